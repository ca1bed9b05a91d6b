"""Holding what a file says to what the store already holds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from termstruct.db import Store
from termstruct.db.merge import Merged
from termstruct.errors import InputError
from termstruct.ingest.readers.reading import Reading
from termstruct.instruments import accrued_interest

_NEAR = pd.Timedelta(days=7)
_FEWEST_BONDS = 5
_LARGEST_MOVE = 5.0  # per 100, in the median bond, within a week


def warn_of_revisions(reading: Reading, merged: Merged, what: str, advice: str) -> Reading:
    """Warn where a load replaces most of the held values that it meets."""
    met = merged.revised + merged.unchanged
    if merged.revised < 2 or 2 * merged.revised <= met:
        return reading
    warning = (
        f"It revises {merged.revised:,} of the {met:,} values of {what} that it meets, which is "
        f"more than a correction usually does. {advice} The old values are kept as revisions."
    )
    return replace(reading, warnings=[*reading.warnings, warning])


def check_rate_unit(store: Store, name: str, rows: pd.DataFrame) -> None:
    """Stop at rates a hundred times, or a hundredth of, the held ones of the same or near days."""
    rows = _news(rows)
    if rows.empty or name not in store.rates.names():
        return
    held = store.rates.load(name, rows["date"].min() - _NEAR, rows["date"].max() + _NEAR)
    if held.empty:
        return
    near = held.reindex(
        rows["date"].astype(held.index.dtype), method="nearest", tolerance=_NEAR
    ).to_numpy()
    new = rows["rate"].to_numpy()
    telling = np.maximum(np.abs(new), np.abs(near)) > 0.01
    with np.errstate(all="ignore"):
        ratio = np.median(np.abs(new / near)[telling]) if telling.any() else 1.0
    if 70 < ratio < 140 or 70 * ratio < 1 < 140 * ratio:
        size = "a hundred times" if ratio > 1 else "a hundredth of"
        raise InputError(
            f"its rates are about {size} those that the series {name!r} holds for those days. "
            "State the file's unit with --unit, and it is taken as given."
        )


def check_prices(store: Store, reading: Reading, *, type_given: bool) -> Reading:
    """Compare the first day's prices with the same bonds' latest in the store, up to that day."""
    frame, warnings = _news(reading.frame), list(reading.warnings)
    if frame.empty:
        return reading
    day = frame["date"].iloc[0]
    for market, rows in frame[frame["date"] == day].groupby("market", observed=True):
        days = store.quotes.dates(str(market), (day - _NEAR).date(), day.date())
        if len(rows) < _FEWEST_BONDS or not days:
            continue
        held = store.quotes.load(str(market), days[-1], days[-1])[["id", "price", "price_type"]]
        both = rows.astype({"id": str, "price_type": str}).merge(
            held, on="id", suffixes=("", "_held")
        )
        both = both[
            (both["price_type"] == both["price_type_held"])
            & (both["coupon"] > 0)
            & (both["settlement"] < both["maturity"])
        ]
        if len(both) < _FEWEST_BONDS:
            continue
        moves = (both["price"] - both["price_held"]).to_numpy()
        if not type_given and _moved_by_accrued(both, moves, str(market)):
            raise InputError(
                f"its prices differ from the stored ones of {days[-1]} by their accrued interest, "
                "so one set is clean and the other dirty. Say which these are with "
                "--price-type clean or --price-type dirty."
            )
        if (move := float(np.median(np.abs(moves)))) > _LARGEST_MOVE:
            warnings.append(
                f"Its prices of {day:%Y-%m-%d} are typically {move:.1f} points from the stored "
                f"ones of {days[-1]}. Check the date and the column of prices."
            )
    return replace(reading, warnings=warnings)


def _news(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that a job has read before, which are never written."""
    return frame[frame["news"]] if "news" in frame else frame


def _moved_by_accrued(bonds: pd.DataFrame, moves: np.ndarray, market: str) -> bool:
    terms = bonds[["coupon", "maturity"]]
    accrued = accrued_interest(terms, bonds["settlement"].to_numpy("M8[D]"), market)

    def scatter(values: np.ndarray) -> float:
        return float(np.mean(np.abs(values - np.median(values))))

    explained = min(scatter(moves - accrued), scatter(moves + accrued))
    return scatter(moves) > 0.1 and explained < 0.25 * scatter(moves)
