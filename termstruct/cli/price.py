"""``termstruct price``: value a book."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from termstruct.cli import options
from termstruct.cli.model_options import MODEL_INPUTS, model_options
from termstruct.cli.output import emit, note, save_plot, save_table, say, warn
from termstruct.cli.table_options import layout_options, table_options
from termstruct.errors import InputError
from termstruct.names import MARKS
from termstruct.report import book_columns

if TYPE_CHECKING:
    from termstruct.db.valuations import StoredValuation

_INPUTS = ("market", "date", "label", "swap_label", *MODEL_INPUTS, "allow_stale")
_READING = ("coupon_unit", "spread_unit", "margin_unit", "layout", "save_layout")
_UNIT = options.one_of(("percent", "decimal", "bp"), "unit")

mark_option = click.option(
    "--mark",
    type=options.one_of(MARKS, "mark"),
    default="curve",
    help="Value on the curve (the default), or at the store's quotes and their spreads.",
)
interval_options = options.several(
    click.option(
        "--level",
        type=options.LEVEL,
        default=0.95,
        help="Of the intervals from an estimate's draws.  [default: 0.95]",
    ),
    click.option("--no-intervals", is_flag=True, help="Save the time that intervals take."),
)


def book_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options that pick a curve and an estimate and read a portfolio, as ``inputs``."""

    @options.market
    @options.date
    @options.label
    @click.option(
        "--swap-label",
        metavar="LABEL",
        help="The overnight-index swap curve to use, if the store has several.",
    )
    @model_options
    @click.option("--allow-stale", is_flag=True, help="Use a curve whose quotes were corrected.")
    @click.option(
        "--coupon-unit",
        type=options.one_of(("percent", "decimal"), "unit"),
        help="The unit of the file's coupons.",
    )
    @click.option("--spread-unit", type=_UNIT, help="Value at the file's spreads, in this unit.")
    @click.option("--margin-unit", type=_UNIT, help="The unit of its floaters' quoted margins.")
    @layout_options
    @table_options
    @wraps(function)
    def gather(*, table: dict[str, Any], **rest: Any) -> None:
        inputs = {name: rest.pop(name) for name in _INPUTS}
        reading = {name: rest.pop(name) for name in _READING}
        function(inputs=inputs | {"reading": table | reading}, **rest)

    return gather


def _scenario(text: str) -> tuple[str, dict[float, float]]:
    """``25``, ``2Y=-10,10Y=20`` or either after ``name:``, as a name and decimal shifts."""
    name, _, shifts = text.rpartition(":")
    if "=" in shifts:
        pairs = options.list_of(options.pair_of(options.NUMBER, "TENOR=BP")).parse(shifts)
    else:
        pairs = [("0", options.NUMBER.parse(shifts))]
    points = {options.TENOR.parse(tenor): size / 1e4 for tenor, size in pairs}
    if len(points) < len(pairs):
        raise InputError(f"{text!r} gives a tenor twice.")
    return name.strip() or f"{shifts} bp", points


