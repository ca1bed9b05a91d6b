"""``termstruct fit``"""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from termstruct import names
from termstruct.cli import options as opt
from termstruct.cli.output import emit, note, progress, save_plot, save_table, warn
from termstruct.errors import listing
from termstruct.report.columns import Column, fixed, percent

if TYPE_CHECKING:
    from termstruct.db.curve_rows import DayOutcome

_COLUMNS = (
    Column("date"),
    Column("method"),
    Column("status"),
    Column("n_used", "used"),
    Column("n_excluded", "left out"),
    fixed("rmse_bp", "error bp", 2),
    *(percent(f"params.beta{k}", f"beta{k}", 3) for k in range(4)),
    *(fixed(f"params.tau{k}", f"tau{k} years", 2) for k in (1, 2)),
)
_SHOWN_DAYS = 20
_SHOWN_PROBLEMS = 5

method_options = opt.several(
    click.option(
        "--method",
        type=opt.one_of(names.CURVE_METHODS, "curve method"),
        help=f"{', '.join(names.CURVE_METHODS)}.  [default: svensson, but bootstrap for swap "
        "rates and discount factors]",
    ),
    click.option(
        "--interpolation",
        type=opt.one_of(names.INTERPOLATIONS, "interpolation"),
        help="Of a bootstrap: log-linear (the default) or monotone-convex.",
    ),
)
_fit_options = opt.several(
    method_options,
    click.option(
        "--real", is_flag=True, default=None, help="Fit real rates to inflation-linked bonds."
    ),
    click.option(
        "--plain/--no-plain", default=None, help="The bare optimum: no screening, penalty or bills."
    ),
    click.option(
        "--weights",
        type=opt.one_of(("duration", "none"), "weighting"),
        help="Fit yield errors (duration, the default) or price errors (none).",
    ),
    click.option(
        "--weight",
        type=opt.pair_of(opt.NUMBER, "ID=NUMBER"),
        multiple=True,
        help="Multiply one bond's duration weight. Repeatable.",
    ),
    click.option(
        "--kinds",
        type=opt.list_of(opt.one_of(("bill", "zero", "note", "bond"), "kind")),
        help="Fit only these of bill, zero, note and bond.",
    ),
    click.option(
        "--min-years", type=opt.TENOR, help="The shortest to fit.  [default: 2W bills, 3M others]"
    ),
    click.option("--max-years", type=opt.TENOR, help="The longest to fit."),
    click.option("--exclude", metavar="ID,...", multiple=True, help="Bonds to leave out."),
    click.option("--screen/--no-screen", default=None, help="Whether to leave out bad quotes."),
    click.option(
        "--screen-history",
        is_flag=True,
        default=None,
        help="Also compare each quote with the same bond's of the last five days.",
    ),
    click.option("--smoothing", type=opt.NUMBER, help="Multiplies the penalty.  [default: 1]"),
    click.option("--taus", type=opt.list_of(opt.NUMBER), help="Hold the taus at these years."),
    click.option(
        "--start-taus",
        type=opt.list_of(opt.NUMBER),
        help="Descend from these taus to the nearest optimum, with no global search.",
    ),
    click.option("--anchor", metavar="SERIES", help="Tie the short end to this overnight rate."),
)


