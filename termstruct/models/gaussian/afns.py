"""The arbitrage-free Nelson-Siegel model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.errors import InputError
from termstruct.models.gaussian.core import Coefficients, FactorDynamics
from termstruct.models.gaussian.nelson_siegel import (
    FACTORS,
    LOWER,
    SHORT_RATE,
    NelsonSiegelFactors,
    factor_loadings,
    pair_names,
    risk_neutral_dynamics,
    symmetric,
)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


def adjustment_loadings(years: FloatArray, decay: float) -> FloatArray:
    """``-(1 / 2T) ∫ B B' ds`` by quadrature, of shape (tenors, 3, 3).

    Its product with ``Sigma Sigma'``, summed, is the yield adjustment. The likelihood needs it
    in this form, linear in the covariance, for its gradient.
    """
    times = (years[:, None] * (_NODES + 1) / 2).ravel()
    b = (factor_loadings(times, decay) * times[:, None]).reshape(len(years), -1, 3)
    return np.asarray(-(b.mT * _WEIGHTS) @ b / 4)


@dataclass(frozen=True, eq=False, kw_only=True)
class AFNS(NelsonSiegelFactors):
    """Level, slope and curvature, free of arbitrage: ``dx = K (mean - x) dt + Sigma dW``.

    Those are the real-world dynamics. The short rate is the level plus the slope, and each zero
    yield is its Nelson-Siegel loadings times x, less a convexity adjustment.

    Parameters
    ----------
    reversion : array_like, shape (3, 3)
        K, per year. It is diagonal in the model of independent factors.
    volatility : array_like, shape (3, 3)
        Sigma, lower triangular, in decimals per square root of a year.
    mean, state : array_like, shape (3,)
        The factors' long-run mean, and their values today, in decimals.
    decay : float
        The loadings' rate of decay per year, 1 / tau.
    pricing_volatility : array_like, shape (3, 3), optional
        The risk-neutral Sigma once the model is fitted to a curve. A likelihood bends its own
        Sigma to fit the average curve, and the shift then does that work.
    tenors : tuple of float
        The maturities, in years, at which the factors are read off a curve.
    curve : Curve, optional
        A curve to reprice exactly.

    References
    ----------
    Christensen, Diebold and Rudebusch (2011), "The affine arbitrage-free class of Nelson-Siegel
    term structure models", Journal of Econometrics 164.

    Examples
    --------
    >>> model = ts.AFNS(
    ...     reversion=np.diag([0.08, 0.2, 1.2]), volatility=np.diag([0.005, 0.011, 0.026]),
    ...     mean=[0.07, -0.03, -0.01], state=[0.05, 0.0, 0.0], decay=0.6,
    ... )
    >>> (-np.log(model.discount(model.initial_state, 0.0, [30.0])) / 30).round(4)
    array([0.0453])
    """

    name = "afns"

    reversion: FloatArray
    volatility: FloatArray
    pricing_volatility: FloatArray | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_arrays(reversion=(3, 3))
        self._check_triangle("volatility")
        if self.pricing_volatility is not None:
            self._check_triangle("pricing_volatility")

    def _check_triangle(self, name: str) -> None:
        self._check_arrays(**{name: (3, 3)})
        if np.triu(getattr(self, name), 1).any():
            raise InputError(f"{self.name}: {name} must be lower triangular, a Cholesky factor.")

    @property
    def params(self) -> dict[str, float]:
        """``k_level_slope`` is the entry of K in the level's row and the slope's column."""
        pricing = np.zeros(0) if self.pricing_volatility is None else self.pricing_volatility[LOWER]
        parts = self.reversion.ravel(), self.volatility[LOWER], self.mean, self.decay, pricing
        return dict(zip(PARAMETERS, np.hstack(parts).tolist(), strict=False))

    def with_params(self, params: Mapping[str, float]) -> Self:
        values = np.array(list(self._merged(params).values()))
        return replace(
            self,
            reversion=values[:9].reshape(3, 3),
            volatility=np.tril(symmetric(values[9:15])),
            mean=values[15:18],
            decay=values[18],
            pricing_volatility=np.tril(symmetric(values[19:])) if len(values) > 19 else None,
        )

    @cached_property
    def real_world(self) -> FactorDynamics:
        """The factors' real-world law."""
        covariance = self.volatility @ self.volatility.T
        return FactorDynamics(self.reversion, self.reversion @ self.mean, covariance[None])

    @cached_property
    def coefficients(self) -> Coefficients:
        root = self.pricing_volatility
        if self.curve is None or root is None:
            root = self.volatility
        dynamics = risk_neutral_dynamics(self.decay, root @ root.T)
        return Coefficients(dynamics, SHORT_RATE, self.state, real_world=self.real_world)


PARAMETERS = (
    *pair_names("k"),
    *pair_names("sigma", lower=True),
    *(f"mean_{factor}" for factor in FACTORS),
    "decay",
    *pair_names("pricing_sigma", lower=True),
)
