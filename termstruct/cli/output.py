"""Printing: results to standard output; progress, notes and warnings to standard error."""

import os
import shlex
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from termstruct.errors import TermstructError, UsageError
from termstruct.notices import FLAGS, FlagVoice, Notice, Voice, worded
from termstruct.report.columns import Column
from termstruct.text import printable

if TYPE_CHECKING:
    from termstruct.report.records import Cells, Records
    from termstruct.steps.request import Request
    from termstruct.steps.result import StepResult

_LOG_EVERY_SECONDS = 5.0


class TypedVoice(FlagVoice):
    """The command line's terms, with advice as whole commands on the store that was named."""

    def __init__(
        self, ctx: click.Context, kind: "type[Request] | None", given: Mapping[str, Any]
    ) -> None:
        db = named_db(ctx)
        super().__init__(["termstruct", *(["--db", str(db)] if db else [])])
        self.kind, self.given = kind, given

    def again(self, options: Mapping[str, Any]) -> str:
        if self.kind is None:
            return super().again(options)
        words = [*self.program, *self.kind.command.split()]
        flags = []
        for name, value in {**self.given, **options}.items():
            for each in value if isinstance(value, tuple) else [value] * (value is not None):
                if self.kind.options[name].positional:
                    words.append(each)
                else:
                    flags.append(self.option(name, each))
        return f"run `{' '.join([shlex.join(words), *flags])}`"


def named_db(ctx: click.Context) -> Path | None:
    """The store, only if ``--db`` itself was given."""
    root = ctx.find_root()
    given = root.get_parameter_source("db") is click.core.ParameterSource.COMMANDLINE
    return root.obj if given else None


@contextmanager
def reporting(
    ctx: click.Context,
    kind: "type[Request] | None" = None,
    given: Mapping[str, Any] | None = None,
) -> Iterator[TypedVoice]:
    """Turn an error of ours into one message in the user's terms, with its exit status."""
    voice = TypedVoice(ctx, kind, given or {})
    try:
        yield voice
    except TermstructError as error:
        text = "\n".join(map(printable, worded(error, voice).split("\n")))
        if isinstance(error, UsageError):
            raise click.UsageError(text, ctx) from None
        raise click.ClickException(text) from None


def show(result: "StepResult", output_format: str, voice: Voice = FLAGS) -> None:
    """Print a result: as JSON or CSV with every field in decimals, or as its tables."""
    from termstruct.plain import to_json
    from termstruct.report.content import Text
    from termstruct.report.records import to_csv
    from termstruct.report.terminal import lines

    if output_format == "table":
        blocks = list(result._blocks())
        asides = [each for each in blocks if isinstance(each, Text) and each.style == "aside"]
        if shown := list(lines((each for each in blocks if each not in asides), voice)):
            _echo("\n".join(shown))
        remarks: Iterable[str] = (each.text for each in asides)
    else:
        is_json = output_format == "json"
        _echo(
            to_json(result._records(), indent=2) if is_json else to_csv(result._rows()), nl=is_json
        )
        remarks = result._caption()
    for text in remarks:
        note(worded(text, voice))


def tell(notices: Iterable[Notice], voice: Voice = FLAGS) -> None:
    """Print notices to standard error."""
    from termstruct.steps.result import labelled

    for notice in notices:
        note(labelled(notice, worded(notice, voice)))


def emit(
    result: "Records",
    output_format: str,
    columns: Sequence[Column] | None = None,
    *,
    title: str = "",
) -> None:
    """Print a frame, a list of records or one record. A frame's index is not printed.

    JSON and CSV hold every field, with a nested one as ``params.beta0`` in CSV. A table shows
    the ``title`` and those of ``columns`` that are present.
    """
    from termstruct.plain import to_json
    from termstruct.report.records import cells, to_csv

    if output_format == "json":
        _echo(to_json(result, indent=2))
    elif output_format == "csv":
        _echo(to_csv(result), nl=False)
    else:
        if title:
            say(title)
        _print_table(cells(result, columns))


def _echo(text: str, *, nl: bool = True, err: bool = False) -> None:
    try:
        click.echo(text, nl=nl, err=err)
    except BrokenPipeError:
        # A reader such as head has seen enough. The command still ends its work, and its own way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), (sys.stderr if err else sys.stdout).fileno())


def _print_table(columns: Sequence["Cells"]) -> None:
    from rich.cells import cell_len

    # Padded by hand: no figure may be cut to fit a terminal, and long tables must be quick.
    padded = []
    for title, texts, is_text in columns:
        width = max(map(cell_len, [title, *texts]))
        gaps = [(text, " " * (width - cell_len(text))) for text in (title, "-" * width, *texts)]
        padded.append([text + gap if is_text else gap + text for text, gap in gaps])
    if padded:
        _echo("\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True)))


def say(text: str = "") -> None:
    """Print a line of a table-format result."""
    _echo("\n".join(printable(line) for line in text.split("\n")))


def note(text: str) -> None:
    """Tell the user something that is not the result."""
    _echo(printable(worded(text)), err=True)


def warn(text: str) -> None:
    note(f"Warning: {worded(text)}")


def save_table(
    result: "Records",
    path: Path | None,
    columns: Sequence[Column] | None = None,
    *,
    name: str = "Table",
    file_format: str | None = None,
) -> None:
    """Write a table to the file that ``--out`` names, if any: CSV, or JSON or xlsx by its name."""
    if path is not None:
        from termstruct.report.files import write_table

        store = click.get_current_context().find_root().obj.expanduser()
        write_table(path, result, name=name, columns=columns, file_format=file_format, spare=store)
        note(f"Wrote {path}")


def save_plot(result: object, path: Path | None, **options: Any) -> None:
    """Draw a result (or save a ready figure) to the file that ``--plot`` names, if any."""
    if path is not None:
        from termstruct.report.plot import plot

        plot(result, path, **options)
        note(f"Drew {path}")


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """A callback for (done, total): a bar on a terminal, or an occasional line in a log."""
    if not sys.stderr.isatty():
        last = time.monotonic()

        def log(done: int, total: int) -> None:
            nonlocal last
            if done == total > 1 or time.monotonic() - last > _LOG_EVERY_SECONDS:
                last = time.monotonic()
                note(f"{description}: {done}/{total}")

        yield log
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(escape(printable(description)), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
