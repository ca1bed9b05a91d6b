"""An interval for kappa that covers: Hansen's grid bootstrap.

The estimate of kappa is biased and skewed by amounts that depend on kappa itself, so intervals
made by simulating at the estimate miss too often. Here each kappa on a grid is tested against
paths simulated at that kappa, and the interval is the span of those not rejected.

The test is the robust t statistic of the drift's weighted regression, which is in closed form and
serves whatever method made the estimate. Paths start at the first observation; alpha is estimated
afresh under each kappa, and sigma, gamma and any measurement noise are the estimate's.
"""

import math
from dataclasses import dataclass

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.estimation.bootstrap.result import PROBABILITIES
from termstruct.estimation.estimator import Fit
from termstruct.estimation.series.problem import Problem
from termstruct.models.exponentials import affine_b

_PATHS = 1000
_LEAST_PATHS = 100
_DIED = 0.1  # a path's mean rate as a share of the data's
_BLOCK_VALUES = 2_000_000
_OFFSETS = np.concatenate([[-8, -6, -5], np.arange(-4, 3.1, 0.5), [4, 5.5, 8]])  # standard errors
_LEAST_GROWTH = -20.0  # kappa times the span; below it rounding swamps an explosive path's noise


@dataclass(frozen=True, eq=False)
class _Test:
    """The test of one kappa, for a series of the CKLS family. NaN stands for "not fixed"."""

    rates: FloatArray
    steps: FloatArray
    sigma: float
    gamma: float
    alpha: float
    theta: float
    noise: float

    def regress(self, kappa: float, paths: FloatArray) -> FloatArray:
        """Rows: kappa less its estimate (to first order), its standard error, alpha given kappa."""
        from termstruct.estimation.series.grid_loops import regress

        # A rate and its own noise are correlated, so with noise the rate before it stands in.
        lag = int(self.noise > 0)
        # The cushion stops one visit close to zero from taking all the weight.
        gamma, cushion = self.gamma, 0.01 * float(self.rates.mean())
        origin, alpha = (0.0, self.alpha) if math.isnan(self.theta) else (self.theta, 0.0)
        decay, span = np.exp(-kappa * self.steps), affine_b(kappa, self.steps)
        rows: FloatArray = regress(paths, decay, span, gamma, cushion, lag, origin, alpha)
        return rows

    def observed(self, kappa: float) -> FloatArray:
        return self.regress(kappa, self.rates[:, None].copy())[:, 0]

    def simulated(self, kappa: float, alpha: float, normals: FloatArray) -> FloatArray:
        """The t statistics of paths on which kappa is true, less those that die out."""
        from termstruct.estimation.series.grid_loops import advance

        if not math.isnan(self.theta):
            alpha = kappa * self.theta
        if self.gamma:
            alpha = max(alpha, 0.0)  # the nearest null under which the rate stays positive
        paths = np.empty(normals.shape[1:])
        paths[0] = self.rates[0]
        decay, inflow = np.exp(-kappa * self.steps), alpha * affine_b(kappa, self.steps)
        variance = self.sigma**2 * affine_b(2 * kappa, self.steps)
        advance(paths, normals[0, 1:], decay, inflow, variance, self.gamma)
        # With alpha near zero a positive rate can be trapped at zero, as the data were not. The
        # few live steps of such a path give wild statistics, beside which nothing is rejected.
        died = bool(self.gamma) & (paths.mean(axis=0) < _DIED * self.rates.mean())
        if self.noise:
            paths += self.noise * normals[1]
        slope, error, _ = self.regress(kappa, paths)
        return np.asarray((slope / error)[~died])

    def normals(self, rng: np.random.Generator, paths: int) -> FloatArray:
        return rng.standard_normal((1 + bool(self.noise), len(self.rates), paths))


