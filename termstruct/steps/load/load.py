"""What every load shares: reading all files first, one transaction, and the counts."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from termstruct.db import Store
from termstruct.db.merge import Merged
from termstruct.errors import InputError, counted
from termstruct.ingest.readers.reading import REJECTED, Reading, drop_superseded
from termstruct.ingest.tables.source import Readable, Source, as_source
from termstruct.steps.load.news import News, Queued, ReadAhead, Watched

Opener = Callable[[], Store]
"""Creates a store when it is first needed, so that a file that cannot be read leaves none."""

_PREVIEW_ROWS = 5
_SHOWN_REJECTS = 20


@dataclass
class IngestOutcome:
    """What a load did, or with ``dry_run`` would do. ``skipped`` includes the rejected rows."""

    read: int = 0
    stored: int = 0
    unchanged: int = 0
    revised: int = 0
    reasons: Counter[str] = field(default_factory=Counter)
    failed_days: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    previews: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def skipped(self) -> int:
        return self.reasons.total()

    @property
    def rejected(self) -> int:
        return self.reasons[REJECTED]

    def counts(self) -> dict[str, int]:
        """The rows read, and the four things that can become of one."""
        names = ("read", "stored", "unchanged", "revised", "skipped")
        return {name: getattr(self, name) for name in names}

    def add(self, reading: Reading, merged: Merged) -> None:
        """Count one more file."""
        name = reading.source.name
        self.read += reading.read
        self.stored += merged.stored
        self.unchanged += merged.unchanged
        self.revised += merged.revised
        self.reasons.update(reading.skipped)
        self.previews[name] = reading.frame.head(_PREVIEW_ROWS).copy()
        self.notes += [f"{name}: {note}" for note in reading.notes]
        warnings = list(reading.warnings)
        warnings += [f"Skipped line {n}: {why}." for n, why, _ in reading.rejects[:_SHOWN_REJECTS]]
        if len(reading.rejects) > _SHOWN_REJECTS:
            warnings.append(f"Skipped {len(reading.rejects) - _SHOWN_REJECTS:,} more bad rows.")
        last = reading.frame["date"].max()
        if last > pd.Timestamp.now() + pd.Timedelta(days=1):
            warnings.append(
                f"Its dates run to {last:%Y-%m-%d}, in the future. If that is a mistake, take "
                "those days out with 'termstruct withdraw'."
            )
        if reading.frame.empty:
            warnings.append("Every row was left out, so there is nothing to store.")
        self.warnings += [f"{name}: {warning}" for warning in warnings]


class _Undo(Exception):
    """Rolls back a dry run."""


class Load:
    """The steps that every kind of load shares.

    With ``once``, or from a `Watched` source, only the rows that changed in it are stored.
    """

    def __init__(
        self,
        kind: str,
        store: Store | Opener,
        settings: Mapping[str, Any],
        start: dt.date | None,
        end: dt.date | None,
        once: bool,
    ) -> None:
        self.kind, self.start, self.end, self.once = kind, start, end, once
        self._store = store
        given = {**settings, "start": start, "end": end}
        self.settings = {
            name: v for name, v in given.items() if v not in (None, {}, (), []) and v is not False
        }
        self._digests: dict[Source, str] = {}
        self._superseded: dict[Source, pd.DataFrame] = {}

    def store(self) -> Store:
        if not isinstance(self._store, Store):
            self._store = self._store()
        return self._store

    def read(
        self, sources: Sequence[Readable], reader: Callable[[Source], Reading], key: str, value: str
    ) -> list[Reading]:
        readings = [
            reading
            for source in map(as_source, sources)
            if (reading := self._due(source, reader)) is not None
        ]
        kept = drop_superseded(readings, key, value)
        for whole, part in zip(readings, kept, strict=True):
            if len(part.frame) < len(whole.frame):
                self._superseded[whole.source] = whole.frame.drop(part.frame.index)
        return kept

    def _due(self, source: Source, reader: Callable[[Source], Reading]) -> Reading | None:
        """A source's reading, unless it has nothing to store now."""
        if isinstance(source, Queued) and source.ahead:
            ahead = source.ahead.pop()
            self._digests[source] = ahead.digest
            return ahead.reading
        # Taken first, so that what is added to a file while it is read counts as new next time.
        digest = self._digests[source] = _digest(source)
        if self.once and self._news().is_known(source, digest):
            return None
        reading = replace(reader(source), source=source)
        days = reading.frame["date"].to_numpy()
        outside = (days < np.datetime64(self.start, "D")) | (days > np.datetime64(self.end, "D"))
        reading = reading.without(outside, "outside the dates asked for")
        if isinstance(source, Queued):
            source.ahead.append(ReadAhead(digest, reading, self._news()))
            return None
        return reading

    def _news(self) -> News:
        return News(self.store(), self.kind, self.settings)

    def write(
        self,
        readings: Sequence[Reading],
        save: Callable[[Store, int, Reading], tuple[Reading, Merged]],
        dry_run: bool,
    ) -> IngestOutcome:
        store, outcome = self.store(), IngestOutcome()
        if not readings:
            return outcome
        with _transaction(store, keep=not dry_run):
            for reading in readings:
                source = reading.source
                run = store.runs.start(self.kind, source.name, self._digests[source], self.settings)
                try:
                    reading, merged = self._save_news(reading, partial(save, store, run))
                except InputError as error:
                    raise InputError(f"{source.name}: {error}") from None
                store.runs.finish(
                    run,
                    merged,
                    read=reading.read,
                    skipped=reading.skipped,
                    rejects=reading.rejects,
                    notes=[*reading.notes, *reading.warnings],
                )
                outcome.add(reading, merged)
        return outcome

    def _save_news(
        self, reading: Reading, save: Callable[[Reading], tuple[Reading, Merged]]
    ) -> tuple[Reading, Merged]:
        source, news, continued = reading.source, self._news(), None
        only_news = not source.restate if isinstance(source, Watched) else self.once
        if only_news:
            frame, continued = news.mark(source, reading.frame)
            reading = replace(reading, frame=frame)
        reading, merged = save(reading)
        said = reading.frame
        if source in self._superseded:  # rows that a later file corrected are no news next time
            said = pd.concat([said, self._superseded[source]])
        news.remember(source, self._digests[source], said)
        if merged.overruled:
            kept = f"{counted(merged.overruled, 'row')} corrected or withdrawn since"
            if continued:
                doubt = (
                    f"It repeats {continued}, with {kept}. The corrections stand; to restore "
                    "this file's values, load it with 'ingest'."
                )
                return replace(reading, warnings=[*reading.warnings, doubt]), merged
            return replace(reading, notes=[*reading.notes, f"Passed over {kept}."]), merged
        return reading, merged


def _digest(source: Source) -> str:
    try:
        return source.digest()
    except OSError as error:
        raise InputError(f"Cannot read {source.name}: {error.strerror}.") from None


@contextmanager
def _transaction(store: Store, *, keep: bool) -> Iterator[None]:
    with suppress(_Undo), store.transaction():
        yield
        if not keep:
            raise _Undo
