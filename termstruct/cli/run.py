"""``termstruct run``."""

import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from termstruct.cli import options
from termstruct.cli.output import emit, note, progress, say, warn
from termstruct.report.columns import Column

if TYPE_CHECKING:
    from termstruct.job.summary import JobSummary

_SHOWN_REVISIONS = 1000
_REVISIONS = (
    *map(Column, ("date", "kind", "name")),
    *(Column(name, spec=".10g") for name in ("old", "new")),
    Column("source"),
)


@click.command("run")
@click.argument("job", type=options.INPUT_FILE)
@click.option("--check", is_flag=True, help="Only check the job file.")
@options.parallel
@options.output_format
def command(job: Path, check: bool, jobs: int, scheduler: str | None, output_format: str) -> None:
    """Run a job file: load, fit, estimate, value, measure risk and report.

    Only what is new or stale is done, and only the rows that changed in a file are stored.

    The store is --db if given, else the job's db, else the usual one. Exit status: 0 all is
    well, 3 an alert or a step that failed, 1 nothing could be done.

    \b
    Example:
      termstruct run daily.toml
    """
    from termstruct.job.run import run_job
    from termstruct.job.spec import read_job

    if check:
        read_job(job, options.named_db())
        note(f"{job} is a valid job. The files that it names have not been read.")
        return
    summary = run_job(job, db=options.named_db(), jobs=jobs, scheduler=scheduler, watch=progress)
    print_summary(summary, output_format)
    click.get_current_context().exit(summary.exit_status)


def _wrapped(detail: str) -> list[str]:
    wrapper = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False)
    return [part for line in detail.split("\n") for part in wrapper.wrap(line)] or [""]


def print_summary(summary: "JobSummary", output_format: str) -> None:
    for message in summary.warnings:
        warn(message)
    steps = [asdict(step) for step in summary.steps]
    if output_format == "json":
        emit(asdict(summary) | {"exit_status": summary.exit_status}, output_format)
    elif output_format == "csv":
        emit(steps, output_format)
    else:
        lines = [
            {"detail": line} if k else step | {"detail": line}
            for step in steps
            for k, line in enumerate(_wrapped(step["detail"]))
        ]
        emit(lines, output_format, [Column("step"), Column("status"), Column("detail")])
        if summary.revisions:
            rows = [asdict(revision) for revision in summary.revisions[:_SHOWN_REVISIONS]]
            emit(rows, output_format, _REVISIONS, title="\nRevised (rates in decimals)")
        if (more := len(summary.revisions) - _SHOWN_REVISIONS) > 0:
            say(f"and {more:,} more, which 'export corrections' lists")
    for step in summary.steps:
        if step.troubled:
            note(f"Error: {step.sentence}")
    for alert in summary.alerts:
        note(f"Alert: {alert}")
