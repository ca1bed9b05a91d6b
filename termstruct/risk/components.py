"""Principal components of the curve's moves, and a book's exposure to each."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from termstruct.display import Result
from termstruct.errors import InputError
from termstruct.markets import Convention
from termstruct.markets.dates import as_date
from termstruct.names import WINDOW
from termstruct.pricing.book import Holdings
from termstruct.pricing.context import ValuedOn
from termstruct.pricing.factors import Factors
from termstruct.pricing.marked import MarkedBook, mark_book
from termstruct.risk.history import FactorHistory, ShortHistoryError, Steps
from termstruct.risk.model_choice import with_history
from termstruct.risk.scenarios import weekly_moves
from termstruct.tenors import BUSINESS_DAYS, tenor_label

_NAMES = ("level", "slope", "curvature")
_FEWEST_MOVES = 30


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Components(Result):
    """The uncorrelated shapes in which a curve has moved, largest first.

    Attributes
    ----------
    start, end : date
        The history used.
    table : DataFrame
        A row a ``component``: its ``shape`` (level, slope or curvature, by how often it changes
        sign) and its ``share`` of the variance. With a book, also the ``exposure``, which is the
        gain from a move of one standard deviation a year, and ``book_share``, the component's
        share of the book's variance.
    loadings : DataFrame
        By ``tenor`` and ``years``, each component's move of one standard deviation a year, in
        decimals. The columns are ``pc1``, ``pc2`` and so on.
    warnings : tuple of str
        Reasons to distrust the result.

    Examples
    --------
    >>> found = ts.curve_components(ts.simulate_market(last_day="2022-12-30").history())
    >>> found.table["component"].tolist()
    ['pc1', 'pc2', 'pc3']
    """

    start: dt.date
    end: dt.date
    table: pd.DataFrame
    loadings: pd.DataFrame
    warnings: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        return self.table.copy()

    def _heading(self) -> str:
        return f"Principal components of the curve's moves, {self.start} to {self.end}"


def curve_components(
    history: pd.DataFrame,
    bonds: Holdings | None = None,
    on: "ValuedOn | None" = None,
    *,
    count: int = 3,
    window: int = WINDOW,
    market: str | Convention | None = None,
    notional: ArrayLike | None = None,
) -> Components:
    """Principal components of the five-day changes of zero rates.

    Parameters
    ----------
    history : DataFrame, shape (dates, tenors)
        Continuous zero rates in decimals, as for ``value_at_risk``.
    bonds, on : optional
        A book and what it is valued on, for its exposure to each component.
    count : int
        How many components to give.
    window : int
        How many of the latest moves are used.
    market, notional : optional
        As for ``value``.

    Returns
    -------
    Components
        Their shares of the variance and their loadings.

    References
    ----------
    Litterman and Scheinkman (1991), "Common factors affecting bond returns", Journal of Fixed
    Income 1.

    Examples
    --------
    >>> found = ts.curve_components(ts.simulate_market(last_day="2022-12-30").history())
    >>> bool(found.table["share"].sum() > 0.95)
    True
    """
    if (bonds is None) != (on is None):
        raise InputError("A book's exposure needs both the bonds and the curve to value them on.")
    if bonds is None or on is None:
        book, past = None, FactorHistory.of(history, None, "")
    else:
        book, past, _ = with_history(
            mark_book(bonds, on, market=market, notional=notional), history
        )
    return move_components(past.screened_steps(window), book, count)


def move_components(moves: Steps, book: MarkedBook | None, count: int) -> Components:
    """``curve_components`` of moves that are already checked, and a book already marked."""
    tenors = moves.tenors
    if not 1 <= count <= len(tenors):
        raise InputError(f"There are 1 to {len(tenors)} components; got {count}.")
    if len(moves) < _FEWEST_MOVES:
        raise ShortHistoryError(
            f"Principal components need the curves of {_FEWEST_MOVES + 1} days, and have "
            f"{len(moves) + 1}."
        )
    weekly = weekly_moves(moves)
    a_year = BUSINESS_DAYS / (weekly.overlap * moves.spacing)
    covariance = a_year * np.atleast_2d(np.cov(weekly.values[:, : len(tenors)].T))
    variances, vectors = np.linalg.eigh(covariance)
    variances, vectors = np.maximum(variances[::-1], 0), vectors[:, ::-1]
    if not variances[0] > 0:
        raise InputError("The history's rates never move.")
    loadings = vectors * np.where(vectors[-1] < 0, -1, 1) * np.sqrt(variances)
    names = [f"pc{number + 1}" for number in range(len(tenors))]
    table = pd.DataFrame(
        {"component": names, "shape": map(_shape, loadings.T), "share": variances / variances.sum()}
    )
    if book is not None:
        exposure = book.sensitivities(Factors(moves.lead.at(tenors))) @ loadings
        table["exposure"] = exposure
        table["book_share"] = exposure**2 / (exposure @ exposure or np.nan)
    columns = {"tenor": [tenor_label(years) for years in tenors], "years": tenors}
    return Components(
        start=as_date(moves.start[0]),
        end=moves.last_day,
        table=table.iloc[:count],
        loadings=pd.DataFrame(columns | dict(zip(names[:count], loadings.T, strict=False))),
        warnings=(*(book.warnings if book else ()), *moves.warnings),
    )


def _shape(loading: ArrayLike) -> str:
    """Named by its changes of sign, of which those among the smallest loadings are noise."""
    sizes = np.asarray(loading)
    signs = np.sign(sizes[np.abs(sizes) > 0.15 * np.abs(sizes).max()])
    changes = int((np.diff(signs) != 0).sum())
    return _NAMES[changes] if changes < len(_NAMES) else "other"
