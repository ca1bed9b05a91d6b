"""Revisions to the series behind an estimate."""

import numpy as np
import pandas as pd

from termstruct.db import Store
from termstruct.estimation import Estimate
from termstruct.estimation.inputs import Inputs


def revised_days(store: Store, estimate: Estimate, inputs: Inputs) -> set[str]:
    """The days of its window on which a rate was changed, added or withdrawn, or is stale."""
    if estimate.window is None or inputs.name not in store.rates.names():
        return set()
    first, last = map(str, estimate.window)
    then = pd.Series(estimate.sample.values, estimate.sample.index)
    then, now = then.align(store.rates.load(inputs.name, first, last))
    changed = pd.DatetimeIndex(then.index[~np.isclose(then, now, rtol=0, atol=1e-12)])
    stale = {day for day in store.rates.stale_days(inputs.name) if first <= day <= last}
    return {*changed.strftime("%Y-%m-%d"), *stale}
