"""The options that the commands that simulate a model share."""

from typing import TYPE_CHECKING

import click

from termstruct.cli import options
from termstruct.errors import InputError
from termstruct.steps.estimates.typed_rates import check_unit as check_unit

if TYPE_CHECKING:
    from termstruct.models import Model

COUNT = click.IntRange(min=1)
FIRST_RATE = options.Parsed("RATE", lambda r: r if r == "stationary" else options.NUMBER.parse(r))
SCHEME = options.one_of(("exact", "euler", "milstein", "kps"), "scheme")

parameters = options.several(
    click.option(
        "--param",
        "params",
        type=options.pair_of(options.NUMBER),
        multiple=True,
        help="A parameter in decimals, once for each; theta may stand for alpha.",
    ),
    click.option(
        "--shift",
        type=options.NUMBER,
        help="The rate plus this follows the model; theta is still the mean of the rate itself.",
    ),
)


def given_model(name: str, pairs: tuple[tuple[str, float], ...], shift: float | None) -> "Model":
    """The model that ``--param`` and ``--shift`` describe, in the terms ``estimate`` prints."""
    from termstruct.steps.estimates.given_model import short_rate_model

    params = dict(pairs)
    if len(params) < len(pairs):
        raise click.UsageError("A parameter is given twice. Give each --param once.")
    try:
        return short_rate_model(name, params, shift)
    except InputError as error:
        raise click.BadParameter(str(error), param_hint="--param") from None
