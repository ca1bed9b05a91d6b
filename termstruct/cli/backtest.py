"""``termstruct backtest``: value at risk against what followed."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from termstruct.cli import options, risk_options
from termstruct.cli.output import emit, progress, save_plot, save_table, say
from termstruct.cli.price import book_options, mark_option
from termstruct.errors import counted
from termstruct.report import risk_columns as columns

if TYPE_CHECKING:
    from termstruct.db.risk_results import StoredRisk
    from termstruct.risk.backtest_result import Backtest

_MOST_BREACHES = 15


@click.command("backtest")
@click.argument("file", type=options.INPUT_FILE, required=False)
@book_options
@mark_option
@click.option(
    "--method",
    "--methods",
    "methods",
    type=options.list_of(risk_options.METHOD),
    help="filtered, historical or model; several are shown side by side.  [default: model with "
    "--estimate, else filtered]",
)
@click.option(
    "--horizon", type=risk_options.HORIZON, default="1D", help="In business days.  [default: 1D]"
)
@click.option("--level", type=options.LEVEL, default=0.99, help="The confidence.  [default: 0.99]")
@options.date_range
@risk_options.scenario_options
@click.option(
    "--paths", type=click.IntRange(min=1), default=5000, help="Under a model.  [default: 5000]"
)
@options.seed
@click.option(
    "--out", type=options.OUTPUT_FILE, help="Write every period to a .csv, .json or .xlsx file."
)
@options.output_format
@options.plot
def command(
    file: Path | None,
    inputs: dict[str, Any],
    methods: tuple[str, ...] | None,
    start: dt.date | None,
    end: dt.date | None,
    seed: int | None,
    out: Path | None,
    output_format: str,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Test value at risk on the stored curves, each day using only its own past.

    The book keeps its times to payment, and the periods do not overlap. Under --method model, the
    model of --estimate or --model is estimated again each year. With several methods or markets,
    JSON is a list.

    \b
    Example:
      termstruct backtest portfolio.csv --plot backtest.png
      termstruct backtest portfolio.csv --method filtered,historical --horizon 10D
    """
    import pandas as pd

    from termstruct.risk.backtest_result import backtest_record
    from termstruct.steps.book.backtest import stored_backtest

    start, end = options.days(None, start, end)
    named = inputs["model"] and not inputs["params"]
    methods = methods or ("model" if named else risk_options.default_method(inputs),)
    settings |= {"methods": list(dict.fromkeys(methods)), "start": start, "end": end}
    with progress("Backtest") as report:
        store = options.open_store()
        results = stored_backtest(
            store, file, seed=seed or 0, progress=report, **settings, **inputs
        )
    records = [
        backtest_record(each.result) | {"id": each.id, "market": each.market} for each in results
    ]
    if output_format == "table":
        _print(results, records)
    else:
        emit(records if len(records) > 1 else records[0], output_format)
    risk_options.warn_once(results)
    first = ["date", "value_at_risk", "profit"]
    tables = [
        each.result.table.assign(method=each.result.method, market=each.market) for each in results
    ]
    periods = pd.concat(tables)[[*first, *(name for name in tables[0] if name not in first)]]
    save_table(periods, out, name="Backtest")
    others = [each.result for each in results[1:] if each.market == results[0].market]
    save_plot(results[0].result, plot, others=others)


def _print(results: "list[StoredRisk[Backtest]]", records: list[dict[str, object]]) -> None:
    tested, record = results[0].result, records[0]
    title = (
        f"{100 * tested.level:g}% value at risk over {counted(tested.days, 'business day')}, from "
        f"{record['from']} to {record['to']}\n"
    )
    emit(records, "table", columns.BACKTESTS, title=title)
    say(
        f"\nThe rate should be near {100 * (1 - tested.level):g}%, and a p-value under 5% rejects "
        f"a method. The zone is of the last {record['zone_periods']} periods."
    )
    if tested.breaches:
        which = f"The last {_MOST_BREACHES} b" if tested.breaches > _MOST_BREACHES else "B"
        breaches = tested.table[tested.table["breach"]].tail(_MOST_BREACHES)
        title = f"\n{which}reaches ({tested.method}), in {tested.currency}"
        emit(breaches, "table", columns.BREACHES, title=title)
