"""The unobserved path between observations, and the likelihood that it completes.

Rates here are divided by a typical level, and follow dy = (alpha - kappa y) dt + s y^gamma dW.
The Lamperti transform X has unit diffusion and drift a(X). Between observations X = L + Z, with
L the straight line and Z a bridge from 0 to 0. By Girsanov's theorem the density of the data
and Z, against a Brownian bridge that involves no parameter, is

    Π normal(ΔX; Δt) |dX/dy| × exp(∫ a dX - ½ ∫ (a² + a') dt),

where the first integral depends on the end points alone. Because Z says nothing about s by its
roughness, the chain mixes as well on a fine grid as on a coarse one. The time integral is taken
by the trapezoid rule, with an error of second order in the grid step.

How finely each gap is cut, and whether that was enough, is decided here too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.special import boxcox, inv_boxcox

from termstruct.arrays import FloatArray, IntArray
from termstruct.codes import Code
from termstruct.errors import InputError
from termstruct.estimation.sample import Sample
from termstruct.notices import Notice

_FINE, _COARSE = 0.04, 0.25  # a piece, as a share of the time in which the dynamics change
_MOST_NEAR_EDGE, _MOST_POINTS = 256, 2_000_000


class Grid:
    """Each gap between observations, cut into its number of equal pieces."""

    def __init__(self, steps: FloatArray, pieces: IntArray) -> None:
        self.steps, self.pieces = steps, pieces
        self.observed = np.concatenate([[0], np.cumsum(self.pieces)])
        self.size = int(self.observed[-1]) + 1
        self.width = np.repeat(steps / self.pieces, self.pieces)
        self.trapezoid = (np.append(self.width, 0) + np.append(0, self.width)) / 2
        within = np.arange(self.size - 1) - np.repeat(self.observed[:-1], self.pieces)
        self._fraction = within / np.repeat(self.pieces, self.pieces)
        self._root_width = np.sqrt(self.width)

    def line(self, values: FloatArray) -> FloatArray:
        """Straight lines through one value for each observation."""
        line = np.empty(self.size)
        rise = (values[1:] - values[:-1]).repeat(self.pieces)
        line[:-1] = values[:-1].repeat(self.pieces) + self._fraction * rise
        line[-1] = values[-1]
        return line

    def bridges(self, rng: np.random.Generator) -> FloatArray:
        """Independent Brownian bridges, zero at each observation."""
        walk = np.zeros(self.size)
        np.cumsum(self._root_width * rng.standard_normal(self.size - 1), out=walk[1:])
        return walk - self.line(walk[self.observed])


class Quadratic(NamedTuple):
    """The complete log-likelihood as a function of the drift, given s, gamma and the bridges."""

    constant: float
    alpha: float
    kappa: float
    alpha_alpha: float
    alpha_kappa: float
    kappa_kappa: float

    def at(self, alpha: float, kappa: float) -> float:
        square = self.alpha_alpha * alpha**2 + self.kappa_kappa * kappa**2
        cross = self.alpha_kappa * alpha * kappa
        return self.constant + self.alpha * alpha + self.kappa * kappa - square / 2 - cross


class Path(Protocol):
    """The bridges of one chain."""

    def refresh(
        self, alpha: float, kappa: float, s: float, gamma: float, rng: np.random.Generator
    ) -> float:
        """Update the bridges given the parameters; return the share of them that moved."""

    def likelihood(self, s: float, gamma: float) -> Quadratic | None:
        """The log-likelihood with the bridges held, or None if the path leaves the domain."""

    def rates(self, s: float, gamma: float) -> FloatArray:
        """The path on the grid."""


class GaussianPath:
    """gamma = 0. The bridges are Gaussian with a tridiagonal precision, and are drawn exactly."""

    def __init__(self, grid: Grid, y: FloatArray) -> None:
        self._grid, self._y = grid, y
        self._line = grid.line(y)
        self._inner = np.ones(grid.size)
        self._inner[grid.observed] = 0
        self._coupling = -self._inner[:-1] * self._inner[1:] / grid.width
        self._roughness = float(np.sum(np.diff(y) ** 2 / grid.steps))
        self._span = float(grid.steps.sum())
        self._line_integrals = (grid.trapezoid @ self._line, grid.trapezoid @ self._line**2)

    def refresh(
        self, alpha: float, kappa: float, s: float, gamma: float, rng: np.random.Generator
    ) -> float:
        h = self._grid.trapezoid
        diagonal, below, _ = dpttrf(2 / h + kappa**2 * h, self._coupling)
        # Noise with covariance Q = L D L' on the right of Q z = mean term leaves z with Q⁻¹.
        noise = np.sqrt(diagonal) * rng.standard_normal(len(h))
        noise[1:] += below * noise[:-1]
        pull = (kappa / s) * h * (alpha - kappa * self._line)
        self._z: FloatArray = dpttrs(diagonal, below, self._inner * (pull + noise))[0]
        weighted = h * self._z
        self._integrals = (weighted.sum(), weighted @ self._line, weighted @ self._z)
        return 1.0

    def likelihood(self, s: float, gamma: float) -> Quadratic:
        z, z_line, z_z = self._integrals
        level = self._line_integrals[0] + s * z
        square = self._line_integrals[1] + 2 * s * z_line + s * s * z_z
        first, last, b2 = self._y[0], self._y[-1], s**-2
        return Quadratic(
            -(len(self._y) - 1) * math.log(s) - b2 * self._roughness / 2,
            b2 * (last - first),
            (self._span - b2 * (last**2 - first**2)) / 2,
            b2 * self._span,
            -b2 * level,
            b2 * square,
        )

    def rates(self, s: float, gamma: float) -> FloatArray:
        return self._line + s * self._z


@dataclass(frozen=True)
class _Transformed:
    """What depends on gamma alone: the line through s X, and the terms at the observations."""

    line: FloatArray
    roughness: float
    constant: float
    alpha: float
    kappa: float


class PowerPath:
    """gamma > 0. Each bridge is proposed afresh as a Brownian bridge, and accepted or not.

    With q = 1 - gamma and w = y^q = 1 + q s X, the drift of X is
    a = alpha w / (s y) - kappa w / s - gamma s / (2 w). A path that reaches w = 0 has no weight.
    """

    def __init__(self, grid: Grid, y: FloatArray) -> None:
        self._grid, self._y = grid, y
        self._log_y = np.log(y)
        self._span = float(grid.steps.sum())
        self._z = np.zeros(grid.size)
        self._reach = np.sqrt(grid.trapezoid)
        self._longest_reach = float(self._reach.max())
        self._transformed = lru_cache(maxsize=2)(self._transform)  # the current and the proposed

    def _transform(self, gamma: float) -> _Transformed:
        x, ends = boxcox(self._y, 1 - gamma), self._y[[0, -1]]
        rise = x[1:] - x[:-1]
        for_alpha, for_kappa = boxcox(ends, 1 - 2 * gamma), boxcox(ends, 2 - 2 * gamma)
        return _Transformed(
            self._grid.line(np.asarray(x, dtype=float)),
            float(rise @ (rise / self._grid.steps)),
            -gamma * float(self._log_y[1:].sum() + (self._log_y[-1] - self._log_y[0]) / 2),
            float(for_alpha[1] - for_alpha[0]),
            float(for_kappa[0] - for_kappa[1]),
        )

    def _powers(
        self, z: FloatArray, s: float, gamma: float
    ) -> tuple[FloatArray, FloatArray, FloatArray | None]:
        """w², 1 / y and, if the path nears w = 0, each piece's log chance of staying clear of it.

        a² + a' can fall to minus infinity at that edge. The integral stays finite, but a sum
        over a grid does not, and a chain that finds such a point never leaves. So the integrand
        is taken no nearer the edge than one piece's standard deviation: the limit is the same.
        """
        q, x = 1 - gamma, self._transformed(gamma).line + s * z
        if q == 0:
            return np.ones_like(x), np.exp(-x), None
        x *= q
        unit, clear = abs(q) * s, None
        if 1 + x.min() < 4 * unit * self._longest_reach:
            distance = np.maximum(1 + x, 0) / unit
            clear = np.log(-np.expm1(-2 * distance[1:] * distance[:-1] / self._grid.width))
            x = np.maximum(x, unit * self._reach - 1)
        return (1 + x) ** 2, np.exp(np.log1p(x) / -q), clear

    def _cost(
        self, z: FloatArray, alpha: float, kappa: float, s: float, gamma: float
    ) -> FloatArray:
        """Minus the log weight of each gap's bridge, less what is the same for any bridge."""
        square, inverse, clear = self._powers(z, s, gamma)
        pull = alpha * inverse
        cost = square * (pull - kappa) ** 2 / s**2 - 2 * gamma * pull
        cost += s * s * gamma * (2 - gamma) / 4 / square
        cost *= self._grid.trapezoid / 2
        if clear is not None:
            cost[:-1] -= clear
        return np.add.reduceat(cost, self._grid.observed[:-1])

    def refresh(
        self, alpha: float, kappa: float, s: float, gamma: float, rng: np.random.Generator
    ) -> float:
        proposed = self._grid.bridges(rng)
        now, then = (self._cost(z, alpha, kappa, s, gamma) for z in (self._z, proposed))
        accepted = rng.standard_exponential(len(now)) > then - now
        np.copyto(self._z[:-1], proposed[:-1], where=accepted.repeat(self._grid.pieces))
        return np.count_nonzero(accepted) / len(accepted)

    def likelihood(self, s: float, gamma: float) -> Quadratic | None:
        known, h, b2 = self._transformed(gamma), self._grid.trapezoid, s**-2
        square, inverse, clear = self._powers(self._z, s, gamma)
        weighted = h * square
        over_y = weighted * inverse
        observed = known.constant - (len(self._y) - 1) * math.log(s) - b2 * known.roughness / 2
        if clear is not None:
            observed += float(clear.sum())
        found = Quadratic(
            observed - s * s * gamma * (2 - gamma) / 8 * float(h @ (1 / square)),
            b2 * known.alpha + gamma * float(h @ inverse),
            b2 * known.kappa - (gamma - 0.5) * self._span,
            b2 * float(over_y @ inverse),
            -b2 * float(over_y.sum()),
            b2 * float(weighted.sum()),
        )
        return found if math.isfinite(sum(found)) else None

    def rates(self, s: float, gamma: float) -> FloatArray:
        return np.asarray(inv_boxcox(self._transformed(gamma).line + s * self._z, 1 - gamma))


