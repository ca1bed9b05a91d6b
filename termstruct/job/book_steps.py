"""A job's steps on its book: its value, its risk, and the limits on them."""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from termstruct.db.risk_results import StoredRisk
from termstruct.errors import DataWarning, InputError, counted
from termstruct.job.book_spec import Backtest, Explain, Portfolio, Risk
from termstruct.job.context import Run
from termstruct.job.summary import DONE, PARTLY_DONE, UP_TO_DATE, WAITING, Outcome
from termstruct.risk.coverage import ZONES
from termstruct.risk.moves import ShortHistoryError, business_days
from termstruct.steps.book.backtest import stored_backtest
from termstruct.steps.book.explain import stored_explanation
from termstruct.steps.book.marks import outlier_marks
from termstruct.steps.book.price import price_book
from termstruct.steps.book.risk import stored_value_at_risk

_BASEL_PERIODS = 250
_SHOWN = 3
_LEVEL = re.compile(r"--level (0\.\d+)")
_RIGHTS_WAIT = "its call or put waits for two months of curves"


def steps(run: Run) -> Iterator[tuple[str, Callable[[], Outcome]]]:
    """The names of the steps that the job asks for, each with its work."""
    job = run.job
    table: list[tuple[str, Callable[..., Outcome], object]] = [
        ("price", _price, job.portfolio),
        ("risk", _risk, job.risk),
        ("backtest", _backtest, job.backtest),
        ("explain", _explain, job.explain),
    ]
    for name, work, wanted in table:
        if wanted is not None and job.portfolio is not None:
            yield name, partial(_on_book, run, job.portfolio, work, wanted)


def unchecked_limits(run: Run) -> list[str]:
    """An alert if there is a limit on value at risk, and no figure to hold against it."""
    if run.job.alerts.value_at_risk in (None, math.inf) or "risk" in run.summary.risk_results:
        return []
    return ["The limit on value at risk was not checked, because this run has no figure."]


def _on_book(run: Run, book: Portfolio, work: Callable[..., Outcome], wanted: object) -> Outcome:
    if lacking := run.lacks_estimate(book.estimate):
        return lacking
    options: dict[str, Any] = {"portfolio": book.file, "estimate": run.estimate_id(book.estimate)}
    options |= run.curve | book.options
    try:
        return work(run, wanted, options)
    except ShortHistoryError as error:
        reason = _reason(run, error)
    if book.measure != "history" or run.status("price") in (WAITING, PARTLY_DONE):
        return WAITING, reason
    # Only calls and puts need the model that the history is too short for.
    options |= {"measure": "curve", "estimate": None, "model": None, "params": ()}
    try:
        status, detail = work(run, wanted, options | {"without_rights": _RIGHTS_WAIT})
    except InputError as error:
        if isinstance(error, ShortHistoryError) or _RIGHTS_WAIT in str(error):
            return WAITING, _reason(run, error)
        raise
    if status == PARTLY_DONE and _only_rights_wait(run):
        return WAITING, f"{detail}\n{reason}"
    return status, detail


def _reason(run: Run, error: InputError) -> str:
    """Why a step waits. A level is best set under ``[risk]``, which the backtest follows."""
    backtest = run.job.backtest
    if run.job.risk is None:
        return str(error)
    advice = r"levels = [\1] under [risk]"
    if backtest is not None and "level" in backtest.given():
        advice += r", and level = \1 under [backtest]"
    return _LEVEL.sub(advice, str(error))


def _only_rights_wait(run: Run) -> bool:
    assert run.summary.valuation is not None
    left_out = run.store.valuations.load(run.summary.valuation).valuation.excluded
    return all(_RIGHTS_WAIT in line for line in left_out)


def _price(run: Run, book: Portfolio, options: dict[str, Any]) -> Outcome:
    jobs = run.parallel["jobs"]
    priced = price_book(run.store, date=run.days()[-1], horizon=book.horizon, jobs=jobs, **options)
    valuation, run.summary.valuation = priced.stored.valuation, priced.stored.id
    detail = f"{counted(len(valuation.bonds), 'bond')} worth {valuation.worth}"
    if not priced.reused:
        run.warn(*valuation.warnings)
    if run.job.alerts.outlier_marks:
        run.breaches += outlier_marks(valuation.warnings)
    if left_out := len(valuation.excluded):
        return PARTLY_DONE, "\n".join(
            [f"{detail}, without {left_out}:", *valuation.excluded[:_SHOWN]]
        )
    return UP_TO_DATE if priced.reused else DONE, detail


