"""Value at risk of a portfolio on the stored curves, and replays of past episodes."""

import datetime as dt
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from termstruct.db import Store
from termstruct.db.risk_results import StoredRisk
from termstruct.errors import (
    DataWarning,
    StoreError,
    TermstructError,
    TermstructWarning,
    UnsupportedError,
    listing,
)
from termstruct.names import MODELS
from termstruct.risk.components import Components, move_components
from termstruct.risk.exposure import sensitivities
from termstruct.risk.horizon import HorizonRisk, horizon_risk
from termstruct.risk.moves import BUSINESS_DAYS, CurveMoves, ShortHistoryError, business_days
from termstruct.risk.replay import Replay, book_replay
from termstruct.risk.scenarios import DECAY, WINDOW
from termstruct.risk.tails import tail_measures
from termstruct.risk.value_at_risk import RiskSettings, ValueAtRisk, book_value_at_risk
from termstruct.steps.book.book import Portfolio, StoredBook, load_inputs
from termstruct.steps.book.risk_inputs import (
    advising,
    book_history,
    origin_of,
    risk_books,
    stored_history,
    stored_result,
)
from termstruct.steps.curves.curve import stored_curve

_CLEAR = 0.6  # of the linear figure: convexity would have to add a fifth for a warning to be due


def stored_value_at_risk(
    store: Store,
    portfolio: Portfolio = None,
    *,
    method: str = "filtered",
    horizon: str | float = "1D",
    levels: Sequence[float] = (0.95, 0.99),
    window: int = WINDOW,
    decay: float = DECAY,
    history: str | None = None,
    paths: int = 20_000,
    seed: int = 0,
    **options: Any,
) -> list[StoredRisk[ValueAtRisk]]:
    """Measure and store the risk of each market and currency in a portfolio.

    ``history`` is the label whose moves are used, and ``options`` are those of ``marked_books``.
    Warnings are kept in each result.
    """
    settings = RiskSettings(method, business_days(horizon), window, decay, paths, seed)
    books = risk_books(store, portfolio, history, options, model_warnings=True)
    return [
        _value_at_risk(store, each, _suited(settings, each, books), levels, history)
        for each in books
    ]


def _suited(
    settings: RiskSettings, stored: StoredBook, books: Sequence[StoredBook]
) -> RiskSettings:
    """The settings for one market. A model of the main market's curve does not move the others."""
    modelled = [each for each in books if each.book.context.model]
    if settings.method != "model" or not modelled or stored in modelled:
        return settings
    message = (
        f"The model is for market {modelled[0].curve.market}, so the holdings of market "
        f"{stored.curve.market} are measured by filtered historical simulation."
    )
    warnings.warn(message, DataWarning, stacklevel=3)
    return replace(settings, method="filtered")


def _value_at_risk(
    store: Store,
    stored: StoredBook,
    settings: RiskSettings,
    levels: Sequence[float],
    label: str | None,
) -> StoredRisk[ValueAtRisk]:
    def compute() -> ValueAtRisk:
        moves = history.screened() if history else None
        risk = book_value_at_risk(stored.book, moves, settings, levels)
        if settings.method != "model":
            return risk
        notes = understated(store, stored, risk.value_at_risk, risk.level, settings.days, label)
        return replace(risk, warnings=(*risk.warnings, *notes))

    with advising(store, stored.curve, label):
        try:
            history = book_history(store, stored, label, stored.curve.date).last(settings.window)
        except ShortHistoryError:
            if settings.method != "model":
                raise
            history = None
        origin = origin_of(stored, history, asdict(settings) | {"levels": levels, "history": label})
        return stored_result(
            store, stored, origin, ValueAtRisk, compute, ValueAtRisk.to_frame, history
        )


def understated(
    store: Store, stored: StoredBook, figure: float, level: float, days: int, label: str | None
) -> Iterator[str]:
    """A warning if a model's value at risk is under half of what the curves' history gives."""
    try:
        moves = book_history(store, stored, label, stored.curve.date).last(WINDOW).screened()
    except TermstructError:  # no history to compare with
        return
    found = {}
    for method in ("historical", "filtered"):
        with suppress(TermstructError):  # too little of it for this method
            settings = RiskSettings(method, days)
            # Calls and puts are slow to revalue, and a clear pass shows without that.
            if stored.book.options and figure > _CLEAR * _linear(stored, moves, settings, level):
                continue
            risk = book_value_at_risk(stored.book, moves, settings, [level])
            found[method] = risk.value_at_risk
    if found and figure < max(found.values()) / 2:
        others = " and ".join(f"{x:,.2f} by --method {method}" for method, x in found.items())
        yield (
            f"This {100 * level:g}% value at risk, {figure:,.2f}, is under half the historical "
            f"one: the curve's own moves give {others}. Use that figure, which 'termstruct risk' "
            "gives with no --estimate."
        )


def _linear(stored: StoredBook, moves: CurveMoves, settings: RiskSettings, level: float) -> float:
    """Value at risk from the book's key-rate exposures alone."""
    past = settings.past(moves, level)
    slopes = sensitivities(stored.book, past.tenors, past.moves.shape[1])
    return float(tail_measures(-past.moves @ slopes, level)[0])


