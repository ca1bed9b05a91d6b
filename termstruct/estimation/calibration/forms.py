"""The models that can be calibrated: their swaption volatilities, and where to start a search.

A point holds reversions per year, volatilities in percent and a correlation, so that every
coordinate is of order one. Leading axes broadcast.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.ndimage import minimum_filter

from termstruct.arrays import FloatArray, IntArray
from termstruct.curves import Curve
from termstruct.estimation.calibration.quotes import SwaptionQuotes
from termstruct.estimation.problem import FittedModel
from termstruct.models import HullWhite
from termstruct.models.exponentials import affine_b
from termstruct.models.gaussian.fitted import G2, PiecewiseHullWhite

PERCENT = 0.01
REVERSION, VOLATILITY, CORRELATION = (-0.5, 10.0), (0.0, 50.0), (-0.999, 0.999)
_BASINS = 6
_SPEEDS = (0.15, 1.0, 6.0)
# A negative reversion may multiply a shock by no more than e to this power over the longest swap.
_LARGEST_EXPONENT = 8.0


@dataclass(frozen=True, eq=False)
class Form(ABC):
    """A model's volatilities for some quotes. ``kappa`` holds a one-factor model's reversion."""

    quotes: SwaptionQuotes
    kappa: float | None = None
    name: ClassVar[str]

    @property
    @abstractmethod
    def domains(self) -> dict[str, tuple[float, float]]:
        """Each free parameter's bounds."""

    @abstractmethod
    def approximate(self, points: FloatArray) -> FloatArray:
        """Normal volatilities with the swap rates' slopes frozen (Schrager and Pelsser, 2006)."""

    @abstractmethod
    def exact(self, points: FloatArray) -> FloatArray:
        """Normal volatilities from exact prices."""

    @abstractmethod
    def starts(self, weights: FloatArray) -> FloatArray:
        """A point in each basin of the weighted squared errors."""

    @abstractmethod
    def model(self, curve: Curve, values: dict[str, float]) -> FittedModel:
        """The model with these parameters, in decimals."""

    def ordered(self, point: FloatArray) -> FloatArray:
        """The same model, with its factors in their usual order."""
        return point

    @cached_property
    def units(self) -> FloatArray:
        """What turns a point into parameters in decimals."""
        return np.array([PERCENT if each == VOLATILITY else 1.0 for each in self.domains.values()])

    @cached_property
    def reversion(self) -> tuple[float, float]:
        """The bounds of a speed of mean reversion."""
        longest = float((self.quotes.expiry + self.quotes.tenor).max())
        return max(REVERSION[0], -_LARGEST_EXPONENT / longest), REVERSION[1]

    def _grid(self, size: int) -> FloatArray:
        """Reversions, close together near zero and spaced by ratio beyond."""
        low, high = np.arcsinh(np.array(self.reversion) / 0.03)
        return np.asarray(0.03 * np.sinh(np.linspace(low, high, size)))


