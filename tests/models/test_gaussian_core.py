import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, quad_vec
from scipy.linalg import expm

from termstruct.curves import NelsonSiegel, Svensson
from termstruct.errors import InputError, UnsupportedError
from termstruct.models import HullWhite, Vasicek, model_from_record
from termstruct.models.gaussian.core import Coefficients, FactorDynamics, GaussianModel
from termstruct.models.gaussian.nelson_siegel import DynamicNelsonSiegel

CURVE = Svensson(0.04, -0.02, 0.01, 0.02, 1.5, 9.0)
ROOT = np.array([[0.008, 0, 0], [-0.006, 0.009, 0], [0.002, 0.004, 0.02]])
REVERSIONS = {
    "zero": np.zeros((3, 3)),
    "singular and defective": 0.6 * np.array([[0, 0, 0], [0, 1, -1], [0, 0, 1.0]]),
    "negative": np.diag([-0.08, 1e-9, 0.3]),
    "rotating": np.array([[0.1, -1, 0], [1, 0.1, 0], [0.2, 0, 0.5]]),
    "stiff": np.array([[40.0, 3, 0], [0, 0.02, 0], [1, 0, 5]]),
}
FACTORS = DynamicNelsonSiegel(
    autoregression=[[0.95, 0.02, 0], [0, 0.9, 0.03], [0.02, 0, 0.8]],
    shock=ROOT @ ROOT.T / 12,
    mean=[0.05, -0.015, 0.0],
    state=[0.04, -0.02, 0.01],
    decay=0.7,
    dt=1 / 12,
)


@dataclass(frozen=True, eq=False)
class _Any(GaussianModel):
    coefficients: Coefficients = None
    params = with_params = None


def one_factor(kappa, sigma, *, alpha=0.0, r0=0.0, curve=None):
    dynamics = FactorDynamics(np.array([[kappa]]), np.array([alpha]), np.array([[[sigma**2]]]))
    return _Any(Coefficients(dynamics, np.ones(1), np.array([r0])), curve=curve)


def three_factors(reversion):
    covariances = np.array([1, 4, 0.25])[:, None, None] * (ROOT @ ROOT.T)
    return FactorDynamics(reversion, np.array([0.001, -0.002, 0.003]), covariances, (1.0, 4.0))


@pytest.mark.parametrize("kind", REVERSIONS)
@pytest.mark.parametrize(("t", "dt"), [(0.0, 1 / 252), (0.5, 12.0)])
def test_transition_matches_quadrature(kind, t, dt):
    dynamics, k = three_factors(REVERSIONS[kind]), REVERSIONS[kind]

    def integrand(s):
        decay, piece = expm(-k * (t + dt - s)), np.searchsorted(dynamics.breaks, s)
        return np.vstack([decay @ dynamics.drift, decay @ dynamics.covariances[piece] @ decay.T])

    wanted = quad_vec(integrand, t, t + dt, points=dynamics.breaks, epsrel=1e-11)[0]
    step = dynamics.transition([t, 7.0], [dt, 0.0])
    assert_allclose(step.matrix, [expm(-k * dt), np.eye(3)], atol=1e-12)
    assert_allclose(step.offset[0], wanted[0], rtol=1e-9)
    assert_allclose(step.covariance, [wanted[1:], np.zeros((3, 3))], rtol=1e-9)


@pytest.mark.parametrize("kappa", [-0.1, 0.0, 1e-7, 0.3, 25.0])
def test_one_factor_is_vasicek_and_hull_white(kappa):
    maturities = np.array([2.0, 2.01, 10.0, 30.0])
    own = one_factor(kappa, 0.01, alpha=0.004).discount([0.03], 2.0, maturities)
    vasicek = Vasicek(alpha=0.004, kappa=kappa, sigma=0.01)
    assert_allclose(own, vasicek.zero_price(0.03, 2.0, maturities), rtol=1e-11)
    shifted = one_factor(kappa, 0.01, alpha=0.004, r0=0.02, curve=CURVE)
    rate = shifted.short_rate([0.05], 2.0)
    wanted = HullWhite(CURVE, kappa=kappa, sigma=0.01).zero_price(rate, 2.0, maturities)
    assert_allclose(shifted.discount([0.05], 2.0, maturities), wanted, rtol=1e-11)


