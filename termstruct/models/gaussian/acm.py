"""The monthly affine model of Adrian, Crump and Moench."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.curves import Curve
from termstruct.models.gaussian.core import (
    Autoregression,
    Coefficients,
    FactorDynamics,
    GaussianModel,
    Transition,
    checked_array,
)

MONTH = 1 / 12
YEARS = np.arange(1, 121) / 12
"""The tenors of the model's yields: every month to ten years."""

N_FACTORS = 5
_LEAST_ROOT = 0.05
_LOWER = np.tril_indices(N_FACTORS)
_SQUARE, _VECTOR = (N_FACTORS, N_FACTORS), (N_FACTORS,)
_SHAPES = {
    **dict.fromkeys(("autoregression", "shock", "lambda1"), _SQUARE),
    **dict.fromkeys(("lambda0", "delta1", "state"), _VECTOR),
    "components": (len(YEARS), N_FACTORS),
    "mean_yields": (len(YEARS),),
}
PARAMETERS = (
    *(f"phi_{i + 1}_{j + 1}" for i, j in np.ndindex(_SQUARE)),
    *(f"shock_{i + 1}_{j + 1}" for i, j in zip(*_LOWER, strict=True)),
    *(f"lambda0_{i + 1}" for i in range(N_FACTORS)),
    *(f"lambda1_{i + 1}_{j + 1}" for i, j in np.ndindex(_SQUARE)),
    "delta0",
    *(f"delta1_{i + 1}" for i in range(N_FACTORS)),
    "return_variance",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class ACM(GaussianModel):
    """Five principal components x of yields, with ``x[t+1] = autoregression x[t] + shock``.

    Steps are months. The one-month yield is ``delta0 + delta1' x``, a yearly rate in decimals,
    and the risk-neutral mean of the next x is lower by ``lambda0 + lambda1 x``.
    ``return_variance`` is that of the errors in monthly excess returns. A curve's factors are
    ``(yields - mean_yields) @ components``, with a yield for each month to ten years.

    Options are priced under the diffusion that has these monthly means and loadings.

    References
    ----------
    Adrian, Crump and Moench (2013), "Pricing the term structure with linear regressions",
    Journal of Financial Economics 110.
    """

    name = "acm"

    autoregression: FloatArray
    shock: FloatArray
    lambda0: FloatArray
    lambda1: FloatArray
    delta0: float
    delta1: FloatArray
    return_variance: float
    components: FloatArray
    mean_yields: FloatArray
    state: FloatArray

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, shape in _SHAPES.items():
            self.__dict__[name] = checked_array(getattr(self, name), shape, name, self.name)

    @classmethod
    def from_vector(
        cls, vector: FloatArray, components: FloatArray, mean_yields: FloatArray, state: FloatArray
    ) -> Self:
        """The model whose ``params`` have these values."""
        phi, triangle, lambda0, lambda1, rest = np.split(vector, [25, 40, 45, 70])
        shock = np.zeros(_SQUARE)
        shock[_LOWER] = shock.T[_LOWER] = triangle
        return cls(
            autoregression=phi.reshape(_SQUARE),
            shock=shock,
            lambda0=lambda0,
            lambda1=lambda1.reshape(_SQUARE),
            delta0=float(rest[0]),
            delta1=rest[1:-1],
            return_variance=float(rest[-1]),
            components=components,
            mean_yields=mean_yields,
            state=state,
        )

    @property
    def params(self) -> dict[str, float]:
        dynamics = self.autoregression.ravel(), self.shock[_LOWER]
        prices = self.lambda0, self.lambda1.ravel(), self.delta0, self.delta1
        values = np.hstack([*dynamics, *prices, self.return_variance])
        return dict(zip(PARAMETERS, values.tolist(), strict=True))

    def with_params(self, params: Mapping[str, float]) -> Self:
        vector = np.array(list(self._merged(params).values()))
        model = self.from_vector(vector, self.components, self.mean_yields, self.state)
        return replace(model, curve=self.curve)

    def factors(self, yields: FloatArray) -> FloatArray:
        """The factors of yields of shape (..., 120)."""
        return (yields - self.mean_yields) @ self.components

    def fitted_to(self, curve: Curve) -> Self:
        fitted = super().fitted_to(curve)
        return replace(fitted, state=self.factors(-np.log(curve.discount(YEARS)) / YEARS))

    def yield_coefficients(self, *, premium: bool = True) -> tuple[FloatArray, FloatArray]:
        """The yields at ``YEARS`` as ``a + b x``, by the paper's recursions.

        Without the ``premium`` the prices of risk are zero, and convexity stays.
        """
        decay = self.autoregression - premium * self.lambda1
        b = np.zeros((len(YEARS) + 1, N_FACTORS))
        for n in range(len(YEARS)):
            b[n + 1] = b[n] @ decay + self.delta1 * MONTH
        variances = ((b[:-1] @ self.shock) * b[:-1]).sum(axis=1)
        variances[1:] += self.return_variance
        a = np.cumsum(self.delta0 * MONTH - premium * b[:-1] @ self.lambda0 - variances / 2)
        return a / YEARS, b[1:] / YEARS[:, None]

    @cached_property
    def real_world(self) -> Autoregression:
        """The factors' own law."""
        step = Transition(self.autoregression, np.zeros(N_FACTORS), self.shock)
        return Autoregression(step, MONTH)

    @cached_property
    def coefficients(self) -> Coefficients:
        # No diffusion changes sign each month, so such a factor is taken to die out in one.
        roots, axes = np.linalg.eig(self.autoregression - self.lambda1)
        roots = np.where((roots.imag == 0) & (roots.real < _LEAST_ROOT), _LEAST_ROOT, roots)
        matrix = np.real(axes * roots @ np.linalg.inv(axes))
        smooth = Autoregression(Transition(matrix, -self.lambda0, self.shock), MONTH).diffusion
        dynamics = FactorDynamics(smooth.reversion, smooth.drift, self.shock[None] / MONTH)
        # The short rate is that which gives the recursions' one-year yield.
        a, b = (part[11] for part in self.yield_coefficients())
        each = [dynamics.with_integral(unit).transition(0.0, 1.0) for unit in np.eye(N_FACTORS)]
        weights = np.linalg.solve(np.transpose([law.matrix[-1, :-1] for law in each]), b)
        law = dynamics.with_integral(weights).transition(0.0, 1.0)
        level = float(a - law.offset[-1] + law.covariance[-1, -1] / 2)
        return Coefficients(dynamics, weights, self.state, level, self.real_world)
