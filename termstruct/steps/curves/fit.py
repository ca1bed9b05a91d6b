"""Making each day's curve from the store's quotes or published values."""

import datetime as dt
import warnings
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from termstruct.curves import Curve, CurveFit
from termstruct.curves.fitting.daily import DailyInputs
from termstruct.curves.fitting.settings import KINDS, LINKER
from termstruct.db import Store
from termstruct.db.connection import Day
from termstruct.db.curve_rows import DayOutcome, DayResult, LabelSettings
from termstruct.db.curves import period
from termstruct.errors import (
    DataWarning,
    InputError,
    StoreError,
    TermstructError,
    listing,
)
from termstruct.markets import Convention, convention
from termstruct.markets.dates import as_date
from termstruct.names import DEFAULT_LABEL
from termstruct.parallel import Progress, parallel_map
from termstruct.steps.curves.fit_settings import checked_settings, label_settings, warn_of_mixture

_BATCH_DAYS = 64
_PARAMETER_DAYS = 2048  # published parameters need no fit


@dataclass(frozen=True)
class _Batch:
    """Whole days' inputs, in date order, and the latest load that they reflect."""

    market: Convention
    published: bool
    days: dict[dt.date, LabelSettings]
    inputs: pd.DataFrame
    run: int


def fit_days(
    store: Store,
    *,
    market: str | None = None,
    label: str = DEFAULT_LABEL,
    date: Day | None = None,
    start: Day | None = None,
    end: Day | None = None,
    options: Mapping[str, Any] | None = None,
    refit: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[DayOutcome]:
    """Fit the days that are new or stale, and return how each ended.

    ``options`` are those of ``fit_curve``, with ``anchor`` the name of a stored series; days fitted
    with other options are refitted. Without them a stale day keeps its own, and a new day takes the
    label's. The default label has none of its own, so that a trial of other options does not
    outlive its command: there, new days and days asked for by date get the defaults. A failed day
    is recorded, and tried again once its inputs change or on ``refit``. Each batch of days is one
    transaction, so an interrupted run resumes.
    """
    market = input_market(store, market)
    if not label.strip():
        raise InputError("A curve needs a label. Give one with --label.")
    kind = store.published.kind(market, label)
    if kind and label == DEFAULT_LABEL and market in store.quotes.markets():
        raise StoreError(
            f"The default label of market {market!r} holds published values, so its bond quotes "
            "need another. Fit them with --label NAME, and give the other commands that label."
        )
    if options is None and label == DEFAULT_LABEL and (date or start or end):
        options = {}
    wanted = None if options is None else checked_settings(store, market, label, options)
    usual, states = label_settings(store, market, label), store.curves.states(market, label)
    span = (date, date) if date else (start, end)
    available = _available(store, market, label, *span, real=(wanted or usual).fit.real)
    plan = {}
    for day in available:
        state = states.get(day)
        settings = wanted or (state.settings if state else usual)
        if refit or state is None or state.stale or settings != state.settings:
            plan[day] = settings

    pending: deque[_Batch] = deque()

    def batches() -> Iterator[_Batch]:
        for days in _runs(available, plan, _PARAMETER_DAYS if kind == "parameter" else _BATCH_DAYS):
            pending.append(_read(store, market, label, kind is not None, days))
            yield pending[-1]

    outcomes: list[DayOutcome] = []
    for results in parallel_map(_fit_batch, batches(), jobs=jobs, scheduler=scheduler):
        outcomes += _write(store, label, pending.popleft(), results)
        if progress is not None:
            progress(len(outcomes), len(plan))
    if outcomes:
        warn_of_mixture(store, market, label)
    return outcomes


def input_market(store: Store, market: str | None) -> str:
    """The market that was named, or the only one that has quotes or published values."""
    if market is not None:
        return convention(market).name
    markets = store.quotes.markets() or sorted({name for name, _ in store.published.labels()})
    if not markets:
        raise StoreError("The store has no prices to fit. Load some with 'ingest bonds'.")
    if len(markets) > 1:
        raise StoreError(f"Choose a market with --market: {listing(markets, limit=9)}.")
    return markets[0]


def quoted_days(
    store: Store, market: str, start: Day | None = None, *, real: bool
) -> list[dt.date]:
    """The days that have quotes of linkers, for a real curve, or else of nominal bonds."""
    return store.quotes.dates(market, start, kinds=(LINKER,) if real else KINDS)


def _available(
    store: Store, market: str, label: str, start: Day | None, end: Day | None, *, real: bool
) -> list[dt.date]:
    if store.published.kind(market, label) is not None:
        days, what = store.published.dates(market, label), f"published {label!r} values"
    else:
        days, what = quoted_days(store, market, real=real), "quotes" + " of linkers" * real
    if not days and not real and quoted_days(store, market, real=True):
        raise StoreError(f"Market {market!r} has quotes of linkers alone. Run 'fit --real'.")
    if not days:
        command = "ingest bonds" + " --include linkers" * real
        raise StoreError(f"Market {market!r} has no {what}. Load some with '{command}'.")
    first, last = as_date(start) if start else days[0], as_date(end) if end else days[-1]
    if not (within := [day for day in days if first <= day <= last]):
        nearest = min(days, key=lambda day: abs(day - (first if start else last)))
        raise StoreError(
            f"Market {market!r} has no {what} {period(start, end)}. The nearest day is {nearest}."
        )
    return within


def _runs(
    available: list[dt.date], plan: dict[dt.date, LabelSettings], size: int
) -> Iterator[dict[dt.date, LabelSettings]]:
    """The planned days in batches that are each close together, so one range reads them."""
    for first in range(0, len(available), size):
        if days := {day: plan[day] for day in available[first : first + size] if day in plan}:
            yield days


def _read(
    store: Store, market: str, label: str, published: bool, days: dict[dt.date, LabelSettings]
) -> _Batch:
    span = min(settings.first_day_read(day) for day, settings in days.items()), max(days)
    with store.snapshot():
        if published:
            inputs = store.published.load(market, label, *span)
        else:
            inputs = store.quotes.load(market, *span)
        for name in sorted({each.anchor for each in days.values() if each.anchor is not None}):
            inputs[f"anchor {name}"] = store.rates.load(name, *span).reindex(inputs["date"]).array
        return _Batch(convention(market), published, days, inputs, store.runs.latest())


def _rows_on(inputs: pd.DataFrame, first: dt.date, last: dt.date) -> slice:
    dates = inputs["date"].to_numpy()
    start, end = np.array([first, last], dtype=dates.dtype)
    return slice(dates.searchsorted(start), dates.searchsorted(end, side="right"))


def _fit_batch(batch: _Batch) -> list[CurveFit | Curve | str]:
    inputs = DailyInputs(batch.inputs, batch.market)
    results: list[CurveFit | Curve | str] = []
    # The readers judge the unit of published parameters, on all of a file's days together.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        for day, settings in batch.days.items():
            try:
                if batch.published:
                    results.append(inputs.fit_published(day, settings.fit))
                else:
                    anchor = _anchor(batch.inputs, day, settings.anchor)
                    results.append(inputs.fit_quotes(day, settings.fit, anchor))
            except TermstructError as error:
                results.append(str(error))
    return results


def _anchor(inputs: pd.DataFrame, day: dt.date, series: str | None) -> float | None:
    if series is None:
        return None
    return float(inputs[f"anchor {series}"].iloc[_rows_on(inputs, day, day)].max())


def _write(
    store: Store, label: str, batch: _Batch, results: list[CurveFit | Curve | str]
) -> list[DayOutcome]:
    source = "published" if batch.published else "quotes"
    with store.transaction():
        changed = _changed_days(store, label, batch)
        days = [
            DayResult(day, result, settings, stale=day in changed)
            for (day, settings), result in zip(batch.days.items(), results, strict=True)
        ]
        return store.curves.save_days(batch.market.name, label, source, days)


def _changed_days(store: Store, label: str, batch: _Batch) -> set[dt.date]:
    """The days that another process corrected while they were being fitted."""
    if store.runs.latest() == batch.run:
        return set()
    now = _read(store, batch.market.name, label, batch.published, batch.days).inputs

    def on(inputs: pd.DataFrame, day: dt.date) -> pd.DataFrame:
        first = batch.days[day].first_day_read(day)
        return inputs.iloc[_rows_on(inputs, first, day)].reset_index(drop=True)

    return {day for day in batch.days if not on(now, day).equals(on(batch.inputs, day))}
