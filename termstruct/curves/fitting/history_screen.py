"""Finding bad quotes, by comparing each with the same bond's quotes of the last few days.

A bond's spread to its neighbours persists, so it is known far better from the bond's own past
than from the day's curve.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from termstruct.arrays import FloatArray
from termstruct.codes import Code
from termstruct.curves.fitting.payments import PaymentMatrix
from termstruct.curves.fitting.screening import MIN_BONDS, neighbourhoods
from termstruct.notices import Notice

LOOK_BACK = dt.timedelta(days=10)
"""Quotes older than this play no part."""
DAYS_COMPARED = 5
NO_HISTORY = Notice(
    Code.NO_PAST_QUOTES,
    f"The {LOOK_BACK.days} days before have too few quotes of these bonds, so none was compared "
    "with its own past.",
)
_NEIGHBOURS = 9
_CUT = 6.0  # robust standard deviations
_LEAST_MOVE = 5e-4
_SHORT = 1.0  # under this duration, a tick of price and not of yield is the measure of noise


@dataclass(frozen=True, eq=False)
class DayYields:
    """An earlier day's continuous yields, in order of id."""

    ids: NDArray[np.str_]
    yields: FloatArray

    def of(self, ids: NDArray[np.str_]) -> FloatArray:
        """These bonds' yields; NaN for one that was not quoted."""
        places = np.minimum(self.ids.searchsorted(ids), len(self.ids) - 1)
        return np.where(self.ids[places] == ids, self.yields[places], np.nan)


def screen_history(
    instruments: PaymentMatrix, ids: NDArray[np.str_], earlier: Sequence[DayYields]
) -> FloatArray | None:
    """For each bad quote, its change in yield less its neighbours'; NaN for each good one.

    ``None`` means that no earlier day has enough of these bonds. The instruments are in order of
    maturity. The median over the days is judged, so one bad earlier quote condemns nothing.
    """
    scale = np.minimum(instruments.durations / instruments.prices / _SHORT, 1.0)
    changes = [instruments.yields - day.of(ids) for day in earlier]
    changes = [each for each in changes if np.isfinite(each).sum() >= MIN_BONDS]
    if not changes:
        return None
    by_day = np.array([_less_neighbours(change) for change in changes])
    counts = np.isfinite(by_day).sum(axis=0)
    ordered, each = np.sort(by_day, axis=0), np.arange(len(ids))
    lower, upper = ordered[(counts - 1) // 2, each], ordered[counts // 2, each]
    # Between two middle values, the bond gets the benefit of the doubt.
    moves = np.clip(0.0, lower, upper)
    sizes = np.abs(moves) * scale
    bad = sizes > max(_CUT * 1.4826 * float(np.median(sizes[counts > 0])), _LEAST_MOVE)
    # Against a single earlier quote, either may be the bad one. It is the one further from its
    # neighbours.
    today = _less_neighbours(instruments.yields)
    bad &= (counts > 1) | (np.abs(today) > np.abs(today - moves))
    return np.where(bad, moves, np.nan)


def _less_neighbours(values: FloatArray) -> FloatArray:
    """Each value less the median of the nine around it, itself included; NaNs are passed over."""
    known = np.isfinite(values)
    count = int(known.sum())
    half = min(_NEIGHBOURS, count - 1) // 2
    windows = np.sort(values[known][neighbourhoods(count, half)], axis=1)
    gaps = np.full(len(values), np.nan)
    gaps[known] = values[known] - windows[:, half]
    return gaps
