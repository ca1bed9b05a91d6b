"""The panel models that forecast the curve, and their errors beside a random walk's.

Those that run a Kalman filter also share their smoothed factors, forecasts and paths.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from termstruct.arrays import FloatArray
from termstruct.codes import Code
from termstruct.errors import FitError, InputError, listing
from termstruct.estimation.bootstrap.result import check_level
from termstruct.estimation.estimator import Fit
from termstruct.estimation.panel.panel_problem import PanelProblem
from termstruct.estimation.panel.stationary_fit import LEAST_NOISE, FactorSystem
from termstruct.estimation.panel.yield_panel import fit_by_tenor
from termstruct.estimation.sample import Sample
from termstruct.models import Simulation, simulate
from termstruct.models.gaussian.nelson_siegel import FACTORS
from termstruct.notices import Notice

_REFITS = 3


@dataclass(frozen=True, eq=False)
class ForecastingProblem(PanelProblem):
    """A model of the whole curve, which says where its yields are expected to go."""

    @abstractmethod
    def point_estimate(self) -> FloatArray:
        """The fit's vector alone."""

    @abstractmethod
    def predicted(self, vector: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        """Means and standard deviations, (steps, tenors), of the yields after the last date."""

    @abstractmethod
    def hindcasts(self, earlier: Self, steps: int) -> FloatArray:
        """The yields expected ``steps`` after each date, under the fit to an earlier sample.

        Apart from that sample, each uses only the yields up to its own date.
        """

    def head(self, count: int) -> Self:
        """This problem on its first dates alone."""
        return replace(self, panel=self.panel.head(count))

    def simulate(self, fit: Fit, **settings: Any) -> Simulation:
        if settings["dt"] is None:
            settings["dt"] = self.panel.sample.dt
        return simulate(self.model_at(fit.vector), **settings)

    def forecast(self, fit: Fit, steps: int, level: float) -> pd.DataFrame:
        _check_steps(steps)
        width, shown = ndtri((1 + check_level(level)) / 2), self.shown
        mean, error = (part.ravel() for part in self.predicted(fit.vector, steps))
        step = np.repeat(np.arange(1, steps + 1), len(shown.years))
        return pd.DataFrame(
            {
                "step": step,
                "horizon": step * shown.sample.dt,
                "tenor": shown.labels * steps,
                "years": np.tile(shown.years, steps),
                "zero": mean,
                "std_error": error,
                "lower": mean - width * error,
                "upper": mean + width * error,
            }
        )

    def forecast_errors(self, fit: Fit, steps: int) -> pd.DataFrame:
        """Forecasts from each date of the second half, by fits that saw nothing after that date."""
        _check_steps(steps)
        shown = self.shown
        counts = np.rint(shown.sample.times / shown.sample.dt)
        targets = np.minimum(np.searchsorted(counts, counts + steps), len(counts) - 1)
        origins = np.flatnonzero(counts[targets] == counts + steps)
        origins = origins[origins >= len(counts) // 2]
        if len(origins) < _REFITS:
            raise InputError(
                f"The second half of the history is too short to test forecasts of {steps} steps. "
                "Use more dates, or fewer steps."
            )
        try:
            made = [
                self.hindcasts(self.head(part[0] + 1), steps)[part]
                for part in np.array_split(origins, _REFITS)
            ]
        except (FitError, InputError) as error:
            raise FitError(
                "Forecasts cannot be tested, as half the dates give no fit. ", error
            ) from None
        then, later = shown.values[origins], shown.values[targets[origins]]
        known = ~np.isnan(later - then)
        squares = np.where(known, [np.vstack(made) - later, then - later], 0.0) ** 2
        with np.errstate(invalid="ignore"):
            model, walk = 1e4 * np.sqrt(squares.sum(axis=1) / known.sum(axis=0))
        return pd.DataFrame(
            {
                "tenor": shown.labels,
                "years": shown.years,
                "model_rmse_bp": model,
                "random_walk_rmse_bp": walk,
                "ratio": model / np.where(walk > 0, walk, np.nan),
                "forecasts": known.sum(axis=0),
            }
        )


def _check_steps(steps: object) -> None:
    if not isinstance(steps, Integral) or not 1 <= int(steps) <= 100_000:
        raise InputError(f"steps must be a whole number from 1 to 100,000; got {steps!r}.")


@dataclass(frozen=True, eq=False)
class FilteredProblem(ForecastingProblem):
    """Level, slope and curvature, seen through yields with measurement error."""

    figure = "factors"

    @abstractmethod
    def system(self, vector: FloatArray) -> FactorSystem:
        """The state-space form at these parameters, for one step of the panel."""

    def filtered_state(self, vector: FloatArray) -> FloatArray:
        """The factors on the last date, at these parameters."""
        return np.asarray(self.system(vector).state_space().filter(self.panel.on_grid).states[-1])

    def described(self, fit: Fit) -> Fit:
        """The search's answer with its likelihood, its smoothed factors and its warnings."""
        panel, system = self.panel, self.system(fit.vector)
        smoothed = system.state_space().smooth(panel.on_grid)
        states = smoothed.states[panel.rows]
        variances = np.diagonal(smoothed.covariances[panel.rows], axis1=1, axis2=2)
        columns = [*FACTORS, *(f"{factor}_std_error" for factor in FACTORS)]
        data = np.hstack([states, np.sqrt(np.abs(variances))])
        tables = {
            "smoothed": pd.DataFrame(data, index=panel.sample.index, columns=columns),
            "tenors": fit_by_tenor(panel, system.offset + states @ system.design.T),
        }
        found, covariance = list(fit.warnings), np.asarray(fit.covariance)
        if exact := np.array(panel.labels)[system.variances < 2 * LEAST_NOISE**2].tolist():
            held = np.isin(
                [*self.names, *fit.extras], ["noise", *(f"noise_{tenor}" for tenor in exact)]
            )
            covariance = np.where(held | held[:, None], np.nan, covariance)
            found.append(
                Notice(
                    Code.ON_BOUND,
                    f"The noise at {listing(exact)} is on its bound of 0.01 bp, so the factors fit "
                    "those tenors exactly. That is usual for yields read off smooth curves; the "
                    "likelihood then has other local maxima, and the standard errors are too "
                    "small.",
                    tenors=exact,
                )
            )
        if system.persistence ** (panel.sample.span / panel.sample.dt) > np.exp(-1):
            found.append(
                Notice(
                    Code.NO_LONG_RUN_MEAN,
                    "The slowest factor does not revert within the sample, so the means and long "
                    "forecasts are poorly determined. Use a longer window.",
                    persistence=float(system.persistence),
                )
            )
        loglik = smoothed.filtered.loglik
        return replace(
            fit, covariance=covariance, loglik=loglik, warnings=tuple(found), tables=tables
        )

    def last_state(self, fit: Fit) -> FloatArray:
        return fit.tables["smoothed"][list(FACTORS)].iloc[-1].to_numpy(float)

    def observations(self, fit: Fit) -> Sample:
        factors = fit.tables["smoothed"]
        return self.panel.sample.with_values(factors["level"] + factors["slope"])

    def loglik_percent(self, fit: Fit) -> float | None:
        count = np.isfinite(self.panel.values).sum()
        return None if fit.loglik is None else fit.loglik - float(count * np.log(100))

    def notes(self, fit: Fit) -> list[str]:
        return [
            f"For yields in percent, the log-likelihood is {self.loglik_percent(fit):.3f}.",
            f"The decay is per year: tau is {1 / self.params(fit.vector)['decay']:.4g} years.",
            *fit.notes,
        ]

    def json_fields(self, fit: Fit) -> dict[str, object]:
        return super().json_fields(fit) | {"loglik_percent": self.loglik_percent(fit)}

    def predicted(self, vector: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        system, ahead = self.system(vector), np.full((steps, len(self.panel.years)), np.nan)
        run = system.state_space().filter(np.vstack([self.panel.on_grid, ahead]))
        return system.offset + run.states[-steps:] @ system.design.T, np.sqrt(
            run.variances[-steps:]
        )

    def hindcasts(self, earlier: Self, steps: int) -> FloatArray:
        fitted, change = self._fitted_and_change(earlier.point_estimate(), steps)
        return fitted + change

    def _fitted_and_change(self, vector: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        """Each date's filtered yields, and their expected change over ``steps``."""
        system = self.system(vector)
        states = system.state_space().filter(self.panel.on_grid).states[self.panel.rows]
        pull = np.linalg.matrix_power(system.transition, steps) - np.eye(len(FACTORS))
        change = (states - system.mean) @ pull.T @ system.design.T
        return system.offset + states @ system.design.T, change
