"""The calls and puts in a portfolio file."""

import datetime as dt
import re
from collections.abc import Mapping

import numpy as np

from termstruct.arrays import DateArray
from termstruct.errors import InputError
from termstruct.ingest.readers.prices import optional_numbers
from termstruct.ingest.tables.cells import is_missing, parse_day, parse_number, tidy
from termstruct.ingest.tables.table import Column, Table, texts
from termstruct.instruments import Exercise
from termstruct.instruments.exercise import exercise_problem

_RIGHTS = ("call", "put")
_RIGHT_NAMES = {
    "date": "{0} date|{0} on|data {0}|fecha {0}|date {0}|{0} datum",
    "from": "{0} from|{0} start|{0} after|{1} from|{1} after",
    "to": "{0} to|{0} end|{0} until|{1} to|{1} until",
    "price": "{0} price|{0} strike|prezzo {0}|prix {0}|precio {0}|{0} preis",
    "schedule": "{0} schedule|{0}s|{0} dates",
}
RIGHT_FIELDS = {
    f"{right}_{part}": names.format(right, adjective)
    for right, adjective in zip(_RIGHTS, ("callable", "puttable"), strict=True)
    for part, names in _RIGHT_NAMES.items()
}
_DATES = tuple(f"{r}_{part}" for r in _RIGHTS for part in ("date", "from", "to"))

# One entry of a schedule: the texts of its first day, last day and price.
_Entry = tuple[str, str, str]


def _schedules(found: Mapping[str, Column]) -> dict[str, list[list[_Entry]]]:
    return {r: _entries(found[f"{r}_schedule"]) for r in _RIGHTS if f"{r}_schedule" in found}


def _entries(column: Column) -> list[list[_Entry]]:
    """Each row's schedule, split into entries ``day[..day][@price]``."""

    def split(entry: str) -> _Entry:
        days, _, price = re.sub(r":(?=\s*[\d.,]+\s*$)|=", "@", entry).partition("@")
        start, dots, end = days.partition("..")
        return tidy(start), (tidy(end) or "maturity") if dots else "", tidy(price)

    cells = (column.values[code] for code in column.codes)
    return [
        [] if is_missing(cell) else [split(e) for e in re.split(r"[;|\n]", cell) if e.strip()]
        for cell in cells
    ]


def right_dates(found: Mapping[str, Column]) -> dict[str, Column]:
    """The columns of dates, with one more for each place in a schedule, to be read together."""
    columns = {field: found[field] for field in _DATES if field in found}
    for right, rows in _schedules(found).items():
        header, codes = found[f"{right}_schedule"].header, np.arange(len(rows), dtype=np.int32)
        for place in range(max(map(len, rows))):
            for side in (0, 1):
                days = [row[place][side] if place < len(row) else "" for row in rows]
                days = ["" if day == "maturity" else day for day in days]
                columns[f"{right} {place} {side}"] = Column(header, texts(days), codes)
    return columns


def read_rights(
    table: Table, found: Mapping[str, Column], dates: Mapping[str, DateArray]
) -> dict[str, np.ndarray]:
    """Each row's ``calls`` and ``puts``, given its maturity and the ``right_dates`` as read."""
    size, schedules = len(table.lines), _schedules(found)
    rights = {f"{right}s": np.fromiter([()] * size, object, size) for right in _RIGHTS}
    strikes = {r: optional_numbers(table, found.get(f"{r}_price"), ticks=True) for r in _RIGHTS}
    problems: dict[int, str] = {}
    for row in np.flatnonzero(table.active).tolist():
        days = {field: column[row].item() for field, column in dates.items()}
        try:
            for right in _RIGHTS:
                entries = schedules[right][row] if right in schedules else []
                rights[f"{right}s"][row] = _exercises(right, days, strikes[right][row], entries)
        except InputError as error:
            problems[row] = error.notice
        calls, puts = rights["calls"][row], rights["puts"][row]
        if days["maturity"] and (cause := exercise_problem(calls, puts, days["maturity"])):
            problems[row] = cause
    table.reject(np.isin(np.arange(size), list(problems)), problems.__getitem__)
    return rights


def _exercises(
    right: str, days: Mapping[str, dt.date], strike: float, entries: list[_Entry]
) -> tuple[Exercise, ...]:
    price = 100.0 if np.isnan(strike) else float(strike)
    single, start, end = (days.get(f"{right}_{part}") for part in ("date", "from", "to"))
    if end and not start:
        raise InputError(f"has {right}_to but no {right}_from")
    if days["maturity"] is None and (single or start or entries):
        raise InputError(f"has a {right}, so it needs its coupon and maturity too")
    exercises = [Exercise(single, price)] if single else []
    if start:
        exercises.append(Exercise(start, price, end or max(start, days["maturity"])))
    for place, (first_text, last_text, price_text) in enumerate(entries):
        number = parse_number(price_text, ticks=True)
        if not parse_day(first_text) or (price_text and not number):
            raise InputError(
                f"its {right} schedule should look like 2027-06-01@101; 2028-06-01@100"
            )
        first = days[f"{right} {place} 0"]
        last = (
            max(first, days["maturity"]) if last_text == "maturity" else days[f"{right} {place} 1"]
        )
        own = float(np.fmin(number.point, number.comma)) if number else price
        exercises.append(Exercise(first, own, last))
    if not exercises and not np.isnan(strike):
        raise InputError(f"has a {right} price but no {right} date")
    return tuple(sorted(exercises, key=lambda exercise: exercise.start))
