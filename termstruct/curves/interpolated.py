"""A curve through given discount factors, and its interpolation.

What is interpolated between nodes is the integrated forward rate: minus the log discount factor.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from termstruct.arrays import FloatArray, IntArray
from termstruct.curves.base import Curve
from termstruct.curves.times import as_years
from termstruct.curves.units import check_tenors
from termstruct.errors import InputError, choose
from termstruct.instruments.schedule import numbers
from termstruct.names import INTERPOLATIONS

LOG_LINEAR, _MONOTONE_CONVEX = "log-linear", "monotone-convex"

_LOWEST_RATE, _HIGHEST_RATE = -0.25, 3.0


class Interpolation:
    """The forward curve through integrals at increasing positive nodes; flat past the last.

    In each interval the forward is the interval's mean plus a correction that integrates to
    zero. Log-linear has no correction. Hagan and West's joins the forwards at the nodes with
    parabolas that do not overshoot; their floor at zero is left out, as rates can be negative.
    """

    def __init__(self, nodes: FloatArray, integrals: FloatArray, method: str) -> None:
        self._knots = np.append(0.0, nodes)
        self._integrals = np.append(0.0, integrals)
        self._widths = np.diff(self._knots)
        self._means = np.diff(self._integrals) / self._widths
        self._smooth = method == _MONOTONE_CONVEX and len(nodes) > 1
        self._left, self._right = _end_gaps(self._widths, self._means, self._smooth)

    def integral(self, t: FloatArray) -> FloatArray:
        """The forward rate integrated from 0 to t."""
        k, x, past = self._locate(t)
        values = self._integrals[k] + self._means[k] * (t - self._knots[k])
        if self._smooth:
            correction = _correction(self._left[k], self._right[k], x, -1)
            values = values + self._widths[k] * correction + self._right[-1] * past
        return np.asarray(values)

    def forward(self, t: FloatArray) -> FloatArray:
        """The instantaneous forward; where it jumps at a node, the one just after."""
        k, x, _ = self._locate(t)
        correction = _correction(self._left[k], self._right[k], x, 0) if self._smooth else 0.0
        return np.asarray(self._means[k] + correction)

    def slope(self, t: FloatArray) -> FloatArray:
        """The derivative of the forward, between its jumps."""
        k, x, past = self._locate(t)
        slope = _correction(self._left[k], self._right[k], x, 1) / self._widths[k]
        return np.where(past > 0, 0.0, slope)

    def jacobian(self, t: FloatArray) -> FloatArray:
        """The derivatives of ``integral`` at a flat array of times, by time and node."""
        k, x, past = self._locate(t)
        count = len(self._widths)
        at_knots = np.eye(count + 1, count, -1)
        means = np.diff(at_knots, axis=0) / self._widths[:, None]
        result: FloatArray = at_knots[k] + means[k] * (t - self._knots[k])[:, None]
        if not self._smooth:
            return result
        left, right = _end_gaps(self._widths[:, None], means, smooth=True)
        g0, g1 = self._left[k], self._right[k]
        step = 1e-6 * (np.abs(g0) + np.abs(g1)) + 1e-30
        for gaps, d0, d1 in ((left, step, 0.0), (right, 0.0, step)):
            change = _correction(g0 + d0, g1 + d1, x, -1) - _correction(g0 - d0, g1 - d1, x, -1)
            result += gaps[k] * (self._widths[k] * change / (2 * step))[:, None]
        return np.asarray(result + np.outer(past, right[-1]))

    def _locate(self, t: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
        """Each time's interval, the share of it that has run, and the years past the last node."""
        k = np.minimum(self._knots.searchsorted(t, "right"), len(self._widths)) - 1
        share = np.minimum((t - self._knots[k]) / self._widths[k], 1.0)
        return np.asarray(k), share, np.maximum(t - self._knots[-1], 0.0)


def _end_gaps(widths: FloatArray, means: FloatArray, smooth: bool) -> tuple[FloatArray, FloatArray]:
    """The forward less the mean, at the start and at the end of each interval."""
    if not smooth:
        return 0 * means, 0 * means
    steps = np.diff(means, axis=0) / (widths[:-1] + widths[1:])
    left, right = -steps * widths[1:], steps * widths[:-1]
    # At both ends of the curve the forward has no slope.
    return np.concatenate([-right[:1] / 2, left]), np.concatenate([right, -left[-1:] / 2])


