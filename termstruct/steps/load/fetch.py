"""Download what a publisher has that the store lacks, and load it like any file."""

import datetime as dt
import os
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from termstruct.db import Store
from termstruct.db.sources import Memory
from termstruct.errors import DownloadError, InputError, choose, listing
from termstruct.ingest import NoRowsError
from termstruct.ingest.download.client import Client
from termstruct.ingest.download.proxies import UnreachableError
from termstruct.ingest.download.replies import Downloader
from termstruct.ingest.download.sources import SOURCES, Request, Service
from termstruct.markets.conventions import open_days
from termstruct.parallel import Progress
from termstruct.steps.load.ingest import ingest_bonds, ingest_curves, ingest_rates
from termstruct.steps.load.ingest_index import ingest_index
from termstruct.steps.load.load import IngestOutcome
from termstruct.steps.load.news import Watched

OVERLAP = dt.timedelta(days=7)
"""Recent days are asked for again, because publishers correct them."""

_FAILURES_IN_A_ROW = 3
_FEWEST_VALUES = 4


@dataclass
class Fetched:
    """The counts of a download, and what it could not get."""

    counts: dict[str, int] = field(default_factory=lambda: IngestOutcome().counts())
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    silence: str | None = None
    """Set where many days were asked for and the service had nothing at all."""

    def add(self, outcome: IngestOutcome) -> None:
        for name, count in outcome.counts().items():
            self.counts[name] += count
        self.warnings += [text for text in outcome.warnings if text not in self.warnings]


def fetch(
    store: Store,
    source: str,
    *,
    series: str | None = None,
    label: str | None = None,
    include: Sequence[str] = (),
    terms: Sequence[Path] = (),
    start: dt.date | None = None,
    end: dt.date | None = None,
    refresh: bool = False,
    base_url: str | None = None,
    user_agent: str | None = None,
    timeout: float = 60.0,
    retries: int = 3,
    pause: float = 1.0,
    progress: Progress | None = None,
) -> Fetched:
    """Download the days from ``start`` to ``end`` that the store lacks (all, with ``refresh``).

    With no ``start``, go on from the last day held. Each reply is stored as it arrives, and only
    where the publisher has changed it, unless ``refresh`` is set. A request that fails is reported
    in ``error`` and tried again next time; it does not hold up the others.
    """
    source = choose(source, SOURCES, "source")
    service = SOURCES[source]
    bonds = {"include": include, "terms": terms}
    feed = _Feed(store, source, service, _name(source, service, series, label, bonds), bonds)
    requests = feed.plan(start, end or dt.date.today(), refresh)
    variable = f"TERMSTRUCT_{source.upper().replace('-', '_')}_URL"
    address = base_url or os.environ.get(variable) or service.base_url
    agent = user_agent or os.environ.get("TERMSTRUCT_USER_AGENT") or service.user_agent
    with Client(timeout=timeout, retries=retries, pause=pause, user_agent=agent) as client:
        fetched = feed.download(Downloader(client, service, address), requests, refresh, progress)
    days = sum(len(open_days(service.market, request.start, request.end)) for request in requests)
    if days >= service.silent_days and not fetched.counts["read"]:
        fetched.silence = (
            f"{address} has no data for {feed.name or source} from "
            f"{min(each.start for each in requests)} to {max(each.end for each in requests)}. "
            "Check the dates, and whether the service has moved."
        )
    return fetched


def _name(
    source: str,
    service: Service,
    series: str | None,
    label: str | None,
    bonds: Mapping[str, object],
) -> str:
    """The series or label to fill."""
    for option, value, kinds in (
        ("series", series, ("rates", "index")),
        ("label", label, ("curves",)),
        *((option, value, ("bonds",)) for option, value in bonds.items()),
    ):
        if value and service.kind not in kinds:
            raise InputError(f"{source} gives {service.kind}, and takes no --{option}.")
    name = series or label or service.name
    return choose(name, service.choices, f"{source} name") if service.choices else name


