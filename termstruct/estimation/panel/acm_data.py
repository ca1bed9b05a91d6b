"""The inputs of the ACM regressions: month-end yields, and the one-month rate."""

from dataclasses import replace

import numpy as np
import pandas as pd

from termstruct.arrays import BoolArray, FloatArray, IntArray
from termstruct.codes import Code
from termstruct.errors import InputError, listing
from termstruct.estimation.panel.yield_panel import YieldPanel, as_panel, check_frame
from termstruct.estimation.sample import Sample, as_sample
from termstruct.models.gaussian.acm import MONTH, YEARS
from termstruct.notices import Command, Notice, Use
from termstruct.tenors import tenor_label

LEAST_MONTHS = 36
LOAD_DECADES = (
    "Decades are usual: load a publisher's curves with ",
    Command("fetch"),
    " or ",
    Command("ingest curves"),
    ".",
)
_FED_SHORT_END = Notice(
    Code.FED_SHORT_END,
    "Before 1982 the Fed's curve has no reliable one-month yield. If these are its yields, that "
    "moves the ten-year premium by about 13 bp: give the federal funds rate with ",
    Use("policy_rate"),
    ".",
)
_RELIABLE_FROM = np.datetime64("1982-01-01")  # the Fed's curve has a usable one-month yield
_FULL_MONTH = 25  # days
_LEAST_OVERLAP = 24  # months


def month_ends(yields: pd.DataFrame) -> pd.DataFrame:
    """Each month's last row, without a last month that has not run its course."""
    dates = as_sample(pd.Series(0.0, yields.index), dt=MONTH).dates
    if dates is None:
        raise InputError("acm needs yields indexed by date, to find the end of each month.")
    months = dates.astype("datetime64[M]")
    rows = np.flatnonzero(np.append(months[1:] > months[:-1], True))
    if len(rows) < LEAST_MONTHS:
        raise InputError(f"acm needs {LEAST_MONTHS} months, and has {len(rows)}. ", *LOAD_DECADES)
    unfinished = (dates[rows[-1]] - dates[rows[-2]]).astype(int) < _FULL_MONTH
    return yields.iloc[rows[: len(rows) - unfinished]]


def monthly_panel(yields: pd.DataFrame) -> YieldPanel:
    """The month ends of a frame that has a yield for every month to ten years, checked."""
    check_frame(yields)
    given = as_panel(
        month_ends(yields.iloc[np.flatnonzero(~pd.isna(yields.to_numpy()).all(axis=1))]),
        dt=MONTH,
        least_tenors=1,
    )
    at = np.abs(given.years[:, None] - YEARS).argmin(axis=0)
    if (absent := np.abs(given.years[at] - YEARS) > 1e-6).any():
        raise InputError(
            "acm needs a yield for every month from 1M to 10Y, and has none at "
            f"{listing(map(tenor_label, YEARS[absent]))}. Read them off fitted curves, and name "
            "the columns like 1M or in years."
        )
    values = given.values[:, at]
    if (holes := np.isnan(values).any(axis=1)).any():
        where = listing(given.sample.labels(np.flatnonzero(holes)))
        raise InputError(
            f"acm needs every yield, and some are missing at {where}. Drop those rows."
        )
    # Steps count calendar months, wherever in a month its last date falls.
    months = _months(given.sample)
    times = MONTH * (months - months[0])
    sample = replace(given.sample, times=times, steps=np.diff(times), warnings=())
    return YieldPanel(values, YEARS, replace(sample, timing="dt = 1/12 (month ends)"))


def monthly_means(rates: "pd.Series[float]", panel: YieldPanel) -> FloatArray:
    """A dated series' mean in each month of the panel; NaN where it has no value."""
    sample = as_sample(rates, dt=MONTH) if isinstance(rates, pd.Series) else None
    if sample is None or sample.dates is None:
        raise InputError("The policy rate must be a pandas Series of decimals, indexed by date.")
    if np.median(np.abs(sample.values)) > 0.5:
        raise InputError("The policy rate looks like percent. Divide it by 100.")
    held, wanted = _months(sample), _months(panel.sample)
    first, last = (np.searchsorted(held, wanted, side) for side in ("left", "right"))
    sums = np.append(0.0, sample.values.cumsum())
    return np.asarray((sums[last] - sums[first]) / np.where(last > first, last - first, np.nan))


def one_month_yield(panel: YieldPanel, policy_rate: FloatArray | None) -> FloatArray:
    """Before 1982, its regression on the policy rate, fitted on the months from then on."""
    short, early = panel.values[:, 0], _early(panel)
    if policy_rate is None or not early.any():
        return short
    if (missing := early & np.isnan(policy_rate)).any():
        where = listing(panel.sample.labels(np.flatnonzero(missing)), limit=3)
        raise InputError(f"The policy rate has no value in the months of {where}. Start later.")
    later = ~early & ~np.isnan(policy_rate)
    if later.sum() < _LEAST_OVERLAP:
        raise InputError(
            f"The policy rate and the curves share {later.sum()} months from 1982 on, and their "
            f"regression needs {_LEAST_OVERLAP}. Use later dates too, or no policy rate."
        )
    line = np.polyfit(policy_rate[later], short[later], 1)
    return np.where(early, np.polyval(line, policy_rate), short)


def data_warnings(panel: YieldPanel, policy_rate: FloatArray | None) -> list[str]:
    """A policy rate that is wanted and absent, or given and idle."""
    if policy_rate is None and _early(panel).any():
        return [_FED_SHORT_END]
    if policy_rate is not None and not _early(panel).any():
        return [
            Notice(
                Code.CAUTION,
                "The policy rate replaces one-month yields before 1982 only, so it is not used.",
            )
        ]
    return []


def _early(panel: YieldPanel) -> BoolArray:
    return np.asarray(panel.sample.dates) < _RELIABLE_FROM


def _months(sample: Sample) -> IntArray:
    return np.asarray(sample.dates, dtype="datetime64[M]").astype(np.int64)
