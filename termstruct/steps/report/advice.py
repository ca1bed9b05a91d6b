"""A report's alerts about stored results, and the commands that would fill its gaps."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from termstruct.db import Store
from termstruct.db.curves import StoredCurve
from termstruct.errors import counted, listing
from termstruct.names import DEFAULT_LABEL, REAL_LABEL
from termstruct.pricing.model_cautions import volatility_cautions
from termstruct.report.day import BookDay, Measured
from termstruct.risk.moves import curve_moves
from termstruct.risk.scenarios import moves_needed
from termstruct.steps.book.marks import outlier_marks
from termstruct.steps.report.gather import Gathered

_NO_FILE = (None, "quoted bonds", "table")
_UNDERSTATED = "under half the historical"  # as the warning of ``risk`` has it


def result_alerts(found: Gathered) -> Iterator[str]:
    """What is stale, or makes a headline figure wrong. No setting turns these off."""
    book = found.book
    if (valued := book.valued) is not None:
        valuation = valued.valuation
        if valued.stale:
            yield "The book was valued on a curve that has since changed. Run 'termstruct price'."
        if omitted := len(valuation.excluded):
            bonds = counted(omitted, "bond")
            yield f"The book's value leaves out {bonds} that could not be valued."
        yield from outlier_marks(valuation.warnings)
        if (valuation.bonds["options"] == "ignored").any():
            yield "The book's value ignores its calls and puts. Price it with --measure history."
        if (valuation.bonds["options"] == "valued").any():
            yield from volatility_cautions(valuation.warnings)
    kinds: list[tuple[str, str, Sequence[Measured[Any]]]] = [
        ("value at risk", "risk", book.risks),
        ("backtest", "backtest", book.backtests),
        ("explanation of the gain", "explain", book.explanations),
        ("replay", "risk --replay", book.replays),
    ]
    for name, command, results in kinds:
        if stale := next((each.stale for each in results if each.stale), ""):
            article = "The" if all(each.stale for each in results) else "One"
            yield f"{article} {name} is stale: {stale}. Run 'termstruct {command}' again."
    if book.risks and book.risks[0].result.method == "model":
        yield from (text for text in book.risks[0].result.warnings if _UNDERSTATED in text)
    if found.inflation and found.inflation.real.stale:
        yield "The real curve is stale: its inputs have changed. Run 'termstruct fit --real'."
    if revised := [str(each.estimate.id) for each in found.estimates if each.revised]:
        subject = (
            "Estimate {} is stale: its" if len(revised) == 1 else "Estimates {} are stale: their"
        )
        yield f"{subject.format(listing(revised))} data have since changed."


def zone_alerts(book: BookDay) -> Iterator[str]:
    """An alert for each backtest outside the green zone, if it is of a method that is shown."""
    shown = {(each.part, each.result.method) for each in book.risks}
    for each in book.backtests:
        tested = each.result
        if tested.zone != "green" and (not shown or (each.part, tested.method) in shown):
            name = f"{tested.method} value at risk in {each.stored.market}"
            yield f"The backtest of {name} is in the {tested.zone} zone."


def book_gaps(store: Store, found: Gathered) -> dict[str, str]:
    """A line for each part of the first page that the store lacks."""
    if found.curve is None or found.curve.stored.real:
        return {}
    book, today = found.book, found.curve.stored
    file = "PORTFOLIO" if book.portfolio in _NO_FILE else shlex.quote(str(book.portfolio))
    where, day = _where(store, today), _day(store, today)
    if book.valued and book.valued.settings.get("mark") == "quotes":
        where += " --mark quotes"
    gaps = {}
    if book.valued is None:
        gaps["price"] = f"No book is valued on this day. Run 'termstruct price {file}{where}{day}'."
    if book.portfolio is None:
        return {"price": f"{gaps['price']} Then 'explain', 'risk' and 'backtest' fill this page."}
    if not book.explanations and len(found.curve.history) > 1:
        command = f"explain {file}{where}{day.replace('--date', '--to')}"
        gaps["explain"] = f"For what changed the book's value, run 'termstruct {command}'."
    if not book.risks and (short := _short_history(store, found)):
        gaps["risk"] = f"{short} 'termstruct risk {file}{where}{day} --history LABEL'."
    elif not book.risks:
        gaps["risk"] = f"For value at risk, run 'termstruct risk {file}{where}{day}'."
    if not book.backtests and (book.risks or not short):
        label = book.risks[0].stored.origin.settings.get("history") if book.risks else None
        where += f" --history {shlex.quote(str(label))}" if label else ""
        gaps["backtest"] = f"For a backtest, run 'termstruct backtest {file}{where}{day}'."
    return gaps


def other_gaps(store: Store, found: Gathered) -> Iterator[str]:
    """A line for each later section that the store lacks."""
    if found.curve is None:
        yield "For the curve and a book, load prices or curves with 'termstruct ingest', and 'fit'."
        return
    today = found.curve.stored
    if today.real:
        return
    where = _where(store, today)
    panel = f"termstruct panel{where}{_day(store, today).replace('--date', '--to')} --model"
    if found.premia is None:
        yield f"For term premia, run '{panel} acm', best on decades of a publisher's curves."
    if found.inflation is None:
        fit = f"run 'termstruct fit --market {shlex.quote(today.market)} --real'."
        has_real = (today.market, REAL_LABEL) in store.curves.labels()
        load = "load linkers with 'ingest bonds --include linkers', and " * (not has_real)
        yield f"For breakeven inflation, {load}{fit}"
    if not any(each.volatility is not None for each in found.models):
        yield f"For model against realised volatility by tenor, run '{panel} hull-white'."
    if found.book.risks and not found.book.replays:
        yield "For the book under a past episode, add --replay FROM:TO to 'termstruct risk'."


def _where(store: Store, today: StoredCurve) -> str:
    """The options that name the curve, as far as this store needs them."""
    several = len({market for market, _ in store.curves.labels()}) > 1
    market = f" --market {shlex.quote(today.market)}" * several
    return market + f" --label {shlex.quote(today.label)}" * (today.label != DEFAULT_LABEL)


def _day(store: Store, today: StoredCurve) -> str:
    later = store.curves.dates(today.market, today.label, today.date)[1:]
    return f" --date {today.date}" if later else ""


def _short_history(store: Store, found: Gathered) -> str:
    """The start of a sentence, if the curve's own history is too short for value at risk."""
    assert found.curve is not None
    today, days = found.curve.stored, found.curve.rates.index
    daily = pd.DataFrame({1.0: 0.0, 2.0: 0.0}, pd.bdate_range(end=today.date, periods=5))
    needed = moves_needed(curve_moves(daily), "filtered", 1, 0.99) + 1
    if len(days) >= needed:
        return ""
    longer = [
        label
        for market, label in store.curves.labels()
        if market == today.market and label != REAL_LABEL
        if len(store.curves.dates(market, label, end=today.date)) >= needed
    ]
    advice = "Load more prices; or load a publisher's curves with 'ingest curves', and run"
    if longer:
        advice = f"The label {longer[0]!r} has enough: run"
    return f"A 99% value at risk needs {needed} days of curves, and there are {len(days)}. {advice}"
