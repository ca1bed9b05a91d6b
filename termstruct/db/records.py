"""Estimates, bootstraps and risk as JSON that loses nothing: no digit, infinity, date or index."""

import base64
import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from termstruct.db.messages import message_from, message_record
from termstruct.estimation.bootstrap.result import Bootstrap
from termstruct.estimation.estimator import Fit, TestResult
from termstruct.estimation.sample import Sample
from termstruct.notices import Notice, worded
from termstruct.plain import plain

_CLASSES: dict[str, type] = {cls.__name__: cls for cls in (Bootstrap, Fit, Sample, TestResult)}


def _notice(message: Notice) -> object:
    return {"type": "notice", "value": message_record(message)}


def encode(value: object, notice: Callable[[Notice], object] = _notice) -> Any:
    """A plain scalar, a list for a tuple, or a dictionary whose ``type`` says what it was."""
    if is_dataclass(value):
        parts = {each.name: getattr(value, each.name) for each in fields(value)}
        return {"type": type(value).__name__, "value": encode(parts, notice)}
    if isinstance(value, pd.DataFrame):
        index = value.index.to_frame()
        columns = [part.to_numpy() for table in (index, value) for _, part in table.items()]
        return {"type": "frame", "value": encode([value.index.names, list(value), columns])}
    if isinstance(value, np.ndarray):
        return _encode_array(value)
    if isinstance(value, Mapping):
        return {"type": "dict", "value": {key: encode(item, notice) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return [encode(item, notice) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"type": "float", "value": str(value)}
    return notice(value) if isinstance(value, Notice) else plain(value)


def comparable(value: object) -> Any:
    """``encode`` with each notice as its text, so that a code does not tell two results apart."""
    return plain(encode(value, worded))


def _encode_array(array: NDArray[Any]) -> dict[str, Any]:
    if array.dtype.kind not in "biufM":
        return {"type": "objects", "value": encode(array.tolist())}
    text = base64.b64encode(array.tobytes()).decode()
    return {"type": "array", "dtype": array.dtype.str, "shape": array.shape, "value": text}


def decode(record: Any) -> Any:
    """The inverse of ``encode``."""
    if isinstance(record, list):
        return tuple(decode(item) for item in record)
    if not isinstance(record, dict):
        return record
    kind, value = record["type"], record["value"]
    if kind == "dict":
        return {key: decode(item) for key, item in value.items()}
    if kind == "array":
        flat = np.frombuffer(base64.b64decode(value), dtype=record["dtype"])
        return flat.reshape(record["shape"]).copy()
    if kind == "objects":
        return list(decode(value))
    if kind == "frame":
        return _frame(*decode(value))
    if kind == "notice":
        return message_from(value)
    return float(value) if kind == "float" else _CLASSES[kind](**decode(value))


def _frame(levels: tuple[Any, ...], names: tuple[Any, ...], parts: tuple[Any, ...]) -> pd.DataFrame:
    count = len(levels)
    index = pd.Index(parts[0], name=levels[0])
    if count > 1:
        index = pd.MultiIndex.from_arrays(parts[:count], names=levels)
    return pd.DataFrame(dict(zip(names, parts[count:], strict=True)), index=index)
