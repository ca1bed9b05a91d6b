"""Breakeven inflation from a store's nominal and real curves."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from termstruct.curves.breakeven import TENORS, breakeven_rows, distinct_years
from termstruct.db import Store
from termstruct.db.connection import Day
from termstruct.db.curves import period
from termstruct.errors import DataWarning, StoreError, listing
from termstruct.names import REAL_LABEL
from termstruct.steps.curves.curve import checked_history


def breakeven_labels(
    store: Store, market: str | None, label: str | None, real_label: str = REAL_LABEL
) -> tuple[str, str]:
    """The market and the nominal label, once both labels are known to be what they stand for."""
    market, label = store.curves.locate(market, label)
    if (market, real_label) not in store.curves.labels():
        raise StoreError(
            f"Market {market!r} has no real curve {real_label!r}. Load linkers' prices with "
            "'ingest bonds --include linkers', and run 'fit --real'."
        )
    if label == real_label or store.curves.is_real(market, label):
        raise StoreError(
            f"The {label!r} curve is real, and a breakeven also needs a nominal one. Run 'fit', "
            "or name one with --label."
        )
    if not (store.curves.is_real(market, real_label) or store.published.kind(market, real_label)):
        raise StoreError(f"The {real_label!r} curve was fitted to nominal bonds. Run 'fit --real'.")
    return market, label


def breakeven_table(
    store: Store,
    *,
    market: str | None = None,
    label: str | None = None,
    real_label: str = REAL_LABEL,
    start: Day | None = None,
    end: Day | None = None,
    tenors: Sequence[str | float] = TENORS,
    compounding: str = "continuous",
) -> pd.DataFrame:
    """The table of ``breakeven`` for each day that has both curves; by default the latest."""
    market, label = breakeven_labels(store, market, label, real_label)
    labels = label, real_label
    nominal_days, real_days = (set(store.curves.dates(market, name, start, end)) for name in labels)
    if not (days := sorted(nominal_days & real_days)):
        raise StoreError(
            f"The curves {label!r} and {real_label!r} are not both fitted {period(start, end)}. "
            "Run 'fit' and 'fit --real'."
        )
    if start is None and end is None:
        days = days[-1:]
    if lone := sorted(day for day in nominal_days ^ real_days if day > days[0]):
        message = f"Only one of the two curves is fitted on {listing(lone, limit=3)}: left out."
        warnings.warn(message, DataWarning, stacklevel=2)
    years, dates = distinct_years(tenors), np.array(days, dtype="datetime64[s]")
    histories = (checked_history(store, market, name, days[0], days[-1], years) for name in labels)
    zeros = (each.curves.zero(years)[each.dates.isin(dates)] for each in histories)
    table = breakeven_rows(years, *zeros, compounding=compounding)
    table.insert(0, "date", dates.repeat(len(years)))
    return table
