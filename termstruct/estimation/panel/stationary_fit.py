"""Maximum likelihood for yields that load on stationary autoregressive factors.

For the Nelson-Siegel factor models, regressions give the starting values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import solve_discrete_lyapunov
from scipy.optimize import minimize

from termstruct.arrays import FloatArray
from termstruct.errors import FitError
from termstruct.estimation.tools.optimise import invert, jacobian
from termstruct.estimation.tools.state_space import StateSpace
from termstruct.models.gaussian.nelson_siegel import factor_loadings

LEAST_NOISE = 1e-6
"""0.01 bp. Three factors can fit up to three tenors exactly, and the gradient divides by this."""

_RESTARTS = 4
_TOLERANCE = 1e-2  # standard errors left to go
_INFEASIBLE = 1e12  # finite, so that the line search can interpolate

Objective: TypeAlias = Callable[[FloatArray], tuple[float, FloatArray] | None]
"""The log-likelihood and its gradient at a point, or None where the point makes no model."""

_HUMP = 1.7933  # the curvature loading peaks where decay * years is this
_START_PERSISTENCE = 0.9995
_LEAST_DATES = 20


@dataclass(frozen=True, eq=False)
class FactorSystem:
    """``f[t+1] - mean = transition (f[t] - mean) + w``, and ``y = offset + design f + v``.

    w has the covariance ``shock``, and v is independent across tenors with these ``variances``.
    The same record holds a gradient in each of these arrays.
    """

    transition: FloatArray
    shock: FloatArray
    mean: FloatArray
    design: FloatArray
    offset: FloatArray
    variances: FloatArray

    @property
    def persistence(self) -> float:
        """The largest modulus of the transition's eigenvalues; below one if stationary."""
        return float(np.abs(np.linalg.eigvals(self.transition)).max())

    def state_space(self) -> StateSpace:
        """The state-space form, started from the factors' stationary law."""
        return StateSpace(
            design=self.design,
            offset=self.offset,
            noise=np.diag(self.variances),
            transition=self.transition,
            drift=self.mean - self.transition @ self.mean,
            shock=self.shock,
            initial_state=self.mean,
            initial_covariance=solve_discrete_lyapunov(self.transition, self.shock),
        )

    def score(self, values: FloatArray) -> tuple[float, "FactorSystem"]:
        """The log-likelihood and its gradient in each array, from one pass of the smoother.

        The gradient is the expectation, given the data, of that with the factors known (Fisher's
        identity), written with the smoother's r and N so that the shock is never inverted.
        """
        system, a, size = self.state_space(), self.transition, len(self.mean)
        smoothed = system.smooth(values)
        states, r, n = smoothed.states, smoothed.scores, smoothed.curvatures

        start = solve_discrete_lyapunov(a.T, (np.outer(r[0], r[0]) - n[0]) / 2)
        by_transition = (
            r[1:].T @ (states - self.mean)
            - (n[1:] @ a @ smoothed.filtered.covariances).sum(axis=0)
            + 2 * start @ a @ np.asarray(system.initial_covariance)
        )

        seen = ~np.isnan(values)
        errors = np.where(seen, values - self.offset - states @ self.design.T, 0.0)
        summed = (seen.T @ smoothed.covariances.reshape(-1, size**2)).reshape(-1, size, size)
        cross_covariance = np.einsum("ia,iab->ib", self.design, summed)
        squares = (errors**2).sum(axis=0) + (cross_covariance * self.design).sum(axis=1)
        return smoothed.filtered.loglik, FactorSystem(
            transition=by_transition,
            shock=(r[1:].T @ r[1:] - n[1:].sum(axis=0)) / 2 + start,
            mean=r[1:].sum(axis=0) @ (np.eye(size) - a) + r[0],
            design=(errors.T @ states - cross_covariance) / self.variances[:, None],
            offset=errors.sum(axis=0) / self.variances,
            variances=(squares / self.variances - seen.sum(axis=0)) / (2 * self.variances),
        )


@dataclass(frozen=True, eq=False)
class Maximum:
    """The best point found. Its covariance is NaN unless a Hessian has confirmed the maximum."""

    point: FloatArray
    loglik: float
    converged: bool
    covariance: FloatArray

    def covariance_of(
        self, values: Callable[[FloatArray], FloatArray], unit: FloatArray
    ) -> FloatArray:
        """The delta-method covariance of a function of the point."""
        slopes = jacobian(values, self.point, 1e-4 * unit)
        return np.asarray(slopes @ self.covariance @ slopes.T)


