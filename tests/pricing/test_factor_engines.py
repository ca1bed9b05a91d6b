"""Options and callable bonds under factor models, by each engine and against outside values."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import termstruct as ts
from benchmarks.callable_bond import CURVE, TODAY
from benchmarks.factor_callables import BLOOMBERG, G2_CASES, bloomberg_price, g2, yearly_callable
from termstruct.pricing.claims import bond_claim
from termstruct.pricing.embedded import repricer
from termstruct.pricing.engines.analytic import AnalyticEngine
from termstruct.pricing.engines.lattice import LatticeEngine
from termstruct.pricing.engines.monte_carlo import MonteCarloEngine
from termstruct.pricing.intervals import tail_prices
from termstruct.pricing.scenario_prices import scenario_prices

G2 = g2(G2_CASES[0])
HULL_WHITE = ts.HullWhite(CURVE, kappa=0.03, sigma=0.009)
STRAIGHT = ts.Bond(0.04, "2032-01-15", market="us")
AMERICAN = replace(STRAIGHT, calls=ts.Exercise("2026-01-15", end="2032-01-15"))
BOTH = replace(AMERICAN, puts=ts.Exercise("2028-01-15", 98))


@pytest.mark.parametrize(
    ("case", "peer"), list(zip(G2_CASES, (3.9706, 1.9593, 4.0385), strict=True))
)
def test_g2_bermudan_against_quantlib(case, peer):
    """The values are FdG2SwaptionEngine's on 150 by 150 nodes, as the benchmark computes them."""
    claim = yearly_callable()
    price = LatticeEngine().price(claim, g2(case)).price
    assert claim.amounts @ CURVE.discount(claim.times) - price == pytest.approx(peer, abs=0.003)


def test_bloombergs_callable():
    found = [bloomberg_price(sigma) for sigma in BLOOMBERG]
    assert found == pytest.approx(list(BLOOMBERG.values()), abs=0.1)


@pytest.mark.parametrize(
    "model",
    [
        ts.PiecewiseHullWhite(CURVE, kappa=0.03, sigmas=[0.009, 0.009], breaks=[2.0]),
        ts.G2(CURVE, a=0.03, b=2.0, sigma=0.009, eta=0.0, rho=0.0),
        ts.G2(CURVE, a=0.03, b=0.03, sigma=0.012, eta=0.003, rho=-1.0),
    ],
    ids=["piecewise", "no second factor", "one factor twice"],
)
def test_the_lattice_agrees_with_the_one_factor_grid(model):
    lattice, grid = (ts.option_adjusted(BOTH, each, price=98.0) for each in (model, HULL_WHITE))
    assert lattice.clean == pytest.approx(grid.clean, abs=0.002)
    assert lattice.oas == pytest.approx(grid.oas, abs=1e-5)
    assert lattice.effective_duration == pytest.approx(grid.effective_duration, abs=0.03)


@pytest.mark.parametrize(
    "model",
    [HULL_WHITE, G2, ts.fit_to_curve(ts.CIR(theta=0.04, kappa=0.1, sigma=0.05), CURVE)],
    ids=["hull-white", "g2", "cir"],
)
def test_least_squares_agrees_with_the_grids(model):
    grid = ts.option_adjusted(BOTH, model)
    paths = ts.option_adjusted(BOTH, model, method="monte-carlo", paths=6000, seed=1)
    assert paths.error < 0.02
    assert paths.clean == pytest.approx(grid.clean, abs=min(3 * paths.error, 0.03))
    assert paths.effective_duration == pytest.approx(grid.effective_duration, rel=0.05)


@dataclass(frozen=True, eq=False)
class Opaque(ts.TermStructureModel):
    """A user's model of two factors, which tells the engines nothing but the interface."""

    inner: ts.G2
    curve = CURVE
    params = property(lambda self: self.inner.params)
    initial_state = property(lambda self: self.inner.initial_state)

    def short_rate(self, state, t=0.0):
        return self.inner.short_rate(state, t)

    def discount(self, state, t, maturities):
        return self.inner.discount(state, t, maturities)

    def paths(self, start, times, rng, *, measure):
        return self.inner.paths(start, times, rng, measure=measure)

    def fitted_to(self, curve):
        return self

    def with_params(self, params):
        return Opaque(self.inner.with_params(params))


def test_any_term_structure_model_prices_by_simulation():
    claim = bond_claim(replace(STRAIGHT, calls=ts.Exercise("2027-01-15")), TODAY, TODAY)
    found = MonteCarloEngine(4000, seed=1).price(claim, Opaque(G2))
    assert found.price == pytest.approx(LatticeEngine().price(claim, G2).price, abs=3 * found.error)
    assert found.error < 0.03


