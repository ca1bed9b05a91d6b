"""The ``panel`` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from termstruct import names
from termstruct.cli import estimation_options, options
from termstruct.cli.estimate import print_parameters
from termstruct.cli.output import emit, progress, save_plot, say, warn
from termstruct.errors import FitError, InputError, choose
from termstruct.report.columns import Column, basis_points, fixed, percent

if TYPE_CHECKING:
    import pandas as pd

    from termstruct.steps.estimates.panel import PanelEstimated

_SHORT_RATE_MODELS = ("vasicek", "cir")
_MOST_PARAMETERS = 60
_TENOR_COLUMNS = [
    Column("tenor"),
    fixed("mean_error_bp", "mean error bp", 2),
    fixed("rmse_bp", "RMSE bp", 2),
    fixed("autocorrelation", digits=2),
]
_FORECAST_COLUMNS = [Column("tenor"), percent("zero"), percent("lower"), percent("upper")]
_VOLATILITY_COLUMNS = [Column("tenor"), basis_points("model"), basis_points("realised")]
_ERROR_COLUMNS = [
    Column("tenor"),
    fixed("model_rmse_bp", "model bp", 1),
    fixed("random_walk_rmse_bp", "random walk bp", 1),
    fixed("ratio", digits=2),
    Column("forecasts"),
]


@click.command("panel")
@options.market
@options.label
@click.option(
    "--model",
    type=options.one_of(names.PANEL_MODELS, "panel model"),
    default="vasicek",
    help=f"One of {', '.join(names.PANEL_MODELS)}.  [default: vasicek]",
)
@click.option(
    "--tenors",
    type=options.list_of(options.TENOR),
    help="Such as 3M,1Y,10Y.  [default: every published zero yield; else 3M to 10Y, or to 30Y for "
    "hull-white, g2 and afns]",
)
@options.date_range
@estimation_options.step
@estimation_options.shift
@click.option(
    "--half-life",
    type=options.TENOR,
    help="hull-white, g2, afns: the age, such as 1Y, at which a move counts half.",
)
@click.option(
    "--volatility",
    type=options.one_of(("realised", "likelihood"), "volatility"),
    help="afns: fit sigma to the realised moves, or by likelihood.  [default: likelihood for "
    "published monthly zero yields, else realised]",
)
@click.option(
    "--policy-rate",
    metavar="SERIES",
    help="acm: the stored federal funds rate, which replaces the one-month yield before 1982.",
)
@click.option(
    "--forecast",
    type=click.IntRange(min=1),
    metavar="STEPS",
    help="Forecast the yields this many steps (days, months) ahead, and test such forecasts.",
)
@click.option(
    "--bootstrap", type=click.IntRange(min=0), default=0, metavar="N", help="Draws to make."
)
@click.option(
    "--bootstrap-kind",
    type=options.one_of(("innovations", "parametric", "block"), "kind of bootstrap"),
    help="How to make them.  [default: block for hull-white and g2, else innovations]",
)
@click.option(
    "--table",
    metavar="NAME",
    help="Print this instead, in decimals: parameters, covariance, volatility, smoothed, tenors, "
    "forecast or forecast-errors.",
)
@options.seed
@options.parallel
@options.plot
@options.output_format
def command(
    forecast: int | None, table: str | None, plot: Path | None, output_format: str, **given: Any
) -> None:
    """Estimate a model from the history of a curve, and store it.

    \b
    hull-white, g2         To price options. Fitted to the curve's moves, by default
                           over the last five years.
    afns, afns-correlated  To forecast, simulate and measure risk, by Kalman filter.
    dynamic-nelson-siegel  The same, without ruling out arbitrage.
    acm                    For 'term-premium', as the New York Fed estimates it.
    vasicek, cir           One factor, with its market price of risk.

    Give the estimate's number to --estimate in 'price', 'option', 'risk' or 'simulate'. The exit
    status is 3 if the fit did not converge.

    \b
    Example:
      termstruct panel --market it --model hull-white --half-life 1Y --bootstrap 500
      termstruct panel --market it --model afns-correlated --forecast 21
    """
    _check_usage(forecast, table, given)
    options.days(None, given["start"], given["end"])

    from termstruct.steps.estimates.panel import estimate_stored_panel

    with progress("Draws") as report:
        done = estimate_stored_panel(options.open_store(), progress=report, **given)
    estimate, draws = done.estimate, done.bootstrap
    whole = {**estimate.tables, "covariance": estimate.covariance.rename_axis("parameter")}
    whole["parameters"], found = estimate.to_frame(), [*estimate.warnings]
    tables = {name: frame.reset_index() for name, frame in whole.items()}
    if forecast:
        tables["forecast"] = estimate.forecast(forecast)
    if forecast and (table == "forecast-errors" or not (table or output_format == "csv")):
        try:
            tables["forecast-errors"] = estimate.forecast_errors(forecast)
        except (FitError, InputError) as error:
            if table:
                raise
            found.append(str(error))
    if table or (forecast and output_format == "csv"):
        emit(tables[choose(table or "forecast", tables, "table")], output_format)
    elif output_format == "table":
        _print(done, tables)
    else:
        record = estimate.to_dict() | {"series": done.series}
        record |= {"bootstrap": draws.to_dict()} if draws else {}
        if output_format == "json":
            added = (name for name in ("tenors", "forecast", "forecast-errors") if name in tables)
            record |= {name.replace("-", "_"): tables[name] for name in added}
        else:  # one row of CSV holds no table
            record.pop("volatility")
        emit(record, output_format)
    for message in (*found, *(draws.warnings if draws else ())):
        warn(message)
    if forecast:
        save_plot(estimate, plot, steps=forecast)
    else:
        save_plot(draws or estimate, plot)
    if not estimate.converged:
        click.get_current_context().exit(options.PARTLY_DONE)


def _check_usage(forecast: int | None, table: str | None, given: dict[str, Any]) -> None:
    if given["bootstrap_kind"] and not given["bootstrap"]:
        raise click.UsageError("--bootstrap-kind needs --bootstrap N, the number of draws.")
    if forecast and given["model"] in _SHORT_RATE_MODELS:
        raise click.UsageError(
            f"--forecast is for models of the whole curve, such as afns. For {given['model']}, run "
            "'simulate --estimate ID' on the stored estimate."
        )
    if table in ("forecast", "forecast-errors") and not forecast:
        raise click.UsageError(f"--table {table} needs --forecast STEPS.")


def _print(done: "PanelEstimated", tables: dict[str, "pd.DataFrame"]) -> None:
    estimate, name = done.estimate, f"Estimate {done.estimate.id} of {done.series}"
    if len(estimate.names) > _MOST_PARAMETERS:
        say(f"{name}: {estimate._heading()}")
        say(f"--table parameters prints its {len(estimate.names)} parameters.")
    else:
        print_parameters(estimate.to_frame(), f"{name}: {estimate._heading()}")
    for line in estimate.notes:
        say(line)
    if "tenors" in tables:
        emit(tables["tenors"], "table", _TENOR_COLUMNS, title="\nObserved less fitted yields")
    title = "\nVolatility of zero rates, a year"
    emit(tables["volatility"], "table", _VOLATILITY_COLUMNS, title=title)
    if done.bootstrap:
        print_parameters(done.bootstrap.to_frame(), f"\n{done.bootstrap._heading()}")
        for line in done.bootstrap.notes:
            say(line)
    if (ahead := tables.get("forecast")) is not None:
        step = ahead["step"].max()
        title = f"\nForecast at step {step}, with 95% bands"
        emit(ahead[ahead["step"] == step], "table", _FORECAST_COLUMNS, title=title)
    if (errors := tables.get("forecast-errors")) is not None:
        title = "\nRMS error of such forecasts out of sample, over the second half of the history"
        emit(errors, "table", _ERROR_COLUMNS, title=title)
