"""Reading published curves: Svensson parameters, or yields, swap rates or discount factors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Unpack

import numpy as np
import pandas as pd

from termstruct.arrays import DateArray, FloatArray
from termstruct.errors import InputError, listing
from termstruct.ingest.advice import advised
from termstruct.ingest.publishers.known import EXPORT
from termstruct.ingest.publishers.layout import Publisher
from termstruct.ingest.publishers.layouts import implied_header, recognise
from termstruct.ingest.readers.curve_exports import exported_curves
from termstruct.ingest.readers.curve_kinds import decide_compounding, decide_kind, read_factors
from termstruct.ingest.readers.curve_tenors import LONGEST, holds_dates, read_tenors, years_to
from termstruct.ingest.readers.items import PARAMETERS, parse_item
from termstruct.ingest.readers.reading import (
    Reading,
    check_one_unit,
    constant,
    finish,
    resolve_duplicates,
)
from termstruct.ingest.tables.cells import fold
from termstruct.ingest.tables.dates import (
    dates_across,
    find_date_column,
    melt_dates,
    observation_dates,
)
from termstruct.ingest.tables.headers import DATE, GIVE_THE_DAY, VALUE, Fields, apply_where, require
from termstruct.ingest.tables.layout import read_table
from termstruct.ingest.tables.numbers import (
    read_numbers,
    read_rate_columns,
    reject_wild_rates,
    stated_unit,
)
from termstruct.ingest.tables.source import Readable, Source, as_source
from termstruct.ingest.tables.table import Column, Labels, Table, TableOptions
from termstruct.markets.dates import DateLike
from termstruct.tenors import tenor_label

_TENOR = (
    "data type fm|item|parameter|tenor|maturity|term|years|months|days|scadenza|durata|laufzeit"
    "|restlaufzeit|echeance|maturite|plazo|vencimiento|prazo|vencimento|key|variable"
)
_VALUES = {
    "zero": "zero|zero rate|zero yield|spot|spot rate",
    "par": "par|par yield|par rate",
    "ois": "ois|ois rate|swap rate|par|par rate|mid",
    "discount": "discount|discount factor|df",
}
_FIELDS = Fields({"date": DATE, "item": _TENOR, "value": "|".join([VALUE, *_VALUES.values()])})


@dataclass(frozen=True)
class CurveOptions:
    """What the user says about a file of curves; see ``read_curves``."""

    unit: str | None = None
    kind: str | None = None
    compounding: str | None = None
    tenor_unit: str | None = None
    date: DateLike | None = None
    skip_bad_rows: bool = False


def read_curves(
    path: Readable | Sequence[Readable],
    *,
    unit: str | None = None,
    kind: str | None = None,
    compounding: str | None = None,
    tenor_unit: str | None = None,
    date: DateLike | None = None,
    skip_bad_rows: bool = False,
    **table: Unpack[TableOptions],
) -> pd.DataFrame:
    """Read published curves: Svensson parameters, or yields by tenor.

    Parameters
    ----------
    path : str, path-like or a sequence of them
        One file or several, wide (a column a tenor or parameter) or long (``date,tenor,value``).
    unit : {"percent", "decimal", "bp"}, optional
        The unit of the yields or betas.
    kind : {"zero", "par", "discount", "ois"}, optional
        Zero or par yields, discount factors, or par rates of overnight-index swaps.
    compounding : str, optional
        ``continuous``, ``simple``, ``annual``, ``semiannual``, ``quarterly`` or ``monthly``. For
        par yields, how often the bonds pay.
    tenor_unit : {"days", "months", "years", "hundredths"}, optional
        The unit of tenors that are bare numbers; ``hundredths`` are of a year.
    date : date-like, optional
        The day, for a file that has no dates.
    skip_bad_rows : bool
        Leave out malformed rows with a warning, instead of raising an error.
    **table
        How to read the table, where its content does not show it: ``columns`` (field to header),
        ``where`` (header to value), ``date_order`` (``dmy`` or ``mdy``), ``decimal`` (``point``
        or ``comma``), ``encoding`` and ``sheet``.

    Returns
    -------
    pandas.DataFrame
        A row for each day and item: ``date``, ``kind`` (``parameter`` or the kind of yield),
        ``item``, ``years``, ``value`` (a decimal rate, a factor, or years for a tau),
        ``compounding`` and the file's ``line``. A Nelson-Siegel day has ``beta3`` 0 and no
        ``tau2``.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("zero-yields.txt").write_text("date,1Y,5Y\\n2025-06-30,2.0,2.5\\n")
    >>> ts.read_curves("zero-yields.txt")["value"].tolist()
    [0.02, 0.025]
    """
    options = CurveOptions(unit, kind, compounding, tenor_unit, date, skip_bad_rows)
    paths = [path] if isinstance(path, str | PathLike | Source) else list(path)
    if not paths:
        raise InputError("Give at least one file of curves.")
    frames = [curve_reading(each, options, table).for_user() for each in paths]
    frame = pd.concat(frames).sort_values(["date", "years", "item"], ignore_index=True)
    frame.attrs["notes"] = tuple(dict.fromkeys(n for each in frames for n in each.attrs["notes"]))
    return frame


def curve_reading(path: Readable, options: CurveOptions, table: TableOptions) -> Reading:
    """Read a wide or long table of curves; parameters win where it has yields too."""
    return advised(partial(_read, as_source(path)), options, table)


def _read(source: Source, options: CurveOptions, table_options: TableOptions) -> Reading:
    table = read_table(
        source,
        lambda h: _FIELDS.knows(h) or parse_item(h),
        table_options,
        ragged=False,
        sparse=True,
        implied_header=implied_header,
    )
    publisher = recognise(table)
    if publisher.name == EXPORT:
        return finish(
            table, exported_curves(table, options.date), skip_bad_rows=options.skip_bad_rows
        )
    found = _long_columns(table, options)
    keys, cells = found["item"], found["value"]
    dated = {"date": found["date"]} if "date" in found else {}
    dates = observation_dates(table, dated, options.date, publisher.date_order)["date"]
    items = [parse_item(text, bare=True) for text in keys.values]
    names: Labels = pd.Categorical([item and item.parameter for item in items], PARAMETERS)[
        keys.codes
    ]
    if (names.notna() & table.active).any():
        table.skip(names.isna(), "not a parameter")
        values = _parameters(table, cells, names, options.unit, publisher)
        kind, years = "parameter", np.full(len(values), np.nan)
    else:
        years = (
            years_to(table, keys, dates)
            if holds_dates(keys)
            else read_tenors(table, keys, items, options.tenor_unit)
        )
        table.reject_cells(
            ~((years >= 0) & (years <= LONGEST)), keys, "is not a tenor or a parameter"
        )
        distinct, codes = np.unique(np.where(table.active, years, 0), return_inverse=True)
        names = pd.Categorical([tenor_label(tenor) for tenor in distinct])[codes]
        kind = decide_kind(table, keys, cells, years, options.kind, publisher)
        values = (
            read_factors(table, cells, years)
            if kind == "discount"
            else _rates(table, cells, options.unit, publisher)
        )
        if kind != "zero":
            table.skip(years == 0, "at tenor 0")
    resolve_duplicates(table, dates, names, values)
    if kind not in ("parameter", "discount"):
        check_one_unit(table, dates, names, values, unit_given=bool(options.unit or publisher.name))
    # The Bundesbank gives each parameter a file of its own.
    whole = kind == "parameter" and len(names[table.active].unique()) > 1
    if whole:
        _check_days(table, dates, names, values)
    compounding = decide_compounding(table, kind, options.compounding, publisher)
    columns = {
        "date": dates,
        "kind": constant(kind, len(values)),
        "item": names,
        "years": years,
        "value": values,
        "compounding": constant(compounding, len(values)),
    }
    reading = finish(table, columns, skip_bad_rows=options.skip_bad_rows, market=publisher.market)
    return _with_beta3(reading) if whole else reading


def _rates(table: Table, cells: Column, unit: str | None, publisher: Publisher) -> FloatArray:
    [rates] = read_rate_columns(
        table, [cells], unit, publisher=publisher.name, usual_unit=publisher.unit
    )
    table.skip(np.isnan(rates), "without a value")
    reject_wild_rates(table, cells, rates)
    return rates


def _long_columns(table: Table, options: CurveOptions) -> dict[str, Column]:
    """The columns ``date``, ``item`` and ``value``, melting a wide table to get them."""
    # Where a table has several kinds side by side, the kind asked for chooses the column.
    kind = fold(options.kind or "")
    usual = {"value": _VALUES[kind]} if kind in _VALUES else {}
    if kind == "discount":  # a factor belongs to its exact day, which a tenor only approximates
        usual["item"] = "years|maturity|maturity date|payment date"
    found = _FIELDS.find(table, usual=usual)
    apply_where(table)
    if found.keys() == {"item"} and holds_dates(found["item"]) and not dates_across(table):
        # The corner cell names the tenors beside it, and not the dates below it.
        table.title += f" {found['item'].header}"
        found = {"date": found["item"]}
    melt_dates(table, found, "value")
    find_date_column(table, found)
    if options.date is None:
        require(table, found, "date", GIVE_THE_DAY)
    if "value" in found and "item" not in found:
        unnamed = [c for c in table.columns if c not in found.values() and parse_item(c.cell(0))]
        found |= {"item": unnamed[0]} if len(unnamed) == 1 else {}
    items = {c: parse_item(c.header, bare=True) for c in table.columns if c not in found.values()}
    wide = [column for column, item in items.items() if item and item.parameter]
    wide = wide or [column for column, item in items.items() if item]
    if not wide or ("item" in found and "value" in found):
        if "value" in found:
            table.note(f"Values are from {found['value'].header!r}.")
        hint = "head the columns with tenors (3M, 10Y) or parameters (beta0, tau1)"
        require(table, found, "item", hint)
        require(table, found, "value")
        return found
    if len({stated_unit(c.header, c.remarks) for c in wide} - {None}) > 1:
        raise table.error("its columns are in different units. Put them all in one.")
    if len({items[column] for column in wide}) < len(wide):
        raise table.error("two of its columns are the same tenor or parameter. Keep one of each.")
    unused = [c.header for c in table.columns if c not in wide and c is not found.get("date")]
    if unused := [header for header in unused if header]:
        table.note(f"Not used: {listing(map(repr, unused))}.")
    table.columns = [c for c in table.columns if c in wide or c is found.get("date")]
    keys, cells = table.melt(wide, "item", "value")
    return {"item": keys, "value": cells} | ({"date": table.columns[0]} if "date" in found else {})


def _parameters(
    table: Table,
    cells: Column,
    names: Labels,
    unit: str | None,
    publisher: Publisher,
) -> FloatArray:
    """Betas as decimals and taus in years. The long rate, beta0, shows the unit."""
    raw = read_numbers(table, cells).values
    table.skip(np.isnan(raw), "without a value")
    # The Federal Reserve marks its Nelson-Siegel days with a tau2 of -999.99.
    table.skip((names == "tau2") & (raw < -999), "without a value")
    taus = names.isin(["tau1", "tau2"])
    table.reject_cells(taus & (raw <= 0), cells, "cannot be a tau, which is positive")
    level = names == "beta0"
    rows = level if (level & table.active).any() else ~taus
    [rates] = read_rate_columns(table, [cells], unit, publisher=publisher.name, rows=rows)
    return np.where(taus, raw, rates)


def _check_days(table: Table, dates: DateArray, names: Labels, values: FloatArray) -> None:
    """Reject the days that lack a parameter."""
    rows = np.flatnonzero(table.active)
    days, day = np.unique(dates[rows], return_inverse=True)
    grid = np.full((len(days), len(PARAMETERS)), np.nan)
    grid[day, names.codes[rows]] = values[rows]
    lacks = np.isnan(grid)
    lacks[:, 3] &= ~lacks[:, 5]
    lacks[:, 5] &= np.abs(grid[:, 3]) > 0
    wanting = np.zeros((len(dates), len(PARAMETERS)), dtype=bool)
    wanting[rows] = lacks[day]
    table.reject(
        wanting.sum(axis=1) > 0,
        lambda row: f"{dates[row]} has no {listing(np.array(PARAMETERS)[wanting[row]])}",
    )


def _with_beta3(reading: Reading) -> Reading:
    """State beta3 = 0 for Nelson-Siegel days, so that its absence always means a missing file."""
    frame = reading.frame
    plain = ~frame["date"].isin(frame.loc[frame["item"] == "beta3", "date"])
    added = frame[plain & (frame["item"] == "beta2")].copy()
    if added.empty:
        return reading
    added.loc[:, "item"], added.loc[:, "value"] = "beta3", 0.0
    frame = pd.concat([frame, added]).sort_values("date", kind="stable", ignore_index=True)
    return replace(reading, frame=frame)
