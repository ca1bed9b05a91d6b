"""Errors, bootstraps and warnings when shocks are not independent normals. All is simulated."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import termstruct as ts
from benchmarks.robust_coverage import DT, TRUTH, paths
from termstruct.estimation.series import likelihood
from termstruct.estimation.series.garch import volatility_quantiles
from termstruct.estimation.series.kappa_bias import combined_warnings
from termstruct.estimation.series.shocks import shape_of

GARCH = "GARCH(0.1, 0.85)"


@pytest.mark.parametrize(
    ("design", "errors", "kind"),
    [("normal", "hessian", "parametric"), ("t(5)", "hac", "residual"), (GARCH, "hac", "garch")],
)
def test_the_defaults_follow_the_residuals_and_say_so(design, errors, kind):
    fit = ts.estimate(paths(design, 1, seed=1)[0], "vasicek", dt=DT)
    draws = ts.bootstrap(fit, draws=100, seed=1)
    assert (fit.to_dict()["std_error_kind"], draws.kind) == (errors, kind)
    assert "because the residuals show" in fit.summary()
    assert f"The kind is {kind}, because" in draws.summary()
    assert "sandwich_errors" in fit.to_dict()
    # The draws that price intervals use must be as wide as the interval.
    ends = draws.parameter_draws["sigma"].quantile([0.05, 0.95])
    assert_allclose(ends, draws.intervals(0.9).loc["sigma"], rtol=0.02)


@pytest.mark.parametrize("design", ["t(5)", GARCH])
def test_the_first_errors_and_the_studentised_interval_cover_sigma(design):
    wald, hessian, studentised = [], [], []
    for number, rates in enumerate(paths(design, 300, seed=2)):
        fit = ts.estimate(rates, "vasicek", dt=DT)
        miss = abs(fit.params["sigma"] - TRUTH.sigma) / 1.96
        wald.append(miss < fit.std_errors["sigma"])
        hessian.append(
            miss < np.sqrt(fit.fit.other_errors.get("hessian", fit.fit.covariance)[2, 2])
        )
        if number < 60:
            table = volatility_quantiles(
                np.diff(rates), design == GARCH, np.random.default_rng(number)
            )
            studentised.append(table[9] < np.log(TRUTH.sigma / fit.params["sigma"]) < table[-10])
    # Each limit is three Monte Carlo errors from 94%.
    assert np.mean(hessian) < 0.8 and 0.9 < np.mean(wald) < 0.98
    assert np.mean(studentised) > 0.85


@pytest.mark.parametrize("r0", [0.03, 0.005])
@pytest.mark.parametrize("fixed", [{}, {"theta": 0.03}])
def test_kappas_bias_is_what_refits_of_the_fitted_model_show(r0, fixed):
    truth = ts.Vasicek(theta=0.03, kappa=0.4, sigma=0.004)
    rates = ts.simulate(truth, r0=r0, steps=240, dt=1 / 24, seed=1).values[0]
    fit = ts.estimate(rates, "vasicek", method="euler", dt=1 / 24, fixed=fixed)
    x = ts.simulate(fit.model, r0=r0, steps=240, dt=1 / 24, paths=10_000, seed=2).values - 0.03
    lagged = x[:, :-1] - (0 if fixed else x[:, :-1].mean(axis=1, keepdims=True))
    kappas = -24 * np.log((lagged * x[:, 1:]).sum(axis=1) / (lagged**2).sum(axis=1))
    error = kappas.std() / 100
    assert fit.kappa_bias == pytest.approx(
        kappas.mean() - fit.params["kappa"], rel=0.05, abs=3 * error
    )


def test_one_account_of_the_bias_and_a_corrected_kappa_inside_its_interval():
    # Years near zero, then a rise and a fall: much further than the fitted model would wander.
    t = np.arange(600) * DT
    rates = (
        0.02 * np.exp(-(((t - 9.5) / 1.5) ** 2))
        + np.random.default_rng(3).normal(0, 1e-4, 600).cumsum()
    )
    fit = ts.estimate(rates, "vasicek", dt=DT)
    draws = ts.bootstrap(fit, draws=400, seed=1, kind="parametric")
    assert fit.kappa_bias == pytest.approx(draws.bias["kappa"], rel=0.2)
    (said,) = [m for m in combined_warnings(fit, draws) if "biased upward" in m]
    assert f"{draws.bias['kappa']:.2g}" in said
    lower, upper = draws.intervals(0.5).loc["kappa"]
    assert fit.params["kappa"] - draws.bias["kappa"] < lower < draws.bias_corrected["kappa"] < upper


@pytest.mark.parametrize("method", ["gmm", "gmm-cue", "el", "etel-smoothed"])
def test_a_moment_method_says_when_its_test_rejects_the_model(method):
    steep = ts.CKLS(theta=0.05, kappa=0.5, sigma=1.5, gamma=1.5)
    rates = ts.simulate(steep, r0=0.05, steps=1500, dt=1 / 12, seed=1).values[0]
    wrong, right = (ts.estimate(rates, m, method=method, dt=1 / 12) for m in ("vasicek", "ckls"))
    assert any("rejects the model" in message for message in wrong.warnings)
    assert not any("rejects" in m or "over this sample" in m for m in right.warnings)


@pytest.mark.parametrize("factor", [0.7, 1.4])
def test_a_volatility_far_from_the_datas_is_pointed_out(factor):
    fit = ts.estimate(paths("normal", 1, seed=4)[0], "vasicek", dt=DT)
    off = replace(fit, fit=replace(fit.fit, vector=fit.vector * [1, 1, factor]))
    assert ["over this sample" in " ".join(e.warnings) for e in (fit, off)] == [False, True]


def test_methods_that_assume_independent_shocks_say_when_they_cluster():
    rates = paths(GARCH, 1, seed=1)[0]
    gmm, likelihood = (ts.estimate(rates, "vasicek", method=m, dt=DT) for m in ("gmm", "exact"))
    assert any("Trust the hac errors" in message for message in gmm.warnings)
    robust = gmm.to_frame().at["sigma", "hac_error"]
    assert robust == pytest.approx(likelihood.std_errors["sigma"], rel=0.2)
    bayes = ts.estimate(rates, "vasicek", method="bayes", dt=DT, chains=2, draws=400, seed=1)
    assert any("too narrow" in message for message in bayes.warnings)


@pytest.mark.parametrize(("kappa", "sigma", "gaps"), [(0.5, 0.05, 1), (-0.2, 0.02, 1), (2, 0.1, 4)])
def test_cirs_analytic_newton_agrees_with_the_general_search(kappa, sigma, gaps, monkeypatch):
    times = np.random.default_rng(5).integers(1, gaps + 1, 1500).cumsum() / 252
    truth = ts.CIR(alpha=0.04 * abs(kappa), kappa=kappa, sigma=sigma)
    rates = ts.simulate(truth, r0=0.04, times=times, seed=5).values[0]
    quick = ts.estimate(rates, "cir", times=times, covariance="hessian")
    assert likelihood._cir_newton(quick.problem, quick.vector) is not None
    monkeypatch.setattr(likelihood, "_cir_newton", lambda *_: None)
    general = ts.estimate(rates, "cir", times=times, covariance="hessian")
    errors = np.array(list(general.std_errors.values()))
    assert_allclose(quick.vector / errors, general.vector / errors, atol=1e-4)
    assert quick.loglik == pytest.approx(general.loglik, abs=1e-7)
    assert_allclose(quick.to_frame(), general.to_frame(), rtol=1e-3)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_shape_of_shocks_does_not_depend_on_their_scale(scale):
    shocks = np.diff(paths(GARCH, 1, seed=1)[0])
    assert shape_of(scale * shocks) == shape_of(shocks)
