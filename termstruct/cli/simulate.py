"""``termstruct simulate``."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from termstruct.cli import options
from termstruct.cli.output import emit, note, save_plot, save_table, warn
from termstruct.cli.simulation_options import (
    COUNT,
    FIRST_RATE,
    SCHEME,
    given_model,
    parameters,
)
from termstruct.errors import UnsupportedError
from termstruct.report.columns import fixed, percent
from termstruct.steps.estimates.typed_rates import check_unit

if TYPE_CHECKING:
    import pandas as pd

    from termstruct.estimation import Sample
    from termstruct.models import Simulation

_STEPS, _PATHS = 252, 1000
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_TABLE_PATHS, _TABLE_STEPS = 8, 12


@click.command("simulate")
@click.option("--model", type=options.MODEL, help="The model to simulate; needs no store.")
@parameters
@click.option(
    "--estimate",
    "estimate_id",
    type=int,
    metavar="ID",
    help="Or a stored estimate, forward from its last observation.",
)
@click.option(
    "--r0",
    type=FIRST_RATE,
    help="A decimal rate, or 'stationary'.  [default: stationary, or the last observation]",
)
@click.option("--steps", type=COUNT, help=f"How many steps.  [default: {_STEPS}]")
@click.option("--dt", type=options.TENOR, help="The step.  [default: 1/252, or the estimate's]")
@click.option("--paths", type=COUNT, help=f"How many paths.  [default: {_PATHS}]")
@click.option(
    "--scheme",
    type=SCHEME,
    help="[default: exact where the law is known, else milstein in short substeps]",
)
@click.option("--substeps", type=COUNT, help="Steps of the scheme within each step.")
@click.option(
    "--uniforms",
    type=options.INPUT_FILE,
    help="Draw by inverse transform from this file: a line a step, a column a path.",
)
@options.seed
@click.option(
    "--quantiles",
    "levels",
    type=options.list_of(options.NUMBER),
    is_flag=False,
    flag_value=",".join(map(str, _LEVELS)),
    help="Give quantiles, not paths.  [alone: 0.05,0.25,0.5,0.75,0.95]",
)
@click.option("--out", type=options.OUTPUT_FILE, help="A .csv, .json or .xlsx file.")
@options.output_format
@options.plot
def command(
    model: str | None,
    params: tuple[tuple[str, float], ...],
    shift: float | None,
    estimate_id: int | None,
    uniforms: Path | None,
    levels: tuple[float, ...] | None,
    out: Path | None,
    output_format: str,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Simulate short-rate paths from a model, or forward from a stored estimate.

    CSV, JSON and --out hold a row for every time, and a column for every path or quantile. The
    table is a digest of a few times. --plot draws a fan chart.

    \b
    Example:
      termstruct simulate --model cir --param kappa=0.5 --param theta=0.04 \\
        --param sigma=0.05 --r0 0.03 --seed 1 --quantiles --out fan.csv
    """
    if (model is None) == (estimate_id is None):
        raise click.UsageError("Give either --model with its --param values, or --estimate ID.")
    if model is None and (params or shift is not None):
        raise click.UsageError("An estimate has its parameters: leave out --param and --shift.")
    if levels and not all(0 <= level <= 1 for level in levels):
        raise click.UsageError("--quantiles lie between 0 and 1, such as 0.05,0.5,0.95.")
    from termstruct.ingest.readers.uniforms import read_uniforms
    from termstruct.models import simulate

    steps, paths = _STEPS, _PATHS
    if uniforms is not None:
        settings["uniforms"] = read_uniforms(uniforms)
        paths, steps = settings["uniforms"].shape
    settings |= {"steps": settings["steps"] or steps, "paths": settings["paths"] or paths}
    check_unit("--r0", settings["r0"])
    history: Sample | None = None
    if model is not None:
        settings |= {"dt": 1 / 252} if settings["dt"] is None else {}
        simulation = simulate(given_model(model, params, shift), **settings)
    elif estimate_id is not None:
        store = options.open_store()
        estimate = store.estimates.load(estimate_id)
        if message := store.estimates.staleness(estimate.id):
            warn(message)
        simulation = estimate.simulate(**settings)
        with suppress(UnsupportedError):  # only some fits have a series of short rates to draw
            history = estimate.sample
    _deliver(simulation, levels, out, output_format)
    save_plot(simulation, plot, history=history)
    if simulation.n_exploded:
        click.get_current_context().exit(options.PARTLY_DONE)


def _deliver(
    simulation: "Simulation", levels: tuple[float, ...] | None, out: Path | None, output_format: str
) -> None:
    import numpy as np

    from termstruct.plain import to_json
    from termstruct.report.files import write_whole

    if out is None and output_format == "table":
        many = len(simulation.values) > _TABLE_PATHS
        table = _table(simulation, levels or (_LEVELS if many else None))
        rows = np.unique(np.linspace(0, len(table) - 1, _TABLE_STEPS + 1).round().astype(int))
        columns = [fixed("time", "years"), *map(percent, table.columns[1:])]
        emit(table.iloc[rows], "table", columns, title=simulation.description)
        if len(rows) < len(table):
            note(f"Showing {len(rows)} of {len(table):,} times; --out or --format csv has all.")
        return
    table = _table(simulation, levels)
    if out is not None and out.suffix.lower() == ".xlsx":
        save_table(table, out, name="Quantiles" if levels else "Paths")
        return
    if output_format == "json" or (output_format == "table" and out and out.match("*.json")):
        text = to_json(table) + "\n"
    else:  # all numbers, so nothing needs escaping, and pandas is much the quicker
        text = table.to_csv(index=False, lineterminator="\n")
    if out is None:
        click.echo(text, nl=False)
        return
    store = Path(click.get_current_context().find_root().obj)
    write_whole(out, text, spare=store if store.exists() else None)
    note(f"{simulation.description}. Wrote {'quantiles' if levels else 'paths'} to {out}")


def _table(simulation: "Simulation", levels: tuple[float, ...] | None) -> "pd.DataFrame":
    """A row a time: every path, or with ``levels`` the quantiles, named ``q5``, ``q50``..."""
    if levels is None:
        return simulation.to_frame().reset_index()
    table = simulation.quantiles(list(dict.fromkeys(levels)))
    return table.rename(columns=lambda level: f"q{100 * level:.10g}").reset_index()
