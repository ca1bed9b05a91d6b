"""The files and settings behind a report."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

import pandas as pd

from termstruct.errors import listing
from termstruct.plain import to_json
from termstruct.report.columns import Column
from termstruct.report.content import Block, Fold, Section, Table

_RESULTS = (
    Column("result"),
    Column("settings"),
    Column("from_settings", "from the store's settings"),
)
_LOADS = (
    Column("id", "load"),
    Column("file"),
    Column("loaded", "loaded (UTC)"),
    Column("n_read", "rows"),
    Column("n_revised", "revised"),
    Column("skipped", "left out"),
    Column("digest", "SHA-256"),
)
_CORRECTIONS = (
    *map(Column, ("date", "kind", "name")),
    *(Column(name, spec=".10g") for name in ("old", "new")),
    Column("file"),
    Column("run_id", "load"),
)


def inputs_section(
    steps: Sequence[tuple[str, Mapping[str, Any]]],
    loads: pd.DataFrame,
    corrections: pd.DataFrame | None = None,
) -> Section:
    """``steps`` names each stored result with its settings; ``loads`` holds ingest runs.

    ``corrections`` holds the inputs that were replaced or withdrawn since the previous day.
    """
    settings = [
        {
            "result": name,
            "settings": _in_words({**values, "from_settings": None}),
            "from_settings": _in_words(values.get("from_settings") or {}),
        }
        for name, values in steps
    ]
    files = [
        {str(name): value for name, value in run.items()}
        | {
            "file": _file(run["source"]),
            "loaded": run["created_at"].floor("s"),
            "skipped": _in_words(run["skipped"] or {}),
            "digest": run["digest"][:12],
        }
        for run in loads.to_dict("records")
    ]
    tables = [
        Table("Stored results", settings, _RESULTS),
        Table("Loads", files, _LOADS, caption="The latest loads behind them"),
    ]
    blocks: list[Block] = [Fold("The results shown, and the files behind them", tables)]
    if corrections is not None and len(corrections):
        title = "Inputs revised or withdrawn since the previous day (rates in decimals)"
        blocks.append(
            Table("Revisions", _correction_rows(corrections), _CORRECTIONS, caption=title)
        )
    return Section("Inputs and settings", blocks)


def _correction_rows(corrections: pd.DataFrame) -> pd.DataFrame:
    """Each revision, and then the withdrawals, with those of one day and kind on one row."""
    rows = corrections.assign(file=corrections["source"].map(_file))
    withdrawn = rows["new"].isna()
    days = rows[withdrawn].groupby(["run_id", "date", "kind", "file"], as_index=False)["name"]
    return pd.concat([rows[~withdrawn], days.agg(partial(listing, limit=3))])


def _file(source: str) -> str:
    # A report is sent on, so it names a file without the folders of whoever loaded it.
    return source if "://" in source else PurePath(source).name


def _in_words(values: Mapping[str, object]) -> str:
    return "; ".join(
        f"{name}: {value if isinstance(value, str) else to_json(value)}"
        for name, value in values.items()
        if value not in (None, False, {}, [])
    )
