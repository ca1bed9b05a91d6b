"""One job at a time on a store."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager

from termstruct.db import Store
from termstruct.errors import StoreError


@contextmanager
def exclusive(store: Store) -> Iterator[None]:
    """Hold the store's job lock, waiting as long as a writer would.

    The lock is SQLite's own, on an empty file beside the store: it works on every system, and
    dies with its process, so a killed run leaves nothing to clean up.
    """
    path = store.path.resolve()
    try:
        lock = sqlite3.connect(path.with_name(f"{path.name}.lock"), timeout=store.wait)
    except sqlite3.Error as error:
        raise StoreError(f"A lock cannot be made beside {store.path}: {error}.") from None
    with closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            raise StoreError(
                f"Another job is running on {store.path} ({error}). Try again when it has "
                "finished, or wait longer by setting TERMSTRUCT_WAIT (seconds)."
            ) from None
        yield
