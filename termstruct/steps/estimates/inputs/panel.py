"""Revisions to the zero yields behind a panel estimate."""

import numpy as np
import pandas as pd

from termstruct.db import Store
from termstruct.errors import InputError, StoreError
from termstruct.estimation import Estimate
from termstruct.estimation.inputs import Inputs
from termstruct.estimation.panel.acm_data import monthly_means
from termstruct.steps.history import yield_history
from termstruct.steps.panel_history import screened


def revised_days(store: Store, estimate: Estimate, inputs: Inputs) -> set[str]:
    """The days of its window on which a yield was changed, added or withdrawn, or is stale.

    An estimate from month ends counts only those, and the months whose policy rate has changed.
    """
    if inputs.market is None or inputs.label is None or estimate.window is None:
        return set()
    panel, details = estimate.panel, inputs.details
    then, years = panel.to_frame(), panel.years.tolist()
    try:
        history = yield_history(store, inputs.market, inputs.label, years, *estimate.window)
    except (StoreError, InputError):  # the curves, or a tenor, are gone altogether
        return _iso(then.index)
    now = (screened(history) if details.get("screened") else history).rates
    now = now.set_axis(then.columns, axis="columns").dropna(how="all")
    if details.get("month_ends"):
        now = now[~pd.DatetimeIndex(now.index).to_period("M").duplicated(keep="last")]
    then, now = then.align(now)
    same = np.isclose(then, now, rtol=0, atol=1e-12, equal_nan=True).all(axis=1)
    days = _iso(
        then.index[np.flatnonzero(~same | then.index.isin(pd.DatetimeIndex(history.stale)))]
    )
    if (name := details.get("policy_rate")) and name in store.rates.names():
        old, new = (
            estimate.problem.data()["policy_rate"],
            monthly_means(store.rates.load(name), panel),
        )
        changed = ~np.isclose(old, new, rtol=0, atol=1e-12) & ~np.isnan(old)
        days |= set(panel.sample.labels(np.flatnonzero(changed)))
    return days


def _iso(dates: "pd.Index[pd.Timestamp]") -> set[str]:
    return set(pd.DatetimeIndex(dates).strftime("%Y-%m-%d"))
