import numpy as np
import pandas as pd

from termstruct.pricing.factors import Factor, Zero
from termstruct.risk.history import FactorHistory


class Exchange(Factor):
    title = "log exchange rate"


def test_another_kind_of_factor_moves_on_the_same_days_as_the_curve(history):
    rate, other = Exchange("EUR"), Zero("de")
    levels = np.random.default_rng(0).normal(0, 0.005, len(history)).cumsum()
    levels[100] = np.nan
    joint = FactorHistory.of(history, None, "us").beside(FactorHistory.of(2 * history, None, "de"))
    steps = joint.beside(FactorHistory(pd.DataFrame({rate: levels}, history.index))).steps()

    kept = np.isfinite(np.diff(levels))
    assert len(steps) == len(history) - 3
    np.testing.assert_array_equal(steps.of(rate)[:, 0], np.diff(levels)[kept])
    np.testing.assert_array_equal(steps.of(Zero("us")), history.diff().to_numpy()[1:][kept])
    np.testing.assert_allclose(steps.of(other), 2 * steps.of(Zero("us")))