def _speed(sample: Sample, values: Mapping[str, float]) -> float:
    """How fast, per year, the drift of the transformed rate changes at a typical level."""
    speed, gamma = abs(values["kappa"]), values["gamma"]
    if gamma > 0:
        speed += gamma * values["sigma"] ** 2 * float(np.median(sample.values)) ** (2 * gamma - 2)
    return speed


def _distance(sample: Sample, values: Mapping[str, float]) -> FloatArray:
    """From each observation to the edge of the domain (zero; for gamma above 1, infinity),
    in standard deviations of a year."""
    q = 1 - values["gamma"]
    if q in (0, 1):
        return np.full(len(sample), np.inf)
    return np.asarray(sample.values**q / (values["sigma"] * abs(q)))


def _nearness(sample: Sample, values: Mapping[str, float]) -> FloatArray:
    """Each gap's length, over the time that the rate needs to diffuse from it to the edge."""
    distance = _distance(sample, values)
    return np.asarray(sample.steps / np.minimum(distance[1:], distance[:-1]) ** 2)


def enough_substeps(sample: Sample, values: Mapping[str, float]) -> int:
    """Pieces for a gap of average length, between 4 and 64."""
    return min(max(math.ceil(_speed(sample, values) * sample.steps.mean() / _FINE), 4), 64)


