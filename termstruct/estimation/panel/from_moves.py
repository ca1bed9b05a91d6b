"""Hull-White and G2++, fitted to the covariance of the curve's moves."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.special import exprel

from termstruct.arrays import FloatArray
from termstruct.curves import Curve, InterpolatedCurve, NelsonSiegel
from termstruct.errors import UnsupportedError, listing
from termstruct.estimation.estimator import Estimator, Fit
from termstruct.estimation.panel.covariance_fit import fit_g2, fit_hull_white, on_bound
from termstruct.estimation.panel.defaults import checked_covariance, move_warnings
from termstruct.estimation.panel.forecasting import ForecastingProblem
from termstruct.estimation.panel.panel_problem import stored_panel, volatility_of
from termstruct.estimation.panel.realised import Moves
from termstruct.estimation.problem import FittedModel, ProblemRecord
from termstruct.estimation.resampling import Scheme
from termstruct.models import G2, HullWhite
from termstruct.tenors import tenor_label


def _fit(problem: "FromMoves") -> Fit:
    vector = problem.point_estimate()
    found = [*problem.short_history(), *move_warnings(problem.panel, problem.moves)]
    held = on_bound(problem.panel.years, problem.params(vector))
    covariance = np.where(held | held[:, None], np.nan, problem.error_from_moves(problem.fitted))
    return Fit(vector, covariance, warnings=tuple(found), error_kind="jackknife")


@dataclass(frozen=True, eq=False)
class FromMoves(ForecastingProblem):
    """Volatilities and mean reversion for pricing. The model is fitted to the last date's yields.

    The moves say nothing of the market price of risk, so forecasts take it to be zero.
    """

    estimator = Estimator(name="realised-covariance", data="panel", fit=_fit)
    figure = "volatility"

    half_life: float | None = None

    @abstractmethod
    def fitted(self, covariance: FloatArray) -> FloatArray:
        """The parameters that suit this realised covariance best."""

    @abstractmethod
    def as_g2(self, vector: FloatArray, curve: Curve | None = None) -> G2:
        """The model as G2++, of which Hull-White is a case."""

    @classmethod
    def from_record(cls, record: ProblemRecord, fit: Fit) -> Self:
        return cls(stored_panel(record), record.settings["half_life"])

    def settings(self) -> Mapping[str, Any]:
        return {"half_life": self.half_life}

    def point_estimate(self) -> FloatArray:
        return self.fitted(checked_covariance(self.panel, self.moves))

    @cached_property
    def last_curve(self) -> Curve:
        """A curve with continuous forward rates through the last yields."""
        years, day = self.panel.years, self.window and self.window[1]
        discounts = np.exp(-years * self.panel.filled[-1]).tolist()
        # With their unit, or tenors such as 1, 5, 30 and 60 would be refused as months.
        tenors: list[Any] = [f"{each!r}Y" for each in years.tolist()]
        return InterpolatedCurve(tenors, discounts, interpolation="monotone-convex", settlement=day)

    def model_at(self, vector: FloatArray) -> FittedModel:
        return self.as_g2(vector, self.last_curve)

    def model_volatility(self, fit: Fit) -> FloatArray:
        model = self.as_g2(fit.vector)
        loadings = exprel(-np.outer(self.panel.years, [model.a, model.b]))
        return volatility_of(loadings, model.coefficients.risk_neutral.covariances[0])

    def notes(self, fit: Fit) -> list[str]:
        lines = ["Paths and forecasts have no risk premium."]
        if self.half_life:
            lines.append(f"Moves are weighted with a half-life of {tenor_label(self.half_life)}.")
        if (held := on_bound(self.panel.years, self.params(fit.vector))).any():
            lines.append(
                f"On a bound, so with no standard error: {listing(np.array(self.names)[held])}. "
                "The bounds keep prices stable; judge the fit by its volatilities."
            )
        return [*lines, *fit.notes]

    def json_fields(self, fit: Fit) -> dict[str, object]:
        return super().json_fields(fit) | {"half_life": self.half_life}

    def predicted(self, vector: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        horizons = np.arange(1, steps + 1, dtype=np.float64) * self.panel.sample.dt
        model, years = self.as_g2(vector), self.panel.years
        loadings = model.zero_coefficients(0.0, years)[1] / years[:, None]
        mean = self._expected(vector, self.panel.filled[-1], horizons)
        return mean, volatility_of(loadings, model.transition(horizons)[2])

    def hindcasts(self, earlier: Self, steps: int) -> FloatArray:
        horizon = np.array([steps * self.panel.sample.dt])
        return self._expected(earlier.point_estimate(), self.panel.filled, horizon)[:, 0]

    def _expected(self, vector: FloatArray, yields: FloatArray, horizons: FloatArray) -> FloatArray:
        """Forward yields plus convexity, of shape (..., horizons, tenors), from (..., tenors)."""
        years, start = self.panel.years, horizons[:, None]

        def integral(t: FloatArray) -> FloatArray:
            shares = np.array([np.interp(t, years, unit) for unit in np.eye(len(years))])
            return np.asarray(t * np.tensordot(yields, shares, 1))

        flat = self.as_g2(vector, NelsonSiegel(0.0, 0.0, 0.0, 1.0))
        convexity = flat.zero_coefficients(start, start + years)[0]
        return (integral(start + years) - integral(start) + convexity) / years

    def scheme(self, fit: Fit, kind: str | None) -> Scheme:
        if kind not in (None, "block"):
            raise UnsupportedError(
                f"{self.model_name} from the curve's moves takes the block bootstrap, not {kind}."
            )
        return Scheme(
            "block",
            partial(_covariances, self.moves),
            self._refit,
            adjustable=False,
            scales=tuple(name for name in self.names if name in ("sigma", "eta")),
            volatility=self.ten_year_volatility,
        )

    def volatility_quantiles(self, fit: Fit, kind: str, rng: np.random.Generator) -> FloatArray:
        return self.ten_year_quantiles(rng)

    def _refit(self, covariance: FloatArray, seed: int) -> Fit:
        return Fit(self.fitted(covariance))


def _covariances(moves: Moves, rng: np.random.Generator, count: int) -> tuple[FloatArray, int]:
    return np.array([moves.resampled(rng).covariance() for _ in range(count)]), 0


@dataclass(frozen=True, eq=False)
class HullWhiteFromMoves(FromMoves):
    """One factor."""

    kind = "panel/hull-white"

    @property
    def model_name(self) -> str:
        return HullWhite.name

    @property
    def names(self) -> tuple[str, ...]:
        return "kappa", "sigma"

    def fitted(self, covariance: FloatArray) -> FloatArray:
        return fit_hull_white(self.panel.years, covariance)

    def as_g2(self, vector: FloatArray, curve: Curve | None = None) -> G2:
        return G2(curve, a=vector[0], b=0.0, sigma=vector[1], eta=0.0, rho=0.0)

    def model_at(self, vector: FloatArray) -> HullWhite:
        return HullWhite(self.last_curve, kappa=vector[0], sigma=vector[1])

    def last_state(self, fit: Fit) -> FloatArray:
        return self.last_curve.forward([0.0])


@dataclass(frozen=True, eq=False)
class G2FromMoves(FromMoves):
    """Two correlated factors."""

    kind = "panel/g2"

    @property
    def closer_model(self) -> str:
        return "afns-correlated"

    @property
    def model_name(self) -> str:
        return G2.name

    @property
    def names(self) -> tuple[str, ...]:
        return "a", "b", "sigma", "eta", "rho"

    def fitted(self, covariance: FloatArray) -> FloatArray:
        return fit_g2(self.panel.years, covariance)

    def as_g2(self, vector: FloatArray, curve: Curve | None = None) -> G2:
        return G2(curve, **self.params(vector))

    def last_state(self, fit: Fit) -> FloatArray:
        return np.zeros(2)
