"""Load a monthly price index into the store."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from termstruct.db import Store
from termstruct.db.merge import NEWS, Merged
from termstruct.errors import InputError, listing
from termstruct.ingest.readers.index import IndexOptions, implausible, index_reading
from termstruct.ingest.readers.reading import Reading
from termstruct.ingest.tables.source import Readable, Source
from termstruct.ingest.tables.table import TableOptions
from termstruct.steps.load.layouts import with_layouts
from termstruct.steps.load.load import IngestOutcome, Load, Opener

# A correction moves a level by a few tenths of a percent at most.
_LARGEST_CORRECTION = 0.01
_FEWEST_COMPARED = 3


@with_layouts("index")
def ingest_index(
    store: Store | Opener,
    sources: Sequence[Readable],
    *,
    series: str | None = None,
    column: str | None = None,
    skip_bad_rows: bool = False,
    start: dt.date | None = None,
    end: dt.date | None = None,
    once: bool = False,
    dry_run: bool = False,
    **table: Unpack[TableOptions],
) -> IngestOutcome:
    """Load levels under the name ``series``. A later file corrects an earlier one."""
    options = IndexOptions(column, skip_bad_rows)
    load = Load("index", store, {"series": series, **vars(options), **table}, start, end, once)

    def read(source: Source) -> Reading:
        reading = index_reading(source, options, table, several=series is None)
        if series is not None:
            return replace(reading, frame=reading.frame.assign(series=series))
        if "series" not in reading.frame:
            raise InputError(
                "Name the index with --series. Linkers look for us-cpi, uk-rpi or eu-hicpxt."
            )
        return reading

    def save(store: Store, run: int, reading: Reading) -> tuple[Reading, Merged]:
        merged, notes = Merged(), list(reading.notes)
        for key, rows in reading.frame.groupby("series", observed=True):
            if (name := str(key)) in store.indices.names():
                _check_base(store.indices.load(name), rows)
            merged += store.indices.add(run, name, rows)
            if gaps := _gaps(store.indices.dates(name)):
                notes.append(f"{name} has no level for {listing(gaps)}.")
        return replace(reading, notes=notes), merged

    return load.write(load.read(sources, read, key="series", value="level"), save, dry_run)


def _gaps(held: Sequence[dt.date]) -> list[str]:
    months = np.array(held, "M8[M]")
    return [str(each) for each in np.setdiff1d(np.arange(*months[[0, -1]]), months)] if held else []


def _check_base(held: pd.Series, frame: pd.DataFrame) -> None:
    """Refuse another index, or the same on another base, under a stored one's name."""
    levels = (frame[frame[NEWS]] if NEWS in frame else frame).set_index("date")["level"]
    ratios = (levels / held).dropna()
    joined = levels.combine_first(held)
    jumps = implausible(joined.index.to_numpy(), joined.to_numpy())
    if len(ratios) >= _FEWEST_COMPARED and np.median(abs(ratios - 1)) > _LARGEST_CORRECTION:
        problem = f"its levels are {ratios.median():.4g} times the stored ones"
    elif jumps:
        before, after = joined.iloc[jumps[0] - 1 : jumps[0] + 1]
        problem = (
            f"the level would go from {before:g} to {after:g} in {joined.index[jumps[0]]:%Y-%m}"
        )
    else:
        return
    raise InputError(
        f"it does not continue the index {held.name!r}: {problem}. For another index or base, "
        "choose another name with --series. To replace the stored one, first take it out with "
        "'termstruct withdraw'."
    )
