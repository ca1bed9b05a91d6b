"""``termstruct short-rate``"""

from pathlib import Path

import click

from termstruct.cli import options as opt
from termstruct.cli.output import emit, note, save_plot
from termstruct.report.columns import Column, percent

_SHOWN_DAYS = 10


@click.command("short-rate")
@opt.market
@opt.label
@click.option("--tenor", type=opt.TENOR, default="3M", help="0 is instantaneous.  [default: 3M]")
@click.option("--series", metavar="NAME", help="The name to store.  [default: like it-3m]")
@opt.plot
@opt.output_format
def command(
    market: str | None,
    label: str | None,
    tenor: float,
    series: str | None,
    plot: Path | None,
    output_format: str,
) -> None:
    """Derive and store a series of the curves' continuous zero rate at one tenor.

    \b
    Example:
      termstruct short-rate --market it --tenor 3M
    """
    from termstruct.steps.curves.short_rate import derive_short_rate

    store = opt.open_store()
    rates = derive_short_rate(store, market=market, label=label, tenor=tenor, series=series)
    shown = rates.tail(_SHOWN_DAYS) if output_format == "table" else rates
    emit(shown.rename("rate").reset_index(), output_format, [Column("date"), percent("rate")])
    cut = f" The last {len(shown)} are shown." if len(shown) < len(rates) else ""
    note(f"Stored {len(rates)} rates as the series {rates.name!r}.{cut}")
    save_plot(rates, plot)