@click.command("price")
@click.argument("file", type=options.INPUT_FILE, required=False)
@book_options
@mark_option
@click.option(
    "--show",
    type=options.list_of(options.one_of((*book_columns.TABLES, "all"), "table")),
    help=f"Tables to print: {', '.join(book_columns.TABLES)} or all. CSV and JSON hold them all.",
)
@click.option("--totals", is_flag=True, help="Print the book's figures in place of the bonds'.")
@click.option("--horizon", type=options.TENOR, default="3M", help="For carry.  [default: 3M]")
@click.option("--key-tenors", type=options.list_of(options.TENOR), help="For key-rate durations.")
@click.option(
    "--shift-bp",
    "shifts",
    type=options.Parsed("[NAME:]SHIFT", _scenario),
    multiple=True,
    help="Add a scenario: 25, or by tenor as in twist:2Y=-10,10Y=20. Repeatable.",
)
@interval_options
@click.option("--skip-bad-rows", is_flag=True, help="List what cannot be valued; value the rest.")
@options.jobs
@click.option("--out", type=options.OUTPUT_FILE, help="Also write a .csv, .json or .xlsx file.")
@options.output_format
@options.plot
def command(
    file: Path | None,
    inputs: dict[str, Any],
    show: tuple[str, ...] | None,
    totals: bool,
    key_tenors: tuple[float, ...] | None,
    shifts: tuple[tuple[str, dict[float, float]], ...],
    no_intervals: bool,
    out: Path | None,
    output_format: str,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Value a portfolio on a day's curve, or under a model.

    FILE has the columns id, coupon (percent) and maturity, or only id for bonds that the store
    knows. It may add notional, price (clean), kind (linker, floater or cash), market, currency,
    and call or put terms. Without it, 100 of each bond quoted that day is valued.
    Calls and puts are valued only with --estimate or --model.

    With --mark quotes, a bond is valued at the file's spread; else at the day's quote; else at its
    spread of the last two weeks; else at the file's price; else at the spread of its neighbours.

    \b
    Example:
      termstruct price portfolio.csv --mark quotes
      termstruct price portfolio.csv --estimate 1 --show values,key-rates
      termstruct price portfolio.csv --shift-bp twist:2Y=-10,10Y=20 --totals
    """
    from termstruct.pricing.shifts import KEY_TENORS, SCENARIOS
    from termstruct.steps.book.price import price_book

    if len(dict(shifts)) < len(shifts):
        raise click.UsageError("Two scenarios have the same name.")
    priced = price_book(
        options.open_store(),
        file,
        key_tenors=key_tenors or KEY_TENORS,
        scenarios={**SCENARIOS, **dict(shifts)},
        intervals=not no_intervals,
        **settings,
        **inputs,
    )
    stored, valuation = priced.stored, priced.stored.valuation
    for text in priced.notes:
        note(text)
    if output_format == "table":
        asked = [*(show or ["values"]), *["scenarios"] * bool(shifts)]
        _print_tables(stored, asked + ["key-rates"] * bool(key_tenors), totals)
    else:
        note(valuation.description)
        emit(_records(stored, totals), output_format)
    for message in (*valuation.warnings, *(f"Left out: {line}" for line in valuation.excluded)):
        warn(message)
    note(f"{'Already stored' if priced.reused else 'Stored'} as valuation {stored.id}.")
    save_table(_records(stored, totals) if out else [], out, name="Totals" if totals else "Book")
    save_plot(valuation, plot)
    if valuation.excluded:
        click.get_current_context().exit(options.PARTLY_DONE)


def _records(stored: "StoredValuation", totals: bool) -> list[dict[str, Any]] | dict[str, Any]:
    valuation = stored.valuation
    origin = {
        "measure": valuation.measure,
        "valuation_id": stored.id,
        "volatility_10y": valuation.volatility_10y,
        "realised_10y": valuation.realised_10y,
    }
    if not totals:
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


def _print_tables(stored: "StoredValuation", asked: list[str], totals: bool) -> None:
    valuation = stored.valuation
    say(book_columns.heading(stored.portfolio, valuation, stored.market, stored.date))
    say(valuation.description)
    records = [] if totals else valuation.to_records()
    for table in () if totals else book_columns.TABLES:
        wanted = table in (*asked, *book_columns.WHEN_HELD) or "all" in asked
        if wanted and (rows := book_columns.rows_of(table, records)):
            title, columns = book_columns.bond_table(valuation, table)
            emit(rows, "table", columns, title=f"\n{title}")
    omitted = f", without {len(valuation.excluded)} left out" if valuation.excluded else ""
    title = f"\nThe book{omitted}; carry to {valuation.horizon}"
    emit(book_columns.totals(valuation), "table", book_columns.TOTALS, title=title)
    for table, frame, shown in (
        ("key-rates", valuation.book_key_rates(), book_columns.BOOK_KEY_RATES),
        ("scenarios", valuation.book_scenarios(), book_columns.BOOK_SCENARIOS),
    ):
        if totals or table in asked or "all" in asked:
            say()
            emit(frame, "table", shown)
