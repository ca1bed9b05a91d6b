"""Markets as TOML text and as plain records, checked key by key."""

import datetime as dt
import re
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from termstruct.errors import InputError, choose
from termstruct.markets.market import Convention

_NAME = re.compile(r"[a-z][a-z0-9-]{1,15}")
_DEFAULTS = {field.name: field.default for field in fields(Convention) if field.name != "name"}
_TYPES: dict[type, tuple[tuple[type, ...], str]] = {
    bool: ((bool,), "true or false"),
    int: ((int,), "a whole number"),
    float: ((int, float), "a number"),
    str: ((str,), "text in quotes"),
    tuple: ((list,), "a list in square brackets"),
}
_OPTIONAL = {"calendar": str, "yield_frequency": int, "accrued_decimals": int}


def markets_from_toml(text: str) -> list[Convention]:
    """The markets of a TOML document, which has a table ``[name]`` for each."""
    try:
        tables = tomllib.loads(text.removeprefix("\ufeff"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"This is not TOML: {error}.") from None
    if tables and not any(isinstance(table, dict) for table in tables.values()):
        tables = {tables.pop("name"): tables} if isinstance(tables.get("name"), str) else {}
    if not tables or not all(isinstance(table, dict) for table in tables.values()):
        raise InputError("Start each market with its name in square brackets, such as [dk].")
    return [market_from_record(name, table) for name, table in tables.items()]


def market_from_record(name: str, record: Mapping[str, Any]) -> Convention:
    """The market that ``market_record`` or a TOML table describes."""
    try:
        given = {choose(key, _DEFAULTS, "key"): value for key, value in record.items()}
        for key, value in given.items():
            types, wanted = _TYPES[_OPTIONAL.get(key, type(_DEFAULTS[key]))]
            if type(value) not in types:
                raise InputError(f"{key} is {wanted}; got {value!r}.")
        for key in ("earlier_lags", "later_lags"):
            if not all(type(pair) is list and len(pair) == 2 for pair in given.get(key, ())):
                raise InputError(f"{key} lists pairs of a date and a lag: [[2014-10-06, 3]].")
        if not all(type(day) is int for day in given.get("weekend", ())):
            raise InputError("weekend lists days by number, from 0 (Monday) to 6 (Sunday).")
        return Convention(market_name(name), **given)
    except InputError as error:
        raise InputError(f"Market {name!r}: ", error) from None


def market_record(market: Convention) -> dict[str, Any]:
    """The fields that differ from their defaults, in types that JSON can hold."""
    given = {key: getattr(market, key) for key in _DEFAULTS}
    return {key: _plain(value) for key, value in given.items() if value != _DEFAULTS[key]}


def market_name(name: str) -> str:
    """The name in lower case, if commands and the store can take it."""
    if not _NAME.fullmatch(name.casefold()):
        raise InputError("A market's name is 2 to 16 letters, digits or hyphens, such as dk.")
    return name.casefold()


def _plain(value: object) -> object:
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    return value.isoformat() if isinstance(value, dt.date) else value
