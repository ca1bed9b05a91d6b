"""A portfolio with the stored curves, marks and model that it is valued on."""

import datetime as dt
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from termstruct.db import Store
from termstruct.db.connection import Day
from termstruct.db.curves import StoredCurve
from termstruct.errors import DataWarning, TermstructWarning, choose, listing
from termstruct.ingest import Source
from termstruct.instruments.base import Batch, Needs
from termstruct.markets import convention
from termstruct.names import MARKS
from termstruct.plain import fingerprint
from termstruct.pricing.book import Book
from termstruct.pricing.context import PricingContext
from termstruct.pricing.holdings import batched, excluded_rows
from termstruct.pricing.marked import MarkedBook
from termstruct.steps.book import holdings
from termstruct.steps.book.market_day import MarketDay, main_day, other_day
from termstruct.steps.book.marks import Marks, marks
from termstruct.steps.book.portfolio_file import read_holdings, warn_of_age
from termstruct.steps.book.pricing_model import ChosenModel, choose_model
from termstruct.steps.book.quoted import at_clean_prices

if TYPE_CHECKING:
    from termstruct.pricing.model import PricingModel

Portfolio: TypeAlias = str | os.PathLike[str] | Source | pd.DataFrame | None
ModelMaker: TypeAlias = Callable[[StoredCurve, dt.date], "PricingModel"]
"""Makes a market's pricing model from its stored curve, and the settlement date."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """A portfolio with each market's curves, and perhaps the model, that it is to be valued on."""

    store: Store
    name: str
    portfolio: pd.DataFrame
    """The holdings, each with its ``market`` and all its terms."""
    days: dict[str, MarketDay]
    """By market, the main one first; and by currency, for holdings in another than their own."""
    models: dict[MarketDay, ChosenModel]
    notes: tuple[str, ...]
    """How the file was read."""
    listed: bool
    """False if the holdings are just the day's quoted bonds."""
    skip_bad_rows: bool
    excluded: tuple[str, ...]
    """The rows that were left out because the store could not complete them."""

    @property
    def main(self) -> MarketDay:
        return next(iter(self.days.values()))

    @property
    def curve(self) -> StoredCurve:
        return self.main.curve

    @property
    def settlement(self) -> dt.date:
        return self.main.settlement

    @property
    def chosen(self) -> ChosenModel | None:
        return self.models.get(self.main)

    @property
    def model(self) -> "PricingModel | None":
        """The chosen model, made risk-neutral against the main curve."""
        return None if self.chosen is None else self.chosen.model

    def marked(
        self,
        mark: str = "curve",
        *,
        intervals: bool = False,
        make_model: ModelMaker | None = None,
    ) -> tuple[Marks, dict[PricingContext, MarketDay]]:
        """The checked book at its marks, and the stored curves behind each of its contexts."""
        mark, contexts = choose(mark, MARKS, "mark"), {}
        for day in dict.fromkeys(self.days.values()):
            data, chosen = day.data, self.models.get(day)
            model = chosen.model if chosen else None
            if model is None and make_model and _has_rights(self.portfolio, self.days, day):
                model = make_model(day.curve, day.settlement)
            draws = chosen.draws if chosen and intervals else None
            contexts[day] = PricingContext(data, model, day.settlement, draws)
        by_name = {name: contexts[day] for name, day in self.days.items()}
        skip = self.skip_bad_rows or not self.listed
        book = Book.of(self.portfolio, by_name, None, {}, skip_bad_rows=skip)
        book = replace(book, excluded=self.excluded + book.excluded)
        days = {context: day for day, context in contexts.items()}
        with self.store.snapshot():
            found = marks(self.store, book, days, mark)
        return replace(found, book=found.book.priceable(skip_bad_rows=skip)), days

    def digest(self, book: Book, *more: object) -> str:
        """A fingerprint of a marked book and of everything that values it."""
        days = dict.fromkeys(self.days.values())
        fixings = [series.to_csv() for day in days for series in day.fixings.values()]
        models = [chosen.identity for chosen in self.models.values()]
        content = book.frame.to_csv(index=False)
        ids = [day.curve_ids for day in days]
        return fingerprint(self.name, content, book.excluded, ids, fixings, models, *more)


@dataclass(frozen=True, eq=False)
class StoredBook:
    """A portfolio's holdings in one market and currency, marked on that market's stored curves."""

    name: str
    book: MarkedBook
    day: MarketDay
    estimate_id: int | None
    fingerprint: str

    @property
    def curve(self) -> StoredCurve:
        return self.day.curve


def marked_books(
    store: Store,
    portfolio: Portfolio = None,
    *,
    mark: str = "curve",
    make_model: ModelMaker | None = None,
    **options: Any,
) -> tuple[StoredBook, ...]:
    """A portfolio ready for revaluation: one book for each market and currency in it.

    ``options`` are those of ``load_inputs``. Where they choose no model, ``make_model`` is asked
    for one, for each market that has holdings with calls or puts.
    """
    inputs = load_inputs(store, portfolio, spreads=mark == "quotes", **options)
    found, days = inputs.marked(mark, make_model=make_model)
    books = []
    for part in found.book.parts():
        book, day = MarkedBook.of(part), days[part.groups[0].context]
        chosen = inputs.models.get(day)
        estimate = chosen.estimate.id if chosen and chosen.estimate else None
        digest = inputs.digest(part)
        books.append(StoredBook(inputs.name, book, day, estimate, digest))
    return tuple(books)


