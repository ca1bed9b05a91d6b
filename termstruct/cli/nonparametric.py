"""``termstruct nonparametric``."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from termstruct.cli import estimation_options, options
from termstruct.cli.output import emit, note, save_plot, say
from termstruct.report.columns import Column, percent

if TYPE_CHECKING:
    from termstruct.estimation.series.nonparametric.fit import Nonparametric

_KERNELS = ("gaussian", "epanechnikov", "biweight", "triweight")
_TABLE_POINTS, _POINTS = 11, 101
_CURVES = (
    ("density", "Stationary density, per percentage point", 0.01),
    ("drift", "Drift, % a year", 100.0),
    ("diffusion", "Diffusion, % a root year", 100.0),
)


@click.command("nonparametric")
@click.argument("series")
@options.date_range
@estimation_options.step
@click.option(
    "--model",
    type=estimation_options.series_model(),
    help="Compare with this model, fitted to the series.",
)
@click.option("--method", type=options.METHOD, help="How to fit it.  [default: exact, else euler]")
@estimation_options.shift
@click.option(
    "--kernel",
    type=options.one_of(_KERNELS, "kernel"),
    default="gaussian",
    help="gaussian (the default), epanechnikov, biweight or triweight.",
)
@click.option(
    "--bandwidth",
    metavar="RULE|NUMBER",
    help="scott, silverman, dependent, or a decimal rate.  "
    "[default: scott for the diffusion, else dependent]",
)
@click.option("--order", type=click.IntRange(1, 3), default=1, help="Stanton's order in the step.")
@click.option(
    "--level",
    type=options.LEVEL,
    default=0.95,
    help="Of the pointwise bands.  [default: 0.95]",
)
@click.option(
    "--points",
    type=click.IntRange(2, 10_000),
    help=f"How many rates to give.  [default: {_POINTS}; a table shows {_TABLE_POINTS}]",
)
@options.output_format
@options.plot
def command(
    series: str,
    start: date | None,
    end: date | None,
    dt: float | str | None,
    model: str | None,
    method: str | None,
    shift: float,
    points: int | None,
    output_format: str,
    plot: Path | None,
    **smoothing: Any,
) -> None:
    """Estimate a series' density, drift and diffusion without assuming their shapes.

    With --model it adds that model's curves, the semiparametric drift and diffusion, and the
    Kullback-Leibler divergence of the kernel density from the model's. Nothing is stored.

    \b
    Example:
      termstruct nonparametric it-3m --model vasicek --plot shapes.png
    """
    start, end = options.days(None, start, end)
    if model is None and (method or shift):
        raise click.UsageError("--method and --shift describe a model. Give --model too.")
    from termstruct.estimation.series.nonparametric.fit import nonparametric
    from termstruct.steps.estimates.nonparametric import series_to_smooth

    store = options.open_store()
    data = series_to_smooth(
        store, series, start=start, end=end, dt=dt, model=model, method=method, shift=shift
    )
    result = nonparametric(data, points=points or _POINTS, **smoothing)
    if output_format == "json":
        emit(result.to_dict(), "json")
    elif output_format == "csv":
        note(result.description)
        emit(result.table.reset_index(), "csv")
    else:
        _print_tables(result, stride=1 if points else (_POINTS - 1) // (_TABLE_POINTS - 1))
    save_plot(result, plot)


def _print_tables(result: "Nonparametric", stride: int) -> None:
    say(result.description)
    table = result.table.iloc[::stride].reset_index()
    for name, title, scale in _CURVES:
        headings = {
            name: "kernel",
            f"{name}_lower": "lower",
            f"{name}_upper": "upper",
            f"semiparametric_{name}": "semiparametric",
            f"model_{name}": "model",
        }
        columns = [Column(key, heading, ".4f", scale) for key, heading in headings.items()]
        title = f"\n{title}, with a {100 * result.level:g}% band"
        emit(table, "table", [percent("rate"), *columns], title=title)
    if result.notes:
        say("\n".join(["", *result.notes]))
