"""Value a portfolio, or the store's own bonds, on stored curves, and store the result."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from termstruct import __version__
from termstruct.db import Store
from termstruct.db.valuations import StoredValuation
from termstruct.errors import TermstructWarning
from termstruct.pricing.figures import Wanted, value_book
from termstruct.pricing.shifts import (
    KEY_TENORS,
    SCENARIOS,
    GivenShift,
    key_rate_bumps,
    scenario_shifts,
)
from termstruct.steps.book.book import Portfolio, load_inputs
from termstruct.tenors import tenor_years


@dataclass(frozen=True, eq=False)
class Priced:
    """A stored valuation, whether the store already held it, and how the file was read."""

    stored: StoredValuation
    reused: bool
    notes: tuple[str, ...]


def price_book(
    store: Store,
    portfolio: Portfolio = None,
    *,
    mark: str = "curve",
    horizon: str | float = "3M",
    key_tenors: Iterable[str | float] = KEY_TENORS,
    scenarios: Mapping[str, GivenShift] = SCENARIOS,
    level: float = 0.95,
    intervals: bool = True,
    skip_bad_rows: bool = False,
    jobs: int = 1,
    **options: Any,
) -> Priced:
    """Value and store a book; the same inputs again give the stored valuation.

    ``options`` are those of ``load_inputs``. Warnings are not raised but kept in the valuation,
    so that they reach whoever reads it later.
    """
    wanted = Wanted(
        horizon, key_rate_bumps(key_tenors), scenario_shifts(scenarios), level, true_yield=True
    )
    settings: dict[str, Any] = {
        "horizon": tenor_years(horizon),
        "key_tenors": list(next(iter(wanted.keys.values()), ())),
        "scenarios": wanted.scenarios,
        "level": level,
        "skip_bad_rows": skip_bad_rows,
        "mark": mark,
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TermstructWarning)
        inputs = load_inputs(
            store, portfolio, spreads=mark == "quotes", skip_bad_rows=skip_bad_rows, **options
        )
        marks, days = inputs.marked(mark, intervals=intervals)
        draws = [each.draws.to_csv() for each in days if each.draws is not None]
        digest = inputs.digest(marks.book, settings, draws, _texts(caught), __version__)
        if (known := store.valuations.find(digest)) is not None:
            return Priced(store.valuations.load(known), reused=True, notes=inputs.notes)
        valuation = value_book(marks.book, wanted, jobs=jobs)
    chosen = inputs.chosen
    new = store.valuations.save(
        replace(valuation, warnings=tuple(dict.fromkeys(_texts(caught) + valuation.warnings))),
        portfolio=inputs.name,
        curve_id=inputs.curve.id,
        further_curves=[*marks.curve_ids, *(n for day in days.values() for n in day.curve_ids)],
        estimate_id=chosen.estimate.id if chosen and chosen.estimate else None,
        settings=settings | {"measure": valuation.measure},
        fingerprint=digest,
    )
    return Priced(store.valuations.load(new), reused=False, notes=inputs.notes)


def _texts(caught: Iterable[warnings.WarningMessage]) -> tuple[str, ...]:
    ours = (item for item in caught if issubclass(item.category, TermstructWarning))
    return tuple(dict.fromkeys(str(item.message) for item in ours))
