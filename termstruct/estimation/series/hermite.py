"""Aït-Sahalia's two expansions of the transition density, for any time-homogeneous model.

Both work on y, the integral of 1 / diffusion, which has unit noise and the drift
mu = drift / diffusion - diffusion' / 2.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial import hermite_e, legendre

from termstruct.arrays import BoolArray, FloatArray
from termstruct.codes import Code
from termstruct.errors import FitError, choose, listing
from termstruct.estimation.estimator import Estimator, Fit
from termstruct.estimation.series.likelihood import conclude, search
from termstruct.estimation.series.problem import BLOCK, Problem
from termstruct.estimation.series.start import euler_estimate
from termstruct.models import Model, lamperti
from termstruct.models.short_rate.diffusion import Jet, Term
from termstruct.names import HERMITE_VARIANTS
from termstruct.notices import Notice

_ABOVE_PEAK = 2.0  # how far a log density may exceed the peak of a Brownian step
_NODES, _WEIGHTS = legendre.leggauss(6)
# Takes a function's values at the nodes to its integrals from -1 up to each node.
_RUNNING = legendre.legval(
    _NODES, legendre.legint(np.linalg.inv(legendre.legvander(_NODES, 5)), lbnd=-1)
).T


def _unsupported(model: type[Model]) -> str | None:
    return (
        "the expansion needs coefficients that are constant in time"
        if model.time_dependent
        else None
    )


def fit(problem: Problem, *, variant: str = "series", covariance: str = "auto") -> Fit:
    """Maximum likelihood on the Hermite ``series``, or on the ``closed-form`` expansion in dt.

    On a jump the series goes wrong, and can fall below zero. Those transitions take the closed
    form, which is always positive, and a warning names them.
    """
    series = choose(variant, HERMITE_VARIANTS, "variant") == "series"
    vector, replaced = euler_estimate(problem), np.full(len(problem.r), not series)
    # The set is constant during a search, which keeps the objective smooth, and only ever grows.
    optimum = None
    for _ in range(10):
        failing = _failing(problem, vector) & ~replaced if series else ~replaced
        if optimum and not (failing.any() and optimum.converged):
            break
        replaced = replaced | failing
        log_density = partial(_log_density, problem, replaced)
        try:
            optimum = search(problem, log_density, euler_estimate(problem))
        except FitError:
            raise FitError(
                "The expansion does not hold on this series: at some rates the drift changes too "
                "much within a step. Use mef-quadratic or euler, or shorter steps."
            ) from None
        vector = optimum.vector
    assert optimum is not None
    result = conclude(problem, log_density, optimum, covariance)
    if not series or not replaced.any():
        return result
    where = listing(problem.sample.labels(np.flatnonzero(replaced) + 1))
    warning = Notice(
        Code.COARSE_APPROXIMATION,
        f"The Hermite series breaks down on the large moves to "
        f"{where}, so the closed-form expansion stands in there. Check those observations.",
        moves=int(replaced.sum()),
    )
    return replace(result, warnings=(warning, *result.warnings))


ESTIMATORS = (Estimator(name="hermite", fit=fit, unsupported=_unsupported, step_limit=0.5),)


def _failing(problem: Problem, vector: FloatArray) -> BoolArray:
    """The transitions where the series is not within a factor of two of the closed form."""
    everywhere = np.ones(len(problem.r), dtype=bool)
    with np.errstate(all="ignore"):
        gap = _log_density(problem, ~everywhere, vector) - _log_density(problem, everywhere, vector)
    return np.asarray(~(np.abs(gap) < np.log(2)))


def _log_density(problem: Problem, replaced: BoolArray, vector: FloatArray) -> FloatArray:
    model, result = problem.build(vector), np.empty(len(replaced))
    peak = -np.log(np.abs(model.diffusion(problem.r_next)) * np.sqrt(2 * np.pi * problem.dt))
    for expansion, chosen in ((series_log_density, ~replaced), (closed_form_log_density, replaced)):
        positions = np.flatnonzero(chosen)
        for start in range(0, len(positions), BLOCK):
            block = positions[start : start + BLOCK]
            dt = problem.dt if isinstance(problem.dt, float) else problem.dt[block]
            result[block] = expansion(model, problem.r_next[block], problem.r[block], dt)
    # Outside its range an expansion grows without limit, and a search would follow it there.
    return np.where(result < peak + _ABOVE_PEAK, result, np.nan)


def unit_drift(model: Model, r: FloatArray, order: int) -> list[Term]:
    """mu and its first ``order`` derivatives in y, at the rates r."""
    drift, diffusion = model.jets(r, 0.0, order + 1)
    slope = diffusion.derivative()
    mu = Jet(drift.terms[:-1]) / Jet(diffusion.terms[:-1]) - slope * 0.5
    derivatives = [mu.value]
    for _ in range(order):
        mu = mu.derivative() * diffusion
        derivatives.append(mu.value)
    return derivatives


def hermite_coefficients(mu: list[Term], dt: Term) -> list[Term]:
    """E[He_j(z)] / j! for j = 1 to 6, to order dt³, from mu and its first five derivatives."""
    m, a, b, c, d, e = mu
    m2, a2, root = m * m, a * a, dt**0.5
    first = 4 * m * (a2 + m * b + c) + 6 * a * b + d
    second = m2 * (28 * (a2 + c) + 16 * m * b) + 16 * a2 * a + 88 * m * a * b
    second += 21 * b * b + 32 * a * c + 16 * m * d + 3 * e
    third = m * (12 * m2 * a + 28 * a2 + 22 * m * b + 14 * c) + 24 * a * b + 3 * d
    fourth = m2 * (20 * m2 * a + 50 * (m * b + 2 * a2 + c)) + m * (23 * d + 180 * a * b)
    fourth += 40 * a2 * a + 34 * b * b + 52 * a * c + 4 * e
    fifth = m * (m2 * (m2 + 10 * a) + 15 * a2 + 10 * m * b + 5 * c) + 10 * a * b + d
    sixth = m2 * (m2 * (m2 + 15 * a) + 20 * m * b + 45 * a2 + 15 * c) + 15 * a * (a2 + c)
    sixth += 10 * b * b + m * (60 * a * b + 6 * d) + e
    curve = (6 * m2 * a + 4 * a2 + 7 * m * b + 2 * c) / 12
    return [
        root * (m + dt * ((2 * m * a + b) / 4 + dt * first / 24)),
        dt * ((m2 + a) / 2 + dt * (curve + dt * second / 96)),
        root * dt * ((m * (m2 + 3 * a) + b) / 6 + dt * third / 48),
        dt**2 * ((m2 * (m2 + 6 * a) + 3 * a2 + 4 * m * b + c) / 24 + dt * fourth / 240),
        root * dt**2 * fifth / 120,
        dt**3 * sixth / 720,
    ]


def series_log_density(model: Model, r_next: FloatArray, r: FloatArray, dt: Term) -> FloatArray:
    """A normal in z = (y_next - y) / sqrt(dt), times six Hermite terms; NaN where negative."""
    z = lamperti(model, r_next, r) / np.sqrt(dt)
    terms = np.broadcast_arrays(np.ones_like(z), *hermite_coefficients(unit_drift(model, r, 5), dt))
    series = hermite_e.hermeval(z, np.array(terms), tensor=False)
    return np.asarray(
        np.log(series / (model.diffusion(r_next) * np.sqrt(2 * np.pi * dt))) - z * z / 2
    )


def closed_form_log_density(
    model: Model, r_next: FloatArray, r: FloatArray, dt: Term
) -> FloatArray:
    """The log density to order dt².

    With h = -(mu² + mu') / 2 and means along the line from y to y_next, at the fraction u, it is
    that of a Brownian step, plus the integral of mu, dt mean(h), and dt² mean(u (1 - u) h'') / 2.
    """
    along = (_NODES[:, None] + 1) / 2
    if model.positive:
        width = np.log(r_next / r)
        x = stretch = r * np.exp(width * along)
    else:
        width = r_next - r
        x = r + width * along
        stretch = np.ones_like(x)
    speed = stretch / model.diffusion(x)
    total = _WEIGHTS @ speed
    weights, u = _WEIGHTS[:, None] * speed / total, _RUNNING @ speed / total
    distance = width * total / 2
    m, a, b, c = unit_drift(model, x, 3)
    bend = u * (1 - u) * (a * a + m * b + c / 2)
    tilt = (weights * (distance * m - dt / 2 * (m * m + a + dt * bend))).sum(axis=0)
    scale = model.diffusion(r_next) * np.sqrt(2 * np.pi * dt)
    return np.asarray(tilt - distance**2 / (2 * dt) - np.log(scale))
