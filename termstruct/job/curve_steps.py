"""A job's steps from quotes to curves and the short rate, and the alerts about them."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from termstruct.db.curve_rows import DayOutcome
from termstruct.errors import counted, listing
from termstruct.job.context import Run
from termstruct.job.source_spec import CurveFiles
from termstruct.job.spec import ShortRate
from termstruct.job.summary import DONE, FAILED, PARTLY_DONE, UP_TO_DATE, Outcome
from termstruct.names import REAL_LABEL
from termstruct.steps.curves.alerts import age_alerts, day_alerts
from termstruct.steps.curves.fit import fit_days
from termstruct.steps.curves.short_rate import derive_short_rate, series_name

_DAYS_CHECKED = 5


def fit(run: Run) -> Outcome:
    wanted = run.job.fit
    tables = (each for each in run.job.sources if isinstance(each, CurveFiles))
    methods = [each.method_options for each in tables if each.label == wanted.label]
    days = _fit_days(run, wanted.label, wanted.options or next(filter(None, methods), {}))
    run.fitted = [day.date for day in days if day.status == "ok"]
    return _outcome(days, run.days())


def fit_real(run: Run) -> Outcome:
    wanted = run.job.fit
    days = _fit_days(run, REAL_LABEL, {"real": True})
    return _outcome(
        days, run.store.curves.dates(run.job.market, REAL_LABEL, wanted.start, wanted.end)
    )


def _fit_days(run: Run, label: str, options: Mapping[str, Any]) -> list[DayOutcome]:
    with run.watch("Fitting") as progress:
        return fit_days(
            run.store,
            market=run.job.market,
            label=label,
            start=run.job.fit.start,
            end=run.job.fit.end,
            options=options,
            progress=progress,
            **run.parallel,
        )


def _outcome(days: Sequence[DayOutcome], held: Sequence[dt.date]) -> Outcome:
    failed = [day for day in days if day.status != "ok"]
    detail = f"{counted(len(days) - len(failed), 'day')} fitted"
    if failed:
        detail += f"; none for {listing(day.date for day in failed)}. {failed[-1].reason}"
    if not held:
        return FAILED, detail if failed else "No day has a curve: see 'export curves'."
    if not days:
        return UP_TO_DATE, f"curves to {held[-1]}"
    return PARTLY_DONE if failed else DONE, detail


def short_rate(run: Run, wanted: ShortRate) -> Outcome:
    name, rates = wanted.series or series_name(**run.curve, tenor=wanted.tenor), run.store.rates
    current = (
        name in rates.names()
        and rates.settings(name) == run.curve | {"tenor": wanted.tenor}
        and not rates.stale_days(name)
        and rates.dates(name) == run.store.curves.dates(**run.curve)
    )
    if not current:
        derive_short_rate(run.store, **run.curve, tenor=wanted.tenor, series=name)
    run.series = name
    return UP_TO_DATE if current else DONE, f"series {name}"


def curve_alerts(run: Run, *, recent: bool = True) -> list[str]:
    """Of the latest day, and of the last few days that this run fitted."""
    job, last = run.job, run.days()[-1]
    limits = job.alerts.of_curves
    found = age_alerts(job.market, last, min(job.fit.end or dt.date.max, dt.date.today()), limits)
    if later := [day for day in run.days("failed") if day > last]:
        found.append(f"No curve could be fitted for {listing(later)}.")
    for day in sorted({last, *(run.fitted[-_DAYS_CHECKED:] if recent else ())}):
        stored = run.store.curves.load(**run.curve, date=day)
        found += [f"{day}: {alert}" for alert in day_alerts(run.store, stored, limits)]
    return found
