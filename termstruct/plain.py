"""Results as plain data that strict JSON can hold."""

import hashlib
import json
import math
from collections.abc import Mapping
from datetime import date, datetime, time
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from termstruct.notices import Notice, worded


def plain(value: object) -> Any:
    """Dictionaries, lists, text and finite numbers; dates become ISO text, and NaN ``None``.

    A notice becomes its text in the command line's terms, whoever asked for the data.
    """
    if value is None or isinstance(value, str):
        return worded(value) if isinstance(value, Notice) else value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, date | np.datetime64):
        return _iso(value)
    if isinstance(value, np.generic):
        return plain(value.item())
    return _plain_container(value)


def _plain_container(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(plain(key)): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind != "M":
        return plain(value.tolist())
    if isinstance(value, list | tuple | np.ndarray | pd.Series | pd.Index):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, PathLike) else value


def _iso(value: date | np.datetime64) -> str | None:
    if isinstance(value, np.datetime64):
        return None if np.isnat(value) else _iso(pd.Timestamp(value))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return value.isoformat()


def to_json(value: object, *, indent: int | None = None) -> str:
    """Strict JSON, with numbers at full precision."""
    return json.dumps(plain(value), allow_nan=False, indent=indent)


def fingerprint(*parts: object) -> str:
    """A digest that changes when any part does: how a step knows that it has been done."""
    return hashlib.sha256(json.dumps(plain(parts), sort_keys=True).encode()).hexdigest()
