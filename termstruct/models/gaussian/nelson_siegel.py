"""Models whose factors are the level, slope and curvature of a Nelson-Siegel curve."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from termstruct.arrays import FloatArray
from termstruct.curves import Curve
from termstruct.curves.parametric import loadings
from termstruct.errors import InputError, UnsupportedError
from termstruct.models.gaussian.core import (
    Autoregression,
    Coefficients,
    FactorDynamics,
    GaussianModel,
    Transition,
    checked_array,
)
from termstruct.models.short_rate.base import Parameter
from termstruct.models.term_structure import Measure
from termstruct.tenors import tenor_label

FACTORS = ("level", "slope", "curvature")
LOWER = np.tril_indices(3)
SHORT_RATE = np.array([1.0, 1.0, 0.0])
_TENORS = (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0)


def factor_loadings(years: FloatArray, decay: float) -> FloatArray:
    """Tenors by factors: 1, ``(1 - e^-x) / x`` and that less ``e^-x``, with x = decay * years."""
    return np.column_stack([each / years for each in (years, *loadings(years, 1 / decay))])


def risk_neutral_dynamics(decay: float, covariance: FloatArray) -> FactorDynamics:
    """The dynamics under which ``r = level + slope`` gives Nelson-Siegel loadings."""
    reversion = decay * np.array([[0.0, 0.0, 0.0], [0.0, 1.0, -1.0], [0.0, 0.0, 1.0]])
    return FactorDynamics(reversion, np.zeros(3), covariance[None])


def symmetric(triangle: FloatArray) -> FloatArray:
    """The matrix of factors by factors that has these six values in each triangle."""
    matrix = np.zeros((3, 3))
    matrix[LOWER] = matrix.T[LOWER] = triangle
    return matrix


def pair_names(prefix: str, *, lower: bool = False) -> list[str]:
    """A name for each entry of a matrix of factors by factors, or of its lower triangle."""
    pairs = zip(*LOWER, strict=True) if lower else np.ndindex(3, 3)
    return [f"{prefix}_{FACTORS[i]}_{FACTORS[j]}" for i, j in pairs]


@dataclass(frozen=True, eq=False, kw_only=True)
class NelsonSiegelFactors(GaussianModel):
    """The fields that the two forms share, and how they read their factors off a curve."""

    decay: float
    mean: FloatArray
    state: FloatArray
    tenors: tuple[float, ...] = _TENORS

    def __post_init__(self) -> None:
        super().__post_init__()
        self.__dict__["decay"] = Parameter("decay", lower=1e-6).checked(self.decay, self.name)
        self._check_arrays(mean=(3,), state=(3,))
        if len(set(self.tenors)) < 3 or min(self.tenors) <= 0:
            raise InputError(f"{self.name} needs three or more tenors, in years above zero.")

    def _check_arrays(self, **shapes: tuple[int, ...]) -> None:
        for name, shape in shapes.items():
            self.__dict__[name] = checked_array(getattr(self, name), shape, name, self.name)

    def fitted_to(self, curve: Curve) -> Self:
        # Real-world expectations depend on the factors, so these are the curve's own.
        fitted, years = replace(self, curve=curve), np.array(self.tenors)
        a, b = replace(self, curve=None).zero_coefficients(0.0, years)
        yields = (-np.log(curve.discount(years)) - a) / years
        return replace(fitted, state=np.linalg.lstsq(b / years[:, None], yields)[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class DynamicNelsonSiegel(NelsonSiegelFactors):
    """Level, slope and curvature that follow a first-order vector autoregression.

    ``f[t + dt] - mean = autoregression (f[t] - mean) + shock``, and each zero yield is its
    Nelson-Siegel loadings times f. Between steps the factors move as the diffusion that has this
    law. The model admits arbitrage, so it prices only once it is fitted to a curve: it then takes
    the risk-neutral dynamics of arbitrage-free Nelson-Siegel, with the covariance ``shock / dt``.

    Parameters
    ----------
    autoregression : array_like, shape (3, 3)
        The weight of each factor (a column) in each next factor (a row).
    shock : array_like, shape (3, 3)
        The covariance of one step's shocks, for yields in decimals.
    mean, state : array_like, shape (3,)
        The factors' long-run mean, and their values today, in decimals.
    decay : float
        The loadings' rate of decay per year, 1 / tau.
    dt : float
        The step, in years.
    tenors : tuple of float
        The maturities, in years, at which the factors are read off a curve.
    noise : tuple of float
        The standard deviation of measurement error at each tenor, in decimals, if known.
    curve : Curve, optional
        A curve to reprice exactly.

    References
    ----------
    Diebold and Li (2006), "Forecasting the term structure of government bond yields", Journal of
    Econometrics 130. Diebold, Rudebusch and Aruoba (2006), "The macroeconomy and the yield
    curve: a dynamic latent factor approach", Journal of Econometrics 131.

    Examples
    --------
    >>> model = ts.DynamicNelsonSiegel(
    ...     autoregression=0.95 * np.eye(3), shock=0.003**2 * np.eye(3), dt=1 / 12,
    ...     mean=[0.05, -0.01, 0.0], state=[0.04, -0.02, 0.0], decay=0.7,
    ... )
    >>> float(model.short_rate(model.initial_state))
    0.02
    """

    name = "dynamic-nelson-siegel"

    autoregression: FloatArray
    shock: FloatArray
    dt: float
    noise: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_arrays(autoregression=(3, 3), shock=(3, 3))
        self.__dict__["dt"] = Parameter("dt", lower=1e-6).checked(self.dt, self.name)
        if np.linalg.eigvalsh(self.shock)[0] < -1e-12 * np.trace(self.shock):
            raise InputError(f"{self.name}: shock is a covariance, and must not be indefinite.")

    @property
    def params(self) -> dict[str, float]:
        """``a_level_slope`` is the weight of the last slope in the next level; q is ``shock``."""
        names = parameter_names(self.tenors if self.noise else ())
        parts = self.autoregression.ravel(), self.shock[LOWER], self.mean, self.decay, self.noise
        return dict(zip(names, np.hstack(parts).tolist(), strict=True))

    def with_params(self, params: Mapping[str, float]) -> Self:
        values = np.array(list(self._merged(params).values()))
        return replace(
            self,
            autoregression=values[:9].reshape(3, 3),
            shock=symmetric(values[9:15]),
            mean=values[15:18],
            decay=values[18],
            noise=tuple(values[19:].tolist()),
        )

    @cached_property
    def coefficients(self) -> Coefficients:
        offset = self.mean - self.autoregression @ self.mean
        real_world = Autoregression(Transition(self.autoregression, offset, self.shock), self.dt)
        dynamics = risk_neutral_dynamics(self.decay, self.shock / self.dt)
        return Coefficients(dynamics, SHORT_RATE, self.state, real_world=real_world)

    def transition(
        self, dt: ArrayLike, t: ArrayLike = 0.0, *, measure: Measure = "risk-neutral"
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        if measure == "risk-neutral" and self.curve is None:
            raise UnsupportedError(
                f"{self.name} is not free of arbitrage. Fit it to a curve first, or use afns."
            )
        return super().transition(dt, t, measure=measure)

    def zero_coefficients(self, t: ArrayLike, maturity: ArrayLike) -> tuple[FloatArray, FloatArray]:
        a, b = super().zero_coefficients(t, maturity)
        return (np.zeros_like(a) if self.curve is None else a), b


def parameter_names(tenors: tuple[float, ...]) -> list[str]:
    """The parameters of dynamic Nelson-Siegel, with a noise for each of these tenors."""
    return [
        *pair_names("a"),
        *pair_names("q", lower=True),
        *(f"mean_{factor}" for factor in FACTORS),
        "decay",
        *(f"noise_{tenor_label(years)}" for years in tenors),
    ]
