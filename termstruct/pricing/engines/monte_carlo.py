"""The Monte Carlo engine, for a state of any number of factors.

A payoff at one date is a discounted mean, found here. Early exercise is in ``least_squares``.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.errors import InputError
from termstruct.models import GaussianTermStructure, TermStructureModel
from termstruct.models.short_rate.one_factor import OneFactor, one_factor_form
from termstruct.models.term_structure import covariance_root
from termstruct.pricing.claims import CALL, Claim
from termstruct.pricing.engines.analytic import payments_value
from termstruct.pricing.engines.base import Engine, EnginePrice, ValueFunction
from termstruct.pricing.engines.discounting import todays_discount
from termstruct.pricing.engines.gaussian_steps import forward_mean
from termstruct.pricing.engines.least_squares import LeastSquaresPricer, future_values
from termstruct.pricing.engines.paths import LEVEL, DiffusionPaths, plain_step
from termstruct.pricing.engines.pde import payments_at

_FEWEST_PATHS, _MOST_PATHS = 200, 5_000_000

_Payoff = Callable[[FloatArray], FloatArray]
"""From states, paths by factors, to what is paid on each path."""


@dataclass(frozen=True)
class MonteCarloEngine(Engine):
    """Any claim under any model, as a mean over paths; with least squares for early exercise."""

    name = "monte-carlo"

    paths: int = 20_000
    seed: int | None = None

    def __post_init__(self) -> None:
        if not _FEWEST_PATHS <= self.paths <= _MOST_PATHS:
            raise InputError(
                f"paths must be from {_FEWEST_PATHS} to {_MOST_PATHS:,}; got {self.paths:,}."
            )

    def supports(self, claim: Claim, model: TermStructureModel) -> bool:
        return True

    def price(self, claim: Claim, model: TermStructureModel) -> EnginePrice:
        if option := claim.european:
            value, sign = _underlying(claim, model, option.expiry), 1 if option.side == CALL else -1
            return self._mean(
                model, option.expiry, lambda x: np.maximum(sign * (value(x) - option.strike), 0.0)
            )
        if len(claim.times) == 1 and not claim.has_rights:
            return self._mean(model, claim.times[0], lambda x: np.full(len(x), claim.amounts[0]))
        found = self.repricer(claim, model, 0.0).solved(0.0)
        return replace(
            found, price=found.price * float(todays_discount(model, np.array(claim.begins)))
        )

    def values(
        self, claim: Claim, model: TermStructureModel, times: FloatArray, states: FloatArray
    ) -> ValueFunction:
        rng = np.random.default_rng(self.seed)
        return future_values(claim, model, times, states, self.paths, rng)

    def repricer(
        self, claim: Claim, model: TermStructureModel, tolerance: float
    ) -> LeastSquaresPricer:
        return LeastSquaresPricer(model, claim, self.paths, np.random.default_rng(self.seed))

    def _mean(self, model: TermStructureModel, end: float, payoff: _Payoff) -> EnginePrice:
        return _expectation(model, end, payoff, self.paths, np.random.default_rng(self.seed))


def _underlying(claim: Claim, model: TermStructureModel, time: float) -> _Payoff:
    """The payments' value at ``time``, as a function of the state."""
    diffusion = one_factor_form(model)
    if diffusion is None or diffusion.affine:
        return lambda states: payments_value(claim, model, time, states)
    spline = payments_at(diffusion, claim, time)
    return lambda states: np.asarray(spline(np.clip(states[:, 0], spline.x[0], spline.x[-1])))


def _expectation(
    model: TermStructureModel, end: float, payoff: _Payoff, paths: int, rng: np.random.Generator
) -> EnginePrice:
    """E[exp(-integral of the short rate up to ``end``) payoff(the state at ``end``)]."""
    pairs = (paths + 1) // 2
    if diffusion := one_factor_form(model):
        return _of_diffusion(diffusion, end, payoff, pairs, rng)
    if gaussian := model.gaussian_form:
        return _of_gaussian(gaussian, end, payoff, pairs, rng)
    state, discount = plain_step(model, np.tile(model.initial_state, (paths, 1)), 0.0, end, rng)
    values = discount * payoff(state)
    std_error = float(values.std(ddof=1) / np.sqrt(paths))
    return EnginePrice(float(values.mean()), std_error, std_error)


def _of_gaussian(
    model: GaussianTermStructure, end: float, payoff: _Payoff, pairs: int, rng: np.random.Generator
) -> EnginePrice:
    """One exact draw under the forward measure of ``end``, with second moments as controls."""
    half = rng.standard_normal((pairs, model.n_factors))
    normals = np.concatenate([half, -half])
    states = forward_mean(model, end) + normals @ covariance_root(model.transition(end)[2])
    i, j = np.triu_indices(model.n_factors)
    values = todays_discount(model, np.array(end)) * payoff(states)
    mean, std_error = _controlled(values, (normals[:, i] * normals[:, j] - (i == j)).T)
    return EnginePrice(mean, std_error, std_error)


def _of_diffusion(
    model: OneFactor, end: float, payoff: _Payoff, pairs: int, rng: np.random.Generator
) -> EnginePrice:
    """Each path is run at two step lengths and extrapolated, which removes the first-order bias."""
    knots = np.array([end])
    scale = float(model.offset_discount(knots)[0])
    coarse, fine = (DiffusionPaths(model, knots, level, 2 * pairs) for level in (LEVEL, LEVEL + 1))
    for k in range(len(coarse.times) - 1):
        normals = rng.standard_normal((2, pairs))
        normals = np.concatenate([normals, -normals], axis=1)
        fine.step(2 * k, normals[0])
        fine.step(2 * k + 1, normals[1])
        coarse.step(k, normals.sum(axis=0) / np.sqrt(2))
    rough, better = (
        scale * np.exp(-run.integral) * payoff(run.x[:, None]) for run in (coarse, fine)
    )
    controls = np.vstack([fine.controls(), fine.controls() - coarse.controls()])
    mean, std_error = _controlled(2 * better - rough, controls)
    gap, gap_error = _controlled(better - rough, controls)
    # Extrapolation leaves less than the gap between the two step lengths, where there is one.
    return EnginePrice(mean, math.hypot(std_error, max(abs(gap) - 2 * gap_error, 0.0)), std_error)


def _controlled(values: FloatArray, controls: FloatArray) -> tuple[float, float]:
    """The mean of antithetic pairs, less their regression on controls of mean zero."""
    y = values.reshape(2, -1).mean(axis=0)
    x = controls.reshape(len(controls), 2, -1).mean(axis=1).T
    x = x / np.maximum(x.std(axis=0), 1e-300)
    # Each half is corrected by the other's regression, which keeps the mean unbiased.
    halves = np.array_split(np.arange(len(y)), 2)
    corrected = np.empty_like(y)
    for own, other in (halves, halves[::-1]):
        centred = x[other] - x[other].mean(axis=0)
        slopes = np.linalg.lstsq(centred, y[other] - y[other].mean(), rcond=1e-8)[0]
        corrected[own] = y[own] - x[own] @ slopes
    return float(corrected.mean()), float(corrected.std(ddof=1) / np.sqrt(len(y)))
