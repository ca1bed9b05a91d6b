"""Messages as JSON, from which each comes back with its code, its facts and its remedy."""

import datetime as dt
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from termstruct.codes import Code
from termstruct.notices import Notice, notice_from_record, notice_record, worded
from termstruct.plain import plain

_TAGS: dict[str, Callable[[str], object]] = {"$date": dt.date.fromisoformat, "$float": float}


def message_record(message: str) -> Any:
    """A notice as strict JSON. Bare text stays as it is."""
    return _tagged(notice_record(message))


def message_from(record: Any) -> str:
    """A stored message. One whose code this release lacks is a ``CAUTION``."""
    if not isinstance(record, str) and record["code"] not in Code.__members__:
        record = record | {"code": Code.CAUTION.name}
    return notice_from_record(_untagged(record))


def with_notices(**messages: Sequence[str]) -> dict[str, Any]:
    """Fields of ``details``: each list as text, and under ``notices`` those that hold notices."""
    texts = {name: list(map(worded, own)) for name, own in messages.items()}
    notices = {
        name: list(map(message_record, own))
        for name, own in messages.items()
        if any(isinstance(each, Notice) for each in own)
    }
    return texts | ({"notices": notices} if notices else {})


def messages_in(details: Mapping[str, Any], name: str) -> tuple[str, ...]:
    """A list that ``with_notices`` was given."""
    return tuple(map(message_from, details.get("notices", {}).get(name) or details[name]))


def _tagged(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _tagged(each) for key, each in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [_tagged(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if type(value) is dt.date:
        return {"$date": value.isoformat()}
    found = plain(value)
    return found if isinstance(found, str | int | float | list | dict | None) else str(found)


def _untagged(value: Any) -> Any:
    if isinstance(value, list):
        return [_untagged(each) for each in value]
    if not isinstance(value, dict):
        return value
    if len(value) == 1 and (tag := next(iter(value))) in _TAGS:
        return _TAGS[tag](value[tag])
    return {key: _untagged(each) for key, each in value.items()}
