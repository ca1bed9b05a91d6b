"""``termstruct breakeven``"""

import datetime as dt
from pathlib import Path

import click

from termstruct import names
from termstruct.cli import options as opt
from termstruct.cli.curve import compounding_option
from termstruct.cli.output import emit, save_plot, save_table
from termstruct.report.columns import Column, percent

_COLUMNS = (
    Column("date"),
    Column("tenor"),
    *(percent(name, digits=3) for name in ("nominal", "real", "breakeven", "forward")),
    Column("forward_from", "forward from"),
)


@click.command("breakeven")
@opt.market
@opt.label
@click.option("--real-label", default=names.REAL_LABEL, help="The real curves.  [default: real]")
@opt.date
@opt.date_range
@click.option(
    "--tenors",
    type=opt.list_of(opt.TENOR),
    default="2Y,3Y,5Y,7Y,10Y,15Y,20Y",
    help="[default: 2Y to 20Y]",
)
@compounding_option
@click.option("--out", type=opt.OUTPUT_FILE, help="Also write a .csv, .json or .xlsx file.")
@opt.plot
@opt.output_format
def command(
    market: str | None,
    label: str | None,
    real_label: str,
    date: dt.date | None,
    start: dt.date | None,
    end: dt.date | None,
    tenors: tuple[float, ...],
    compounding: str,
    out: Path | None,
    plot: Path | None,
    output_format: str,
) -> None:
    """Print nominal and real zero rates, and breakeven inflation.

    Each forward is the breakeven from the tenor before, so --tenors 5Y,10Y gives the five-year
    rate five years ahead. --plot draws the day's curves, or for several days their history.

    \b
    Example:
      termstruct fit --real
      termstruct breakeven --tenors 5Y,10Y
    """
    first, last = opt.days(date, start, end)

    from termstruct.steps.curves.breakeven import breakeven_labels, breakeven_table

    store = opt.open_store()
    market, label = breakeven_labels(store, market, label, real_label)
    table = breakeven_table(
        store,
        market=market,
        label=label,
        real_label=real_label,
        start=first,
        end=last,
        tenors=tenors,
        compounding=compounding,
    )
    title = f"Market {market}, {label} less {real_label} curve; {compounding} compounding"
    emit(table, output_format, _COLUMNS, title=title)
    save_table(table, out, name="Breakevens")
    if plot is None:
        return

    from termstruct.report.figures.breakeven import breakeven_history_figure, curves_figure

    if table["date"].nunique() > 1:
        save_plot(breakeven_history_figure(table), plot)
    else:
        day = table["date"].iloc[0]
        both = (store.curves.load(market, day, name).curve for name in (label, real_label))
        save_plot(curves_figure(*both), plot)
