"""``termstruct risk``: value at risk, and replays of past episodes."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from termstruct.cli import options, risk_options
from termstruct.cli.output import emit, note, save_plot, save_table, say, warn
from termstruct.cli.price import book_options, mark_option
from termstruct.errors import InputError
from termstruct.report import risk_columns as columns
from termstruct.report.columns import fixed, percent

if TYPE_CHECKING:
    from termstruct.db.risk_results import StoredRisk
    from termstruct.risk.horizon import HorizonRisk
    from termstruct.risk.replay import Replay
    from termstruct.risk.value_at_risk import ValueAtRisk

_SHORT_RATE = (
    fixed("value", "value today", 2),
    fixed("mean_change", "mean change", 2),
    fixed("std_change", "standard deviation", 2),
    percent("mean_rate", "mean short rate", 3),
    percent("forward_rate", "forward rate", 3),
)
_MOST_HOLDINGS = 20


def _episode(text: str) -> tuple[dt.date, dt.date]:
    """``FROM:TO``, each a date or a year; or one year."""
    first, colon, last = text.partition(":")
    if not colon and not text.isdecimal():
        raise InputError(f"{text!r} should have the form 1994-02-01:1994-11-30, or be a year.")
    ends = zip((first, last if colon else first), ("-01-01", "-12-31"), strict=True)
    start, end = (options.DATE.parse(day + rest * (len(day) == 4)) for day, rest in ends)
    if start >= end:
        raise InputError(f"The episode ends on {end}, which is not after its start, {start}.")
    return start, end


@click.command("risk")
@click.argument("file", type=options.INPUT_FILE, required=False)
@book_options
@mark_option
@click.option(
    "--method", type=risk_options.METHOD, help="[default: model with --estimate, else filtered]"
)
@click.option(
    "--horizon",
    type=risk_options.HORIZON,
    help="In business days: 10D, 1M.  [default: 1D; 3M under a short-rate estimate]",
)
@click.option(
    "--levels",
    "--level",
    type=options.list_of(options.NUMBER),
    default="0.95,0.99",
    help="Confidence levels.  [default: 0.95,0.99]",
)
@risk_options.scenario_options
@click.option(
    "--replay",
    type=options.Parsed("FROM:TO", _episode),
    help="Revalue the book under the curve's moves between these days.",
)
@click.option(
    "--paths", type=click.IntRange(min=1), default=20_000, help="Under a model.  [default: 20000]"
)
@options.seed
@click.option(
    "--out", type=options.OUTPUT_FILE, help="Write every scenario to a .csv, .json or .xlsx file."
)
@options.output_format
@options.plot
def command(
    file: Path | None,
    inputs: dict[str, Any],
    method: str | None,
    horizon: str | None,
    replay: tuple[dt.date, dt.date] | None,
    out: Path | None,
    output_format: str,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Value at risk and expected shortfall of a portfolio.

    By default the stored curves' past moves are rescaled to today's volatility, and the book is
    revalued in full under each. FILE is a portfolio, as for price. With no model chosen, calls and
    puts are valued under Hull-White fitted to the same history.

    \b
    Example:
      termstruct risk portfolio.csv --mark quotes --horizon 10D
      termstruct risk portfolio.csv --history fed --replay 1994-02-01:1994-11-30
      termstruct risk portfolio.csv --estimate 1 --horizon 1M --plot risk.png
    """
    if replay and (method or horizon):
        raise click.UsageError("A replay has its own moves. Leave out --method and --horizon.")
    if method == "model" and not (
        inputs["estimate"] or inputs["model"] or inputs["measure"] == "history"
    ):
        raise click.UsageError("--method model needs --estimate ID, which 'panel' makes.")
    from termstruct.steps.book import risk

    store, method = options.open_store(), method or risk_options.default_method(inputs)
    inputs |= {name: settings.pop(name) for name in ("history", "mark")}
    if replay:
        replays, left_out = risk.stored_replay(store, file, *replay, **inputs)
        _show_replays(replays, output_format, out)
        save_plot(replays[0].result, plot)
        for message in left_out:
            warn(message)
        if left_out:
            click.get_current_context().exit(options.PARTLY_DONE)
    elif method == "model" and risk.simulates_short_rate(
        store, inputs["estimate"], inputs["measure"]
    ):
        given = {name: settings[name] for name in ("levels", "paths", "seed")}
        simulated = risk.short_rate_risk(store, file, horizon=horizon or "3M", **given, **inputs)
        _show_paths(simulated, output_format, out)
        save_plot(simulated, plot)
    else:
        settings |= {"method": method, "horizon": horizon or "1D", "seed": settings["seed"] or 0}
        results = risk.stored_value_at_risk(store, file, **settings, **inputs)
        _show(results, output_format, out)
        save_plot(results[0].result, plot)


