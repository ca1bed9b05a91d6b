"""What holds for every estimate: algebra, held parameters, shifts, irregular steps, health."""

import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from scipy.stats import norm

from termstruct.errors import FitError, InputError
from termstruct.estimation import estimate
from termstruct.estimation.sample import as_sample
from termstruct.estimation.series import ridges
from termstruct.estimation.series.estimate import fit_sample
from termstruct.estimation.series.problem import BLOCK
from termstruct.models import (
    CIR,
    CKLS,
    AitSahaliaGeneral,
    Model,
    Shifted,
    Vasicek,
    model_from_record,
    parameter,
    simulate,
)

DT = 1 / 12
METHODS = ["exact", "euler", "hermite", "mef", "mef-quadratic"]
RATES = simulate(CIR(theta=0.04, kappa=0.5, sigma=0.08), steps=600, dt=DT, seed=3).values[0]


def assert_close(fit, expected, share=1e-3):
    assert fit.converged
    for name, value in expected.items():
        assert fit.params[name] == pytest.approx(value, abs=share * fit.std_errors[name])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [100, 1e-3])
def test_rescaling_the_data_changes_estimates_as_the_algebra_says(method, scale):
    model = CIR if method == "exact" else CKLS
    base = estimate(RATES, model, method=method, dt=DT)
    scaled = fit_sample(as_sample(RATES * scale, dt=DT), model, method=method)
    factors = {"alpha": scale, "sigma": scale ** (1 - base.model.gamma)}
    assert_close(scaled, {name: v * factors.get(name, 1) for name, v in base.params.items()})
    assert scaled.std_errors["kappa"] == pytest.approx(base.std_errors["kappa"], rel=1e-3)
    if base.loglik:
        assert scaled.loglik == pytest.approx(base.loglik - 600 * math.log(scale), abs=1e-5)


def test_vasicek_is_statsmodels_autoregression_with_its_delta_method():
    line = sm.OLS(RATES[1:], sm.add_constant(RATES[:-1])).fit()
    (a, b), covariance = line.params, line.cov_params() * 598 / 600
    fit = estimate(RATES, "vasicek", dt=DT, covariance="hessian")
    assert fit.params["kappa"] == pytest.approx(-math.log(b) / DT)
    assert (fit.loglik, fit.aic - 2) == pytest.approx((line.llf, line.aic))
    assert fit.bic - math.log(600) == pytest.approx(line.bic)
    slope = np.array([1 / (1 - b), a / (1 - b) ** 2])
    theta_error = math.sqrt(slope @ covariance @ slope)
    assert fit.derived["theta"] == pytest.approx((a / (1 - b), theta_error), rel=1e-4)
    half_life = -DT * math.log(2) / math.log(b)
    error = -half_life / (b * math.log(b)) * covariance[1, 1] ** 0.5
    assert fit.derived["half_life"] == pytest.approx((half_life, error), rel=1e-4)


@pytest.mark.parametrize("optimal", [False, True])
def test_mef_drift_for_vasicek_is_the_exact_estimate(optimal):
    exact = estimate(RATES, Vasicek, dt=DT)
    fit = estimate(RATES, Vasicek, method="mef", dt=DT, optimal_weights=optimal)
    assert_close(fit, exact.params, 1e-5)
    robust = exact.to_frame()["sandwich_error"]
    assert fit.to_frame()["sandwich_error"].to_dict() == pytest.approx(robust.to_dict(), rel=1e-3)
    assert fit.std_errors == pytest.approx(exact.std_errors, rel=1e-3)


def test_mef_for_cir_is_weighted_regression_with_whites_errors():
    line = sm.WLS(RATES[1:], sm.add_constant(RATES[:-1]), 1 / RATES[:-1]).fit(cov_type="HC0")
    a, b = line.params
    fit, kappa = estimate(RATES, CIR, method="mef", dt=DT), -math.log(b) / DT
    assert_close(fit, {"kappa": kappa, "alpha": kappa * a / (1 - b)}, 1e-5)
    assert fit.std_errors["kappa"] == pytest.approx(line.bse[1] / b / DT, rel=1e-3)


