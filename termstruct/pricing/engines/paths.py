"""Risk-neutral paths: of any one-factor diffusion, and of any model at a claim's dates.

A diffusion's step matches the conditional mean and variance, and for a positive rate draws from
Andersen's (2008) quadratic-exponential law, so nothing is floored or reflected at zero.

Where volatility grows faster than the rate, as r^gamma with gamma > 1, the noise is a strict local
martingale: it pulls the mean down, and a step that keeps the drift's mean leaves the rate too
high, however short it is. If paths get near such levels, the step is taken in r^(2 - 2 gamma),
whose noise is a square root's.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import exprel, log_ndtr

from termstruct.arrays import FloatArray, IntArray
from termstruct.errors import InputError, UnsupportedError
from termstruct.models import GaussianTermStructure, TermStructureModel
from termstruct.models.short_rate.one_factor import OneFactor, one_factor_form
from termstruct.models.term_structure import covariance_root
from termstruct.pricing.engines.discounting import todays_discount
from termstruct.pricing.engines.gaussian_steps import gaussian_steps, price_deviation
from termstruct.pricing.engines.pde_grid import Solver, plan, rate_envelope

LEVEL = 2
"""The grid whose times the longer steps take. They are then 1/16 year at most."""
_SWITCH = 1.5
_FAR = 10.0  # times the expected rate: where steep volatility is judged
_STEEP = 4.0  # the yearly relative variance of the transformed rate there, from which it matters
_STEP_VARIANCE = 0.5  # the most that one of the longer steps adds to it, at the expected rate
_MOST_STEPS = 20_000

_STEPS_A_YEAR = 24
_HEDGE_TENORS = np.array([10.0, 2.0])
_MOST_VALUES = 400_000_000


class DiffusionPaths:
    """Paths in progress, with their discounting and the martingales that serve as controls.

    They pass through the sorted ``knots``. Each ``level`` has twice the steps of the one before.
    """

    def __init__(self, dynamics: OneFactor, knots: FloatArray, level: int, paths: int) -> None:
        self.dynamics, end = dynamics, knots[-1]
        if dynamics.forward:
            grid = Solver(dynamics, knots).grid(level)
            self.times, self.added = grid.times, grid.added
        else:
            self.times = plan(dynamics, np.union1d([0.0], knots), end).times(level)
            self.added = np.zeros((len(self.times) - 1, 2))
        self.power, parts = _transformation(dynamics, self.times[:: 2 ** (level - LEVEL)])
        if self.power:
            parts = np.repeat(parts, 1 << (level - LEVEL))
            index = np.concatenate([[0], np.cumsum(parts)])
            self.times = np.interp(np.arange(index[-1] + 1), index, self.times)
            self.added = np.repeat(self.added, parts, axis=0)
        self.x = np.full(paths, dynamics.start)
        self.integral = np.zeros(paths)
        self.hedges = np.zeros((3, paths))
        self.shocks, self.variance = np.zeros(paths), np.zeros(paths)

    def step(self, k: int, normals: FloatArray) -> None:
        """Move from time k to the next."""
        dt = self.times[k + 1] - self.times[k]
        if self.power:
            mean, variance = self._moments(np.maximum(self.x, 1e-9) ** -self.power, k, dt)
            drawn = _quadratic_exponential(mean, variance, -normals)
            x = np.maximum(drawn, 1e-6 * mean) ** (-1 / self.power)
            slope = -(mean ** (-1 / self.power - 1)) / self.power
            innovation, variance = slope * (drawn - mean), slope**2 * variance
        else:
            mean, variance = self._moments(self.x, k, dt)
            if self.dynamics.model.positive:
                x = _quadratic_exponential(mean, variance, normals)
            else:
                x = mean + np.sqrt(variance) * normals
            innovation = x - mean
        # Any weights known before the step keep a martingale; bounded ones keep its tails light.
        damping = 1 / (1 + 1e3 * variance / dt)
        shock = innovation * damping
        left = 1 - self.times[k + 1] / self.times[-1] + dt / self.times[-1] / 2
        self.hedges += np.outer([left, left**2, left**3], np.exp(-self.integral) * shock)
        self.shocks += shock
        self.variance += variance * damping**2
        self.integral += (self.x + x) * (dt / 2)
        self.x = x

    def controls(self) -> FloatArray:
        """Variables of mean zero, a row each."""
        return np.vstack([self.hedges, self.shocks**2 - self.variance])

    def _moments(self, y: FloatArray, k: int, dt: float) -> tuple[FloatArray, FloatArray]:
        """The stepped variable's next mean and variance, with its drift linearised about y."""
        positive = self.dynamics.model.positive
        least = 1e-300 if self.power else 1e-12
        y = np.maximum(y, least) if positive else y
        bump = 1e-4 * y if positive else 1e-6
        drift = self._coefficients(y, k, dt)[0]
        rate = (self._coefficients(y + bump, k, dt)[0] - drift) / bump * dt
        growth = exprel(rate)
        mean = y + drift * dt * growth
        if positive:
            mean = np.maximum(mean, least)
        variance = self._coefficients((y + mean) / 2, k, dt)[1]
        return mean, variance * dt * growth * (1 + rate * growth / 2)

    def _coefficients(self, y: FloatArray, k: int, dt: float) -> tuple[FloatArray, FloatArray]:
        """The drift and variance rate of the state, or by Itô's lemma of its power."""
        p, (constant, slope) = self.power, self.added[k]
        x = y ** (-1 / p) if p else y
        drift, variance = self.dynamics.table(x[None], self.times[k : k + 1] + dt / 2)
        drift, variance = drift[0] + constant + slope * x, variance[0]
        if not p:
            return drift, variance
        relative = variance / x**2
        return p * y * ((p + 1) / 2 * relative - drift / x), (p * y) ** 2 * relative


