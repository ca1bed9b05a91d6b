"""Backtest a portfolio's value at risk on the stored curves."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from termstruct.db import Store
from termstruct.db.curves import StoredCurve
from termstruct.db.risk_results import StoredRisk
from termstruct.errors import InputError, UnsupportedError, listing
from termstruct.names import BACKTEST_MODELS
from termstruct.parallel import Progress
from termstruct.risk.backtest import BacktestPlan, book_backtest
from termstruct.risk.backtest_result import Backtest, backtest_record
from termstruct.risk.exposure import window_estimate
from termstruct.risk.moves import business_days
from termstruct.risk.scenarios import DECAY, WINDOW
from termstruct.risk.value_at_risk import RiskSettings
from termstruct.steps.book.book import Portfolio
from termstruct.steps.book.risk_inputs import (
    advising,
    book_history,
    origin_of,
    own_history,
    risk_books,
    stored_history,
    stored_result,
)


def stored_backtest(
    store: Store,
    portfolio: Portfolio = None,
    *,
    methods: Sequence[str] = ("filtered",),
    horizon: str | float = "1D",
    level: float = 0.99,
    start: dt.date | None = None,
    end: dt.date | None = None,
    window: int = WINDOW,
    decay: float = DECAY,
    history: str | None = None,
    paths: int = 5000,
    seed: int = 0,
    progress: Progress | None = None,
    **options: Any,
) -> list[StoredRisk[Backtest]]:
    """Backtest and store each method, for each market and currency in a portfolio.

    Under the method ``model``, ``options`` name an estimate or a model, which says what is to be
    estimated again each year. Its own parameters come from the future, and are not used.
    """
    days = business_days(horizon)
    plans = [RiskSettings(method, days, window, decay, paths, seed) for method in methods]
    form = _form(store, options) if any(each.method == "model" for each in plans) else {}
    if form or options.get("estimate") is not None or options.get("measure") == "history":
        options = options | {"estimate": None, "measure": "curve", "model": None, "params": ()}

    def first_day(curve: StoredCurve) -> dt.date:
        past = stored_history(store, curve, own_history(store, curve, history), end or curve.date)
        return BacktestPlan(past.moves(), plans[0], level, start, end).first_day

    results = []
    for stored in risk_books(store, portfolio, history, options, until=first_day):
        with advising(store, stored.curve, history):
            past = book_history(store, stored, history, end or stored.curve.date)
            moves = past.moves()
            for settings in plans:
                plan = BacktestPlan(moves, settings, level, start, end)
                fit = partial(window_estimate, past.rates, **form) if form else None
                given = {"level": level, "from": start, "to": end, "history": history}
                origin = origin_of(stored, past, asdict(settings) | given | form)
                run = partial(book_backtest, stored.book, plan, fit, progress)
                results.append(
                    stored_result(store, stored, origin, Backtest, run, backtest_record, past)
                )
    return results


def _form(store: Store, options: dict[str, Any]) -> dict[str, Any]:
    """The model that the options name, with the settings of its estimation."""
    if options.get("estimate") is not None:
        estimate = store.estimates.load(options["estimate"])
        name, half_life = estimate.model_name, estimate.problem.settings().get("half_life")
        if estimate.inputs is None or estimate.inputs.kind != "panel":
            name = f"estimate {estimate.id}"
    elif options.get("model") and not options.get("params"):
        name, half_life = options["model"], None
    else:
        raise InputError("The method 'model' needs --estimate ID, or --model NAME with no --param.")
    if name not in BACKTEST_MODELS:
        raise UnsupportedError(
            f"A backtest estimates its model again from each year's curves, which {name} cannot "
            f"be. Give --model with one of {listing(BACKTEST_MODELS)}."
        )
    return {"model": name, "half_life": half_life}