def test_quadratic_mef_maximises_the_gaussian_likelihood_of_the_exact_moments():
    def loss(x):
        mean, variance = CIR(alpha=x[0], kappa=x[1], sigma=x[2]).moments(RATES[:-1], DT)
        return -norm.logpdf(RATES[1:], mean, variance**0.5).sum()

    best = minimize(loss, [0.03, 0.7, 0.1], method="Nelder-Mead", tol=1e-8).x
    fit = estimate(RATES, CIR, method="mef-quadratic", dt=DT)
    assert_close(fit, dict(zip(fit.names, best, strict=True)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["alpha", "kappa", "sigma", "gamma", "theta"])
def test_holding_a_parameter_at_its_estimate_leaves_the_rest_in_place(method, name):
    if method == "mef" and name == "theta":
        method = "mef-quadratic"
    model = CKLS if name == "gamma" and method != "exact" else CIR
    free = estimate(RATES, model, method=method, dt=DT)
    name = name if name in free.to_frame().index else "sigma"
    held = estimate(RATES, model, method=method, dt=DT, fixed={name: getattr(free.model, name)})
    assert held.params == pytest.approx(free.params, rel=2e-4)
    assert math.isnan(held.to_frame().loc[name, "std_error"])
    assert len(held.names) == len(free.names) - 1


def test_a_shift_moves_theta_and_nothing_else():
    base = estimate(RATES, CIR, dt=DT)
    fit = estimate(RATES - 0.05, CIR, dt=DT, shift=0.05)
    assert isinstance(fit.model, Shifted)
    assert_close(fit, base.params)
    assert fit.derived["theta"][0] == pytest.approx(base.model.theta - 0.05)
    assert fit.sample.values == pytest.approx(RATES - 0.05)
    assert_close(fit.refit(RATES - 0.05), base.params)
    tied = estimate(RATES - 0.05, CIR, dt=DT, shift=0.05, fixed={"theta": -0.01})
    assert tied.derived["theta"][0] == pytest.approx(-0.01)


@pytest.mark.parametrize("method", METHODS)
def test_irregular_steps_are_taken_as_they_are(method):
    truth = CIR(theta=0.04, kappa=0.5, sigma=0.06)
    times = np.cumsum(np.random.default_rng(4).exponential(0.01, BLOCK + 500))
    rates = simulate(truth, r0=0.04, times=times, seed=4).values[0]
    fit = estimate(rates, CIR, method=method, times=times)
    assert_close(fit, truth.params, 3.5)
    if method == "exact":
        whole = fit.model.log_density(rates[1:], rates[:-1], np.diff(times)).sum()
        assert fit.loglik == pytest.approx(whole)


@pytest.mark.parametrize("method", METHODS)
def test_a_refit_of_the_point_alone_is_the_same_estimate(method):
    fit = pickle.loads(pickle.dumps(estimate(RATES[::-1], CIR, method=method, dt=DT)))
    assert_close(
        estimate(RATES, CIR, method=method, dt=DT), fit.refit(RATES, errors=False).params, 0.02
    )


@dataclass(frozen=True)
class Rewritten(Model):
    positive = True

    speed: float = parameter(lower=0)
    level: float = parameter(lower=0)
    variance: float = parameter(lower=0)
    power: float = parameter(lower=0, upper=4)

    def drift(self, r, t=0.0):
        return self.speed * (self.level - r)

    def diffusion(self, r, t=0.0):
        return np.sqrt(self.variance * r**self.power)


@pytest.mark.parametrize("method", ["euler", "hermite", "mef"])
def test_a_users_own_spelling_of_ckls_gives_the_same_fit(method):
    ours, theirs = (estimate(RATES, model, method=method, dt=DT) for model in (CKLS, Rewritten))
    m = ours.model
    expected = {"speed": m.kappa, "level": m.theta, "variance": m.sigma**2, "power": 2 * m.gamma}
    assert_close(theirs, expected, 5e-3)
    assert theirs.derived["half_life"] == pytest.approx(ours.derived["half_life"], rel=2e-3)


def test_the_general_ait_sahalia_fit_is_a_maximum_in_its_own_parameters():
    fit = estimate(RATES, "ait-sahalia-general", dt=DT, fixed={"gamma": 3})
    model, r = fit.model, RATES[:-1]
    law = norm(r + model.drift(r) * DT, model.diffusion(r) * DT**0.5)
    assert fit.loglik == pytest.approx(law.logpdf(RATES[1:]).sum())
    moved = fit.params["b1"] + 0.1 * fit.std_errors["b1"]
    held = estimate(RATES, "ait-sahalia-general", dt=DT, fixed={"gamma": 3, "b1": moved})
    assert fit.loglik - held.loglik == pytest.approx(0.1**2 / 2, rel=0.1)


def test_a_parameter_that_does_nothing_is_named():
    @dataclass(frozen=True)
    class Padded(Rewritten):
        spare: float = parameter()

    with pytest.raises(FitError, match="spare has no effect"):
        estimate(RATES, Padded, method="mef", dt=DT)


@pytest.mark.parametrize("method", ["exact", "mef-quadratic"])
def test_cir_is_recovered_far_from_the_feller_condition(method):
    truth = CIR(theta=0.02, kappa=0.3, sigma=0.2)
    for rates in simulate(truth, r0=0.04, steps=600, dt=DT, paths=3, seed=1).values:
        fit = estimate(rates, CIR, method=method, dt=DT)
        assert_close(fit, truth.params, 4)
        assert warned(fit, "Feller")


def warned(fit, words):
    return any(words in message for message in fit.warnings)


def test_health_is_reported():
    rng = np.random.default_rng(5)
    growing = 0.01 * np.exp(np.cumsum(0.01 + 0.005 * rng.standard_normal(200)))
    fit = estimate(growing, Vasicek, dt=DT)
    assert fit.params["kappa"] < 0
    assert warned(fit, "No mean reversion")
    assert math.isnan(fit.derived["theta"][0])

    falling = np.sqrt(np.linspace(0.003, 0.0001, 200)) + 1e-4 * rng.standard_normal(200)
    bounded = estimate(falling, CIR, dt=DT)
    assert warned(bounded, "alpha is on the bound")
    assert bounded.params["alpha"] == pytest.approx(0, abs=1e-9)
    assert math.isnan(bounded.std_errors["alpha"])
    assert_close(bounded, {"kappa": estimate(falling, CIR, dt=DT, fixed={"alpha": 0}).model.kappa})
    assert warned(estimate(falling, CIR, method="euler", dt=DT), "alpha is negative")

    assert warned(estimate(RATES[:120], CIR, dt=DT), "biased upward by about 0.4")
    assert warned(estimate(RATES[::12], CIR, method="euler", dt=1), "steps are long")
    long = simulate(Vasicek(theta=0.04, kappa=1, sigma=0.01), steps=2000, dt=DT, seed=1)
    assert estimate(long.values[0], Vasicek, dt=DT).warnings == ()


def test_a_series_without_memory_has_no_exact_estimate():
    rates = 0.03 + 0.001 * np.diff(np.random.default_rng(7).standard_normal(200))
    for model in (Vasicek, CIR):
        with pytest.raises(FitError, match="not positively correlated"):
            estimate(rates, model, dt=DT)


def test_an_estimates_own_settings_make_it_again():
    first = estimate(RATES, CIR, dt=DT, shift=0.01, fixed={"theta": 0.04})
    assert first.fixed == pytest.approx({"theta": 0.04})
    again = estimate(RATES, CIR, dt=DT, shift=first.shift, fixed=first.fixed)
    assert again.params == pytest.approx(first.params)


@pytest.mark.parametrize("given", [{"shift": 1}, {"fixed": {"theta": 4}}])
def test_settings_in_percent_beside_decimal_rates_are_warned_of(given):
    assert "00%. Divide by 100" in " ".join(estimate(RATES, CIR, dt=DT, **given).warnings)
    in_percent = fit_sample(as_sample(100 * RATES, dt=DT), CIR, **given)
    assert "is a decimal" not in " ".join(in_percent.warnings)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"times": 30 * np.arange(601)}, "Divide days by 365"),
        ({"dt": DT, "fixed": ["kappa"]}, "each name a value"),
        ({"dt": DT, "method": "bayes", "priors": "flat"}, "by name"),
    ],
)
def test_arguments_of_the_wrong_kind_are_named(given, cause):
    with pytest.raises(InputError, match=cause):
        estimate(RATES, CIR, **given)


def test_a_search_models_name_does_not_hide_the_model_that_it_stands_for():
    model = AitSahaliaGeneral(
        a_m1=0.001, a0=-0.02, a1=0.5, a2=-4.0, b0=1e-4, b1=1e-4, b2=0.01, gamma=2.0
    )
    assert ridges._Anchored.name == model.name
    assert model_from_record(model.to_record()) == model