def _risk(run: Run, wanted: Risk, options: dict[str, Any]) -> Outcome:
    found = stored_value_at_risk(run.store, date=run.days()[-1], **wanted.given(), **options)
    # Markets that share a currency are added, which allows nothing for their diversification.
    totals: dict[str, float] = {}
    for each in found:
        currency = each.result.currency
        totals[currency] = totals.get(currency, 0.0) + each.result.value_at_risk
    name = f"{100 * max(wanted.levels):g}% {wanted.horizon} value at risk"
    run.breaches += _breaches(name, totals, run.job.alerts.value_at_risk)
    figures = " and ".join(f"{total:,.2f} {currency}" for currency, total in totals.items())
    return _recorded(run, "risk", found), f"{name} {figures}"


def _breaches(
    name: str, totals: dict[str, float], limits: float | dict[str, float] | None
) -> Iterator[str]:
    if limits is None:
        return
    for currency, total in totals.items():
        if isinstance(limits, dict):
            limit = {key.upper(): value for key, value in limits.items()}.get(currency)
        else:
            limit = limits if len(totals) == 1 or limits == math.inf else None
        if limit is None:
            example = ", ".join(f"{each} = 100_000" for each in totals)
            yield (
                f"The book's value at risk in {currency}, {total:,.2f}, has no limit in that "
                f"currency. Give one for each, as in value_at_risk = {{ {example} }}."
            )
        elif total > limit:
            yield f"The {name} is {total:,.2f} {currency}, above its limit of {limit:,.2f}."


def _backtest(run: Run, wanted: Backtest, options: dict[str, Any]) -> Outcome:
    given = (run.job.risk.given() if run.job.risk else {}) | wanted.given()
    if levels := given.pop("levels", None):
        given.setdefault("level", max(levels))
    given["methods"], last = [given.pop("method", "filtered")], run.days()[-1]
    days = run.store.curves.dates(
        run.job.market, given.get("history") or run.job.fit.label, end=given.setdefault("end", last)
    )
    span = _BASEL_PERIODS * business_days(given.get("horizon", wanted.horizon))
    given.setdefault("start", days[-span - 1] if len(days) > span else None)
    with run.watch("Backtesting") as progress:
        found = stored_backtest(run.store, date=last, progress=progress, **given, **options)
    lines = []
    for each in found:
        result = each.result
        text = f"{result.breaches} of {result.periods} periods broke the level"
        lines.append(f"{each.market}: {text}; {result.zone} zone")
        if ZONES.index(result.zone) > ZONES.index(run.job.alerts.backtest_zone):
            run.breaches.append(
                f"The backtest of {each.market} is in the {result.zone} zone: {text}."
            )
    return _recorded(run, "backtest", found), "\n".join(lines)


def _explain(run: Run, wanted: Explain, options: dict[str, Any]) -> Outcome:
    days = run.days()
    if len(days) < 2 or (wanted.start and wanted.start >= days[-1]):
        return WAITING, "there is no earlier curve to explain a change from"
    # The price step has given the warnings about the book and its model.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        found = stored_explanation(run.store, start=wanted.start, end=days[-1], **options)
    changes = (f"{each.result.totals['total']:+,.2f} {each.result.currency}" for each in found)
    detail = f"{' and '.join(changes)} since {wanted.start or days[-2]}"
    return _recorded(run, "explain", found), detail


def _recorded(run: Run, name: str, found: Sequence[StoredRisk[Any]]) -> str:
    """Note the results' ids and any new warnings, and return the step's status."""
    run.summary.risk_results[name] = [each.id for each in found if each.id is not None]
    fresh = [each for each in found if not each.reused]
    run.warn(*(text for each in fresh for text in each.result.warnings))
    return DONE if fresh else UP_TO_DATE
