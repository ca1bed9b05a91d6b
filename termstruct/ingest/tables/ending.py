"""Telling that a file was cut off inside its last value."""

import re

import numpy as np

from termstruct.codes import Code
from termstruct.ingest.tables.cells import tidy
from termstruct.ingest.tables.table import Table

_ENDING = re.compile(r"(.*?)(?:([.,/-])(\d*))?")
_NUMERIC = re.compile(r"-?\d[\d.,/ -]*")
_COMPARED = 200
_IMMATERIAL_DECIMALS = 6


def check_last_value(table: Table) -> None:
    """Where the last line has no line break, compare its last value with those above it.

    A value that is shorter than a fixed format allows is a bad row. One that is merely shorter
    than most gets a warning, since a writer may have dropped its trailing zeros.
    """
    column, last = table.columns[-1], len(table.lines) - 1
    cell = column.cell(last)
    above = (tidy(column.values[code]) for code in column.codes[:last][-_COMPARED:])
    others = [_parts(text) for text in above if _NUMERIC.fullmatch(text)]
    if not others or not _NUMERIC.fullmatch(cell):
        return
    whole, mark, digits = _parts(cell)
    lengths = np.array([len(decimals) for _, _, decimals in others])
    missing = lengths.min() - len(digits)
    fixed = np.ptp(lengths) == 0 and (
        len(others) >= 30
        or any(decimals.endswith("0") and len(decimals) > 1 for _, _, decimals in others)
    )
    # 10 among values such as 101.25 and 98.5
    stump = (
        not mark and lengths.min() > 0 and 0 < 3 * _size(whole) < min(_size(o[0]) for o in others)
    )
    if (mark and not digits) or stump or (missing > 0 and fixed):
        table.reject_cells(
            np.arange(last + 1) == last,
            column,
            "seems cut off (if it is whole, end the file with a line break)",
        )
    elif (
        len(digits) < _IMMATERIAL_DECIMALS
        and len(others) >= 3
        and np.mean(lengths > len(digits)) >= 0.75
    ):
        table.warn(
            f"The file ends without a line break, and its last value, {column.quote(last)}, is "
            "shorter than the others. Check that it was not cut off.",
            code=Code.SUSPECT_DATA,
            value=cell,
        )


def _size(whole: str) -> int:
    return int(re.sub(r"\D", "", whole)[:18] or 0)


def _parts(text: str) -> tuple[str, str, str]:
    """What stands before the last mark, that mark, and the digits after it."""
    match = _ENDING.fullmatch(text.removeprefix("-"))
    assert match
    whole, mark, digits = match.groups("")
    return whole, mark, digits
