"""The ways of making bootstrap series, each paired with the refit that suits it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.errors import FitError, TermstructWarning, UnsupportedError
from termstruct.estimation.estimator import Fit
from termstruct.estimation.resampling import (
    KEPT,
    LEFT_DOMAIN,
    Pool,
    Scheme,
    rebuilt,
    through_filter,
)
from termstruct.estimation.series.garch import GarchPool
from termstruct.estimation.series.kalman import euler_system, noisy_rate
from termstruct.estimation.series.problem import Problem
from termstruct.estimation.series.shocks import Shape, shape_of, shocks_of
from termstruct.models import Model, conditional_moments, simulate

_REDRAWS = 50

Moments = Callable[[Model, FloatArray, float, float], tuple[FloatArray, FloatArray]]
Solver = Callable[..., Fit]
"""Applies the estimator to a problem; it may be given a ``seed``."""


def scheme_for(
    problem: Problem,
    fit: Fit,
    kind: str | None,
    solve: Solver,
    *,
    filtered: bool,
    noise: float | None,
) -> Scheme:
    """The scheme of this kind, or an error that names one which suits the estimate.

    ``noise`` is the standard deviation of the measurement error, if the fit allowed for one.
    """
    reason, vector = "", fit.vector
    if kind is None:
        shape = residual_shape(problem, fit)
        kind, reason = _default_kind(shape, filtered), str(shape)
    model = problem.build(vector)
    scheme = partial(
        Scheme,
        kind,
        refit=partial(_refit_series, problem, solve),
        # Without one scale parameter, a diffusion's terms may offset each other nonlinearly.
        adjustable="sigma" in model.params,
        kappa_biased=True,
        reason=reason,
        log_level=float(np.log(problem.r).mean()) if model.positive else 0.0,
    )
    if not reason:
        scheme = partial(scheme, advice="Leave the kind out, and it follows the residuals.")
    if kind == "block" or (kind.startswith("innovations") and not filtered):
        suits = "panels" if kind == "block" else "kalman fits"
        raise UnsupportedError(
            f"The {kind} bootstrap is for {suits}, not {problem.method} on a series. "
            "Use parametric, residual or garch."
        )
    pool_type = GarchPool if kind == "garch" else Pool
    if noise is not None:
        system = noisy_rate(problem, vector, noise**2).system
        return scheme(
            through_filter(system, problem.sample.values[:, None], kind, pool_type=pool_type)
        )
    if kind == "parametric":
        return scheme(partial(_simulated, problem, vector))
    if kind in ("residual", "garch"):
        pool = pool_type(standardised(problem, vector), kept=0)
        return scheme(partial(_recursive, problem, vector, conditional_moments, pool))
    system = euler_system(problem, vector)
    pool = Pool(system.filter(problem.r_next).innovations[:, 0], KEPT)
    if kind == "innovations":
        return scheme(partial(_recursive, problem, vector, _euler_moments, pool))
    generate = partial(rebuilt, system, pool, np.empty((0, 1)))
    return scheme(generate, refit=partial(_refit_fixed, problem, solve))


def residual_shape(problem: Problem, fit: Fit) -> Shape:
    """How the fit's shocks, or under measurement noise its innovations, depart from the model."""
    if "innovations" in fit.tables:
        return shape_of(fit.tables["innovations"]["standardised"].to_numpy())
    return shape_of(shocks_of(problem, fit.vector))


def _default_kind(shape: Shape, filtered: bool) -> str:
    if shape.clustering:
        return "garch"
    if filtered:
        return "innovations"
    return "residual" if shape.fat_tails else "parametric"


def standardised(problem: Problem, vector: FloatArray) -> FloatArray:
    """Each innovation over its standard deviation."""
    mean, variance = conditional_moments(problem.build(vector), problem.r, problem.dt, problem.t)
    return np.asarray((problem.r_next - mean) / np.sqrt(variance))


def _simulated(
    problem: Problem, vector: FloatArray, rng: np.random.Generator, count: int
) -> tuple[FloatArray, int]:
    model, sample = problem.build(vector), problem.sample
    with warnings.catch_warnings():
        # A path that explodes or is cut off at zero is counted when its refit fails.
        warnings.simplefilter("ignore", TermstructWarning)
        paths = simulate(model, r0=sample.values[0], times=sample.times, paths=count, seed=rng)
    return paths.values, 0


def _euler_moments(
    model: Model, r: FloatArray, dt: float, t: float
) -> tuple[FloatArray, FloatArray]:
    return r + model.drift(r, t) * dt, model.diffusion(r, t) ** 2 * dt + np.zeros_like(r)


def _recursive(
    problem: Problem,
    vector: FloatArray,
    moments: Moments,
    pool: Pool,
    rng: np.random.Generator,
    count: int,
) -> tuple[FloatArray, int]:
    """Paths stepped by mean plus deviation times a drawn shock, drawn again if it crosses zero."""
    model, sample = problem.build(vector), problem.sample
    shocks = np.transpose([pool.draw(rng) for _ in range(count)])
    paths, redrawn = np.full((len(sample), count), sample.values[0]), 0
    with np.errstate(all="ignore"):
        for i, (dt, t) in enumerate(zip(sample.steps, problem.t, strict=True)):
            mean, variance = moments(model, paths[i], dt, t)
            deviation = np.sqrt(variance)
            paths[i + 1] = step = mean + deviation * shocks[i]
            if not (model.positive and (out := step <= 0).any()):
                continue
            redrawn += int(out.sum())
            tries = mean[out] + deviation[out] * rng.choice(pool.white[:, 0], (_REDRAWS, out.sum()))
            first = tries[(tries > 0).argmax(axis=0), np.arange(out.sum())]
            paths[i + 1, out] = np.where(first > 0, first, np.nan)
    return paths.T, redrawn


def _refit_series(problem: Problem, solve: Solver, values: FloatArray, seed: int) -> Fit:
    values = values.ravel()
    if not np.isfinite(values).all() or (problem.model.positive and values.min() <= 0):
        raise FitError(f"There is no draw: {LEFT_DOMAIN}.", reason=LEFT_DOMAIN)
    fit = solve(problem.with_values(values), seed=seed)
    if fit.at_limit:
        reason = "the refit ended at the model's limit, where its parameters are infinite"
        raise FitError(f"There is no draw: {reason}.", reason=reason)
    return fit


@dataclass(frozen=True, eq=False)
class _FixedLag(Problem):
    """A regression of other next rates on the observed lagged ones."""

    responses: FloatArray = field(kw_only=True)

    @property
    def r_next(self) -> FloatArray:
        return self.responses


def _refit_fixed(problem: Problem, solve: Solver, values: FloatArray, seed: int) -> Fit:
    parts = problem.sample, problem.model, problem.method, problem.fixed, problem.shift
    return solve(_FixedLag(*parts, errors=False, responses=values.ravel()))
