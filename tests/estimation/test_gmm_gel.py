"""GMM and empirical likelihood on simulated series, against direct computation."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from termstruct.errors import FitError, InputError
from termstruct.estimation import estimate
from termstruct.estimation.series.methods import MOMENT_METHODS
from termstruct.estimation.series.moments.gel import solve_multiplier
from termstruct.models import (
    CIR,
    CKLS,
    AitSahalia,
    InverseFeller,
    Model,
    Vasicek,
    VasicekSvensson,
    parameter,
    simulate,
)
from termstruct.report.plot import plot

DT = 1 / 12
TRUTH = CIR(theta=0.05, kappa=1.0, sigma=0.08)
RATES = simulate(TRUTH, steps=400, dt=DT, seed=1).values[0]


def cir_moments(vector):
    alpha, kappa, sigma = vector
    r = RATES[:-1]
    e = np.diff(RATES) - (alpha - kappa * r) * DT
    v = e**2 - sigma**2 * r * DT
    g = np.column_stack([e, e * r, v, v * r])
    return g / [5e-3, 3e-4, 4e-5, 2e-6]


def assert_minimum(criterion, fit):
    """The fit's point is stationary for the criterion, and the steps are in standard errors."""
    centre = criterion(fit.vector)
    for step in 0.01 * np.linalg.cholesky(fit.covariance).T:
        above, below = criterion(fit.vector + step), criterion(fit.vector - step)
        assert abs(above - below) < 1e-5 < above + below - 2 * centre


def assert_recovers(truth, fit):
    assert fit.converged
    for name, value in truth.params.items():
        assert abs(fit.params[name] - value) < 3.5 * fit.std_errors[name], name


@pytest.mark.parametrize("method", MOMENT_METHODS)
def test_exact_moments_recover_cir_from_irregular_steps(method):
    times = np.cumsum(np.random.default_rng(2).uniform(0.05, 0.6, 3000))
    rates = simulate(TRUTH, times=times, seed=3).values[0]
    fit = estimate(rates, CIR, method=method, times=times, moments="exact")
    assert_recovers(TRUTH, fit)
    assert fit.tests["J"].p_value > 0.001


@dataclass(frozen=True)
class Cubic(Model):
    pull: float = parameter()
    level: float = parameter()
    noise: float = parameter(lower=0)

    def drift(self, r, t=0.0):
        return self.pull * (self.level - r) ** 3

    def diffusion(self, r, t=0.0):
        return self.noise


@pytest.mark.parametrize("method", ["gmm", "etel"])
@pytest.mark.parametrize(
    "truth",
    [
        CKLS(theta=0.05, kappa=1.0, sigma=0.8, gamma=1.3),
        InverseFeller(alpha=20.0, kappa=1.0, sigma=1.0),
        AitSahalia(a_m1=0.001, a0=-0.02, a1=0.5, a2=-10.0, sigma=0.3, gamma=1.0),
        VasicekSvensson(z1=0.05, z3=0.01, z4=0.001, z5=0.1),
        Cubic(pull=2000.0, level=0.05, noise=0.02),
    ],
    ids=lambda model: model.name,
)
def test_other_models_are_recovered(truth, method):
    rates = simulate(truth, r0=0.05, steps=2000, dt=1 / 52, scheme="euler", seed=4).values[0]
    assert_recovers(truth, estimate(rates, type(truth), method=method, dt=1 / 52))


def test_unsmoothed_estimators_of_a_just_identified_model_are_least_squares():
    slope, level = np.polyfit(RATES[:-1], np.diff(RATES) / DT, 1)
    fits = [estimate(RATES, CKLS, method=m, dt=DT) for m in MOMENT_METHODS if "smoothed" not in m]
    for fit in fits:
        assert fit.vector == pytest.approx([level, -slope, *fits[0].vector[2:]], rel=1e-5)
        assert not fit.tests


@pytest.mark.parametrize("method", MOMENT_METHODS[1:])
def test_rescaling_changes_the_estimate_as_the_algebra_says(method):
    one, other = (estimate(RATES * c, CIR, method=method, dt=DT) for c in (1, 0.01))
    assert other.vector == pytest.approx(one.vector * [0.01, 1, 0.1], rel=1e-5)
    assert other.tests["J"].statistic == pytest.approx(one.tests["J"].statistic, rel=1e-4)


def test_continuously_updated_hac_minimises_its_objective():
    lag = np.abs(np.subtract.outer(np.arange(400), np.arange(400)))
    weights = np.maximum(1 - lag / 6, 0)

    def objective(vector):
        g = cir_moments(vector)
        return g.sum(axis=0) @ np.linalg.solve(g.T @ weights @ g, g.sum(axis=0))

    fit = estimate(RATES, CIR, method="gmm-cue", dt=DT, hac="bartlett", bandwidth=6)
    assert fit.tests["J"].statistic == pytest.approx(objective(fit.vector))
    assert_minimum(objective, fit)


