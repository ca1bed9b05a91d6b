from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from termstruct.codes import Code
from termstruct.curves import Svensson
from termstruct.errors import InputError, UnsupportedError
from termstruct.estimation.panel.afns_likelihood import Likelihood
from termstruct.estimation.panel.estimate import estimate_panel
from termstruct.estimation.panel.realised import realised_covariance
from termstruct.estimation.panel.term_premium import term_premium
from termstruct.estimation.tools.optimise import jacobian
from termstruct.models import AFNS
from termstruct.models.gaussian.acm import YEARS as MONTHS
from termstruct.report.plot import plot

YEARS = np.array([0.25, 1, 2, 5, 10, 20])
TRUTH = AFNS(
    reversion=np.diag([0.1, 0.3, 1.0]),
    volatility=np.diag([0.006, 0.01, 0.02]),
    mean=[0.06, -0.02, 0.0],
    state=[0.06, -0.02, 0.0],
    decay=0.6,
)


def simulated(count=240, freq="ME", dt=1 / 12, noise=2e-4):
    rng = np.random.default_rng(1)
    states = TRUTH.paths(TRUTH.state[None], dt * np.arange(count), rng, measure="real-world")[:, 0]
    values = -np.log(TRUTH.discount(states, 0.0, YEARS)) / YEARS + rng.normal(0, noise, (count, 6))
    return pd.DataFrame(values, pd.date_range("2000-01-03", periods=count, freq=freq), YEARS)


def svensson_history(count=150, start="1976-01-31"):
    """Simulated month ends of a Svensson curve whose betas and first tau revert."""
    rng, state, rows = np.random.default_rng(1), np.zeros(5), []
    for _ in range(count):
        state = 0.9 * state + rng.normal(0, [0.002, 0.003, 0.005, 0.005, 0.05])
        rows.append(Svensson(*(np.add(state, [0.05, -0.02, 0, 0, 1.5])), 6.0).zero(MONTHS))
    return pd.DataFrame(rows, pd.date_range(start, periods=count, freq="ME"), MONTHS)


@pytest.fixture(scope="module")
def afns():
    return estimate_panel(simulated(), "afns")


@pytest.fixture(scope="module")
def acm():
    return estimate_panel(svensson_history(), "acm")


@pytest.mark.parametrize("from_moves", [False, True])
def test_afns_gradient_matches_differences_with_missing_yields(from_moves):
    yields = simulated(40)
    realised = realised_covariance(yields).to_numpy() if from_moves else None
    yields.iloc[5, 2] = yields.iloc[9] = np.nan
    likelihood = Likelihood(yields.to_numpy(), YEARS, 1 / 12, True, realised)
    start, unit = likelihood._starts()[0], likelihood.unit
    start = start._replace(dynamics=start.dynamics + 0.05, log_decay=np.log(0.13))
    point = likelihood.flat(start)
    numerical = jacobian(lambda at: np.array(likelihood.score(at)[0]), point, 1e-4 * unit)
    assert_allclose(likelihood.score(point)[1] * unit, numerical * unit, rtol=1e-4, atol=1e-4)


def test_afns_is_recovered(afns):
    frame = afns.to_frame().filter(regex="^(k|sigma|mean|decay)", axis="index")
    scores = (frame["estimate"] - pd.Series(TRUTH.params)[frame.index]) / frame["std_error"]
    assert afns.converged and scores.abs().max() < 3.5
    # A volatility from n normal changes has a relative error of 1 / sqrt(2 n).
    assert frame.at["sigma_slope_slope", "std_error"] == pytest.approx(0.01 / 480**0.5, rel=0.3)


def test_afns_on_daily_yields_has_their_volatility_and_forecasts_from_the_last_of_them():
    yields = simulated(600, "B", 1 / 252, noise=2e-5) + 5e-4 * np.array([0, 1, -1, 0, 1, 0])
    fit = estimate_panel(yields, "afns-correlated")
    table, ahead = fit.tables["volatility"], fit.forecast(1)
    assert fit.converged and fit.to_dict()["volatility_from"] == "realised"
    assert_allclose(table["model"], table["realised"], rtol=0.03)
    assert_allclose(ahead["zero"], yields.iloc[-1], atol=5e-5)
    assert_allclose(ahead["std_error"], table["realised"] / np.sqrt(252), rtol=0.03)


@pytest.mark.parametrize(("model", "loglik"), [("afns", 16279.92), ("afns-correlated", 16494.29)])
def test_afns_reaches_the_likelihoods_of_christensen_diebold_and_rudebusch(shared, model, loglik):
    table = pd.read_csv(shared / "data/curves/fama-bliss-1987-2002.csv", index_col=0)
    fit = estimate_panel(table.add_suffix("M") / 100, model)
    assert loglik - 0.05 < fit.loglik < loglik + 0.5
    assert any("distorts sigma" in message for message in fit.warnings)
    priced = fit.model.fitted_to(Svensson(0.05, 0, 0, 0, 1, 2))
    loading = priced.zero_coefficients(0.0, 10.0)[1] / 10
    volatility = np.sqrt(loading @ priced.transition(1e-6)[2] @ loading / 1e-6)
    assert volatility == pytest.approx(fit.tables["volatility"].at["10Y", "realised"], rel=0.1)


def test_afns_expects_no_wild_rates_from_a_short_trending_history(shared):
    table = pd.read_csv(shared / "data/curves/ecb-aaa-zero-2006-2009.csv", index_col=0) / 100
    fit = estimate_panel(table.rename(columns=lambda name: name[1:]), "afns-correlated")
    assert term_premium(fit).expected["10Y"].between(table["X3M"].min(), table["X3M"].max()).all()


