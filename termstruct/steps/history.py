"""The history of a stored curve: its zero rates, dates by tenors."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from termstruct.curves.compounding import to_continuous
from termstruct.db import Store
from termstruct.db.connection import Day
from termstruct.db.curves import period
from termstruct.errors import InputError, StoreError, listing
from termstruct.tenors import tenor_label, tenor_years


@dataclass(frozen=True, eq=False)
class ZeroHistory:
    """Continuously compounded zero rates in decimals, a row a date and a column a tenor in years.

    ``extrapolated`` has the same shape, and is true where the tenor lies outside the maturities
    that the day's curve was fitted to. ``curve_ids`` is empty for rates taken as published.
    ``stale`` lists the days whose curves' inputs have been corrected since they were fitted.
    """

    market: str
    label: str
    rates: pd.DataFrame
    extrapolated: pd.DataFrame
    curve_ids: tuple[int, ...] = ()
    stale: tuple[dt.date, ...] = ()
    notes: tuple[str, ...] = ()

    def without(self, years: list[float]) -> "ZeroHistory":
        """The other tenors."""
        rates, extrapolated = (each.drop(columns=years) for each in (self.rates, self.extrapolated))
        return replace(self, rates=rates, extrapolated=extrapolated)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a user of these rates should know about where they came from."""
        found, beyond = list(self.notes), self.extrapolated
        if beyond.to_numpy().any():
            names = listing(map(tenor_label, beyond.columns[beyond.any()].to_numpy(float)))
            found.append(
                f"On {beyond.any(axis=1).sum():,} days the yield at {names} lies beyond the "
                "maturities that the curve was fitted to. Consider other tenors."
            )
        if self.stale:
            found.append(
                f"The inputs of the curves on {listing(self.stale, limit=3)} have changed. "
                "Run 'fit' again, then estimate."
            )
        return tuple(found)


def curve_history(
    store: Store,
    market: str,
    label: str,
    tenors: Sequence[str | float],
    start: Day | None = None,
    end: Day | None = None,
) -> ZeroHistory:
    """The zero rates at ``tenors``, read off each of a label's curves from ``start`` to ``end``."""
    years = np.array([tenor_years(tenor) for tenor in tenors])
    days = store.curves.stack(market, label, start, end)
    if not len(days.dates):
        raise store.curves.missing(market, label, start, end)
    return ZeroHistory(
        market,
        label,
        pd.DataFrame(days.curves.zero(years), index=days.dates, columns=years),
        pd.DataFrame(days.curves.extrapolates(years), index=days.dates, columns=years),
        tuple(days.ids.tolist()),
        tuple(days.dates[days.stale].date),
    )


def yield_history(
    store: Store,
    market: str,
    label: str,
    tenors: Sequence[str | float] | None,
    start: Day | None = None,
    end: Day | None = None,
) -> ZeroHistory:
    """Published zero yields as ingested if they cover ``tenors``; otherwise ``curve_history``.

    ``tenors`` may be None for a label of published zero yields, and then means all of them.
    """
    if store.published.kind(market, label) != "zero":
        return curve_history(store, market, label, tenors or (), start, end)
    table = _published(store, market, label, start, end)
    published = {tenor_label(years): years for years in table.columns.to_numpy(float)}
    wanted = [tenor_label(tenor_years(tenor)) for tenor in tenors] if tenors else list(published)
    if not (absent := [name for name in wanted if name not in published]):
        rates = table[[published[name] for name in wanted]]
        return ZeroHistory(market, label, rates, pd.DataFrame(False, rates.index, rates.columns))
    lacks = f"{label!r} has no published yield at {listing(absent)}"
    if not store.curves.dates(market, label, start, end):
        raise InputError(f"{lacks}. Choose from {listing(published, limit=40)}, or run 'fit'.")
    history = curve_history(store, market, label, tenors or (), start, end)
    return replace(history, notes=(f"{lacks}, so every yield is read off its fitted curves.",))


def locate_history(store: Store, market: str | None, label: str | None) -> tuple[str, str]:
    """Fill in the market and label. Published zero yields serve even with no curve fitted."""
    try:
        return store.curves.locate(market, label)
    except StoreError:
        matches = [
            (owner, name)
            for owner, name in {*store.published.labels(), *store.curves.labels()}
            if market in (None, owner) and label in (None, name)
        ]
        if len(matches) == 1 and store.published.kind(*matches[0]) == "zero":
            return matches[0]
        if len(matches) > 1:
            choices = listing(f"--market {owner} --label {name}" for owner, name in sorted(matches))
            raise StoreError(f"Choose the yields: {choices}.") from None
        raise


def _published(
    store: Store, market: str, label: str, start: Day | None, end: Day | None
) -> pd.DataFrame:
    rows = store.published.load(market, label, start, end)
    if rows.empty:
        days = store.published.dates(market, label)
        raise StoreError(
            f"{label!r} has no yields {period(start, end)}: it runs from {days[0]} to {days[-1]}."
        )
    rates, years = rows["value"].to_numpy(float, copy=True), rows["years"].to_numpy(float)
    for compounding, at in rows.groupby("compounding").indices.items():
        rates[at] = to_continuous(rates[at], years[at], str(compounding))
    return rows.assign(value=rates).pivot(index="date", columns="years", values="value")
