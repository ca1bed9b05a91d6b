"""Vasicek-Svensson: the profile over z5, and the limit at z5 = 0. The series are simulated."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import termstruct as ts
from termstruct.models.short_rate.svensson import SvenssonLimit

DT = 1 / 52
NOISE = np.random.default_rng(6).standard_normal(300) * np.linspace(1e-4, 1e-3, 300)
RISING = pd.Series(0.03 + NOISE.cumsum(), pd.date_range("2010-01-01", periods=300, freq="W-FRI"))


def test_the_regular_form_is_the_same_model_and_is_continuous_at_zero():
    params = {"z1": 0.05, "z3": 0.01, "z4": 0.002, "z5": 0.3}
    model, regular = ts.VasicekSvensson(**params), SvenssonLimit.from_params(**params)
    assert regular.original.params == pytest.approx(params)
    assert_allclose(regular.transition(0.7, 2.0), model.transition(0.7, 2.0), rtol=1e-12)
    assert regular.drift(0.03, 2.0) == pytest.approx(model.drift(0.03, 2.0))
    limit, near = (SvenssonLimit(alpha=0.01, trend=-0.002, sigma=0.02, z5=z) for z in (0.0, 1e-5))
    assert_allclose(limit.transition(0.7, 2.0), near.transition(0.7, 2.0), rtol=1e-4)
    assert limit.zero_price(0.03, 2, 7) == pytest.approx(near.zero_price(0.03, 2, 7), rel=1e-4)


@pytest.mark.parametrize("method", ["exact", "mef"])
def test_rising_volatility_gives_the_limit_which_is_a_regression_on_time(method):
    fit = ts.estimate(RISING, "vasicek-svensson", method=method)
    line = sm.OLS(np.diff(RISING) / DT, sm.add_constant((np.arange(299) + 0.5) * DT)).fit()
    expected = [*line.params, np.sqrt(np.mean(line.resid**2) * DT), 0.0]
    assert_allclose(list(fit.params.values()), expected, rtol=1e-4)
    assert (fit.converged, fit.model_name, fit.fixed) == (True, "vasicek-svensson", {})
    assert fit.to_dict()["at_limit"] and "limit z5 = 0" in fit.warnings[0]


def test_the_limit_is_stored_refitted_bootstrapped_and_priced(tmp_path):
    fit = ts.estimate(RISING, "vasicek-svensson")
    with ts.Store(tmp_path / "s.db", create=True) as store:
        loaded = store.estimates.load(store.estimates.save("r", fit))
    assert loaded.model == fit.model
    assert "z1" in loaded.refit(RISING.to_numpy()[::-1]).params  # its volatility falls
    assert ts.bootstrap(loaded, draws=10, seed=1).n_failed == 0
    curve = ts.NelsonSiegel(0.04, -0.01, 0.0, 2.0)
    priced = ts.fit_to_curve(loaded.model, curve, t0=6.0)
    assert priced.discount(10) == pytest.approx(curve.discount(10))


def test_a_slow_decay_is_found_where_z1_is_huge(shared):
    rates = ts.read_rates(shared / "data/rates/DTB3.csv")["1980":"1981"]
    fit = ts.estimate(rates, "vasicek-svensson")
    assert fit.converged and fit.loglik == pytest.approx(2183.504, abs=1e-3)
    assert fit.params["z5"] == pytest.approx(0.0244, abs=1e-4)
