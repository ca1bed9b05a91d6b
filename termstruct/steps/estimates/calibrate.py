"""Calibrating a model to stored swaption volatilities."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

from termstruct.db import Store
from termstruct.db.connection import Day
from termstruct.errors import DataWarning, StoreError, TermstructWarning, listing
from termstruct.estimation import Estimate
from termstruct.estimation.calibration.calibrate import calibrate
from termstruct.estimation.inputs import Inputs
from termstruct.steps.curves.curve import stored_curve


def calibrate_stored(
    store: Store,
    *,
    model: str = "hull-white",
    market: str | None = None,
    label: str | None = None,
    date: Day | None = None,
    expiries: Iterable[str | float] | None = None,
    tenors: Iterable[str | float] | None = None,
    coterminal: str | float | None = None,
    objective: str = "absolute",
    kappa: float | None = None,
) -> Estimate:
    """Calibrate to a day's volatilities (by default the latest) on its curve, and store the result.

    The estimate's own warnings are left for the caller to show.
    """
    chosen, quoted = label is not None, store.volatilities.markets()
    market, label = store.curves.locate(market or (quoted[0] if len(quoted) == 1 else None), label)
    if not (days := store.volatilities.dates(market, date, date)):
        held = store.volatilities.dates(market)
        raise StoreError(
            f"Market {market!r} has no swaption volatilities{f' on {date}' if held else ''}. "
            + (f"It has them on {listing(held[::-1], limit=3)}." if held else "")
            + ("" if held else "Load some with 'ingest volatilities'.")
        )
    stored = stored_curve(store, market=market, label=label, date=days[-1])
    if stored.stale:
        message = (
            f"The {label!r} curve of {stored.date} is stale: its inputs have changed. Run 'fit'."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    quotes = store.volatilities.load(market, days[-1], days[-1])
    if stored.source == "quotes" and not chosen and (quotes["kind"] == "black").any():
        raise StoreError(
            f"A Black volatility is a share of its forward swap rate, but the {label!r} curve is "
            "fitted to bonds. Name a swap curve with --label ('ingest curves --kind ois' loads "
            f"one), or accept this one with --label {label}."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TermstructWarning)
        estimate = calibrate(
            quotes,
            stored.curve,
            model,
            expiries=expiries,
            tenors=tenors,
            coterminal=coterminal,
            objective=objective,
            kappa=kappa,
        )
    inputs = Inputs("quotes", f"swaptions:{market}/{label}", market, label)
    return replace(estimate, id=store.estimates.save(inputs, estimate), inputs=inputs)
