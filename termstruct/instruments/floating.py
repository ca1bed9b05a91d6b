"""One floating-rate note's coupons, from its fixings and then from forward rates."""

from dataclasses import dataclass

import numpy as np

from termstruct.arrays import FloatArray, IntArray
from termstruct.errors import InputError
from termstruct.instruments.accrual import rounded
from termstruct.instruments.fixings import day_text, on_days
from termstruct.markets.calendars import Calendar
from termstruct.notices import Command

_NOTICE = 2
"""Business days: of Euribor's fixing before its period, and of the Treasury's lockout."""
_BILL_DAYS = 91
_EPOCH_WEEKDAY = 3


@dataclass(frozen=True, eq=False)
class Rates:
    """The index rates behind one note. A piece is a run of days on one rate in one period."""

    latest: float
    """The index today, which a discount margin holds flat."""
    period: IntArray
    days: IntArray
    elapsed: IntArray
    """How many of a piece's days come before settlement."""
    known: FloatArray
    """NaN where the rate is still to be set."""
    start: IntArray
    end: IntArray
    """The deposit or bill whose rate it is."""


@dataclass(frozen=True, eq=False)
class RateSeries:
    """An index's fixings, as simple ACT/360 rates, on a market's calendar."""

    name: str
    days: IntArray
    rates: FloatArray
    calendar: Calendar
    today: int

    def in_advance(self, starts: IntArray, ends: IntArray, settlement: int) -> Rates:
        """One rate a period, fixed two business days before it starts."""
        fixed = self.calendar.advance(starts, -_NOTICE)
        traded = int(self.calendar.advance(np.array([self.today]), -_NOTICE)[0])
        known = np.where(fixed <= traded, on_days(self.days, self.rates, fixed), np.nan)
        if (lacking := np.isnan(known) & (fixed <= traded)).any():
            raise InputError(
                f"it needs the {self.name!r} fixing of {day_text(fixed[lacking][0])}, which is "
                "missing. Load it with ",
                Command("ingest rates"),
            )
        earlier = self.rates[self.days <= traded]
        if not earlier.size:
            raise InputError(f"it needs a fixing of {self.name!r} by {day_text(traded)}")
        elapsed = np.clip(settlement - starts, 0, ends - starts)
        periods = np.arange(starts.size)
        return Rates(float(earlier[-1]), periods, ends - starts, elapsed, known, starts, ends)

    def by_auction(self, starts: IntArray, ends: IntArray, settlement: int) -> Rates:
        """Each day takes the last bill auction before it, bar those in a lockout."""
        days = np.arange(starts[0], ends[-1])
        period = np.searchsorted(ends, days, side="right")
        weeks = np.arange(
            int(_week(min(starts[0], self.today))) - 2, int(_week(max(ends[-1], self.today))) + 1
        )
        auctions, known = self._auctions(weeks)
        # An auction in the two business days before one of these dates takes effect after it.
        effective = auctions + 1
        for date in sorted({settlement, int(starts[0]), *ends.tolist()}):
            first = self.calendar.advance(np.array([date]), -_NOTICE)[0]
            effective[(auctions >= first) & (auctions < date)] = date + 1
        week = np.searchsorted(effective, np.append(days, self.today), side="right") - 1
        locked = self.calendar.advance(np.array([self.today]), -_NOTICE)[0]
        current = np.searchsorted(auctions, locked) - 1
        needed = np.append(week[:-1], current)
        if (lacking := np.isnan(known[needed]) & (auctions[needed] < locked)).any():
            day = day_text(auctions[needed][lacking][0])
            raise InputError(
                f"it needs the {self.name!r} rate of the auction of {day}, "
                "which is missing. Load it with ",
                Command("ingest rates"),
            )
        known[auctions >= locked] = np.nan
        pieces, piece = np.unique(period * weeks.size + week[:-1], return_inverse=True)
        period, week = np.divmod(pieces, weeks.size)
        elapsed = np.bincount(piece, days < settlement).astype(np.int64)
        issued, matures = self._bills(weeks[week])
        counts = np.bincount(piece)
        return Rates(float(known[current]), period, counts, elapsed, known[week], issued, matures)

    def _auctions(self, weeks: IntArray) -> tuple[IntArray, FloatArray]:
        """Each week's auction day, held or expected, and its index rate."""
        wanted = np.isin(_week(self.days), weeks)
        days, rates = self.days[wanted], self.rates[wanted]
        late_in_week = (days + _EPOCH_WEEKDAY) % 7 > 2
        if (np.diff(_week(days)) == 0).any() or 2 * late_in_week.sum() > days.size:
            raise InputError(
                f"the series {self.name!r} must hold the 13-week bill's high rate, once a week and "
                "dated by the auction, not by the bill's issue"
            )
        auctions = self.calendar.following(7 * weeks - _EPOCH_WEEKDAY)
        known, place = np.full(weeks.size, np.nan), _week(days) - weeks[0]
        auctions[place] = days
        # Auctions stop at three decimals of a percent. Rates with more are already index rates.
        if np.allclose(rates * 1e5, np.rint(rates * 1e5), rtol=0, atol=1e-6):
            issued, matures = self._bills(_week(days))
            rates = rates / (1 - rates * (matures - issued) / 360)
        known[place] = rates
        return auctions, known

    def _bills(self, weeks: IntArray) -> tuple[IntArray, IntArray]:
        """When each week's bill is issued, and matures: on Thursdays."""
        return self.calendar.following(7 * weeks), self.calendar.following(7 * weeks + _BILL_DAYS)


