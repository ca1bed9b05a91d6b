"""The Kalman filter on one series: as it stands, or as a short rate plus measurement noise."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from termstruct.arrays import BoolArray, FloatArray
from termstruct.codes import Code
from termstruct.errors import InputError
from termstruct.estimation.estimator import Estimator, Fit
from termstruct.estimation.sample import Sample
from termstruct.estimation.series.likelihood import (
    EULER_STEP_LIMIT,
    bound_warnings,
    conclude,
    search,
)
from termstruct.estimation.series.problem import Problem
from termstruct.estimation.series.shocks import influence_of, shape_of, with_errors
from termstruct.estimation.series.start import euler_estimate, is_closed_form
from termstruct.estimation.tools.optimise import Optimum, jacobian, maximise
from termstruct.estimation.tools.state_space import StateSpace
from termstruct.models import Model
from termstruct.notices import Notice


@dataclass(frozen=True, eq=False)
class LatentRate:
    """Observations ``offset + loading r + noise`` of a rate that follows ``model``.

    The likelihood is conditional on the first date, which fixes the first state by least squares.
    That needs no stationary law, so kappa may take any sign.
    """

    model: Model
    sample: Sample
    values: FloatArray
    offset: FloatArray
    loading: FloatArray
    variance: float

    @property
    def later(self) -> FloatArray:
        """The observations, with the first date missing because the first state holds it."""
        later = self.values.copy()
        later[0] = np.nan
        return later

    @property
    def system(self) -> StateSpace:
        seen = ~np.isnan(self.values[0])
        loading, first = self.loading[seen], (self.values[0] - self.offset)[seen]
        sample = self.sample
        dt = sample.step if isinstance(sample.step, float) else np.append(sample.steps, sample.dt)
        t = sample.times if self.model.time_dependent else 0.0
        decay, inflow, steady, scaled = self.model.linear_transition(dt, t)
        return StateSpace(
            design=self.loading[:, None],
            offset=self.offset,
            noise=self.variance * np.eye(len(self.loading)),
            transition=decay,
            drift=inflow,
            shock=steady,
            level_shock=scaled,
            power=2 * getattr(self.model, "gamma", 0.0),
            initial_state=loading @ first / (loading @ loading),
            initial_covariance=self.variance / (loading @ loading),
        )

    def logliks(self) -> FloatArray:
        """Each later date's term of the log-likelihood."""
        return self.system.filter(self.later).logliks[1:]

    def innovations(self) -> pd.DataFrame:
        """Each later date's revision of the rate, over its standard deviation."""
        run = self.system.filter(self.later)
        gains = run.gains[1:, :, 0]
        revisions = np.nansum(gains * run.errors[1:], axis=1)
        deviations = np.sqrt((gains**2 * run.variances[1:]).sum(axis=1))
        standardised = revisions / np.where(deviations > 0, deviations, np.nan)
        return pd.DataFrame({"standardised": standardised}, index=self.sample.index[1:])

    def path(self, shift: float) -> tuple[pd.DataFrame, tuple[str, ...]]:
        """The filtered and smoothed rate, less the shift, and any warning about it."""
        smoothed = self.system.smooth(self.later)
        filtered = smoothed.filtered.states[:, 0]
        columns = {
            "filtered": filtered - shift,
            "smoothed": smoothed.states[:, 0] - shift,
            "std_error": np.sqrt(np.abs(smoothed.covariances[:, 0, 0])),
        }
        frame, below = pd.DataFrame(columns, index=self.sample.index), int((filtered < 0).sum())
        if not (below and self.model.positive):
            return frame, ()
        return frame, (
            Notice(
                Code.REACHES_ZERO,
                f"The filtered rate is below the floor of {self.model.name} on {below:,} dates, "
                "where its variance is taken at the floor. Give a larger shift, or use vasicek.",
                dates=below,
            ),
        )


def climb(
    logliks: Callable[[FloatArray], FloatArray],
    start: FloatArray,
    steps: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    logged: BoolArray,
    *,
    errors: bool,
) -> Optimum:
    """Maximise a filter's likelihood, scaling the search by the scores' outer product."""
    with np.errstate(all="ignore"):
        scores = jacobian(logliks, start, steps)
    return maximise(
        lambda vector: float(logliks(vector).sum()),
        start,
        information=scores.T @ scores,
        lower=bounds[0],
        upper=bounds[1],
        logged=logged,
        errors=errors,
    )


def fit(problem: Problem, *, noise: bool | float = False, covariance: str = "auto") -> Fit:
    """Maximise the filter's likelihood, conditional on the first observation.

    Without ``noise`` the step is Euler's, and so is the estimate. ``noise=True`` estimates the
    standard deviation of an independent error in each observation, and a number fixes it; the
    step then has the model's exact mean, and the table ``smoothed`` holds the short rate.
    """
    if not isinstance(noise, Real) or not 0 <= float(noise) < math.inf:
        raise InputError(
            "noise must be True, to estimate it, or its standard deviation as a decimal "
            f"(0.0005 for 5 bp); got {noise!r}."
        )
    if noise:
        return _fit_noisy(problem, None if noise is True else float(noise), covariance)

    def logliks(vector: FloatArray) -> FloatArray:
        return euler_system(problem, vector).filter(problem.r_next).logliks

    start = euler_estimate(problem)
    if is_closed_form(problem) and not problem.errors:
        return Fit(start, loglik=float(logliks(start).sum()))
    return conclude(problem, logliks, search(problem, logliks, start), covariance)


