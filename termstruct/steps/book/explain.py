"""Explain the change in a portfolio's value between two stored curves."""

import datetime as dt
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

from termstruct.db import Store
from termstruct.db.curves import StoredCurve
from termstruct.db.risk_results import StoredRisk
from termstruct.errors import InputError, StoreError, TermstructWarning
from termstruct.risk.attribution import Explanation, book_explanation, surviving
from termstruct.steps.book.book import Portfolio, StoredBook, load_inputs, main_curve
from termstruct.steps.book.risk_inputs import origin_of, risk_books, stored_result

_LONGEST_WEEKEND = dt.timedelta(6)


def stored_explanation(
    store: Store,
    portfolio: Portfolio,
    *,
    start: dt.date | None = None,
    end: dt.date | None = None,
    history: str | None = None,
    **options: Any,
) -> list[StoredRisk[Explanation]]:
    """Explain and store the change for each market and currency in a portfolio.

    ``end`` defaults to the latest curve, and ``start`` to the one before it. A holiday stands for
    the last curve before it. ``options`` are those of ``marked_books``.
    """
    if start and end and start >= end:
        raise InputError(f"The first day, {start}, is not before the last, {end}.")
    where = {name: options.get(name) for name in ("market", "label", "reading")}
    curve = main_curve(store, portfolio, **where)
    last = _on_or_before(store, curve, end) if end else curve.date
    first = _on_or_before(store, curve, start) if start else _previous(store, curve, last)
    options |= {"market": options.get("market") or curve.market, "as_of": last}
    openings = risk_books(store, portfolio, history, options | {"date": first})
    later = options | {"date": last, "skip_bad_rows": True}
    unmarked: dict[str, Any] = {name: value for name, value in later.items() if name != "mark"}
    with warnings.catch_warnings(action="ignore", category=TermstructWarning):  # kept in the books
        days = load_inputs(store, portfolio, **unmarked).days
    ends = [days[each.curve.market] for each in openings]
    closings: dict[tuple[str, str], StoredBook] = {}
    if any(
        surviving(each.book, day.settlement).any() for each, day in zip(openings, ends, strict=True)
    ):
        # One model values the options on both days, so that no change of model is explained.
        found = risk_books(store, portfolio, history, later, until=lambda _: first)
        closings = {(each.curve.market, each.book.currency): each for each in found}
    results = []
    for opening, day in zip(openings, ends, strict=True):
        closing = closings.get((opening.curve.market, opening.book.currency))
        alive = closing.book if closing else None
        explain = partial(book_explanation, opening.book, alive, day.data, day.settlement)
        settings = {"from": first, "to": last, "mark": options.get("mark", "curve")}
        origin = origin_of(opening, None, settings, day.curve_ids, closing and closing.fingerprint)
        origin = replace(
            origin,
            curve_id=day.curve.id,
            curve_ids=[*origin.curve_ids, *day.curve_ids],
            first_date=first,
            last_date=last,
        )
        results.append(
            stored_result(
                store, opening, origin, Explanation, explain, lambda result: result.totals
            )
        )
    return results


def _on_or_before(store: Store, curve: StoredCurve, day: dt.date) -> dt.date:
    if days := store.curves.dates(curve.market, curve.label, day - _LONGEST_WEEKEND, day):
        return days[-1]
    raise store.curves.missing(curve.market, curve.label, day, day)


def _previous(store: Store, curve: StoredCurve, day: dt.date) -> dt.date:
    if days := store.curves.dates(curve.market, curve.label, None, day - dt.timedelta(1)):
        return days[-1]
    raise StoreError(f"There is no {curve.market} curve before {day} to explain a change from.")
