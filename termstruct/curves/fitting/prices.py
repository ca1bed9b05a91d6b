"""Fitting a day's curve to bond prices."""

import datetime as dt
import math
from collections.abc import Sequence

import numpy as np

from termstruct.codes import Code
from termstruct.curves.base import restated
from termstruct.curves.fitting import quotes as day
from termstruct.curves.fitting.history_screen import NO_HISTORY, DayYields, screen_history
from termstruct.curves.fitting.payments import PaymentMatrix
from termstruct.curves.fitting.quotes import Rows
from termstruct.curves.fitting.reasons import Reason
from termstruct.curves.fitting.result import CurveFit
from termstruct.curves.fitting.selected import Selection, fit_selection
from termstruct.curves.fitting.settings import FitSettings
from termstruct.curves.fitting.solve import OVERNIGHT
from termstruct.errors import FitError, InputError, listing
from termstruct.markets import Convention
from termstruct.notices import Notice

_SETTLEMENT_RANGE = np.timedelta64(7, "D")  # the usual lags differ by less, and move no yield 1 bp


def select_prices(
    rows: Rows, date: dt.date, market: Convention, settings: FitSettings
) -> Selection:
    """A day's nominal bonds, or its linkers for a real curve, with their payments."""
    rows = day.complete(day.of_kinds(rows, date, real=settings.real), date, market)
    rows["years"] = (rows["maturity"] - rows["settlement"]).astype(float) / 365
    rows["reason"] = day.selection(rows, settings, bonds=True)
    if "frequency" in rows or "day_count" in rows:
        rows["reason"][day.of_other_terms(rows, market)] = Reason.OTHER_TERMS.field()
    live = np.ones(len(rows["id"]), dtype=bool)
    for applies, reason in day.unpriced(rows, market, real=settings.real):
        if applies.any():
            rows["reason"][applies], live[applies] = reason, False
    if not live.any():
        reasons = listing(sorted(set(rows["reason"].tolist())))
        raise FitError(f"No bond quoted on {date} can be priced: {reasons}.")
    return Selection(rows, live, day.priced(rows if live.all() else day.take(rows, live), market))


def yields_of(selection: Selection) -> DayYields:
    """What later days compare their quotes with."""
    ids = selection.rows["id"][selection.live]
    order = np.argsort(ids)
    return DayYields(ids[order], selection.instruments.yields[order])


def fit_prices(
    selection: Selection,
    date: dt.date,
    market: Convention,
    settings: FitSettings,
    anchor: float | None,
    earlier: Sequence[DayYields] = (),
) -> CurveFit:
    """``fit_curve`` for a day's selection. Warnings are only recorded; a NaN anchor is missing."""
    rows, screened = selection.rows, 0
    rate, notes = _anchor_rate(anchor, market, selection.instruments)
    if settings.screen_history:
        used, kept = selection.kept()
        if (moves := screen_history(kept, rows["id"][used], earlier)) is None:
            notes.append(NO_HISTORY)
        else:
            wording = "its yield is {:.0f} bp {} what its own past and its neighbours' moves imply"
            screened = selection.screen_out(used, moves, wording)
    curve, more = fit_selection(
        selection, settings, rate, screening=settings.screens_prices, screened=screened
    )
    days = rows["settlement"][rows["used"]]
    settlement = days[0]
    if (days != settlement).any():
        days, counts = np.unique(days, return_counts=True)
        settlement = days[counts.argmax()]
        if days[-1] - days[0] > _SETTLEMENT_RANGE:
            words = f"Quotes settle on {listing(days)}; each is discounted from its own date."
            notes.append(Notice(Code.SUSPECT_DATA, words, settlements=list(map(str, days))))
    curve = restated(curve, settlement=settlement.item())
    return CurveFit(curve, date, market, settings, (*more, *notes), rows, rate)


def _anchor_rate(
    anchor: float | None, market: Convention, instruments: PaymentMatrix
) -> tuple[float | None, list[Notice]]:
    """The anchor as a continuous ACT/365 rate."""
    if anchor is None:
        return None, []
    if math.isnan(anchor):
        words = "The anchor has no rate on this day, so the curve is not anchored."
        return None, [Notice(Code.DOUBTFUL_CURVE, words)]
    shortest = float(np.median(instruments.yields[:5]))
    if not abs(anchor - shortest) < max(0.05, abs(shortest)):
        raise InputError(
            f"An anchor of {anchor:.2%} is far from the shortest yields, {shortest:.2%}. "
            "Check its unit and market."
        )
    year_days = 365 if market.bill_yield == "ACT/365F" else 360
    return math.log1p(anchor / year_days) / OVERNIGHT, []
