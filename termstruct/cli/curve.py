"""``termstruct curve``"""

import datetime as dt
from pathlib import Path

import click

from termstruct import names
from termstruct.cli import options as opt
from termstruct.cli.output import emit, save_plot, save_table
from termstruct.report.columns import Column, fixed, percent

tenors_option = click.option(
    "--tenors",
    type=opt.list_of(opt.TENOR),
    default="3M,6M,1Y,2Y,3Y,5Y,7Y,10Y,15Y,20Y,30Y",
    help="0 is the instantaneous rate.  [default: 3M to 30Y]",
)
compounding_option = click.option(
    "--compounding",
    type=opt.one_of(names.COMPOUNDINGS, "compounding"),
    default="continuous",
    help=f"Of zero and forward rates: {', '.join(names.COMPOUNDINGS)}.  [default: continuous]",
)

_COLUMNS = (
    Column("date"),
    Column("tenor"),
    *(
        percent(f"{r}{s}", f"{r}{s}".replace("_", " "))
        for r in ("zero", "forward")
        for s in ("", "_low", "_high")
    ),
    percent("par"),
    fixed("discount", digits=6),
)


@click.command("curve")
@opt.market
@opt.label
@opt.date
@opt.date_range
@tenors_option
@compounding_option
@click.option("--bands", is_flag=True, help="Add confidence bands for zero and forward rates.")
@click.option(
    "--level",
    type=opt.LEVEL,
    help="The bands' confidence.  [default: 0.95]",
)
@click.option("--out", type=opt.OUTPUT_FILE, help="Also write a .csv, .json or .xlsx file.")
@opt.plot
@click.option(
    "--changes", is_flag=True, help="Have --plot draw the moves over a day, week and month."
)
@opt.output_format
def command(
    market: str | None,
    label: str | None,
    date: dt.date | None,
    start: dt.date | None,
    end: dt.date | None,
    tenors: tuple[float, ...],
    compounding: str,
    bands: bool,
    level: float | None,
    out: Path | None,
    plot: Path | None,
    changes: bool,
    output_format: str,
) -> None:
    """Print zero, forward and par rates and discount factors.

    Forwards are instantaneous, and par yields have the market's coupon frequency. --plot draws
    the curve with its bonds, with --bands the bands, and for several days the zero rates' history.

    \b
    Example:
      termstruct curve --tenors 3M,1Y,10Y --bands
    """
    first, last = opt.days(date, start, end)
    if changes and plot is None:
        raise click.UsageError("--changes says what to draw: give --plot FILE too.")

    from termstruct.steps.curves.curve import curve_table

    store = opt.open_store()
    market, label = store.curves.locate(market, label)
    level = level or (0.95 if bands else None)
    table = curve_table(
        store,
        market=market,
        label=label,
        start=first,
        end=last,
        tenors=tenors,
        compounding=compounding,
        level=level,
    )
    title = f"Market {market}, {label} curve; {compounding} compounding"
    emit(table, output_format, _COLUMNS, title=title + (f"; {level:.1%} bands" if level else ""))
    save_table(table, out, name="Curve")
    if plot is None:
        return
    day = table["date"].iloc[-1]
    if changes:
        save_plot(store.curves.history(market, label, end=day), plot, kind="changes")
    elif table["date"].nunique() > 1:
        save_plot(store.curves.history(market, label, first, last), plot, tenors=tenors)
    else:
        stored = store.curves.load(market, day, label)
        drawn = {"kind": "forwards", "level": level} if level else {}
        save_plot(stored.fit or stored.curve, plot, **drawn)
