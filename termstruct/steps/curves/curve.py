"""Reading rates and diagnostics off stored curves."""

import datetime as dt
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from termstruct.arrays import FloatArray
from termstruct.curves import CurveFit
from termstruct.curves.base import TENORS
from termstruct.curves.fitting.settings import KINDS, LINKER
from termstruct.db import Store
from termstruct.db.connection import Day
from termstruct.db.curves import CurveHistory, StoredCurve
from termstruct.errors import DataWarning, ExtrapolationWarning, StoreError, listing
from termstruct.markets import convention
from termstruct.names import DEFAULT_LABEL
from termstruct.tenors import tenor_label, tenor_years

_SECTOR_QUOTES = 8
_SECTOR_BP = 5.0


def curve_table(
    store: Store,
    *,
    market: str | None = None,
    label: str | None = None,
    start: Day | None = None,
    end: Day | None = None,
    tenors: Sequence[str | float] = TENORS,
    compounding: str = "continuous",
    level: float | None = None,
) -> pd.DataFrame:
    """Zero, forward, par and discount by day and tenor; by default for the latest day.

    Par yields have the market's coupon frequency. ``level`` adds confidence bands.
    """
    market, label = store.curves.locate(market, label)
    if start is None and end is None:
        start = end = stored_curve(store, market=market, label=label).date
    history = checked_history(store, market, label, start, end, tenors)
    frequency = convention(market).frequency
    table = history.curves.table(tenors, compounding=compounding, frequency=frequency)
    table.insert(0, "date", history.dates.repeat(len(tenors)))
    if level is None:
        return table
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        fits = (fit_of(store.curves.get(each)) for each in history.ids.tolist())
        bands = [fit.bands(tenors, level=level, compounding=compounding) for fit in fits]
    ends = pd.concat(bands, ignore_index=True).drop(columns=["tenor", "years", "zero", "forward"])
    return table.join(ends)


def rich_cheap_table(
    store: Store,
    fit: CurveFit,
    market: str,
    label: str,
    *,
    count: int = 5,
    against: str = "curve",
    window: int = 60,
) -> pd.DataFrame:
    """``fit.rich_cheap``, with each bond's errors on the label's last ``window`` earlier days."""
    assert fit.date is not None
    days = store.curves.dates(market, label, end=fit.date)[-window - 1 :]
    past = store.curves.errors(market, label, days[0], fit.date - dt.timedelta(days=1))
    return fit.rich_cheap(count, history=past, against=against)


def sector_misfit(fit: CurveFit) -> str | None:
    """A warning if a whole range of maturities lies to one side of the curve."""
    buckets = fit.buckets()
    off = buckets[(buckets["n"] >= _SECTOR_QUOTES) & (buckets["mean_bp"].abs() >= _SECTOR_BP)]
    if off.empty or fit.method == "kernel-ridge":
        return None
    sectors = ", ".join(
        f"{name} by {mean:+.0f} bp"
        for name, mean in zip(off["bucket"], off["mean_bp"], strict=True)
    )
    return (
        f"The curve misses whole sectors on average ({sectors}), so bonds may look rich or cheap "
        "for its shape alone. For relative value, run 'termstruct fit --method kernel-ridge "
        "--label close', and add --label close here."
    )


def curve_gap(
    store: Store,
    other: str,
    *,
    market: str | None = None,
    label: str | None = None,
    start: Day | None = None,
    end: Day | None = None,
    tenors: Sequence[str | float] = TENORS,
) -> pd.DataFrame:
    """One label's continuous rates less another's, by tenor, over the days that both have."""
    market, label = store.curves.locate(market, label)
    store.curves.locate(market, other)
    days = [set(store.curves.dates(market, name, start, end)) for name in (label, other)]
    if not (shared := days[0] & days[1]):
        raise StoreError(f"The curves {label!r} and {other!r} have no such day in common.")
    years = np.array([tenor_years(tenor) for tenor in tenors])

    def rates(name: str) -> FloatArray:
        history = checked_history(store, market, name, min(shared), max(shared), tenors)
        both = np.stack([history.curves.zero(years), history.curves.forward(years)], axis=1)
        return np.asarray(both[[day in shared for day in history.dates.date]])

    gaps = 1e4 * (rates(label) - rates(other))
    table = {"tenor": list(map(tenor_label, years)), "years": years, "days": len(shared)}
    for name, gap in (("zero", gaps[:, 0]), ("forward", gaps[:, 1])):
        table[f"{name}_mean_bp"] = gap.mean(axis=0)
        table[f"{name}_rms_bp"] = np.sqrt((gap**2).mean(axis=0))
        table[f"{name}_max_bp"] = np.abs(gap).max(axis=0)
    return pd.DataFrame(table)


def stored_curve(
    store: Store, *, market: str | None = None, label: str | None = None, date: Day | None = None
) -> StoredCurve:
    """A day's curve, by default the latest, with a warning if later prices have none."""
    market, label = store.curves.locate(market, label)
    stored = store.curves.load(market, date, label)
    if date is None:
        published = store.published.dates(market, label, stored.date)
        quoted = store.quotes.dates(market, stored.date, kinds=(LINKER,) if stored.real else KINDS)
        inputs = published + quoted if label == DEFAULT_LABEL else published or quoted
        if later := sorted({day for day in inputs if day > stored.date}):
            _warn(
                f"This is the curve of {stored.date}. There are inputs, but no curve, for "
                f"{listing(later[::-1], limit=3)}: see 'fit'."
            )
    return stored


def day_fit(
    store: Store, *, market: str | None = None, label: str | None = None, date: Day | None = None
) -> CurveFit:
    """A day's fit, by default the latest, with its warnings raised again."""
    stored = stored_curve(store, market=market, label=label, date=date)
    if stored.stale:
        _warn_stale(stored.label, [stored.date])
    for message in stored.warnings:
        _warn(message)
    return fit_of(stored)


def fit_of(stored: StoredCurve) -> CurveFit:
    """The fit behind a curve, or an error where there was none."""
    if stored.fit is None:
        raise StoreError(
            f"The {stored.label!r} curve comes from published parameters, so it has no residuals "
            "or bands. 'diagnose gap' compares it with a fitted curve."
        )
    return stored.fit


def checked_history(
    store: Store,
    market: str,
    label: str,
    start: Day | None,
    end: Day | None,
    tenors: Iterable[str | float],
) -> CurveHistory:
    """The curves of a range, with one warning each for stale, failed and extrapolated days."""
    history = store.curves.stack(market, label, start, end)
    if not (days := len(history.dates)):
        raise store.curves.missing(market, label, start, end)
    if history.stale.any():
        _warn_stale(label, history.dates[history.stale].date)
    if failed := store.curves.dates(market, label, start, end, status="failed"):
        _warn(f"The {label!r} curve could not be fitted on {listing(failed)}: left out.")
    years = np.array([tenor_years(tenor) for tenor in tenors])
    if (outside := history.curves.extrapolates(years).sum(axis=0)).any():
        when = f" on {outside.max()} of {days} days" if days > 1 else ""
        names = listing(map(tenor_label, years[outside > 0]))
        message = f"The {label!r} curve is extrapolated at {names}{when}: no bond was fitted there."
        warnings.warn(message, ExtrapolationWarning, stacklevel=3)
    return history


def _warn_stale(label: str, days: Iterable[object]) -> None:
    _warn(f"The {label!r} curve is stale on {listing(days)}: its inputs have changed. Run 'fit'.")


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
