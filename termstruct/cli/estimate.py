"""The ``estimate`` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from termstruct import names
from termstruct.cli import estimation_options, options
from termstruct.cli.output import emit, progress, save_plot, say, warn
from termstruct.errors import choose
from termstruct.report.columns import Column, basis_points, fixed, parameter_unit, percent

if TYPE_CHECKING:
    import pandas as pd

    from termstruct.estimation import Diagnostics, Estimate
    from termstruct.estimation.bootstrap.result import Bootstrap
    from termstruct.estimation.series.cross_section import CrossSection

_UNITLESS = ["r_hat", "ess_bulk", "ess_tail"]


@click.command("estimate")
@click.argument("series")
@click.option(
    "--model",
    type=estimation_options.series_model(),
    default="vasicek",
    help=f"One of {', '.join(names.MODELS)}.  [default: vasicek]",
)
@click.option(
    "--method",
    type=options.METHOD,
    help=f"One of {', '.join(names.METHODS)}.  [default: exact if the model has it, else euler]",
)
@click.option(
    "--bootstrap", type=click.IntRange(min=0), default=0, metavar="N", help="Draws to make."
)
@click.option(
    "--bootstrap-kind",
    type=options.one_of(names.BOOTSTRAPS, "kind of bootstrap"),
    help=f"One of {', '.join(names.BOOTSTRAPS)}.  [default: follows the residuals]",
)
@click.option("--diagnostics", is_flag=True, help="Add residual tests and the largest outliers.")
@click.option(
    "--cross-section",
    metavar="LABEL",
    help="vasicek-svensson: add the same parameters from the curves with this label.",
)
@options.market
@click.option(
    "--table",
    metavar="NAME",
    help="Print this instead, in decimals: residuals, covariance, or a table of the method's, "
    "such as smoothed or implied_probabilities.",
)
@estimation_options.shared
def command(
    series: str,
    model: str,
    method: str | None,
    bootstrap: int,
    bootstrap_kind: str | None,
    diagnostics: bool,
    cross_section: str | None,
    market: str | None,
    table: str | None,
    plot: Path | None,
    output_format: str,
    **given: Any,
) -> None:
    """Estimate a short-rate model from a stored series, and store the result.

    Parameters are in decimals and years. The exit status is 3 if the fit did not converge.
    --plot draws the cross-section, bootstrap or diagnostics if asked for, and else the fit.

    \b
    Example:
      termstruct estimate it-3m --model cir --bootstrap 1000 --seed 1
    """
    if bootstrap_kind and not bootstrap:
        raise click.UsageError("--bootstrap-kind needs --bootstrap N, the number of draws.")
    if cross_section and model != "vasicek-svensson":
        raise click.UsageError("--cross-section is for --model vasicek-svensson.")
    if market and not cross_section:
        raise click.UsageError("--market only says whose curves --cross-section reads.")
    settings = estimation_options.settings(given)

    from termstruct.estimation.series.kappa_bias import combined_warnings, own_warnings
    from termstruct.steps.estimates.estimate import beside_curves, estimate_series

    store = options.open_store()
    with progress("Draws") as report:
        done = estimate_series(
            store,
            series,
            model=model,
            method=method,
            bootstrap=bootstrap,
            bootstrap_kind=bootstrap_kind,
            progress=report,
            **settings,
        )
    estimate, draws = done.estimate, done.bootstrap
    checks = estimate.diagnostics() if diagnostics else None
    view = None
    if cross_section:
        view = beside_curves(store, estimate, market=market, label=cross_section)
    if table:
        emit(_named_table(estimate, table), output_format)
    elif output_format == "table":
        _print(series, estimate, checks, [part for part in (draws, view) if part])
    else:
        record = estimate.to_dict() | {"series": series}
        record |= {"bootstrap": draws.to_dict()} if draws else {}
        record |= {"diagnostics": checks.to_dict()} if checks else {}
        record["warnings"] = [*own_warnings(estimate, draws), *(view.warnings if view else ())]
        record |= {"cross_section": view.to_frame().to_dict("index")} if view else {}
        emit(record, output_format)
    for message in (*combined_warnings(estimate, draws), *(view.warnings if view else ())):
        warn(message)
    save_plot(view or draws or checks or estimate, plot)
    if not estimate.converged:
        click.get_current_context().exit(options.PARTLY_DONE)


def _named_table(estimate: "Estimate", name: str) -> "pd.DataFrame":
    name = choose(name, ["residuals", "covariance", *estimate.tables], "table")
    if name == "residuals":
        return estimate.diagnostics().residuals.reset_index()
    if name == "covariance":
        return estimate.covariance.rename_axis("parameter").reset_index()
    table = estimate.tables[name]
    return table.reset_index(drop=table.index.name is None)


def _print(
    series: str,
    estimate: "Estimate",
    checks: "Diagnostics | None",
    parts: list["Bootstrap | CrossSection"],
) -> None:
    print_parameters(
        estimate.to_frame(), f"Estimate {estimate.id} of {series}: {estimate._heading()}"
    )
    for line in estimate.notes:
        say(line)
    for part in parts:
        print_parameters(part.to_frame(), f"\n{part._heading()}")
        for line in part.notes:
            say(line)
    if checks:
        emit(checks.to_frame().reset_index(), "table", title="\nResidual tests")
        for line in checks.findings:
            say(line)
        moves = [percent("rate"), basis_points("change"), fixed("normal", "std devs", 1)]
        outliers = checks.outliers().reset_index()
        emit(outliers, "table", [Column("date"), *moves], title="\nLargest outliers")


def print_parameters(frame: "pd.DataFrame", title: str) -> None:
    """A table with a row a parameter, those that are rates in percent or basis points."""
    units = [parameter_unit(name) for name in frame.index]
    scaled = [name for name in frame if name not in _UNITLESS]
    frame = frame.assign(**frame[scaled].mul([scale for _, scale in units], axis="index"))
    frame.insert(0, "parameter", [label for label, _ in units])
    columns = [Column(name, name.replace("_", " "), ".5g") for name in frame.columns]
    emit(frame, "table", columns, title=title)
