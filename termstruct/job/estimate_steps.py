"""A job's estimates: of a series, of the curves' history, and of swaption quotes."""

from typing import Any

from termstruct import __version__
from termstruct.errors import FitError, InputError
from termstruct.estimation import Estimate
from termstruct.job.context import Run
from termstruct.job.estimate_spec import Calibration, PanelEstimate, SeriesEstimate
from termstruct.job.summary import DONE, FAILED, UP_TO_DATE, WAITING, Outcome
from termstruct.plain import fingerprint
from termstruct.steps.estimates.calibrate import calibrate_stored
from termstruct.steps.estimates.estimate import estimate_series
from termstruct.steps.estimates.panel import estimate_stored_panel

_FEWEST_RATES = 20
_FEWEST_CURVES = 60


def estimate(run: Run, wanted: SeriesEstimate | PanelEstimate | Calibration) -> Outcome:
    if isinstance(wanted, SeriesEstimate):
        return _of_series(run, wanted)
    label = wanted.label or run.job.fit.label
    curves = run.store.job_steps.curve_ids(run.job.market, label)
    # These estimators learn that nothing has changed only by fitting again, which can be slow.
    step = fingerprint(run.job.market, label, type(wanted).__name__, wanted.given())
    inputs = fingerprint(curves, run.store.runs.latest(), __version__)
    last_inputs, last_id = run.store.job_steps.last(step) or (None, None)
    if last_id is not None and last_inputs == inputs:
        return _outcome(run, run.store.estimates.load(last_id), new=False)
    if isinstance(wanted, Calibration):
        found = _of_swaptions(run, wanted, label)
    else:
        try:
            found = _of_history(run, wanted, label)
        except (InputError, FitError) as error:
            if len(curves) < _FEWEST_CURVES:
                return WAITING, f"the history has {len(curves)} curves. {error}"
            raise
    assert found.id is not None
    run.store.job_steps.save(step, inputs, found.id)
    if found.id != last_id:
        run.warn(*(f"Estimate {found.id}: {text}" for text in found.warnings))
    return _outcome(run, found, new=found.id != last_id)


def _of_series(run: Run, wanted: SeriesEstimate) -> Outcome:
    series = wanted.series or str(run.series)
    if (count := len(run.store.rates.load(series))) < _FEWEST_RATES:
        return WAITING, f"{series} has {count} of the {_FEWEST_RATES} rates needed"
    with run.watch("Drawing") as progress:
        given = wanted.given("series") | run.parallel
        done = estimate_series(run.store, series, reuse=True, progress=progress, **given)
    return _outcome(run, done.estimate, new=done.new)


def _of_history(run: Run, wanted: PanelEstimate, label: str) -> Estimate:
    # A valuation of the day that [fit] ends on must not rest on later curves.
    given: dict[str, Any] = {
        "end": run.job.fit.end,
        **wanted.given(),
        "label": label,
        **run.parallel,
    }
    with run.watch("Drawing") as progress:
        done = estimate_stored_panel(run.store, market=run.job.market, progress=progress, **given)
    return done.estimate


def _of_swaptions(run: Run, wanted: Calibration, label: str) -> Estimate:
    """Calibrate on the latest day that has both volatilities and a curve."""
    store, market, end = run.store, run.job.market, run.job.fit.end
    curves = store.curves.dates(market, label, end=end)
    day = max(set(store.volatilities.dates(market)) & set(curves), default=None)
    if day is not None and day < curves[-1]:
        run.warn(f"The latest swaption quotes are of {day}, and the latest curve of {curves[-1]}.")
    return calibrate_stored(store, market=market, label=label, date=day, **wanted.given("label"))


def _outcome(run: Run, found: Estimate, *, new: bool) -> Outcome:
    detail = f"{found.model_name} by {found.method}, stored as estimate {found.id}"
    if not found.converged:
        return FAILED, f"{detail}, did not converge"
    run.summary.estimates[-1] = found.id
    return DONE if new else UP_TO_DATE, detail