def maximise(score: Objective, start: FloatArray, unit: FloatArray, *, errors: bool) -> Maximum:
    """BFGS on an exact gradient, in multiples of ``unit``, which are rough standard errors.

    With ``errors``, a Hessian confirms the maximum, and restarts the search if it does not.
    """

    def objective(scaled: FloatArray) -> tuple[float, FloatArray]:
        found = score(scaled * unit) if np.isfinite(scaled).all() else None
        if found is None or not (np.isfinite(found[0]) and np.isfinite(found[1]).all()):
            return _INFEASIBLE, np.zeros_like(scaled)
        return -found[0], -found[1] * unit

    scaled, inverse = start / unit, np.eye(len(unit))
    with np.errstate(all="ignore"):
        for _ in range(_RESTARTS):
            # scipy-stubs lacks hess_inv0.
            options: Any = {"gtol": 1e-4, "maxiter": 600, "hess_inv0": (inverse + inverse.T) / 2}
            found = minimize(objective, scaled, jac=True, method="BFGS", options=options)
            scaled = found.x
            if found.fun >= _INFEASIBLE:
                raise FitError("The likelihood is not finite. Check the yields, or use more dates.")
            if not errors and found.jac @ found.hess_inv @ found.jac < _TOLERANCE**2:
                converged = True
                break
            hessian = jacobian(lambda x: objective(x)[1], scaled, np.full_like(scaled, 1e-3))
            curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
            inverse = axes / np.maximum(np.abs(curvature), 1e-6) @ axes.T
            converged = curvature[0] > 0 and found.jac @ inverse @ found.jac < _TOLERANCE**2
            if converged:
                break
    covariance = inverse * np.outer(unit, unit) * (1.0 if converged and errors else np.nan)
    return Maximum(scaled * unit, -float(found.fun), bool(converged), covariance)


class FactorPoint(NamedTuple):
    """A point of a search, its rough standard errors, or the gradient there.

    ``dynamics`` is the autoregression or the mean reversion, and ``root`` the lower triangular
    root of the shocks' covariance. ``noise`` is free in sign.
    """

    dynamics: FloatArray
    root: FloatArray
    mean: FloatArray
    log_decay: float
    noise: FloatArray

    @property
    def decay(self) -> float:
        return float(np.exp(self.log_decay))

    @property
    def variances(self) -> FloatArray:
        """The variance of measurement error at each tenor."""
        return self.noise**2 + LEAST_NOISE**2


def loading_slopes(years: FloatArray, decay: float) -> FloatArray:
    """The loadings' derivatives in the logarithm of the decay."""
    x, curvature = decay * years, factor_loadings(years, decay)[:, 2]
    return np.column_stack([np.zeros_like(x), -curvature, x * np.exp(-x) - curvature])


def two_step(values: FloatArray, years: FloatArray) -> tuple[FactorPoint, FactorPoint]:
    """Diebold and Li's estimate (a regression a date, then an autoregression), and rough errors."""
    rows = values[(~np.isnan(values)).sum(axis=1) > 3]
    if len(rows) < _LEAST_DATES:
        raise FitError(
            f"A Nelson-Siegel factor model needs {_LEAST_DATES} dates with four or more yields, "
            f"and has {len(rows)}. Use a longer window."
        )
    decays = _HUMP / np.geomspace(years[0], years[-1], 16)
    decay = min(decays, key=lambda each: np.nansum(cross_sections(rows, years, each)[1] ** 2))
    factors, residuals = cross_sections(rows, years, decay)
    pooled = max(np.sqrt(np.nanmean(residuals**2)), LEAST_NOISE)
    count = np.maximum((~np.isnan(residuals)).sum(axis=0), 1)
    noise = np.sqrt(np.nansum(residuals**2, axis=0) / count + pooled**2 / 4)

    mean = factors.mean(axis=0)
    before, after = factors[:-1] - mean, factors[1:] - mean
    gram = invert(before.T @ before)
    if not np.isfinite(gram).all():
        raise FitError("The yields have fewer than three independent factors. Try vasicek or cir.")
    transition = after.T @ before @ gram
    transition *= min(1.0, _START_PERSISTENCE / np.abs(np.linalg.eigvals(transition)).max())
    shock = np.cov((after - before @ transition.T).T)
    size, n = np.sqrt(np.diag(shock)), len(rows)
    information = (factors @ loading_slopes(years, decay).T / noise) ** 2
    unit = FactorPoint(
        np.outer(size, np.sqrt(np.diag(gram))),
        np.outer(size, np.ones(3)) / np.sqrt(n),
        factors.std(axis=0) / 2,
        5 / np.sqrt(information.sum()),
        noise / np.sqrt(count),
    )
    return FactorPoint(transition, np.linalg.cholesky(shock), mean, np.log(decay), noise), unit


def cross_sections(
    rows: FloatArray, years: FloatArray, decay: float
) -> tuple[FloatArray, FloatArray]:
    """Each date's least-squares factors, and the residuals."""
    design, seen = factor_loadings(years, decay), ~np.isnan(rows)
    products = (design[:, :, None] * design[:, None, :]).reshape(-1, 9)
    # The ridge only matters at a decay so fast that two loadings coincide.
    grams = (seen @ products).reshape(-1, 3, 3) + 1e-12 * np.eye(3)
    factors = np.linalg.solve(grams, (np.nan_to_num(rows) @ design)[..., None])[..., 0]
    return np.asarray(factors, dtype=float), rows - factors @ design.T
