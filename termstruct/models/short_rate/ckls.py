"""The members of the CKLS family whose volatility is proportional to the rate, or steeper."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.special import gammainccinv, gammaln, ndtr, ndtri

from termstruct.arrays import FloatArray
from termstruct.models.short_rate.affine import normal_log_density
from termstruct.models.short_rate.base import Model, floats, parameter
from termstruct.models.short_rate.family import CKLSFamily, lists_parameters
from termstruct.models.short_rate.vasicek import Vasicek

_NO_LEVEL_EFFECT = 2e-4


class _FreePower(CKLSFamily):
    positive = True

    def _state_form(self) -> tuple[Model, float]:
        if self.gamma < _NO_LEVEL_EFFECT:
            # An estimate on the bound gamma = 0 is Vasicek, and nothing then keeps it above zero.
            return Vasicek(alpha=self.alpha, kappa=self.kappa, sigma=self.sigma), 0.0
        return self, 0.0


class _Lognormal(CKLSFamily):
    positive = True
    alpha = 0.0
    gamma = 1.0

    def _log_return(self, dt: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """The mean and the standard deviation of log(r_next / r)."""
        return -(self.kappa + self.sigma**2 / 2) * floats(dt), self.sigma * np.sqrt(floats(dt))

    def log_density(
        self, r_next: ArrayLike, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0
    ) -> FloatArray:
        mean, deviation = self._log_return(dt)
        outside = floats(r_next) <= 0
        x = np.where(outside, 1.0, r_next)
        density = normal_log_density(np.log(x / floats(r)) - mean, deviation**2) - np.log(x)
        return floats(np.where(outside, -np.inf, density))

    def cdf(self, r_next: ArrayLike, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0) -> FloatArray:
        mean, deviation = self._log_return(dt)
        with np.errstate(divide="ignore"):
            return floats(ndtr((np.log(np.maximum(r_next, 0.0) / floats(r)) - mean) / deviation))

    def quantile(self, u: ArrayLike, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0) -> FloatArray:
        mean, deviation = self._log_return(dt)
        return floats(floats(r) * np.exp(mean + deviation * ndtri(floats(u))))

    def moments(
        self, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        mean = floats(r) * np.exp(-self.kappa * floats(dt))
        return mean, mean**2 * np.expm1(self.sigma**2 * floats(dt))

    def sample(
        self, r: ArrayLike, dt: ArrayLike, rng: np.random.Generator, t: ArrayLike = 0.0
    ) -> FloatArray:
        size = np.broadcast_shapes(np.shape(r), np.shape(dt))
        return floats(floats(r) * rng.lognormal(*self._log_return(dt), size))

    def sample_paths(
        self, r0: FloatArray, times: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        mean, deviation = self._log_return(np.diff(times)[:, None])
        growth = rng.lognormal(mean, deviation, (len(mean), len(r0)))
        return np.cumprod(np.vstack([r0, growth]), axis=0)


@dataclass(frozen=True, init=False)
class Dothan(_Lognormal):
    """``dr = sigma r dW``.

    Parameters
    ----------
    sigma : float
        The volatility over r, for r in decimals and time in years.

    References
    ----------
    Dothan (1978), "On the term structure of interest rates", Journal of Financial Economics 6.

    Examples
    --------
    >>> round(float(ts.Dothan(sigma=0.2).diffusion(0.05)), 6)
    0.01
    """

    name = "dothan"
    kappa = 0.0

    sigma: float = parameter(lower=0.0)

    @lists_parameters
    def __init__(self, *, sigma: float) -> None:
        self._assign(sigma=sigma)


@dataclass(frozen=True, init=False)
class GBM(_Lognormal):
    """Geometric Brownian motion, ``dr = -kappa r dt + sigma r dW``: growth is a negative kappa.

    Parameters
    ----------
    kappa : float
        The rate of decay, per year.
    sigma : float
        The volatility over r, for r in decimals and time in years.

    References
    ----------
    Chan, Karolyi, Longstaff and Sanders (1992), "An empirical comparison of alternative models
    of the short-term interest rate", Journal of Finance 47.

    Examples
    --------
    >>> round(float(ts.GBM(kappa=-0.1, sigma=0.2).mean(0.03, 1.0)), 6)
    0.033155
    """

    name = "gbm"

    kappa: float = parameter()
    sigma: float = parameter(lower=0.0)

    @lists_parameters
    def __init__(self, *, kappa: float, sigma: float) -> None:
        self._assign(kappa=kappa, sigma=sigma)


@dataclass(frozen=True, init=False)
class BrennanSchwartz(CKLSFamily):
    """``dr = (alpha - kappa r) dt + sigma r dW``. The rate stays positive if alpha >= 0.

    Parameters
    ----------
    alpha : float
        The drift at a rate of zero, in decimals a year.
    kappa : float
        The speed of mean reversion, per year.
    sigma : float
        The volatility over r, for r in decimals and time in years.
    theta : float, optional
        The long-run mean, alpha / kappa, in decimals. Give it in place of alpha.

    References
    ----------
    Brennan and Schwartz (1980), "Analyzing convertible bonds", Journal of Financial and
    Quantitative Analysis 15.

    Examples
    --------
    >>> ts.BrennanSchwartz(theta=0.04, kappa=0.5, sigma=0.2).alpha
    0.02
    """

    name = "brennan-schwartz"
    positive = True
    gamma = 1.0

    alpha: float = parameter()
    kappa: float = parameter()
    sigma: float = parameter(lower=0.0)

    @lists_parameters
    def __init__(
        self, *, alpha: float | None = None, kappa: float, sigma: float, theta: float | None = None
    ) -> None:
        self._assign(alpha=alpha, kappa=kappa, sigma=sigma, theta=theta)

    def moments(
        self, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        # (1, mean, mean², variance) solves a linear system. Its matrix exponential has none of
        # the singularities that the written-out solution has at kappa = 0, sigma²/2 and sigma².
        alpha, kappa, s2 = self.alpha, self.kappa, self.sigma**2
        system = np.array(
            [
                [0, 0, 0, 0],
                [alpha, -kappa, 0, 0],
                [0, 2 * alpha, -2 * kappa, 0],
                [0, 0, s2, s2 - 2 * kappa],
            ]
        )
        r = floats(r)
        steps, which = np.unique(floats(dt), return_inverse=True)
        row = expm(steps[:, None, None] * system)[:, 3][which.reshape(np.shape(dt))]
        return self.mean(r, dt), floats(row[..., 0] + r * (row[..., 1] + r * row[..., 2]))

    def stationary_density(self, r: ArrayLike) -> FloatArray:
        return inverse_gamma_density(r, *self._stationary_law())

    def stationary_quantile(self, u: ArrayLike) -> FloatArray:
        shape, scale = self._stationary_law()
        return floats(scale / gammainccinv(shape, floats(u)))

    def _stationary_law(self) -> tuple[float, float]:
        if min(self.alpha, self.sigma, 2 * self.kappa + self.sigma**2) <= 0:
            raise self._not_stationary("it needs alpha, sigma and kappa + sigma²/2 above zero")
        return 1 + 2 * self.kappa / self.sigma**2, 2 * self.alpha / self.sigma**2


@dataclass(frozen=True, init=False)
class CIRVR(CKLSFamily):
    """Cox, Ingersoll and Ross's model for variable-rate loans, ``dr = sigma r^(3/2) dW``.

    Parameters
    ----------
    sigma : float
        The volatility over r^(3/2), for r in decimals and time in years.

    References
    ----------
    Cox, Ingersoll and Ross (1980), "An analysis of variable rate loan contracts", Journal of
    Finance 35.

    Examples
    --------
    >>> round(float(ts.CIRVR(sigma=1.0).diffusion(0.04)), 6)
    0.008
    """

    name = "cir-vr"
    positive = True
    alpha = 0.0
    kappa = 0.0
    gamma = 1.5

    sigma: float = parameter(lower=0.0)

    @lists_parameters
    def __init__(self, *, sigma: float) -> None:
        self._assign(sigma=sigma)


@dataclass(frozen=True, init=False)
class CEV(_FreePower):
    """Constant elasticity of variance, ``dr = -kappa r dt + sigma r^gamma dW``.

    Parameters
    ----------
    kappa : float
        The rate of decay, per year.
    sigma : float
        The volatility over r^gamma, for r in decimals and time in years.
    gamma : float
        The elasticity of volatility to the rate, at least 0.

    References
    ----------
    Chan, Karolyi, Longstaff and Sanders (1992), "An empirical comparison of alternative models
    of the short-term interest rate", Journal of Finance 47.

    Examples
    --------
    >>> round(float(ts.CEV(kappa=0.0, sigma=0.05, gamma=0.5).diffusion(0.04)), 6)
    0.01
    """

    name = "cev"
    alpha = 0.0

    kappa: float = parameter()
    sigma: float = parameter(lower=0.0)
    gamma: float = parameter(lower=0.0)

    @lists_parameters
    def __init__(self, *, kappa: float, sigma: float, gamma: float) -> None:
        self._assign(kappa=kappa, sigma=sigma, gamma=gamma)


@dataclass(frozen=True, init=False)
class CKLS(_FreePower):
    """Chan, Karolyi, Longstaff and Sanders: ``dr = (alpha - kappa r) dt + sigma r^gamma dW``.

    Parameters
    ----------
    alpha : float
        The drift at a rate of zero, in decimals a year.
    kappa : float
        The speed of mean reversion, per year.
    sigma : float
        The volatility over r^gamma, for r in decimals and time in years.
    gamma : float
        The elasticity of volatility to the rate, at least 0.
    theta : float, optional
        The long-run mean, alpha / kappa, in decimals. Give it in place of alpha.

    References
    ----------
    Chan, Karolyi, Longstaff and Sanders (1992), "An empirical comparison of alternative models
    of the short-term interest rate", Journal of Finance 47.

    Examples
    --------
    >>> round(float(ts.CKLS(theta=0.04, kappa=0.5, sigma=1.0, gamma=1.5).diffusion(0.04)), 6)
    0.008
    """

    name = "ckls"

    alpha: float = parameter()
    kappa: float = parameter()
    sigma: float = parameter(lower=0.0)
    gamma: float = parameter(lower=0.0)

    @lists_parameters
    def __init__(
        self,
        *,
        alpha: float | None = None,
        kappa: float,
        sigma: float,
        gamma: float,
        theta: float | None = None,
    ) -> None:
        self._assign(alpha=alpha, kappa=kappa, sigma=sigma, gamma=gamma, theta=theta)


def inverse_gamma_density(r: ArrayLike, shape: float, scale: float) -> FloatArray:
    """The density of ``scale / G``, where G is a standard gamma variable."""
    outside = floats(r) <= 0
    x = scale / np.where(outside, 1.0, r)
    density = np.exp((shape + 1) * np.log(x) - x - gammaln(shape)) / scale
    return floats(np.where(outside, 0.0, density))