def _correction(g0: FloatArray, g1: FloatArray, x: FloatArray, order: int) -> FloatArray:
    """Hagan and West's g(x) on [0, 1], from g0 to g1: its integral (-1), itself or its slope (1).

    It is one parabola where that is monotone. Otherwise it is two, which meet with no slope at
    ``(turn, level)``.
    """
    same_sign, late = g0 * g1 > 0, np.abs(g1) > 2 * np.abs(g0)
    single = ~same_sign & ~late & (np.abs(g0) <= 2 * np.abs(g1))
    divisor = np.where(single, 1.0, np.where(same_sign, g1 + g0, g1 - g0))
    turn = np.where(same_sign, g1, np.where(late, g1 + 2 * g0, 3 * g1)) / divisor
    turn = np.clip(turn, 1e-12, 1 - 1e-12)
    level = np.where(same_sign, -g0 * g1 / divisor, np.where(late, g0, g1))
    u, v = np.maximum(turn - x, 0) / turn, np.maximum(x - turn, 0) / (1 - turn)
    a, b = g0 - level, g1 - level
    if order < 0:
        one = x * (1 - x) * (g0 * (1 - x) - g1 * x)
        two = level * x + (a * turn * (1 - u**3) + b * (1 - turn) * v**3) / 3
    elif order == 0:
        one = g0 * (1 - 4 * x + 3 * x * x) + g1 * x * (3 * x - 2)
        two = level + a * u * u + b * v * v
    else:
        one = g0 * (6 * x - 4) + g1 * (6 * x - 2)
        two = 2 * (b * v / (1 - turn) - a * u / turn)
    return np.where(single, one, two)


@dataclass(frozen=True, repr=False)
class InterpolatedCurve(Curve):
    """The curve through a table of discount factors, with a flat forward past the last.

    A bootstrap gives one of these.

    Parameters
    ----------
    years : sequence of float or str
        Distinct times from settlement, in years or as tenors. Time 0 may be among them.
    discounts : sequence of float
        The value of 1 paid at each time.
    interpolation : str
        ``log-linear`` has a constant forward rate between neighbouring times.
        ``monotone-convex`` has a continuous one, which does not overshoot.
    settlement, span : optional
        As for ``Curve``. The span defaults to that from 0 to the last time.

    References
    ----------
    Hagan and West (2006), "Interpolation methods for curve construction", Applied Mathematical
    Finance 13.

    Examples
    --------
    >>> curve = ts.InterpolatedCurve([1, 2, 5], [0.97, 0.94, 0.85])
    >>> curve.discount([2, 3]).round(4)
    array([0.94 , 0.909])
    """

    family: ClassVar[str] = "bootstrap"
    years: Sequence[float]
    discounts: Sequence[float]
    _: KW_ONLY
    interpolation: str = LOG_LINEAR

    def __post_init__(self) -> None:
        super().__post_init__()
        given = np.asarray(self.years)
        years, discounts = as_years(given).ravel(), numbers(self.discounts, "discount factor")
        if len(years) != len(discounts):
            raise InputError(f"There are {len(years)} times but {len(discounts)} discount factors.")
        order = np.argsort(years)
        years, discounts = years[order], discounts[order]
        if given.dtype.kind not in "UO":
            check_tenors(years)
        if not (np.diff(years) > 0).all() or not years.any():
            raise InputError("Discount factors need distinct times, with at least one above 0.")
        check_discounts(years, discounts)
        tidy = {
            "years": tuple(years[years > 0].tolist()),
            "discounts": tuple(discounts[years > 0].tolist()),
            "interpolation": choose(self.interpolation, INTERPOLATIONS, "interpolation"),
            "span": self.span or (0.0, float(years[-1])),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)

    @cached_property
    def _interpolation(self) -> Interpolation:
        return Interpolation(np.array(self.years), -np.log(self.discounts), self.interpolation)

    def _integral(self, t: FloatArray) -> FloatArray:
        return self._interpolation.integral(t)

    def _forward(self, t: FloatArray) -> FloatArray:
        return self._interpolation.forward(t)

    def _slope(self, t: FloatArray) -> FloatArray:
        return self._interpolation.slope(t)

    def __repr__(self) -> str:
        return (
            f"<{self.interpolation} curve through {len(self.years)} discount factors to "
            f"{self.years[-1]:.1f} years, settlement {self.settlement}>"
        )


def check_discounts(years: FloatArray, discounts: FloatArray) -> None:
    """Refuse factors that no market's rates give, such as rates or prices per 100."""
    lowest, highest = np.exp(-_HIGHEST_RATE * years), np.exp(-_LOWEST_RATE * years)
    possible = (discounts > lowest - 1e-9) & (discounts < highest + 1e-9) & (discounts > 0)
    if not possible.all():
        first = possible.argmin()
        raise InputError(
            f"{discounts[first]:g} cannot be the discount factor at {years[first]:g} years. "
            "A factor is the value of 1 paid then, such as 0.96: not a rate, nor a price per 100."
        )
