"""What about a day's curve and prices should make someone look."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termstruct.curves import Curve
from termstruct.curves.fitting.history_screen import NO_HISTORY
from termstruct.db import Store
from termstruct.db.curves import StoredCurve
from termstruct.errors import counted, listing
from termstruct.markets.conventions import open_days
from termstruct.tenors import tenor_label

_TENORS = np.array([0.25, 1.0, 2.0, 5.0, 10.0, 20.0, 30.0])
_SHORT_LIFE = pd.Timedelta(days=30)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The thresholds of the alerts. Infinity turns one off."""

    rmse_bp: float = 10.0
    """A fit with a larger error is poor."""
    jump_bp: float = 25.0
    """A larger move of a zero rate in one business day is a jump."""
    screened_share: float = 0.1
    """Of the day's quotes, found to be bad."""
    unchanged_share: float = 0.8
    """Of the day's prices, equal to the day before's."""
    missing_share: float = 0.1
    """Of the day before's bonds, not quoted today."""
    missed_days: float = 0
    """Business days with no curve, since the previous one."""
    max_age_days: float = 3
    """Business days by which the latest prices may be behind today."""


def day_alerts(store: Store, today: StoredCurve, limits: Limits) -> list[str]:
    """A poor fit, a jump in the curve, and stale or missing prices, each in a sentence."""
    # The fitter's own word on a poor fit gives way to the limit that the user can set, and a first
    # day has no past by nature.
    passed_over = today.fit and today.fit.poor_fit, NO_HISTORY
    found = [text for text in today.warnings if text not in passed_over]
    found += _fit_alerts(today, limits)
    if today.stale:
        found.append("The curve is stale: its inputs have been corrected. Run 'termstruct fit'.")
    days = store.curves.dates(today.market, today.label, end=today.date)
    if len(days) > 1:
        before = store.curves.load(today.market, days[-2], today.label)
        gap = _business_days(today.market, before.date, today.date)
        found += _jumps(before, today.curve, limits.jump_bp * np.sqrt(max(gap, 1)))
        if (
            gap - 1 > limits.missed_days
            and len(days) > 2
            and _business_days(today.market, days[-3], days[-2]) == 1
        ):
            missed = counted(gap - 1, "business day")
            found.append(f"There is no curve for the {missed} after {before.date}.")
        if today.source == "quotes":
            found += _price_alerts(store, today.market, before.date, today.date, limits)
    return found


def age_alerts(market: str, last: dt.date, today: dt.date, limits: Limits) -> list[str]:
    """An alert if the latest prices are older than the limit, or in the future."""
    if last > today + dt.timedelta(days=1):
        return [f"The latest curve is of {last}, in the future. See 'termstruct withdraw'."]
    age = _business_days(market, last, today)
    late = f"The latest curve is of {last}, {age} business days ago."
    return [late] if age > limits.max_age_days else []


def _business_days(market: str, after: dt.date, until: dt.date) -> int:
    return len(open_days(market, after + dt.timedelta(days=1), until))


def _fit_alerts(today: StoredCurve, limits: Limits) -> Iterator[str]:
    if (fit := today.fit) is None:
        return
    if fit.rmse_bp > limits.rmse_bp:
        yield f"The fit is poor: its error is {fit.rmse_bp:.1f} bp (limit {limits.rmse_bp:g})."
    if fit.n_screened > limits.screened_share * (fit.n_used + fit.n_screened):
        yield f"{fit.n_screened} of {fit.n_used + fit.n_screened} quotes were screened out as bad."


def _jumps(before: StoredCurve, curve: Curve, limit_bp: float) -> Iterator[str]:
    years = _TENORS[~curve.extrapolates(_TENORS) & ~before.curve.extrapolates(_TENORS)]
    moves = 1e4 * (curve.zero(years) - before.curve.zero(years))
    if len(moves) and abs(moves[k := np.abs(moves).argmax()]) > limit_bp:
        yield (
            f"The curve jumped: the {tenor_label(years[k])} zero rate moved {moves[k]:+.0f} bp "
            f"since {before.date} (limit {limit_bp:.0f})."
        )


def _price_alerts(
    store: Store, market: str, before: dt.date, day: dt.date, limits: Limits
) -> Iterator[str]:
    old, new = (store.quotes.load(market, d, d).set_index("id") for d in (before, day))
    # A bond about to mature often stops being quoted, and its price hardly moves.
    old = old[old["maturity"] > pd.Timestamp(day) + _SHORT_LIFE]
    prices = new["price"].reindex(old.index)
    missing, same = old.index[prices.isna()], int((prices == old["price"]).sum())
    if len(missing) > limits.missing_share * len(old):
        yield (
            f"Prices are missing for {len(missing)} of the {len(old)} bonds quoted on {before}: "
            f"{listing(missing, limit=3)}."
        )
    if same > limits.unchanged_share * (both := len(old) - len(missing)):
        yield f"Prices look stale: {same} of {both} are the same as on {before}."