class ConstantVolatility(Form):
    """Hull-White."""

    name = "hull-white"

    @property
    def domains(self) -> dict[str, tuple[float, float]]:
        free = {"kappa": self.reversion} if self.kappa is None else {}
        return free | dict.fromkeys(self._sigmas, VOLATILITY)

    @property
    def _sigmas(self) -> list[str]:
        return ["sigma"]

    def _split(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The reversion, and the factor's standard deviation at each quote's expiry."""
        sigmas = PERCENT * points[..., -len(self._sigmas) :]
        kappa = points[..., 0] if self.kappa is None else np.full(points.shape[:-1], self.kappa)
        return kappa, np.sqrt(self._variance(kappa[..., None], sigmas))

    def _variance(self, kappa: FloatArray, sigmas: FloatArray) -> FloatArray:
        return sigmas**2 * affine_b(2 * kappa, self.quotes.expiry)

    def approximate(self, points: FloatArray) -> FloatArray:
        kappa, deviation = self._split(points)
        return np.abs(self.quotes.sensitivities(kappa)) * deviation / np.sqrt(self.quotes.expiry)

    def exact(self, points: FloatArray) -> FloatArray:
        kappa, deviation = self._split(points)
        return self.quotes.volatilities(
            (self.quotes.loadings(kappa) * deviation[..., None])[..., None]
        )

    def starts(self, weights: FloatArray) -> FloatArray:
        kappas = self._grid(60 if self.kappa is None else 1)[:, None]
        held = int(self.kappa is not None)
        ones = np.ones((len(kappas), len(self._sigmas)))
        unit = self.approximate(np.hstack([kappas, ones])[:, held:]) * weights
        target = self.quotes.market * weights
        sigma = (unit @ target / (unit**2).sum(-1))[:, None]
        points = np.hstack([kappas, sigma * ones])[:, held:]
        return points[_basins(((sigma * unit - target) ** 2).sum(-1))]

    def model(self, curve: Curve, values: dict[str, float]) -> FittedModel:
        return HullWhite(curve, kappa=values["kappa"], sigma=values["sigma"])


class PiecewiseVolatility(ConstantVolatility):
    """Hull-White with one volatility up to each expiry."""

    name = "hull-white-piecewise"

    @cached_property
    def expiries(self) -> FloatArray:
        """Where each volatility's period ends."""
        return np.unique(self.quotes.expiry)

    @property
    def _sigmas(self) -> list[str]:
        return [f"sigma_{number}" for number in range(1, self.expiries.size + 1)]

    def _variance(self, kappa: FloatArray, sigmas: FloatArray) -> FloatArray:
        pieces = sigmas**2 * affine_b(2 * kappa, np.diff(self.expiries, prepend=0))
        since = self.quotes.expiry[:, None] - self.expiries
        decay = np.exp(-2 * kappa[..., None] * np.maximum(since, 0)) * (since >= 0)
        return np.asarray((decay @ pieces[..., None])[..., 0])

    def model(self, curve: Curve, values: dict[str, float]) -> FittedModel:
        sigmas, breaks = tuple(values[name] for name in self._sigmas), tuple(self.expiries[:-1])
        return PiecewiseHullWhite(curve, kappa=values["kappa"], sigmas=sigmas, breaks=breaks)


class TwoFactors(Form):
    """G2++."""

    name = "g2"

    @property
    def domains(self) -> dict[str, tuple[float, float]]:
        volatilities = dict.fromkeys(("sigma", "eta"), VOLATILITY)
        return {"a": self.reversion, "b": self.reversion, **volatilities, "rho": CORRELATION}

    def _root(self, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Cholesky's factor of the state's covariance at each expiry: xx, yx and yy."""
        a, b, sigma, eta, rho = np.moveaxis(points, -1, 0)[..., None]
        xx, yy, xy = (affine_b(rate, self.quotes.expiry) for rate in (2 * a, 2 * b, a + b))
        shared = rho * xy / np.sqrt(xx)
        own = np.sqrt(np.maximum(yy - shared**2, 0))
        return PERCENT * sigma * np.sqrt(xx), PERCENT * eta * shared, PERCENT * eta * own

    def approximate(self, points: FloatArray) -> FloatArray:
        x, y = (self.quotes.sensitivities(points[..., k]) for k in (0, 1))
        xx, yx, yy = self._root(points)
        return np.asarray(np.hypot(x * xx + y * yx, y * yy) / np.sqrt(self.quotes.expiry))

    def exact(self, points: FloatArray) -> FloatArray:
        x, y = (self.quotes.loadings(points[..., k]) for k in (0, 1))
        xx, yx, yy = (each[..., None] for each in self._root(points))
        return self.quotes.volatilities(np.stack([x * xx + y * yx, y * yy], axis=-1))

    def starts(self, weights: FloatArray) -> FloatArray:
        """Given a and b, the variances are linear in sigma², eta² and rho sigma eta."""
        quotes, grid = self.quotes, self._grid(44)
        first, second = np.tril_indices(grid.size, -1)
        slopes = quotes.sensitivities(grid)

        def column(i: IntArray, j: IntArray) -> FloatArray:
            variance = affine_b((grid[i] + grid[j])[:, None], quotes.expiry) / quotes.expiry
            return np.asarray(
                PERCENT**2 * slopes[i] * slopes[j] * variance * weights / quotes.market
            )

        design = np.stack(
            [column(first, first), column(second, second), 2 * column(first, second)], 1
        )
        surface, found = np.full((grid.size, grid.size), np.inf), []
        # The linear form is rough where the fit is poor, and can hide a basin on rho's bound
        # behind one inside it. So both surfaces are searched.
        for best, cost in _best_covariances(design, quotes.market * weights):
            surface[first, second] = cost
            i, j = np.unravel_index(_basins(surface), surface.shape)
            # A faint second factor leaves basins too shallow for the grid, so try some speeds.
            rows = np.searchsorted(grid, _SPEEDS)
            i, j = np.append(i, rows), np.append(j, surface[rows].argmin(-1))
            found.append(np.column_stack([grid[i], grid[j], best[i * (i - 1) // 2 + j]]))
        return np.unique(np.vstack(found), axis=0)

    def ordered(self, point: FloatArray) -> FloatArray:
        return point if point[0] >= point[1] else point[[1, 0, 3, 2, 4]]

    def model(self, curve: Curve, values: dict[str, float]) -> FittedModel:
        return G2(curve, **values)


def _best_covariances(
    design: FloatArray, target: FloatArray
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Each design's best sigma, eta and rho, and their cost: anywhere, then on rho's bound."""
    size = np.linalg.norm(design[:, :2], axis=-1)
    scale = np.column_stack([size, np.sqrt(size.prod(-1))])
    design = design / scale[..., None]
    gram, moments = design @ design.mT, design @ target
    free = np.linalg.solve(gram + 1e-12 * np.eye(3), moments[..., None])[..., 0]
    allowed = (free[:, :2] > 0).all(-1) & (
        free[:, 2] ** 2 <= CORRELATION[1] ** 2 * free[:, :2].prod(-1)
    )
    # With the correlation on a bound, try each ratio of the two volatilities.
    angle = np.linspace(0, np.pi, 360, endpoint=False) + np.pi / 720
    cos, sin = np.cos(angle), np.sin(angle)
    rays = np.stack([cos**2, sin**2, CORRELATION[1] * cos * sin])
    reach = np.maximum(moments @ rays, 0)
    length = reach / (gram.reshape(-1, 9) @ (rays[:, None] * rays).reshape(9, -1))
    ray = (reach * length).argmax(-1)
    bounded = rays.T[ray] * length[np.arange(ray.size), ray, None]
    for found in (np.where(allowed[:, None], free, bounded), bounded):
        rho = found[:, 2] / np.sqrt(found[:, :2].prod(-1))
        cost = target @ target - (found * moments).sum(-1)
        yield np.column_stack([np.sqrt(found[:, :2] / size), rho]), cost


def _basins(costs: FloatArray) -> IntArray:
    """The flat positions of the lowest local minima on a grid."""
    lowest = minimum_filter(costs, size=3, mode="nearest")
    found = np.flatnonzero((costs == lowest) & np.isfinite(costs))
    return found[np.argsort(costs.ravel()[found], kind="stable")[:_BASINS]]


FORMS: dict[str, type[Form]] = {
    form.name: form for form in (ConstantVolatility, PiecewiseVolatility, TwoFactors)
}
