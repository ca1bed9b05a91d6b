"""Which settings a label's days are fitted with."""

import warnings
from collections.abc import Mapping
from typing import Any

from termstruct.curves import FitSettings
from termstruct.db import Store
from termstruct.db.curve_rows import LabelSettings
from termstruct.errors import DataWarning, InputError, UnsupportedError, listing
from termstruct.names import DEFAULT_LABEL, REAL_LABEL

_EXACT_KINDS = ("discount", "ois")


def asked_settings(kind: str | None, options: Mapping[str, Any]) -> LabelSettings:
    """The settings that these options mean for a kind of published values; ``None`` is quotes."""
    defaults = {"method": "bootstrap"} if kind in _EXACT_KINDS else {}
    settings = LabelSettings.from_record({**defaults, **options})
    if kind in ("parameter", "curve") and settings.fit != FitSettings():
        raise UnsupportedError("This label holds published parameters, so it takes no fit options.")
    needs_prices = {
        "An anchor": settings.anchor is not None,
        "A real curve": settings.fit.real,
        "Screening against history": settings.fit.screen_history,
    }
    for what, asked in needs_prices.items():
        if asked and kind is not None:
            raise UnsupportedError(f"{what} needs bond prices; this label holds published values.")
    return settings


def label_settings(store: Store, market: str, label: str) -> LabelSettings:
    """The settings that most of a label's days have.

    A new label has the defaults, and so has the default label of bond quotes.
    """
    kind = store.published.kind(market, label)
    if (kind or label != DEFAULT_LABEL) and (counts := store.curves.settings_counts(market, label)):
        return counts[0][0]
    return asked_settings(kind, {})


def checked_settings(
    store: Store, market: str, label: str, options: Mapping[str, Any]
) -> LabelSettings:
    """The settings that options ask for. A label's curves stay real, or stay nominal."""
    kind, counts = store.published.kind(market, label), store.curves.settings_counts(market, label)
    real = bool(counts) and counts[0][0].fit.real
    settings = asked_settings(kind, {"real": real, **options})
    if settings.fit.real != real and (counts or label == DEFAULT_LABEL):
        free = "" if real or label == REAL_LABEL else f", such as {REAL_LABEL!r}"
        raise InputError(
            f"The label {label!r} is for {'real' if real else 'nominal'} curves. Keep "
            f"{'nominal' if real else 'real'} ones under another{free}."
        )
    ids = settings.fit.ids if kind is None else set()
    if ids and (unknown := ids - set(store.instruments.load(market)["code"])):
        message = f"Market {market!r} has no bond {listing(map(repr, sorted(unknown)))}."
        warnings.warn(message, DataWarning, stacklevel=3)
    if settings.anchor is not None and store.rates.settings(settings.anchor):
        raise InputError(
            f"The series {settings.anchor!r} comes from curves, so it cannot anchor one."
        )
    return settings


def warn_of_mixture(store: Store, market: str, label: str) -> None:
    """Warn if the label's days were not all fitted alike."""
    if len(counts := store.curves.settings_counts(market, label)) > 1:
        parts = "; ".join(f"{count} with {settings}" for settings, count in counts)
        message = (
            f"The days of the {label!r} curve now differ in their settings: {parts}. Run fit with "
            "one set of options and no dates to make them alike, or keep each under its own label."
        )
        warnings.warn(message, DataWarning, stacklevel=3)
