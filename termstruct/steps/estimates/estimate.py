"""Estimating models from a stored series, and storing the results."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from termstruct.db import Store
from termstruct.db.connection import Day
from termstruct.errors import InputError, listing
from termstruct.estimation import Comparison, Estimate, Sample, compare
from termstruct.estimation.bootstrap.result import Bootstrap
from termstruct.estimation.diagnostics import autocorrelations
from termstruct.estimation.inputs import Inputs
from termstruct.estimation.sample import as_sample
from termstruct.estimation.series import methods
from termstruct.estimation.series.cross_section import CrossSection, cross_section
from termstruct.estimation.series.estimate import pose
from termstruct.models import Model
from termstruct.parallel import Progress


@dataclass(frozen=True)
class Estimated:
    """A stored estimate, its bootstrap if one was asked for, and whether either is ``new``."""

    estimate: Estimate
    bootstrap: Bootstrap | None
    new: bool


def estimate_series(
    store: Store,
    series: str,
    *,
    model: str | type[Model] = "vasicek",
    method: str | None = None,
    start: Day | None = None,
    end: Day | None = None,
    dt: float | str | None = None,
    fixed: Mapping[str, float] | None = None,
    shift: float = 0.0,
    options: Mapping[str, object] | None = None,
    bootstrap: int = 0,
    bootstrap_kind: str | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    reuse: bool = False,
) -> Estimated:
    """Fit a model to a stored series, with ``bootstrap`` draws if asked, and store the result.

    With ``reuse``, what the store holds for the same data and settings is not computed again.
    """
    sample = load_sample(store, series, start, end, dt)
    options = _with_seed(options, seed, [method] if method else [])
    problem = pose(sample, model, method=method, fixed=fixed, shift=shift, options=options)
    if bootstrap and problem.estimator.posterior:
        raise InputError(
            f"{problem.method} has posterior draws, and needs no bootstrap. Leave it out."
        )
    known = store.estimates.find(series, problem) if reuse else None
    if known is None:
        fitted = Estimate(problem, problem.solve(jobs=jobs, scheduler=scheduler, progress=progress))
        estimate, draws = _with_origin(store, series, fitted), None
    else:
        estimate, draws = store.estimates.load(known), store.estimates.bootstrap(known)
    if not bootstrap or (draws and not _matches(estimate, draws, bootstrap, bootstrap_kind, seed)):
        draws = None
    fresh = bool(bootstrap) and draws is None
    if fresh:
        from termstruct.estimation.bootstrap.run import bootstrap as resample

        draws = resample(
            estimate,
            draws=bootstrap,
            kind=bootstrap_kind,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    if known is None or fresh:
        with store.transaction():
            saved = known or store.estimates.save(estimate.inputs or series, estimate)
            estimate = replace(estimate, id=saved)
            if draws is not None:
                store.estimates.save_bootstrap(saved, draws)
    return Estimated(estimate, draws, known is None or fresh)


def compare_series(
    store: Store,
    series: str,
    models: Sequence[str | type[Model]],
    method_names: Sequence[str],
    *,
    start: Day | None = None,
    end: Day | None = None,
    dt: float | str | None = None,
    fixed: Mapping[str, float] | None = None,
    shift: float | None = None,
    options: Mapping[str, object] | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Fit every model by every method to a stored series, and store each estimate."""
    result = compare(
        load_sample(store, series, start, end, dt),
        models,
        method_names,
        fixed=fixed,
        shift=shift,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
        **_with_seed(options, seed, method_names),
    )
    stored = {}
    with store.transaction():
        for pair, fitted in result.estimates.items():
            estimate = _with_origin(store, series, fitted)
            stored[pair] = replace(
                estimate, id=store.estimates.save(estimate.inputs or series, estimate)
            )
    return replace(result, estimates=stored)


def beside_curves(
    store: Store, estimate: Estimate, *, market: str | None = None, label: str | None = None
) -> CrossSection:
    """A Vasicek-Svensson estimate beside its window's ``svensson-consistent`` curves."""
    market, label = store.curves.locate(market, label)
    first, last = estimate.sample.labels([0, -1])
    stored = store.curves.each(market, label, first, last)
    return cross_section(estimate, {day.date: day.curve for day in stored})


def load_sample(
    store: Store, series: str, start: Day | None, end: Day | None, dt: float | str | None
) -> Sample:
    """A window of a stored series, with its time steps."""
    rates = store.rates.load(series, start, end)
    if rates.empty and len(whole := pd.DatetimeIndex(store.rates.load(series).index).date):
        raise InputError(
            f"{series!r} has no rates between those dates: it runs from {whole[0]} to {whole[-1]}."
        )
    return as_sample(rates, dt=dt)


def _with_seed(
    options: Mapping[str, object] | None, seed: int | None, names: Sequence[str]
) -> dict[str, Any]:
    random = any("seed" in methods.estimator_for(n).options for n in names if n in methods.METHODS)
    return {**(options or {}), **({"seed": seed} if random and seed is not None else {})}


def _matches(
    estimate: Estimate, draws: Bootstrap, count: int, kind: str | None, seed: int | None
) -> bool:
    if kind is None and not draws.reason:  # the stored kind was not chosen by the residuals
        kind = estimate.problem.scheme(estimate.fit, None).kind
    return draws.n_draws == count and kind in (None, draws.kind) and seed in (None, draws.seed)


def _with_origin(store: Store, series: str, estimate: Estimate) -> Estimate:
    noise = bool(estimate.options.get("noise"))
    found = origin_warnings(store, series, estimate.sample, noise=noise)
    derived = store.rates.settings(series)
    inputs = Inputs("series", series, derived.get("market"), derived.get("label"))
    fit = replace(estimate.fit, warnings=(*estimate.fit.warnings, *found))
    return replace(estimate, fit=fit, inputs=inputs)


def origin_warnings(store: Store, series: str, sample: Sample, *, noise: bool = False) -> list[str]:
    """What follows from a series having been derived from curves, unless ``noise`` is modelled."""
    if not store.rates.settings(series):
        return []
    found = []
    first, last = sample.labels([0, -1])
    if stale := [day for day in store.rates.stale_days(series) if first <= day <= last]:
        found.append(
            f"The curves behind {series!r} have changed on {listing(stale, limit=3)}. "
            "Run 'fit' and 'short-rate' again, then estimate."
        )
    # Noise of variance v adds 2v to the variance of a change, and -v to its autocovariance.
    rho = autocorrelations(np.diff(sample.values), 1)[0]
    if not noise and rho < -2 / math.sqrt(len(sample)):
        found.append(
            f"{series!r} comes from fitted curves, whose fitting noise (here about "
            f"{min(-2 * rho, 1):.0%} of the variance of its changes) inflates reversion and "
            "volatility. The method kalman with --noise allows for it."
        )
    return found
