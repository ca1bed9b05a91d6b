"""Arbitrage-free Nelson-Siegel by Kalman filter (Christensen, Diebold and Rudebusch, 2011)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from termstruct.arrays import BoolArray, FloatArray
from termstruct.codes import Code
from termstruct.estimation.estimator import Estimator, Fit
from termstruct.estimation.panel.afns_likelihood import Likelihood, afns_system, root_from_moves
from termstruct.estimation.panel.defaults import checked_covariance, move_warnings
from termstruct.estimation.panel.forecasting import FilteredProblem
from termstruct.estimation.panel.panel_problem import stored_panel, volatility_of
from termstruct.estimation.panel.realised import WEEK
from termstruct.estimation.panel.stationary_fit import FactorPoint, FactorSystem, cross_sections
from termstruct.estimation.panel.yield_panel import METHOD
from termstruct.estimation.problem import ProblemRecord
from termstruct.estimation.resampling import Scheme, through_filter
from termstruct.models.gaussian.afns import AFNS, PARAMETERS
from termstruct.models.gaussian.nelson_siegel import LOWER, SHORT_RATE, symmetric
from termstruct.notices import Notice, Use

_LEAST_WEEKS = 50
_DISTORTED = 1.25  # the ratio of the two sigmas' ten-year volatilities


def _fit(problem: "AFNSPanel") -> Fit:
    likelihood, realised = problem.likelihood, problem.realised
    found = likelihood.maximum(errors=True)

    def reported(flat: FloatArray) -> FloatArray:
        return problem.reported(likelihood.point(flat), realised)

    at, covariance = likelihood.point(found.point), found.covariance_of(reported, likelihood.unit)
    # What is fitted to the moves has their sampling error, which the likelihood does not see.
    covariance += problem.error_from_moves(partial(problem.reported, at))
    noise = ["noise"] if problem.from_moves else [f"noise_{each}" for each in problem.panel.labels]
    cautions = (*problem.short_history(), *move_warnings(problem.panel, problem.moves))
    fit = Fit(reported(found.point), covariance, found.converged, warnings=cautions)
    return problem.described(replace(fit, extras=tuple(noise)))


@dataclass(frozen=True, eq=False)
class AFNSPanel(FilteredProblem):
    """Independent or correlated factors.

    With ``from_moves``, Sigma is fitted to the realised covariance and the likelihood gives the
    rest. Otherwise the likelihood is the paper's, and that Sigma is kept beside its own for prices.
    """

    kind = "panel/afns"
    estimator = Estimator(name=METHOD, data="panel", fit=_fit, filtered=True)

    correlated: bool
    from_moves: bool
    half_life: float | None = None

    @classmethod
    def from_record(cls, record: ProblemRecord, fit: Fit) -> Self:
        correlated, settings = record.model != AFNS.name, record.settings
        from_moves = settings["volatility"] == "realised"
        return cls(stored_panel(record), correlated, from_moves, settings["half_life"])

    def settings(self) -> Mapping[str, Any]:
        volatility = "realised" if self.from_moves else "likelihood"
        return {"volatility": volatility, "half_life": self.half_life}

    @property
    def model_name(self) -> str:
        return AFNS.name + "-correlated" * self.correlated

    @property
    def closer_model(self) -> str:
        return "g2" if self.correlated else "afns-correlated"

    @cached_property
    def _free(self) -> BoolArray:
        """Which of the model's ``PARAMETERS`` this form has."""
        square = np.eye(3, dtype=bool) | self.correlated
        pricing = square[LOWER] & (not self.from_moves)
        return np.hstack([square.ravel(), square[LOWER], [True] * 4, pricing])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, free in zip(PARAMETERS, self._free, strict=True) if free)

    @cached_property
    def realised(self) -> FloatArray:
        """The covariance of the yields' moves."""
        return checked_covariance(self.panel, self.moves)

    @cached_property
    def likelihood(self) -> Likelihood:
        """With Sigma from the moves, daily yields enter once a week.

        Their daily errors would otherwise be read as fast mean reversion.
        """
        values, years, dt = self.panel.on_grid, self.panel.years, self.panel.sample.dt
        if not self.from_moves:
            return Likelihood(values, years, dt, self.correlated)
        stride = int(np.ceil(WEEK / dt))
        weeks = values[(len(values) - 1) % stride :: stride]
        if (~np.isnan(weeks)).any(axis=1).sum() >= _LEAST_WEEKS:
            values, dt = weeks, dt * stride
        return Likelihood(values, years, dt, self.correlated, self.realised)

    def reported(self, at: FactorPoint, realised: FloatArray) -> FloatArray:
        """The vector of estimates at a point of the search, given the covariance of the moves."""
        moving = root_from_moves(self.panel.years, at.decay, realised, correlated=self.correlated)
        root = moving if self.from_moves else at.root * np.where(np.diag(at.root) < 0, -1, 1)
        every = np.hstack([at.dynamics.ravel(), root[LOWER], at.mean, at.decay, moving[LOWER]])
        return np.hstack([every[self._free], np.sqrt(at.variances)])

    def _unpacked(self, vector: FloatArray) -> tuple[FactorPoint, FloatArray]:
        """The point, and the Sigma for prices."""
        every, noise = np.zeros(len(PARAMETERS)), vector[self._free.sum() :]
        every[self._free] = vector[: self._free.sum()]
        root, pricing = np.tril(symmetric(every[9:15])), np.tril(symmetric(every[19:]))
        at = FactorPoint(every[:9].reshape(3, 3), root, every[15:18], np.log(every[18]), noise)
        return at, root if self.from_moves else pricing

    def system(self, vector: FloatArray) -> FactorSystem:
        at = self._unpacked(vector)[0]
        system = afns_system(at, self.panel.years, self.panel.sample.dt, at.root @ at.root.T)
        return replace(system, variances=at.noise**2 + 0 * self.panel.years)

    def model_at(self, vector: FloatArray) -> AFNS:
        at, pricing = self._unpacked(vector)
        return AFNS(
            reversion=at.dynamics,
            volatility=at.root,
            pricing_volatility=None if self.from_moves else pricing,
            mean=at.mean,
            decay=at.decay,
            state=self.filtered_state(vector),
            tenors=tuple(self.panel.years.tolist()),
        )

    def model_volatility(self, fit: Fit) -> FloatArray:
        root = self._unpacked(fit.vector)[1]
        return volatility_of(self.system(fit.vector).design, root @ root.T)

    def notes(self, fit: Fit) -> list[str]:
        if self.from_moves:
            weekly = self.likelihood.dt > self.panel.sample.dt
            dates = ", on one date a week" * weekly
            return [
                *super().notes(fit),
                "sigma is fitted to the realised covariance.",
                f"The rest is by likelihood{dates}, with a prior of slow mean reversion.",
            ]
        own = "Prices use pricing_sigma, which is fitted to the realised covariance."
        return [*super().notes(fit), own]

    def warnings(self, fit: Fit) -> list[str]:
        root, table = self._unpacked(fit.vector)[0].root, fit.tables["volatility"]
        own = volatility_of(self.system(fit.vector).design, root @ root.T)
        at = self.ten_year
        priced = table["model"].iloc[at]
        if max(own[at], priced) < _DISTORTED * min(own[at], priced):
            return super().warnings(fit)
        return [
            *super().warnings(fit),
            Notice(
                Code.VOLATILITY_MISSED,
                "The likelihood distorts sigma to fit the curve's average shape: it gives the "
                f"{table.index[at]} rate a volatility of {1e4 * own[at]:.0f} bp, against "
                f"{1e4 * table['realised'].iloc[at]:.0f} realised. Prices do not use it. For paths "
                "and value at risk, estimate with ",
                Use(volatility="realised"),
                ".",
                model=own[at],
                realised=table["realised"].iloc[at],
            ),
        ]

    def json_fields(self, fit: Fit) -> dict[str, object]:
        fields = {"volatility_from": self.settings()["volatility"], "half_life": self.half_life}
        return super().json_fields(fit) | fields

    def point_estimate(self) -> FloatArray:
        found = self.likelihood.maximum(errors=False)
        return self.reported(self.likelihood.point(found.point), self.realised)

    def predicted(self, vector: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        """With Sigma from the moves, the errors of fit are taken to last, as a curve's do."""
        if not self.from_moves:
            return super().predicted(vector, steps)
        model, design = self.model_at(vector), self.system(vector).design
        horizons = self.panel.sample.dt * np.arange(1, steps + 1)
        decay, level, covariance = model.transition(horizons, measure="real-world")
        change = (decay @ model.state + level - model.state) @ design.T
        return self.panel.filled[-1] + change, volatility_of(design, covariance)

    def hindcasts(self, earlier: Self, steps: int) -> FloatArray:
        fitted, change = self._fitted_and_change(earlier.point_estimate(), steps)
        return (self.panel.filled if self.from_moves else fitted) + change

    def expectations(
        self, fit: Fit, yields: FloatArray, years: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The expected part is the mean of the expected short rates, with no convexity."""
        model, offset = self.model_at(fit.vector), self.system(fit.vector).offset
        states = cross_sections(yields - offset, self.panel.years, model.decay)[0]
        states[(~np.isnan(yields)).sum(axis=1) < 3] = np.nan
        a, b = model.zero_coefficients(0.0, years)
        matrix, level, _ = model.real_world.with_integral(SHORT_RATE).transition(0.0, years)
        return (a + states @ b.T) / years, (level[:, -1] + states @ matrix[:, -1, :-1].T) / years

    def scheme(self, fit: Fit, kind: str | None) -> Scheme:
        """Yields are rebuilt from innovations, and the moves' covariance is drawn by blocks."""
        at, own, kind = self._unpacked(fit.vector)[0], self.likelihood, kind or "innovations"
        system = own.system(at).state_space()
        generate = through_filter(system, own.values, kind, held=0)
        priced = "sigma_" if self.from_moves else "pricing_sigma_"
        return Scheme(
            kind,
            generate,
            partial(self._refit, at),
            adjustable=False,
            scales=tuple(name for name in self.names if name.startswith(priced)),
            volatility=self.ten_year_volatility,
        )

    def volatility_quantiles(self, fit: Fit, kind: str, rng: np.random.Generator) -> FloatArray:
        return self.ten_year_quantiles(rng)

    def _refit(self, start: FactorPoint, values: FloatArray, seed: int) -> Fit:
        realised = self.moves.resampled(np.random.default_rng(seed)).covariance()
        held = realised if self.from_moves else None
        likelihood = replace(self.likelihood, values=values, realised=held)
        found = likelihood.maximum(errors=False, start=start)
        return Fit(
            self.reported(likelihood.point(found.point), realised), converged=found.converged
        )
