"""What the ``ingest`` subcommands share: their options, and running and printing a load."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import click

from termstruct import names
from termstruct.cli import options, output
from termstruct.cli.options import INPUT_FILE, one_of, several
from termstruct.cli.table_options import layout_options, table_options
from termstruct.report.columns import Column, fixed, percent

if TYPE_CHECKING:
    from termstruct.db import Store
    from termstruct.steps.load.load import IngestOutcome, Opener

UNIT = one_of(names.UNITS, "unit")
_PREVIEW = (
    *map(Column, ("line", "date", "series", "id", "market", "kind", "item")),
    percent("coupon"),
    percent("rate"),
    *map(Column, ("level", "expiry", "tenor")),
    percent("volatility"),
    *map(Column, ("maturity", "settlement")),
    fixed("price", digits=6),
    Column("price_type", "type"),
    Column("value", "value (decimal, or years)", ".8g"),
)


load_options = several(
    click.argument("files", metavar="FILE...", nargs=-1, required=True, type=INPUT_FILE),
    layout_options,
    table_options,
    click.option("--skip-bad-rows", is_flag=True, help="Store the good rows and record the rest."),
    click.option("--dry-run", is_flag=True, help="Show how the files are read; store nothing."),
    options.date_range,
    options.output_format,
)
date = click.option("--date", type=options.DATE, help="The day, for a file with no dates.")


def load(
    workflow: Callable[..., "IngestOutcome"],
    files: tuple[Path, ...],
    table: dict[str, Any],
    output_format: str,
    **given: Any,
) -> None:
    """Run ``workflow(store, files, **options)``, print its outcome and set the exit status."""
    options.days(None, given["start"], given["end"])
    dry_run = given["dry_run"]
    outcome = workflow(_store(dry_run), files, **given, **table)
    for text in outcome.notes:
        output.note(text)
    for text in outcome.warnings:
        output.warn(text)
    if output_format == "table":
        _print_tables(outcome, dry_run)
    else:
        extra = {"skipped_by_reason": dict(outcome.reasons)} if output_format == "json" else {}
        output.emit({**outcome.counts(), **extra}, output_format)
    if dry_run:
        output.note("This was a dry run: nothing was stored.")
    if outcome.rejected or outcome.failed_days:
        click.get_current_context().exit(options.PARTLY_DONE)


def _store(dry_run: bool) -> "Store | Opener":
    """The store, or a way to create it; for a dry run, an empty one that is thrown away."""
    from termstruct.db import Store

    ctx = click.get_current_context()
    if ctx.find_root().obj.expanduser().exists():
        return options.open_store(create=not dry_run)
    if not dry_run:
        return lambda: options.open_store(create=True)
    folder = ctx.with_resource(TemporaryDirectory())
    return lambda: ctx.with_resource(Store(Path(folder) / "dry-run.db", create=True))


def _print_tables(outcome: "IngestOutcome", dry_run: bool) -> None:
    for name, rows in outcome.previews.items() if dry_run else ():
        output.emit(rows, "table", _PREVIEW, title=f"The first rows of {name}:")
        output.say()
    output.emit(outcome.counts(), "table")
    for reason, count in outcome.reasons.items():
        output.say(f"Skipped {count:,} {reason}")
