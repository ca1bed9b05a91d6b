"""The order in which to load files that bring news in the same run. Their times never count."""

import heapq
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from termstruct.db.statements import Statements
from termstruct.errors import counted

_CORRECTION = re.compile(
    r"(?<![a-z])(fix(es)?(?![a-z])|correct|corrig|revis|amend|errat|rettific|korrektur)"
)


@dataclass(frozen=True, eq=False)
class Arrival:
    """A new or changed file."""

    name: str
    source: int
    """The place of the last of the job's sources that matches it."""
    frame: pd.DataFrame
    rows: Statements
    news: Statements
    """Those of its rows that it has not said before."""

    @cached_property
    def span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        return self.frame["date"].min(), self.frame["date"].max()

    def contradicts(self, other: "Arrival") -> np.ndarray:
        """The positions of its rows to which the other's news gives another value."""
        rival = self.rows.about_the_same_as(other.news) & self.rows.about_the_same_as(self.news)
        return np.flatnonzero(rival & ~self.rows.repeated_from(other.news))


def in_order(arrivals: Sequence[Arrival]) -> tuple[list[Arrival], list[str]]:
    """The files by date, with each correction after what it corrects; and why any are left out.

    Two files that disagree are left out if nothing shows which is the correction. So is any file
    that corrects one of them, since it would be undone when that one is loaded.
    """
    files = sorted(arrivals, key=lambda each: (*each.span, each.name))
    followers: dict[int, list[int]] = defaultdict(list)
    awaited, conflicts = [0] * len(files), []
    for pair in _disagreeing(files):
        first, second = (files[k] for k in pair)
        if (winner := _correction(first, second)) is None:
            conflicts.append(_conflict(first, second))
            for k in pair:
                awaited[k] += 1
        else:
            earlier, later = pair if winner is second else pair[::-1]
            followers[earlier].append(later)
            awaited[later] += 1
    ready, ordered = [k for k, count in enumerate(awaited) if not count], []
    while ready:
        ordered.append(files[k := heapq.heappop(ready)])
        for later in followers[k]:
            awaited[later] -= 1
            if not awaited[later]:
                heapq.heappush(ready, later)
    if left := [each.name for each, count in zip(files, awaited, strict=True) if count]:
        conflicts.append(
            f"Not loaded: {', '.join(left)}. Make the files agree, or name the correcting one in "
            "a further [[source]] below this one."
        )
    return ordered, conflicts


def _disagreeing(files: Sequence[Arrival]) -> Iterator[tuple[int, int]]:
    if len(files) < 2:
        return
    said = pd.DataFrame(
        {
            "key": np.concatenate([each.news.keys for each in files]),
            "value": np.concatenate([each.news.values for each in files]),
            "file": np.repeat(np.arange(len(files)), [len(each.news) for each in files]),
        }
    )
    keys = said.drop_duplicates(["key", "value"])["key"]
    disputed = said[said["key"].isin(keys[keys.duplicated()])]
    groups = set(disputed.groupby("key")["file"].agg(tuple))
    for first, second in sorted({pair for group in groups for pair in combinations(group, 2)}):
        if len(files[first].contradicts(files[second])):
            yield first, second


def _correction(first: Arrival, second: Arrival) -> Arrival | None:
    """The file that the first deciding rule takes for the other's correction."""
    for rule in (_is_listed_later, _is_named_so, _is_a_patch, _is_a_later_edition):
        if rule(first, second) != rule(second, first):
            return first if rule(first, second) else second
    return None


def _is_listed_later(file: Arrival, other: Arrival) -> bool:
    return file.source > other.source


def _is_named_so(file: Arrival, _: Arrival) -> bool:
    return bool(_CORRECTION.search(PurePosixPath(file.name).name.lower()))


def _is_a_patch(file: Arrival, other: Arrival) -> bool:
    """It is at most half as long, and most of its rows change the other's."""
    length = len(file.rows)
    return 2 * length <= len(other.rows) and 2 * len(file.contradicts(other)) > length


def _is_a_later_edition(file: Arrival, other: Arrival) -> bool:
    """It is a history that starts no sooner and ends later."""
    (start, end), (other_start, other_end) = file.span, other.span
    return other_start < other_end < end and other_start <= start


def _conflict(first: Arrival, second: Arrival) -> str:
    rows = first.contradicts(second)
    row = first.frame.iloc[rows[0]]
    return (
        f"{first.name} and {second.name} disagree on {counted(len(rows), 'value')}, such as that "
        f"of {row['date']:%Y-%m-%d} on line {row['line']} of the first, and nothing shows which "
        "is the correction."
    )
