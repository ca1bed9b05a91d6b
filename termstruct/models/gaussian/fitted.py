"""The Gaussian forms whose shift reprices a curve: G2++, and piecewise Hull-White."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from termstruct.curves import Curve
from termstruct.errors import InputError
from termstruct.models.gaussian.core import Coefficients, FactorDynamics, GaussianModel
from termstruct.models.short_rate.base import Parameter

_G2_PARAMETERS = (
    Parameter("a"),
    Parameter("b"),
    Parameter("sigma", lower=0.0),
    Parameter("eta", lower=0.0),
    Parameter("rho", lower=-1.0, upper=1.0),
)


@dataclass(frozen=True)
class G2(GaussianModel):
    """``r = shift(t) + x + y``, with ``dx = -a x dt + sigma dW`` and ``dy = -b y dt + eta dZ``.

    The dynamics are risk-neutral, both factors start at zero, and the shift reprices the curve.

    Parameters
    ----------
    curve : Curve
        Today's curve. Its settlement is time 0.
    a, b : float
        The factors' speeds of mean reversion, per year. They may be equal, zero or negative.
    sigma, eta : float
        Their normal volatilities, in decimals per square root of a year.
    rho : float
        The correlation of W and Z.

    References
    ----------
    Brigo and Mercurio (2006), Interest Rate Models: Theory and Practice, section 4.2.

    Examples
    --------
    >>> curve = ts.NelsonSiegel(0.04, 0.0, 0.0, 1.0)
    >>> model = ts.G2(curve, a=0.03, b=0.6, sigma=0.01, eta=0.012, rho=-0.8)
    >>> model.discount(model.initial_state, 0.0, [10.0]).round(6)
    array([0.67032])
    """

    name = "g2"

    curve: Curve | None
    _: KW_ONLY
    a: float
    b: float
    sigma: float
    eta: float
    rho: float

    def __post_init__(self) -> None:
        super().__post_init__()
        for each in _G2_PARAMETERS:
            self.__dict__[each.name] = each.checked(getattr(self, each.name), self.name)

    @property
    def params(self) -> dict[str, float]:
        return {each.name: getattr(self, each.name) for each in _G2_PARAMETERS}

    def with_params(self, params: Mapping[str, float]) -> Self:
        a, b, sigma, eta, rho = self._merged(params).values()
        return replace(self, a=a, b=b, sigma=sigma, eta=eta, rho=rho)

    @cached_property
    def coefficients(self) -> Coefficients:
        cross = self.rho * self.sigma * self.eta
        covariance = np.array([[[self.sigma**2, cross], [cross, self.eta**2]]])
        dynamics = FactorDynamics(np.diag([self.a, self.b]), np.zeros(2), covariance)
        return Coefficients(dynamics, np.ones(2), np.zeros(2))


@dataclass(frozen=True)
class PiecewiseHullWhite(GaussianModel):
    """``r = shift(t) + x``, with ``dx = -kappa x dt + sigma(t) dW`` and sigma piecewise constant.

    The dynamics are risk-neutral, x starts at zero, and the shift reprices the curve.

    Parameters
    ----------
    curve : Curve
        Today's curve. Its settlement is time 0.
    kappa : float
        The speed of mean reversion, per year. It may be zero or negative.
    sigmas : sequence of float
        The normal volatility in each period, in decimals per square root of a year. ``params``
        names them ``sigma_1``, ``sigma_2`` and so on. The last holds for ever.
    breaks : sequence of float
        The increasing times, in years, at which the volatility changes: one fewer than ``sigmas``.

    References
    ----------
    Hull and White (1990), "Pricing interest-rate-derivative securities", Review of Financial
    Studies 3.

    Examples
    --------
    >>> curve = ts.NelsonSiegel(0.04, 0.0, 0.0, 1.0)
    >>> ts.PiecewiseHullWhite(curve, kappa=0.03, sigmas=[0.01, 0.008], breaks=[2.0]).params
    {'kappa': 0.03, 'sigma_1': 0.01, 'sigma_2': 0.008}
    """

    name = "hull-white-piecewise"

    curve: Curve | None
    _: KW_ONLY
    kappa: float
    sigmas: tuple[float, ...]
    breaks: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        self.__dict__["kappa"] = Parameter("kappa").checked(self.kappa, self.name)
        for name in ("sigmas", "breaks"):
            values, domain = np.ravel(getattr(self, name)).tolist(), Parameter(name, lower=0.0)
            self.__dict__[name] = tuple(domain.checked(each, self.name) for each in values)
        if len(self.sigmas) != len(self.breaks) + 1 or (np.diff(self.breaks) <= 0).any():
            raise InputError(
                f"{self.name} takes increasing breaks, and one sigma more than breaks; got "
                f"{len(self.sigmas)} sigmas and the breaks {self.breaks}."
            )

    @property
    def params(self) -> dict[str, float]:
        return {"kappa": self.kappa} | {f"sigma_{i}": s for i, s in enumerate(self.sigmas, 1)}

    def with_params(self, params: Mapping[str, float]) -> Self:
        kappa, *sigmas = self._merged(params).values()
        return replace(self, kappa=kappa, sigmas=tuple(sigmas))

    @cached_property
    def coefficients(self) -> Coefficients:
        variances = np.square(self.sigmas)[:, None, None]
        dynamics = FactorDynamics(np.array([[self.kappa]]), np.zeros(1), variances, self.breaks)
        return Coefficients(dynamics, np.ones(1), np.zeros(1))
