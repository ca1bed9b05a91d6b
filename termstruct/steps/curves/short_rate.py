"""Deriving a short-rate series from the stored curves."""

import pandas as pd

from termstruct.db import Store
from termstruct.names import DEFAULT_LABEL
from termstruct.steps.curves.curve import checked_history
from termstruct.tenors import tenor_label, tenor_years


def derive_short_rate(
    store: Store,
    *,
    market: str | None = None,
    label: str | None = None,
    tenor: str | float = "3M",
    series: str | None = None,
) -> pd.Series:
    """Store and return each day's continuous zero rate at a tenor; 0 is the instantaneous rate.

    The series is named like ``it-3m``, or ``us-fed-3m`` for the label ``fed``, unless named here.
    """
    market, label = store.curves.locate(market, label)
    years = tenor_years(tenor)
    name = series_name(market, label, years) if series is None else series
    with store.transaction():
        history = checked_history(store, market, label, None, None, [years])
        rates = history.curves.zero(years)[:, 0]
        frame = pd.DataFrame({"date": history.dates, "rate": rates, "curve_id": history.ids})
        store.rates.derive(name, frame, {"market": market, "label": label, "tenor": years})
    return frame.set_index("date")["rate"].rename(name)


def series_name(market: str, label: str, tenor: str | float) -> str:
    """The default name of a derived series."""
    years = tenor_years(tenor)
    parts = [market] if label == DEFAULT_LABEL else [market, label]
    return "-".join([*parts, tenor_label(years).lower() if years else "instantaneous"])