def load_inputs(
    store: Store,
    portfolio: Portfolio = None,
    *,
    market: str | None = None,
    date: Day | None = None,
    label: str | None = None,
    swap_label: str | None = None,
    allow_stale: bool = False,
    reading: Mapping[str, Any] | None = None,
    spreads: bool = False,
    skip_bad_rows: bool = False,
    without_rights: str | None = None,
    **model_options: Any,
) -> Inputs:
    """Gather what a valuation needs, and warn of anything amiss in it.

    With no portfolio, take 100 of each bond quoted on the curve's day. ``reading`` and
    ``spreads`` go to ``read_holdings``, and ``model_options`` are those of ``choose_model``.
    ``without_rights`` is a reason to leave out the holdings that have calls or puts.
    """
    name, given = _read(store, portfolio, {"spreads": spreads, **(reading or {})})
    with store.snapshot():
        if given is None:
            main, excluded = main_day(store, market, label, date, allow_stale), tuple[str, ...]()
            frame = holdings.quoted_holdings(store, main.curve, pd.Timestamp(main.settlement))
        else:
            frame, excluded = holdings.with_stored_terms(
                store, given, market, skip_bad_rows=skip_bad_rows
            )
            if without_rights:
                rights = _with_rights(frame)
                causes = dict.fromkeys(frame.index[rights], without_rights)
                excluded += excluded_rows(frame, causes, skip_bad_rows=True)
                frame = frame[~rights].reset_index(drop=True)
            market = market or holdings.main_market(store, frame)
            main = main_day(store, market, label, date, allow_stale)
            frame = holdings.with_markets(store, frame, main.curve.market)
            warn_of_age(given, main.curve.date)
        days, needs = _days(store, frame, main, given, allow_stale)
        completed = {
            day: day.completed(
                store,
                wanted,
                swap_label=swap_label if day is main else None,
                allow_stale=allow_stale,
            )
            for day, wanted in needs.items()
        }
        days, main = {key: completed[day] for key, day in days.items()}, completed[main]
        models = {
            day: chosen
            for day in completed.values()
            if day is main or _has_rights(frame, days, day)
            if (chosen := choose_model(store, day.curve, day.settlement, **model_options))
        }
    if given is None:
        frame = at_clean_prices(frame, main)
    notes = () if given is None else tuple(f"{name}: {n}" for n in given.attrs.get("notes", ()))
    return Inputs(
        store, name, frame, days, models, notes, given is not None, skip_bad_rows, excluded
    )


def main_curve(
    store: Store,
    portfolio: Portfolio,
    *,
    market: str | None,
    label: str | None,
    reading: Mapping[str, Any] | None,
) -> StoredCurve:
    """The latest curve of a portfolio's main market, whatever the other markets have that day."""
    with warnings.catch_warnings(action="ignore", category=TermstructWarning):
        given = _read(store, portfolio, reading or {})[1]
        if given is not None and market is None:
            frame = holdings.with_stored_terms(store, given, None, skip_bad_rows=False)[0]
            market = holdings.main_market(store, frame)
        return main_day(store, market, label, None, allow_stale=True).curve


def _read(
    store: Store, portfolio: Portfolio, reading: Mapping[str, Any]
) -> tuple[str, pd.DataFrame | None]:
    if portfolio is None:
        return "quoted bonds", None
    if isinstance(portfolio, pd.DataFrame):
        return "table", portfolio
    name = portfolio.name if isinstance(portfolio, Source) else Path(portfolio).name
    return name, read_holdings(store, portfolio, reading)


def _days(
    store: Store,
    frame: pd.DataFrame,
    main: MarketDay,
    given: pd.DataFrame | None,
    allow_stale: bool,
) -> tuple[dict[str, MarketDay], dict[MarketDay, Needs]]:
    """The curve of each market or currency that is held, and what is needed with each."""
    days, needs = {main.curve.market: main}, {main: Needs()}
    terms = frame if given is not None else frame.drop(columns="price_type")
    stated = set() if given is None else set(given.get("market", ()))
    for rows, batch in batched(terms, None, {})[1]:
        if not getattr(batch, "needs_curve", True):
            continue
        key, market = _curve_market(store, batch, main)
        if market is not None and market not in days:
            if day := other_day(store, market, main.curve, allow_stale):
                days[market] = day
            elif market not in stated and batch.currency == convention(main.curve.market).currency:
                days[market] = main
                message = (
                    f"By their ids, {listing(frame['id'].iloc[rows])} are not of market "
                    f"{main.curve.market}, whose curve they are valued on: the store has none for "
                    f"{market}. Load that market, give them a spread, or select rows with --where."
                )
                warnings.warn(message, DataWarning, stacklevel=3)
        if market in days:
            day = days[key] = days[market]
            before, own = needs.get(day, Needs()), batch.needs
            needs[day] = replace(
                before,
                fixings=before.fixings | own.fixings,
                real_curve=before.real_curve or own.real_curve,
            )
    return days, needs


def _curve_market(store: Store, batch: Batch, main: MarketDay) -> tuple[str, str | None]:
    """The name under which a batch looks for its curve, and the market that has that curve."""
    name = batch.market.name
    if batch.currency == convention(name).currency:
        return name, name
    return batch.currency, holdings.market_of_currency(store, batch.currency, main.curve.market)


def _with_rights(frame: pd.DataFrame) -> "pd.Series[bool]":
    return frame.reindex(columns=["calls", "puts"]).fillna(False).astype(bool).any(axis=1)


def _has_rights(frame: pd.DataFrame, days: Mapping[str, MarketDay], day: MarketDay) -> bool:
    """Whether any holding on a day's curve has calls or puts."""
    keys = frame[_with_rights(frame)].reindex(columns=["market", "currency"]).to_numpy().ravel()
    return any(days.get(getattr(key, "name", key)) is day for key in keys)
