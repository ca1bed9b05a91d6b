"""What every problem posed on a panel of zero yields has in common."""

import datetime
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from termstruct.arrays import FloatArray
from termstruct.codes import Code
from termstruct.errors import UnsupportedError, listing
from termstruct.estimation.estimator import Fit
from termstruct.estimation.panel.realised import Moves, jackknife_covariance, moves_of
from termstruct.estimation.panel.yield_panel import YieldPanel
from termstruct.estimation.problem import EstimationProblem, ProblemRecord
from termstruct.estimation.series.garch import volatility_quantiles
from termstruct.estimation.series.shocks import shape_of
from termstruct.notices import Command, Notice

_PRICED = (2.0, 30.0)  # years: the tenors whose volatility matters to bond options
_FAR = 1 / 3
_WHITE = 0.3  # autocorrelation of the errors of fit
_FEW_MOVES = 50
_LONG_BLOCKS = 5


@dataclass(frozen=True, eq=False)
class PanelProblem(EstimationProblem):
    """A model to fit to zero yields at several tenors."""

    panel: YieldPanel

    @property
    def closer_model(self) -> str:
        """The model to suggest when this one's volatility is far from the realised one."""
        return "g2"

    @abstractmethod
    def model_volatility(self, fit: Fit) -> FloatArray:
        """The normal volatility with which the estimate prices, at each tenor of ``shown``."""

    @property
    def shown(self) -> YieldPanel:
        """The tenors that tables and forecasts report."""
        return self.panel

    @cached_property
    def moves(self) -> Moves:
        """The moves behind the realised volatility, weighted by any half-life."""
        return moves_of(
            self.shown.values, self.shown.sample.times, self.settings().get("half_life")
        )

    def solve(self, **running: object) -> Fit:
        fit, shown = super().solve(**running), self.shown
        model, realised = self.model_volatility(fit), np.sqrt(np.diag(self.moves.covariance()))
        columns = {"years": shown.years, "model": model, "realised": realised}
        table = pd.DataFrame(columns, index=pd.Index(shown.labels, name="tenor"))
        warnings = (*fit.warnings, *self._far_from_realised(fit, model, realised))
        return replace(fit, warnings=warnings, tables={**fit.tables, "volatility": table})

    def _far_from_realised(self, fit: Fit, model: FloatArray, realised: FloatArray) -> list[str]:
        years, labels = self.shown.years, np.array(self.shown.labels)
        priced = (years >= _PRICED[0]) & (years <= _PRICED[1]) & (realised > 0)
        gaps = np.where(priced, np.abs(model / np.where(priced, realised, 1.0) - 1), 0.0)
        if gaps[worst := gaps.argmax()] <= _FAR:
            return []
        if "tenors" in fit.tables and fit.tables["tenors"]["autocorrelation"].max() < _WHITE:
            return []  # measurement noise adds to realised volatility, and rightly not to prices
        return [
            Notice(
                Code.VOLATILITY_MISSED,
                "The model's volatility is far from the realised one at "
                f"{listing(labels[gaps > _FAR])}: at {labels[worst]} it is "
                f"{1e4 * model[worst]:.0f} bp a year against {1e4 * realised[worst]:.0f}. Options "
                f"on those rates will be mispriced. Try {self.closer_model}.",
                tenor=str(labels[worst]),
                model=model[worst],
                realised=realised[worst],
            )
        ]

    @property
    def ten_year(self) -> int:
        """The column of ``shown`` whose tenor is nearest to ten years."""
        return self.shown.nearest(10.0)

    def ten_year_volatility(self, vector: FloatArray) -> float:
        """The model's volatility at that tenor."""
        return float(self.model_volatility(Fit(vector))[self.ten_year])

    def ten_year_quantiles(self, rng: np.random.Generator) -> FloatArray:
        """The confidence distribution of log(true / realised volatility) at that tenor."""
        return volatility_quantiles(self._shocks, True, rng, round(self.moves.overlap))

    @cached_property
    def _shocks(self) -> FloatArray:
        """That rate's latest changes from date to date, as many as the moves are worth."""
        shown, count = self.shown, math.ceil(self.moves.effective_size * self.moves.overlap)
        return (np.diff(shown.filled[:, self.ten_year]) / np.sqrt(shown.sample.steps))[-count:]

    def error_from_moves(self, estimate: Callable[[FloatArray], FloatArray]) -> FloatArray:
        """The sampling covariance of a function of the realised covariance, by block jackknife.

        If volatility clusters, neighbouring blocks share their errors. A few long ones are then
        tried too, scaled by Student's 97.5% point over the normal's, and the larger error counts.
        """

        def by_blocks(count: int | None) -> FloatArray:
            parts = [part.covariance() for part in self.moves.jackknife(count)]
            if not np.isfinite(parts).all():  # a tenor lies wholly in one long block
                return by_blocks(None)
            return jackknife_covariance(np.array([estimate(part) for part in parts]))

        covariance = by_blocks(None)
        if not shape_of(self._shocks).clustering:
            return covariance
        own, longer = covariance.diagonal(), by_blocks(_LONG_BLOCKS).diagonal()
        ratios = np.sqrt(longer / np.where(own > 0, own, np.inf))
        widening = np.maximum(ratios * stdtrit(_LONG_BLOCKS - 1, 0.975) / ndtri(0.975), 1.0)
        return np.asarray(covariance * np.outer(widening, widening))

    def short_history(self) -> list[str]:
        """A warning if the moves are too few to fix a volatility."""
        if (size := self.moves.effective_size) >= _FEW_MOVES:
            return []
        cure = "a longer half-life or history" if self.settings().get("half_life") else "more dates"
        return [
            Notice(
                Code.SHORT_SAMPLE,
                f"The history is short: it is worth {size:.0f} separate moves, so the volatility "
                f"is uncertain by about {1.96 / math.sqrt(2 * size):.0%} either way, and may not "
                f"last. Use {cure}, such as a publisher's curves (",
                Command("fetch"),
                ", ",
                Command("ingest curves"),
                ").",
                moves=float(size),
            )
        ]

    def expectations(
        self, fit: Fit, yields: FloatArray, years: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Fitted yields at ``years``, and their part due to expected short rates, for each date.

        ``yields`` is dates by the panel's tenors.
        """
        raise no_term_premium(self.model_name)

    @property
    def n_obs(self) -> int:
        return len(self.panel.values)

    @property
    def window(self) -> tuple[datetime.date, datetime.date] | None:
        return self.panel.sample.window

    def describe(self) -> str:
        return repr(self.panel.sample)

    def yields(self) -> YieldPanel:
        return self.panel

    def data(self) -> Mapping[str, Any]:
        return {"yields": self.panel.values, "years": self.panel.years, "dates": self.panel.sample}

    def warnings(self, fit: Fit) -> list[str]:
        failed = Notice(
            Code.NOT_CONVERGED,
            "The fit did not converge: do not rely on it. Try fewer tenors or more dates.",
        )
        return [*([] if fit.converged else [failed]), *self.panel.sample.warnings, *fit.warnings]

    def json_fields(self, fit: Fit) -> dict[str, object]:
        fields: dict[str, object] = {"dt": self.panel.sample.dt, "timing": self.panel.sample.timing}
        if "volatility" in fit.tables:  # version 1.0.0 stored none
            fields["volatility"] = fit.tables["volatility"].reset_index().to_dict("records")
        return fields


def no_term_premium(model: str) -> UnsupportedError:
    """The error for a model that does not split yields into expectations and a premium."""
    return UnsupportedError(
        f"{model} gives no term premium. Estimate acm, afns or afns-correlated with ",
        Command("panel"),
        ".",
    )


def volatility_of(loadings: FloatArray, covariance: FloatArray) -> FloatArray:
    """The standard deviations of rates with these loadings (..., tenors, factors)."""
    return np.asarray(np.sqrt(np.maximum((loadings @ covariance * loadings).sum(axis=-1), 0.0)))


def stored_panel(record: ProblemRecord) -> YieldPanel:
    """The panel whose ``data()`` the store kept."""
    return YieldPanel(record.data["yields"], record.data["years"], record.data["dates"])
