"""Vasicek-Svensson's parameters from a series, beside the same ones read off each day's curve."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termstruct.codes import Code
from termstruct.curves import Curve
from termstruct.display import Result
from termstruct.errors import InputError, UnsupportedError
from termstruct.estimation.result import Estimate
from termstruct.estimation.series.series_problem import transitions_of
from termstruct.notices import Notice

_DECAYS = {"z1": 0, "z3": 1, "z4": 2, "z5": 0}  # each falls at this multiple of z5
_DISAGREE = 2.0  # the factor between two values of a parameter that the model says are equal


@dataclass(frozen=True, repr=False, eq=False)
class CrossSection(Result):
    """Vasicek-Svensson's parameters from a series, and from each day's curve.

    Attributes
    ----------
    estimate : Estimate
        The fit to the series.
    times : Series
        Each curve's date, in years from the first observation.
    observed : DataFrame
        Each day's z1, z3, z4 and z5, as its curve gives them.
    implied : DataFrame
        The same from the estimate: z1, z3 exp(-z5 t), z4 exp(-2 z5 t) and z5.

    Examples
    --------
    >>> truth = ts.VasicekSvensson(z1=0.04, z3=0.01, z4=0.001, z5=0.3, r0=0.02)
    >>> path = ts.simulate(truth, r0=0.02, steps=260, dt=1 / 52, seed=1).values[0]
    >>> rates = pd.Series(path, pd.date_range("2020-01-03", periods=261, freq="W-FRI"))
    >>> estimate = ts.estimate(rates, "vasicek-svensson")
    >>> view = ts.cross_section(estimate, {rates.index[0].date(): truth.to_curve()})
    >>> list(view.observed.columns)
    ['z1', 'z3', 'z4', 'z5']
    """

    estimate: Estimate
    times: pd.Series
    observed: pd.DataFrame
    implied: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Set the estimates beside the curves' values, carried back to the first date.

        Returns
        -------
        DataFrame
            A row a parameter: the estimate, its standard error, and the curves' quartiles.

        Examples
        --------
        >>> truth = ts.VasicekSvensson(z1=0.04, z3=0.01, z4=0.001, z5=0.3, r0=0.02)
        >>> path = ts.simulate(truth, r0=0.02, steps=260, dt=1 / 52, seed=1).values[0]
        >>> rates = pd.Series(path, pd.date_range("2020-01-03", periods=261, freq="W-FRI"))
        >>> estimate = ts.estimate(rates, "vasicek-svensson")
        >>> view = ts.cross_section(estimate, {rates.index[0].date(): truth.to_curve()})
        >>> float(view.to_frame().loc["z1", "curves_median"])
        0.04
        """
        growth = np.exp(np.outer(self.observed["z5"] * self.times, list(_DECAYS.values())))
        origin = self.observed * growth
        origin["sigma"] = np.sqrt(origin["z4"] * origin["z5"])
        quartiles = origin.quantile([0.25, 0.5, 0.75]).T
        quartiles.columns = ["curves_q1", "curves_median", "curves_q3"]
        series = self.estimate.to_frame().reindex(quartiles.index)[["estimate", "std_error"]]
        return (
            series.rename(columns={"estimate": "series"}).join(quartiles).rename_axis("parameter")
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the series and the curves disagree on z4, z5 or sigma, as the model forbids."""
        table, found = self.to_frame().reindex(["z4", "z5", "sigma"]).dropna(subset="series"), []
        for name, value, _, low, median, high in table.itertuples():
            small, large = sorted((value, median))
            if large > _DISAGREE * small and not low <= value <= high:
                factor = f" ({large / small:,.0f}-fold)" if small > 0 else ""
                found.append(
                    f"{name} is {value:.3g} from the series, {median:.3g} from the curves{factor}"
                )
        message = Notice(
            Code.MODEL_REJECTED,
            f"The series and the curves disagree: {'; '.join(found)}. No risk premium explains "
            "that, so the model does not describe both. Use Hull-White to price.",
            disagreements=len(found),
        )
        return (message,) if found else ()

    @property
    def notes(self) -> list[str]:
        """Facts that are not in the table, a line each."""
        return [
            "The series gives real-world dynamics and the curves risk-neutral ones, so z1 and z3 "
            "may differ by a risk premium. Under the model, z4, z5 and sigma = sqrt(z4 z5) agree."
        ]

    def _heading(self) -> str:
        origin = self.estimate.sample.labels([0])[0]
        return f"From the series and from {len(self.observed):,} curves, at the origin {origin}"

    def _notes(self) -> list[str]:
        return [*self.notes, *super()._notes()]


def cross_section(estimate: Estimate, curves: Mapping[dt.date, Curve]) -> CrossSection:
    """Set a Vasicek-Svensson estimate beside the same parameters read off the curves.

    Parameters
    ----------
    estimate : Estimate
        An unshifted ``vasicek-svensson`` fit to a dated series.
    curves : mapping of date to Curve
        Curves fitted by ``svensson-consistent``. Those outside the estimate's window are ignored.

    Returns
    -------
    CrossSection

    References
    ----------
    Filipović, D. (2000). Exponential-polynomial families and the term structure of interest rates.
    Bernoulli 6(6).

    Examples
    --------
    >>> truth = ts.VasicekSvensson(z1=0.04, z3=0.01, z4=0.001, z5=0.3, r0=0.02)
    >>> path = ts.simulate(truth, r0=0.02, steps=260, dt=1 / 52, seed=1).values[0]
    >>> rates = pd.Series(path, pd.date_range("2020-01-03", periods=261, freq="W-FRI"))
    >>> estimate = ts.estimate(rates, "vasicek-svensson")
    >>> view = ts.cross_section(estimate, {rates.index[0].date(): truth.to_curve()})
    >>> len(view.observed)
    1
    """
    sample = estimate.sample
    svensson = transitions_of(estimate).model.decay_parameter or estimate.fit.at_limit
    if not svensson or estimate.shift or sample.dates is None:
        raise UnsupportedError(
            "Only an unshifted vasicek-svensson estimate from a dated series can be set beside "
            "the curves' parameters."
        )
    dates = sample.index
    rows = {
        pd.Timestamp(day): _read(curve, day)
        for day, curve in curves.items()
        if dates[0] <= pd.Timestamp(day) <= dates[-1]
    }
    if not rows:
        raise InputError(f"There are no curves from {sample.dates[0]} to {sample.dates[-1]}.")
    observed = pd.DataFrame.from_dict(rows, orient="index").sort_index().rename_axis("date")
    times = np.interp((observed.index - dates[0]).days, (dates - dates[0]).days, sample.times)
    z = dict.fromkeys(_DECAYS, math.nan) | estimate.params  # at the limit, only z5 is finite
    implied = {name: z[name] * np.exp(-power * z["z5"] * times) for name, power in _DECAYS.items()}
    index = observed.index
    return CrossSection(estimate, pd.Series(times, index), observed, pd.DataFrame(implied, index))


def _read(curve: Curve, day: dt.date) -> dict[str, float]:
    p = curve.params
    if "tau2" not in p or not math.isclose(p["tau1"], 2 * p["tau2"]) or p["beta3"] < 0:
        raise UnsupportedError(
            f"The curve of {day} does not have tau2 = tau1 / 2 and beta3 >= 0, as Vasicek-Svensson "
            "needs. Fit curves with the method svensson-consistent, under a label of their own."
        )
    z3, z4 = p["beta2"] / p["tau1"], p["beta3"] / p["tau2"]
    return {"z1": p["beta0"], "z3": z3, "z4": z4, "z5": 1 / p["tau1"]}
