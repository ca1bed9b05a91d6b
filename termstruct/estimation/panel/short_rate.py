"""Vasicek and CIR on a panel of zero yields, with their market price of risk."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from termstruct.arrays import FloatArray
from termstruct.codes import Code
from termstruct.errors import FitError
from termstruct.estimation.diagnostics import Diagnostics
from termstruct.estimation.estimator import Estimator, Fit
from termstruct.estimation.panel.panel_problem import PanelProblem, stored_panel
from termstruct.estimation.panel.yield_panel import METHOD, YieldPanel, fit_by_tenor
from termstruct.estimation.problem import ProblemRecord
from termstruct.estimation.resampling import Scheme, through_filter
from termstruct.estimation.sample import Sample
from termstruct.estimation.series.checks import check_problem
from termstruct.estimation.series.kalman import LatentRate, climb
from termstruct.estimation.series.likelihood import bound_warnings
from termstruct.estimation.series.problem import Problem
from termstruct.estimation.series.series_problem import SeriesProblem
from termstruct.estimation.tools import hac
from termstruct.estimation.tools.optimise import Optimum, jacobian
from termstruct.models import Model, Simulation, model_class
from termstruct.models.short_rate.affine import Affine
from termstruct.notices import Notice

_START_KAPPAS = (0.03, 0.2, 1.0)
_PERSISTENT_ERRORS = 0.5


def panel_rate(problem: Problem, panel: YieldPanel, vector: FloatArray) -> LatentRate:
    """The yields as the model's own plus noise, given the parameters, premium and noise."""
    premium, noise = vector[3:].tolist()
    model = problem.build(vector)
    a, b = cast(Affine, model.with_risk_premium(premium)).zero_coefficients(0.0, panel.years)
    offset = a / panel.years - problem.shift
    return LatentRate(model, panel.sample, panel.values, offset, b / panel.years, noise**2)


def search_panel(problem: Problem, panel: YieldPanel) -> Optimum:
    """The best of the maxima reached from the two likeliest of a few speeds of reversion.

    The search takes the risk-neutral alpha (Vasicek) or kappa (CIR) in place of the premium,
    since the cross-section fixes that almost apart from the rest.
    """
    index, sign = (1, 1.0) if problem.model.square_root else (0, -1.0)

    def natural(point: FloatArray) -> FloatArray:
        return np.array([*point[:3], sign * (point[3] - point[index]) / point[2], point[4]])

    def logliks(point: FloatArray) -> FloatArray:
        return panel_rate(problem, panel, natural(point)).logliks()

    floor = 0.0 if problem.model.square_root else -np.inf
    bounds = np.array([floor, -np.inf, 0.0, -np.inf, 0.0]), np.full(5, np.inf)
    logged = np.array([False, False, True, False, True])
    starts = [_start(problem, panel, kappa) for kappa in _START_KAPPAS]
    found = []
    for start in sorted(starts, key=lambda point: -logliks(point).sum())[:2]:
        steps = 1e-5 * np.abs(start) + 1e-10
        try:
            found.append(climb(logliks, start, steps, bounds, logged, errors=problem.errors))
        except FitError:
            continue
    if not found:
        raise FitError(f"The likelihood of {problem.model.name} is not finite on these yields.")
    best = max(found, key=lambda each: each.value + 1e-3 * each.converged)
    slopes = jacobian(natural, best.vector, 1e-6 * np.abs(best.vector) + 1e-12)
    covariance = slopes @ np.where(np.isnan(best.covariance), 0.0, best.covariance) @ slopes.T
    covariance[np.isnan(best.covariance)] = np.nan
    return replace(best, vector=natural(best.vector), covariance=covariance)


def _start(problem: Problem, panel: YieldPanel, kappa: float) -> FloatArray:
    """A point of the search with this kappa, from the average curve and the average move."""
    frame = pd.DataFrame(panel.values + problem.shift).interpolate(limit_direction="both")
    values = frame.to_numpy()
    loading = -np.expm1(-kappa * panel.years) / (kappa * panel.years)
    means = values.mean(axis=0)
    (short, level), *_ = np.linalg.lstsq(np.column_stack([loading, 1 - loading]), means)
    offset = level * (1 - loading)
    rate = (values - offset) @ loading / (loading @ loading)
    noise = max(float((values - offset - np.outer(rate, loading)).std()), 1e-6)
    sigma = float(np.sqrt(np.mean(np.diff(rate) ** 2 / panel.sample.steps)))
    if not problem.model.square_root:
        return np.array([kappa * short, kappa, sigma, kappa * level, noise])
    short, level = max(short, means.min() / 2), max(level, means.min() / 2)
    return np.array([kappa * level, kappa * level / short, sigma / np.sqrt(short), kappa, noise])