def simulates_short_rate(store: Store, estimate: int | None, measure: str) -> bool:
    """Whether an estimate's risk comes from its own real-world paths of the short rate."""
    if estimate is None or measure == "history":
        return False
    found = store.estimates.load(estimate)
    return found.model_name in MODELS or (
        found.inputs is not None and found.inputs.kind == "series"
    )


def short_rate_risk(
    store: Store,
    portfolio: Portfolio = None,
    *,
    horizon: str | float = "3M",
    levels: Sequence[float] = (0.95, 0.99),
    paths: int = 20_000,
    seed: int | None = None,
    history: str | None = None,
    mark: str = "curve",
    **options: Any,
) -> HorizonRisk:
    """Simulate the short rate under an estimate, and revalue under its fit to the curve."""
    inputs = load_inputs(store, portfolio, **options)
    with warnings.catch_warnings(action="ignore", category=TermstructWarning):  # given just now
        stored, *others = risk_books(store, portfolio, history, options)
    book = stored.book.book
    plain = all(group.is_fixed and not group.is_cash for group in book.groups)
    if others or mark != "curve" or not plain or stored.book.spreads.any():
        raise UnsupportedError(
            "A short rate's own paths value only fixed-coupon bonds of one market, on the curve. "
            "Add --method filtered, or --measure history."
        )
    assert inputs.model is not None
    risk = horizon_risk(
        book.instruments(),
        inputs.model,
        notional=book.numbers("notional"),
        horizon=horizon,
        levels=levels,
        paths=paths,
        seed=seed,
    )
    level, days = max(levels), max(round(risk.horizon * BUSINESS_DAYS), 1)
    with warnings.catch_warnings(action="ignore", category=TermstructWarning):
        # The estimate's volatility is what is in question, so it does not value the options here.
        unchosen = options | {"estimate": None, "measure": "curve"}
        with suppress(TermstructError):
            stored = replace(
                risk_books(store, portfolio, history, unchosen)[0], estimate_id=stored.estimate_id
            )
    notes = understated(store, stored, risk.value_at_risk(level), level, days, history)
    settings = {"method": "model", "horizon": risk.horizon, "paths": paths, "seed": seed}
    with suppress(StoreError):  # a store that may only be read
        origin = origin_of(stored, None, settings, risk.to_frame())
        store.risk_results.save_figures(origin, "short-rate-risk", risk.to_frame())
    return replace(risk, warnings=(*risk.warnings, *notes))


def stored_replay(
    store: Store,
    portfolio: Portfolio,
    start: dt.date,
    end: dt.date,
    *,
    history: str | None = None,
    **options: Any,
) -> tuple[list[StoredRisk[Replay]], list[str]]:
    """Revalue each market and currency in a portfolio under a past episode, and store it.

    Also returns why any market is left out. One at least must have a history of the episode.
    """
    books = risk_books(store, portfolio, history, options)
    replays, left_out = [], []
    for each in books:
        try:
            replays.append(_replay(store, each, start, end, history))
        except ShortHistoryError as error:
            if len(books) == 1:
                raise
            left_out.append(f"The holdings of market {each.curve.market} are not replayed. {error}")
    if not replays:
        raise ShortHistoryError(" ".join(left_out))
    return replays, left_out


def _replay(
    store: Store, stored: StoredBook, start: dt.date, end: dt.date, label: str | None
) -> StoredRisk[Replay]:
    with advising(store, stored.curve, label):
        history = book_history(store, stored, label, None)
        replayed = book_replay(stored.book, history.rates, history.real_rates, start, end)
    episode = history[pd.Timestamp(replayed.start) : pd.Timestamp(end)]
    origin = origin_of(stored, episode, {"from": start, "to": end, "history": label})
    return stored_result(store, stored, origin, Replay, lambda: replayed, replay_record, episode)


def replay_record(replayed: Replay) -> dict[str, object]:
    """A replay's headline figures."""
    names = ("settlement", "currency", "value", "profit", "worst_profit", "worst_date")
    days = {"from": replayed.start, "to": replayed.end}
    return days | {name: getattr(replayed, name) for name in names}


def stored_components(
    store: Store,
    portfolio: Portfolio = None,
    *,
    count: int = 3,
    window: int = WINDOW,
    history: str | None = None,
    **options: Any,
) -> Components:
    """The principal components of a market's curve, and any portfolio's exposure to each."""
    if portfolio is None:
        where = {name: options.get(name) for name in ("market", "label", "date")}
        curve, book = stored_curve(store, **where), None
    else:
        books = risk_books(store, portfolio, history, options)
        main, *others = sorted(books, key=lambda each: each.curve.market != options.get("market"))
        curve, book = main.curve, main.book
        if others:
            rest = listing([name for each in others for name in each.book.book.frame["id"]])
            note = (
                f"These exposures are in {book.currency}, to the curve of market {curve.market}. "
                f"They leave out {rest}. Choose another market with --market."
            )
            book = replace(book, warnings=(*book.warnings, note))
    with advising(store, curve, history):
        rates = stored_history(store, curve, history, curve.date).last(window)
        return move_components(rates.screened(), book, count)
