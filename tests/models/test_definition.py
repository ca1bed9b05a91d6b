"""Building, naming, copying and differentiating models."""

import math
import pickle
from dataclasses import FrozenInstanceError, dataclass, replace
from datetime import date

import mpmath
import numpy as np
import pytest

from termstruct import names
from termstruct.curves import Svensson
from termstruct.errors import InputError, UnsupportedError
from termstruct.models import (
    CIR,
    CKLS,
    MODELS,
    CIRPlusPlus,
    HullWhite,
    Model,
    Shifted,
    Vasicek,
    VasicekSvensson,
    build_model,
    model_class,
    parameter,
    simulate,
)
from termstruct.models.short_rate.diffusion import jet

CURVE = Svensson(0.04, -0.01, 0.02, -0.01, 1.5, 8.0)


def test_the_command_line_lists_every_model():
    assert tuple(MODELS) == names.MODELS


def test_each_member_of_the_family_is_ckls_under_its_restrictions():
    r = np.array([0.01, 0.08])
    for name in names.CKLS_MODELS:
        member = build_model(name, {each.name: 0.3 for each in MODELS[name].parameters()})
        general = CKLS(**member.params, **member.restrictions)
        assert member.drift(r) == pytest.approx(general.drift(r))
        assert member.diffusion(r) == pytest.approx(general.diffusion(r))
        for ours, generic in zip(
            member.coefficients(0.05, 0, 3), Model.coefficients(member, 0.05, 0, 3), strict=True
        ):
            assert ours == pytest.approx(generic)


def test_theta_stands_for_alpha_and_models_are_values():
    model = CIR(theta=0.04, kappa=0.5, sigma=0.05)
    assert model == CIR(alpha=0.02, kappa=0.5, sigma=0.05)
    assert model.half_life == pytest.approx(2 * math.log(2))
    assert math.isnan(replace(model, kappa=-0.1).theta)
    with pytest.raises(FrozenInstanceError):
        model.kappa = 1


@pytest.mark.parametrize(
    ("name", "params", "cause"),
    [
        ("cir", {"alpha": 0.02, "theta": 0.04, "kappa": 1, "sigma": 0.1}, "not both"),
        ("cir", {"alpha": 0.02, "kappa": 1}, "takes alpha, kappa, sigma"),
        ("cir", {"theta": 0.02, "kappa": 1}, "was given theta, kappa"),
        ("cir", {"alpha": 0.02, "kappa": 1, "sigma": -0.1}, "sigma must be at least 0"),
        ("cir", {"alpha": math.nan, "kappa": 1, "sigma": 0.1}, "alpha must be a finite"),
        ("cir", {"theta": "high", "kappa": 1, "sigma": 0.1}, "theta must be a finite"),
        ("vasicek", {"theta": 0.03, "kappa": 0, "sigma": 0.1}, "Give alpha"),
        ("merton", {"alpha": 0, "kappa": 1, "sigma": 0.1}, "takes alpha, sigma"),
        ("ait-sahalia", {"sigma": 1}, "takes a_m1, a0"),
        ("vasicheck", {}, "Did you mean 'vasicek'"),
    ],
)
def test_wrong_parameters_are_named(name, params, cause):
    with pytest.raises(InputError, match=cause):
        build_model(name, params)


@pytest.mark.parametrize(
    "model",
    [
        *(cls(**{each.name: 0.3 for each in cls.parameters()}) for cls in MODELS.values()),
        Shifted(CIR(theta=0.04, kappa=0.5, sigma=0.05), 0.01),
        VasicekSvensson(z1=0.04, z3=0.01, z4=0.002, z5=0.3, r0=0.0, origin=date(2020, 1, 2)),
        HullWhite(CURVE, kappa=0.1, sigma=0.01),
        CIRPlusPlus(CURVE, theta=0.04, kappa=0.5, sigma=0.05, x0=0.02),
    ],
    ids=lambda model: model.name,
)
def test_models_survive_pickle_and_replace(model):
    assert pickle.loads(pickle.dumps(model)) == model
    assert replace(model) == model


def test_a_shifted_model_has_what_its_model_has():
    assert Shifted(Vasicek(theta=0, kappa=1, sigma=0.01), 0.01).has("zero_price")
    shifted = Shifted(CKLS(theta=0.03, kappa=1, sigma=0.1, gamma=0.7), 0.01)
    assert not shifted.has("log_density")
    assert shifted.floor() == -0.01
    with pytest.raises(UnsupportedError, match="euler or hermite"):
        shifted.log_density(0.0, 0.0, 1)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, m: 3 / x - x**1.7 + 2**x + x**x,
        lambda x, m: m.exp(-x) * m.log(x) / m.sqrt(1 + x * x),
        lambda x, m: m.tanh(2 * x) + m.sin(x) * m.cos(3 * x) - abs(x - 2),
        lambda x, m: m.log1p(x) * m.expm1(x) + m.hypot(x, 0.3) + np.float64(2.0) * x,
    ],
)
def test_jets_match_mpmath(formula):
    ours = jet(lambda x: formula(x, np), np.array([0.7]), 5).derivatives()
    with mpmath.workdps(30):
        expected = [float(d) for d in mpmath.diffs(lambda x: formula(x, mpmath), 0.7, 5)]
    assert np.concatenate(ours) == pytest.approx(expected, rel=1e-11)


def test_jets_take_kinks_and_whole_powers_of_zero():
    kinked = jet(lambda x: np.maximum(x, 0.0) ** 2 + np.minimum(x, 1), np.array([-1.0, 0, 2]), 2)
    np.testing.assert_allclose(kinked.derivatives(), [[-1, 0, 5], [1, 1, 4], [0, 2, 2]])


def test_a_users_model_is_found_by_name_and_its_mistakes_are_explained():
    @dataclass(frozen=True)
    class WithMath(Model):
        sigma: float = parameter(lower=0)

        def drift(self, r, t=0.0):
            return 0.0

        def diffusion(self, r, t=0.0):
            return self.sigma * math.exp(r)

    class Undecorated(Model):
        drift = diffusion = WithMath.drift

    assert model_class("withmath") is WithMath
    with pytest.raises(UnsupportedError, match="numpy functions"):
        simulate(WithMath(0.01), r0=0.0, steps=2, dt=0.1)
    with pytest.raises(InputError, match="@dataclass"):
        Undecorated.parameters()
