"""The likelihood of arbitrage-free Nelson-Siegel, its exact gradient, and the search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import expm, expm_frechet, solve_continuous_lyapunov

from termstruct.arrays import BoolArray, FloatArray
from termstruct.estimation.panel.covariance_fit import fit_covariance, fit_variances, tenor_weights
from termstruct.estimation.panel.stationary_fit import (
    FactorPoint,
    FactorSystem,
    Maximum,
    maximise,
    two_step,
)
from termstruct.models.gaussian.afns import adjustment_loadings
from termstruct.models.gaussian.nelson_siegel import factor_loadings

_DECAYS = (0.01, 20.0)
_OWN_SHARE = 0.1
_PRIOR_REVERSION, _PRIOR_DEVIATION = 0.15, 0.15  # per year
_PRIOR_MEAN_DEVIATION = 0.5  # of the factors' standard deviations in the sample
_LEAST_DECAYS = 3.0  # the decay times the longest tenor
_STEP = 1e-5  # in the log of the decay
# The correlated likelihood often has a higher maximum at which the curvature is very volatile
# and reverts within days. These multiples of the factors' volatilities start the search near it.
_START_SCALES = ((1, 1, 1), (1, 1, 3), (2, 1, 6))


def afns_system(
    at: FactorPoint, years: FloatArray, dt: float, covariance: FloatArray
) -> FactorSystem:
    """The state-space form for exact steps of dt years. ``at.dynamics`` is K, and stable."""
    decay = expm(-at.dynamics * dt)
    stationary = solve_continuous_lyapunov(at.dynamics, covariance)
    return FactorSystem(
        transition=decay,
        shock=stationary - decay @ stationary @ decay.T,
        mean=at.mean,
        design=factor_loadings(years, at.decay),
        offset=_offset(years, at),
        variances=at.variances + 0 * years,
    )


def _offset(years: FloatArray, at: FactorPoint) -> FloatArray:
    return np.asarray(
        (adjustment_loadings(years, at.decay) * (at.root @ at.root.T)).sum(axis=(1, 2))
    )


def _own_covariance(years: FloatArray, decay: float, covariance: FloatArray) -> FloatArray:
    """The covariance of the factors that a regression finds in yields with this covariance."""
    regression = np.linalg.pinv(factor_loadings(years, decay))
    own = regression @ covariance @ regression.T
    return np.asarray(own + 1e-10 * own.trace() * np.eye(3))


def root_from_moves(
    years: FloatArray, decay: float, realised: FloatArray, *, correlated: bool
) -> FloatArray:
    """The Sigma that suits the realised covariance of the yields.

    The best fit is often singular, and the factors could not then follow every move of the curve.
    So it is mixed with a little of the covariance of the factors that each date's regression
    gives, and scaled back to the same mean variance of yields.
    """
    loadings, weights = factor_loadings(years, decay), tenor_weights(years)
    own = _own_covariance(years, decay, realised)
    if correlated:
        best = fit_covariance(loadings, realised, weights)[0]
    else:
        best, own = fit_variances(loadings, realised, weights), np.diag(np.diag(own))
    mixed, gram = best + _OWN_SHARE * (own - best), (loadings.T * weights) @ loadings
    values, axes = np.linalg.eigh(mixed * (gram * best).sum() / (gram * mixed).sum())
    return np.linalg.cholesky(axes * np.maximum(values, 1e-10 * values[-1]) @ axes.T).astype(float)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of equally spaced rows of yields, as a function of a flat point.

    Without ``realised`` it is the paper's: Sigma is free, and each tenor has its own noise. With
    that covariance, Sigma is fitted to it at each decay, and all tenors share one noise. The drift
    then has normal priors: K is near a slow reversion, and the long-run curve
    is near the sample's mean. On a few years of data a free drift fits the sample's trends, and
    forecasts far worse than a random walk.
    """

    values: FloatArray
    years: FloatArray
    dt: float
    correlated: bool
    realised: FloatArray | None = None

    @cached_property
    def _free(self) -> tuple[BoolArray, BoolArray]:
        """Which entries of K and of Sigma are searched for."""
        reversion = np.eye(3, dtype=bool) | self.correlated
        return reversion, np.tril(reversion) & (self.realised is None)

    def flat(self, at: FactorPoint) -> FloatArray:
        """The free entries of a point, or of a gradient."""
        reversion, root = self._free
        return np.hstack([at.dynamics[reversion], at.root[root], at.mean, at.log_decay, at.noise])

    def point(self, flat: FloatArray) -> FactorPoint:
        """The inverse of ``flat``."""
        reversion, root = np.zeros((2, 3, 3))
        sizes = np.cumsum([*(free.sum() for free in self._free), 3, 1])
        reversion[self._free[0]], root[self._free[1]], mean, log_decay, noise = np.split(
            flat, sizes
        )
        if self.realised is not None:
            decay = float(np.clip(np.exp(log_decay[0]), *_DECAYS))
            root = root_from_moves(self.years, decay, self.realised, correlated=self.correlated)
        return FactorPoint(reversion, root, mean, log_decay[0], noise)

    def _shocks(self, at: FactorPoint) -> FloatArray:
        """The covariance per year with which the filter follows the factors.

        A Sigma that is fitted for prices is too small in some directions. A filter would explain
        the moves there by a large drift, so it takes the covariance of the factors' own moves.
        """
        if self.realised is None:
            return at.root @ at.root.T
        return _own_covariance(self.years, at.decay, self.realised)

    def system(self, at: FactorPoint) -> FactorSystem:
        """The state-space form behind the likelihood."""
        return afns_system(at, self.years, self.dt, self._shocks(at))

    def score(self, flat: FloatArray) -> tuple[float, FloatArray] | None:
        """The log-likelihood, with any log prior, and its gradient; None unless K is stable."""
        at = self.point(flat)
        k = at.dynamics
        if not (np.linalg.eigvals(k).real.min() > 1e-6 and _DECAYS[0] < at.decay < _DECAYS[1]):
            return None
        system, covariance = self.system(at), self._shocks(at)
        if not system.persistence < 1 - 1e-10:
            return None
        loglik, by = system.score(self.values)
        # Back through shock = V - A V A', then K V + V K' = Sigma Sigma' and A = exp(-K dt).
        a, stationary = system.transition, solve_continuous_lyapunov(k, covariance)
        adjoint = solve_continuous_lyapunov(k.T, by.shock - a.T @ by.shock @ a)
        by_transition = by.transition - 2 * by.shock @ a @ stationary
        by_k = -2 * adjoint @ stationary - self.dt * expm_frechet(-k.T * self.dt, by_transition)[1]
        by_offset = np.tensordot(by.offset, adjustment_loadings(self.years, at.decay), 1)
        by_root = 2 * (adjoint + by_offset) @ at.root

        def first_order(step: float) -> float:
            """The log-likelihood's linear terms in all that the decay moves, and the log prior."""
            moved = self.point(self.flat(at._replace(log_decay=at.log_decay + step)))
            offset = _offset(self.years, moved)
            design = (by.design * factor_loadings(self.years, moved.decay)).sum()
            shocks = (adjoint * self._shocks(moved)).sum()
            return float(design + by.offset @ offset + shocks + self._prior(moved, offset)[0])

        prior, prior_k, prior_mean = self._prior(at, system.offset)
        by_decay = (first_order(_STEP) - first_order(-_STEP)) / (2 * _STEP)
        by_noise = 2 * at.noise * (by.variances if self.realised is None else by.variances.sum())
        gradient = FactorPoint(by_k + prior_k, by_root, by.mean + prior_mean, by_decay, by_noise)
        return loglik + prior, self.flat(gradient)

    def _prior(self, at: FactorPoint, offset: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        """The log prior, and its gradients in K and in the mean.

        It is stated for factors that are standardised by the sample's own means and covariance,
        which keeps expected yields near the range that has been seen.
        """
        if self.realised is None:
            return 0.0, np.zeros((3, 3)), np.zeros(3)
        regression = np.linalg.pinv(factor_loadings(self.years, at.decay))
        covariance = _own_covariance(self.years, at.decay, self._yield_covariance)
        excess = (at.dynamics - _PRIOR_REVERSION * np.eye(3)) / _PRIOR_DEVIATION
        by_excess = -np.linalg.solve(covariance, excess) @ covariance
        gap = at.mean - regression @ (self._mean_yields - offset)
        by_mean = -np.linalg.solve(covariance, gap) / _PRIOR_MEAN_DEVIATION**2
        # Without a wall under the decay, the loadings can flatten into a parabola.
        shortfall = max(np.log(_LEAST_DECAYS / self.years[-1]) - at.log_decay, 0.0)
        value = ((by_excess * excess).sum() + by_mean @ gap) / 2 - self.values.size * shortfall**2
        return float(value), by_excess / _PRIOR_DEVIATION, by_mean

    @cached_property
    def _yield_covariance(self) -> FloatArray:
        """The covariance of the yields' levels, with a missing one at its mean."""
        deviations = np.nan_to_num(self.values - self._mean_yields)
        return np.asarray(deviations.T @ deviations / len(deviations))

    @cached_property
    def _mean_yields(self) -> FloatArray:
        return pd.DataFrame(self.values).mean().to_numpy(float)

    @cached_property
    def _regressions(self) -> tuple[FactorPoint, FactorPoint]:
        """The two-step estimate and its rough errors, in continuous time."""
        start, unit = two_step(self.values, self.years)
        reversion, root = (np.eye(3) - start.dynamics) / self.dt, start.root / np.sqrt(self.dt)
        if not self.correlated:
            reversion = np.diag(np.maximum(np.diag(reversion), 0.05))
            root = np.diag(np.linalg.norm(root, axis=1))
        unit = unit._replace(dynamics=unit.dynamics / self.dt, root=unit.root / np.sqrt(self.dt))
        if self.realised is not None:
            reversion, size = _PRIOR_REVERSION * np.eye(3), np.linalg.norm(root, axis=1)
            prior = _PRIOR_DEVIATION * np.outer(size, 1 / size) / 2
            unit = unit._replace(dynamics=np.minimum(unit.dynamics, prior))
            start = start._replace(noise=np.sqrt(np.mean(start.noise**2, keepdims=True)))
            unit = unit._replace(noise=np.mean(unit.noise, keepdims=True) / len(self.years) ** 0.5)
        return start._replace(dynamics=reversion, root=root), unit

    @property
    def unit(self) -> FloatArray:
        """Rough standard errors of a flat point."""
        return self.flat(self._regressions[1])

    def _starts(self) -> list[FactorPoint]:
        start = self._regressions[0]
        if not self.correlated or self.realised is not None:
            return [start]
        covariance = start.root @ start.root.T
        precision = np.linalg.inv(solve_continuous_lyapunov(start.dynamics, covariance))
        extras = [np.diag((np.square(scale) - 1) * np.diag(covariance)) for scale in _START_SCALES]
        return [  # faster reversion keeps the stationary covariance as it was
            start._replace(
                dynamics=start.dynamics + extra @ precision / 2,
                root=np.linalg.cholesky(covariance + extra),
            )
            for extra in extras
        ]

    def maximum(self, *, errors: bool, start: FactorPoint | None = None) -> Maximum:
        """The best maximum from starts that the data give, or the one nearest to ``start``."""
        starts = self._starts() if start is None else [start]
        found = [maximise(self.score, self.flat(at), self.unit, errors=errors) for at in starts]
        return max(found, key=lambda each: (each.converged, each.loglik))
