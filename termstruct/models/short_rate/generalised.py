"""The Vasicek model with coefficients that are any functions of time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from termstruct.arrays import FloatArray
from termstruct.errors import FitError, InputError
from termstruct.models.short_rate.affine import Gaussian, Transition
from termstruct.models.short_rate.base import Parameter, floats
from termstruct.models.short_rate.diffusion import Rate

Coefficient = float | Callable[[Rate], Rate]

_LONGEST_STEP = 0.25  # years, so that the solver cannot stride over a short-lived change


@dataclass(frozen=True, kw_only=True)
class GeneralisedVasicek(Gaussian):
    """``dr = (alpha(t) - kappa(t) r) dt + sigma(t) dW``; each is a number or a function of t.

    Moments and prices come from adaptive quadrature, to about 1e-10. The functions may jump, but
    a blip shorter than a few weeks can be missed.

    Parameters
    ----------
    alpha, kappa, sigma : float or callable
        As in ``Vasicek``; a function takes the time in years.
    r0 : float, optional
        The short rate from which a simulation starts.

    References
    ----------
    Hull and White (1990), "Pricing interest-rate-derivative securities", Review of Financial
    Studies 3.

    Examples
    --------
    >>> model = ts.GeneralisedVasicek(alpha=0.004, kappa=0.1, sigma=lambda t: 0.01 / (1 + t))
    >>> round(float(model.zero_price(0.03, 0, 10)), 6)
    0.715105
    """

    name = "generalised-vasicek"
    time_dependent = True

    alpha: Coefficient
    kappa: Coefficient
    sigma: Coefficient
    r0: float | None = None

    def __post_init__(self) -> None:
        for each in (Parameter("alpha"), Parameter("kappa"), Parameter("sigma", lower=0.0)):
            if not callable(value := getattr(self, each.name)):
                self.__dict__[each.name] = each.checked(value, self.name)

    def drift(self, r: Rate, t: Rate = 0.0) -> Rate:
        return _at(self.alpha, t) - _at(self.kappa, t) * r

    def diffusion(self, r: Rate, t: Rate = 0.0) -> Rate:
        return _at(self.sigma, t) * r**0

    def transition(self, dt: ArrayLike, t: ArrayLike = 0.0) -> Transition:
        decay, level, variance, *_ = self._integrals(floats(t), floats(dt))
        return decay, level, variance

    def zero_coefficients(self, t: ArrayLike, maturity: ArrayLike) -> tuple[FloatArray, FloatArray]:
        *_, a, b = self._integrals(floats(t), floats(maturity) - floats(t))
        return a, b

    def _integrals(self, t: FloatArray, dt: FloatArray) -> FloatArray:
        """Decay, level, variance, the covariance of r with ∫r, A and B, over each interval.

        Each is a nested integral, so they are accumulated together, all intervals scaled to [0, 1].
        """
        from scipy.integrate import solve_ivp  # slow to import, and seldom needed

        shape = np.broadcast_shapes(np.shape(t), np.shape(dt))
        t, dt = (np.broadcast_to(each, shape).ravel() for each in (t, dt))

        def slopes(u: float, state: FloatArray) -> FloatArray:
            decay, level, variance, covariance, _, _ = state.reshape(6, -1)
            alpha, kappa, sigma = (_at(f, t + u * dt) for f in (self.alpha, self.kappa, self.sigma))
            if not np.isfinite(alpha + kappa + sigma).all():
                raise InputError(f"{self.name}: a coefficient is not finite at every time needed.")
            rows = [
                -kappa * decay,
                alpha - kappa * level,
                sigma**2 - 2 * kappa * variance,
                variance - kappa * covariance,
                level - covariance,
                decay,
            ]
            return floats((dt * np.array(rows)).ravel())

        start = np.concatenate([np.ones(len(t)), np.zeros(5 * len(t))])
        longest = _LONGEST_STEP / np.abs(dt).max(initial=_LONGEST_STEP)
        solution = solve_ivp(
            slopes, (0, 1), start, "DOP853", t_eval=[1.0], rtol=1e-12, atol=1e-15, max_step=longest
        )
        if not solution.success:
            raise FitError(
                f"{self.name}: the coefficients cannot be integrated: {solution.message}"
            )
        return floats(solution.y.reshape(6, *shape))


def _at(coefficient: Coefficient, t: Rate) -> Rate:
    if not callable(coefficient):
        return coefficient
    try:
        return coefficient(t)
    except (TypeError, ValueError):  # written for one time at once, with math or an if
        return np.vectorize(coefficient, otypes=[float])(t)
