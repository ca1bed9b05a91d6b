"""The ``term-premium`` command."""

import datetime as dt
from pathlib import Path

import click

from termstruct.cli import options
from termstruct.cli.output import emit, note, save_plot, save_table, warn
from termstruct.report.columns import Column, percent

_COLUMNS = [Column("date"), Column("tenor"), *map(percent, ("fitted", "expected", "premium"))]
_TABLE_DATES = 12


@click.command("term-premium")
@click.option(
    "--estimate",
    "estimate_id",
    type=int,
    metavar="ID",
    help="An estimate of acm, afns or afns-correlated.  [default: the latest]",
)
@click.option(
    "--tenors",
    type=options.list_of(options.TENOR),
    help="Such as 2Y,10Y.  [default: 1Y,2Y,5Y,10Y]",
)
@click.option("--date", type=options.DATE, help="One day.  [default: every day with a curve]")
@options.date_range
@click.option("--out", type=options.OUTPUT_FILE, help="Also write a .csv, .json or .xlsx file.")
@options.plot
@options.output_format
def command(
    estimate_id: int | None,
    tenors: tuple[float, ...] | None,
    date: dt.date | None,
    start: dt.date | None,
    end: dt.date | None,
    out: Path | None,
    plot: Path | None,
    output_format: str,
) -> None:
    """Split zero yields into expected short rates and a term premium.

    The estimate's parameters are applied to each stored curve of its label, daily ones and later
    ones too. CSV and JSON hold every date; the table shows the last twelve unless dates are given.

    \b
    Example:
      termstruct panel --market us --label fed --model acm --policy-rate FEDFUNDS
      termstruct term-premium --tenors 2Y,10Y --plot premium.png
    """
    start, end = options.days(date, start, end)
    from termstruct.steps.estimates.panel import stored_term_premium

    store = options.open_store()
    result = stored_term_premium(store, estimate_id, tenors=tenors, start=start, end=end)
    frame, (dates, count) = result.to_frame(), result.fitted.shape
    digest = output_format == "table" and start is None and dates > _TABLE_DATES
    title = f"Zero yields under {result.model}, continuously compounded"
    emit(
        frame.tail(_TABLE_DATES * count) if digest else frame, output_format, _COLUMNS, title=title
    )
    if digest:
        note(f"Showing the last {_TABLE_DATES} of {dates:,} dates; --format csv has all.")
    for message in result.warnings:
        warn(message)
    save_table(frame, out, name="Term premia")
    save_plot(result, plot)
