"""What every measure of risk takes from the store: a marked book, and its curves' history."""

import datetime as dt
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from termstruct import __version__
from termstruct.db import Store
from termstruct.db.connection import Day
from termstruct.db.curves import StoredCurve
from termstruct.db.risk_results import Kind, RiskOrigin, StoredRisk
from termstruct.errors import DataWarning, InputError, StoreError, TermstructWarning, listing
from termstruct.markets.dates import as_date
from termstruct.names import REAL_LABEL
from termstruct.plain import fingerprint, plain
from termstruct.pricing.model import PricingModel
from termstruct.risk.moves import TENORS, CurveMoves, ShortHistoryError, curve_moves, screened_moves
from termstruct.steps.book.book import Portfolio, StoredBook, marked_books
from termstruct.steps.book.past_moves import past_moves
from termstruct.steps.book.pricing_model import ChosenModel
from termstruct.steps.book.typed_command import TypedCommand
from termstruct.steps.history import curve_history

_LONG_TENORS = (40, 50)
_SOURCES = {"us": ("fed-curve", "fed"), "de": ("ecb-curve", "ecb-aaa")}


@dataclass(frozen=True, eq=False)
class History:
    """Zero rates by date, NaN where a curve is extrapolated, with the curves that gave them."""

    rates: pd.DataFrame
    curve_ids: "pd.Series[int]"
    stale: tuple[dt.date, ...] = ()
    real: "History | None" = None

    def __getitem__(self, days: slice) -> "History":
        rates = self.rates.loc[days]
        stale = tuple(day for day in self.stale if pd.Timestamp(day) in rates.index)
        real = self.real[days] if self.real else None
        return History(rates, self.curve_ids.loc[days], stale, real)

    @property
    def real_rates(self) -> pd.DataFrame | None:
        return self.real.rates if self.real and len(self.real.rates) > 1 else None

    def moves(self) -> CurveMoves:
        return curve_moves(self.rates, self.real_rates)

    def screened(self) -> CurveMoves:
        return screened_moves(self.rates, self.real_rates, len(self.rates))

    def last(self, moves: int) -> "History":
        """As much as holds the latest so many moves."""
        return self[pd.Timestamp(curve_moves(self.rates)[-moves:].start[0]) :]


def stored_history(
    store: Store, curve: StoredCurve, label: str | None, end: Day | None, *, real: bool = False
) -> History:
    """The history of a curve's own label, or of another ``label`` continued by the curve's own."""
    market = curve.market
    tenors = [*TENORS, *(t for t in _LONG_TENORS if curve.curve.span and t < curve.curve.span[1])]

    def read(name: str, start: Day | None = None) -> History:
        found = curve_history(store, market, name, tenors, start, end)
        ids = pd.Series(found.curve_ids, found.rates.index)
        return History(found.rates.mask(found.extrapolated), ids, found.stale)

    with store.snapshot():
        label = label and store.curves.locate(market, label)[1]
        if label and store.curves.is_real(market, label) and not curve.real:
            raise InputError(
                f"The curves {label!r} are of real rates, and --history takes nominal ones. "
                "Linkers find the real curve's history themselves."
            )
        history = read(label or curve.label)
        last = as_date(history.rates.index[-1])
        if label and len(store.curves.dates(market, curve.label, last, end)) > 1:
            history = _continued(history, read(curve.label, last))
        if real and store.curves.dates(market, REAL_LABEL, None, end):
            history = replace(history, real=read(REAL_LABEL))
    return history


def _continued(history: History, own: History) -> History:
    """Add the later moves of another label's curves, without the jump between the two."""
    rates = own.rates - (own.rates.iloc[0] - history.rates.iloc[-1]).fillna(0.0)
    later = own.rates.index > history.rates.index[-1]
    return History(
        pd.concat([history.rates, rates[later]]),
        pd.concat([history.curve_ids, own.curve_ids[later]]),
        history.stale + own.stale,
    )


@contextmanager
def advising(store: Store, curve: StoredCurve, label: str | None) -> Iterator[None]:
    """Add, to a refusal for want of history, how to get more."""
    try:
        yield
    except ShortHistoryError as error:
        market = curve.market
        held = len(store.curves.dates(market, label or curve.label))
        longer = [
            name
            for owner, name in store.curves.labels()
            if owner == market and name not in (label, curve.label)
            if not store.curves.is_real(market, name)
            if len(store.curves.dates(market, name)) > held
        ]
        advice = (
            f"Load more prices, or a publisher's curves with 'termstruct ingest curves FILE "
            f"--market {market} --label NAME' and then add --history NAME."
        )
        if longer:
            advice = f"The store has a longer history: add --history {longer[0]}."
        elif market in _SOURCES and not label:
            source, name = _SOURCES[market]
            advice += f" 'termstruct fetch {source}' downloads one, for --history {name}."
        raise ShortHistoryError(f"{error} {advice}") from None


