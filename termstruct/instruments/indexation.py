"""A monthly price index, and uplifting real payments by it: as published, then as projected."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from termstruct.arrays import BoolArray, FloatArray, IntArray
from termstruct.codes import Code
from termstruct.errors import InputError
from termstruct.instruments.accrual import Schedule, rounded
from termstruct.instruments.fixings import Fixings, day_text, published
from termstruct.instruments.payments import Cashflows
from termstruct.markets.dates import TABLE_DAYS, as_days, day_in, split
from termstruct.markets.rule_books import LinkerRules
from termstruct.notices import Command, Notice

LAG = 3
# A month's index comes out in the middle of the next. A series that ends with it shows that it
# has come out; in a longer history, it counts once every publisher has usually printed it.
_FIRST_RELEASE, _USUAL_RELEASE = 12, 21
# A series further than this from the issuer's value is not a revision of it, but another index.
_REVISION = 0.002
ASSUMED_INFLATION = 0.03
"""What the yield of an eight-month gilt takes inflation to be after the last published index."""
# Gilts first issued before 2002 round their payments down to four decimals. The only later
# eight-month gilt matures in 2035, after all of them.
_ROUNDED_DOWN_BEFORE = int(as_days("2035-01-01")[0])

Projection = Callable[[IntArray], FloatArray]
"""The reference index expected on days whose own is not yet published."""
# Rebasing rounds the index to two decimals. Another base year, or index, moves it by percents.
_ROUNDING, _OTHER_BASE = 3e-4, 0.01
_RATIOS = (0.85, 20.0)
_OLDEST_YEARS = 40


@dataclass(frozen=True, eq=False)
class PriceIndex:
    """Levels by month number, NaN where there is none."""

    name: str
    levels: FloatArray

    @classmethod
    def of(cls, fixings: Fixings, name: str, rules: LinkerRules, today: int) -> "PriceIndex":
        """A series as the issuer uses it, without the months that come out after ``today``."""
        days, values = published(fixings, name, "ingest index")
        months = split(days)[0]
        if (np.diff(months) == 0).any() or (values <= 0).any():
            raise InputError(
                f"the series {name!r} is not a price index, which has one positive level a month"
            )
        levels = np.full(split(TABLE_DAYS[-1:])[0][0] + 1, np.nan)
        levels[months] = values
        for text, level in rules.first_published.items():
            if abs(levels[_month(text)] / level - 1) < _REVISION:
                levels[_month(text)] = level
        for month in map(_month, rules.unpublished):
            if np.isfinite(level := _substitute(levels, month)):
                levels[month] = level
        (month,), (day,) = split(np.array([today]))
        release = _FIRST_RELEASE if months.size and months[-1] == month - 1 else _USUAL_RELEASE
        levels[month - (day < release) :] = np.nan
        return cls(name, levels)

    @property
    def last_month(self) -> int:
        """The latest month that has a level."""
        return int(np.flatnonzero(~np.isnan(self.levels)).max(initial=0))

    def has_base_year(self, year: str) -> bool:
        """Whether the levels of this year average 100."""
        return bool(year) and abs(self.levels[_month(f"{year}-01") :][:12].mean() - 100) < 0.05

    def reference(self, days: IntArray) -> FloatArray:
        """Each day's reference index, to five decimals; NaN where a month is lacking."""
        month, day = split(days)
        low, high = self.levels[month - LAG], self.levels[month - LAG + 1]
        share = (day - 1) / (day_in(month + 1, 1) - day_in(month, 1))
        return rounded(np.where(day == 1, low, low + share * (high - low)), 5)

    def lack(self, day: int) -> str:
        """Why a day has no reference index."""
        month = int(split(np.array([day]))[0][0]) - LAG
        month += int(not np.isnan(self.levels[month]))
        lacking, advice = day_text(int(day_in(np.array(month), 1)))[:7], ""
        if month < self.last_month and np.isfinite(level := _substitute(self.levels, month)):
            advice = f"; if it was never published, the issuer's substitute for it is {level:.3f}"
        return Notice(
            Code.BAD_INPUT,
            f"it needs {self.name!r} for {lacking}, which is missing. Load it with ",
            Command("ingest index"),
            advice,
            series=self.name,
            month=lacking,
        )


def last_month_read(today: dt.date) -> dt.date:
    """The latest month whose level bears on a day of settlement, as its first day.

    Between the first and the usual release, the current month shows that the series is a history.
    """
    back = 2 if today.day < _FIRST_RELEASE else int(today.day >= _USUAL_RELEASE)
    first: dt.date = (np.datetime64(today, "M") - back).item()
    return first


def _substitute(levels: FloatArray, month: int) -> float:
    """The month before, grown at the last twelve months' rate (31 CFR 356, Appendix B)."""
    return round(float(levels[month - 1] * (levels[month - 1] / levels[month - 13]) ** (1 / 12)), 3)


def _month(text: str) -> int:
    return int(split(as_days(f"{text}-01"))[0][0])


