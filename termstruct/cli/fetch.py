"""``termstruct fetch``."""

import datetime as dt
from typing import Any

import click

from termstruct import names
from termstruct.cli import options
from termstruct.cli.output import emit, progress, warn


@click.command("fetch")
@click.argument("source", type=options.one_of(names.SOURCES, "source"), metavar="SOURCE")
@options.date_range
@click.option("--series", help="Which rate: a FRED id (DTB3), or SOFR, EFFR, OBFR, TGCR or BGCR.")
@click.option("--label", help="The label for curves. At the ECB: ecb-aaa or ecb-all.")
@click.option(
    "--refresh",
    is_flag=True,
    help="With --from, take the stored days again, over your own corrections.",
)
@click.option(
    "--include",
    type=options.list_of(options.one_of(names.INCLUDES[:2], "kind of bond")),
    default=(),
    metavar="linkers,floaters",
    help="From FedInvest, also store TIPS or floating-rate notes.",
)
@click.option(
    "--terms",
    type=options.INPUT_FILE,
    multiple=True,
    help="A file of terms that FedInvest lacks: base_index of TIPS, margin of floaters.",
)
@click.option("--base-url", metavar="URL", help="The service's address, if it has moved.")
@click.option("--user-agent", metavar="TEXT", help="What to tell the service that the client is.")
@click.option(
    "--timeout",
    type=click.FloatRange(0, 3600, min_open=True),
    default=60.0,
    show_default=True,
    help="Seconds to wait for the server.",
)
@click.option(
    "--retries",
    type=click.IntRange(0, 20),
    default=3,
    show_default=True,
    help="Further tries after a passing failure.",
)
@click.option(
    "--pause",
    type=click.FloatRange(0, 3600),
    default=1.0,
    show_default=True,
    help="Seconds between requests.",
)
@options.output_format
def command(
    source: str, start: dt.date | None, end: dt.date | None, output_format: str, **settings: Any
) -> None:
    """Download a publisher's data into the store.

    Only days that the store lacks are asked for, and the last week again, for corrections.

    \b
    SOURCE is one of:
      fedinvest     US Treasury prices (market us)
      fred          a FRED interest-rate series
      ecb-curve     the ECB's Svensson parameters (market de)
      estr          the euro short-term rate
      nyfed         a New York Fed reference rate
      fed-curve     the Federal Reserve's Svensson parameters (market us, label fed)
      treasury-par  US Treasury par yields (market us, label treasury-par)
      us-13-week    the high rate of each 13-week bill auction, for US floaters
      us-cpi        the US consumer price index, for TIPS
      uk-rpi        the UK retail prices index, for index-linked gilts
      eu-hicpxt     euro-area consumer prices without tobacco, for euro linkers

    \b
    Example:
      termstruct fetch fred --series DTB3 --from 2020-01-01
    """
    from termstruct.steps.load.fetch import fetch

    start, end = options.days(None, start, end)
    store = options.open_store(create=True)
    with progress(f"Fetching {source}") as report:
        fetched = fetch(store, source, start=start, end=end, progress=report, **settings)
    for message in filter(None, [*fetched.warnings, fetched.silence]):
        warn(message)
    emit(fetched.counts, output_format)
    if fetched.error:
        warn(fetched.error)
        raise SystemExit(options.PARTLY_DONE)
