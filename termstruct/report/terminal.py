"""Text and tables as the lines of a terminal."""

from collections.abc import Iterable, Iterator

from termstruct.notices import FLAGS, Voice, worded
from termstruct.report.content import Table, Text
from termstruct.report.records import cells
from termstruct.text import printable


def lines(blocks: Iterable[Text | Table], voice: Voice = FLAGS) -> Iterator[str]:
    """The blocks in order, with an empty line before each later table and heading."""
    for place, block in enumerate(blocks):
        if place and (isinstance(block, Table) or block.style == "heading"):
            yield ""
        text = block.caption if isinstance(block, Table) else block.text
        yield from map(printable, worded(text, voice).split("\n") if text else ())
        if isinstance(block, Table):
            yield from _rows(block)


def _rows(table: Table) -> Iterator[str]:
    from rich.cells import cell_len

    # Padded by hand: no figure may be cut to fit a terminal, and long tables must be quick.
    padded = []
    for title, texts, is_text in cells(table.records, table.columns):
        width = max(map(cell_len, [title, *texts]))
        gaps = [(text, " " * (width - cell_len(text))) for text in (title, "-" * width, *texts)]
        padded.append([text + gap if is_text else gap + text for text, gap in gaps])
    return ("  ".join(row).rstrip() for row in zip(*padded, strict=True))
