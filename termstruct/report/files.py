"""Writing output files so that a failure never leaves half of one."""

import os
from collections.abc import Sequence
from pathlib import Path

from termstruct.errors import InputError, UsageError
from termstruct.notices import Use
from termstruct.plain import to_json
from termstruct.report.columns import Column
from termstruct.report.content import Table
from termstruct.report.records import Records, to_csv

_OTHER_SPREADSHEETS = (".xls", ".xlsm", ".xlsb", ".ods")


def table_format(path: Path) -> str:
    """``json``, ``xlsx`` or else ``csv``, as a file's name asks."""
    suffix = path.suffix.lower()
    if suffix in _OTHER_SPREADSHEETS:
        raise InputError(f"{path.name!r} cannot be written. For a workbook, end the name in .xlsx.")
    return suffix[1:] if suffix in (".json", ".xlsx") else "csv"


def write_table(
    path: Path,
    records: Records,
    *,
    name: str = "Table",
    columns: Sequence[Column] | None = None,
    file_format: str | None = None,
    spare: Path | None = None,
) -> None:
    """Write a table in the format that the file's name asks for, unless another is given.

    CSV and JSON hold every field, in decimals. A workbook's sheet is called ``name``, and has
    the headings and formats of ``columns``, if they are given.
    """
    file_format = file_format or table_format(path)
    if file_format == "xlsx":
        from termstruct.report.workbook import workbook

        write_whole(path, workbook([Table(name, records, columns)]), spare=spare)
    else:
        text = to_json(records, indent=2) + "\n" if file_format == "json" else to_csv(records)
        write_whole(path, text, spare=spare)


def write_whole(path: Path, content: str | bytes, *, spare: Path | None = None) -> None:
    """Replace a file in one move. ``spare`` is a file, such as the store, never to replace."""
    data = content.encode() if isinstance(content, str) else content
    if spare is not None and spare.exists() and path.exists() and path.samefile(spare):
        raise InputError(f"{path} is the store itself. Choose another file to write.")
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        path.write_bytes(data)
        return
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} could not be written: {error.strerror}.") from None
    finally:
        draft.unlink(missing_ok=True)


def check_format(path: Path, asked: str | None, usual: str) -> str | None:
    """The format to write in place of a command's output; None leaves it to the file's name."""
    if asked is None or asked == usual == "table":
        return None
    if asked == "table":
        raise UsageError("A table goes to the terminal. With ", Use("out"), ", choose csv or json.")
    if table_format(path) != "xlsx":
        return asked
    if usual == "table":
        return None
    raise UsageError(f"{path} is a workbook. Leave out ", Use("format"), ".")
