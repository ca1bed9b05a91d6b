"""The stored yields that a model is estimated on."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import pandas as pd

from termstruct.db import Store
from termstruct.db.connection import Day
from termstruct.errors import counted, listing
from termstruct.estimation.panel import defaults
from termstruct.models.gaussian import acm
from termstruct.steps.history import ZeroHistory, yield_history
from termstruct.tenors import tenor_label


def panel_history(
    store: Store,
    market: str,
    label: str,
    model: str,
    *,
    tenors: Sequence[str | float] | None = None,
    start: Day | None = None,
    end: Day | None = None,
    whole: bool = False,
) -> tuple[ZeroHistory, list[str]]:
    """The yields to fit, and a note for each choice of dates or tenors that was made here.

    With no ``start``, Hull-White and G2++ take the last five years, unless ``whole``.
    """
    notes, pricing = [], model in defaults.PRICING_MODELS
    published = store.published.kind(market, label) == "zero"
    chosen = not tenors and not published
    if model == "acm":
        notes += ["acm always takes these tenors; 'term-premium' has its own."] * bool(tenors)
        tenors = acm.YEARS.tolist()
    elif chosen:
        tenors = defaults.PRICING_TENORS if pricing else defaults.DEFAULT_TENORS
    if model in defaults.MOVES_MODELS and start is None and not whole:
        days = (store.published if published else store.curves).dates(market, label, None, end)
        if start := _recent_start(days):
            notes.append("These are the last five years. Give --from for another window.")
    history = yield_history(store, market, label, tenors, start, end)
    if not pricing:
        return history, notes
    if chosen:
        sound = defaults.sound_tenors(history.rates.mask(history.extrapolated))
        if unsound := history.rates.columns.difference(sound.columns).to_numpy(float).tolist():
            names = listing(map(tenor_label, unsound), limit=11)
            notes.append(f"Left out, as the curves are extrapolated or erratic there: {names}.")
        history = history.without(unsound)
    return screened(history), notes


def screened(history: ZeroHistory) -> ZeroHistory:
    """A history read off curves, without the rates that would pass for volatility.

    Those are the rates of a faulty curve, and any that are extrapolated on only a few days, as
    when a holiday has few quotes. Published yields are left as they are.
    """
    if not history.curve_ids:
        return history
    beyond, found = history.extrapolated, list(history.notes)
    rare = beyond & (beyond.mean() <= defaults.OFTEN)
    if count := rare.any(axis=1).sum():
        found.append(
            f"On {counted(count, 'day')} the curve does not reach every tenor, and those rates "
            "are left out."
        )
    masked = history.rates.mask(rare).dropna(how="all")
    rates = defaults.without_spikes(masked)
    if len(days := pd.DatetimeIndex(masked.index.difference(rates.index))):
        found.append(
            f"The curve jumps and comes straight back on {listing(days.date)}, and is left out "
            "there. Check those days' data."
        )
    kept = history.rates.index.isin(rates.index)
    ids = tuple(compress(history.curve_ids, kept))
    beyond = (beyond & ~rare)[kept]
    return replace(history, rates=rates, extrapolated=beyond, curve_ids=ids, notes=tuple(found))


def pricing_history(store: Store, market: str, label: str, end: Day | None = None) -> ZeroHistory:
    """The yields that ``panel --model hull-white`` takes by default, up to ``end``."""
    return panel_history(store, market, label, "hull-white", end=end)[0]


def _recent_start(days: list[dt.date]) -> dt.date | None:
    """Five years before the last day; None if the history is at most a week longer than that."""
    if not days:
        return None
    first = (pd.Timestamp(days[-1]) - pd.DateOffset(years=defaults.PRICING_YEARS)).date()
    return first if (first - days[0]).days > 7 else None