def reference_days(days: IntArray, old_style: BoolArray) -> IntArray:
    """The days whose reference index applies. Eight months' lag is that of five months before."""
    return np.where(old_style, day_in(split(days)[0] - (8 - LAG), 1), days)


@dataclass(frozen=True, eq=False)
class Indexation:
    """Bonds that follow one price index: their real payments, and their base values."""

    plan: Schedule
    real: Cashflows
    rules: LinkerRules
    index: PriceIndex
    base: FloatArray
    old_style: BoolArray
    """Whether a bond has the eight-month lag, and so a price that is quoted with its uplift."""

    def ratio(self, project: Projection | None = None) -> FloatArray:
        """The index ratio at settlement; under the eight-month lag, that of the next coupon."""
        days = np.where(self.old_style, self.plan.next_due, self.plan.settlement)
        return self._ratios(days, days, np.arange(days.size), project)[0]

    def nominal(self, project: Projection, *, floor: bool = True) -> Cashflows:
        """The payments and accrued interest in currency."""
        real, plan = self.real, self.plan
        due, paid = real.due.view(np.int64), real.dates.view(np.int64)
        ratio, known = self._ratios(due, paid, real.bond, project)
        principal = np.zeros(due.size)
        principal[real.ends] = 100
        repaid = np.maximum(ratio, 1) if floor and self.rules.floor else ratio
        coupons = (real.amounts - principal) * ratio
        parts = (coupons, principal * repaid)
        amounts = sum(np.where(known, self._as_paid(part, real.bond), part) for part in parts)
        uplift, coupon = self.ratio(project), plan.next_coupon()
        with np.errstate(invalid="ignore"):
            as_paid = np.nan_to_num(self._as_paid(coupon * uplift, np.arange(coupon.size)) / coupon)
        accrued = real.accrued * np.where(self.old_style, as_paid, uplift)
        return replace(real, amounts=np.asarray(amounts), accrued=accrued)

    def assumed(self) -> Cashflows:
        """The payments in currency that the yield of an eight-month gilt assumes."""
        last = self.index.last_month

        def project(days: IntArray) -> FloatArray:
            months = split(days)[0] - LAG - last
            return np.asarray(self.index.levels[last] * (1 + ASSUMED_INFLATION) ** (months / 12))

        return self.nominal(project, floor=False)

    def _ratios(
        self, due: IntArray, paid: IntArray, bond: IntArray, project: Projection | None
    ) -> tuple[FloatArray, BoolArray]:
        old_style = self.old_style[bond]
        days = reference_days(due, old_style)
        ratio = self.index.reference(days) / self.base[bond]
        ratio = np.where(old_style, ratio, rounded(ratio, 5))
        known = ~np.isnan(ratio)
        if project is not None and not known.all():
            # A real curve is fitted to the days of payment, so the index grows to those.
            ratio = np.where(
                known, ratio, project(np.where(old_style, days, paid)) / self.base[bond]
            )
        return ratio, known

    def _as_paid(self, amounts: FloatArray, bond: IntArray) -> FloatArray:
        if self.rules.payment_decimals is None:
            return amounts
        down = (self.old_style & (self.plan.maturity < _ROUNDED_DOWN_BEFORE))[bond]
        nearest = rounded(amounts, self.rules.payment_decimals)
        return np.where(down, np.floor(amounts * 1e4 + 1e-7) / 1e4, nearest)


def base_problems(linked: Indexation, dated: FloatArray, today: int) -> dict[int, str]:
    """Why each base value cannot be right, given the index on each dated date, where known."""
    base, name = linked.base, repr(linked.index.name)
    ratio = linked.index.reference(np.array([today])) / base
    faults = {
        "gives a ratio of {ratio:.3g}": (ratio < _RATIOS[0]) | (ratio > _RATIOS[1]),
        "gives {dated:g} on its dated date": np.abs(dated / base - 1) > _OTHER_BASE,
    }
    if linked.index.has_base_year(linked.rules.rebased):
        text = f"has {linked.rules.rebased} = 100, and that value on none of its coupon dates"
        faults[text] = np.isnan(dated) & ~_on_a_coupon_date(linked, today)
    problems = {
        row: f"its base_index is {base[row]:g}, but {name} "
        + text.format(ratio=ratio[row], dated=dated[row])
        + ". Both must be of the same index and base year. To take the base from the series, "
        "leave it out and give the dated date as accrual_start"
        for text, found in faults.items()
        for row in np.flatnonzero(found).tolist()
    }
    lacking = f"it needs a base_index, or an accrual_start (its dated date) that {name} covers"
    return problems | dict.fromkeys(np.flatnonzero(~(base > 0)).tolist(), lacking)


def _on_a_coupon_date(linked: Indexation, today: int) -> BoolArray:
    """Whether each base is the reference index of a past coupon date, as most dated dates are."""
    plan = linked.plan
    back = np.arange(_OLDEST_YEARS * plan.market.frequency)[:, None]
    days = plan.cycle.date(plan.cycle.next_number(np.full(linked.base.size, today)) + back)
    return np.asarray((np.abs(linked.index.reference(days) / linked.base - 1) < _ROUNDING).any(0))