def _transformation(dynamics: OneFactor, times: FloatArray) -> tuple[float, IntArray]:
    """The p such that x^-p is stepped, or 0 for x itself; and the parts that each step needs."""
    whole = np.ones(len(times) - 1, dtype=int)
    if not dynamics.model.positive:
        return 0.0, whole
    view = rate_envelope(dynamics, times[-1])
    centre = np.maximum(np.interp(times[1:], view.times, view.centre), 1e-6)
    far = _FAR * centre.max() * np.array([1.0, 2.0])
    with np.errstate(all="ignore"):
        relative = dynamics.coefficients(far, 0.0)[1] / far**2
        power = float(np.log2(relative[1] / relative[0]))
    if not (power > 0 and power**2 * relative[0] > _STEEP):
        return 0.0, whole
    variances = power**2 * dynamics.table(centre[:, None], times[1:])[1][:, 0] / centre**2
    parts = np.maximum(np.ceil(variances * np.diff(times) / _STEP_VARIANCE), 1)
    if parts.sum() > _MOST_STEPS:
        raise UnsupportedError(
            f"This {dynamics.name} model's volatility reaches "
            f"{math.sqrt(variances.max()) / power:.0%} of the rate a year at the curve's levels, "
            "which no affordable time step can simulate. Use the grid."
        )
    return power, parts.astype(int)


def _quadratic_exponential(mean: FloatArray, variance: FloatArray, z: FloatArray) -> FloatArray:
    """A non-negative draw with this mean and variance, increasing in the normal ``z``."""
    ratio = variance / mean**2
    half = np.minimum(ratio, _SWITCH) / 2
    root = np.sqrt(1 - half)
    x = mean * (np.sqrt(root) + np.sqrt(half / (1 + root)) * z) ** 2
    wide = np.flatnonzero(ratio > _SWITCH)
    scale = (ratio[wide] + 1) / 2
    x[wide] = mean[wide] * scale * np.maximum(-np.log(scale) - log_ndtr(-z[wide]), 0.0)
    return np.asarray(x)


@dataclass(frozen=True)
class ExercisePaths:
    """Independent risk-neutral paths, with a row for each time or step.

    ``states`` is times by factors by paths; a Gaussian model's are centred, as in
    ``gaussian_steps``. ``discounts`` is each step's discount factor over today's forward one.
    ``shocks`` (steps by hedges by paths) have a mean of zero given the state before the step.
    """

    times: FloatArray
    states: FloatArray
    discounts: FloatArray
    shocks: FloatArray

    @classmethod
    def empty(cls, times: FloatArray, factors: int, paths: int) -> "ExercisePaths":
        """Room for the paths, in single precision."""
        steps, hedges = len(times) - 1, min(factors, len(_HEDGE_TENORS))
        if (needed := steps * paths * (factors + hedges + 1)) > _MOST_VALUES:
            raise InputError(
                f"{paths:,} paths at {steps} dates need {4e-9 * needed:.1f} GB. Ask for fewer."
            )
        shapes = (steps + 1, factors, paths), (steps, paths), (steps, hedges, paths)
        arrays: list[Any] = [np.zeros(shape, dtype=np.float32) for shape in shapes]
        return cls(times, *arrays)


