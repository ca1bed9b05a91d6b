"""``termstruct ingest curves``: load published curves from files."""

from typing import Any

import click

from termstruct import names
from termstruct.cli import output
from termstruct.cli.fit import method_options
from termstruct.cli.ingest import common
from termstruct.cli.options import MARKET, one_of


@click.command("curves")
@click.option("--market", type=MARKET, help="The market.  [default: the publisher's]")
@click.option("--label", help="The name of these curves.  [default: default]")
@click.option("--unit", type=common.UNIT, help="The unit of the yields or betas.")
@click.option(
    "--kind",
    type=one_of(names.CURVE_KINDS, "kind"),
    help="Zero or par yields, discount factors, or par rates of overnight-index swaps.",
)
@click.option(
    "--compounding",
    type=one_of(names.COMPOUNDINGS, "compounding"),
    help="How the rates compound; for par yields, how often the bonds pay.",
)
@click.option(
    "--tenor-unit",
    type=one_of(names.TENOR_UNITS, "tenor unit"),
    help="The unit of tenors that are bare numbers; hundredths are of a year.",
)
@method_options
@common.date
@common.load_options
def command(**given: Any) -> None:
    """Load published parameters, yields, swap rates or discount factors, and make their curves.

    \b
    Example:
      termstruct ingest curves feds200628.csv --market us --label fed
      termstruct ingest curves sofr-swaps.csv --market us --label sofr --kind ois
    """
    from termstruct.steps.load.ingest import ingest_curves

    with output.progress("Making curves") as progress:
        common.load(ingest_curves, progress=progress, **given)
