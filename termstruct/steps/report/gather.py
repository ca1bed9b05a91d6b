"""Everything that a day's report reads from the store."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from termstruct.curves.breakeven import TENORS
from termstruct.db import Store
from termstruct.db.curves import StoredCurve
from termstruct.errors import StoreError
from termstruct.names import REAL_LABEL
from termstruct.report.day import BookDay, CurveDay, Dynamics, Fitted, Inflation, Premia
from termstruct.report.sections.curve import HISTORY_TENORS
from termstruct.steps.curves.curve import breakeven_table, rich_cheap_table, stored_curve
from termstruct.steps.curves.requests import Breakeven
from termstruct.steps.history import curve_history
from termstruct.steps.report import models
from termstruct.steps.report.book import book_day
from termstruct.steps.report.requests import PreparedReport
from termstruct.tenors import tenor_years


@dataclass(frozen=True, eq=False)
class Gathered:
    """``notes`` has the warnings that came with the day's curve."""

    curve: CurveDay | None
    book: BookDay
    dynamics: Sequence[Dynamics]
    models: Sequence[Fitted]
    premia: Premia | None
    inflation: Inflation | None = None
    notes: Sequence[str] = ()

    @property
    def estimates(self) -> list[Fitted]:
        """Those of every kind, oldest first."""
        found = [*self.models, *(each for series in self.dynamics for each in series.estimates)]
        return sorted(found, key=lambda each: each.estimate.id or 0)


def gather(store: Store, wanted: PreparedReport) -> Gathered:
    """Read a day's results; or, from a store with no curves, its series and estimates."""
    if not (
        store.curves.labels() or wanted.market or wanted.label or wanted.date or wanted.valuation
    ):
        names, panels = wanted.series or store.rates.names(), models.curve_models(store, None, None)
        if store.quotes.markets() or not (names or panels):
            raise StoreError("There is nothing to report yet. Run 'termstruct fit' first.")
        series = [models.dynamics(store, name, None, None) for name in names]
        return Gathered(None, BookDay(), series, panels, models.premia(store, panels, None))
    with warnings.catch_warnings(record=True, action="always") as caught:
        today = stored_curve(store, market=wanted.market, label=wanted.label, date=wanted.date)
    book = book_day(store, today, wanted.valuation, wanted.risk_results)
    priced_with = book.valued.estimate_id if book.valued else None
    names = wanted.series or models.own_series(store, today, priced_with)
    # The models are of nominal rates.
    panels = [] if today.real else models.curve_models(store, today, priced_with)
    return Gathered(
        _curve_day(store, today),
        book,
        [models.dynamics(store, name, today.date, priced_with) for name in names],
        panels,
        models.premia(store, panels, today.date),
        _inflation(store, today),
        [str(each.message) for each in caught],
    )


def _curve_day(store: Store, today: StoredCurve) -> CurveDay:
    where, fit = (today.market, today.label), today.fit
    longest = today.curve.span[1] if today.curve.span else 30.0
    tenors = [tenor for tenor in HISTORY_TENORS if tenor <= longest] or [longest]
    past = curve_history(store, *where, tenors, end=today.date)
    return CurveDay(
        today,
        store.curves.history(*where, end=today.date),
        past.rates.mask(past.extrapolated),
        rich_cheap_table(store, fit, *where) if fit and fit.market and not fit.is_exact else None,
    )


def _inflation(store: Store, today: StoredCurve) -> Inflation | None:
    """Breakevens at the tenors that both of the day's curves reach."""
    if today.real or not store.curves.dates(today.market, REAL_LABEL, today.date, today.date):
        return None
    real = store.curves.load(today.market, today.date, REAL_LABEL)
    tenors = [
        tenor
        for tenor in TENORS
        if not any(each.curve.extrapolates(tenor_years(tenor)) for each in (today, real))
    ]
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            years = tuple(map(tenor_years, tenors or TENORS))
            asked = Breakeven(market=today.market, label=today.label, end=today.date, tenors=years)
            table = breakeven_table(store, asked)
        except StoreError:  # a nominal curve is kept under that label
            return None
    return Inflation(real, table, [*real.warnings, *(str(each.message) for each in caught)])
