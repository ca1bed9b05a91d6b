"""``termstruct ingest volatilities``: load swaption volatilities from files."""

from typing import Any

import click

from termstruct.cli import options
from termstruct.cli.ingest import common


@click.command("volatilities")
@options.market
@common.date
@click.option(
    "--kind",
    type=options.one_of(("normal", "black"), "kind of volatility"),
    help="Normal (Bachelier) or Black (lognormal).  [default: from the headers or the unit]",
)
@click.option("--unit", type=common.UNIT, help="The unit of the volatilities, a year.")
@common.load_options
def command(**given: Any) -> None:
    """Load at-the-money swaption volatilities, for calibrate.

    A file is a list (expiry,tenor,volatility), a matrix with a row for each expiry and a column
    for each swap tenor, or a row a day with headers such as 1Yx10Y.

    \b
    Example:
      termstruct ingest volatilities matrix.csv --market us --date 2025-06-30 --unit bp
    """
    from termstruct.steps.load.ingest_volatilities import ingest_volatilities

    common.load(ingest_volatilities, **given)