@pytest.mark.parametrize("kind", ["call", "put"])
def test_three_ways_to_a_european_option(kind):
    terms = {"expiry": "2027-03-01", "strike": 99, "kind": kind, "seed": 1}
    exact, grid, paths = (
        ts.european_option(STRAIGHT, G2, method=method, **terms)
        for method in ("closed-form", "grid", "monte-carlo")
    )
    assert grid.price == pytest.approx(exact.price, abs=3e-4)
    assert paths.price == pytest.approx(exact.price, abs=3 * paths.error)


def test_values_at_a_future_date():
    times = np.array([0.0, 0.75])
    states = G2.paths(np.zeros((300, 2)), times, np.random.default_rng(1), measure="risk-neutral")

    def values(engine, bond):
        return engine.values(bond_claim(bond, TODAY, TODAY), G2, times, states)(0.75, states[1])

    exact = values(AnalyticEngine(), STRAIGHT)
    assert values(LatticeEngine(), STRAIGHT) == pytest.approx(exact, abs=1e-3)
    gaps = values(MonteCarloEngine(8000, seed=1), AMERICAN) - values(LatticeEngine(), AMERICAN)
    assert np.sqrt(np.mean(gaps**2)) < 0.04


def test_volatilities_in_percent_are_refused():
    with pytest.raises(ts.UnsupportedError, match="decimals"):
        ts.option_adjusted(AMERICAN, ts.G2(CURVE, a=0.05, b=1, sigma=0.9, eta=0.5, rho=0))


def test_simulation_follows_a_volatility_that_outgrows_the_rate():
    """Near an estimate from US bills of 2009-2015. Plain steps leave the rate far too high."""
    steep = ts.Shifted(ts.CKLS(alpha=0.062, kappa=5.7, sigma=5500, gamma=3.28), 0.01)
    model = ts.fit_to_curve(steep, ts.NelsonSiegel(0.025, 0, 0, 1, settlement=TODAY))
    grid = ts.european_option(STRAIGHT, model, expiry="2025-10-15").price
    for kind in ("call", "put"):
        terms = {"kind": kind, "method": "monte-carlo", "paths": 2000, "seed": 1}
        found = ts.european_option(STRAIGHT, model, expiry="2025-10-15", **terms)
        assert found.price == pytest.approx(grid, abs=3 * found.error)
        assert found.error < 0.05 * grid


@pytest.mark.parametrize("size", [0.0, 0.0005, 0.005])
def test_many_scenarios_are_within_their_stated_error(size):
    model, claim = ts.risk_neutral(HULL_WHITE), bond_claim(AMERICAN, TODAY, TODAY)
    tenors = np.array([0.25, 1, 2, 5, 10, 30])
    shapes = np.array([np.ones(6), np.linspace(-0.5, 0.5, 6), [0, 0.1, 0.2, 0.1, 0, -0.1]])
    moves = size * np.random.default_rng(1).standard_normal((2000, 3)) @ shapes
    found = scenario_prices(model, claim, tenors, moves, spread=0.001)
    for row in range(0, 2000, 200):
        moved = CURVE.shifted(dict(zip(tenors, moves[row] + 0.001, strict=True)))
        exact = repricer(ts.risk_neutral(replace(HULL_WHITE, curve=moved)), claim)
        assert found.prices[row] == pytest.approx(
            exact.converged_price(0)[0], abs=found.error + 0.005
        )
    assert found.error < 0.03


@pytest.mark.parametrize(
    ("function", "most"),
    [
        (lambda x: np.exp(x[:, 0] - x[:, 1] / 2), 80),
        (lambda x: 99 + np.maximum(x[:, 0], 0) ** 3, 80),
        (lambda x: x[:, 0] ** 2 + x[:, 1], 200),
        (lambda x: np.where(x[:, 0] > 1, np.nan, x[:, 1]), 200),
    ],
    ids=["monotone", "half flat", "not monotone", "many fail"],
)
def test_pricing_only_the_tails_gives_the_same_interval(function, most):
    draws, asked = np.random.default_rng(1).standard_normal((200, 3)), []
    found = tail_prices(draws, lambda i: asked.extend(i) or function(draws[i]), 0.025)
    every = function(draws)
    ends = [np.nanquantile(prices, [0.025, 0.975]) for prices in (found, every)]
    assert ends[0] == pytest.approx(ends[1], rel=1e-6)
    assert np.isnan(found).sum() == np.isnan(every).sum()
    assert len(asked) <= most