def _show(results: "list[StoredRisk[ValueAtRisk]]", output_format: str, out: Path | None) -> None:
    import pandas as pd

    from termstruct.plain import plain

    records = []
    for stored in results:
        risk = stored.result
        shared = {
            name: getattr(risk, name) for name in ("method", "settlement", "currency", "value")
        }
        shared |= {"id": stored.id, "market": stored.market, "horizon_days": risk.days}
        shared |= {"scenarios": len(risk.profits), "warnings": risk.warnings}
        for row in plain(risk.measures):
            detailed = output_format == "json" and row["level"] == risk.level
            tables = {name: getattr(risk, name) for name in ("holdings", "tenors", "worst")}
            records.append(row | shared | (tables if detailed else {}))
        if output_format == "table":
            _print(risk)
        else:
            note(risk.description)
    if output_format != "table":
        emit(records, output_format)
    risk_options.warn_once(results)
    if out is not None:
        parts = [
            each.result.scenarios.assign(market=each.market, currency=each.result.currency)
            for each in results
        ]
        save_table(pd.concat(parts), out, name="Scenarios")


def _print(risk: "ValueAtRisk") -> None:
    say(risk.title)
    emit(risk.measures, "table", columns.MEASURES, title=f"{risk.description}\n")
    holdings, share = risk.holdings, f"Contributions at {100 * risk.level:g}%"
    if len(holdings) > _MOST_HOLDINGS:
        largest = holdings["expected_shortfall"].abs().nlargest(_MOST_HOLDINGS).index
        holdings, share = holdings.loc[largest], f"The {_MOST_HOLDINGS} largest c{share[1:]}"
    emit(holdings, "table", columns.HOLDINGS, title=f"\n{share}, by holding")
    emit(risk.tenors, "table", columns.TENORS, title="\nBy tenor")
    if len(risk.worst):
        scaled = ", at today's volatility" + " and scaled to the horizon" * (risk.days > 5)
        scaled *= risk.method == "filtered"
        emit(risk.worst.head(5), "table", columns.WORST, title=f"\nThe worst scenarios{scaled}")
    say()


def _show_replays(
    results: "list[StoredRisk[Replay]]", output_format: str, out: Path | None
) -> None:
    import pandas as pd

    from termstruct.steps.book.risk import replay_record

    records = []
    for stored in results:
        replayed = stored.result
        tables = {"holdings": replayed.holdings, "moves": replayed.moves}
        record = replay_record(replayed) | {"id": stored.id, "market": stored.market}
        records.append(record | (tables if output_format == "json" else {}))
        if output_format == "table":
            emit(replayed.holdings, "table", columns.REPLAY_HOLDINGS, title=f"{replayed.title}\n")
            emit(replayed.moves, "table", columns.REPLAY_MOVES, title="\nZero rates")
    if output_format != "table":
        emit(records, output_format)
    risk_options.warn_once(results)
    paths = [each.result.path.assign(market=each.market) for each in results]
    save_table(pd.concat(paths), out, name="Replay")


def _show_paths(risk: "HorizonRisk", output_format: str, out: Path | None) -> None:
    import pandas as pd

    from termstruct.plain import plain
    from termstruct.risk.horizon import ONE_FACTOR

    summary = {
        "settlement": risk.model.settlement,
        "date": risk.date,
        "horizon": risk.horizon,
        "value": risk.value,
        "mean_change": risk.profits.mean(),
        "std_change": risk.profits.std(),
        "mean_rate": risk.rates.mean(),
        "forward_rate": risk.forward_rate,
        "paths": len(risk.values),
        "measure": risk.model.measure,
    }
    about, tails = f"Revalued under {risk.model.description}", risk.to_frame()
    if output_format == "table":
        say(f"Simulated from {summary['settlement']} to {risk.date} on {len(risk.values):,} paths")
        emit(summary, "table", _SHORT_RATE, title=f"{about}\n")
        losses = "\nLosses from today's value; a negative one is a gain"
        emit(tails, "table", columns.MEASURES, title=losses)
        say(f"\n{ONE_FACTOR}")
    else:
        emit([row | summary for row in plain(tails)], output_format)
        note(f"{about}. {ONE_FACTOR}")
    for message in risk.warnings:
        warn(message)
    paths = {"rate": risk.rates, "value": risk.values, "change": risk.profits}
    save_table(pd.DataFrame(paths), out, name="Paths")
