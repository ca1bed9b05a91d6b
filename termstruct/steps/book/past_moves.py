"""How a market's curve has moved up to a valuation date, as far as the store can tell."""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from termstruct.db import Store
from termstruct.db.curves import StoredCurve
from termstruct.errors import InputError, StoreError
from termstruct.estimation.panel.realised import realised_at, realised_volatility
from termstruct.names import DEFAULT_LABEL
from termstruct.plain import fingerprint
from termstruct.pricing.volatility import TENOR
from termstruct.risk.moves import ShortHistoryError
from termstruct.steps.history import ZeroHistory
from termstruct.steps.panel_history import pricing_history

_LEAST_DAYS, _LEAST_DATES = 60, 10


@dataclass(frozen=True, eq=False)
class PastMoves:
    """The zero rates of up to five years before ``date``; None if they span under two months."""

    market: str
    date: dt.date
    history: ZeroHistory | None

    @cached_property
    def volatility(self) -> float:
        """The realised volatility of the ten-year rate, in decimals; NaN if it is not known."""
        return math.nan if self.history is None else realised_at(TENOR, self.history.rates)

    def near(self, tenors: Iterable[float]) -> dict[float, float]:
        """The realised volatility at the stored tenor nearest each of these, by that tenor."""
        if self.history is None:
            return {}
        years = self.history.rates.columns.to_numpy(float)
        realised = realised_volatility(self.history.rates).to_numpy()
        nearest = {int(np.abs(np.log(years / tenor)).argmin()) for tenor in tenors}
        return {float(years[k]): float(realised[k]) for k in sorted(nearest)}

    @property
    def period(self) -> str:
        """The dates, as they follow "the curves" in a sentence."""
        if self.history is None:
            return ""
        first, last = pd.DatetimeIndex(self.history.rates.index).date[[0, -1]]
        return f"of {first} to {last}"

    @property
    def digest(self) -> str | None:
        """Changes whenever one of the rates does."""
        if self.history is None:
            return None
        return fingerprint(
            self.period, self.history.rates.to_numpy().tobytes().hex(), self.history.stale
        )

    @property
    def how_to_get(self) -> str:
        """Advice for a store without the history."""
        return (
            f"The store has under two months of curves for market {self.market} up to "
            f"{self.date}. Load and fit more, and use --measure history; or state a view, such as "
            "--model hull-white --param kappa=0.03 --param sigma=0.009."
        )

    def required(self) -> ZeroHistory:
        """The history, or an error that says how to get one."""
        if self.history is None:
            raise ShortHistoryError(
                f"The measure 'history' needs the curve's past moves. {self.how_to_get}"
            )
        return self.history

    def panel(self, model: str) -> list[str]:
        """The command that estimates a model from these very rates."""
        label = self.required().label
        chosen = [] if label == DEFAULT_LABEL else ["--label", label]
        return ["panel", "--model", model, "--market", self.market, *chosen, "--to", str(self.date)]


def past_moves(
    store: Store, curve: StoredCurve, history: str | None = None, until: dt.date | None = None
) -> PastMoves:
    """The moves of the label ``history``, or the curve's own, or its market's default one.

    They end on the curve's day, or ``until``.
    """
    until = until or curve.date
    for label in dict.fromkeys([history or curve.label, curve.label, DEFAULT_LABEL]):
        try:
            found = pricing_history(store, curve.market, label, until)
        except (StoreError, InputError):
            continue
        dates = found.rates.index
        if len(dates) >= _LEAST_DATES and (dates[-1] - dates[0]).days >= _LEAST_DAYS:
            return PastMoves(curve.market, until, found)
    return PastMoves(curve.market, until, None)