@click.command("fit")
@opt.market
@click.option("--label", help="The name to keep these curves under.  [default: default, or real]")
@click.option("--date", type=opt.DATE, help="One day.  [default: each new or stale day]")
@opt.date_range
@_fit_options
@click.option("--refit", is_flag=True, help="Fit again the days that are up to date.")
@opt.parallel
@click.option("--out", type=opt.OUTPUT_FILE, help="Also write a .csv, .json or .xlsx file.")
@opt.plot
@opt.output_format
def command(
    market: str | None,
    label: str | None,
    date: dt.date | None,
    start: dt.date | None,
    end: dt.date | None,
    refit: bool,
    jobs: int,
    scheduler: str | None,
    out: Path | None,
    plot: Path | None,
    output_format: str,
    **given: Any,
) -> None:
    """Fit a yield curve to each day's prices.

    Days that were fitted with other options are refitted. A label of your own remembers its
    options. A day that cannot be fitted is recorded with its reason. --plot draws the last day's
    curve, or with --from or --to the parameters through time.

    \b
    Example:
      termstruct fit --market us
      termstruct fit --market us --date 2013-06-03 --plain --label plain
      termstruct fit --market us --real --screen-history
    """
    first, last = opt.days(date, start, end)
    options = _options(given)
    if label is None:
        label = names.REAL_LABEL if given["real"] else names.DEFAULT_LABEL

    from termstruct.steps.curves.curve import day_fit
    from termstruct.steps.curves.fit import fit_days, input_market
    from termstruct.steps.curves.fit_settings import asked_settings, label_settings

    store = opt.open_store()
    market = input_market(store, market)
    held = label_settings(store, market, label)
    if options == {"real": True} and held.fit.real:
        options = None  # --real alone names the label, which remembers its options
    usual = asked_settings(store.published.kind(market, label), {"real": held.fit.real})
    if options is None and held != usual:
        note(f"The {label!r} curve keeps its options: {held}.")
    with progress("Fitting") as advance:
        outcomes = fit_days(
            store,
            market=market,
            label=label,
            start=first,
            end=last,
            options=options,
            refit=refit,
            jobs=jobs,
            scheduler=scheduler,
            progress=advance,
        )
    if not outcomes:
        note("Nothing to fit: every day is up to date.")
    if first or last:
        outcomes = store.curves.outcomes(market, label, first, last)
    _print(outcomes, output_format)
    save_table([vars(outcome) for outcome in outcomes], out, name="Fits")
    fitted = [outcome.date for outcome in outcomes if outcome.status == "ok"]
    if plot and (start or end) and len(fitted) > 1:
        save_plot(store.curves.history(market, label, first, last), plot, kind="parameters")
    elif plot and (fitted or not outcomes):
        day = max(fitted, default=None)
        save_plot(day_fit(store, market=market, label=label, date=day), plot)
    if len(fitted) < len(outcomes):
        click.get_current_context().exit(opt.PARTLY_DONE if fitted else 1)


def _options(given: dict[str, Any]) -> dict[str, Any] | None:
    """The options of ``fit_days``, or ``None`` where the user gave none."""
    options = {name: value for name, value in given.items() if value not in (None, ())}
    if "weight" in options:
        if options.get("weights") == "none":
            raise click.UsageError("--weight scales duration weights: leave out --weights none.")
        options["weights"] = dict(options.pop("weight"))
    if "exclude" in options:
        options["exclude"] = [part.strip() for part in ",".join(options["exclude"]).split(",")]
    if taus := options.pop("start_taus", None):
        from termstruct.curves import Svensson

        if len(taus) != (2 if options.get("method", "svensson") == "svensson" else 1):
            raise click.UsageError("--start-taus takes two taus for svensson, and otherwise one.")
        options["start"] = Svensson(0, 0, 0, 0, taus[0], taus[-1])
    return options or None


def _print(outcomes: Sequence["DayOutcome"], output_format: str) -> None:
    shown = outcomes[-_SHOWN_DAYS:] if output_format == "table" else outcomes
    emit([vars(outcome) for outcome in shown], output_format, _COLUMNS)
    failures: dict[str, list[dt.date]] = {}
    cautions: dict[str, list[dt.date]] = {}
    for outcome in outcomes:
        if outcome.reason is not None:
            failures.setdefault(" ".join(outcome.reason.split("\n")), []).append(outcome.date)
        for message in outcome.warnings:
            cautions.setdefault(message, []).append(outcome.date)
    for prefix, problems in (("", cautions), ("No curve for ", failures)):
        for message, days in list(problems.items())[:_SHOWN_PROBLEMS]:
            warn(f"{prefix}{listing(days, limit=3)}: {message}")
        if len(problems) > _SHOWN_PROBLEMS:
            warn(f"And {len(problems) - _SHOWN_PROBLEMS} more. --format csv lists every day's.")
    if len(outcomes) > 1:
        failed = sum(map(len, failures.values()))
        cut = f" The last {len(shown)} are shown." if len(shown) < len(outcomes) else ""
        note(f"{len(outcomes) - failed} days fitted, {failed} failed.{cut}")
