"""What follows for any model from its drift and diffusion alone, where it has no closed form.

That is its conditional moments, its Lamperti transform, and its long-run law, which is proportional
to exp(2 ∫ drift / diffusion²) / diffusion².
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from termstruct.arrays import FloatArray
from termstruct.models.short_rate.base import Model, floats
from termstruct.models.short_rate.diffusion import Jet, Term
from termstruct.models.short_rate.shifted import Displaced, Shifted

_ORDER = 3
_LAMPERTI_NODES, _LAMPERTI_WEIGHTS = np.polynomial.legendre.leggauss(24)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_POINTS = 8001
_SMALLEST, _LARGEST = 1e-40, 1e20
_UNIT = 0.01  # the grid of a model on the whole line is even near zero, geometric beyond this
_NEGLIGIBLE = 45.0  # in the log of the density, below its peak
_ESCAPED = 15.0  # a density this near its peak at the end of the grid does not integrate


def conditional_moments(
    model: Model, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0
) -> tuple[FloatArray, FloatArray]:
    """The mean and variance of the rate at t + dt given r at t: exact, or else to order dt³.

    The expansion suits steps that are short beside the speed of reversion. It is taken of the
    variance's logarithm, so the variance is always positive. Coefficients that depend on time
    are read at the middle of the step, which is right to order dt².
    """
    if model.has("moments"):
        return model.moments(r, dt, t)
    r, dt = floats(r), floats(dt)
    drift, diffusion = model.jets(r, floats(t) + dt / 2, 2 * _ORDER - 2)
    variance = diffusion * diffusion
    change = Jet.variable(0.0, 2 * _ORDER)
    m1, m2, m3 = _expectation_terms(change, drift, variance)
    s1, s2, s3 = _expectation_terms(change * change, drift, variance)
    mean = model.mean(r, dt, t) if model.has("mean") else r + dt * (m1 + dt * (m2 + dt * m3))
    first, second = (s2 - m1 * m1) / s1, (s3 - 2 * m1 * m2) / s1
    growth = np.exp(dt * (first + dt * (second - first * first / 2)))
    return mean, floats(s1 * dt * growth + np.zeros_like(mean))


def _expectation_terms(function: Jet, drift: Jet, variance: Jet) -> list[Term]:
    """The coefficients of dt, dt², ... in E[f(r_next)]: the generator's powers over factorials."""
    terms = []
    for k in range(1, _ORDER + 1):
        slope = function.derivative()
        function = drift * slope + variance * (slope.derivative() * 0.5)
        terms.append(function.value / math.factorial(k))
    return terms


def lamperti(model: Model, r: ArrayLike, origin: ArrayLike, t: ArrayLike = 0.0) -> FloatArray:
    """The integral of 1 / diffusion from ``origin`` to r: exact, or else by Gauss-Legendre."""
    if model.has("lamperti"):
        return model.lamperti(r, t) - model.lamperti(origin, t)
    if isinstance(model, Displaced):
        offset = model.offset(t)
        return lamperti(model.underlying, floats(r) - offset, floats(origin) - offset, t)
    ends = np.broadcast_arrays(floats(origin), floats(r), floats(t))
    start, end, time = (each[..., None] for each in ends)
    # A power of r is smooth in log r however near zero the ends lie.
    width = np.log(end / start) if model.positive else end - start
    along = width * (_LAMPERTI_NODES + 1) / 2
    x = start * np.exp(along) if model.positive else start + along
    integrand = (x if model.positive else np.ones_like(x)) / model.diffusion(x, time)
    return floats((width * integrand) @ _LAMPERTI_WEIGHTS / 2)


def stationary_density(model: Model, r: ArrayLike) -> FloatArray:
    """The long-run density at r: exact, or else by quadrature. Raises if there is none."""
    if isinstance(model, Shifted):
        return stationary_density(model.model, floats(r) + model.shift)
    if model.has("stationary_density"):
        return model.stationary_density(r)
    with np.errstate(all="ignore"):
        law = _tabulate(model)
        y = np.log(floats(r)) if model.positive else np.arcsinh(floats(r) / _UNIT)
        node = np.minimum(np.searchsorted(law.y, y), _POINTS - 1)
        exponent = law.exponent[node] + _exponent_between(model, law.y[node], y)
        density = np.exp(exponent) / model.diffusion(floats(r)) ** 2
    outside = (floats(r) <= 0) if model.positive else False
    return floats(np.where(outside, 0.0, density))


