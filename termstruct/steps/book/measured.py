"""What every measure of risk shares: the book's parts, their histories, and stored results."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic

from termstruct import __version__
from termstruct.codes import Code
from termstruct.db.connection import Day
from termstruct.db.reads import Read
from termstruct.db.risk_results import Kind, RiskOrigin, StoredRisk
from termstruct.errors import InputError, StoreError
from termstruct.notices import Notice
from termstruct.plain import fingerprint, plain
from termstruct.risk.history import FactorHistory
from termstruct.steps.book.book import DayBook, Part
from termstruct.steps.book.price import tell_left_out
from termstruct.steps.book.requests import BookRequest
from termstruct.steps.history import check_borrowed, risk_history
from termstruct.steps.result import Drawing, StepResult
from termstruct.steps.workspace import Workspace


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Measured(StepResult, Generic[Kind]):
    """``stored`` has a ``result`` for each market and currency, with its ``id`` in the store."""

    stored: Sequence[StoredRisk[Kind]]

    def _drawing(self) -> Drawing:
        return Drawing(self.stored[0].result)


@dataclass(frozen=True, eq=False)
class Past:
    """A part's history, and what was read to make it."""

    history: FactorHistory
    reads: Sequence[Read]


class Measuring:
    """A book's parts that rates can move. Each holds the warnings of the book's marking."""

    def __init__(
        self, request: BookRequest, held: DayBook, space: Workspace, *, model_warnings: bool = True
    ) -> None:
        self.request, self.held, self.space, parts = request, held, space, held.parts()
        exposed = [each for each in parts if not all(g.is_cash for g in each.book.book.groups)]
        if not exposed:
            raise InputError("The book holds only cash, which no move of the curve changes.")
        if len(parts) > 1:
            text = (
                "Each market and currency is measured alone, on its own curve. The figures do not "
                "add up to one for the whole book, and exchange rates are left out."
            )
            space.tell(Notice(Code.RISK_LEFT_OUT, text))
        self.parts = [self._with_warnings(each, model_warnings) for each in exposed]
        self.reads = list(space.reads)

    def _with_warnings(self, part: Part, of_model: bool) -> Part:
        model = part.book.context.model
        quiet = () if of_model or model is None else model.warnings
        every = dict.fromkeys([*self.space.warnings, *part.book.warnings])
        kept = tuple(each for each in every if each not in quiet)
        return replace(part, book=replace(part.book, warnings=kept))

    def past(self, part: Part, end: Day | None) -> Past:
        """The history that moves a part's curve, with the real curve's if it holds linkers."""
        store, label, curve = self.space.store, self.held.request.history, part.curve
        check_borrowed(store, curve, label)
        with store.db.reading() as reads:
            real = bool(part.book.on_real_curve.any())
            history = risk_history(store, curve, label, end, real=real)
        return Past(history, list(reads))

    def used(self, past: Past, first: dt.date | None, last: dt.date | None) -> Past:
        """Some days of a history. Only those count as read, and an end of None stays as it was."""
        with self.space.store.db.reading() as reads:
            for read in past.reads:
                start = max(filter(None, [read.first, first and str(first)]), default=None)
                end = min(filter(None, [read.last, last and str(last)]), default=None)
                reads.add(read.kind, *read.key, start=start, end=end)
        return Past(past.history.between(first, last), list(reads))

    def origin(
        self, part: Part, past: Past | None, settings: Mapping[str, object], *more: object
    ) -> RiskOrigin:
        """The record of a result's inputs. ``more`` is whatever else decides the result."""
        book, settings = part.book, {**settings, **self.space.origin}
        terms = book.book.frame.reindex(columns=["id", "kind", "coupon", "maturity", "notional"])
        decided = part.fingerprint, book.warnings, book.context.description, book.value
        reads = [*self.reads, *(past.reads if past else ())]
        history = past and (past.history.digest, [read.ids for read in past.reads])
        first, last = past.history.span if past else (None, None)
        return RiskOrigin(
            portfolio=self.held.portfolio.name,
            book=plain(terms.assign(dirty=book.dirty, spread=book.spreads)),
            curve_id=part.curve.id,
            estimate_id=part.estimate_id,
            settings=settings | {"asked": self.request._how()},
            fingerprint=fingerprint(decided, history, settings, __version__, more),
            first_date=first,
            last_date=last,
            reads=reads,
        )

    def kept(
        self,
        part: Part,
        origin: RiskOrigin,
        kind: type[Kind],
        compute: Callable[[], Kind],
        figures: Callable[[Kind], object],
        past: Past | None = None,
    ) -> StoredRisk[Kind]:
        """The stored result of these inputs; or a new one, stored unless the store is read-only."""
        results = self.space.store.risk_results
        if (known := results.find(origin.fingerprint)) is not None:
            results.renew(known, origin.reads or ())
            return replace(results.load(kind, known), reused=True)
        result: Kind = compute()
        if past is not None:
            result = replace(result, warnings=result.warnings + past.history.staleness)
        try:
            saved = results.save(origin, result, figures(result))
        except StoreError as error:
            saved = None
            self.space.tell(Notice(Code.NOT_STORED, "The result is not stored. ", error))
        return StoredRisk(saved, part.curve.market, origin, result)

    def outcome(self, stored: Sequence[StoredRisk[Any]]) -> dict[str, Any]:
        """Tell of the results' warnings, and give the fields of the step's result."""
        self.space.tell(*(message for each in stored for message in each.result.warnings))
        listed = self.held.portfolio.frame is not None
        status = tell_left_out(self.space, self.held.book.excluded if listed else ())
        reused = all(each.reused for each in stored)
        return {"stored": stored, "reused": reused, "exit_status": status}
