"""The options that a store supplies where a request leaves them out."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import select

from termstruct.db.connection import Database
from termstruct.db.tables import settings


class Settings:
    """A store's settings, by the Python keywords of their options."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def all(self) -> dict[str, Any]:
        """Every setting, by key."""
        rows = self._db.execute(select(settings).order_by(settings.c.key))
        return {row.key: row.value for row in rows}

    def update(self, values: Mapping[str, object]) -> None:
        """Keep these values. One of None removes its setting."""
        with self._db.transaction():
            self._db.execute(settings.delete().where(settings.c.key.in_(values)))
            for key, value in values.items():
                if value is not None:
                    self._db.execute(settings.insert().values(key=key, value=value))
