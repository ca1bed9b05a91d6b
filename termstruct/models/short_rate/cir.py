"""The square-root model of Cox, Ingersoll and Ross."""

import math
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, gammaln, xlogy

from termstruct.arrays import FloatArray
from termstruct.errors import UnsupportedError
from termstruct.models.exponentials import affine_b, phi
from termstruct.models.short_rate import chi_square
from termstruct.models.short_rate.affine import FEW_PATHS, Affine, black
from termstruct.models.short_rate.base import floats, parameter
from termstruct.models.short_rate.family import CKLSFamily, lists_parameters

# Beyond this size of chi-square, Black's formula errs by less than the exact one loses to rounding.
_LOGNORMAL_SIZE = 1e8
_LARGEST_EXPONENT = 600.0


@dataclass(frozen=True, init=False)
class CIR(CKLSFamily, Affine):
    """``dr = (alpha - kappa r) dt + sigma sqrt(r) dW``. The Feller condition is not enforced.

    Moment estimators can find a negative alpha, so it is allowed. It pushes the rate through zero:
    the density is then NaN, and draws and prices are refused.

    Parameters
    ----------
    alpha : float
        The drift at a rate of zero, in decimals a year.
    kappa : float
        The speed of mean reversion, per year.
    sigma : float
        The volatility over sqrt(r), for r in decimals and time in years.
    theta : float, optional
        The long-run mean, alpha / kappa, in decimals. Give it in place of alpha.

    References
    ----------
    Cox, Ingersoll and Ross (1985), "A theory of the term structure of interest rates",
    Econometrica 53.

    Examples
    --------
    >>> model = ts.CIR(theta=0.04, kappa=0.5, sigma=0.05)
    >>> model.feller
    True
    """

    name = "cir"
    positive = True
    gamma = 0.5
    square_root = True
    feller_failure = "touch zero"
    law_lower = MappingProxyType({"alpha": 0.0})

    alpha: float = parameter()
    kappa: float = parameter()
    sigma: float = parameter(lower=0.0)

    @lists_parameters
    def __init__(
        self, *, alpha: float | None = None, kappa: float, sigma: float, theta: float | None = None
    ) -> None:
        self._assign(alpha=alpha, kappa=kappa, sigma=sigma, theta=theta)

    @property
    def feller(self) -> bool:
        """Whether ``2 alpha >= sigma²``, so that the rate never touches zero."""
        return 2 * self.alpha >= self.sigma**2

    @property
    def degrees_of_freedom(self) -> float:
        """``4 alpha / sigma²``."""
        self._require_law()
        variance = self.sigma**2
        return 4 * self.alpha / variance if variance else math.inf

    def with_risk_premium(self, premium: float) -> "CIR":
        return CIR(alpha=self.alpha, kappa=self.kappa + premium * self.sigma, sigma=self.sigma)

    def _require_law(self) -> None:
        if self.alpha < 0:
            raise UnsupportedError(
                f"{self.name} with alpha = {self.alpha:g} drives the rate below zero, where it has "
                "no law and no prices. Estimate it by the exact method, or use Vasicek."
            )

    def chi_square(self, r: ArrayLike, dt: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """The scale c and the noncentrality of X, where the next rate is c X.

        Parameters
        ----------
        r : array_like
            The short rate at time t, in decimals.
        dt : array_like
            The step, in years.

        Returns
        -------
        scale, noncentrality : ndarray
            X is noncentral chi-square, with ``degrees_of_freedom``.

        Examples
        --------
        >>> model = ts.CIR(theta=0.04, kappa=0.5, sigma=0.05)
        >>> round(float(model.chi_square(0.04, 1.0)[1]), 3)
        49.328
        """
        dt = floats(dt)
        scale = self.sigma**2 / 4 * affine_b(self.kappa, dt)
        return scale, floats(r) * (np.exp(-self.kappa * dt) / scale)

    def log_density(
        self, r_next: ArrayLike, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0
    ) -> FloatArray:
        scale, noncentrality = self.chi_square(r, dt)
        x = floats(r_next) / scale
        if self.alpha < 0 or self.sigma == 0:
            return x * noncentrality * np.nan
        return chi_square.log_density(x, self.degrees_of_freedom, noncentrality) - np.log(scale)

    def cdf(self, r_next: ArrayLike, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0) -> FloatArray:
        scale, noncentrality = self.chi_square(r, dt)
        x = floats(r_next) / scale
        return chi_square.probability(x, self.degrees_of_freedom, noncentrality)

    def quantile(self, u: ArrayLike, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0) -> FloatArray:
        if self.sigma == 0:
            return self.mean(r, dt) + np.zeros(np.shape(u))
        scale, noncentrality = self.chi_square(r, dt)
        return scale * chi_square.quantile(floats(u), self.degrees_of_freedom, noncentrality)

    def moments(
        self, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        span = affine_b(self.kappa, dt)
        kept, added = floats(r) * np.exp(-self.kappa * floats(dt)), self.alpha * span
        return kept + added, self.sigma**2 * span * (kept + added / 2)

    def sample(
        self, r: ArrayLike, dt: ArrayLike, rng: np.random.Generator, t: ArrayLike = 0.0
    ) -> FloatArray:
        if self.sigma == 0:
            return self.mean(r, dt)
        scale, noncentrality = self.chi_square(r, dt)
        return scale * chi_square.draw(self.degrees_of_freedom, noncentrality, rng)

    def sample_paths(
        self, r0: FloatArray, times: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        df = self.degrees_of_freedom
        if not 1 < df < math.inf:
            return super().sample_paths(r0, times, rng)
        scale, per_rate = self.chi_square(1.0, np.diff(times))
        steps = list(zip(scale.tolist(), per_rate.tolist(), strict=True))
        draw = rng.noncentral_chisquare
        values = np.empty((len(times), len(r0)))
        values[0] = r0
        if len(r0) >= FEW_PATHS:
            # The law is a shifted normal squared plus a central part, so all can be drawn at once.
            central = rng.chisquare(df - 1, values[1:].shape)
            rng.standard_normal(out=values[1:])
            for i, (c, k) in enumerate(steps):
                values[i + 1] = c * ((values[i + 1] + np.sqrt(k * values[i])) ** 2 + central[i])
            return values
        for path in values.T:
            r = float(path[0])
            path[1:] = [r := c * draw(df, k * r) for c, k in steps]
        return values

    def stationary_density(self, r: ArrayLike) -> FloatArray:
        shape, rate = self.stationary_gamma()
        x = rate * np.abs(floats(r))
        density = rate * np.exp(xlogy(shape - 1, x) - x - gammaln(shape))
        return floats(np.where(floats(r) < 0, 0.0, density))

    def stationary_quantile(self, u: ArrayLike) -> FloatArray:
        shape, rate = self.stationary_gamma()
        return floats(gammaincinv(shape, floats(u)) / rate)

    def stationary_gamma(self) -> tuple[float, float]:
        """The shape and rate of the stationary gamma law.

        Returns
        -------
        shape, rate : float
            Their ratio is theta.

        Examples
        --------
        >>> model = ts.CIR(theta=0.04, kappa=0.5, sigma=0.05)
        >>> round(model.stationary_gamma()[0], 6)
        16.0
        """
        if min(self.alpha, self.kappa, self.sigma) <= 0:
            raise self._not_stationary("it needs alpha, kappa and sigma above zero")
        return 2 * self.alpha / self.sigma**2, 2 * self.kappa / self.sigma**2

    def zero_coefficients(self, t: ArrayLike, maturity: ArrayLike) -> tuple[FloatArray, FloatArray]:
        # A = alpha ∫B, and ∫B = log(q e^(p h tau) + p e^(-q h tau)) / (sigma²/2). Expanded about 1
        # the argument has only positive terms, so the limits sigma = 0 and kappa = 0 are exact.
        self._require_law()
        tau = floats(maturity) - floats(t)
        h, p, q = self._riccati()
        half_variance, growth = self.sigma**2 / 2, p * h * tau
        w = tau**2 * (p * phi(2, np.minimum(growth, _LARGEST_EXPONENT)) + q * phi(2, -q * h * tau))
        integral = np.log1p(half_variance * w) / half_variance if half_variance else w
        if half_variance and np.any(growth > _LARGEST_EXPONENT):
            far = (growth + math.log(q)) / half_variance
            integral = np.where(growth > _LARGEST_EXPONENT, far, integral)
        return floats(self.alpha * integral), self.loading(tau)[0]

    def loading(self, tau: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """B and its slope in the time to maturity. The forward rate is ``alpha B + r B'``.

        Parameters
        ----------
        tau : array_like
            Years to maturity.

        Returns
        -------
        B, slope : ndarray
            B is in years.

        Examples
        --------
        >>> model = ts.CIR(theta=0.04, kappa=0.5, sigma=0.05)
        >>> round(float(model.loading(10)[0]), 6)
        1.977278
        """
        h, p, q = self._riccati()
        decay = np.exp(-h * floats(tau))
        denominator = q + p * decay
        return affine_b(h, tau) / denominator, decay / denominator**2

    def _riccati(self) -> tuple[float, float, float]:
        """h = sqrt(kappa² + 2 sigma²), and (h - kappa) / 2h and (h + kappa) / 2h to full digits."""
        h = math.hypot(self.kappa, math.sqrt(2) * self.sigma)
        if h == 0:
            return 0.0, 0.5, 0.5
        small = (self.sigma / h) * (self.sigma / (h + abs(self.kappa)))
        return (h, small, 1 - small) if self.kappa >= 0 else (h, 1 - small, small)

    def _option(
        self,
        r: FloatArray,
        t: FloatArray,
        expiry: FloatArray,
        maturity: FloatArray,
        strike: FloatArray,
        sign: float,
    ) -> FloatArray:
        asset, cash = self.zero_price(r, t, maturity), strike * self.zero_price(r, t, expiry)
        a, b = self.zero_coefficients(expiry, maturity)
        span, slope = self.loading(expiry - t)
        # Under the expiry's forward measure the rate is again a scaled noncentral chi-square.
        scale, kept = self.sigma**2 * span / 4, np.maximum(r, 0.0) * slope
        variance = 4 * scale * (kept + self.alpha * span / 2)
        lognormal = black(asset, cash, b * np.sqrt(variance), sign)
        skewed = (b * variance * strike > 0) & (scale * _LOGNORMAL_SIZE > kept + self.alpha * span)
        if not np.any(skewed):
            return lognormal
        scale, df = np.where(skewed, scale, 1.0), self.degrees_of_freedom
        with np.errstate(divide="ignore"):
            x = -(a + np.log(strike)) / np.where(skewed, b, 1.0) / scale
        tilt, put = 1 + 2 * scale * b, sign < 0
        exact = sign * (
            asset * chi_square.probability(x * tilt, df, kept / scale / tilt, above=put)
            - cash * chi_square.probability(x, df, kept / scale, above=put)
        )
        return floats(np.where(skewed, exact, lognormal))