def test_afns_expected_rate_is_the_mean_of_its_short_rates(afns):
    model = afns.model
    curve = -np.log(model.discount([0.05, -0.03, 0.01], 0.0, YEARS)) / YEARS
    split = term_premium(afns, pd.DataFrame([curve], columns=YEARS), tenors=["10Y"])
    reverted = -np.expm1(-10 * np.diag(model.reversion)) / (10 * np.diag(model.reversion))
    wanted = (model.mean + reverted * ([0.05, -0.03, 0.01] - model.mean))[:2].sum()
    assert split.expected.iloc[0, 0] == pytest.approx(wanted)
    assert split.fitted.iloc[0, 0] == pytest.approx(curve[4])
    assert_allclose(plot(split).axes[1].lines[1].get_ydata(), 100 * (curve[4] - wanted))


def test_acm_matches_the_new_york_fed(shared):
    table = pd.read_csv(shared / "data/curves/fed-gsw-month-end-1961-2026.csv", index_col=0)
    table = table[:"2025-06-30"].assign(TAU2=lambda each: each["TAU2"].abs()).fillna(0)
    curves = [Svensson(*row[:4] / 100, *row[4:]).zero(MONTHS) for row in table.to_numpy()]
    funds = pd.read_csv(shared / "data/rates/FEDFUNDS-to-2026.csv", index_col=0)["FEDFUNDS"] / 100
    fit = estimate_panel(pd.DataFrame(curves, table.index, MONTHS), "acm", policy_rate=funds)
    split = term_premium(fit, tenors=range(1, 11))
    wanted = pd.read_csv(shared / "reference/acm-term-premia.csv", index_col=0) / 100
    assert_allclose(np.hstack([split.fitted, split.premium, split.expected]), wanted, atol=2e-6)
    assert not split.warnings


def test_acm_prices_in_continuous_time_as_in_its_recursions(acm):
    model = acm.model
    a, b = model.yield_coefficients()
    assert_allclose(model.zero_coefficients(0.0, MONTHS)[1] / MONTHS[:, None], b, atol=1e-12)
    assert_allclose(model.zero_coefficients(0.0, MONTHS)[0] / MONTHS, a, atol=5e-5)


def test_acm_prices_even_with_a_risk_neutral_root_below_zero(acm):
    decay = np.diag([0.99, 0.95, 0.9, 0.8, -0.1])
    model = replace(acm.model, lambda1=acm.model.autoregression - decay)
    loadings = model.zero_coefficients(0.0, MONTHS)[1] / MONTHS[:, None]
    assert_allclose(loadings[11:], model.yield_coefficients()[1][11:], atol=1e-12)


def test_acm_takes_month_ends_and_leaves_out_an_unfinished_month(acm):
    monthly = svensson_history()
    within = (monthly + 0.001).set_axis(monthly.index + pd.Timedelta(days=10))
    fit = estimate_panel(pd.concat([monthly, within]).sort_index(), "acm")
    assert fit.params == acm.params
    assert Code.FED_SHORT_END in [message.code for message in fit.warnings]
    assert len(term_premium(fit, within).premium) == len(within)


@pytest.mark.parametrize("name", ["afns", "acm"])
def test_tested_forecasts_use_nothing_from_after_their_date(name, request):
    problem = request.getfixturevalue(name).problem
    values = problem.panel.values.copy()
    values[101:] += 0.02
    changed = replace(problem, panel=replace(problem.panel, values=values))
    before, after = (each.hindcasts(each.head(80), 3) for each in (problem, changed))
    assert_allclose(before[:101], after[:101], rtol=0, atol=1e-14)
    assert np.abs(before[101:] - after[101:]).min() > 1e-3


def test_forecast_errors_are_those_of_refits_and_of_a_random_walk(acm):
    yields, errors = svensson_history(), acm.forecast_errors(72).set_index("tenor").loc["5Y"]
    made = [estimate_panel(yields[: i + 1], "acm").forecast(72) for i in (75, 76, 77)]
    later = yields[5.0].to_numpy()[-3:]
    missed = [each.query("tenor == '5Y'")["zero"].iloc[-1] for each in made] - later
    walked = yields[5.0].to_numpy()[75:78] - later
    assert errors["model_rmse_bp"] == pytest.approx(1e4 * np.sqrt(np.mean(missed**2)))
    assert errors["random_walk_rmse_bp"] == pytest.approx(1e4 * np.sqrt(np.mean(walked**2)))
    with pytest.raises(InputError, match="too short to test"):
        acm.forecast_errors(74)


def test_refusals(acm):
    yields = svensson_history()
    with pytest.raises(InputError, match="every month from 1M to 10Y"):
        estimate_panel(yields.iloc[:, ::3], "acm")
    with pytest.raises(InputError, match="needs 36 months"):
        estimate_panel(yields[:30], "acm")
    with pytest.raises(InputError, match="no value in the months of 1976-01-31"):
        estimate_panel(yields, "acm", policy_rate=yields.iloc[1:, 0])
    with pytest.raises(InputError, match="none at 30Y"):
        term_premium(acm, tenors=["30Y"])
    with pytest.raises(InputError, match="like percent"):
        term_premium(acm, 100 * yields)
    with pytest.raises(UnsupportedError, match="no term premium"):
        term_premium(estimate_panel(simulated(60), "g2"))
