"""Reading an instrument's arguments, and telling a price or yield in the wrong unit."""

import datetime as dt
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from termstruct.arrays import FloatArray
from termstruct.errors import InputError
from termstruct.instruments.payments import Cashflows
from termstruct.instruments.schedule import numbers
from termstruct.instruments.yields import continuous_yield
from termstruct.markets import known_markets
from termstruct.markets.dates import DateLike, as_date

# A price is refused only if both it and its yield are out of all experience: a century bond
# can be worth 300, and a long zero 2.
_HIGH_PRICE, _LOW_YIELD = 250.0, -0.01
_LOW_PRICE, _HIGH_YIELD = 2.5, 0.10


def fill(record: object, **values: object) -> None:
    """Set the fields of a frozen dataclass from its own ``__init__``."""
    for name, value in values.items():
        object.__setattr__(record, name, value)


def described(instrument: Any, rate: float, options: Iterable[str], **more: str) -> str:
    """The call that makes an instrument, with the options that it was given."""
    market = instrument.market
    usual = known_markets().get(market.name, market)
    own = ("frequency", "day_count", "currency")
    given = {"market": market.name, **{name: getattr(instrument, name) for name in options}, **more}
    given |= {
        name: getattr(market, name) for name in own if getattr(market, name) != getattr(usual, name)
    }
    shown = {name: str(v) if isinstance(v, dt.date) else v for name, v in given.items() if v}
    listed = ", ".join(f"{name}={value!r}" for name, value in shown.items())
    return f"{type(instrument).__name__}({rate!r}, '{instrument.maturity}', {listed})"


def is_missing(value: Any) -> bool:
    """Whether a single value is None, or one of pandas' marks for an empty cell."""
    return bool(pd.isna(value))


def optional_date(value: DateLike | None, what: str) -> dt.date | None:
    """A date, or None for an empty cell."""
    return None if is_missing(value) else as_date(value, what)


def one_number(value: object, what: str) -> float:
    """A single number."""
    array = numbers(value, what)
    if array.size != 1:
        raise InputError(
            f"One instrument takes one number for its {what}. For many, use cashflows()."
        )
    return float(array[0])


def one_yield(value: object, check_units: bool) -> float:
    """A single decimal yield."""
    rate = one_number(value, "yield")
    if rate > 1 and check_units:
        raise InputError(
            f"A yield of {rate:g} is {rate:.0%}. Yields are decimals: 4.5% is 0.045. "
            "If it is meant, pass check_units=False."
        )
    return rate


def price_problems(flows: Cashflows, clean: FloatArray) -> dict[int, str]:
    """Why each clean price that cannot be per 100 cannot, by its position. NaN is no price.

    Parameters
    ----------
    flows : Cashflows
        The payments of n bonds.
    clean : ndarray, shape (n,)
        Clean prices.

    Returns
    -------
    dict of int to str
        The cause for each such price.

    Examples
    --------
    >>> from termstruct import bonds
    >>> flows = ts.Bond(0.04, "2026-07-01", market="us").cashflows("2025-07-01")
    >>> list(bonds.price_problems(flows, np.array([1001.0])))
    [0]
    """
    dirty = clean + flows.accrued
    impossible = (clean <= 0) | (dirty <= 0) | (clean > 1e6)
    problems = {
        row: f"a price of {clean[row]:g} is impossible. Prices are positive, per 100 of face value"
        for row in np.flatnonzero(impossible).tolist()
    }
    high, low = ~impossible & (clean > _HIGH_PRICE), ~impossible & (clean < _LOW_PRICE)
    if high.any() or low.any():
        rate = continuous_yield(flows, np.where(high | low, dirty, np.nan))
        for row in np.flatnonzero(high & (rate < _LOW_YIELD) | low & (rate > _HIGH_YIELD)).tolist():
            problems[row] = (
                f"a price of {clean[row]:g} implies a yield of {rate[row]:.1%}. Prices are per 100 "
                f"of face value, and this looks like one per {'1,000' if high[row] else '1'}"
            )
    return problems
