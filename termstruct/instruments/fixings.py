"""An index's published values, and forward growth on a curve, by day number."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from termstruct.arrays import FloatArray, IntArray
from termstruct.errors import InputError, listing
from termstruct.instruments.base import DiscountCurve, MarketView
from termstruct.markets.dates import DateLike, as_dates, as_days
from termstruct.notices import Command

Series: TypeAlias = "pd.Series[float]"
Fixings: TypeAlias = Mapping[str, "pd.Series[float]"]


@dataclass(frozen=True)
class _LoneCurve:
    discount: DiscountCurve
    projection: None = None
    real: None = None
    swap: None = None
    fixings: Fixings = field(default_factory=dict)


def market_view(data: DiscountCurve | MarketView) -> MarketView:
    """Market data, or a lone curve as the simplest case of it."""
    return cast("MarketView", data if hasattr(data, "fixings") else _LoneCurve(data))


def one_day(date: DateLike, what: str = "settlement date") -> int:
    """One date's day number."""
    days = as_days(date, what)
    if days.size != 1:
        raise InputError(f"Give one {what}, not {days.size}.")
    return int(days[0])


def day_text(day: int) -> str:
    """A day number as YYYY-MM-DD."""
    return str(as_dates(np.array([day], dtype=np.int64))[0])


def valuation_day(settlement: DateLike, data: MarketView | None) -> int:
    """The day up to which fixings are known: the curve's own, or else the settlement date."""
    return one_day((data.discount.settlement if data is not None else None) or settlement)


def published(fixings: Fixings, name: str, command: str) -> tuple[IntArray, FloatArray]:
    """A series' days and values in date order, without its gaps."""
    name = (
        name
        if name in fixings
        else {key.casefold(): key for key in fixings}.get(name.casefold(), name)
    )
    if name not in fixings:
        held = f" (there is {listing(map(repr, fixings))})" if fixings else ""
        raise InputError(
            f"it needs the series {name!r}, which is missing{held}. Load it with ",
            Command(command, "FILE", series=name),
            ", or name another as the instrument's index",
            series=name,
        )
    series = fixings[name]
    if not isinstance(series, pd.Series) or pd.api.types.is_numeric_dtype(series.index):
        raise InputError(f"the fixings of {name!r} must be a pandas Series indexed by date")
    series = series.dropna()
    index = (
        series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else series.index
    )
    try:
        days = as_days(pd.DatetimeIndex(index).tz_localize(None).to_numpy())
        values = series.to_numpy(dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the series {name!r} must hold numbers by date: {error}") from None
    order = np.argsort(days, kind="stable")
    return days[order], np.asarray(values[order], dtype=float)


def published_rates(fixings: Fixings, name: str) -> tuple[IntArray, FloatArray]:
    """As ``published``, for an interest rate."""
    days, rates = published(fixings, name, "ingest rates")
    if rates.size and np.abs(rates).max() > 0.3:
        raise InputError(
            f"the series {name!r} reaches {np.abs(rates).max():g}. Rates are decimals: 4% is 0.04"
        )
    return days, rates


def on_days(days: IntArray, values: FloatArray, wanted: IntArray) -> FloatArray:
    """The value on each wanted day; NaN where there is none."""
    place = np.searchsorted(days, wanted)
    return np.where(np.append(days, 0)[place] == wanted, np.append(values, np.nan)[place], np.nan)


def growth(curve: DiscountCurve, today: int, start: IntArray | int, end: IntArray) -> FloatArray:
    """What 1 grows to between two days, at the curve's forward rates; nothing before its date."""
    origin = today if curve.settlement is None else one_day(curve.settlement)
    opens, closes = (np.maximum(np.subtract(days, origin), 0) / 365 for days in (start, end))
    return np.asarray(curve.discount(opens) / curve.discount(closes))
