"""Price European options on a portfolio's bonds, under a stored estimate or a given model."""

import datetime as dt
import warnings
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from termstruct.db import Store
from termstruct.errors import InputError, TermstructWarning, choose, listing
from termstruct.instruments import Instrument
from termstruct.pricing.book import Book
from termstruct.pricing.context import date_after
from termstruct.pricing.european import european_option
from termstruct.pricing.intervals import intervals
from termstruct.pricing.model import PricingModel
from termstruct.pricing.model_cautions import at_other_tenors
from termstruct.steps.book.book import Portfolio, load_inputs

_KINDS = ("call", "put")
_FIGURES = ("forward", "price", "error", "std_error", "method")


@dataclass(frozen=True, eq=False)
class Options:
    """A row for each option, with prices per 100, and the model that gave them."""

    table: pd.DataFrame
    model: PricingModel


def price_options(
    store: Store,
    portfolio: Portfolio = None,
    *,
    expiry: dt.date | float,
    ids: tuple[str, ...] = (),
    strikes: tuple[float, ...] = (),
    kinds: tuple[str, ...] = _KINDS,
    method: str | None = None,
    paths: int = 20_000,
    seed: int | None = None,
    level: float | None = 0.95,
    **options: Any,
) -> Options:
    """Options on the bonds named by ``ids``, or on all; at each strike, or at the forward price.

    ``expiry`` is a date, or years from settlement. An estimate with draws also gives intervals at
    ``level``. ``options`` are those of ``load_inputs``.
    """
    inputs = load_inputs(store, portfolio, **options)
    if inputs.chosen is None:
        raise InputError(
            "An option needs a model. Give an estimate, or a model and its parameters."
        )
    model = inputs.chosen.model
    if not isinstance(expiry, dt.date):
        expiry = date_after(inputs.settlement, expiry, "expiry")
    rows, pricers = [], []
    notes: list[str] = []
    bonds = _chosen(inputs.marked()[0].book, model, ids, expiry)
    for bond in bonds:
        for strike in strikes or (None,):
            for kind in kinds:
                terms: dict[str, Any] = {"expiry": expiry, "strike": strike, "kind": kind}
                found = european_option(bond, model, **terms, method=method, paths=paths, seed=seed)
                terms["strike"] = found.strike
                figures = {name: getattr(found, name) for name in _FIGURES}
                rows.append({"id": bond.id, **terms, **figures})
                pricers.append(partial(_price, bond, terms))
                notes += found.warnings
    tenors = ((bond.maturity - expiry).days / 365 for bond in bonds)
    notes += at_other_tenors(model, inputs.chosen.past.near(tenors))
    table = pd.DataFrame(rows).assign(lower=np.nan, upper=np.nan, measure=model.measure)
    table = table.assign(volatility_10y=model.volatility_10y, realised_10y=model.realised_10y)
    if level is not None and (draws := inputs.chosen.draws) is not None:
        names = [f"the {row['kind']} on {row['id']}" for row in rows]
        bounds = intervals(pricers, names, model, draws, level=level)
        table = table.assign(lower=bounds.lower, upper=bounds.upper)
        notes += bounds.warnings
    for note in dict.fromkeys(notes):
        warnings.warn(note, TermstructWarning, stacklevel=2)
    return Options(table, model)


def _chosen(
    book: Book, model: PricingModel, ids: tuple[str, ...], expiry: dt.date
) -> list[Instrument]:
    """The bonds named; or else those that can underlie the option, with a warning of the rest."""
    held = book.instruments()
    suitable = {
        held[row]
        for group in book.groups
        if group.is_fixed and not group.is_cash and group.context.model is model
        for row in group.rows.tolist()
        if not abs(book.numbers("spread")[row]) > 0
    }
    bonds = list(dict.fromkeys(held))
    if ids:
        wanted = {choose(name, dict.fromkeys(bond.id for bond in bonds), "bond") for name in ids}
        bonds = [bond for bond in bonds if bond.id in wanted]
    if others := [bond.id for bond in bonds if bond not in suitable]:
        cause = f"they are not fixed-coupon bonds on the model's curve itself: {listing(others)}."
        if ids:
            raise InputError(f"No option is priced on these, as {cause} Check --market.")
        warnings.warn(f"Left out, as {cause}", TermstructWarning, stacklevel=3)
    bonds = [bond for bond in bonds if bond in suitable]
    if ids:
        return bonds
    fit = [bond.maturity > expiry and not (bond.calls or bond.puts) for bond in bonds]
    if not any(fit):
        raise InputError(f"No bond without calls or puts matures after the expiry, {expiry}.")
    if rest := [bond.id for bond, ok in zip(bonds, fit, strict=True) if not ok]:
        message = f"Left out, as they mature by {expiry} or have calls or puts: {listing(rest)}."
        warnings.warn(message, TermstructWarning, stacklevel=3)
    return list(compress(bonds, fit))


def _price(bond: Instrument, terms: dict[str, Any], model: PricingModel) -> float:
    return european_option(bond, model, **terms).price
