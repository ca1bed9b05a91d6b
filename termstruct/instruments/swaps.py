"""Overnight-index swaps, many at once: their periods, legs and payments."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from termstruct.arrays import BoolArray, FloatArray, IntArray
from termstruct.errors import InputError
from termstruct.instruments.base import MarketView, Needs
from termstruct.instruments.fixings import (
    day_text,
    growth,
    on_days,
    one_day,
    published_rates,
    valuation_day,
)
from termstruct.instruments.grouping import Tabled
from termstruct.instruments.payments import Cashflows, Resets
from termstruct.instruments.schedule import refuse
from termstruct.markets import Convention
from termstruct.markets.conventions import swap_rules
from termstruct.markets.dates import DateLike, as_dates, as_days, day_in, split
from termstruct.markets.rule_books import SwapRules
from termstruct.notices import Command, clause

_LONGEST = 100


@dataclass(frozen=True, eq=False)
class SwapPeriods:
    """Periods swap by swap in date order, which both legs share. Days count from 1970."""

    swap: IntArray
    start: IntArray
    end: IntArray
    paid: IntArray
    accrual: FloatArray
    starts: IntArray
    """Where each swap's periods begin."""


def swap_periods(market: str | Convention, trade_date: DateLike, years: ArrayLike) -> SwapPeriods:
    """The periods of spot-starting swaps, by tenor. One of no whole months counts in days."""
    rules = swap_rules(market)
    start = spot_day(rules, trade_date)
    return periods_between(rules, start, maturity_days(rules, start, years))


def spot_day(rules: SwapRules, trade_date: DateLike) -> IntArray:
    """The day on which a swap traded on this date starts, as an array of one."""
    return rules.business_days.advance(as_days(trade_date, "trade date"), rules.spot_lag)


def maturity_days(rules: SwapRules, start: IntArray, years: ArrayLike) -> IntArray:
    """The unadjusted end of each tenor. From a month's last business day, it is a month's end."""
    tenors = np.asarray(years, dtype=float).ravel()
    if not ((tenors * 365 >= 0.5) & (tenors <= _LONGEST)).all():
        raise InputError(f"A swap's tenor is from a day to {_LONGEST} years.")
    months, (month, day) = np.rint(12 * tenors).astype(np.int64), split(start)
    ends = day_in(month + months, np.where(_ends_month(rules, start), 31, day))
    whole = (months > 0) & (np.abs(12 * tenors - months) < 1e-3)
    in_days = rules.business_days.following(start + np.rint(365 * tenors).astype(np.int64))
    return np.where(whole, ends, in_days)


def periods_between(rules: SwapRules, start: IntArray, maturity: IntArray) -> SwapPeriods:
    """Yearly periods counted back from each maturity, with a short one first if need be."""
    calendar = rules.business_days
    start = np.broadcast_to(calendar.modified_following(start), maturity.size)
    month, roll = split(maturity)
    roll = np.where(_ends_month(rules, start) & (day_in(month, 31) == maturity), 31, roll)
    years = (month - split(start)[0]) // 12
    # A date that rolls onto the start opens no period of its own.
    counts = years + (calendar.modified_following(day_in(month - 12 * years, roll)) > start)
    counts = np.maximum(counts, 1)
    swap, last = np.arange(counts.size).repeat(counts), counts.cumsum() - 1
    back = last[swap] - np.arange(swap.size)
    end = calendar.modified_following(day_in(month[swap] - 12 * back, roll[swap]))
    opens, first = np.roll(end, 1), last - counts + 1
    opens[first] = start
    paid = calendar.advance(end, rules.payment_lag)
    return SwapPeriods(swap, opens, end, paid, (end - opens) / rules.year_days, first)


def _ends_month(rules: SwapRules, days: IntArray) -> BoolArray:
    return np.asarray(split(rules.business_days.advance(days, 1))[0] != split(days)[0])


@dataclass(frozen=True, eq=False)
class Legs:
    """Swaps' unpaid periods, per unit of notional."""

    swap: IntArray
    start: IntArray
    end: IntArray
    paid: IntArray
    accrual: FloatArray
    growth: FloatArray
    """The compounded index: as fixed so far, and then at forward rates."""
    discount: FloatArray
    """From the day of payment to settlement, on the swap curve."""

    def total(self, values: FloatArray) -> FloatArray:
        """Each swap's present value of one amount a period."""
        return np.bincount(self.swap, values * self.discount).astype(float)