def make_grid(sample: Sample, values: Mapping[str, float], substeps: int) -> Grid:
    """Pieces of about one length throughout, and shorter ones where the rate is near zero."""
    even = substeps * sample.steps / sample.steps.mean()
    near = np.minimum(_nearness(sample, values) / _FINE, _MOST_NEAR_EDGE)
    pieces = np.maximum(np.ceil(np.maximum(even, near) - 1e-9), 2)
    if pieces.sum() > _MOST_POINTS:
        raise InputError(
            f"The sampler would impute {pieces.sum():,.0f} points, and takes {_MOST_POINTS:,} at "
            "most. Use fewer substeps, or a likelihood method."
        )
    return Grid(sample.steps, pieces.astype(np.int64))


def grid_warnings(sample: Sample, grid: Grid, draws: Mapping[str, FloatArray]) -> list[str]:
    """Warnings about the imputed path, in the light of the draws."""
    typical = {name: float(np.median(values)) for name, values in draws.items()}
    found: list[str] = []
    if _speed(sample, typical) * grid.width.max() > _COARSE:
        found.append(
            Notice(
                Code.COARSE_APPROXIMATION,
                "The grid is coarse for dynamics this fast, which biases the posterior. Raise "
                "substeps until it stops changing.",
                step=grid.width.max(),
            )
        )
    alpha, sigma, gamma = draws["alpha"], draws["sigma"], draws["gamma"]
    reachable = (gamma < 0.5) | (gamma == 0.5) & (2 * alpha < sigma**2) | (gamma < 1) & (alpha == 0)
    distance = _distance(sample, typical)
    crossings = np.exp(-2 * distance[1:] * distance[:-1] / sample.steps).sum()
    unresolved = typical["gamma"] < 1 and (_nearness(sample, typical) / grid.pieces).max() > 1
    if unresolved or (reachable.mean() > 0.025 and crossings > 0.05):
        found.append(
            Notice(
                Code.REACHES_ZERO,
                "The rate comes close enough to zero for unseen paths to reach it. The sampler "
                "gives those no weight, so the posterior may be biased, alpha upward. Use a shift, "
                "or vasicek or cir, whose laws are exact.",
                crossings=crossings,
            )
        )
    return found
