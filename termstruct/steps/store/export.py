"""Stored records as tables and files."""

import pandas as pd

from termstruct import names
from termstruct.db import Store, inventory
from termstruct.db.connection import Day
from termstruct.errors import InputError, StoreError, choose


def stored_records(
    store: Store, what: str, *, start: Day | None = None, end: Day | None = None, **equal: object
) -> pd.DataFrame:
    """One kind of record, narrowed by date, ``market``, ``label``, ``series``, ``estimate_id``."""
    what = choose(what, names.EXPORTS, "kind of record")
    if isinstance(series := equal.get("series"), str) and what == "rates":
        store.rates.settings(series)  # a mistyped name is an error, not an empty file
    if what == "estimates":
        equal["id"] = equal.pop("estimate_id", None)
    if what != "draws":
        return inventory.records(store.db, what, start=start, end=end, **equal)
    estimate_id = equal.pop("estimate_id", None)
    if not isinstance(estimate_id, int) or any([start, end, *equal.values()]):
        raise InputError("Draws belong to one estimate: give --estimate ID, and no other filter.")
    draws = store.estimates.draws(estimate_id)
    if draws is None:
        raise StoreError(f"Estimate {estimate_id} has no draws. Estimate it with --bootstrap N.")
    return draws