class Swaps(Tabled):
    """Swaps that receive the fixed rate."""

    has_yield = False

    @property
    def needs(self) -> Needs:
        return Needs(frozenset(self.texts("index", swap_rules(self.market).index)), swap_curve=True)

    def problems(self, settlement: DateLike, data: MarketView | None = None) -> dict[int, str]:
        if data is None:
            return dict.fromkeys(range(len(self)), "a swap needs a curve")
        return self._legs(settlement, data)[1]

    def legs(self, settlement: DateLike, data: MarketView | None) -> Legs:
        """The unpaid periods, or an error that names what is missing."""
        if data is None:
            raise InputError("A swap's payments need a curve.")
        legs, problems = self._legs(settlement, data)
        refuse(self.terms, problems)
        return legs

    def payments(self, settlement: DateLike, data: MarketView | None = None) -> Cashflows:
        legs, day = self.legs(settlement, data), one_day(settlement)
        assert data is not None
        today = valuation_day(settlement, data)
        # Restated, so that the book's curve gives the value that the swap curve does.
        scale = 100 * legs.discount * growth(data.discount, today, day, legs.paid)
        net = self.numbers("rate")[legs.swap] * legs.accrual - (legs.growth - 1)
        floats = np.flatnonzero(legs.end > today)
        start, end = (
            np.maximum(np.maximum(d[floats], today) - day, 0) for d in (legs.start, legs.end)
        )
        times, none = (legs.paid - day) / 365, np.zeros(len(self))
        return Cashflows(
            market=self.market,
            bond=legs.swap,
            due=as_dates(legs.paid),
            dates=as_dates(legs.paid),
            times=times,
            amounts=scale * net,
            compound_years=times,
            starts=np.searchsorted(legs.swap, np.arange(len(self))),
            settlement=as_dates(np.full(len(self), day)),
            accrued=none,
            simple_years=none,
            resets=Resets(floats, start / 365, end / 365, -(scale * legs.growth)[floats]),
        )

    def figures(
        self, settlement: DateLike, data: MarketView | None, dirty: FloatArray
    ) -> dict[str, FloatArray]:
        legs = self.legs(settlement, data)
        return {"par_rate": legs.total(legs.growth - 1) / legs.total(legs.accrual)}

    def _legs(self, settlement: DateLike, data: MarketView) -> tuple[Legs, dict[int, str]]:
        rules, day, curve = swap_rules(self.market), one_day(settlement), data.swap or data.discount
        periods = periods_between(
            rules, *(as_days(self.terms[n], n) for n in ("start", "maturity"))
        )
        left = periods.paid > day
        swap, start, end, paid = (
            a[left] for a in (periods.swap, periods.start, periods.end, periods.paid)
        )
        ended = np.setdiff1d(np.arange(len(self)), swap).tolist()
        problems = dict.fromkeys(ended, f"its last payment is made by {day_text(day)}")
        # The swap curve starts on the trade date, and a bond curve on the settlement date.
        today = one_day(curve.settlement or settlement)
        factor, names = growth(curve, today, start, end), self.texts("index", rules.index)
        for place in np.flatnonzero(start < today).tolist():
            try:
                until = min(end[place], today)
                factor[place] *= self._compounded(data, names[swap[place]], start[place], until)
            except InputError as error:
                problems[int(swap[place])] = clause(error)
        discount = 1 / growth(curve, today, day, paid)
        return Legs(swap, start, end, paid, periods.accrual[left], factor, discount), problems

    def _compounded(self, data: MarketView, name: str, start: int, end: int) -> float:
        rules = swap_rules(self.market)
        days = np.unique(rules.business_days.following(np.arange(start, end)))
        days = days[days < end]
        fixed, values = published_rates(data.fixings, name)
        rates = on_days(fixed, values, days)
        if np.isnan(rates).any():
            raise InputError(
                f"it needs the {name!r} fixing of {day_text(days[np.isnan(rates)][0])}, which is "
                "missing. Load it with ",
                Command("ingest rates"),
            )
        return float(np.prod(1 + rates * np.diff(days, append=end) / rules.year_days))