def _fit(posed: "ShortRatePanel") -> Fit:
    problem, panel = posed.on_lowest_yield, posed.panel
    check_problem(problem)
    found = search_panel(problem, panel)
    rate = panel_rate(problem, panel, found.vector)
    path, cautions = rate.path(problem.shift)
    smoothed = path["smoothed"].to_numpy() + problem.shift
    tenors = fit_by_tenor(panel, rate.offset + np.outer(smoothed, rate.loading))
    notes = [*bound_warnings(problem, replace(found, active=found.active[:3])), *cautions]
    if (persistence := tenors["autocorrelation"].median()) > _PERSISTENT_ERRORS:
        notes.append(
            Notice(
                Code.MODEL_REJECTED,
                f"One factor leaves yield errors of {1e4 * found.vector[-1]:.3g} bp that persist "
                f"(autocorrelation {persistence:.2f}), where the model has independent ones. The "
                "standard errors allow for that roughly, and a bootstrap does not; sigma may "
                "reflect the curve's shape more than its moves. Compare with a fit to one series, "
                "or dynamic-nelson-siegel.",
                noise=found.vector[-1],
                autocorrelation=persistence,
            )
        )
    return Fit(
        found.vector,
        _robust_covariance(problem, panel, found) if found.converged else None,
        found.converged,
        found.value,
        warnings=tuple(notes),
        tables={
            "smoothed": path,
            "innovations": rate.innovations(),
            "tenors": tenors,
            "yields": panel.to_frame(),
        },
        extras=("risk_premium", "noise"),
        other_errors={"hessian": found.covariance},
        notes=(f"Fitted to zero yields at {', '.join(panel.labels)}.",),
    )


def _robust_covariance(problem: Problem, panel: YieldPanel, found: Optimum) -> FloatArray:
    """The quasi-likelihood sandwich, with Bartlett weights on the scores' autocovariances."""
    free = ~found.active
    inverse = np.nan_to_num(found.covariance)
    steps = np.where(free, 1e-4 * np.sqrt(np.diag(inverse)), 1e-12)
    scores = jacobian(lambda v: panel_rate(problem, panel, v).logliks(), found.vector, steps)
    influence, n = (inverse @ scores.T)[free], len(scores)
    bandwidth = hac.choose_bandwidth("andrews", influence, "bartlett")
    result = np.full_like(inverse, np.nan)
    weights = hac.lag_weights("bartlett", bandwidth, n)
    result[np.ix_(free, free)] = n * hac.long_run_covariance(influence, weights)
    return result


@dataclass(frozen=True, eq=False)
class ShortRatePanel(PanelProblem):
    """A one-factor affine model of the short rate plus ``shift``, which the yields measure."""

    kind = "panel/short-rate"
    estimator = Estimator(name=METHOD, data="panel", fit=_fit, filtered=True)

    model: type[Model]
    shift: float = 0.0

    @classmethod
    def from_record(cls, record: ProblemRecord, fit: Fit) -> Self:
        if "yields" in record.data:
            panel = stored_panel(record)
        else:  # version 1.0.0 kept the smoothed rate here, and the yields among the tables
            values, years = fit.tables["yields"], fit.tables["tenors"]["years"]
            sample = record.data["sample"].with_values(values.mean(axis=1))
            panel = YieldPanel(values.to_numpy(float), years.to_numpy(float), sample)
        return cls(panel, model_class(record.model), record.settings["shift"])

    @cached_property
    def on_lowest_yield(self) -> SeriesProblem:
        """The model on each date's lowest yield, which must lie in its domain."""
        return self._on(self.panel.sample.with_values(np.nanmin(self.panel.values, axis=1)))

    def _on(self, rates: Sample) -> SeriesProblem:
        sample = rates.shifted(self.shift)
        return SeriesProblem(sample, self.model, METHOD, shift=self.shift, estimator=self.estimator)

    def _on_smoothed_rate(self, fit: Fit) -> SeriesProblem:
        """Once the rate is smoothed, it is described and simulated as any short rate is."""
        return self._on(self.observations(fit))

    @property
    def model_name(self) -> str:
        return self.model.name

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.model.parameters())

    def settings(self) -> Mapping[str, Any]:
        return self.on_lowest_yield.settings()

    def model_at(self, vector: FloatArray) -> Model:
        return self.on_lowest_yield.model_at(vector)

    def model_volatility(self, fit: Fit) -> FloatArray:
        model, years = cast(Affine, self.on_lowest_yield.build(fit.vector)), self.panel.years
        rate = max(self.observations(fit).values.mean() + self.shift, 0.0)
        return np.asarray(model.diffusion(rate) * model.zero_coefficients(0.0, years)[1] / years)

    def derived(self, vector: FloatArray) -> dict[str, float]:
        return self.on_lowest_yield.derived(vector)

    def admissible(self, vector: FloatArray) -> bool:
        return self.on_lowest_yield.admissible(vector)

    def observations(self, fit: Fit) -> Sample:
        return self.panel.sample.with_values(fit.tables["smoothed"]["smoothed"])

    def last_state(self, fit: Fit) -> FloatArray:
        return self.observations(fit).values[-1:]

    def warnings(self, fit: Fit) -> list[str]:
        return self._on_smoothed_rate(fit).warnings(fit)

    def notes(self, fit: Fit) -> list[str]:
        return self._on_smoothed_rate(fit).notes(fit)

    def simulate(self, fit: Fit, **settings: Any) -> Simulation:
        return self._on_smoothed_rate(fit).simulate(fit, **settings)

    def diagnostics(self, fit: Fit, lags: int | None) -> Diagnostics:
        return self._on_smoothed_rate(fit).diagnostics(fit, lags)

    def scheme(self, fit: Fit, kind: str | None) -> Scheme:
        problem, kind = replace(self.on_lowest_yield, errors=False), kind or "innovations"
        system = panel_rate(problem, self.panel, fit.vector).system
        generate = through_filter(system, self.panel.values, kind)
        return Scheme(kind, generate, partial(_refit, problem, self.panel))


def _refit(problem: Problem, panel: YieldPanel, values: FloatArray, seed: int) -> Fit:
    found = search_panel(problem, replace(panel, values=values))
    return Fit(found.vector, converged=found.converged)
