"""What a step gives back: records, tables, a figure and notices, for every kind of output."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import pandas as pd

from termstruct.codes import Code, Severity
from termstruct.notices import Notice
from termstruct.plain import plain
from termstruct.report.content import Table, Text
from termstruct.report.records import Records, flat_records
from termstruct.report.terminal import lines
from termstruct.steps.common import Drawn, Saved
from termstruct.steps.options import Options
from termstruct.text import printable

if TYPE_CHECKING:
    from termstruct.db.reads import Reads
    from termstruct.steps.workspace import Workspace

FAILED, PARTLY_DONE = 1, 3


class Drawing(NamedTuple):
    """A figure, as the arguments of ``plot``."""

    subject: object
    options: Mapping[str, Any] = {}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StepResult:
    """What a request gave. Printed, it shows what its command would.

    Attributes
    ----------
    request : request
        What was asked, with the store's settings filled in.
    notices : tuple of Notice
        The notes, warnings and alerts, each with its code.
    settings : dict
        The store's settings that were used.
    inputs : Reads or None
        What it read from the store. A stored result is stale once any of that has changed.
    exit_status : int
        That of its command: 0 if it is done, 3 if done in part, 1 if no part could be done.
    reused : bool
        Whether the store held this result already.

    Examples
    --------
    >>> result = ts.steps.Price(file="portfolio.csv", mark="quotes").run("termstruct.db")
    >>> result.exit_status
    0
    """

    request: Options = field(default_factory=Options)
    notices: tuple[Notice, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    inputs: "Reads | None" = None
    exit_status: int = 0
    reused: bool = False

    # A step's subclass overrides these. Each is called only for the output that needs it.

    _indent: ClassVar[int | None] = 2
    """Of the JSON that is printed."""

    def _records(self) -> Records:
        """What JSON holds."""
        raise NotImplementedError

    def _rows(self) -> Records:
        """What CSV holds."""
        return self._records()

    def _blocks(self) -> Iterable[Text | Table]:
        """What the terminal shows. A table's caption is its title."""
        return [Table("Table", self._rows())]

    def _caption(self) -> Iterable[str]:
        """What the blocks say and the records do not. Beside records, it goes to standard error."""
        return ()

    def _saved(self) -> Table:
        """What the file ``out`` holds."""
        return Table("Table", self._rows())

    def _drawing(self) -> Drawing | None:
        """What the file ``plot`` shows."""
        return None

    def to_records(self) -> Any:
        """Give what the command prints with ``--format json``.

        Returns
        -------
        list of dict, or dict
            Plain data, with rates in decimals and dates as ISO text.

        Examples
        --------
        >>> ts.steps.Curve(tenors="10Y").run("termstruct.db").to_records()[0]["years"]
        10.0
        """
        return plain(self._records())

    def to_frame(self) -> pd.DataFrame:
        """Give what the command prints with ``--format csv``.

        Returns
        -------
        pandas.DataFrame
            A row a record, with a nested field named as ``params.beta0`` is.

        Examples
        --------
        >>> len(ts.steps.Curve(tenors="2Y,10Y").run("termstruct.db").to_frame())
        2
        """
        rows = self._rows()
        return rows.copy() if isinstance(rows, pd.DataFrame) else pd.DataFrame(flat_records(rows))

    @property
    def tables(self) -> list[Table]:
        """The tables that the command prints, each with its ``name`` and ``records``."""
        return [block for block in self._blocks() if isinstance(block, Table)]

    def __repr__(self) -> str:
        told = (printable(labelled(notice, notice)) for notice in self.notices)
        return "\n".join([*lines(self._blocks()), *told])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Listing(StepResult):
    """A result that is one table, perhaps with a figure."""

    table: Table
    drawing: Drawing | None = None

    def _records(self) -> Records:
        return self.table.records

    def _blocks(self) -> Iterable[Text | Table]:
        return [self.table]

    def _saved(self) -> Table:
        return Table(self.table.name, self.table.records)

    def _drawing(self) -> Drawing | None:
        return self.drawing


def labelled(notice: Notice, text: str) -> str:
    """A notice's text as a line of a terminal."""
    return text if notice.severity is Severity.NOTE else f"Warning: {text}"


def written(result: StepResult, space: "Workspace", file_format: str | None = None) -> StepResult:
    """Write the files that a result's request names as ``out`` and ``plot``, and say so."""
    from termstruct.report.files import write_table

    request = result.request
    with space.listening():
        if isinstance(request, Saved) and request.out:
            table = result._saved()
            shape: dict[str, Any] = {"name": table.name, "columns": table.columns}
            write_table(
                request.out, table.records, file_format=file_format, spare=space.path, **shape
            )
            space.tell(Notice(Code.WROTE, f"Wrote {request.out}", path=request.out))
        if isinstance(request, Drawn) and request.plot and (drawing := result._drawing()):
            from termstruct.report.plot import plot

            plot(drawing.subject, request.plot, **drawing.options)
            space.tell(Notice(Code.WROTE, f"Drew {request.plot}", path=request.plot))
    return replace(result, notices=tuple(space.notices))
