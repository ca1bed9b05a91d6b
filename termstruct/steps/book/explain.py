"""Explain the change in a portfolio's value between two stored curves."""

import datetime as dt
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from termstruct.db import Store
from termstruct.db.curves import StoredCurve
from termstruct.errors import InputError, TermstructWarning
from termstruct.plain import plain
from termstruct.report.content import Table, Text
from termstruct.report.risk_columns import EXPLANATION
from termstruct.risk.attribution import Explanation, book_explanation, surviving
from termstruct.risk.history import ShortHistoryError
from termstruct.steps.book.book import day_book
from termstruct.steps.book.holdings import read_holdings
from termstruct.steps.book.market_day import main_day
from termstruct.steps.book.measured import Measured, Measuring
from termstruct.steps.book.model import asks_for_model
from termstruct.steps.book.requests import Explain
from termstruct.steps.workspace import Workspace

_LONGEST_WEEKEND = dt.timedelta(6)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Explained(Measured[Explanation]):
    """``stored`` has an ``Explanation`` for each market and currency."""

    def _records(self) -> list[dict[str, Any]]:
        records = []
        for change in (each.result for each in self.stored):
            for row in plain(change.holdings):
                values = {name: row.pop(f"{name}_value") for name in ("start", "end")}
                values["received"] = row.pop("received")
                records.append(row | {"currency": change.currency, "values": values})
        return records

    def _blocks(self) -> Iterator[Text | Table]:
        for stored in self.stored:
            change, days, totals = stored.result, stored.origin.settings, stored.result.totals
            yield Text(
                f"Gains from {days['from']} to {days['to']}, in {change.currency}", "heading"
            )
            yield Table("Gains", [*plain(change.holdings), {"id": "Total", **totals}], EXPLANATION)
            yield Text(
                f"\nThe book went from {totals['start_value']:,.2f} to {totals['end_value']:,.2f}, "
                f"and received {totals['received']:,.2f}."
            )

    def _saved(self) -> Table:
        return Table("Explanation", self._records())


def explain(request: Explain, space: Workspace) -> Explained:
    """Explain and store the change for each market and currency in a portfolio.

    A holiday stands for the last curve before it.
    """
    store, portfolio, end = space.store, read_holdings(request, space), request.end or request.date
    if request.start and end and request.start >= end:
        raise InputError(f"The first day, {request.start}, is not before the last, {end}.")
    with (
        warnings.catch_warnings(action="ignore", category=TermstructWarning),
        store.db.unrecorded(),
    ):
        curve = main_day(store, portfolio.market, request.label, None, allow_stale=True).curve
    last = _on_or_before(store, curve, end) if end else curve.date
    first = _first_day(store, curve, request.start, last)
    # Unless a model is asked for, that of the first day values calls and puts on both.
    on_day = partial(day_book, values_rights=True, default_until=lambda _: first, known_until=last)
    days, asked = request.replace(start=None, end=None), asks_for_model(request)
    held = on_day(store, days.replace(date=first), portfolio)
    work = Measuring(request, held, space, model_warnings=asked)
    later = on_day(store, days.replace(date=last, skip_bad_rows=True), portfolio)
    ends = [later.days[each.curve.market] for each in work.parts]
    closings = {}
    if any(
        surviving(p.book, day.settlement).any() for p, day in zip(work.parts, ends, strict=True)
    ):
        parts = Measuring(request, later, space, model_warnings=asked).parts
        closings = {(each.curve.market, each.book.currency): each for each in parts}
    stored, settings = [], {"from": first, "to": last, "mark": request.mark}
    for opening, day in zip(work.parts, ends, strict=True):
        closing = closings.get((opening.curve.market, opening.book.currency))
        alive = closing.book if closing else None
        compute = partial(book_explanation, opening.book, alive, day.data, day.settlement)
        origin = replace(
            work.origin(opening, None, settings, day.curve_ids, closing and closing.fingerprint),
            curve_id=day.curve.id,
            first_date=first,
            last_date=last,
            reads=list(space.reads),
        )
        stored.append(work.kept(opening, origin, Explanation, compute, lambda found: found.totals))
    return Explained(**work.outcome(stored))


def _on_or_before(store: Store, curve: StoredCurve, day: dt.date) -> dt.date:
    if days := store.curves.dates(curve.market, curve.label, day - _LONGEST_WEEKEND, day):
        return days[-1]
    raise store.curves.missing(curve.market, curve.label, day, day)


def _first_day(store: Store, curve: StoredCurve, start: dt.date | None, last: dt.date) -> dt.date:
    if start:
        return _on_or_before(store, curve, start)
    if days := store.curves.dates(curve.market, curve.label, None, last - dt.timedelta(1)):
        return days[-1]
    raise ShortHistoryError(
        f"There is no {curve.market} curve before {last} to explain a change from."
    )
