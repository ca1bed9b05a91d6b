"""Breakeven inflation: the gap between a nominal curve and a real one."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termstruct.arrays import FloatArray
from termstruct.curves.base import Curve
from termstruct.curves.compounding import from_continuous
from termstruct.display import Result
from termstruct.errors import InputError
from termstruct.names import BREAKEVEN_TENORS
from termstruct.tenors import tenor_label, tenor_years

TENORS = BREAKEVEN_TENORS
_SAME_DAY = dt.timedelta(days=7)  # settlement lags differ by less


@dataclass(frozen=True, repr=False, eq=False)
class Breakevens(Result):
    """Nominal and real zero rates, and the inflation at which the two would pay alike.

    Attributes
    ----------
    nominal, real : Curve
        The two curves.
    table : DataFrame
        ``tenor``, ``years``, the ``nominal`` and ``real`` zero rates, ``breakeven``, and
        ``forward``: the breakeven over the period from ``forward_from``, the tenor before.

    Examples
    --------
    >>> nominal = ts.NelsonSiegel(0.04, -0.01, 0, 2)
    >>> ts.breakeven(nominal, nominal.shifted(-0.02)).table["breakeven"].round(6).max().item()
    0.02
    """

    nominal: Curve
    real: Curve
    table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        return self.table.copy()

    def _heading(self) -> str:
        day = self.nominal.settlement
        return "Breakeven inflation" + (f" for settlement on {day}" if day else "")


def breakeven(
    nominal: Curve,
    real: Curve,
    tenors: Iterable[str | float] = TENORS,
    *,
    compounding: str = "continuous",
) -> Breakevens:
    """Breakeven inflation by tenor, and forward from each tenor to the next.

    It is the nominal rate less the real one, both continuous. It includes the premia for
    inflation risk and for liquidity, so it is not a forecast.

    Parameters
    ----------
    nominal, real : Curve
        The same day's curves; the real one from ``fit_curve(quotes, real=True)``.
    tenors : iterable of str or float
        Tenors such as ``"5Y"``, or years. With 5 and 10, the second forward is the five-year
        breakeven five years ahead.
    compounding : str
        As for ``Curve.zero``. Every rate is converted, so that growth factors divide exactly.

    Returns
    -------
    Breakevens
        Its ``table`` holds decimals, in order of tenor.

    References
    ----------
    Gürkaynak, Sack and Wright (2010), "The TIPS yield curve and inflation compensation",
    American Economic Journal: Macroeconomics 2.

    Examples
    --------
    >>> nominal, real = ts.NelsonSiegel(0.04, -0.01, 0, 2), ts.NelsonSiegel(0.015, 0, 0, 2)
    >>> ts.breakeven(nominal, real, ["5Y", "10Y"]).table["forward"].round(4).tolist()
    [0.0213, 0.0247]
    """
    first, second = nominal.settlement, real.settlement
    if first and second and abs(first - second) > _SAME_DAY:
        raise InputError(
            f"The nominal curve is for {first} and the real one for {second}. Use one day's."
        )
    years = distinct_years(tenors)
    zeros = (curve.table(years)["zero"].to_numpy()[None] for curve in (nominal, real))
    return Breakevens(nominal, real, breakeven_rows(years, *zeros, compounding=compounding))


def distinct_years(tenors: Iterable[str | float]) -> FloatArray:
    """The tenors as increasing years."""
    return np.unique([tenor_years(tenor) for tenor in tenors])


def breakeven_rows(
    years: FloatArray, nominal: FloatArray, real: FloatArray, *, compounding: str
) -> pd.DataFrame:
    """The table for continuous zero rates given by day and tenor, one day after another."""
    gaps, starts = nominal - real, np.append(0.0, years[:-1])
    lengths = years - starts
    forwards = np.diff(gaps * years, prepend=0.0) / np.where(lengths > 0, lengths, 1.0)
    rates = {"nominal": nominal, "real": real, "breakeven": gaps}
    columns = {
        "tenor": np.array([tenor_label(each) for each in years], dtype=object),
        "years": years,
        **{name: from_continuous(rate, years, compounding) for name, rate in rates.items()},
        "forward_from": np.array([tenor_label(each) for each in starts], dtype=object),
        "forward": from_continuous(np.where(lengths > 0, forwards, gaps), lengths, compounding),
    }
    return pd.DataFrame(
        {name: np.broadcast_to(column, gaps.shape).ravel() for name, column in columns.items()}
    )