@pytest.mark.parametrize("family", ["el", "et", "gel-cue", "etel"])
def test_smoothed_estimators_minimise_the_rescaled_ratio(family):
    window = (np.abs(np.subtract.outer(np.arange(400), np.arange(400))) <= 2) / 5
    rho = {"el": lambda u: np.log(np.maximum(1 - u, 1e-9)), "gel-cue": lambda u: -u - u**2 / 2}.get(
        family, lambda u: 1 - np.exp(u)
    )

    def ratio(vector):
        g = np.linalg.qr(window @ cir_moments(vector))[0]
        inner = minimize(lambda lam: -rho(g @ lam).sum(), np.zeros(4), jac="3-point", tol=1e-9)
        tilt = np.exp(g @ inner.x)
        return -2 * (np.log(tilt / tilt.mean()).sum() if family == "etel" else inner.fun) / 5

    fit = estimate(RATES, CIR, method=f"{family}-smoothed", dt=DT, bandwidth=5)
    assert fit.tests["LR"].statistic == pytest.approx(ratio(fit.vector), rel=1e-5)
    assert_minimum(ratio, fit)
    plain = estimate(RATES, CIR, method=family, dt=DT)
    assert fit.std_errors == pytest.approx(plain.std_errors, rel=0.25)


@pytest.mark.parametrize("method", ["el", "et", "etel"])
def test_implied_probabilities_make_the_moments_hold(method):
    fit = estimate(RATES, CIR, method=method, dt=DT)
    p = fit.tables["implied_probabilities"]["probability"].to_numpy()
    assert p.min() > 0 and p.sum() == pytest.approx(1)
    assert p @ cir_moments(fit.vector) == pytest.approx(np.zeros(4), abs=1e-9)


@pytest.mark.parametrize("family", ["el", "et"])
def test_the_inner_problem_is_solved_exactly_when_zero_is_in_the_hull(family):
    rng, outcomes = np.random.default_rng(5), set()
    for _ in range(60):
        g = rng.standard_normal((3, 12)) + rng.uniform(0, 1)
        inside = linprog(np.zeros(12), A_eq=g, b_eq=np.zeros(3), bounds=(1, None)).success
        assert (solve_multiplier(g, family) is not None) == inside
        outcomes.add(inside)
    assert outcomes == {True, False}


@pytest.mark.parametrize("method", ["el", "et", "etel", "el-smoothed"])
def test_no_statistic_where_the_inner_problem_has_no_solution(method):
    rising = 0.02 + np.cumsum(np.random.default_rng(6).uniform(1e-4, 1e-3, 60))
    with pytest.raises(FitError, match=r"inner problem .* no solution"):
        estimate(rising, "dothan", method=method, dt=DT)


def test_a_root_beyond_a_bound_is_not_passed_off_as_an_estimate():
    rng, rates = np.random.default_rng(7), [0.05]
    for shock in rng.standard_normal(600):  # volatility falls with the rate: gamma would be -2
        rates.append(rates[-1] + 0.1 * (0.05 - rates[-1]) + 5e-6 * shock / rates[-1] ** 2)
    with pytest.warns(match="did not converge"):
        fit = estimate(rates, CKLS, method="gmm", dt=DT)
    assert fit.params["gamma"] == 0 and not fit.converged
    assert any("gamma is on its bound" in warning for warning in fit.warnings)


@pytest.mark.filterwarnings("ignore::termstruct.errors.TermstructWarning")
def test_a_collapsed_sigma_is_flagged_and_spoils_no_other_estimator():
    wild = CKLS(alpha=0.0408, kappa=0.5921, sigma=1.29244, gamma=1.4999)
    paths = simulate(wild, steps=474, dt=DT, paths=1000, scheme="milstein", seed=1).values
    spiked = paths[paths.max(axis=1).argmax()]
    two_step = estimate(spiked, CIR, method="gmm", dt=DT)
    assert not two_step.converged and not two_step.tests
    assert any("sigma is on its bound" in warning for warning in two_step.warnings)
    updated = estimate(spiked, CIR, method="gmm-cue", dt=DT)
    assert updated.converged and updated.params["sigma"] > 0.01


def test_fixing_a_parameter_gives_the_nested_model():
    nested = estimate(RATES, CKLS, method="el", dt=DT, fixed={"gamma": 0.5})
    plain = estimate(RATES, CIR, method="el", dt=DT)
    assert nested.vector == pytest.approx(plain.vector)
    assert nested.tests["LR"].df == 1


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("gmm", {"bandwidth": 3}, "needs a lag kernel"),
        ("gmm", {"hac": "bartlet"}, "Did you mean 'bartlett'"),
        ("gmm", {"moments": "exakt"}, "Did you mean 'exact'"),
        ("el", {"bandwidth": 3}, "use el-smoothed"),
    ],
)
def test_bad_options_are_named(method, options, message):
    with pytest.raises(InputError, match=message):
        estimate(RATES, CIR, method=method, dt=DT, **options)


def test_too_few_steps_and_too_few_moves():
    with pytest.raises(InputError, match="too few"):
        estimate(RATES[:11], Vasicek, method="gmm", dt=DT)
    with pytest.raises(FitError, match="collinear"):
        estimate(np.repeat([0.02, 0.03], 30), "merton", method="el", dt=DT)


def test_the_figure_shows_each_probability():
    fit = estimate(RATES, Vasicek, method="el", dt=DT)
    drawn = plot(fit).axes[1].lines[-1].get_ydata()
    assert drawn == pytest.approx(400 * fit.tables["implied_probabilities"]["probability"])
    with pytest.raises(InputError, match="no implied probabilities"):
        plot(estimate(RATES, CIR, method="gmm", dt=DT), kind="implied-probabilities")
