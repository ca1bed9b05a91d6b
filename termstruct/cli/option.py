"""``termstruct option``: European options on bonds."""

import datetime as dt
from pathlib import Path
from typing import Any

import click

from termstruct.cli import options
from termstruct.cli.output import emit, note
from termstruct.cli.price import book_options, interval_options
from termstruct.report.columns import Column, fixed

_COLUMNS = (
    Column("id"),
    Column("kind"),
    Column("expiry"),
    fixed("strike"),
    fixed("forward"),
    fixed("price"),
    Column("method"),
    Column("error", spec=".1g"),
    fixed("lower"),
    fixed("upper"),
)


def _expiry(text: str) -> dt.date | float:
    is_tenor = text.strip()[-1:].isalpha() or (len(text) < 8 and "-" not in text)
    parsed: dt.date | float = (options.TENOR if is_tenor else options.DATE).parse(text)
    return parsed


@click.command("option")
@click.argument("file", type=options.INPUT_FILE, required=False)
@click.option(
    "--expiry",
    type=options.Parsed("DATE|TENOR", _expiry),
    required=True,
    help="A date, or a tenor from settlement such as 6M.",
)
@click.option("--bond", "ids", multiple=True, metavar="ID", help="Only this bond. Repeatable.")
@click.option(
    "--strike",
    "strikes",
    type=options.list_of(options.NUMBER),
    help="Clean prices per 100.  [default: the bond's forward price]",
)
@click.option("--kind", type=options.one_of(("call", "put"), "kind"), help="[default: both]")
@book_options
@click.option(
    "--method",
    type=options.one_of(("closed-form", "grid", "monte-carlo"), "pricing method"),
    help="[default: the closed form if there is one, else the grid]",
)
@click.option("--paths", type=int, default=20_000, help="For Monte Carlo.  [default: 20000]")
@options.seed
@interval_options
@options.output_format
def command(
    file: Path | None,
    inputs: dict[str, Any],
    strikes: tuple[float, ...] | None,
    kind: str | None,
    level: float,
    no_intervals: bool,
    output_format: str,
    **settings: Any,
) -> None:
    """Price European calls and puts on bonds, under a model.

    FILE is a portfolio, as for price; a zero has a coupon of 0. Without it the bonds are those
    quoted that day. The model comes from --estimate, --model or --measure history.

    \b
    Example:
      termstruct option portfolio.csv --estimate 1 --expiry 1Y --strike 98,100
      termstruct option portfolio.csv --expiry 6M --model hull-white \\
        --param kappa=0.03 --param sigma=0.009
    """
    if inputs["estimate"] is None and inputs["model"] is None and inputs["measure"] != "history":
        raise click.UsageError(
            "An option needs a model. Give --estimate ID (status lists them), --measure history, "
            "or --model with its --param values."
        )
    from termstruct.steps.book.option import price_options

    priced = price_options(
        options.open_store(),
        file,
        strikes=strikes or (),
        kinds=(kind,) if kind else ("call", "put"),
        level=None if no_intervals else level,
        **settings,
        **inputs,
    )
    table, title = priced.table, f"Prices per 100 under {priced.model.description}"
    title += f"\n{priced.model.volatility_statement}"
    if output_format != "table":
        note(title)
    elif table["lower"].isna().all():
        table = table.drop(columns=["lower", "upper"])
    else:
        title += f"\nLower and upper bound a {level:.0%} interval, from the estimate's draws"
    emit(table, output_format, _COLUMNS, title=title)
