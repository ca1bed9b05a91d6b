"""Load swaption volatilities into the store."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import pandas as pd

from termstruct.db import Store
from termstruct.db.merge import NEWS, Merged
from termstruct.errors import InputError
from termstruct.ingest.readers.reading import Reading
from termstruct.ingest.readers.volatilities import VolatilityOptions, volatility_reading
from termstruct.ingest.tables.source import Readable, Source
from termstruct.ingest.tables.table import TableOptions
from termstruct.markets import convention
from termstruct.steps.load.layouts import with_layouts
from termstruct.steps.load.load import IngestOutcome, Load, Opener

_RECENT = pd.Timedelta(days=14)
_SUSPECT_RATIO = 1.5


@with_layouts("volatilities")
def ingest_volatilities(
    store: Store | Opener,
    sources: Sequence[Readable],
    *,
    market: str | None = None,
    kind: str | None = None,
    unit: str | None = None,
    date: dt.date | None = None,
    skip_bad_rows: bool = False,
    start: dt.date | None = None,
    end: dt.date | None = None,
    once: bool = False,
    dry_run: bool = False,
    **table: Unpack[TableOptions],
) -> IngestOutcome:
    """Load at-the-money volatilities for a market, by default the store's only one."""
    options = VolatilityOptions(kind, unit, date, skip_bad_rows)
    settings = {"market": market, **vars(options), **table}
    load = Load("volatilities", store, settings, start, end, once)

    def read(source: Source) -> Reading:
        reading = volatility_reading(source, options, table)
        frame = reading.frame
        if "market" not in frame or (market and frame["market"].nunique() == 1):
            frame = frame.assign(market=market or _only_market(store))
        elif market:
            raise InputError(f"{source.name} holds several markets. Add --where market={market}.")
        frame = frame.assign(market=frame["market"].map(lambda name: convention(name).name))
        points = zip(frame["market"], frame["expiry"], frame["tenor"], strict=True)
        return replace(reading, frame=frame.assign(swaption=[str(each) for each in points]))

    def save(store: Store, run: int, reading: Reading) -> tuple[Reading, Merged]:
        merged, warnings = Merged(), list(reading.warnings)
        for owner, rows in reading.frame.groupby("market", observed=True):
            warnings += _against_recent(
                store, str(owner), rows[rows[NEWS]] if NEWS in rows else rows
            )
            merged += store.volatilities.add(run, str(owner), rows)
        return replace(reading, warnings=warnings), merged

    return load.write(load.read(sources, read, key="swaption", value="volatility"), save, dry_run)


def _only_market(store: Store | Opener) -> str:
    if isinstance(store, Store):
        markets = {*store.quotes.markets(), *store.volatilities.markets()}
        markets |= {market for market, _ in store.published.labels()}
        if len(markets) == 1:
            return markets.pop()
    raise InputError("Say whose swaptions these are with --market, such as us or de.")


def _against_recent(store: Store, market: str, frame: pd.DataFrame) -> list[str]:
    """A warning if the first day's quotes are far from the latest stored ones of their kind."""
    if frame.empty:
        return []
    first = frame["date"].min()
    held = store.volatilities.load(market, first - _RECENT, first)
    both = frame[frame["date"] == first].astype({"kind": str})
    both = both.merge(held[held["date"] == held["date"].max()], on=["expiry", "tenor", "kind"])
    if both.empty:
        return []
    ratio = (both["volatility_x"] / both["volatility_y"]).median()
    if 1 / _SUSPECT_RATIO < ratio < _SUSPECT_RATIO:
        return []
    return [
        f"Its volatilities are {ratio:.2g} times those stored for {held['date'].max():%Y-%m-%d}. "
        "Check whether they are normal or Black, and of this market."
    ]
