"""Load files into the store. Every file of a call is read first, then all are stored or none."""

import datetime as dt
import json
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from termstruct.arrays import BoolArray
from termstruct.db import Store
from termstruct.db.merge import Merged
from termstruct.errors import InputError, listing
from termstruct.ingest.readers.curves import CurveOptions, curve_reading
from termstruct.ingest.readers.joins import holds_terms_only
from termstruct.ingest.readers.quote_options import QuoteOptions
from termstruct.ingest.readers.quotes import quote_reading
from termstruct.ingest.readers.rates import RateOptions, rate_reading
from termstruct.ingest.readers.reading import REJECTED, Reading
from termstruct.ingest.tables.source import Readable, Source, as_source
from termstruct.ingest.tables.table import Reject, TableOptions
from termstruct.markets import convention, known_markets
from termstruct.names import DEFAULT_LABEL
from termstruct.parallel import Progress
from termstruct.plain import plain
from termstruct.steps.load.agreement import check_prices, check_rate_unit, warn_of_revisions
from termstruct.steps.load.layouts import with_layouts
from termstruct.steps.load.load import IngestOutcome, Load, Opener


@with_layouts("bonds")
def ingest_bonds(
    store: Store | Opener,
    sources: Sequence[Readable],
    *,
    market: str | None = None,
    date: dt.date | None = None,
    include: Sequence[str] = (),
    price_type: str | None = None,
    price_unit: str | None = None,
    bill_quote: str | None = None,
    coupon_unit: str | None = None,
    coupon_per: str | None = None,
    discount_unit: str | None = None,
    margin_unit: str | None = None,
    settlement_lag: int | None = None,
    terms: Readable | Sequence[Readable] | None = None,
    update_terms: bool = False,
    skip_bad_rows: bool = False,
    start: dt.date | None = None,
    end: dt.date | None = None,
    once: bool = False,
    dry_run: bool = False,
    **table: Unpack[TableOptions],
) -> IngestOutcome:
    """Load quotes. Some of several ``sources`` may hold the terms of the others' bonds.

    A file with prices alone, and no file of terms, takes the terms that the store holds.

    ``once`` passes over a file that is as it was when last loaded like this, so that reading a
    folder again does not undo later corrections.
    """
    files = [as_source(source) for source in sources]
    options = QuoteOptions(
        market=market,
        date=date,
        include=include,
        price_type=price_type,
        price_unit=price_unit,
        bill_quote=bill_quote,
        coupon_unit=coupon_unit,
        coupon_per=coupon_per,
        discount_unit=discount_unit,
        margin_unit=margin_unit,
        settlement_lag=settlement_lag,
        terms=terms,
        skip_bad_rows=skip_bad_rows,
    )
    held = partial(_held_terms, store, market) if isinstance(store, Store) else None

    def read(files: list[Source], terms: list[Source]) -> tuple[Load, list[Reading]]:
        settings = (
            vars(options) | {"terms": " ".join(each.digest() for each in terms) or None} | table
        )
        load = Load("bonds", store, settings, start, end, once)
        reader = partial(
            quote_reading, options=replace(options, terms=terms, held=held), table=table
        )
        return load, load.read(files, reader, key="id", value="price")

    try:
        load, readings = read(files, [as_source(each) for each in options.files_of_terms()])
    except InputError:
        apart = [] if terms else [file for file in files if holds_terms_only(file, table)]
        if not 0 < len(apart) < len(files):
            raise
        load, readings = read([file for file in files if file not in apart], apart)

    def save(store: Store, run: int, reading: Reading) -> tuple[Reading, Merged]:
        if skip_bad_rows and not update_terms:
            reading = _without_contradictions(store, reading)
        reading = check_prices(store, reading, type_given=price_type is not None)
        merged = store.quotes.add(run, reading.frame, update_terms=update_terms)
        return warn_of_revisions(
            reading, merged, "these bonds", "Check the date and the column of prices."
        ), merged

    return load.write(readings, save, dry_run)


def _held_terms(store: Store, market: str | None) -> pd.DataFrame:
    """The stored bonds, but for ids that several markets use and ``market`` does not tell apart."""
    held = pd.concat([store.instruments.load(name, iso_dates=True) for name in known_markets()])
    return held[(held["market"] == market) | ~held["code"].duplicated(keep=False)]


def _without_contradictions(store: Store, reading: Reading) -> Reading:
    frame, rejects = reading.frame, list(reading.rejects)
    wrong = np.zeros(len(frame), dtype=bool)
    for (market, bond), why in store.instruments.conflicts(frame).items():
        rows = ((frame["market"] == market) & (frame["id"] == bond)).to_numpy()
        rejects += [Reject(line, why) for line in frame["line"][rows].tolist()]
        wrong |= rows
    if 2 * wrong.sum() > len(wrong):
        raise InputError(
            "most rows contradict the stored bonds, so the others cannot be trusted either: "
            f"{rejects[-1].cause}. Mend the file, or add --update-terms if the store is wrong."
        )
    return replace(reading.without(wrong, REJECTED), rejects=sorted(rejects))


