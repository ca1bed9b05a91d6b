"""The valued book, its key rates and its scenarios."""

from collections.abc import Iterator

from termstruct.db.valuations import StoredValuation
from termstruct.notices import framed
from termstruct.pricing import Valuation
from termstruct.report import book_columns
from termstruct.report.columns import Column, fixed
from termstruct.report.content import Block, Fold, Section, Table, Text, cautions, charted
from termstruct.report.day import why_stale
from termstruct.report.figures import book as figures

_INTERVALS = (
    Column("id"),
    fixed("clean"),
    fixed("clean_lower", "from"),
    fixed("clean_upper", "to"),
)
_TOO_WIDE = ("clean_lower", "clean_upper", "options")
_MOST_UNFOLDED = 25


def book_section(book: StoredValuation | None) -> Section:
    """The report's section on a stored valuation; empty without one."""
    if book is None:
        return Section("The book", [])
    valuation = book.valuation
    totals = f"Totals by currency; carry to {valuation.horizon}"
    heading = book_columns.heading(book.portfolio, valuation, book.market, book.date)
    stale = [f"Stale: {why_stale(book.changes)}."] * book.stale
    blocks: list[Block] = [
        Text(f"{heading}. {valuation.description}"),
        *cautions(
            [*stale, *valuation.warnings, *(framed("Left out: ", x) for x in valuation.excluded)]
        ),
        Table(
            "Book" + " (stale)" * book.stale,
            book_columns.totals(valuation),
            book_columns.TOTALS,
            caption=totals,
        ),
    ]
    for currency, part in valuation.by_currency().items():
        keys, moves = part.book_key_rates(), part.book_scenarios()
        for name, chart, rows, columns in (
            ("Key rates", figures.key_rates, keys, book_columns.BOOK_KEY_RATES),
            ("Scenarios", figures.scenarios, moves, book_columns.BOOK_SCENARIOS),
        ):
            blocks.append(
                charted(f"{name} {currency}", chart(rows, currency), rows=rows, columns=columns)
            )
    values, *others = _holdings(valuation)
    count = len(valuation.bonds)
    blocks.append(values if count <= _MOST_UNFOLDED else Fold(f"All {count:,} holdings", [values]))
    others += [
        Table("Key rates", valuation.book_key_rates(), book_columns.BOOK_KEY_RATES, repeats=True),
        Table("Scenarios", valuation.book_scenarios(), book_columns.BOOK_SCENARIOS, repeats=True),
    ]
    return Section("The book", [*blocks, Fold("More on the holdings and their risk", others)])


def _holdings(valuation: Valuation) -> Iterator[Table]:
    records = valuation.to_records()
    by_table = {
        "values": records,
        **{name: book_columns.rows_of(name, records) for name in book_columns.WHEN_HELD},
        "spreads": records if valuation.bonds["z_spread"].notna().any() else [],
    }
    for name, rows in by_table.items():
        caption, columns = book_columns.bond_table(valuation, name)
        shown = [column for column in columns if column.key not in _TOO_WIDE]
        yield Table(name.capitalize(), rows, shown, caption=caption)
    if valuation.level is not None:
        uncertain = [row for row in records if not row["clean_upper"] - row["clean_lower"] < 5e-5]
        caption = f"{valuation.level:.0%} intervals for the prices that depend on the estimate"
        yield Table("Price intervals", uncertain, _INTERVALS, caption=caption)