def stationary_quantile(model: Model, u: ArrayLike) -> FloatArray:
    """The long-run law's quantile at the probability u. Raises if there is no such law."""
    if isinstance(model, Shifted):
        return stationary_quantile(model.model, u) - model.shift
    if model.has("stationary_quantile"):
        return model.stationary_quantile(u)
    with np.errstate(all="ignore"):
        law = _tabulate(model)
    from scipy.integrate import cumulative_simpson  # slow to import, and seldom needed

    cdf = np.maximum.accumulate(cumulative_simpson(law.mass, x=law.y, initial=0.0))
    return _rate(model, floats(np.interp(floats(u), cdf / cdf[-1], law.y, np.nan, np.nan)))[0]


@dataclass(frozen=True)
class _Table:
    y: FloatArray
    exponent: FloatArray  # normalised, so that exp(exponent) / diffusion² is the density of r
    mass: FloatArray  # the density of y


def _rate(model: Model, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The rate at the grid coordinate y, and its derivative."""
    return (np.exp(y), np.exp(y)) if model.positive else (_UNIT * np.sinh(y), _UNIT * np.cosh(y))


def _exponent_between(model: Model, start: FloatArray, end: FloatArray) -> FloatArray:
    width = np.asarray(end - start)[..., None]
    r, slope = _rate(model, np.asarray(start)[..., None] + width * (_NODES + 1) / 2)
    return floats((width * slope * model.drift(r) / model.diffusion(r) ** 2) @ _WEIGHTS)


def _tabulate(model: Model) -> _Table:
    """Search sixty orders of magnitude for the mass, then close in on it."""
    if model.time_dependent:
        raise model._not_stationary("its coefficients change with time")
    if model.positive and _absorbed(model):
        raise model._not_stationary("the rate reaches zero and stays there")
    reach = np.arcsinh(_LARGEST / _UNIT)
    low, high = np.log([_SMALLEST, _LARGEST]) if model.positive else (-reach, reach)
    centre = np.log(0.05) if model.positive else 0.0
    for attempt in range(4):
        y = np.linspace(low, high, _POINTS)
        exponent, log_mass = _log_mass(model, y, centre)
        if np.isnan(log_mass).any():
            where = _rate(model, y[np.isnan(log_mass)])[0]
            nearest = where[np.argmin(np.abs(where - 0.05))]
            raise model._not_stationary(f"its diffusion is zero or undefined at r = {nearest:.3g}")
        peak, centre = log_mass.max(), y[log_mass.argmax()]
        if attempt == 0 and not max(log_mass[0], log_mass[-1]) < peak - _ESCAPED:
            raise model._not_stationary("with these parameters the density does not integrate")
        held = np.flatnonzero(log_mass >= peak - _NEGLIGIBLE)
        low, high = y[max(held[0] - 1, 0)], y[min(held[-1] + 1, _POINTS - 1)]
    mass = np.exp(log_mass - peak)
    total = np.trapezoid(mass, y)
    return _Table(y, exponent - peak - np.log(total), mass / total)


def _log_mass(model: Model, y: FloatArray, centre: float) -> tuple[FloatArray, FloatArray]:
    # Summed outwards from the centre, since the tails' huge terms would swamp it.
    steps = _exponent_between(model, y[:-1], y[1:])
    k = int(np.searchsorted(y, centre))
    exponent = np.concatenate([-np.cumsum(steps[:k][::-1])[::-1], [0.0], np.cumsum(steps[k:])])
    r, slope = _rate(model, y)
    return exponent, exponent + np.log(slope) - 2 * np.log(model.diffusion(r))


def _absorbed(model: Model) -> bool:
    """Whether noise carries the rate to zero, where no drift lifts it again."""
    r = np.float64(_SMALLEST)
    return bool(model.drift(r) < 1e6 * r and model.diffusion(r) > 1e6 * r)
