"""``termstruct ingest index``: load a monthly price index from files."""

from typing import Any

import click

from termstruct.cli.ingest import common


@click.command("index")
@click.option(
    "--series",
    metavar="NAME",
    help="The name to store it under. Linkers look for us-cpi, uk-rpi or eu-hicpxt.",
)
@click.option("--column", help="The column of levels, where several hold numbers.")
@common.load_options
def command(**given: Any) -> None:
    """Load a monthly price index, for inflation-linked bonds.

    Give the unadjusted index's levels. A later file corrects an earlier one, so the months in
    which an issuer keeps a first-published figure can follow in a file of their own.

    \b
    Example:
      termstruct ingest index cpi.csv --series us-cpi
    """
    from termstruct.steps.load.ingest_index import ingest_index

    common.load(ingest_index, **given)
