"""Estimating Vasicek-Svensson: a profile over z5, then a search that can reach z5 = 0.

In z1, z3 and z4 the objective has a curved ridge that runs to infinity as z5 falls. The search is
made in the parameters of ``SvenssonLimit``, which have none.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.codes import Code
from termstruct.errors import FitError, InputError
from termstruct.estimation.fit import Fit
from termstruct.estimation.series.problem import Problem
from termstruct.estimation.series.start import NO_NOISE
from termstruct.models.short_rate.svensson import SvenssonLimit
from termstruct.notices import Notice

NO_DECAY = 1e-3
"""z5 times the span, the share by which the volatility falls, below which z5 counts as zero."""

LIMIT = {"z5": 0.0}
_DECAYS = np.concatenate([[0.0], np.geomspace(0.01, 100, 33)])  # z5 times the span
_REFINEMENTS = 2
_AT_LIMIT = Notice(
    Code.ON_BOUND,
    "The best fit is the limit z5 = 0, because the model's volatility can only fall with time, and "
    "this series' does not. z1, z3 and z4 are infinite there, so the parameters shown are the "
    "limit's: dr = (alpha + trend t) dt + sigma dW. It has no mean reversion, and its forecasts "
    "extend the trend. For Svensson's parameters, hold z5 at the curves' value (1 / tau1).",
    parameters=["z5"],
)


def fit_profiled(problem: Problem, method: Callable[[Problem], Fit]) -> Fit:
    """Apply a method from the profile's best point. The vector holds ``SvenssonLimit``'s values."""
    start = _profile_start(problem)
    regular = replace(problem, model=SvenssonLimit, start=start)
    try:
        fit = method(regular)
    except FitError:
        if start[3] > 0:
            raise
    else:
        if fit.vector[3] * problem.sample.span > NO_DECAY:
            return fit
    fit = method(replace(regular, fixed=LIMIT, start=_profile(problem, 0.0)[1][:3]))
    return replace(fit, at_limit=True, warnings=(_AT_LIMIT, *fit.warnings))


def to_svensson(vector: FloatArray) -> FloatArray:
    """z1, z3, z4 and z5 from alpha, trend, sigma and z5. Further entries stay as they are."""
    alpha, trend, sigma, z5, *extras = vector.tolist()
    model = SvenssonLimit(alpha=alpha, trend=trend, sigma=sigma, z5=z5).original
    return np.array([*model.params.values(), *extras])


def _profile_start(problem: Problem) -> FloatArray:
    """The exact likelihood's best point on a grid of z5, refined about its best value."""
    grid = _DECAYS / problem.sample.span
    for _ in range(1 + _REFINEMENTS):
        found = [_profile(problem, z5) for z5 in grid.tolist()]
        best = int(np.argmax([loglik for loglik, _ in found]))
        grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 9)
    if found[best][0] == -math.inf:
        raise InputError(NO_NOISE)
    return found[best][1]


@np.errstate(all="ignore")
def _profile(problem: Problem, z5: float) -> tuple[float, FloatArray]:
    """The log-likelihood, less a constant, at its maximum given z5; and the parameters there.

    alpha and trend come from weighted least squares. sigma² enters the mean as well as the
    variance, which makes its equation a quadratic.
    """
    model = SvenssonLimit(alpha=0.0, trend=0.0, sigma=1.0, z5=z5)
    *terms, variance = model.step_terms(problem.dt, problem.t)
    change = problem.r_next - np.exp(-z5 * problem.dt) * problem.r
    columns = np.transpose(np.broadcast_arrays(*terms, change) / np.sqrt(variance))
    design, targets = columns[:, :2], columns[:, 2:]
    with suppress(np.linalg.LinAlgError):
        solved = np.linalg.lstsq(design, targets)[0]
        w, y = (targets - design @ solved).T
        n = len(y)
        sigma2 = 2 * (y @ y) / (n + np.sqrt(n * n + 4 * (y @ y) * (w @ w)))
        errors = y - sigma2 * w
        loglik = -(np.log(sigma2 * variance).sum() + errors @ errors / sigma2) / 2
        if np.isfinite(loglik) and y @ y > 1e-20 * (targets[:, 1] @ targets[:, 1]):
            return float(loglik), np.array([*(solved @ [-sigma2, 1]), np.sqrt(sigma2), z5])
    return -math.inf, np.full(4, np.nan)
