"""A fit's standardised shocks, and the standard errors that suit their shape.

The errors are from the Hessian, the sandwich, or HAC. ``influence`` has a row a transition and a
column a parameter, and its rows sum to the estimate's error. The drift's columns are martingale
differences whatever the volatility does, so the sandwich serves them. The diffusion's columns
follow the squared shocks, which are serially correlated when volatility clusters.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct
from scipy.special import ndtri, stdtrit

from termstruct.arrays import BoolArray, FloatArray
from termstruct.errors import choose
from termstruct.estimation.estimator import Fit
from termstruct.estimation.series.problem import Problem
from termstruct.estimation.tools.optimise import Optimum, whiten
from termstruct.names import COVARIANCES

# Critical values at 1% and 5%. Even weak clustering spoils the interval for sigma if it is missed.
_JARQUE_BERA, _ONE_SIDED_NORMAL = 9.21, 1.645
_LAGS = 20

# Volatility persists for years, so few waves are slow enough to see all of its variation.
_COSINES_IF_CLUSTERED, _COSINES = 4, 8


@dataclass(frozen=True)
class Shape:
    """How shocks depart from independent normals. It chooses the errors and the bootstrap."""

    fat_tails: bool
    clustering: bool

    @property
    def normal(self) -> bool:
        return not (self.fat_tails or self.clustering)

    def __str__(self) -> str:
        found = ["fat tails"] * self.fat_tails + ["volatility clustering"] * self.clustering
        return (
            f"the residuals show {' and '.join(found) or 'no fat tails or volatility clustering'}"
        )


def step_moments(problem: Problem, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each next rate's mean and variance: exact where the model states them, and else Euler's."""
    model, r, dt, t = problem.build(vector), problem.r, problem.dt, problem.t
    if model.has("moments"):
        return model.moments(r, dt, t)
    mean = model.mean(r, dt, t) if model.has("mean") else r + model.drift(r, t) * dt
    return mean, model.diffusion(r, t) ** 2 * dt + np.zeros_like(r)


@np.errstate(all="ignore")
def shocks_of(problem: Problem, vector: FloatArray) -> FloatArray:
    """Innovations over their standard deviations, less the skew that the model itself implies.

    Scaling by the diffusion midway to the next rate is the Lamperti transform to second order.
    """
    mean, variance = step_moments(problem, vector)
    shocks = (problem.r_next - mean) / np.sqrt(variance)
    diffusion, t = problem.build(vector).diffusion, problem.t
    factor = diffusion(mean, t) / diffusion((mean + problem.r_next) / 2, t)
    return np.asarray(shocks * np.where(factor > 0, factor, 1.0))


def shape_of(shocks: FloatArray) -> Shape:
    """Jarque and Bera's test, and a test of the sum of the absolute shocks' autocorrelations.

    Absolute values, unlike squares, keep their power when a few jumps dominate the sample.
    """
    if not math.isfinite(total := float(shocks.sum())):
        shocks = shocks[np.isfinite(shocks)]
        total = float(shocks.sum())
    if (n := len(shocks)) < 5:
        return Shape(False, False)
    z = shocks - total / n
    z /= np.abs(z).max() or 1.0  # a fit whose sigma has collapsed gives shocks that would overflow
    squares, size = z * z, np.abs(z)
    variance = float(squares.sum()) / n or math.inf
    skew = float(squares @ z) / n / variance**1.5
    excess = max(float(squares @ squares) / n / variance**2 - 3, 0.0)
    size -= size.sum() / n
    lags, running = min(_LAGS, n // 5), size.cumsum()
    recent = running[lags:-1] - running[: -lags - 1]  # the sum of the last ``lags`` sizes
    correlations = float(size[lags + 1 :] @ recent) / (float(size @ size) or math.inf)
    return Shape(
        n * (skew**2 / 6 + excess**2 / 24) > _JARQUE_BERA,
        correlations * math.sqrt(n / lags) > _ONE_SIDED_NORMAL,
    )


def influence_of(optimum: Optimum, scores: FloatArray) -> FloatArray:
    """Each transition's scores times the inverse Hessian; NaN for a parameter on a bound."""
    if not optimum.active.any():
        return scores @ optimum.covariance.T
    free, influence = ~optimum.active, np.full(scores.shape, np.nan)
    influence[:, free] = scores[:, free] @ optimum.covariance[np.ix_(free, free)].T
    return influence


def hac_covariance(influence: FloatArray, in_diffusion: BoolArray, shape: Shape) -> FloatArray:
    """The sandwich, widened in each direction where the diffusion's long-run variance is larger.

    That variance is the mean square of the slowest cosine transforms (Lazarus, Lewis, Stock and
    Watson, 2018). It is scaled by Student's 97.5% point over the normal's, so that 1.96 standard
    errors make a 95% interval despite the few cosines.
    """
    sandwich = influence.T @ influence
    columns = np.flatnonzero(in_diffusion & (sandwich.diagonal() > 0))
    if not len(columns):
        return sandwich
    n = len(influence)
    count = min(_COSINES_IF_CLUSTERED if shape.clustering else _COSINES, n - 1)
    waves = dct(influence[:, columns], norm="ortho", axis=0)[1 : count + 1]
    long_run = waves.T @ waves * (n / count * (stdtrit(count, 0.975) / ndtri(0.975)) ** 2)
    block, stretch = np.ix_(columns, columns), np.eye(len(sandwich))
    if len(columns) == 1:
        stretch[block] = np.sqrt(np.maximum(long_run / sandwich[block], 1.0))
    else:
        axes = whiten(sandwich[block])
        ratios, principal = np.linalg.eigh(axes.T @ long_run @ axes)
        axes = axes @ principal
        stretch[block] = np.linalg.solve(axes.T, (axes * np.sqrt(np.maximum(ratios, 1.0))).T)
    unknown = np.isnan(sandwich)
    return np.where(unknown, np.nan, stretch @ np.where(unknown, 0.0, sandwich) @ stretch.T)


def with_errors(
    fit: Fit,
    choice: str,
    hessian: FloatArray | None,
    influence: FloatArray,
    in_diffusion: BoolArray,
    shape: Shape,
) -> Fit:
    """The fit with the chosen covariance first, the others beside it, and a note that says which.

    ``auto`` takes the plainest that the residuals allow. A method with no likelihood has no
    ``hessian``.
    """
    kinds = {} if hessian is None else {"hessian": hessian}
    kinds["sandwich"] = influence.T @ influence
    chosen, why = choose(choice, COVARIANCES, "kind of covariance"), ""
    if chosen == "auto":
        chosen, why = next(iter(kinds)) if shape.normal else "hac", f", because {shape}"
    first = hac_covariance(influence, in_diffusion, shape) if chosen == "hac" else kinds.pop(chosen)
    name = {"hessian": "from the Hessian", "hac": "robust (HAC)"}.get(chosen, "sandwich errors")
    notes = (*fit.notes, f"The standard errors are {name}{why}.")
    return replace(fit, covariance=first, other_errors=kinds, error_kind=chosen, notes=notes)
