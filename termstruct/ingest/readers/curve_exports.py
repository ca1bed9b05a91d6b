"""Reading back what ``export published`` and ``export curves`` wrote."""

import json
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from termstruct.arrays import BoolArray, FloatArray
from termstruct.codes import Code
from termstruct.errors import TermstructError, listing
from termstruct.ingest.readers.items import PARAMETERS
from termstruct.ingest.readers.reading import resolve_duplicates
from termstruct.ingest.tables.cells import fold, is_missing, tidy
from termstruct.ingest.tables.dates import observation_dates
from termstruct.ingest.tables.headers import apply_where, column_named
from termstruct.ingest.tables.numbers import read_numbers
from termstruct.ingest.tables.table import Column, Labels, Table
from termstruct.markets.dates import DateLike
from termstruct.names import COMPOUNDINGS, CURVE_KINDS, REAL_LABEL
from termstruct.notices import Command

if TYPE_CHECKING:
    from termstruct.curves import Curve

_YEARS = 10.0


def exported_curves(table: Table, date: DateLike | None) -> dict[str, Any]:
    """The columns of a published frame, with each row's ``market`` and ``label``."""
    apply_where(table)
    fitted = any(column.header == "method" for column in table.columns)
    columns = _of_curves(table) if fitted else _of_published(table)
    dates = observation_dates(table, {"date": column_named(table, "date")}, date, None)["date"]
    for name in ("market", "label"):
        columns[name] = column_named(table, name).labels()
        table.reject(columns[name].isna(), f"has no {name}")
    keys = zip(columns["market"], columns["label"], columns["item"], strict=True)
    things = pd.Categorical([" ".join(map(str, key)) for key in keys])
    resolve_duplicates(table, dates, things, columns["value"])
    return {"date": dates, **columns}


def _of_published(table: Table) -> dict[str, Any]:
    values = read_numbers(table, column_named(table, "value")).values
    items = column_named(table, "item").labels()
    years = read_numbers(table, column_named(table, "years")).values
    kinds = _one_of(table, column_named(table, "kind"), ("parameter", "curve", *CURVE_KINDS))
    table.reject(np.isnan(values) | items.isna(), "has no item or no value")
    table.reject(
        np.where(kinds == "parameter", ~items.isin(PARAMETERS), ~(years >= 0)),
        "has neither a tenor nor a parameter",
    )
    compounding = _one_of(table, column_named(table, "compounding"), COMPOUNDINGS)
    columns = {"kind": kinds, "item": items, "years": years, "value": values}
    if (whole := np.asarray(kinds == "curve")).any():
        columns["curve"], rates = _whole_curves(table, column_named(table, "curve"), whole)
        columns["value"] = np.where(whole, rates, values)
    return columns | {"compounding": compounding}


def _of_curves(table: Table) -> dict[str, Any]:
    """Each curve as its record, where it has one, and else as its Svensson parameters."""
    table.skip(column_named(table, "status").labels() != "ok", "days with no curve")
    _check_real(table)
    records = next((c for c in table.columns if c.header == "curve"), None)
    whole = ~records.where(is_missing) if records else np.zeros(len(table.lines), dtype=bool)
    _skip_unstated(table, whole)
    wide = [c for c in table.columns if c.header.removeprefix("params.") in PARAMETERS]
    if records:
        _check_unedited(table, records, wide, whole)
    if (whole == table.active)[table.active].all():
        wide = []
    elif not wide:
        raise table.error("it holds no curve's parameters.")
    elif all(column.header != "params.beta3" for column in wide):  # every day is Nelson-Siegel
        wide.append(replace(wide[0], header="params.beta3").blanked(table.active))
    wide += [records] if records else []
    if not wide:
        raise table.error("it holds no curve.")
    keys, cells = table.melt(wide, "item", "value")
    items = keys.labels(lambda header: header.removeprefix("params."))
    is_record = np.asarray(items == "curve")
    table.skip(is_record != whole.repeat(len(wide)), "cells that their curve does not need")
    values = read_numbers(table, cells.blanked(is_record)).values
    values[(items == "beta3") & np.isnan(values)] = 0
    columns: dict[str, Any] = {}
    if records:
        columns["curve"], rates = _whole_curves(table, cells, is_record)
        values = np.where(is_record, rates, values)
    table.skip(np.isnan(values), "without a value")

    def compounding(method: str) -> str:
        ending = tidy(method).rpartition("-")[2]
        return ending if ending in COMPOUNDINGS else "continuous"

    return {
        "kind": pd.Categorical(np.where(is_record, "curve", "parameter")),
        "item": items,
        "years": np.where(is_record, _YEARS, np.nan),
        "value": values,
        "compounding": column_named(table, "method").labels(compounding),
        **columns,
    }