@dataclass(frozen=True)
class _Feed:
    """One service, and the series, label or market that it fills."""

    store: Store
    source: str
    service: Service
    name: str
    bond_options: Mapping[str, Any]

    def plan(self, start: dt.date | None, end: dt.date, refresh: bool) -> list[Request]:
        """The requests to make. Those that failed last time come last, so they block nothing."""
        if start and start > end:
            raise InputError(f"The first day, {start}, is after the last, {end}.")
        code = self.service.choices.get(self.name, self.name)
        held = [] if refresh and start else [day for day in self._held() if day <= end]
        recent = held[-1] - OVERLAP if held else end - dt.timedelta(days=self.service.first_days)
        if self.service.kind == "index":  # short enough to take whole
            first = start or (held[0] if held else recent)
            return list(self.service.requests(code, first.replace(day=1), end))
        failed = {day for day in self._days(failed=True) if (start or day) <= day <= end}
        start, known = start or recent, set(held)
        days = open_days(self.service.market, start, end)
        wanted = sorted({day for day in days if day not in known or day >= recent} | failed)
        if not wanted:
            return []
        # A monthly series is dated the first of the month, open or not, so the start is kept.
        first = start if wanted[:1] == days[:1] else wanted[0]
        requests = self.service.requests(code, first, end)
        needed = [r for r in requests if bisect_right(wanted, r.end) > bisect_left(wanted, r.start)]
        return sorted(needed, key=lambda request: request.start in failed)

    def download(
        self,
        downloader: Downloader,
        requests: Sequence[Request],
        refresh: bool,
        progress: Progress | None,
    ) -> Fetched:
        fetched, in_a_row = Fetched(), 0
        failures: dict[dt.date, Exception] = {}
        for done, request in enumerate(requests, 1):
            try:
                content, alias = downloader.table(request), self._alias(request)
                with suppress(NoRowsError):
                    if content.strip():
                        reply = Watched(downloader.url(request), content, alias, restate=refresh)
                        fetched.add(self._loader(request)(self.store, [reply]))
                self.store.sources.forget(self.service.kind, self._alias(request, failed=True))
                in_a_row = 0
            except (DownloadError, InputError) as error:
                failures[request.start], in_a_row = error, in_a_row + 1
                self._note_failure(request)
                if isinstance(error, UnreachableError) or in_a_row == _FAILURES_IN_A_ROW:
                    break
            if progress:
                progress(done, len(requests))
        if failures:
            cause = str(list(failures.values())[-1])
            if not fetched.counts["read"]:
                raise DownloadError(cause)
            rest = f"It stopped there, with {len(requests) - done} requests to go. "
            fetched.error = (
                f"Nothing was loaded for {listing(sorted(failures))}, which the next download asks "
                f"for again. {rest * (done < len(requests))}The rest is stored. {cause}"
            )
        return fetched

    def _alias(self, request: Request, *, failed: bool = False) -> str:
        """What a reply is remembered as. A service that answers by the day is a source a day."""
        day = request.start if failed or self.service.kind == "bonds" else ""
        return f"{self._prefix(failed)}{day}"

    def _prefix(self, failed: bool) -> str:
        return f"{'failed' if failed else 'fetch'}://{self.source}/{self.name}/"

    def _days(self, *, failed: bool) -> list[dt.date]:
        names, prefix = self.store.sources.digests(self.service.kind), self._prefix(failed)
        days = (name.removeprefix(prefix) for name in names if name.startswith(prefix))
        return [dt.date.fromisoformat(day) for day in days]

    def _note_failure(self, request: Request) -> None:
        if self.service.paged:
            self.store.sources.remember(
                self.service.kind, Memory(self._alias(request, failed=True))
            )

    def _held(self) -> list[dt.date]:
        """The days that need no download. A few quotes or yields of the user's own do not count."""
        store, market = self.store, self.service.market
        if self.service.kind == "bonds":
            priced = store.sources.last_dates("bonds", self._prefix(failed=False))
            return sorted({*priced, *store.quotes.downloaded_dates(market)})
        if self.service.kind == "curves":
            return store.published.dates(market, self.name, fewest=_FEWEST_VALUES)
        return (store.indices if self.service.kind == "index" else store.rates).dates(self.name)

    def _loader(self, request: Request) -> Callable[..., IngestOutcome]:
        service, name = self.service, self.name
        if service.kind == "bonds":
            return partial(
                ingest_bonds, market=service.market, date=request.start, **self.bond_options
            )
        days: dict[str, Any] = {"start": request.start, "end": request.end}
        if service.kind == "index":
            return partial(ingest_index, series=name, **days)
        if service.kind == "curves":
            return partial(ingest_curves, market=service.market, label=name, unit="percent", **days)
        column = service.column.format(name=name) or None
        return partial(ingest_rates, series=name, column=column, unit="percent", **days)
