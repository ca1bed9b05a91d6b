"""The options that choose a pricing model, for ``price``, ``option`` and ``risk``."""

from collections.abc import Mapping
from typing import Any

import click
from click.core import ParameterSource

from termstruct import names
from termstruct.cli import options
from termstruct.steps.book.typed_command import TypedCommand

MODEL_INPUTS = ("estimate", "measure", "model", "params", "typed")
"""The arguments that ``model_options`` adds, which ``choose_model`` takes by these names."""


class _Recording(click.Option):
    """An option that also passes on the whole command as it was typed, as ``typed``."""

    def handle_parse_result(
        self, ctx: click.Context, opts: Mapping[str, Any], args: list[str]
    ) -> tuple[Any, list[str]]:
        words, root = [ctx.info_name or ""], ctx.find_root()
        for param in sorted(ctx.command.params, key=lambda each: isinstance(each, click.Option)):
            given = None if param.name in MODEL_INPUTS else opts.get(param.name or "")
            flag = param.opts[:1] if isinstance(param, click.Option) else []
            for value in given if isinstance(given, list | tuple) else [given]:
                words += [*flag, value] if isinstance(value, str) else flag * (value is True)
        named = root.get_parameter_source("db") is ParameterSource.COMMANDLINE
        program = ("termstruct", *(("--db", str(root.params["db"])) if named else ()))
        parsed = super().handle_parse_result(ctx, opts, args)
        ctx.params["typed"] = TypedCommand(program, tuple(words))
        return parsed


model_options = options.several(
    click.option(
        "--estimate",
        type=click.IntRange(min=1),
        metavar="ID",
        help="Use the model of this stored estimate, from estimate, panel or calibrate.",
    ),
    click.option(
        "--measure",
        cls=_Recording,
        type=options.one_of(names.MEASURES, "measure"),
        default="curve",
        help="curve: fit the model to the curve (the default). history: also take its reversion "
        "and scale of volatility from the stored curves' moves; alone, it means Hull-White. "
        "risk-premium: calibrate one market price of risk.",
    ),
    click.option(
        "--model",
        type=options.one_of((*names.CALIBRATED_MODELS, *names.MODELS), "model"),
        help="Or a model with your own parameters: hull-white, g2, hull-white-piecewise, or any "
        "that estimate takes. vasicek-svensson needs none on a svensson-consistent curve.",
    ),
    click.option(
        "--param",
        "params",
        type=options.pair_of(options.NUMBER),
        multiple=True,
        help="A parameter of --model in decimals, such as sigma=0.008. Repeatable.",
    ),
)
