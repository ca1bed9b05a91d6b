import math

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tsa.adfvalues import mackinnonp

from termstruct.errors import UnsupportedError
from termstruct.estimation import estimate
from termstruct.estimation.bootstrap.result import PROBABILITIES
from termstruct.estimation.bootstrap.run import kappa_interval
from termstruct.estimation.series.grid_loops import advance, regress
from termstruct.models import CIR, Vasicek, simulate

MONTH = 1 / 12
MODEL = CIR(theta=0.05, kappa=0.3, sigma=0.06)
RATES = simulate(MODEL, steps=300, dt=MONTH, seed=1).values[0]


@pytest.mark.parametrize("gamma", [0.0, 0.5, 1.2])
@pytest.mark.parametrize("alpha", [math.nan, 0.01])
def test_regression_matches_statsmodels(gamma, alpha):
    r, span = RATES[:-1], np.random.default_rng(1).uniform(0.05, 0.2, 300)
    decay = np.exp(-0.3 * span)
    ours = regress(RATES[:, None].copy(), decay, span, gamma, 0.0, 0, 0.0, alpha)[:, 0]
    y = (RATES[1:] - decay * r) / span
    y, x = (y, sm.add_constant(r)) if math.isnan(alpha) else (y - alpha, r)
    peer = sm.WLS(y, x, weights=span / r ** (2 * gamma)).fit(cov_type="HC0")
    assert_allclose(ours[:2], [peer.params[-1], peer.bse[-1]], rtol=1e-8)


@pytest.mark.parametrize("gamma", [0.0, 0.5, 1.5])
def test_a_step_has_the_moments_asked_for(gamma):
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    weights /= weights.sum()
    paths, one = np.full((2, 9), 0.02), np.ones(1)
    advance(paths, nodes[None], 0.9 * one, 0.004 * one, 0.01 * one, gamma)
    assert weights @ paths[1] == pytest.approx(0.022)
    assert weights @ (paths[1] - 0.022) ** 2 == pytest.approx(0.01 * 0.021 ** (2 * gamma))
    assert gamma == 0 or paths.min() > 0


def test_at_zero_the_grid_is_the_dickey_fuller_test():
    walk = np.random.default_rng(2).standard_normal(301).cumsum()
    rates = 0.05 + 1e-3 * (walk - walk[0] - np.linspace(0, walk[-1] - walk[0], 301))  # no drift
    fit = estimate(rates, Vasicek, dt=MONTH)
    table = fit.problem.kappa_quantiles(fit.fit, np.random.default_rng(3))
    statistic = sm.OLS(np.diff(rates), sm.add_constant(rates[:-1])).fit(cov_type="HC0").tvalues[1]
    p_value = mackinnonp(statistic)
    assert np.interp(0.0, table, PROBABILITIES) == pytest.approx(p_value, abs=0.06)


def test_a_long_sample_gives_the_wald_interval():
    rates = simulate(CIR(theta=0.05, kappa=1, sigma=0.05), steps=2000, dt=0.25, seed=4).values[0]
    fit = estimate(rates, CIR, dt=0.25)
    error = fit.std_errors["kappa"]
    wald = fit.params["kappa"] + 1.96 * error * np.array([-1, 1])
    assert_allclose(kappa_interval(fit, seed=4), wald, atol=0.4 * error)


def test_half_intervals_miss_a_quarter_on_each_side_where_the_estimate_is_biased():
    times = np.concatenate([[0], np.random.default_rng(5).uniform(0.1, 0.4, 40).cumsum()])
    paths = simulate(MODEL, times=times, paths=80, seed=5).values
    fits = [estimate(path, CIR, method="euler", times=times) for path in paths]
    ends = np.array([kappa_interval(fit, level=0.5, seed=i) for i, fit in enumerate(fits)])
    assert np.mean([fit.params["kappa"] > 0.3 for fit in fits]) > 0.7
    assert_allclose([np.mean(ends[:, 0] > 0.3), np.mean(ends[:, 1] < 0.3)], 0.25, atol=0.145)


def test_the_interval_ignores_units_and_follows_the_reciprocal():
    plain = kappa_interval(estimate(RATES, CIR, dt=MONTH), seed=6)
    assert_allclose(kappa_interval(estimate(2 * RATES, CIR, dt=MONTH), seed=6), plain, atol=1e-5)
    inverse = estimate(0.002 / RATES, "inverse-feller", dt=MONTH)
    assert_allclose(kappa_interval(inverse, seed=6), plain, atol=1e-4)


def test_a_known_mean_is_the_same_as_a_known_alpha_of_zero():
    held = estimate(RATES, Vasicek, dt=MONTH, fixed={"theta": 0.05})
    centred = estimate(RATES - 0.05, Vasicek, dt=MONTH, fixed={"alpha": 0.0})
    assert_allclose(kappa_interval(held, seed=7), kappa_interval(centred, seed=7), atol=1e-5)


def test_uncorrelated_rates_leave_the_interval_open_above():
    rates = simulate(Vasicek(theta=0.05, kappa=3, sigma=0.01), steps=30, dt=1, seed=8).values[0]
    lower, upper = kappa_interval(estimate(rates, Vasicek, method="euler", dt=1), seed=8)
    assert 0 < lower < 3 and upper == math.inf


def test_a_model_without_kappa_is_refused():
    with pytest.raises(UnsupportedError, match="free kappa"):
        kappa_interval(estimate(RATES, "merton", dt=MONTH))


def test_null_paths_that_die_at_zero_do_not_leave_the_interval_open_below():
    model = CIR(theta=0.05, kappa=0.15, sigma=0.08)
    for path in simulate(model, r0=0.003, steps=400, dt=MONTH, paths=4, seed=9).values:
        fit = estimate(path, CIR, dt=MONTH)
        lower, _ = kappa_interval(fit, seed=9)
        assert lower > fit.params["kappa"] - 5 * fit.std_errors["kappa"]
