"""``termstruct ingest rates``: load series of interest rates from files."""

from typing import Any

import click

from termstruct.cli.ingest import common


@click.command("rates")
@click.option("--column", help="The column, or the series in a long table.  [default: all]")
@click.option("--series", metavar="NAME", help="The name to store it under.")
@click.option("--unit", type=common.UNIT, help="The unit of the rates.")
@click.option(
    "--discount-days",
    type=click.IntRange(1, 366),
    help="Convert discount rates of bills this many days long to continuous yields.",
)
@common.load_options
def command(**given: Any) -> None:
    """Load series of interest rates.

    \b
    Example:
      termstruct ingest rates euribor.csv --column 3M --series euribor-3m
    """
    from termstruct.steps.load.ingest import ingest_rates

    common.load(ingest_rates, **given)
