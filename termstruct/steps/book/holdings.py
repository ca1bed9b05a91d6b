"""A portfolio's rows made whole from the store: terms for ids alone, and each holding's market."""

import re
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from termstruct.db import Store
from termstruct.db.curves import StoredCurve
from termstruct.db.instruments import FURTHER_TERMS, USUAL_TERMS
from termstruct.errors import DataWarning, InputError, StoreError, listing
from termstruct.ingest.readers.instruments import is_isin, market_of_id
from termstruct.instruments.kinds import CASH
from termstruct.markets import convention, known_markets
from termstruct.pricing.holdings import excluded_rows

_INDEXED = ("linker", "floater")
_US_ISIN = re.compile(r"US([0-9A-Z]{9})\d")
_INTERNATIONAL = ("X", "EU")
_ROUNDING = 0.51e-4  # of a coupon printed to two decimals of a percent


def security(ids: Iterable[object]) -> list[str]:
    """Ids in the form in which they are compared: without case, and a US ISIN as its CUSIP."""
    texts = (str(each).strip().upper() for each in ids)
    return [match[1] if (match := _US_ISIN.fullmatch(text)) else text for text in texts]


def with_stored_terms(
    store: Store, holdings: pd.DataFrame, market: str | None, *, skip_bad_rows: bool
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The holdings with a ``market`` where one is known, and the terms that only the store has.

    A row takes the store's terms if it has no maturity of its own, or is a linker or a floater.
    One of unknown terms or market is refused, or with ``skip_bad_rows`` is left out and listed.
    """
    frame = holdings.reset_index(drop=True)
    if "id" not in frame:
        return frame, ()
    own = frame.reindex(columns=["market", "kind", "coupon", "maturity", "currency"])
    stored = _stored(store, frame["id"], own["market"], market)
    cash, known = own["kind"].isin((CASH.name, "other")), stored["market"].notna()
    bare = own["maturity"].isna() & own["coupon"].isna() & ~cash
    unknown = np.flatnonzero(bare & ~known).tolist()
    cause = "it has no terms, and the store has no bond of that id. Give its coupon and maturity"
    problems = dict.fromkeys(unknown, cause)
    same = known & (bare | (pd.to_datetime(own["maturity"], errors="coerce") == stored["maturity"]))
    filled = same & (bare | stored["kind"].isin(_INDEXED))
    for name in (*USUAL_TERMS, *FURTHER_TERMS):
        given = frame[name] if name in frame else pd.Series(np.nan, frame.index)
        if (taken := filled & stored[name].notna() & (given.isna() | (name == "kind"))).any():
            frame[name] = given.astype(object).mask(taken, stored[name]).infer_objects()
    named = pd.Series([market_of_id(str(each)) for each in frame["id"]], dtype=object)
    found = own["market"].astype(object).fillna(stored["market"].where(same)).fillna(named)
    for row in np.flatnonzero(found.isna() & own["currency"].isna() & ~cash).tolist():
        if is_isin(code := str(frame["id"].iat[row])) and not code.startswith(_INTERNATIONAL):
            cause = f"its ISIN is of {code[:2]}, which is no known market"
            problems.setdefault(row, f"{cause}. Give its market or currency")
    listed = excluded_rows(frame.assign(coupon=0.0), problems, skip_bad_rows=skip_bad_rows)
    return frame.assign(market=found).drop(index=list(problems)).reset_index(drop=True), listed


def _stored(store: Store, ids: pd.Series, own: pd.Series, market: str | None) -> pd.DataFrame:
    """Each holding's terms in the store, if any: under its own market, or the only one."""
    tables = [store.instruments.load(name) for name in store.quotes.markets()]
    columns = ["market", *USUAL_TERMS, *FURTHER_TERMS]
    if not tables:
        return pd.DataFrame(np.nan, ids.index, columns)
    terms = pd.concat(tables, ignore_index=True)
    places: dict[str, dict[str, int]] = {}
    for place, (code, name) in enumerate(
        zip(security(terms["code"]), terms["market"], strict=True)
    ):
        places.setdefault(code, {})[name] = place
    rows = []
    for code, stated in zip(security(ids), own, strict=True):
        found = places.get(code, {})
        only = next(iter(found.values())) if len(found) == 1 and pd.isna(stated) else -1
        rows.append(found.get((market or "") if pd.isna(stated) else convention(stated).name, only))
    return terms[columns].reindex(rows).reset_index(drop=True)


def main_market(store: Store, holdings: pd.DataFrame) -> str | None:
    """Where the store has several markets: the first holding's, if every holding names its own."""
    fitted = {market for market, _ in store.curves.labels()}
    markets = holdings.reindex(columns=["market", "kind"]).query(
        f"kind not in {[CASH.name, 'other']}"
    )["market"]
    if len(fitted) < 2 or markets.empty or markets.isna().any():
        return None
    return next(
        (name for each in markets.unique() if (name := convention(each).name) in fitted), None
    )


def with_markets(store: Store, holdings: pd.DataFrame, main: str) -> pd.DataFrame:
    """The holdings, each with a market: its own, or that of its currency, or else the main one."""
    own = holdings.reindex(columns=["market", "currency"]).astype(object)
    currencies = {
        name: market_of_currency(store, name, main) for name in own["currency"].dropna().unique()
    }
    markets = own["market"].fillna(own["currency"].map(currencies)).fillna(main)
    return holdings.assign(market=markets)


def market_of_currency(store: Store, currency: str, main: str) -> str | None:
    """The main market if the currency is its own; else the only one in it that has curves."""
    if convention(main).currency in (currency, ""):
        return main
    fitted = {market for market, _ in store.curves.labels()}
    found = [n for n, m in known_markets().items() if n in fitted and m.currency == currency]
    return found[0] if len(found) == 1 else None


def check_quoted_terms(held: pd.DataFrame, quoted: pd.DataFrame) -> None:
    """Refuse to mark holdings at the quotes, row for row, of bonds whose terms are others."""
    coupons = np.abs(held["coupon"].to_numpy() - quoted["coupon"].to_numpy()) > _ROUNDING
    days = np.abs(held["maturity"].to_numpy() - quoted["maturity"].to_numpy())
    other = (days > np.timedelta64(4, "D")) | (coupons & (quoted["kind"] != "floater").to_numpy())
    if other.any():
        first = quoted[other].iloc[0]
        raise InputError(
            f"The store's bonds of the ids {listing(held['id'][other])} have other terms: the "
            f"first pays {100 * first['coupon']:g}% and matures on {first['maturity']:%Y-%m-%d}. "
            "Mend the portfolio's terms, leave them empty, or give those holdings other ids."
        )


def quoted_holdings(store: Store, curve: StoredCurve, settlement: pd.Timestamp) -> pd.DataFrame:
    """The bonds quoted on the curve's day, less those that mature by settlement."""
    quotes = store.quotes.load(curve.market, curve.date, curve.date)
    if quotes.empty:
        raise StoreError(
            f"The store has no {curve.market} bonds quoted on {curve.date}. Give a portfolio file."
        )
    if (gone := matured(quotes, settlement)).any():
        message = f"Left out, as they mature by settlement: {listing(quotes['id'][gone])}."
        warnings.warn(message, DataWarning, stacklevel=4)
    return quotes[~gone].reset_index(drop=True)


def matured(quotes: pd.DataFrame, settlement: pd.Timestamp) -> "pd.Series[bool]":
    """The quotes of bonds that mature by their own settlement, or by this one."""
    return (quotes["maturity"] <= quotes["settlement"]) | (quotes["maturity"] <= settlement)
