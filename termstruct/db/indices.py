"""Monthly price indices in the store."""

import datetime as dt

import pandas as pd
from sqlalchemy import select

from termstruct.db.connection import Database, Day, between
from termstruct.db.merge import NEWS, Merged, iso_days, merge
from termstruct.db.reads import Data
from termstruct.db.tables import index_levels, index_revisions, rates, series
from termstruct.errors import InputError, StoreError, suggestion
from termstruct.notices import Command, Use


class Indices:
    """Named price indices. A month's level is dated the first day of that month."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def add(self, run: int, name: str, frame: pd.DataFrame) -> Merged:
        """Store ``date``, ``level`` and ``line`` rows, which are in order of date."""
        if not name.strip():
            raise InputError("A price index needs a name. Give one with ", Use("series"), ".")
        if self._db.execute(select(rates.c.date).join(series).filter_by(name=name)).first():
            raise InputError(
                f"{name!r} already holds rates. Choose another name with ", Use("series"), "."
            )
        rows = frame.filter(["level", "line", NEWS])
        rows = rows.assign(series=name, date=iso_days(frame["date"]))
        scope = [index_levels.c.series == name]
        with self._db.transaction():
            return merge(
                self._db,
                index_levels,
                index_revisions,
                rows,
                run=run,
                compare=["level"],
                scope=scope,
            )

    def names(self) -> list[str]:
        query = select(index_levels.c.series).distinct().order_by(index_levels.c.series)
        return list(self._db.execute(query).scalars())

    def dates(self, name: str) -> list[dt.date]:
        """The months that an index has, in order; none if there is no such index."""
        query = select(index_levels.c.date).filter_by(series=name).order_by(index_levels.c.date)
        return list(self._db.execute(query).scalars())

    def load(self, name: str, start: Day | None = None, end: Day | None = None) -> pd.Series:
        """A stored price index.

        Parameters
        ----------
        name : str
            The index's name, such as ``"us-cpi"``.
        start, end : date or str, optional
            The first and last date, both included. By default, every month.

        Returns
        -------
        pandas.Series
            The levels, indexed by the first day of their month.

        Examples
        --------
        >>> with ts.Store("termstruct.db") as store:
        ...     indices = [store.indices.load(name) for name in store.indices.names()]
        """
        query = (
            select(index_levels.c.date, index_levels.c.level)
            .where(index_levels.c.series == name, *between(index_levels.c.date, start, end))
            .order_by(index_levels.c.date)
        )
        frame = self._db.load(query, Data.INDEX, name, start=start, end=end)
        if frame.empty and name not in (names := self.names()):
            raise StoreError(
                f"The store has no price index {name!r}. {suggestion(name, names)} Load it with ",
                Command("ingest index", "FILE", series=name),
                ".",
            )
        return frame.set_index("date")["level"].rename(name)
