"""``termstruct explain``: why a book's value changed."""

import datetime as dt
from pathlib import Path
from typing import Any

import click

from termstruct.cli import options, risk_options
from termstruct.cli.output import emit, save_plot, save_table, say
from termstruct.cli.price import book_options, mark_option
from termstruct.report import risk_columns as columns


@click.command("explain")
@click.argument("file", type=options.INPUT_FILE)
@book_options
@mark_option
@click.option("--from", "start", type=options.DATE, help="[default: the day before the last]")
@click.option("--to", "end", type=options.DATE, help="[default: the latest]")
@risk_options.history
@click.option("--out", type=options.OUTPUT_FILE, help="Also write a .csv, .json or .xlsx file.")
@options.output_format
@options.plot
def command(
    file: Path,
    inputs: dict[str, Any],
    end: dt.date | None,
    out: Path | None,
    output_format: str,
    plot: Path | None,
    **settings: Any,
) -> None:
    """The change in a portfolio's value between two days, by cause.

    The causes are carry, roll-down, the curve's level, slope and curvature, the rest of its move,
    indices (breakevens and fixings) and each bond's own spread. They sum to the total, which
    includes the payments received. Spreads change only with --mark quotes.

    \b
    Example:
      termstruct explain portfolio.csv --mark quotes --from 2024-11-29 --to 2024-12-31
    """
    from termstruct.plain import plain
    from termstruct.steps.book.explain import stored_explanation

    if (day := inputs.pop("date")) and end:
        raise click.UsageError("Give --date or --to, not both.")
    results = stored_explanation(options.open_store(), file, end=end or day, **settings, **inputs)
    records = []
    for stored in results:
        change = stored.result
        totals = change.totals
        for row in plain(change.holdings):
            values = {name: row.pop(f"{name}_value") for name in ("start", "end")}
            values["received"] = row.pop("received")
            records.append(row | {"currency": change.currency, "values": values})
        if output_format == "table":
            days = stored.origin.settings
            title = f"Gains from {days['from']} to {days['to']}, in {change.currency}\n"
            rows = [*plain(change.holdings), {"id": "Total", **totals}]
            emit(rows, "table", columns.EXPLANATION, title=title)
            say(
                f"\nThe book went from {totals['start_value']:,.2f} to {totals['end_value']:,.2f}, "
                f"and received {totals['received']:,.2f}."
            )
    if output_format != "table":
        emit(records, output_format)
    risk_options.warn_once(results)
    save_table(records, out, name="Explanation")
    save_plot(results[0].result, plot)
