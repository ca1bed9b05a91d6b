"""A series of rates, checked, with the time steps that its dates imply."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from termstruct.arrays import BoolArray, DateArray, FloatArray, IntArray
from termstruct.codes import Code
from termstruct.errors import InputError, listing
from termstruct.markets import convention
from termstruct.notices import Notice
from termstruct.tenors import tenor_years

_LONGEST_STEP = 5  # years; a longer one is a count of days or months by mistake
_MONTH_DAYS = 365.25 / 12
_MONTHLY = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "yearly"}
_WEEKS = ("1111100", "1111001")  # Monday to Friday, and Sunday to Thursday
_HOLIDAY_MARKETS = ("de", "us", "uk")

MIN_OBSERVATIONS = 10


@dataclass(frozen=True, eq=False)
class _Timing:
    """Years between observations, the usual step, and a description for the user."""

    steps: FloatArray
    dt: float
    text: str
    warnings: tuple[str, ...] = ()

    @classmethod
    def counted(cls, counts: IntArray, dt: float, how: str) -> "_Timing":
        """Steps that are whole multiples of ``dt``."""
        per_year = round(1 / dt)
        step = f"1/{per_year}" if per_year > 1 and abs(per_year * dt - 1) < 1e-9 else f"{dt:.6g}"
        text = f"dt = {step} ({how})"
        if gaps := int((counts > 1).sum()):
            text += f"; {gaps} gap{'s' * (gaps > 1)}, the longest of {counts.max()} steps"
        return cls(counts.astype(float) * dt, dt, text)


def _parse_step(dt: float | str) -> float | None:
    """A step in years, or None for ``"calendar"``."""
    if isinstance(dt, str) and dt.strip().lower() == "calendar":
        return None
    try:
        step = tenor_years(dt)
    except InputError:
        step = 0.0
    if not 0 < step <= _LONGEST_STEP:
        raise InputError(
            f"dt must be the step in years, above 0 and at most 5, such as 1/252 or 1/12, or "
            f"'calendar'; got {dt!r}."
        )
    return step


def _calendar_timing(dates: DateArray, how: str = "") -> _Timing:
    """Actual days over 365."""
    steps = np.diff(dates).astype(float) / 365
    return _Timing(steps, float(np.median(steps)), f"calendar time, days/365{how}")


def _infer_timing(dates: DateArray) -> _Timing:
    """Recognise monthly, weekly or business-daily dates; anything else is in calendar time."""
    days = np.diff(dates).astype(np.int64)
    months = np.rint(days / _MONTH_DAYS).astype(np.int64)
    weeks = np.rint(days / 7).astype(np.int64)
    # Months and weeks are allowed to slip by a weekend or a holiday, but not to drift.
    drift = np.cumsum(days - months * _MONTH_DAYS)
    if months.min() >= 1 and np.ptp(np.append(drift, 0.0)) <= 10:
        unit = int(np.gcd.reduce(months))
        return _Timing.counted(months // unit, unit / 12, _MONTHLY.get(unit, f"{unit}-monthly"))
    if weeks.min() >= 1 and np.mean(days % 7 == 0) >= 0.7:
        unit = int(np.gcd.reduce(weeks))
        return _Timing.counted(
            weeks // unit, unit / 52, "weekly" if unit == 1 else f"{unit}-weekly"
        )
    for week in _WEEKS:
        working = np.is_busday(dates, weekmask=week)
        if working.mean() >= 0.98:
            counts = np.busday_count(dates[:-1], dates[1:], weekmask=week) + ~working[:-1]
            if counts.max() > 1 and week == _WEEKS[0]:
                counts = counts - _holidays_between(dates)
            return _Timing.counted(counts, 1 / 252, "business days")
    if np.median(days) == 1:
        return _calendar_timing(dates, " (the dates include weekends)")
    return _calendar_timing(dates, " (the dates keep to no business-day, weekly or monthly rhythm)")


def _holidays_between(dates: DateArray) -> IntArray:
    """Holidays in each step, by the calendar that the series keeps, if it keeps one.

    A year of 252 steps already leaves holidays out, so they are not gaps.
    """
    best = dates[:0]
    span = np.arange(max(dates[0], np.datetime64("1900")), min(dates[-1], np.datetime64("2199")))
    weekdays = span[np.is_busday(span)]
    for market in _HOLIDAY_MARKETS if len(weekdays) else ():
        closed = weekdays[~convention(market).is_business_day(weekdays)]
        missing = np.setdiff1d(closed, dates)
        if len(missing) >= max(0.85 * len(closed), len(best)):
            best = missing
    return np.diff(np.searchsorted(best, dates)).astype(np.int64)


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


def _undated(kept: BoolArray, dt: float | str | None, times: ArrayLike | None) -> _Timing:
    if times is not None:
        given = np.asarray(times)
        if given.shape != kept.shape or given.dtype.kind not in "fiu":
            raise InputError(f"times must be {len(kept)} numbers in years, one for each rate.")
        steps = np.diff(given[kept].astype(float))
        if not (np.isfinite(steps) & (steps > 0)).all():
            raise InputError("times must be finite and strictly increasing.")
        usual = float(np.median(steps))
        if usual > _LONGEST_STEP:
            raise InputError(
                f"times are in years, but these are {usual:.4g} apart. Divide days by 365."
            )
        return _Timing(steps, usual, f"times as given, median step {usual:.4g} years")
    if dt is None or (step := _parse_step(dt)) is None:
        raise InputError(
            "The series has no dates, so its time step is unknown. Give dt in years (1/252 for "
            "business days, 1/12 for months), or a pandas Series indexed by date."
        )
    return _Timing.counted(np.diff(np.flatnonzero(kept)), step, "as given")


def _dated(dates: DateArray, dt: float | str | None) -> _Timing:
    if dt is None:
        return _infer_timing(dates)
    calendar = _calendar_timing(dates)
    step = _parse_step(dt)
    if step is None:
        return calendar
    forced = _Timing.counted(np.ones(len(dates) - 1, dtype=np.int64), step, "equal steps, as given")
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
