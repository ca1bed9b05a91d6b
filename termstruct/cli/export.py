"""``termstruct export``."""

import datetime as dt
from pathlib import Path

import click

from termstruct import names
from termstruct.cli import options
from termstruct.cli.output import emit, note, save_table


@click.command("export")
@click.argument("what", type=options.one_of(names.EXPORTS, "kind of record"), metavar="WHAT")
@click.option("--market", type=options.MARKET, help="Only this market.")
@click.option("--label", help="Only curves with this label.")
@click.option("--series", help="Only this series.")
@click.option("--estimate", "estimate_id", type=int, metavar="ID", help="Only this estimate.")
@click.option("--date", type=options.DATE, help="Only this day.")
@options.date_range
@click.option(
    "--out",
    type=options.OUTPUT_FILE,
    help="A .csv, .json or .xlsx file.  [default: standard output]",
)
@click.option(
    "--format",
    "output_format",
    type=options.one_of(("table", "csv", "json"), "format"),
    help="[default: json if --out ends in .json, else csv]",
)
def command(
    what: str,
    date: dt.date | None,
    start: dt.date | None,
    end: dt.date | None,
    out: Path | None,
    output_format: str | None,
    **equal: object,
) -> None:
    """Write stored records to CSV, JSON or a workbook, in decimals at full precision.

    \b
    WHAT is one of:
      inputs   instruments, quotes, rates, published, indices, volatilities
      results  curves, residuals, estimates, draws (of one --estimate), valuations, risk
      history  runs, rejects, revisions (replaced quotes), corrections (of every input)

    In CSV, text that a spreadsheet would run as a formula gets an apostrophe before it.

    \b
    Example:
      termstruct export curves --market it --from 2024-01-01 --out curves.csv
    """
    from termstruct.report.files import table_format
    from termstruct.steps.store.export import stored_records

    start, end = options.days(date, start, end)
    if out and output_format == "table":
        raise click.UsageError("A table goes to the terminal. With --out, choose csv or json.")
    if out and table_format(out) == "xlsx" and output_format:
        raise click.UsageError(f"{out} is a workbook. Leave out --format.")
    store = options.open_store()
    frame = stored_records(store, what, start=start, end=end, **equal)
    if frame.empty:
        note(f"The store has no {what} that match.")
    if output_format == "table":
        frame = frame.drop(columns="curve", errors="ignore")  # a record of thousands of digits
    if out is None:
        emit(frame, output_format or "csv")
    else:
        save_table(frame, out, name=what, file_format=output_format)
