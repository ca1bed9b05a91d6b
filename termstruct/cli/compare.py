"""The ``compare`` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from termstruct import names
from termstruct.cli import estimation_options, options
from termstruct.cli.options import list_of, one_of
from termstruct.cli.output import emit, progress, save_plot, say, warn
from termstruct.report.columns import Column

if TYPE_CHECKING:
    from termstruct.estimation import Comparison


@click.command("compare")
@click.argument("series")
@click.option(
    "--models",
    type=list_of(estimation_options.series_model("ckls-family")),
    default="ckls-family",
    help="Models; ckls-family stands for its nine.  [default: ckls-family]",
)
@click.option(
    "--methods",
    type=list_of(one_of((*names.METHODS, "moments"), "method")),
    default="euler",
    help="Methods; moments stands for the eleven of GMM and GEL.  [default: euler]",
)
@estimation_options.shared
def command(
    series: str,
    models: tuple[str, ...],
    methods: tuple[str, ...],
    plot: Path | None,
    output_format: str,
    **given: Any,
) -> None:
    """Fit several models by several methods, test the nested ones, and store each estimate.

    A pair that cannot work says why, and the exit status is then 3. Each method's option goes to
    the methods that take it. If the rate reaches zero and a model cannot, every fit gets the same
    stated shift, unless --shift gives one.

    \b
    Example:
      termstruct compare it-3m --models vasicek,cir,ckls --methods euler,gmm
    """
    settings = estimation_options.settings(given)
    if click.get_current_context().get_parameter_source("shift") is ParameterSource.DEFAULT:
        settings["shift"] = None

    from termstruct.steps.estimates.estimate import compare_series

    store = options.open_store()
    with progress("Fits") as report:
        result = compare_series(store, series, models, methods, progress=report, **settings)
    if output_format == "table":
        _print(series, result)
    else:
        emit(result.to_records(), output_format)
    for message in result.warnings:
        warn(message)
    save_plot(result, plot)
    if result.failures or not all(fit.converged for fit in result.estimates.values()):
        click.get_current_context().exit(options.PARTLY_DONE)


def _print(series: str, result: "Comparison") -> None:
    frame = result.to_frame().dropna(axis="columns", how="all").reset_index()
    fits = [result.estimates.get(pair) for pair in result.pairs]
    frame["id"] = [str(fit.id) if fit else "" for fit in fits]
    frame["status"] = [("ok" if f.converged else "not converged") if f else "failed" for f in fits]
    columns = [Column("id"), Column("model"), Column("method")]
    for name in result.parameter_names:
        columns += [Column(name, spec=".4g"), Column(f"{name}_se", "se", ".2g")]
    columns += [
        Column("loglik", spec=".2f"),
        Column("aic", "AIC", ".2f"),
        Column("bic", "BIC", ".2f"),
    ]
    for name in ("J", "LM", "LR"):
        columns += [Column(name, spec=".2f"), Column(f"{name}_p", "p", ".3f")]
    emit(frame, "table", [*columns, Column("status")], title=f"{series}: {result._heading()}")
    say("Parameters are in decimals and years.")
    kinds = sorted({fit.std_error_kind for fit in fits if fit and fit.std_error_kind})
    if kinds:
        say(f"Standard errors: {', '.join(kinds)}. JSON gives each fit's as std_error_kind.")
    ratios = result.likelihood_ratios
    if len(ratios):
        specs = {"statistic": ".2f", "p_value": ".4f"}
        shown = [Column(name, spec=specs.get(name, Column.spec)) for name in ratios.columns]
        emit(ratios, "table", shown, title="\nLikelihood-ratio tests of nested models")
