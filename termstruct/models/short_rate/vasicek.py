"""The Gaussian members of the CKLS family."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from termstruct.arrays import FloatArray
from termstruct.models.exponentials import affine_b, phi
from termstruct.models.short_rate.affine import Gaussian, Transition, normal_log_density
from termstruct.models.short_rate.base import floats, parameter
from termstruct.models.short_rate.family import CKLSFamily, lists_parameters


class _ConstantGaussian(CKLSFamily, Gaussian):
    gamma = 0.0

    def with_risk_premium(self, premium: float) -> "Vasicek":
        return Vasicek(alpha=self.alpha - premium * self.sigma, kappa=self.kappa, sigma=self.sigma)

    def _without_level(self, t: float) -> "Vasicek":
        return Vasicek(alpha=0.0, kappa=self.kappa, sigma=self.sigma)

    def transition(self, dt: ArrayLike, t: ArrayLike = 0.0) -> Transition:
        dt = floats(dt)
        return (
            np.exp(-self.kappa * dt),
            self.alpha * affine_b(self.kappa, dt),
            self.sigma**2 * affine_b(2 * self.kappa, dt),
        )

    def zero_coefficients(self, t: ArrayLike, maturity: ArrayLike) -> tuple[FloatArray, FloatArray]:
        # A = alpha ∫B - sigma²/2 ∫B², written so that nothing cancels near kappa = 0.
        tau = floats(maturity) - floats(t)
        x = -self.kappa * tau
        convexity = self.sigma**2 * tau**3 * (2 * phi(3, 2 * x) - phi(3, x))
        return self.alpha * tau**2 * phi(2, x) - convexity, affine_b(self.kappa, tau)


@dataclass(frozen=True, init=False)
class Merton(_ConstantGaussian):
    """``dr = alpha dt + sigma dW``.

    Parameters
    ----------
    alpha : float
        The drift, in decimals a year.
    sigma : float
        The volatility, in decimals per square root of a year.

    References
    ----------
    Merton (1973), "Theory of rational option pricing", Bell Journal of Economics and Management
    Science 4.

    Examples
    --------
    >>> round(float(ts.Merton(alpha=0.001, sigma=0.01).zero_price(0.03, 0, 10)), 6)
    0.716531
    """

    name = "merton"
    kappa = 0.0

    alpha: float = parameter()
    sigma: float = parameter(lower=0.0)

    @lists_parameters
    def __init__(self, *, alpha: float, sigma: float) -> None:
        self._assign(alpha=alpha, sigma=sigma)


@dataclass(frozen=True, init=False)
class Vasicek(_ConstantGaussian):
    """``dr = (alpha - kappa r) dt + sigma dW``. kappa may be zero or negative.

    Parameters
    ----------
    alpha : float
        The drift at a rate of zero, in decimals a year.
    kappa : float
        The speed of mean reversion, per year.
    sigma : float
        The volatility, in decimals per square root of a year.
    theta : float, optional
        The long-run mean, alpha / kappa, in decimals. Give it in place of alpha.

    References
    ----------
    Vasicek (1977), "An equilibrium characterization of the term structure", Journal of
    Financial Economics 5.

    Examples
    --------
    >>> ts.Vasicek(theta=0.04, kappa=0.5, sigma=0.01)
    Vasicek(alpha=0.02, kappa=0.5, sigma=0.01)
    """

    name = "vasicek"

    alpha: float = parameter()
    kappa: float = parameter()
    sigma: float = parameter(lower=0.0)

    @lists_parameters
    def __init__(
        self, *, alpha: float | None = None, kappa: float, sigma: float, theta: float | None = None
    ) -> None:
        self._assign(alpha=alpha, kappa=kappa, sigma=sigma, theta=theta)

    def stationary_density(self, r: ArrayLike) -> FloatArray:
        variance = self._stationary_variance()
        return np.exp(normal_log_density(floats(r) - self.theta, variance))

    def stationary_quantile(self, u: ArrayLike) -> FloatArray:
        return floats(np.sqrt(self._stationary_variance()) * ndtri(floats(u)) + self.theta)

    def _stationary_variance(self) -> float:
        if self.kappa <= 0:
            raise self._not_stationary(f"kappa is {self.kappa:g}, so there is no mean reversion")
        return self.sigma**2 / (2 * self.kappa)