def _check_real(table: Table) -> None:
    """A store knows loaded curves to be real only by their label."""
    for column in (c for c in table.columns if c.header == "settings.real"):
        elsewhere = column_named(table, "label").labels() != REAL_LABEL
        if (
            elsewhere & table.active & column.where(lambda text: fold(text) in ("true", "1"))
        ).any():
            table.warn(
                "It holds real curves. In another store, load them with ",
                Command("ingest curves", table.source.name, label=REAL_LABEL),
                ".",
            )


def _skip_unstated(table: Table, whole: BoolArray) -> None:
    """Leave out the curves that have no record and no Svensson form, as in exports by 1.0.0."""
    methods = column_named(table, "method")
    svensson = methods.where(lambda text: text.startswith(("svensson", "nelson-siegel")))
    if (other := table.active & ~whole & ~svensson).any():
        message = (
            f"Curves made by {listing(methods.labels()[other].unique())} need the column 'curve'. "
            "Export them again with this version."
        )
        if (other == table.active).all():
            raise table.error(message)
        table.warn(message, code=Code.ROWS_SKIPPED, rows=int(other.sum()))
    table.skip(other, "of curves without a record")


def _check_unedited(table: Table, records: Column, wide: list[Column], whole: BoolArray) -> None:
    """A record outranks the parameters beside it, so an edit of one of those would be lost."""
    params = [curve.params if (curve := _curve(text)) else {} for text in records.values]
    for column in wide:
        name = column.header.removeprefix("params.")
        recorded = np.array([each.get(name, np.nan) for each in params])[records.codes]
        gaps = np.abs(read_numbers(table, column).values - recorded)
        problem = "is not as in the column 'curve': empty that cell to use the parameters"
        table.reject_cells(whole & (gaps > 1e-7), column, problem)


def _whole_curves(table: Table, cells: Column, rows: BoolArray) -> tuple[Labels, FloatArray]:
    """These rows' records, and the ten-year zero rate of each, by which a revision is listed."""
    cells = cells.blanked(~rows)
    used = cells.used(table.active)
    curves = [_curve(text) if use else None for text, use in zip(cells.values, used, strict=True)]
    rates = np.array([_ten_years(curve) if curve else np.nan for curve in curves])[cells.codes]
    table.reject_cells(
        rows & ~np.isfinite(rates),
        cells,
        "is not a whole curve (a workbook cuts long cells: use CSV)",
    )
    return cells.labels(), rates


def _curve(text: str) -> "Curve | None":
    from termstruct.curves import curve_from_record  # slow to import, and seldom needed

    try:
        curve = curve_from_record(json.loads(text))
        _ten_years(curve)
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, TermstructError):
        return None
    return curve


def _ten_years(curve: "Curve") -> float:
    with warnings.catch_warnings(action="ignore"):
        return float(curve.zero(_YEARS))


def _one_of(table: Table, column: Column, known: tuple[str, ...]) -> Labels:
    labels = column.labels()
    table.reject_cells(~labels.isin(known), column, f"is none of {listing(known, limit=6)}")
    return labels
