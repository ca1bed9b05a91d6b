"""The day's results on one portfolio, and which of them are stale."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any

import pandas as pd

from termstruct.db import Store
from termstruct.db.curves import StoredCurve
from termstruct.db.risk_results import KIND_NAMES, Kind, StoredRisk
from termstruct.db.valuations import StoredValuation
from termstruct.errors import StoreError
from termstruct.report.day import BookDay, Measured
from termstruct.risk.attribution import Explanation
from termstruct.risk.backtest_result import Backtest
from termstruct.risk.replay import Replay
from termstruct.risk.value_at_risk import ValueAtRisk

_OTHER_HOLDINGS = "its holdings differ from those that were valued"
_VARIANT = ("method", "days", "level")
_EPISODE = ("start", "end")
_MOST_VARIANTS = 4
"""Of one kind of result, for one market and currency."""


def book_day(
    store: Store, today: StoredCurve, valuation: int | None, lead: Sequence[int]
) -> BookDay:
    """The valuation and its portfolio's risk. Results in ``lead`` come first, then the newest."""
    valued = _valuation(store, today, valuation)
    rows = store.risk_results.list()
    rows = rows[rows["date"] == pd.Timestamp(today.date)]
    own = (rows["market"] == today.market) & (rows["label"] == today.label)
    if valued is None and not own.any():
        return BookDay()
    rows = rows.assign(lead=rows["id"].isin(lead))
    name = (
        valued.portfolio if valued else rows[own].sort_values(["lead", "id"])["portfolio"].iloc[-1]
    )
    abroad = rows["market"] != today.market
    if valued is not None:
        abroad &= rows["market"].isin(valued.valuation.bonds["market"])
    rows = rows[(own | abroad) & (rows["portfolio"] == name)]
    rows = rows.sort_values(["lead", "id"], ascending=False)
    return BookDay(
        name,
        valued,
        _newest(store, rows, valued, Explanation, _EPISODE),
        _newest(store, rows, valued, ValueAtRisk, _VARIANT),
        _newest(store, rows, valued, Backtest, _VARIANT),
        _newest(store, rows, valued, Replay, _EPISODE),
        _short_rate_risk(rows),
    )


def _valuation(store: Store, today: StoredCurve, valuation: int | None) -> StoredValuation | None:
    if valuation is None:
        return store.valuations.latest(today.market, today.date, today.label)
    book = store.valuations.load(valuation)
    if (book.market, book.label, book.date) != (today.market, today.label, today.date):
        raise StoreError(
            f"Valuation {valuation} is not on this curve. Report it with --market {book.market} "
            f"--label {book.label} --date {book.date}."
        )
    return book


def _newest(
    store: Store,
    rows: pd.DataFrame,
    valued: StoredValuation | None,
    kind: type[Kind],
    variant: Sequence[str],
) -> list[Measured[Kind]]:
    """One result for each market, currency and value of the attributes ``variant``."""
    found: dict[tuple[str, str], dict[Hashable, Measured[Any]]] = {}
    for number in rows["id"][rows["kind"] == KIND_NAMES[kind]]:
        stored = store.risk_results.load(kind, int(number))
        held = found.setdefault((stored.market, stored.result.currency), {})
        key = tuple(getattr(stored.result, name) for name in variant)
        if key not in held and len(held) < _MOST_VARIANTS:
            held[key] = Measured(stored, _why_stale(stored, valued))
    return [each for variants in found.values() for each in _current(variants.values())]


def _current(results: Collection[Measured[Any]]) -> Collection[Measured[Any]]:
    """A result on an earlier version of the portfolio is shown only for want of another."""
    return [each for each in results if each.stale != _OTHER_HOLDINGS] or results


def _why_stale(stored: StoredRisk[Any], valued: StoredValuation | None) -> str:
    if valued is not None and _differs(stored, valued):
        return _OTHER_HOLDINGS
    return "a curve that it used has since changed" if stored.stale else ""


def _differs(stored: StoredRisk[Any], valued: StoredValuation) -> bool:
    bonds = valued.valuation.bonds
    measured = pd.DataFrame(stored.origin.book).groupby("id")["notional"].sum()
    held = bonds.groupby("id")["notional"].sum()
    own = (bonds["market"] == stored.market) & (bonds["currency"] == stored.result.currency)
    ids = set(bonds["id"][own & (bonds["mark"] != "cash")])
    # A bond may mature between an explanation's two days.
    ids |= set() if isinstance(stored.result, Explanation) else set(measured.index)
    gaps = measured.reindex(list(ids), fill_value=0) - held.reindex(list(ids), fill_value=0)
    return bool((gaps.abs() > 1e-6).any())


def _short_rate_risk(rows: pd.DataFrame) -> pd.DataFrame:
    """The newest figures from a short rate's own paths."""
    records = []
    for row in rows[rows["kind"] == "short-rate-risk"].head(1).to_dict("records"):
        about = {"estimate": int(row["estimate_id"]), "years": row["settings"]["horizon"]}
        records += [each | about | {"stale": row["stale"] or None} for each in row["figures"]]
    return pd.DataFrame(records)
