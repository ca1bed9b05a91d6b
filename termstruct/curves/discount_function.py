"""The families that state a discount function and its derivatives.

They are McCulloch's cubic spline, and the kernel-ridge curve of Filipović, Pelger and Ye.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.curves.base import Curve
from termstruct.errors import FitError

_A = 0.05  # a bend in the discount function at t costs exp(_A t)


@dataclass(frozen=True, repr=False)
class _DiscountCurve(Curve, ABC):
    """A curve that states its discount function up to some end, with a flat forward past it."""

    @property
    @abstractmethod
    def _end(self) -> float: ...

    @abstractmethod
    def _derivative(self, t: FloatArray, order: int) -> FloatArray:
        """The discount function, or its first or second derivative, no later than the end."""

    def _positive(self, t: FloatArray) -> FloatArray:
        discount = self._derivative(t, 0)
        if not (discount > 0).all():
            raise FitError(f"The {self.family} curve has a negative discount factor. Try svensson.")
        return discount

    def _integral(self, t: FloatArray) -> FloatArray:
        within = np.minimum(t, self._end)
        beyond = (t - within) * self._forward(np.asarray(self._end))
        return np.asarray(beyond - np.log(self._positive(within)))

    def _forward(self, t: FloatArray) -> FloatArray:
        within = np.minimum(t, self._end)
        return -self._derivative(within, 1) / self._positive(within)

    def _slope(self, t: FloatArray) -> FloatArray:
        within = np.minimum(t, self._end)
        slope = self._forward(within) ** 2 - self._derivative(within, 2) / self._positive(within)
        return np.where(t > self._end, 0.0, slope)

    def __repr__(self) -> str:
        return f"<{self.family} curve to {self._end:.1f} years, settlement {self.settlement}>"


@dataclass(frozen=True, repr=False)
class SplineCurve(_DiscountCurve):
    """Discount factors as cubic B-splines between ``knots``; a flat forward past the last."""

    family: ClassVar[str] = "spline"
    knots: tuple[float, ...]
    coefficients: tuple[float, ...]

    @property
    def _end(self) -> float:
        return self.knots[-1]

    def _derivative(self, t: FloatArray, order: int) -> FloatArray:
        return spline_values(self.knots, np.array(self.coefficients), t, order)


def spline_values(
    knots: tuple[float, ...], coefficients: FloatArray, t: FloatArray, order: int
) -> FloatArray:
    """A cubic B-spline, or its derivative of this order; one for each column of coefficients."""
    from scipy.interpolate import BSpline  # slow to import, and most curves never need it

    return np.asarray(BSpline(np.pad(knots, 3, mode="edge"), coefficients, 3)(t, nu=order))


@dataclass(frozen=True, repr=False)
class KernelRidgeCurve(_DiscountCurve):
    """``d(t) = 1 + sum(coefficients k(t, nodes))``; a flat forward past the last node.

    ``k(x, y) = (2 (1 - e^-am) / a - m e^-am - m e^-aM) / a^2``, with m and M the lesser and
    greater of x and y, and a = 0.05.
    """

    family: ClassVar[str] = "kernel-ridge"
    nodes: tuple[float, ...]
    coefficients: tuple[float, ...]

    @property
    def _end(self) -> float:
        return self.nodes[-1]

    @cached_property
    def _sums(self) -> FloatArray:
        """The kernel splits into products, so running sums over the nodes evaluate it anywhere."""
        nodes, weights = np.array(self.nodes), np.array(self.coefficients)
        before = np.cumsum(weights * np.array([_own(nodes), nodes]), axis=1)
        after = np.cumsum((weights * np.array([nodes**0, np.exp(-_A * nodes)]))[:, ::-1], axis=1)
        return np.vstack(
            [np.pad(before, ((0, 0), (1, 0))), np.pad(after[:, ::-1], ((0, 0), (0, 1)))]
        )

    def _derivative(self, t: FloatArray, order: int) -> FloatArray:
        own, timed, total, decayed = self._sums[:, np.searchsorted(self.nodes, t)]
        decay = np.exp(-_A * t)
        if order == 0:
            return np.asarray(1 + (own - decay * timed + _own(t) * total - t * decayed) / _A**2)
        if order == 1:
            return np.asarray((decay * (_A * timed + (1 + _A * t) * total) - decayed) / _A**2)
        return np.asarray(-decay * (timed + t * total))


def _own(t: FloatArray) -> FloatArray:
    return np.asarray(-2 * np.expm1(-_A * t) / _A - t * np.exp(-_A * t))


def kernel(x: FloatArray, y: FloatArray) -> FloatArray:
    """The kernel at every pair of times, x by y."""
    lower = _own(x)[:, None] - np.outer(x, np.exp(-_A * y))
    upper = _own(y) - np.outer(np.exp(-_A * x), y)
    return np.where(x[:, None] <= y, lower, upper) / _A**2