@dataclass(frozen=True, eq=False)
class FloatingCoupons:
    """One note's remaining periods."""

    starts: IntArray
    ends: IntArray
    settlement: int
    margin: float
    decimals: int | None
    rates: Rates

    def amounts(self, index: FloatArray | float) -> tuple[FloatArray, float]:
        """The coupons and the accrued interest per 100, with ``index`` for rates not yet set."""
        rates, is_set = self.rates, ~np.isnan(self.rates.known)
        percent = 100 * np.maximum(np.where(is_set, rates.known, index) + self.margin, 0)
        interest = percent * rates.days / 360
        if self.decimals is not None:
            percent = np.where(is_set, rounded(percent, self.decimals), percent)
            interest = np.where(
                is_set, rounded(percent * rates.days / 360, self.decimals), interest
            )
        coupons = np.bincount(rates.period, interest, self.ends.size).astype(float)
        return coupons, float(percent @ rates.elapsed / 360)

    def price(self, margin: float) -> tuple[float, float]:
        """The dirty price at a discount margin, and its spread duration.

        The index stays at its latest fixing, and each period discounts simply at that plus the
        margin (31 CFR 356, Appendix B).
        """
        amounts = self.amounts(self.rates.latest)[0]
        amounts[-1] += 100
        years = np.diff(self.ends, prepend=self.settlement) / 360
        growth = 1 + (self.rates.latest + margin) * years
        values = amounts / growth.cumprod()
        return float(values.sum()), float(values @ (years / growth).cumsum() / values.sum())

    def discount_margin(self, dirty: float) -> float:
        """The margin that gives a dirty price, by Newton's method on its logarithm."""
        margin, longest = self.margin, np.diff(self.ends, prepend=self.settlement).max() / 360
        lowest = -1 / longest - self.rates.latest
        for _ in range(100):
            price, duration = self.price(margin)
            step = float(np.log(price / dirty)) / duration
            margin = max(margin + step, (margin + lowest) / 2)
            if not abs(step) > 1e-12 * (1 + abs(margin)):
                break
        return margin


def _week(days: IntArray | int) -> IntArray:
    """The number of each day's week, from Monday to Sunday. Seven times it is the Thursday."""
    return np.asarray((days + _EPOCH_WEEKDAY) // 7)
