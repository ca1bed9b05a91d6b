"""Dynamic Nelson-Siegel by maximum likelihood (Diebold, Rudebusch and Aruoba, 2006)."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.estimation.estimator import Estimator, Fit
from termstruct.estimation.panel.forecasting import FilteredProblem
from termstruct.estimation.panel.panel_problem import stored_panel, volatility_of
from termstruct.estimation.panel.stationary_fit import (
    FactorPoint,
    FactorSystem,
    loading_slopes,
    maximise,
    two_step,
)
from termstruct.estimation.panel.yield_panel import METHOD
from termstruct.estimation.problem import ProblemRecord
from termstruct.estimation.resampling import Scheme, through_filter
from termstruct.models.gaussian.nelson_siegel import (
    LOWER,
    DynamicNelsonSiegel,
    factor_loadings,
    parameter_names,
    symmetric,
)


def _flat(square: FloatArray, triangle: FloatArray, *rest: FloatArray | float) -> FloatArray:
    return np.hstack([square.ravel(), triangle[LOWER], *rest])


def _point(flat: FloatArray) -> FactorPoint:
    root = np.tril(symmetric(flat[9:15]))
    return FactorPoint(flat[:9].reshape(3, 3), root, flat[15:18], flat[18], flat[19:])


def reported(flat: FloatArray) -> FloatArray:
    """The parameters at a point of the search, in the order of ``parameter_names``."""
    at = _point(flat)
    return _flat(at.dynamics, at.root @ at.root.T, at.mean, at.decay, np.sqrt(at.variances))


def factor_system(vector: FloatArray, years: FloatArray) -> FactorSystem:
    """The state-space form at these reported parameters."""
    dynamics = vector[:9].reshape(3, 3), symmetric(vector[9:15]), vector[15:18]
    return FactorSystem(*dynamics, factor_loadings(years, vector[18]), 0 * years, vector[19:] ** 2)


def score(
    values: FloatArray, years: FloatArray, flat: FloatArray
) -> tuple[float, FloatArray] | None:
    """The log-likelihood and its exact gradient at a point of the search, if it is stationary."""
    at, system = _point(flat), factor_system(reported(flat), years)
    if not system.persistence < 1 - 1e-9:
        return None
    loglik, by = system.score(values)
    by_decay = (by.design * loading_slopes(years, at.decay)).sum()
    by_noise = 2 * at.noise * by.variances
    return loglik, _flat(by.transition, 2 * by.shock @ at.root, by.mean, by_decay, by_noise)


def _search(years: FloatArray, values: FloatArray, *, errors: bool) -> Fit:
    start, unit = (_flat(*each) for each in two_step(values, years))
    found = maximise(partial(score, values, years), start, unit, errors=errors)
    return Fit(reported(found.point), found.covariance_of(reported, unit), found.converged)


def _fit(problem: "DynamicNelsonSiegelPanel") -> Fit:
    return problem.described(_search(problem.panel.years, problem.panel.on_grid, errors=True))


def _refit(years: FloatArray, values: FloatArray, seed: int) -> Fit:
    return _search(years, values, errors=False)


@dataclass(frozen=True, eq=False)
class DynamicNelsonSiegelPanel(FilteredProblem):
    """A full autoregression, a full covariance of shocks, and one noise for each tenor."""

    kind = "panel/dynamic-nelson-siegel"
    estimator = Estimator(name=METHOD, data="panel", fit=_fit, filtered=True)

    @classmethod
    def from_record(cls, record: ProblemRecord, fit: Fit) -> Self:
        return cls(stored_panel(record))

    @property
    def model_name(self) -> str:
        return DynamicNelsonSiegel.name

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter_names(tuple(self.panel.years.tolist())))

    def system(self, vector: FloatArray) -> FactorSystem:
        return factor_system(vector, self.panel.years)

    def model_at(self, vector: FloatArray) -> DynamicNelsonSiegel:
        system = self.system(vector)
        return DynamicNelsonSiegel(
            autoregression=system.transition,
            shock=system.shock,
            mean=system.mean,
            decay=vector[18],
            dt=self.panel.sample.dt,
            state=self.filtered_state(vector),
            tenors=tuple(self.panel.years.tolist()),
            noise=tuple(vector[19:].tolist()),
        )

    def model_volatility(self, fit: Fit) -> FloatArray:
        system = self.system(fit.vector)
        return volatility_of(system.design, system.shock / self.panel.sample.dt)

    def point_estimate(self) -> FloatArray:
        return _search(self.panel.years, self.panel.on_grid, errors=False).vector

    def scheme(self, fit: Fit, kind: str | None) -> Scheme:
        system, kind = self.system(fit.vector).state_space(), kind or "innovations"
        generate = through_filter(system, self.panel.on_grid, kind, held=0)
        return Scheme(kind, generate, partial(_refit, self.panel.years))
