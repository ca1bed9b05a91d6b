"""Kernel estimates for a stored series."""

from dataclasses import replace
from datetime import date

from termstruct.db import Store
from termstruct.estimation import Estimate, Sample
from termstruct.estimation.series.estimate import fit_sample
from termstruct.steps.estimates.estimate import load_sample, origin_warnings


def series_to_smooth(
    store: Store,
    series: str,
    *,
    start: date | None = None,
    end: date | None = None,
    dt: float | str | None = None,
    model: str | None = None,
    method: str | None = None,
    shift: float = 0.0,
) -> Sample | Estimate:
    """What ``nonparametric`` takes: the series, or a model's fit to it, which is not stored."""
    sample = load_sample(store, series, start, end, dt)
    sample = replace(sample, warnings=(*sample.warnings, *origin_warnings(store, series, sample)))
    return sample if model is None else fit_sample(sample, model, method=method, shift=shift)