def exercise_paths(
    model: TermStructureModel,
    times: FloatArray,
    paths: int,
    rng: np.random.Generator,
    cover: FloatArray | None = None,
) -> ExercisePaths:
    """Paths through increasing times from 0. Gaussian ones may start with covariance ``cover``."""
    run = ExercisePaths.empty(times, model.n_factors, paths)
    if diffusion := one_factor_form(model):
        _fill_diffusion(run, diffusion, rng)
    elif gaussian := model.gaussian_form:
        _fill_gaussian(run, gaussian, rng, cover)
    else:
        _fill_any(run, model, rng)
    return run


def plain_step(
    model: TermStructureModel, state: FloatArray, start: float, end: float, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Any model's states at ``end``, and the discount factor of the way by the trapezoid rule."""
    times = np.linspace(start, end, math.ceil((end - start) * _STEPS_A_YEAR) + 1)
    integral, half = np.zeros(len(state)), (times[1] - times[0]) / 2
    for step in np.column_stack([times[:-1], times[1:]]):
        integral += model.short_rate(state, step[0]) * half
        state = model.paths(state, step, rng, measure="risk-neutral")[1]
        integral += model.short_rate(state, step[1]) * half
    return state, np.exp(-integral)


def _fill_gaussian(
    run: ExercisePaths,
    model: GaussianTermStructure,
    rng: np.random.Generator,
    cover: FloatArray | None,
) -> None:
    price_deviation(model, run.times[-1])  # refuses a maturity at which prices run wild
    steps, z = gaussian_steps(model, run.times), np.zeros(run.states.shape[1:])
    if cover is not None:
        run.states[0] = z = covariance_root(cover) @ rng.standard_normal(z.shape)
    hedges = model.zero_coefficients(0.0, _HEDGE_TENORS[: run.shocks.shape[1]])[1]
    for k, root in enumerate(covariance_root(steps.noise)):
        run.discounts[k] = np.exp(-steps.loading[k] @ z - steps.convexity[k])
        noise = root @ rng.standard_normal(z.shape)
        run.states[k + 1] = z = steps.decay[k] @ z + steps.drift[k, :, None] + noise
        run.shocks[k] = hedges @ noise


def _fill_diffusion(run: ExercisePaths, model: OneFactor, rng: np.random.Generator) -> None:
    count: int = run.discounts.shape[1]
    paths = DiffusionPaths(model, run.times[1:], LEVEL, count)
    scales = np.diff(np.log(model.offset_discount(run.times) / todays_discount(model, run.times)))
    ends = np.searchsorted(paths.times, run.times)
    run.states[0] = model.start
    for k, scale in enumerate(scales):
        integral, shocks = paths.integral.copy(), paths.shocks.copy()
        for step in range(ends[k], ends[k + 1]):
            paths.step(step, rng.standard_normal(count))
        run.states[k + 1], run.shocks[k] = paths.x, paths.shocks - shocks
        run.discounts[k] = np.exp(scale + integral - paths.integral)


def _fill_any(run: ExercisePaths, model: TermStructureModel, rng: np.random.Generator) -> None:
    """The shocks are the gains on discounted zeros, which are martingales under any model."""
    state = np.tile(model.initial_state, (run.discounts.shape[1], 1))
    today = todays_discount(model, run.times)
    run.states[0] = state.T
    for k, (start, end) in enumerate(pairwise(run.times)):
        maturities = end + _HEDGE_TENORS[: run.shocks.shape[1]]
        before = model.discount(state, start, maturities)
        state, discount = plain_step(model, state, start, end, rng)
        run.states[k + 1], run.discounts[k] = state.T, discount * today[k] / today[k + 1]
        run.shocks[k] = (discount[:, None] * model.discount(state, end, maturities) - before).T
