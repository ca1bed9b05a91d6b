"""Rows of text from a spreadsheet, in the chunks that ``rows`` describes."""

import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice

from python_calamine import CalamineError, CalamineWorkbook

from termstruct.codes import Code
from termstruct.errors import InputError, choose, listing
from termstruct.ingest.advice import ReadingError, choices, phrase
from termstruct.ingest.tables import source as limits
from termstruct.ingest.tables.cells import parse_day
from termstruct.ingest.tables.rows import SAMPLE_LINES, Chunk, is_data, is_filled
from termstruct.ingest.tables.source import Source, too_large
from termstruct.ingest.tables.table import Table
from termstruct.notices import Use

# The Bank of England's workbooks hold this sheet beside forward rates and the short end.
_SPOT_CURVE = re.compile(r"\d\. +(\w+ )?spot curve")
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError)
_MAX_SHEET_CELLS = 20_000_000
_XLSX_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_XLSX_ERROR = re.compile(rb' r="([A-Z]{1,3}\d{1,9})"[^>/]* t="e"')
_ODS_ELEMENT = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)(?=[\s/>])([^>]*)>")
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_spreadsheet(source: Source) -> bool:
    """Whether the content, whatever the file's name, is xlsx, ods or xls."""
    with source.open() as stream:
        return stream.read(4) in (_ZIP, _OLE)


def sheet_chunks(table: Table) -> Iterator[Chunk]:
    """The rows of the named sheet, or of the only one that holds a table."""
    source, sheet = table.source, table.options.get("sheet")
    content = b"".join(source.blocks())
    try:
        if content.startswith(_ZIP) and (errors := _scan_archive(source.name, content)):
            table.warn(
                f"Cells that show an error are read as empty: {listing(errors)}.",
                code=Code.SUSPECT_DATA,
                cells=list(errors),
            )
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = choose(sheet, book.sheet_names, "sheet") if sheet else _only_table(source, book)
        if len(book.sheet_names) > 1:
            table.note(f"Read the sheet {name!r}.")
        rows = (row for row in enumerate(_sheet_text(book, name), 1) if is_filled(row[1]))
        while chunk := list(islice(rows, SAMPLE_LINES)):
            yield chunk
    except _DAMAGE as error:
        raise InputError(
            f"Cannot open {source.name} as a spreadsheet ({error}). If it is a zip archive, unpack "
            "it; if it is damaged or has a password, save it again."
        ) from error


def _scan_archive(name: str, content: bytes) -> list[str]:
    """Refuse a workbook that is too large, and return the addresses of its cells with errors."""
    errors = []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MAX_BYTES:
            raise too_large(name, f"{limits.MAX_BYTES:,} bytes unpacked")
        for member in archive.namelist():
            if member.startswith("xl/worksheets/"):
                xml = archive.read(member)
                _check_extent(name, _xlsx_cells(xml))
                errors += [address.decode() for address in _XLSX_ERROR.findall(xml)]
            elif member == "content.xml":
                _check_extent(name, _ods_cells(archive.read(member)))
    return errors


def _check_extent(name: str, cells: Iterator[tuple[int, int]]) -> None:
    """A sheet is held as a rectangle, so one far-off cell in a tiny file could fill the memory."""
    height = width = 0
    for row, column in cells:
        height, width = max(height, row), max(width, column)
        if height * width > _MAX_SHEET_CELLS:
            raise too_large(name, f"{_MAX_SHEET_CELLS:,} cells in a sheet")


def _xlsx_cells(xml: bytes) -> Iterator[tuple[int, int]]:
    for cell in _XLSX_CELL.finditer(xml):
        letters = enumerate(reversed(cell[1]))
        yield int(cell[2]), sum(26**place * (letter - 64) for place, letter in letters)


def _ods_cells(xml: bytes) -> Iterator[tuple[int, int]]:
    """The far corner of each run of filled cells; one element can stand for many rows or cells."""
    row = column = 0
    for element in _ODS_ELEMENT.finditer(xml):
        repeated = re.search(rb'-repeated="(\d{1,18})', element[2])
        times = int(repeated[1]) if repeated else 1
        if element[1] == b"-row":
            row, column = row + times, 0
        elif element[1] == b"-cell":
            column += times
            if b"value" in element[2]:
                yield row, column
        else:
            row = 0


def table_sheets(source: Source) -> list[str]:
    """The sheets that hold a table; none if the source is not a workbook that can be opened."""
    if not is_spreadsheet(source):
        return []
    content = b"".join(source.blocks())
    try:
        if content.startswith(_ZIP):
            _scan_archive(source.name, content)
        return _tables(CalamineWorkbook.from_filelike(io.BytesIO(content)))
    except _DAMAGE:
        return []


def _tables(book: CalamineWorkbook) -> list[str]:
    def holds_table(name: str) -> bool:
        rows = list(islice(_sheet_text(book, name), SAMPLE_LINES))
        dated = (row for row in rows if sum(map(bool, row)) > 2 and any(map(parse_day, row)))
        return any(map(is_data, rows)) or len(list(dated)) > 1

    return list(filter(holds_table, book.sheet_names))


def _only_table(source: Source, book: CalamineWorkbook) -> str:
    names = [name for name in book.sheet_names if _SPOT_CURVE.fullmatch(name)] or book.sheet_names
    if not names:
        raise InputError(f"{source.name} has no sheet. Save it again.")
    tables = names if len(names) == 1 else _tables(book)
    if len(tables) > 1:
        raise ReadingError(
            f"{source.name} has tables on several sheets ({listing(tables)}).",
            choices("sheet", *tables),
            otherwise=phrase(
                "None of them reads as it stands: choose one with ", Use("sheet"), " to see why."
            ),
        )
    return (tables or names)[0]


def _sheet_text(book: CalamineWorkbook, name: str) -> Iterable[list[str]]:
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    return ([_cell_text(cell) for cell in row] for row in rows)


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        # The fourth decimal keeps a stored 1.125 from being taken for 1,125.
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)
