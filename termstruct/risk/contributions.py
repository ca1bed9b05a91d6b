"""Where a book's tail losses come from: which holdings, which tenors, and which days."""

import numpy as np
import pandas as pd

from termstruct.arrays import FloatArray
from termstruct.pricing.factors import Factor, Moves
from termstruct.pricing.marked import MarkedBook
from termstruct.risk import tails

_WORST = 10


def contributions(
    book: MarkedBook, scenarios: Moves, profits: FloatArray, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Euler contributions by holding and by tenor: each one's mean loss in the book's tail.

    A tenor's is its key-rate exposure times its move, and the rest of the loss is convexity.
    """
    count = len(profits)
    weights = {
        "value_at_risk": tails.quantile_weights(count, level),
        "expected_shortfall": tails.shortfall_weights(count, level),
    }
    moves = scenarios.values[np.argsort(profits)[: max(map(len, weights.values()))]]
    by_holding = -book.profits(scenarios.with_values(moves))
    slopes = book.sensitivities(scenarios.factors)
    exposed = np.abs(slopes) > 1e-7 * np.abs(slopes).max()
    linear = -(moves * slopes)[:, exposed]
    by_tenor = np.column_stack([linear, by_holding.sum(axis=1) - linear.sum(axis=1)])
    names = np.array([factor.label for factor in scenarios.factors])
    holdings = pd.DataFrame({"id": book.ids, "value": book.values})
    tenors = pd.DataFrame(
        {"tenor": [*names[exposed], "convexity"], "dv01": [*(-slopes[exposed] / 1e4), np.nan]}
    )
    totals = tails.tail_measures(-profits, level)
    for (name, weight), total in zip(weights.items(), totals, strict=True):
        for table, losses in ((holdings, by_holding), (tenors, by_tenor)):
            parts = weight @ losses[: len(weight)]
            table[name] = parts * (total / parts.sum() if parts.sum() else 1.0)
    return holdings, tenors


def worst_scenarios(scenarios: Moves, curve: Factor, profits: FloatArray) -> pd.DataFrame:
    """The worst losses, with their dates and a curve's moves at 2 and 10 years.

    Of scenarios that share days only the worst is listed, so that each row is another episode.
    """
    rows: list[int] = []
    for row in np.argsort(profits).tolist() if scenarios.start is not None else ():
        if len(rows) < _WORST and all(abs(row - other) >= scenarios.overlap for other in rows):
            rows.append(row)
    none = np.array([], dtype="M8[D]")
    table = pd.DataFrame(
        {
            "start": none if scenarios.start is None else scenarios.start[rows],
            "date": none if scenarios.end is None else scenarios.end[rows],
            "loss": -profits[rows],
        }
    )
    tenors, moves = scenarios.factors.tenors[curve], scenarios.values[rows]
    for years in (2, 10):
        table[f"move_{years}y"] = [
            np.interp(years, tenors, m[scenarios.factors.wholes[curve]]) for m in moves
        ]
    return table