@pytest.mark.parametrize("kind", REVERSIONS)
def test_a_shifted_model_reprices_its_curve_and_has_no_arbitrage(kind):
    weights, state = np.array([1.0, 1.0, 0.5]), np.array([0.01, -0.02, 0.005])
    dynamics = three_factors(REVERSIONS[kind])
    model = _Any(Coefficients(dynamics, weights, state)).fitted_to(CURVE)
    years = np.array([0.0, 0.5, 3.0, 20.0])
    assert_allclose(model.discount(state, 0.0, years), CURVE.discount(years), rtol=1e-12)
    # E[exp(-∫r) P(3, 20)] is the exponential of a normal variable's mean plus half its variance.
    joint = dynamics.with_integral(weights).transition(0.0, 3.0)
    a, b = model.zero_coefficients(3.0, 20.0)
    shift = quad(lambda t: model.short_rate(np.zeros(3), t), 0, 3, points=[1.0])[0]
    exposure = np.append(b, 1.0)
    log_value = exposure @ (joint.covariance @ exposure / 2 - joint.mean([*state, 0.0]))
    assert np.exp(log_value - a - shift) == pytest.approx(CURVE.discount(20.0), rel=1e-8)
    with pytest.raises(UnsupportedError, match="risk-neutral dynamics only"):
        model.transition(1.0, measure="real-world")


def test_dynamic_nelson_siegel_has_its_autoregression_and_its_curve():
    a, q = FACTORS.autoregression, FACTORS.shock
    decay, level, covariance = FACTORS.transition(2 / 12, measure="real-world")
    assert_allclose(decay, a @ a, atol=1e-13)
    assert_allclose(decay @ FACTORS.mean + level, FACTORS.mean, atol=1e-14)
    assert_allclose(covariance, a @ q @ a.T + q, rtol=1e-11)
    years, curve = np.array([0.1, 3.0, 30.0]), NelsonSiegel(0.03, 0.01, -0.02, 1 / 0.7)
    assert_allclose(FACTORS.discount([0.03, 0.01, -0.02], 5.0, 5 + years), curve.discount(years))
    assert_allclose(FACTORS.fitted_to(curve).initial_state, [0.03, 0.01, -0.02])
    fitted = FACTORS.fitted_to(CURVE)
    assert_allclose(fitted.discount(fitted.initial_state, 0.0, years), CURVE.discount(years))
    with pytest.raises(UnsupportedError, match="arbitrage"):
        FACTORS.transition(1.0)


def test_an_autoregression_steps_whole_or_in_parts():
    whole = FACTORS.transition([0.0, 7 / 12], measure="real-world")
    parts = FACTORS.transition([0.0, 7 / 12, 0.01], measure="real-world")
    for exact, embedded in zip(whole, parts, strict=True):
        assert_allclose(exact, embedded[:2], atol=1e-13)
    alternating = replace(FACTORS, autoregression=-0.5 * np.eye(3))
    assert_allclose(alternating.transition(0.25, measure="real-world")[0], -np.eye(3) / 8)
    with pytest.raises(UnsupportedError, match="whole steps"):
        alternating.transition(0.1, measure="real-world")


def test_dynamic_nelson_siegel_is_stored_and_varied():
    model = FACTORS.fitted_to(CURVE).with_params({"q_slope_level": -1e-6})
    again = model_from_record(json.loads(json.dumps(model.to_record())))
    assert again.params == FACTORS.params | {"q_slope_level": -1e-6}
    assert again.curve == CURVE and again.shock[0, 1] == -1e-6
    with pytest.raises(InputError, match="no parameter kappa"):
        model.with_params({"kappa": 1.0})
    with pytest.raises(InputError, match="indefinite"):
        model.with_params({"q_level_level": -1.0})