def _has_noise(options: Mapping[str, object]) -> bool:
    return bool(options.get("noise"))


ESTIMATORS = (
    Estimator(
        name="kalman", fit=fit, filtered=True, step_limit=EULER_STEP_LIMIT, exact_if=_has_noise
    ),
)


def euler_system(problem: Problem, vector: FloatArray) -> StateSpace:
    """The Euler step with the lagged rate as an input. The state is the step's own shock."""
    drift, log_diffusion = problem.coefficients(vector)
    return StateSpace(
        offset=problem.r + drift * problem.dt,
        design=np.exp(log_diffusion) * np.sqrt(problem.dt),
        noise=0.0,
        transition=0.0,
        shock=1.0,
        initial_state=0.0,
        initial_covariance=1.0,
    )


def noisy_rate(problem: Problem, vector: FloatArray, variance: float) -> LatentRate:
    """The series as the model's rate plus noise of this variance."""
    values = problem.sample.values[:, None]
    return LatentRate(
        problem.build(vector), problem.sample, values, np.zeros(1), np.ones(1), variance
    )


def noise_of(fit: Fit, options: Mapping[str, object]) -> float:
    """The standard deviation of an estimate's measurement noise, found or fixed; else zero."""
    if "noise" in fit.extras:
        return float(fit.vector[-1])
    held = options.get("noise")
    return held if isinstance(held, float) else 0.0


def _fit_noisy(problem: Problem, noise: float | None, covariance: str) -> Fit:
    changes = np.diff(problem.sample.values)
    if noise is not None and noise > 3 * changes.std():
        raise InputError(
            f"A noise of {1e4 * noise:g} bp is far more than the series' changes "
            f"({1e4 * changes.std():.3g} bp a step). Check its unit, or let it be estimated."
        )
    # The search is in the variance, in which the likelihood has a slope at zero.
    size = len(problem.names) + (noise is None)

    def rate(point: FloatArray) -> LatentRate:
        return noisy_rate(problem, point, point[-1] if noise is None else noise**2)

    def logliks(point: FloatArray) -> FloatArray:
        return rate(point).logliks()

    start = _noisy_start(problem, noise)
    steps = np.append(1e-3 / np.sqrt(np.diag(problem.information(start))), 1e-5 * start[-1])[:size]
    bounds = np.append(problem.lower, 0.0)[:size], np.append(problem.upper, np.inf)[:size]
    logged = np.append(problem.logged, False)[:size]
    found = climb(logliks, start[:size], steps, bounds, logged, errors=problem.errors)
    vector, stretch, notes = found.vector.copy(), np.ones(size), []
    if noise is None:
        stretch[-1] = 0.5 / math.sqrt(vector[-1])
        vector[-1] = 0.0 if found.active[-1] else math.sqrt(vector[-1])
    result = Fit(vector, None, found.converged, found.value, extras=("noise",) * (noise is None))
    if not problem.errors:
        return result
    if noise is None and found.active[-1]:
        notes.append(
            Notice(
                Code.ON_BOUND,
                "No measurement noise was found: successive changes are not negatively correlated. "
                "The fit is that of the series as it stands.",
                parameters=["noise"],
            )
        )
    with np.errstate(all="ignore"):
        influence = influence_of(found, jacobian(logliks, found.vector, steps)) * stretch
    path, cautions = rate(found.vector).path(problem.shift)
    path.insert(0, "observed", problem.sample.values - problem.shift)
    own = replace(found, active=found.active[: len(problem.names)])
    innovations = rate(found.vector).innovations()
    result = replace(
        result,
        warnings=(*bound_warnings(problem, own), *notes, *cautions),
        tables={"smoothed": path, "innovations": innovations},
        notes=() if noise is None else (f"Measurement noise held at {1e4 * noise:g} bp.",),
    )
    hessian, shape = (
        found.covariance * np.outer(stretch, stretch),
        shape_of(innovations["standardised"].to_numpy()),
    )
    return with_errors(result, covariance, hessian, influence, problem.in_diffusion(vector), shape)


def _noisy_start(problem: Problem, noise: float | None) -> FloatArray:
    """The Euler estimate with the noise's share taken out, then the noise's variance.

    Noise of variance v adds 2 v to the variance of the changes, and -v to their autocovariance.
    """
    changes = np.diff(problem.sample.values)
    total = float(changes @ changes)
    share = -(changes[1:] @ changes[:-1]) if noise is None else noise**2 * len(changes)
    share = float(np.clip(2 * share / total, 0.02, 0.95))
    start = dict(zip(problem.names, euler_estimate(problem), strict=True))
    if "sigma" in start:
        start["sigma"] *= math.sqrt(1 - share)
    if "alpha" in start and "kappa" in start:
        start["alpha"] -= share * start["kappa"] * problem.r.mean()
        start["kappa"] *= 1 - share
    return np.array([*start.values(), share * total / len(changes) / 2])