@with_layouts("rates")
def ingest_rates(
    store: Store | Opener,
    sources: Sequence[Readable],
    *,
    column: str | None = None,
    series: str | None = None,
    unit: str | None = None,
    discount_days: int | None = None,
    skip_bad_rows: bool = False,
    start: dt.date | None = None,
    end: dt.date | None = None,
    once: bool = False,
    dry_run: bool = False,
    **table: Unpack[TableOptions],
) -> IngestOutcome:
    """Load one series under the name ``series``, or else each of a file's under its own."""
    settings = {"column": column, "series": series, "unit": unit, "discount_days": discount_days}
    options = RateOptions(column, unit, discount_days, skip_bad_rows)
    load = Load("rates", store, settings | table, start, end, once)

    def read(source: Source) -> Reading:
        single = series is not None
        reading = rate_reading(source, options, table, single=single)
        return replace(reading, frame=reading.frame.assign(series=series)) if single else reading

    def save(store: Store, run: int, reading: Reading) -> tuple[Reading, Merged]:
        groups = {str(name): rows for name, rows in reading.frame.groupby("series", observed=True)}
        merged = Merged()
        for name, rows in groups.items():
            if unit is None:
                check_rate_unit(store, name, rows)
            added = store.rates.add(run, name, rows)
            advice = "If it is another series, reload the old file, and name this with --series."
            reading = warn_of_revisions(
                reading,
                added,
                f"the series {name!r}",
                advice if series is None else "Check that it is the same series.",
            )
            merged += added
        named = [f"Series: {listing(groups, limit=20)}."] if groups else []
        return replace(reading, notes=[*reading.notes, *named]), merged

    return load.write(load.read(sources, read, key="series", value="rate"), save, dry_run)


@with_layouts("curves")
def ingest_curves(
    store: Store | Opener,
    sources: Sequence[Readable],
    *,
    market: str | None = None,
    label: str | None = None,
    unit: str | None = None,
    kind: str | None = None,
    compounding: str | None = None,
    tenor_unit: str | None = None,
    method: str | None = None,
    interpolation: str | None = None,
    date: dt.date | None = None,
    skip_bad_rows: bool = False,
    start: dt.date | None = None,
    end: dt.date | None = None,
    once: bool = False,
    dry_run: bool = False,
    progress: Progress | None = None,
    **table: Unpack[TableOptions],
) -> IngestOutcome:
    """Load published values, then make the curves of the new and revised days.

    An export of this program's goes back to its own markets and labels, unless others are given.
    """
    # Slow to import, and only curves need it.
    from termstruct.steps.curves.published import check_method, make_curves

    options = CurveOptions(unit, kind, compounding, tenor_unit, date, skip_bad_rows)
    settings = vars(options) | {"market": market, "label": label} | table
    load = Load("curves", store, settings, start, end, once)
    histories: dict[tuple[str, str], None] = {}

    def read(source: Source) -> Reading:
        reading = _placed(curve_reading(source, options, table), market, label)
        for each in reading.frame["kind"].unique():
            check_method(each, method, interpolation)
        return reading

    def save(store: Store, run: int, reading: Reading) -> tuple[Reading, Merged]:
        merged = Merged()
        for (owner, name), rows in reading.frame.groupby(["market", "label"], observed=True):
            if "curve" in rows:
                own = _already_fitted(store, str(owner), str(name), rows)
                merged += Merged(unchanged=int(own.sum()))
                if (rows := rows[~own]).empty:
                    continue
            histories[str(owner), str(name)] = None
            if label is None and name == DEFAULT_LABEL and owner in store.quotes.markets():
                raise InputError(
                    f"The default curves of market {owner} are fitted to its bond quotes. "
                    "Give these a name of their own with --label."
                )
            added = store.published.add(run, str(owner), str(name), rows)
            reading = warn_of_revisions(
                reading,
                added,
                f"the label {name!r}",
                "Check that it is the same publisher's curve.",
            )
            merged += added
        return reading, merged

    outcome = load.write(load.read(sources, read, key="thing", value="value"), save, dry_run)
    for owner, name in () if dry_run else histories:
        if load.store().published.dates(owner, name):
            made = make_curves(
                load.store(),
                owner,
                name,
                method=method,
                interpolation=interpolation,
                progress=progress,
            )
            outcome.notes += made.notes
            outcome.warnings += made.warnings
            outcome.failed_days += made.failed_days
    return outcome


def _already_fitted(store: Store, market: str, label: str, rows: pd.DataFrame) -> BoolArray:
    """The rows of an export that are the very curves which the store holds."""
    held = {
        each.date: plain(each.curve.to_record())
        for each in store.curves.each(market, label, rows["date"].min(), rows["date"].max())
    }
    return np.array(
        [
            isinstance(record, str) and held.get(day) == json.loads(record)
            for day, record in zip(rows["date"].dt.date, rows["curve"], strict=True)
        ]
    )


def _placed(reading: Reading, market: str | None, label: str | None) -> Reading:
    """The reading with each row's market and label, and the ``thing`` that it gives a value of."""
    for column, wanted in (("market", market), ("label", label)):
        if wanted and column in reading.frame and reading.frame[column].nunique() > 1:
            others = (reading.frame[column] != wanted).to_numpy()
            if others.all():
                raise InputError(
                    f"{reading.source.name} holds the {column}s "
                    f"{listing(reading.frame[column].unique())}, which cannot all become "
                    f"{wanted!r}. Choose one with --where {column}=NAME."
                )
            reading = reading.without(others, f"of another {column}")
    frame, name = reading.frame, reading.source.name
    if not (market or reading.market or "market" in frame):
        raise InputError(f"Say whose curves these are with --market {'|'.join(known_markets())}.")
    if label is None and (
        match := re.search(r"\b(real|inflation)\b", reading.title, re.IGNORECASE)
    ):
        raise InputError(
            f"{name} holds {match[1].lower()} rates, by its title, and the default curves are "
            "nominal. Give these a name of their own with --label."
        )
    owners = (
        frame["market"].map(lambda each: convention(each).name)
        if "market" in frame and not market
        else convention(market or reading.market or "").name
    )
    frame = frame.assign(market=owners, label=label or frame.get("label", DEFAULT_LABEL))
    frame["thing"] = (
        frame["market"].astype(str)
        + " "
        + frame["label"].astype(str)
        + " "
        + frame["item"].astype(str)
    )
    return replace(reading, frame=frame)
