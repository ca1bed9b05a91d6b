"""``termstruct ingest bonds``: load bond prices from files."""

from typing import Any

import click

from termstruct import names
from termstruct.cli.ingest import common
from termstruct.cli.options import INPUT_FILE, MARKET, list_of, one_of


@click.command("bonds")
@click.option("--market", type=MARKET, help="The market.  [default: as the file shows]")
@common.date
@click.option(
    "--include",
    type=list_of(one_of(names.INCLUDES, "kind to include")),
    help="Also keep linkers, floaters, other-terms (another coupon frequency or currency) "
    "or other-issuers.",
)
@click.option(
    "--price-type",
    type=one_of(("clean", "dirty"), "price type"),
    help="Whether prices include accrued interest.",
)
@click.option(
    "--price-unit",
    type=one_of(names.PRICE_UNITS, "price unit"),
    help="The unit of prices; 32nds reads 99.16 as 99 and 16/32.",
)
@click.option(
    "--bill-quote",
    type=one_of(("price", "discount"), "bill quote"),
    help="Whether bills are quoted by price or by discount rate.",
)
@click.option(
    "--coupon-per",
    type=one_of(("year", "payment"), "coupon period"),
    help="Whether a coupon is a year's interest or one payment's.",
)
@click.option(
    "--coupon-unit", type=one_of(("percent", "decimal"), "unit"), help="The unit of coupons."
)
@click.option("--discount-unit", type=common.UNIT, help="The unit of bills' discount rates.")
@click.option("--margin-unit", type=common.UNIT, help="The unit of floaters' margins.")
@click.option(
    "--settlement-lag", type=click.IntRange(0, 60), help="Business days from trade to settlement."
)
@click.option(
    "--terms", type=INPUT_FILE, multiple=True, help="A file of bonds' terms by id; may be repeated."
)
@click.option("--update-terms", is_flag=True, help="Let the files correct stored bonds' terms.")
@common.load_options
def command(**given: Any) -> None:
    """Load bond prices. A plain file has the columns date,id,coupon,maturity,price.

    Bonds that the store already holds need only date,id,price.
    Inflation-linked bonds and floaters are counted and left out unless --include names them.

    \b
    Example:
      termstruct ingest bonds prices.csv --market it
      termstruct ingest bonds gilts.csv --include linkers --terms linker-terms.csv
    """
    from termstruct.steps.load.ingest import ingest_bonds

    common.load(ingest_bonds, **given)
