"""``termstruct calibrate``."""

from pathlib import Path
from typing import Any

import click

from termstruct import names
from termstruct.cli import options
from termstruct.cli.estimate import print_parameters
from termstruct.cli.output import emit, note, save_plot, say, warn
from termstruct.report.columns import Column, basis_points, fixed, percent

_QUOTES = [
    Column("swaption"),
    percent("forward", digits=3),
    basis_points("market", digits=2),
    basis_points("model", digits=2),
    fixed("error_bp", "error bp", 2),
]
_TENORS = options.list_of(options.TENOR)


@click.command("calibrate")
@click.option(
    "--model",
    type=options.one_of(names.CALIBRATED_MODELS, "model to calibrate"),
    default="hull-white",
    help=f"One of {', '.join(names.CALIBRATED_MODELS)}.  [default: hull-white]",
)
@options.market
@options.label
@options.date
@click.option("--expiries", type=_TENORS, help="Only these expiries, such as 1Y,2Y,5Y.")
@click.option("--tenors", type=_TENORS, help="Only swaps of these lengths.")
@click.option("--coterminal", type=options.TENOR, help="Only swaptions that end this far ahead.")
@click.option(
    "--objective",
    type=options.one_of(("absolute", "relative"), "objective"),
    default="absolute",
    help="Errors of normal volatility (absolute, the default), or of price over market price.",
)
@click.option("--kappa", type=options.NUMBER, help="Hold Hull-White's mean reversion at this.")
@options.plot
@options.output_format
def command(plot: Path | None, output_format: str, **given: Any) -> None:
    """Calibrate a model to a day's at-the-money swaption volatilities.

    The search is global, and needs no starting values. The estimate is stored, for 'price
    --estimate', 'option' and 'risk'. CSV lists the quotes. The exit status is 3 if the fit did
    not converge.

    \b
    Example:
      termstruct calibrate --model g2 --expiries 1Y,2Y,5Y,10Y --tenors 2Y,5Y,10Y
    """
    from termstruct.steps.estimates.calibrate import calibrate_stored

    estimate = calibrate_stored(options.open_store(), **given)
    quotes = estimate.tables["quotes"].reset_index()
    if output_format == "json":
        emit(estimate.to_dict(), output_format)
    elif output_format == "csv":
        emit(quotes, output_format)
        note(f"Stored as estimate {estimate.id}.")
    else:
        emit(quotes, output_format, _QUOTES, title="Normal volatilities")
        print_parameters(estimate.to_frame(), f"\nEstimate {estimate.id}: {estimate._heading()}")
        for line in estimate.notes:
            say(line)
    for message in estimate.warnings:
        warn(message)
    save_plot(estimate, plot)
    if not estimate.converged:
        click.get_current_context().exit(options.PARTLY_DONE)
