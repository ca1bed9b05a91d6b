"""``termstruct diagnose components``: principal components of the curve's moves."""

from pathlib import Path
from typing import Any

import click

from termstruct.cli import options, risk_options
from termstruct.cli.output import emit, save_plot, warn
from termstruct.cli.price import book_options, mark_option
from termstruct.report import risk_columns as columns
from termstruct.report.columns import Column, basis_points


@click.command("components")
@click.argument("file", type=options.INPUT_FILE, required=False)
@book_options
@mark_option
@click.option("--count", type=click.IntRange(min=1), default=3, help="How many.  [default: 3]")
@risk_options.history
@risk_options.window
@options.output_format
@options.plot
def command(
    file: Path | None,
    inputs: dict[str, Any],
    output_format: str,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Principal components of the curve's weekly moves, and a portfolio's exposure to each.

    \b
    Example:
      termstruct diagnose components portfolio.csv --plot components.png
    """
    from termstruct.plain import plain
    from termstruct.steps.book.risk import stored_components

    found = stored_components(options.open_store(), file, **settings, **inputs)
    loadings = found.loadings.set_index("tenor")
    if output_format == "table":
        title = f"Principal components of the curve's moves, {found.start} to {found.end}\n"
        emit(found.table, "table", columns.COMPONENTS, title=title)
        shown = [Column("tenor"), *map(basis_points, found.table["component"])]
        emit(found.loadings, "table", shown, title="\nMoves of one standard deviation a year")
    else:
        rows = plain(found.table)
        emit(
            [row | {"loadings": loadings[row["component"]].to_dict()} for row in rows],
            output_format,
        )
    for message in found.warnings:
        warn(message)
    save_plot(found, plot)
