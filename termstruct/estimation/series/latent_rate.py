"""A short rate that is seen only through noise: its state-space form, and the smoothed path."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termstruct.arrays import BoolArray, FloatArray
from termstruct.codes import Code
from termstruct.estimation.sample import Sample
from termstruct.estimation.tools.optimise import Optimum, jacobian, maximise
from termstruct.estimation.tools.state_space import StateSpace
from termstruct.models import Model
from termstruct.notices import Notice


@dataclass(frozen=True, eq=False)
class LatentRate:
    """Observations ``offset + loading r + noise`` of a rate that follows ``model``.

    The likelihood is conditional on the first date, which fixes the first state by least squares.
    That needs no stationary law, so kappa may take any sign.
    """

    model: Model
    sample: Sample
    values: FloatArray
    offset: FloatArray
    loading: FloatArray
    variance: float

    @property
    def later(self) -> FloatArray:
        """The observations, with the first date missing because the first state holds it."""
        later = self.values.copy()
        later[0] = np.nan
        return later

    @property
    def system(self) -> StateSpace:
        seen = ~np.isnan(self.values[0])
        loading, first = self.loading[seen], (self.values[0] - self.offset)[seen]
        sample = self.sample
        dt = sample.step if isinstance(sample.step, float) else np.append(sample.steps, sample.dt)
        t = sample.times if self.model.time_dependent else 0.0
        decay, inflow, steady, scaled = self.model.linear_transition(dt, t)
        return StateSpace(
            design=self.loading[:, None],
            offset=self.offset,
            noise=self.variance * np.eye(len(self.loading)),
            transition=decay,
            drift=inflow,
            shock=steady,
            level_shock=scaled,
            power=2 * getattr(self.model, "gamma", 0.0),
            initial_state=loading @ first / (loading @ loading),
            initial_covariance=self.variance / (loading @ loading),
        )

    def logliks(self) -> FloatArray:
        """Each later date's term of the log-likelihood."""
        return self.system.filter(self.later).logliks[1:]

    def innovations(self) -> pd.DataFrame:
        """Each later date's revision of the rate, over its standard deviation."""
        run = self.system.filter(self.later)
        gains = run.gains[1:, :, 0]
        revisions = np.nansum(gains * run.errors[1:], axis=1)
        deviations = np.sqrt((gains**2 * run.variances[1:]).sum(axis=1))
        standardised = revisions / np.where(deviations > 0, deviations, np.nan)
        return pd.DataFrame({"standardised": standardised}, index=self.sample.index[1:])

    def path(self, shift: float) -> tuple[pd.DataFrame, tuple[str, ...]]:
        """The filtered and smoothed rate, less the shift, and any warning about it."""
        smoothed = self.system.smooth(self.later)
        filtered = smoothed.filtered.states[:, 0]
        columns = {
            "filtered": filtered - shift,
            "smoothed": smoothed.states[:, 0] - shift,
            "std_error": np.sqrt(np.abs(smoothed.covariances[:, 0, 0])),
        }
        frame, below = pd.DataFrame(columns, index=self.sample.index), int((filtered < 0).sum())
        if not (below and self.model.positive):
            return frame, ()
        return frame, (
            Notice(
                Code.REACHES_ZERO,
                f"The filtered rate is below the floor of {self.model.name} on {below:,} dates, "
                "where its variance is taken at the floor. Give a larger shift, or use vasicek.",
                dates=below,
            ),
        )


def climb(
    logliks: Callable[[FloatArray], FloatArray],
    start: FloatArray,
    steps: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    logged: BoolArray,
    *,
    errors: bool,
) -> Optimum:
    """Maximise a filter's likelihood, scaling the search by the scores' outer product."""
    with np.errstate(all="ignore"):
        scores = jacobian(logliks, start, steps)
    return maximise(
        lambda vector: float(logliks(vector).sum()),
        start,
        information=scores.T @ scores,
        lower=bounds[0],
        upper=bounds[1],
        logged=logged,
        errors=errors,
    )
