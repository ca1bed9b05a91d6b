"""Models whose zero-coupon price is exp(-A - B r), and the Gaussian ones among them.

For those, everything follows from a linear drift and a diffusion that does not depend on the rate.
"""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from termstruct.arrays import FloatArray
from termstruct.errors import InputError, choose
from termstruct.models.short_rate.base import Model, floats
from termstruct.models.short_rate.closed_forms import LinearTransition, OptionKind

_ROUNDING = 1e-12

Transition = tuple[FloatArray, FloatArray, FloatArray]
FEW_PATHS = 8  # below this, Python floats beat numpy's overhead on each step


class Affine(Model):
    """A model that supplies A and B, and the price of an option given the two zeros' prices."""

    @abstractmethod
    def zero_coefficients(self, t: ArrayLike, maturity: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """A and B in ``P(t, maturity) = exp(-A - B r)``.

        Parameters
        ----------
        t : array_like
            The time, in years on the model's own clock.
        maturity : array_like
            When the zero pays, in years on the same clock as t.

        Returns
        -------
        A, B : ndarray
            B is in years.

        Examples
        --------
        >>> model = ts.Vasicek(theta=0.04, kappa=0.5, sigma=0.01)
        >>> round(float(model.zero_coefficients(0, 10)[1]), 6)
        1.986524
        """

    @abstractmethod
    def _option(
        self,
        r: FloatArray,
        t: FloatArray,
        expiry: FloatArray,
        maturity: FloatArray,
        strike: FloatArray,
        sign: float,
    ) -> FloatArray:
        """The option's value from checked arguments; sign is 1 for a call and -1 for a put."""

    def zero_price(self, r: ArrayLike, t: ArrayLike, maturity: ArrayLike) -> FloatArray:
        r, t, maturity = floats(r), floats(t), floats(maturity)
        if not np.all(maturity >= t):
            raise InputError("A zero's maturity must not come before the time of valuation.")
        if np.any(r < self.floor(t) - _ROUNDING):
            raise InputError(
                f"{self.name} has no prices at a short rate below zero. "
                "Use a shift, or a Gaussian model."
            )
        a, b = self.zero_coefficients(t, maturity)
        return floats(np.exp(-a - b * r))

    def zero_option(
        self,
        r: ArrayLike,
        t: ArrayLike,
        expiry: ArrayLike,
        maturity: ArrayLike,
        strike: ArrayLike,
        kind: OptionKind = "call",
    ) -> FloatArray:
        sign = 1.0 if choose(kind, ("call", "put"), "kind of option") == "call" else -1.0
        t, expiry, maturity, strike = floats(t), floats(expiry), floats(maturity), floats(strike)
        if not np.all((t <= expiry) & (expiry <= maturity)):
            raise InputError("An option must expire between the valuation and the zero's maturity.")
        if not np.all(strike >= 0):
            raise InputError("A strike must not be negative. It is per unit of face, such as 0.9.")
        return self._option(floats(r), t, expiry, maturity, strike, sign)


def black(asset: FloatArray, cash: FloatArray, deviation: FloatArray, sign: float) -> FloatArray:
    """Black's formula on present values; the intrinsic value where the deviation is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        d = np.log(asset / cash) / deviation + deviation / 2
        value = sign * (asset * ndtr(sign * d) - cash * ndtr(sign * (d - deviation)))
    return floats(np.where(deviation > 0, value, np.maximum(sign * (asset - cash), 0.0)))


class Gaussian(Affine):
    """A model whose next rate is normal, with mean ``decay * r + level``."""

    gaussian = True

    @abstractmethod
    def transition(self, dt: ArrayLike, t: ArrayLike = 0.0) -> Transition:
        """The decay, the level and the variance of the step from t to t + dt.

        Parameters
        ----------
        dt : array_like
            The step, in years.
        t : array_like
            The time, in years on the model's own clock.

        Returns
        -------
        decay, level, variance : ndarray
            The next rate is normal, with mean ``decay * r + level``.

        Examples
        --------
        >>> model = ts.Vasicek(theta=0.04, kappa=0.5, sigma=0.01)
        >>> round(float(model.transition(1.0)[0]), 6)
        0.606531
        """

    def linear_transition(self, dt: ArrayLike, t: ArrayLike = 0.0) -> LinearTransition:
        return *self.transition(dt, t), np.zeros(())

    def moments(
        self, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        decay, level, variance = self.transition(dt, t)
        mean = decay * floats(r) + level
        return mean, variance + np.zeros_like(mean)

    def log_density(
        self, r_next: ArrayLike, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0
    ) -> FloatArray:
        decay, level, variance = self.transition(dt, t)
        return normal_log_density(floats(r_next) - decay * floats(r) - level, variance)

    def cdf(self, r_next: ArrayLike, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0) -> FloatArray:
        mean, variance = self.moments(r, dt, t)
        return floats(ndtr((floats(r_next) - mean) / np.sqrt(variance)))

    def quantile(self, u: ArrayLike, r: ArrayLike, dt: ArrayLike, t: ArrayLike = 0.0) -> FloatArray:
        mean, variance = self.moments(r, dt, t)
        return floats(mean + np.sqrt(variance) * ndtri(floats(u)))

    def sample(
        self, r: ArrayLike, dt: ArrayLike, rng: np.random.Generator, t: ArrayLike = 0.0
    ) -> FloatArray:
        mean, variance = self.moments(r, dt, t)
        return floats(rng.normal(mean, np.sqrt(variance)))

    def sample_paths(
        self, r0: FloatArray, times: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        decay, level, variance = self.transition(np.diff(times), times[:-1])
        values = np.empty((len(times), len(r0)))
        values[0] = r0
        rng.standard_normal(out=values[1:])
        values[1:] *= np.sqrt(variance)[:, None]
        values[1:] += level[:, None]
        factors = decay.tolist()
        if len(r0) >= FEW_PATHS:
            for i, factor in enumerate(factors):
                values[i + 1] += factor * values[i]
            return values
        for path in values.T:
            r, *shocks = path.tolist()
            path[1:] = [r := a * r + shock for a, shock in zip(factors, shocks, strict=True)]
        return values

    def lamperti(self, r: ArrayLike, t: ArrayLike = 0.0) -> FloatArray:
        return floats(floats(r) / self.diffusion(floats(r), floats(t)))

    def _option(
        self,
        r: FloatArray,
        t: FloatArray,
        expiry: FloatArray,
        maturity: FloatArray,
        strike: FloatArray,
        sign: float,
    ) -> FloatArray:
        variance = self.transition(expiry - t, t)[2]
        deviation = self.zero_coefficients(expiry, maturity)[1] * np.sqrt(variance)
        asset, cash = self.zero_price(r, t, maturity), strike * self.zero_price(r, t, expiry)
        return black(asset, cash, deviation, sign)


def normal_log_density(error: FloatArray, variance: FloatArray | float) -> FloatArray:
    """The log density of a normal variable at a distance ``error`` from its mean."""
    return floats(-0.5 * (error * error / variance + np.log(2 * np.pi * variance)))
