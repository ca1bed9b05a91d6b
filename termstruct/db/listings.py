"""The queries that list stored results. They need none of the mathematics, so they load quickly."""

from typing import Any

from sqlalchemy import Select, Table, select
from sqlalchemy.sql.elements import ColumnElement

from termstruct.db import tables as t
from termstruct.db.connection import Database
from termstruct.db.staleness import among, changes_by_id

CURVE_KEYS = (t.curves.c.market, t.curves.c.label, t.curves.c.date)


def stale(db: Database, table: Table) -> ColumnElement[bool]:
    """The column that says whether each of a table's results is stale."""
    return among(table.c.id, changes_by_id(db, table)).label("stale")


def without(table: Table, *names: str) -> list[ColumnElement[Any]]:
    """A table's other columns."""
    return [column for column in table.columns if column.name not in names]


def estimates(db: Database) -> Select[Any]:
    """A row for each estimate, oldest first, without its data."""
    own = without(t.estimates, "details", "fingerprint")
    return select(*own, stale(db, t.estimates)).order_by(t.estimates.c.id)


def risk_results(db: Database) -> Select[Any]:
    """A row for each result of risk, backtest or explain, oldest first, with its last curve."""
    own = without(t.risk_results, "id", "book", "details", "fingerprint")
    return (
        select(t.risk_results.c.id, *CURVE_KEYS, *own, stale(db, t.risk_results))
        .join_from(t.risk_results, t.curves)
        .order_by(t.risk_results.c.id)
    )


def valuations(db: Database) -> Select[Any]:
    """A row for each valuation, oldest first, with its main curve and whether it is stale."""
    own = without(t.valuations, "id", "portfolio", "details", "fingerprint", "settings")
    return (
        select(
            t.valuations.c.id, t.valuations.c.portfolio, *CURVE_KEYS, *own, stale(db, t.valuations)
        )
        .join_from(t.valuations, t.curves)
        .order_by(t.valuations.c.id)
    )
