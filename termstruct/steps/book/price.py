"""Value a portfolio, or the store's own bonds, on stored curves, and store the result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from termstruct import __version__
from termstruct.codes import Code
from termstruct.db.valuations import StoredValuation
from termstruct.notices import Notice, as_notice, framed
from termstruct.pricing.figures import Wanted, value_book
from termstruct.pricing.shifts import KEY_TENORS, SCENARIOS, key_rate_bumps, scenario_shifts
from termstruct.report import book_columns
from termstruct.report.content import Table, Text
from termstruct.steps.book.book import day_book
from termstruct.steps.book.holdings import read_holdings
from termstruct.steps.book.requests import Price
from termstruct.steps.result import PARTLY_DONE, Drawing, StepResult
from termstruct.steps.workspace import Workspace


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Priced(StepResult):
    """``stored`` has the ``valuation``, and its ``id`` in the store."""

    request: Price
    stored: StoredValuation

    def _records(self) -> list[dict[str, Any]] | dict[str, Any]:
        valuation = self.stored.valuation
        origin = {
            "measure": valuation.measure,
            "valuation_id": self.stored.id,
            "volatility_10y": valuation.volatility_10y,
            "realised_10y": valuation.realised_10y,
        }
        if not self.request.totals:
            return [record | origin for record in valuation.to_records()]
        records = [
            {
                "settlement": part.settlement,
                "horizon": part.horizon,
                **part.totals,
                "key_rates": part.book_key_rates().set_index("tenor")["duration"].to_dict(),
                "scenarios": part.book_scenarios().set_index("scenario")["change"].to_dict(),
                **origin,
                "excluded": part.excluded,
                "warnings": part.warnings,
                "currency": currency,
            }
            for currency, part in valuation.by_currency().items()
        ]
        return records if len(records) > 1 else records[0]

    def _blocks(self) -> Iterator[Text | Table]:
        request, stored, valuation = self.request, self.stored, self.stored.valuation
        asked = {*(book_columns.TABLES if "all" in request.show else request.show)}
        asked |= {"scenarios"} if request.shift_bp else set()
        asked |= {"key-rates"} if request.key_tenors else set()
        yield Text(book_columns.heading(stored.portfolio, valuation, stored.market, stored.date))
        yield Text(valuation.description)
        records = [] if request.totals else valuation.to_records()
        for name in book_columns.TABLES:
            if name in (*asked, *book_columns.WHEN_HELD) and (
                rows := book_columns.rows_of(name, records)
            ):
                title, columns = book_columns.bond_table(valuation, name)
                yield Table(name, rows, columns, caption=title)
        omitted = f", without {len(valuation.excluded)} left out" if valuation.excluded else ""
        title = f"The book{omitted}; carry to {valuation.horizon}"
        yield Table("Totals", book_columns.totals(valuation), book_columns.TOTALS, caption=title)
        if request.totals or "key-rates" in asked:
            yield Table("Key rates", valuation.book_key_rates(), book_columns.BOOK_KEY_RATES)
        if request.totals or "scenarios" in asked:
            yield Table("Scenarios", valuation.book_scenarios(), book_columns.BOOK_SCENARIOS)

    def _caption(self) -> list[str]:
        return [self.stored.valuation.description]

    def _saved(self) -> Table:
        return Table("Totals" if self.request.totals else "Book", self._records())

    def _drawing(self) -> Drawing:
        return Drawing(self.stored.valuation)


def price(request: Price, space: Workspace) -> Priced:
    """Value and store a book. The same inputs again give the stored valuation."""
    added = {
        name: {years: size / 1e4 for years, size in shift.items()}
        for name, shift in request.shift_bp.items()
    }
    keys = key_rate_bumps(request.key_tenors or KEY_TENORS)
    shifts = scenario_shifts({**SCENARIOS, **added})
    wanted = Wanted(request.horizon, keys, shifts, request.level, true_yield=True)
    store = space.store
    held = day_book(store, request, read_holdings(request, space))
    held = replace(held, with_draws=not request.no_intervals)
    book = held.book
    settings = {
        "horizon": request.horizon,
        "key_tenors": list(next(iter(keys.values()), ())),
        "scenarios": shifts,
        **{name: getattr(request, name) for name in ("level", "skip_bad_rows", "mark")},
        **({"history": request.history} if request.history else {}),
        **space.origin,
    }
    digest = held.digest(book, settings, space.warnings, __version__)
    if (number := (known := store.valuations.find(digest))) is not None:
        store.valuations.renew(number, space.reads)
    else:
        valuation = value_book(book, wanted, jobs=request.jobs)
        idle = request.measure == "history" and not len(book.optional)  # the model values nothing
        quiet = [x for each in held.models.values() for x in each.choice.model.warnings] * idle
        every = dict.fromkeys([*space.warnings, *valuation.warnings])
        notes = tuple(each for each in every if each not in quiet)
        number = store.valuations.save(
            replace(valuation, warnings=notes),
            portfolio=held.portfolio.name,
            curve_id=held.main.curve.id,
            estimate_id=held.estimate_id(held.main),
            settings=settings | {"measure": valuation.measure, "asked": request._how()},
            fingerprint=digest,
            reads=space.reads,
        )
    stored = store.valuations.load(number)
    space.tell(*stored.valuation.warnings)
    status = tell_left_out(space, stored.valuation.excluded)
    text = f"{'Stored' if known is None else 'Already stored'} as valuation {number}."
    space.tell(Notice(Code.STORED, text, id=number))
    return Priced(request=request, stored=stored, reused=known is not None, exit_status=status)


def tell_left_out(space: Workspace, excluded: Sequence[str]) -> int:
    """Name each holding that is left out, and give the exit status that follows."""
    space.tell(*(framed("Left out: ", as_notice(line, Code.LEFT_OUT)) for line in excluded))
    return PARTLY_DONE if excluded else 0
