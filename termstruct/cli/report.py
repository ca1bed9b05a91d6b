"""``termstruct report``."""

from pathlib import Path
from typing import Any

import click

from termstruct.cli import options
from termstruct.cli.output import say, warn


@click.command("report")
@options.market
@options.label
@options.date
@click.option(
    "--series",
    multiple=True,
    help="A rate series to show, with its estimates. Repeatable.  [default: the curve's own]",
)
@click.option("--valuation", type=int, metavar="ID", help="[default: the day's newest]")
@click.option("--title", help="[default: the market's name]")
@click.option(
    "--out",
    type=options.OUTPUT_FILE,
    default="report.html",
    show_default=True,
    help="An .html page, or an .xlsx workbook.",
)
def command(out: Path, **settings: Any) -> None:
    """Write a day's report as a page that opens offline, or as a workbook.

    The first page has the alerts, the curve's move, the book's value and what changed it, and
    value at risk with its backtest. The report computes none of these: it shows what the store
    holds for the day, and names the command for any part that is missing.

    \b
    Example:
      termstruct report --market it --out report.html
      termstruct report --date 2024-12-31 --out day.xlsx
    """
    from termstruct.steps.report.write import write_report

    for alert in write_report(options.open_store(), out, **settings):
        warn(alert)
    say(f"Wrote {out}")
