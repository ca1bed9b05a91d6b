"""``termstruct demo``."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from termstruct.cli import options
from termstruct.cli.output import emit, note, progress, say
from termstruct.cli.run import print_summary
from termstruct.report.columns import Column, fixed
from termstruct.tenors import tenor_label

if TYPE_CHECKING:
    from termstruct.demo.recovery import Recovery

_FIGURES = (
    Column("name", "figure"),
    fixed("true", digits=2),
    fixed("found", "recovered", 2),
    fixed("error", digits=2),
    fixed("lower", "95% from", 2),
    fixed("upper", "to", 2),
)


@click.command("demo")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="termstruct-demo",
    show_default=True,
    help="The folder for its files, store and report.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    help="Simulate another market, to see how the errors vary. Give it a new --out.",
)
def command(out: Path, seed: int) -> None:
    """Run the whole chain, offline, on a simulated Italian market.

    \b
    Example:
      termstruct demo --out demo
    """
    note("Simulating three years of an Italian market. None of these prices is real.")
    from termstruct.demo.run import run_demo

    summary, recovery, db = run_demo(out, db=options.named_db(), watch=progress, seed=seed)
    print_summary(summary, "table")
    if recovery is not None:
        _print_recovery(recovery)
    say(f"\nLook around with: termstruct --db {shlex.quote(str(db))} status")
    if summary.report is not None:
        say(f"The report is {summary.report}")
    click.get_current_context().exit(summary.exit_status)


def _print_recovery(recovery: "Recovery") -> None:
    title = "\nThe simulation's true figures on its last day, and those that the job recovered"
    rows = [asdict(each) | {"error": each.found - each.true} for each in recovery.figures]
    emit(rows, "table", _FIGURES, title=title)
    say(
        "The callable's interval is a bootstrap of three years' moves. It allows for calm and\n"
        "wild spells, and still misses in about one market of twenty, such as a very calm one.\n"
        "Value at risk's has the sampling error, and a tenth for today's unknown volatility.\n"
        "A term premium's level is rough, even from fifty years."
    )
    errors = (f"{tenor_label(years)} {rms:.1f}" for years, rms in recovery.errors_bp.items())
    say(f"\nZero rates against the truth over all days, RMS in bp: {', '.join(errors)}")
    say(
        f"Bad quotes kept out of the fit: {recovery.caught} of {recovery.spoilt}. "
        f"Good ones screened out: {recovery.wrongly_screened} of {recovery.quotes:,}."
    )
