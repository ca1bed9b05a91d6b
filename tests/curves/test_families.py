import json

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

from termstruct.curves import (
    CompoundedCurve,
    ConsistentSvensson,
    NelsonSiegel,
    Svensson,
    curve_from_record,
    fit_yields,
)
from termstruct.curves.compounding import from_continuous, to_continuous
from termstruct.curves.records import CurveStack
from termstruct.errors import ExtrapolationWarning, InputError
from termstruct.names import COMPOUNDINGS

SVENSSON = Svensson(0.04, -0.045, 0.02, -0.03, 1.3, 7.0, settlement="2024-03-14")
YEARS = np.array([0.25, 0.5, 1, 2, 3, 4, 5, 7, 10, 12, 15, 20, 25, 30])
CURVES = [
    SVENSSON,
    NelsonSiegel(0.15, 0.02, -0.04, 2.0),
    ConsistentSvensson(0.03, -0.01, -0.02, 0.01, 3.0),
    CompoundedCurve(SVENSSON, "annual"),
    SVENSSON.shifted({2: -0.01, 10: 0.005}),
    *(fit_yields(YEARS, SVENSSON.zero(YEARS), method=m).curve for m in ("spline", "kernel-ridge")),
]
every_curve = pytest.mark.parametrize("curve", CURVES, ids=lambda curve: curve.family)


@every_curve
@pytest.mark.filterwarnings("ignore::termstruct.errors.ExtrapolationWarning")
def test_discount_forward_and_slope_agree_with_quadrature_and_differences(curve):
    assert curve.discount(0) == pytest.approx(1, abs=1e-12)
    assert curve.zero(0) == pytest.approx(curve.zero(1e-5), abs=1e-6)
    for t in (0.3, 6.1, 37.0):
        kinks = [k for k in (2, 10, 30) if k < t]
        integral = quad(curve.forward, 0, t, points=kinks or None, epsabs=1e-9)[0]
        assert curve.zero(t) == pytest.approx(integral / t, abs=1e-8)
        assert curve.forward(0, length=t) == pytest.approx(integral / t, abs=1e-8)
        slope = (curve.forward(t + 1e-4) - curve.forward(t - 1e-4)) / 2e-4
        assert curve.forward_slope(t) == pytest.approx(slope, abs=1e-7)


@every_curve
def test_a_record_survives_json_exactly(curve):
    assert curve_from_record(json.loads(json.dumps(curve.to_record()))) == curve


@every_curve
def test_a_number_gives_a_number_and_an_array_its_shape(curve):
    for method in (curve.discount, curve.zero, curve.forward, curve.par, curve.forward_slope):
        assert isinstance(method(1), float)
        assert method(np.ones((2, 3))) == pytest.approx(np.full((2, 3), method("1Y")))


def test_svensson_and_its_compoundings_match_quantlib():
    today = ql.Date(14, 3, 2024)
    values = ql.Array([0.04, -0.045, 0.02, -0.03, 1 / 1.3, 1 / 7.0])
    peer = ql.FittedBondDiscountCurve(
        today, ql.SvenssonFitting(), values, today + 20_000, ql.Actual365Fixed()
    )
    styles = {
        "continuous": (ql.Continuous, ql.Annual),
        "simple": (ql.Simple, ql.Annual),
        "annual": (ql.Compounded, ql.Annual),
        "semiannual": (ql.Compounded, ql.Semiannual),
        "quarterly": (ql.Compounded, ql.Quarterly),
        "monthly": (ql.Compounded, ql.Monthly),
    }
    for name in COMPOUNDINGS:
        for t in (0.1, 4.0, 25.0):
            zero = SVENSSON.zero(t, name)
            assert zero == pytest.approx(peer.zeroRate(t, *styles[name]).rate(), abs=1e-12)
            assert from_continuous(to_continuous(zero, t, name), t, name) == pytest.approx(zero)
            forward = peer.forwardRate(t, t + 2, *styles[name]).rate()
            assert SVENSSON.forward(t, length=2, compounding=name) == pytest.approx(
                forward, abs=1e-12
            )


def test_a_par_bond_is_worth_par():
    discounts = SVENSSON.discount([0.2, 0.7, 1.2])
    coupons = SVENSSON.par(1.2) * np.array([0.2, 0.5, 0.5])
    assert coupons @ discounts + discounts[-1] == pytest.approx(1, abs=1e-14)
    assert NelsonSiegel(0.05, 0, 0, 1).par(10, frequency=1) == pytest.approx(np.expm1(0.05))


def test_the_feds_first_curve():
    curve = NelsonSiegel(0.0391760612, -0.0127795525, -0.019493971, 0.33921759)
    assert curve.zero([1, 2]) == pytest.approx([0.029825, 0.033771], abs=5e-7)


def test_a_compounded_curve_quotes_its_formula():
    assert CompoundedCurve(SVENSSON).zero(YEARS, "annual") == pytest.approx(SVENSSON.zero(YEARS))


def test_shifts_are_linear_between_tenors_and_flat_outside():
    moved = SVENSSON.shifted({2: -0.01, 10: 0.01}).zero([1, 6, 8, 20]) - SVENSSON.zero(
        [1, 6, 8, 20]
    )
    assert moved == pytest.approx([-0.01, 0, 0.005, 0.01])


def test_tenors_outside_the_bonds_warn():
    curve = fit_yields(YEARS[2:9], SVENSSON.zero(YEARS[2:9])).curve
    with pytest.warns(ExtrapolationWarning, match="1.00 to 10.0"):
        curve.zero(20)
    with pytest.warns(ExtrapolationWarning, match="^3M, 30Y:"):
        curve.table(["3M", "5Y", "30Y"])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: SVENSSON.zero(-1), "0 or more"),
        (lambda: SVENSSON.discount([1, np.nan]), "nan"),
        (lambda: SVENSSON.zero(np.datetime64("2030-01-01")), "not dates"),
        (lambda: SVENSSON.zero(1, "anual"), "Did you mean 'annual'"),
        (lambda: Svensson(0, 0, 0, 0, 1, -999.99), "tau2"),
        (lambda: ConsistentSvensson(0, 0, 0, -0.01, 1), "beta3"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.filterwarnings("ignore::termstruct.errors.ExtrapolationWarning")
def test_a_stack_reads_as_each_of_its_curves_does():
    stack, years = CurveStack([curve.to_record() for curve in CURVES]), [0, 0.1, 7, 40]
    for name in ("zero", "forward", "extrapolates"):
        each = np.array([getattr(curve, name)(years) for curve in CURVES])
        assert getattr(stack, name)(years) == pytest.approx(each, abs=1e-14)
