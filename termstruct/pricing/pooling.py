"""Pricing many scenarios from a few: payments pooled onto nodes, and callables from a table."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from termstruct.arrays import FloatArray

_NODES = np.cos((np.arange(6) + 0.5) * np.pi / 6)
_WIDEST = 5.0  # years
_STEP = 0.0025
_BUMP = 1e-4
_WIDE = 24  # steps either way, over which a right goes from worthless to certain
_LEAST_GAP = 0.1  # years of duration


def tenor_weights(tenors: FloatArray, times: FloatArray) -> FloatArray:
    """Tenors by times: the weights that interpolate linearly, and are flat outside the tenors."""
    position = np.interp(times, tenors, np.arange(tenors.size))
    return np.asarray(np.maximum(1 - np.abs(position - np.arange(tenors.size)[:, None]), 0))


def pooled(times: FloatArray, tenors: FloatArray) -> tuple[FloatArray, csr_array]:
    """The nodes in years, and the times-by-nodes matrix of each time's shares in them.

    Between two tenors, a scenario's factor ``exp(-t move(t))`` is smooth in t, so it is
    interpolated from its values at Chebyshev nodes. The interpolation weights do not depend on the
    scenario, and can be applied to the payments once. Duration and convexity are kept exactly, and
    a move of 12 points is repriced to about one part in ten million.
    """
    edges = np.union1d(tenors, np.arange(0, times.max() + 2 * _WIDEST, _WIDEST))
    used, segment = np.unique(np.searchsorted(edges, times, "right") - 1, return_inverse=True)
    rows = np.arange(times.size + 1)
    if times.size <= used.size * _NODES.size:
        return times, csr_array((np.ones(times.size), rows[:-1], rows))
    middle, half = (edges[used + 1] + edges[used]) / 2, (edges[used + 1] - edges[used]) / 2
    scaled = (times - middle[segment]) / half[segment]
    shares = np.vander(scaled, _NODES.size) @ np.linalg.inv(np.vander(_NODES))
    columns = segment[:, None] * _NODES.size + np.arange(_NODES.size)
    nodes = (middle[:, None] + half[:, None] * _NODES).ravel()
    return nodes, csr_array((shares.ravel(), columns.ravel(), rows * _NODES.size))


@dataclass(frozen=True, eq=False)
class OptionTable:
    """Stands in for ``exact``, a function from scenarios-by-tenors moves to prices.

    The table holds the log price, and its slope at each tenor, under parallel moves 25 bp apart. A
    move is split into a parallel part and a rest, which is priced by those slopes. The parallel
    part is the move's mean under the weights by which exercise changes the bond's key rates, so
    that the rest barely changes the chance of exercise.
    """

    exact: Callable[[FloatArray], FloatArray]
    n_tenors: int
    _nodes: dict[int, FloatArray] = field(default_factory=dict, init=False)

    def prices(self, moves: FloatArray) -> FloatArray:
        from scipy.interpolate import CubicHermiteSpline  # slow to load, and only a backtest's

        level = moves @ self._weights
        steps = np.arange(
            int(np.floor(level.min() / _STEP)), int(np.floor(level.max() / _STEP)) + 2
        )
        table = np.array([self._node(step) for step in steps.tolist()])
        logs, slopes = table[:, 0], table[:, 1:]
        place = level / _STEP - steps[0]
        below, share = place.astype(np.int64), place[:, None] % 1
        slope = (1 - share) * slopes[below] + share * slopes[np.minimum(below + 1, steps.size - 1)]
        parallel = CubicHermiteSpline(_STEP * steps, logs, slopes.sum(axis=1))(level)
        return np.asarray(np.exp(parallel + (slope * (moves - level[:, None])).sum(axis=1)))

    @cached_property
    def _weights(self) -> FloatArray:
        low, high = self._node(-_WIDE)[1:], self._node(_WIDE)[1:]
        weights = high - low if abs((high - low).sum()) > _LEAST_GAP else high + low
        total = weights.sum()
        return weights / total if total else np.full(self.n_tenors, 1 / self.n_tenors)

    def _node(self, step: int) -> FloatArray:
        """The log price under one parallel move, and then its derivative at each tenor."""
        if step not in self._nodes:
            bumps = np.vstack([np.zeros(self.n_tenors), _BUMP * np.eye(self.n_tenors)])
            logs = np.log(self.exact(_STEP * step + bumps))
            self._nodes[step] = np.append(logs[0], (logs[1:] - logs[0]) / _BUMP)
        return self._nodes[step]