def risk_books(
    store: Store,
    portfolio: Portfolio,
    label: str | None,
    options: Mapping[str, Any],
    *,
    until: Callable[[StoredCurve], dt.date] = lambda curve: curve.date,
    model_warnings: bool = False,
) -> list[StoredBook]:
    """The portfolio's marked books, with the warnings of their marking kept in each.

    Calls and puts for which no model is chosen get the measure ``history``, up to ``until``.
    That fit's warnings are about the options' value, and so are kept only with ``model_warnings``.
    """

    def make_model(stored: StoredCurve, settlement: dt.date) -> PricingModel:
        with advising(store, stored, label):
            past = past_moves(store, stored, label, until(stored))
            if past.history is None:
                raise ShortHistoryError(
                    "The book's calls and puts need a model, and under two months of curves up to "
                    f"{past.date} give none."
                )
        form: dict[str, Any] = {
            "estimate": None,
            "measure": "history",
            "name": "hull-white",
            "params": {},
        }
        chosen = ChosenModel(store, stored, settlement, past=past, typed=TypedCommand(), **form)
        return chosen.model if model_warnings else replace(chosen.model, warnings=())

    with warnings.catch_warnings(record=True, action="always") as caught:
        books = marked_books(store, portfolio, make_model=make_model, **options)
    notes = [str(each.message) for each in caught if issubclass(each.category, TermstructWarning)]
    exposed = [each for each in books if not all(g.is_cash for g in each.book.book.groups)]
    if not exposed:
        raise InputError("The book holds only cash, which no move of the curve changes.")
    if len(books) > 1:
        notes.append(
            "Each market and currency is measured alone, on its own curve. The figures do not add "
            "up to one for the whole book, and exchange rates are left out."
        )
    return [
        replace(
            each,
            book=replace(each.book, warnings=tuple(dict.fromkeys([*notes, *each.book.warnings]))),
        )
        for each in exposed
    ]


def own_history(store: Store, curve: StoredCurve, label: str | None) -> str | None:
    """``label``, unless only another of the book's markets has it."""
    owners = {market for market, name in store.curves.labels() if name == label}
    return None if owners and curve.market not in owners else label


def book_history(store: Store, stored: StoredBook, label: str | None, end: Day | None) -> History:
    """The history that moves a book's curve, with the real curve's if it holds linkers."""
    own, real = own_history(store, stored.curve, label), bool(stored.book.on_real_curve.any())
    if label and own is None:
        market = stored.curve.market
        message = f"Market {market} has no curves labelled {label!r}, so its own history is used."
        warnings.warn(message, DataWarning, stacklevel=3)
    return stored_history(store, stored.curve, own, end, real=real)


def origin_of(
    stored: StoredBook, history: History | None, settings: Mapping[str, object], *more: object
) -> RiskOrigin:
    """The record of a result's inputs. ``more`` is whatever else decides the result."""
    book, ids = stored.book, list(stored.day.curve_ids)
    days: list[dt.date | None] = [None, None]
    if history is not None:
        ids += [*history.curve_ids, *(history.real.curve_ids if history.real else ())]
        days = [as_date(day) for day in history.rates.index[[0, -1]]]
    terms = book.book.frame.reindex(columns=["id", "kind", "coupon", "maturity", "notional"])
    decided = (stored.fingerprint, book.warnings, book.context.description, book.value)
    return RiskOrigin(
        portfolio=stored.name,
        book=plain(terms.assign(dirty=book.dirty, spread=book.spreads)),
        curve_id=stored.curve.id,
        estimate_id=stored.estimate_id,
        settings=settings,
        fingerprint=fingerprint(
            *decided, ids, history and history.stale, settings, __version__, more
        ),
        first_date=days[0],
        last_date=days[1],
        curve_ids=sorted(set(ids)),
    )


def stored_result(
    store: Store,
    stored: StoredBook,
    origin: RiskOrigin,
    kind: type[Kind],
    compute: Callable[[], Kind],
    figures: Callable[[Kind], object],
    history: History | None = None,
) -> StoredRisk[Kind]:
    """The stored result of these inputs; or a new one, stored unless the store is read-only."""
    if (known := store.risk_results.find(origin.fingerprint)) is not None:
        return replace(store.risk_results.load(kind, known), reused=True)
    result: Kind = compute()
    if history is not None and history.stale:
        note = (
            f"The inputs of the curves on {listing(history.stale, limit=3)} have changed. "
            "Run 'termstruct fit'."
        )
        result = replace(result, warnings=(*result.warnings, note))
    try:
        saved = store.risk_results.save(origin, result, figures(result))
    except StoreError as error:
        saved = None
        warnings.warn(f"The result is not stored. {error}", DataWarning, stacklevel=3)
    return StoredRisk(saved, stored.curve.market, origin, result)
