"""Forecasts of the curve, and their errors out of sample beside a random walk's."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from termstruct.arrays import FloatArray
from termstruct.errors import FitError, InputError
from termstruct.estimation.bootstrap.result import check_level
from termstruct.estimation.fit import Fit
from termstruct.estimation.panel.panel_problem import PanelProblem
from termstruct.models import Simulation, simulate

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
