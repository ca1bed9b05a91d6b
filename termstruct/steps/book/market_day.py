"""One market's stored curves and fixings on one day, as a book needs them."""

import datetime as dt
import warnings
from dataclasses import dataclass, field, replace

import pandas as pd

from termstruct.curves.base import Curve, restated
from termstruct.curves.market_data import MarketData
from termstruct.db import Store
from termstruct.db.connection import Day
from termstruct.db.curves import StoredCurve
from termstruct.errors import DataWarning, InputError, StoreError, listing
from termstruct.instruments.base import Needs
from termstruct.markets import convention, known_markets
from termstruct.names import REAL_LABEL
from termstruct.steps.book.projection import with_projection
from termstruct.steps.curves.curve import stored_curve

_HOLIDAYS = dt.timedelta(5)


@dataclass(frozen=True, eq=False)
class MarketDay:
    """A nominal curve, with the real and swap curves and the fixings that go with it."""

    curve: StoredCurve
    real: StoredCurve | None = None
    swap: StoredCurve | None = None
    fixings: dict[str, pd.Series] = field(default_factory=dict)

    @property
    def settlement(self) -> dt.date:
        return self.curve.curve.settlement or convention(self.curve.market).settle(self.curve.date)

    @property
    def data(self) -> MarketData:
        data = MarketData(
            restated(self.curve.curve, settlement=self.settlement),
            real=restated(self.real.curve, settlement=self.settlement) if self.real else None,
            swap=self._swap(self.swap) if self.swap else None,
            fixings=self.fixings,
        )
        return with_projection(data)

    @property
    def curve_ids(self) -> list[int]:
        return [each.id for each in (self.curve, self.real, self.swap) if each is not None]

    def _swap(self, stored: StoredCurve) -> Curve:
        return restated(stored.curve, settlement=stored.curve.settlement or stored.date)

    def completed(
        self,
        store: Store,
        needs: Needs,
        *,
        swap_label: str | None = None,
        allow_stale: bool = False,
    ) -> "MarketDay":
        """With what the holdings need, if the store has it, and any swap curve of the day."""
        market, day = self.curve.market, self.curve.date
        real = _real_curve(store, market, day) if needs.real_curve else None
        swap = _swap_curve(store, market, day, swap_label)
        if real is not None:
            check_curve(real, allow_stale)
        if swap is not None and swap.stale:
            check_curve(swap, allow_stale)
        return replace(self, real=real, swap=swap, fixings=_fixings(store, needs, day))


def main_day(
    store: Store, market: str | None, label: str | None, date: Day | None, allow_stale: bool
) -> MarketDay:
    """The curve that the options name."""
    curve = stored_curve(store, market=market, label=label, date=date)
    if curve.real:
        raise InputError(
            f"The curve {curve.label!r} is of real rates, and a book needs a nominal one. Run "
            "'termstruct fit', and leave out --label: linkers find the real curve themselves."
        )
    check_curve(curve, allow_stale)
    return MarketDay(curve)


def other_day(store: Store, market: str, main: StoredCurve, allow_stale: bool) -> MarketDay | None:
    """Another market's curve for the main one's day, or its last before a holiday; None if none."""
    labels = [
        label
        for name, label in store.curves.labels()
        if name == market and not store.curves.is_real(name, label)
        if label == main.label or store.published.kind(name, label) != "ois"
    ]
    if not labels:
        return None
    only = labels[0] if len(labels) == 1 else None
    label = store.curves.locate(market, main.label if main.label in labels else only)[1]
    days = store.curves.dates(market, label, main.date - _HOLIDAYS, main.date)
    is_open = bool(convention(market).is_business_day(main.date))
    day = days[-1] if days and not is_open else main.date
    if day != main.date:
        _warn(f"Market {market} was closed on {main.date}, so its curve is that of {day}.")
    return main_day(store, market, label, day, allow_stale)


def check_curve(curve: StoredCurve, allow_stale: bool) -> None:
    """Refuse a stale curve unless it is allowed, and repeat the warnings of its fit."""
    name = "real curve" if curve.real else "curve"
    if curve.stale:
        cause = (
            f"The {curve.market} {name} of {curve.date} is stale: its inputs changed after the fit."
        )
        if not allow_stale:
            command = "termstruct fit" + " --real" * curve.real
            raise StoreError(f"{cause} Run '{command}', or accept it with --allow-stale.")
        _warn(cause)
    for message in curve.warnings:
        _warn(f"The {name}: {message}")


def curve_on(store: Store, market: str, label: str, day: dt.date) -> StoredCurve | None:
    """A label's curve of one day, if there is one."""
    found = store.curves.dates(market, label, day, day)
    return store.curves.load(market, day, label) if found else None


def _real_curve(store: Store, market: str, day: dt.date) -> StoredCurve | None:
    labels = [
        label
        for name, label in store.curves.labels()
        if name == market and store.curves.is_real(name, label)
    ]
    in_order = sorted(labels, key=lambda label: label != REAL_LABEL)
    return next(filter(None, (curve_on(store, market, label, day) for label in in_order)), None)


def _swap_curve(store: Store, market: str, day: dt.date, wanted: str | None) -> StoredCurve | None:
    """The day's overnight-index swap curve: the market's own, or else another's of its currency."""
    currency, markets = convention(market).currency, known_markets()
    labels = [
        (name, label)
        for name, label in store.curves.labels()
        if (name == market or (name in markets and markets[name].currency == currency))
        and wanted in (None, label)
        and store.published.kind(name, label) == "ois"
    ]
    found = [curve for name, label in labels if (curve := curve_on(store, name, label, day))]
    found = [curve for curve in found if curve.market == market] or found
    if wanted is not None and not found:
        raise StoreError(
            f"The store has no {currency} swap curve {wanted!r} for {day}. "
            "Load par rates with 'ingest curves --kind ois'."
        )
    if len(found) > 1:
        _warn(
            f"There are several swap curves ({listing(each.label for each in found)}), and the "
            "first is used. Choose with --swap-label."
        )
    return found[0] if found else None


def _fixings(store: Store, needs: Needs, day: dt.date) -> dict[str, pd.Series]:
    """Those that the store has, in whatever case. An instrument names any that it lacks."""
    indices = store.indices.names()
    stored, found = [*indices, *store.rates.names()], {}
    for name in sorted(needs.fixings):
        alike = [each for each in stored if each.casefold() == name.casefold()]
        if own := name if name in alike else next(iter(alike), None):
            found[name] = (
                store.indices.load(own) if own in indices else store.rates.load(own, end=day)
            )
    return found


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
