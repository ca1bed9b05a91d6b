"""A series of rates, checked, with the time between its observations."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from termstruct.arrays import BoolArray, DateArray, FloatArray
from termstruct.codes import Code
from termstruct.errors import InputError, listing
from termstruct.estimation.tools.timing import (
    LONGEST_STEP,
    Timing,
    calendar_timing,
    infer_timing,
    parse_step,
)
from termstruct.notices import Notice

MIN_OBSERVATIONS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """Observed rates at ``times``, in years from the first.

    ``steps`` are the years between neighbours, ``dt`` is the usual step, and ``timing`` says how
    they were chosen.
    """

    values: FloatArray
    times: FloatArray
    steps: FloatArray
    dates: DateArray | None
    dt: float
    timing: str
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        window = "" if self.dates is None else f" from {self.dates[0]} to {self.dates[-1]}"
        return f"{len(self):,} observations{window}; {self.timing}"

    @property
    def span(self) -> float:
        """Years from the first observation to the last."""
        return float(self.times[-1] - self.times[0])

    @property
    def window(self) -> tuple[datetime.date, datetime.date] | None:
        """The first and last dates, if there are dates."""
        return None if self.dates is None else (self.dates[0].item(), self.dates[-1].item())

    @cached_property
    def step(self) -> float | FloatArray:
        """``steps``, or one number where they are all equal, which is quicker to compute with."""
        return float(self.steps[0]) if (self.steps == self.steps[0]).all() else self.steps

    @property
    def index(self) -> pd.Index:
        """The dates, or the times where there are none."""
        if self.dates is None:
            return pd.Index(self.times, name="time")
        return pd.DatetimeIndex(self.dates, name="date")

    def labels(self, positions: Iterable[int]) -> list[str]:
        """Names for observations in a message: their dates, or else their positions."""
        return _labels(self.dates, positions)

    def shifted(self, shift: float) -> "Sample":
        """The same sample with this decimal added to every rate."""
        return replace(self, values=self.values + shift) if shift else self

    def with_values(self, values: ArrayLike) -> "Sample":
        """Other rates at the same times."""
        array = np.array(values, dtype=float)
        if array.shape != self.values.shape or not np.isfinite(array).all():
            raise InputError(f"Expected {len(self)} finite rates, one for each time of the sample.")
        return replace(self, values=array)


Rates: TypeAlias = Sample | pd.Series | ArrayLike


def as_sample(
    rates: Rates, *, dt: float | str | None = None, times: ArrayLike | None = None
) -> Sample:
    """Check a series and work out its time steps.

    With dates the step is inferred, and a gap counts as several steps; a number for ``dt`` forces
    equal steps, and ``"calendar"`` counts days over 365. Without dates give ``dt``, or ``times``
    in years. A NaN is a missing observation.
    """
    if isinstance(rates, Sample):
        if dt is not None or times is not None:
            raise InputError("A Sample has its time steps already: leave out dt and times.")
        return rates
    if dt is not None and times is not None:
        raise InputError("Give dt or times, not both.")
    values = _values(rates)
    dates = _dates(rates) if times is None else None
    if np.isinf(values).any():
        where = listing(_labels(dates, np.flatnonzero(np.isinf(values))))
        raise InputError(f"The series is infinite at {where}. Remove or correct those values.")
    kept = ~np.isnan(values)
    if kept.sum() < MIN_OBSERVATIONS:
        raise InputError(
            f"The series is too short: it has {kept.sum()} observations, and estimation needs at "
            f"least {MIN_OBSERVATIONS}. Use a longer window."
        )
    warnings = []
    if not kept.all():
        where = listing(_labels(dates, np.flatnonzero(~kept)), limit=3)
        warnings.append(
            Notice(
                Code.IRREGULAR_SERIES,
                f"Missing values were left out at {where}.",
                missing=int((~kept).sum()),
            )
        )
    if dates is None:
        timing = _undated(kept, dt, times)
    else:
        dates = dates[kept]
        timing = _dated(dates, dt)
    elapsed = np.concatenate([[0.0], np.cumsum(timing.steps)])
    notes = (*warnings, *timing.warnings)
    return Sample(values[kept], elapsed, timing.steps, dates, timing.dt, timing.text, notes)


def _labels(dates: DateArray | None, positions: Iterable[int]) -> list[str]:
    return [f"position {i}" if dates is None else str(dates[i]) for i in positions]


def _values(rates: pd.Series | ArrayLike) -> FloatArray:
    try:
        if isinstance(rates, pd.Series):
            values = rates.to_numpy(dtype=float, na_value=np.nan)
        else:
            values = np.asarray(rates, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The rates must be one series of numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(f"The rates must be one series, not shape {values.shape}. Pick a column.")
    return np.asarray(values)


def _dates(rates: pd.Series | ArrayLike) -> DateArray | None:
    if not isinstance(rates, pd.Series) or pd.api.types.is_numeric_dtype(rates.index):
        return None
    index = rates.index
    try:
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        elif not isinstance(index, pd.DatetimeIndex):
            index = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
        stamps = index if index.tz is None else index.tz_localize(None)
    except (TypeError, ValueError):
        raise InputError(
            "The series' index is neither dates nor text like 2024-01-31. Convert it with "
            "pandas.to_datetime, or pass the bare values with dt."
        ) from None
    if stamps.hasnans:
        raise InputError(f"A date is missing at position {listing(np.flatnonzero(stamps.isna()))}.")
    dates: DateArray = stamps.to_numpy().astype("datetime64[D]")
    if (dates[1:] > dates[:-1]).all():
        return dates
    days, counts = np.unique(dates, return_counts=True)
    if (counts > 1).any():
        raise InputError(
            f"The series has duplicate dates: {listing(days[counts > 1])}. Keep one rate a day, "
            "or pass times in years."
        )
    first = np.argmax(dates[1:] < dates[:-1])
    raise InputError(
        f"The dates are not sorted: {dates[first + 1]} follows {dates[first]}. "
        "Put the oldest first, with sort_index()."
    )


def _undated(kept: BoolArray, dt: float | str | None, times: ArrayLike | None) -> Timing:
    if times is not None:
        given = np.asarray(times)
        if given.shape != kept.shape or given.dtype.kind not in "fiu":
            raise InputError(f"times must be {len(kept)} numbers in years, one for each rate.")
        steps = np.diff(given[kept].astype(float))
        if not (np.isfinite(steps) & (steps > 0)).all():
            raise InputError("times must be finite and strictly increasing.")
        usual = float(np.median(steps))
        if usual > LONGEST_STEP:
            raise InputError(
                f"times are in years, but these are {usual:.4g} apart. Divide days by 365."
            )
        return Timing(steps, usual, f"times as given, median step {usual:.4g} years")
    if dt is None or (step := parse_step(dt)) is None:
        raise InputError(
            "The series has no dates, so its time step is unknown. Give dt in years (1/252 for "
            "business days, 1/12 for months), or a pandas Series indexed by date."
        )
    return Timing.counted(np.diff(np.flatnonzero(kept)), step, "as given")


def _dated(dates: DateArray, dt: float | str | None) -> Timing:
    if dt is None:
        return infer_timing(dates)
    calendar = calendar_timing(dates)
    step = parse_step(dt)
    if step is None:
        return calendar
    forced = Timing.counted(np.ones(len(dates) - 1, dtype=np.int64), step, "equal steps, as given")
    assumed, actual = forced.steps.sum(), calendar.steps.sum()
    if 0.8 < assumed / actual < 1.25:
        return forced
    warning = Notice(
        Code.IRREGULAR_SERIES,
        f"With this dt the series lasts {assumed:.3g} years, but its dates span {actual:.3g}. "
        "Leave dt out to have the step inferred.",
        assumed_years=assumed,
        actual_years=actual,
    )
    return replace(forced, warnings=(warning,))