def _test_for(problem: Problem, fit: Fit, noise: float) -> _Test | None:
    model, rates = problem.build(fit.vector), problem.sample.values
    if model.built_in() and model.reciprocal is not None:
        model, rates = model.reciprocal, 1 / rates
    if "kappa" not in problem.names or not (model.ckls_family and model.built_in()):
        return None
    known, every = {**model.restrictions, **problem.fixed}, {**model.restrictions, **model.params}
    alpha, theta = known.get("alpha", math.nan), known.get("theta", math.nan)
    return _Test(rates, problem.sample.steps, every["sigma"], every["gamma"], alpha, theta, noise)


def kappa_quantiles(
    problem: Problem, fit: Fit, noise: float, rng: np.random.Generator
) -> FloatArray | None:
    """The confidence distribution of kappa at ``PROBABILITIES``; None if the model has none.

    A quantile is infinite where no kappa on that side can be rejected.
    """
    test = _test_for(problem, fit, noise)
    if test is None:
        return None
    width = int(np.clip(_BLOCK_VALUES // len(test.rates), 10, 100))
    with np.errstate(all="ignore"):
        grid = _grid(test, test.normals(rng, width))
        slopes, errors, alphas = np.reshape([test.observed(kappa) for kappa in grid], (-1, 3)).T
        blocks = []
        for _ in range(math.ceil(_PATHS / width)):
            normals = test.normals(rng, width)  # shared along the grid, which keeps it smooth
            blocks.append(
                [test.simulated(*null, normals) for null in zip(grid, alphas, strict=True)]
            )
    statistics = [np.concatenate(parts) for parts in zip(*blocks, strict=True)]
    usable = [
        i
        for i, row in enumerate(statistics)
        if len(row) >= _LEAST_PATHS and np.isfinite(row).mean() > 0.9
    ]
    if len(usable) < 2:
        return None
    critical = np.transpose([_quantiles(statistics[i]) for i in usable])
    gaps = (slopes / errors)[usable] - critical
    ends = [_crossing(grid[usable], gap, p) for gap, p in zip(gaps, PROBABILITIES, strict=True)]
    return np.sort(ends)


def _quantiles(statistics: FloatArray) -> FloatArray:
    """The k-th of n draws stands at k / (n + 1), where a Monte Carlo test has exactly its size."""
    ordered = np.sort(statistics[np.isfinite(statistics)])
    return np.interp(PROBABILITIES * (len(ordered) + 1), np.arange(1, len(ordered) + 1), ordered)


def _grid(test: _Test, normals: FloatArray) -> FloatArray:
    """Kappas about the regression's estimate, evenly spaced in the one-step autocorrelation."""
    step = float(test.steps.mean())

    def moved(kappa: float, slope: FloatArray) -> FloatArray:
        """The kappa under which the regression's slope would be less by this much."""
        decay = math.exp(-kappa * step) + slope * affine_b(kappa, step)
        return -np.log(np.maximum(decay, 1e-3)) / step

    centre = 0.0
    for _ in range(4):  # once is enough with equal steps
        centre = float(moved(centre, test.observed(centre)[0]))
    _, error, alpha = test.observed(centre)
    if test.noise:  # noise makes the standard error too large, by a factor that a pilot shows
        error *= np.nanstd(test.simulated(centre, alpha, normals))
    grid = np.unique(moved(centre, -error * _OFFSETS))
    return grid[grid >= min(_LEAST_GROWTH / test.steps.sum(), 2 * centre)]


def _crossing(grid: FloatArray, gap: FloatArray, probability: float) -> float:
    """Where the statistic meets a critical value. Of several crossings, the outermost counts."""
    if probability > 0.5:
        return -_crossing(-grid[::-1], -gap[::-1], 0.0)
    above = np.flatnonzero(gap >= 0)
    if not len(above):
        return math.inf
    if (i := above[0]) == 0:
        return -math.inf
    return float(np.interp(0.0, gap[i - 1 : i + 1], grid[i - 1 : i + 1]))
