"""A portfolio's file: reading it with a saved layout, and holding its date to the curve's."""

import datetime as dt
import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from termstruct.db import Store
from termstruct.errors import DataWarning
from termstruct.ingest import read_portfolio
from termstruct.ingest.tables.source import Readable
from termstruct.steps.load.layouts import laid_out, save

# Funds publish their holdings at least monthly.
_OLDEST_DAYS = 35


def read_holdings(store: Store, path: Readable, reading: Mapping[str, Any]) -> pd.DataFrame:
    """``read_portfolio`` with the further keywords ``layout`` and ``save_layout``."""
    options = dict(reading)
    name, spreads = options.pop("save_layout", None), options.pop("spreads", False)
    options = laid_out(store, "portfolio", options.pop("layout", None), options)
    holdings = read_portfolio(path, spreads=spreads, **options)
    if name is not None:
        holdings.attrs["notes"] += (save(store, "portfolio", name, options),)
    return holdings


def warn_of_age(holdings: pd.DataFrame, day: dt.date) -> None:
    """Warn where the file says that its holdings are of a day far from the curve's."""
    if (as_of := holdings.attrs.get("as_of")) and abs((day - as_of).days) > _OLDEST_DAYS:
        message = (
            f"The holdings are as of {as_of}, and the curve is of {day}. Any prices in the file "
            "are taken as that curve's day's. Give the day with --date, or use newer holdings."
        )
        warnings.warn(message, DataWarning, stacklevel=3)
