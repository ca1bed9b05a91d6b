"""Swaption volatilities in the store."""

import datetime as dt

import pandas as pd
from sqlalchemy import select

from termstruct.db.connection import Database, Day, between
from termstruct.db.merge import NEWS, Merged, by_date, iso_days, merge
from termstruct.db.reads import Data
from termstruct.db.tables import volatilities, volatility_revisions

_COLUMNS = ["expiry", "tenor", "kind", "volatility"]


class Volatilities:
    """One at-the-money quote, normal or Black, for each market, day, expiry and swap tenor."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def add(self, run: int, market: str, frame: pd.DataFrame) -> Merged:
        """Store a frame of volatilities, as `read_volatilities` gives one."""
        total = Merged()
        with self._db.transaction():
            for chunk in by_date(frame):
                rows = chunk.filter([*_COLUMNS, "line", NEWS]).astype({"kind": object})
                total += merge(
                    self._db,
                    volatilities,
                    volatility_revisions,
                    rows.assign(market=market, date=iso_days(chunk["date"])),
                    run=run,
                    compare=["kind", "volatility"],
                    scope=[volatilities.c.market == market],
                )
        return total

    def markets(self) -> list[str]:
        query = select(volatilities.c.market).distinct().order_by(volatilities.c.market)
        return list(self._db.execute(query).scalars())

    def dates(self, market: str, start: Day | None = None, end: Day | None = None) -> list[dt.date]:
        """The days on which a market has volatilities, in order."""
        days = volatilities.c.date
        query = select(days).filter_by(market=market).where(*between(days, start, end))
        return list(self._db.execute(query.distinct().order_by(days)).scalars())

    def load(self, market: str, start: Day | None = None, end: Day | None = None) -> pd.DataFrame:
        """A market's stored swaption volatilities.

        Parameters
        ----------
        market : str
            The market's name, such as ``"us"``.
        start, end : date or str, optional
            The first and last day, both included. By default, all days.

        Returns
        -------
        pandas.DataFrame
            ``date``, ``expiry`` and ``tenor`` in years, ``kind`` (``normal`` or ``black``) and
            ``volatility`` as a decimal a year, ordered by the first three.

        Examples
        --------
        >>> with ts.Store("termstruct.db") as store:
        ...     list(store.volatilities.load("it"))
        ['date', 'expiry', 'tenor', 'kind', 'volatility']
        """
        query = (
            select(*volatilities.c["date", *_COLUMNS])
            .where(volatilities.c.market == market, *between(volatilities.c.date, start, end))
            .order_by(*volatilities.primary_key)
        )
        return self._db.load(query, Data.VOLATILITIES, market, start=start, end=end)
