"""The moment conditions that GMM and empirical likelihood share.

With m and s² the conditional mean and variance of the next rate, e = r_next - m and
v = e² - s² have zero mean given the past, and so do their products with any instrument known at
the start of the step. For the CKLS family the conditions are (e, e r, v, v r).
"""

from collections.abc import Mapping

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.errors import FitError, InputError, choose
from termstruct.estimation.series.problem import Problem
from termstruct.estimation.series.start import euler_estimate
from termstruct.models import Model, conditional_moments
from termstruct.names import MOMENT_KINDS

_STEP = 1e-4  # of a numerical derivative, in conditional standard errors
_STEPS_PER_MOMENT = 3


def uses_exact_moments(options: Mapping[str, object]) -> bool:
    """Whether these options replace the Euler step's moments by the exact ones."""
    return options.get("moments", "euler") != "euler"


class Conditions:
    """The moments of one problem, as a function of its search coordinates x.

    x is the parameter vector with scale parameters in logs. Moments come a row each, multiplied
    by a fixed matrix that makes them orthonormal at the start: raw ones differ in size by many
    orders of magnitude. ``to_raw`` undoes that.
    """

    def __init__(self, problem: Problem, moments: str) -> None:
        self.problem = problem
        self.exact = choose(moments, MOMENT_KINDS, "kind of moments") == "exact"
        self._logged = problem.logged
        start = euler_estimate(problem)
        self.start = self._coordinates(start)
        self.lower = self._coordinates(problem.lower)
        self.upper = self._coordinates(problem.upper)
        self._on_mean, self._on_variance = _instruments(problem, problem.build(start))
        self.count = len(self._on_mean) + len(self._on_variance)
        self.n = len(problem.r)
        self.df = self.count - len(start)
        self._check_size()
        self.to_raw = _covariance_root(self._raw(self.start))
        self._whiten = np.linalg.inv(self.to_raw)
        errors = 1 / np.sqrt(np.diag(problem.information(start)))
        self.scale = errors / self.stretch(self.start)

    def _coordinates(self, vector: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self._logged, np.log(np.maximum(vector, 0)), vector)

    def _check_size(self) -> None:
        if self.n < _STEPS_PER_MOMENT * self.count:
            raise InputError(
                f"{self.n} steps are too few to weigh {self.count} moments against each other: "
                f"{self.problem.method} needs {_STEPS_PER_MOMENT * self.count} or more. "
                "Use a longer series, or the euler method."
            )

    def vector(self, x: FloatArray) -> FloatArray:
        """The parameters at x."""
        return np.exp(x, where=self._logged, out=x.copy())

    def stretch(self, x: FloatArray) -> FloatArray:
        """The derivative of each parameter in its coordinate."""
        return np.where(self._logged, self.vector(x), 1.0)

    def _residuals(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        p = self.problem
        model = p.build(self.vector(x))
        if self.exact:
            mean, variance = conditional_moments(model, p.r, p.dt, p.t)
            e = p.r_next - mean
        else:
            e = p.r_next - p.r - model.drift(p.r, p.t) * p.dt
            variance = model.diffusion(p.r, p.t) ** 2 * p.dt
        return e, e * e - variance

    def _raw(self, x: FloatArray) -> FloatArray:
        e, v = self._residuals(x)
        return np.concatenate([self._on_mean * e, self._on_variance * v])

    def __call__(self, x: FloatArray) -> FloatArray | None:
        """The moments, of shape (count, n), or None where the model does not exist."""
        try:
            g = self._whiten @ self._raw(x)
        except (InputError, OverflowError):
            return None
        return g if np.isfinite(g.sum()) else None

    def jacobian(self, x: FloatArray, g: FloatArray) -> FloatArray:
        """Derivatives of the moments ``g`` at x, of shape (parameters, count, n)."""
        slopes = np.empty((len(x), *g.shape))
        for i, step in enumerate(np.diag(_STEP * self.scale)):
            above, below = self(x + step), self(x - step)
            width = step[i] * ((above is not None) + (below is not None))
            if width == 0:
                raise FitError(
                    f"The search ran {self.problem.names[i]} to the edge of the model's domain "
                    "without finding a minimum. Hold a parameter fixed, or use euler."
                )
            slopes[i] = ((g if above is None else above) - (g if below is None else below)) / width
        return slopes


def _covariance_root(raw: FloatArray) -> FloatArray:
    """The lower triangular L with L L' = mean of g g'."""
    size = np.sqrt((raw * raw).mean(axis=1))
    if np.all(size > 0) and np.isfinite(size).all():
        root = np.asarray(np.linalg.qr(raw.T / size, mode="r")).T / np.sqrt(raw.shape[1])
        if np.abs(np.diag(root)).min() > 1e-9:
            return np.asarray(size[:, None] * root)
    raise FitError(
        "The moment conditions are collinear on this series, as happens when the rate moves only "
        "a few times. Use a longer series, or a likelihood method."
    )


def _instruments(problem: Problem, model: Model) -> tuple[FloatArray, FloatArray]:
    """Instruments for e and for v: 1 and r (and time, if it matters), then one more for each
    further parameter of the drift or the diffusion.

    Fixed parameters count too, so that the J test of a restricted model tests the restriction.
    """
    r, t = problem.r, problem.t
    candidates = [np.ones_like(r), r]
    if model.time_dependent:
        candidates.append(t - t[0])
    least = len(candidates)
    in_diffusion = sum(_moves_diffusion(model, name, r, t) for name in model.params)
    counts = [max(least, count) for count in (len(model.params) - in_diffusion, in_diffusion)]
    candidates.append(r * r)
    if model.positive:
        candidates.append(1 / r)
    candidates.extend(r**power for power in range(3, max(counts)))
    return np.array(candidates[: counts[0]]), np.array(candidates[: counts[1]])


def _moves_diffusion(model: Model, name: str, r: FloatArray, t: FloatArray) -> bool:
    value = model.params[name]
    for moved in (value + 0.01 * (abs(value) or 1), value - 0.01 * (abs(value) or 1)):
        try:
            other = type(model)(**model.params | {name: moved})
        except InputError:
            continue
        return not np.array_equal(other.diffusion(r, t), model.diffusion(r, t))
    return False
