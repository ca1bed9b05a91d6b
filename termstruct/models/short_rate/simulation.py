"""Simulated paths of any model, by its exact law or by a scheme."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from termstruct.arrays import FloatArray
from termstruct.display import Result
from termstruct.errors import (
    InputError,
    TermstructWarning,
    UnsupportedError,
    counted,
)
from termstruct.models.short_rate import schemes
from termstruct.models.short_rate.base import Model
from termstruct.models.short_rate.generic import stationary_quantile
from termstruct.models.term_structure import Measure, TermStructureModel
from termstruct.names import FAN_LEVELS
from termstruct.notices import Use

Seed = int | np.random.SeedSequence | np.random.Generator | None


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """Simulated rates: ``values`` has a row a path and a column for each of ``times``.

    Attributes
    ----------
    model : Model or TermStructureModel
        What was simulated.
    scheme : str
        How.
    times : ndarray, shape (times,)
        Years.
    values : ndarray, shape (paths, times)
        Short rates, in decimals.
    substeps : int
        Steps of the scheme within each step.
    n_truncated, n_exploded : int
        The paths that stepped below the model's floor, and those that ran away.
    warnings : tuple of str
        Anything amiss.

    Examples
    --------
    >>> model = ts.CIR(theta=0.04, kappa=0.5, sigma=0.05)
    >>> run = ts.simulate(model, r0=0.03, steps=12, dt=1 / 12, paths=100, seed=1)
    >>> run.description
    'Simulated cir: 100 paths of 12 steps (exact)'
    """

    model: Model | TermStructureModel
    scheme: str
    times: FloatArray
    values: FloatArray
    substeps: int = 1
    n_truncated: int = 0
    n_exploded: int = 0
    warnings: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """The paths, a row a time.

        Returns
        -------
        DataFrame
            Indexed by time, with the columns ``path_1``, ``path_2`` and so on.

        Examples
        --------
        >>> model = ts.CIR(theta=0.04, kappa=0.5, sigma=0.05)
        >>> run = ts.simulate(model, r0=0.03, steps=12, dt=1 / 12, paths=100, seed=1)
        >>> run.to_frame().shape
        (13, 100)
        """
        columns = [f"path_{i + 1}" for i in range(len(self.values))]
        return pd.DataFrame(self.values.T, index=pd.Index(self.times, name="time"), columns=columns)

    def quantiles(self, levels: Sequence[float] = FAN_LEVELS) -> pd.DataFrame:
        """Quantiles across paths, a row a time and a column a level, without exploded paths.

        Parameters
        ----------
        levels : sequence of float
            Probabilities.

        Returns
        -------
        DataFrame
            Rates, in decimals.

        Examples
        --------
        >>> model = ts.CIR(theta=0.04, kappa=0.5, sigma=0.05)
        >>> run = ts.simulate(model, r0=0.03, steps=12, dt=1 / 12, paths=100, seed=1)
        >>> run.quantiles([0.05, 0.95]).shape
        (13, 2)
        """
        if not len(levels) or not all(0 <= level <= 1 for level in levels):
            raise InputError(f"Quantile levels lie between 0 and 1, such as 0.05; got {levels}.")
        quantile = np.nanquantile if self.n_exploded else np.quantile
        table = quantile(self.values, levels, axis=0).T
        return pd.DataFrame(table, index=pd.Index(self.times, name="time"), columns=list(levels))

    def _heading(self) -> str:
        return self.description

    @property
    def description(self) -> str:
        """The model, the counts of paths and steps, and the scheme, in a line."""
        paths, steps = len(self.values), len(self.times) - 1
        finer = f", {self.substeps} substeps each" if self.substeps > 1 else ""
        model = self.model
        if model.reprices_curve if isinstance(model, Model) else not model.has_real_world:
            finer += ", risk-neutral"
        return (
            f"Simulated {self.model.name}: {counted(paths, 'path')} of "
            f"{counted(steps, 'step')} ({self.scheme}{finer})"
        )

    def _table(self) -> pd.DataFrame:
        return self.to_frame() if len(self.values) == 1 else self.quantiles()


def simulate(
    model: Model | TermStructureModel,
    *,
    r0: ArrayLike | Literal["stationary"] | None = None,
    steps: int | None = None,
    dt: float | None = None,
    times: ArrayLike | None = None,
    paths: int | None = None,
    scheme: str | None = None,
    substeps: int | None = None,
    uniforms: ArrayLike | None = None,
    seed: Seed = None,
) -> Simulation:
    """Simulate paths of the short rate.

    Parameters
    ----------
    model : Model or TermStructureModel
        A model with its parameters. One of several factors starts from its own state, and moves
        under the real-world measure if it has one.
    r0 : array_like or "stationary", optional
        The rate at the first time, one for all paths or one each. Without it a model fitted to
        a curve starts at the curve's short rate, and any other in its stationary law.
    steps : int, optional
        The number of steps.
    dt : float, optional
        Their length, in years.
    times : array_like, optional
        Increasing years, in place of ``steps`` and ``dt``. The first is the start.
    paths : int, optional
        The number of paths; by default 1, or one for each r0.
    scheme : {"exact", "euler", "milstein", "kps"}, optional
        The default is exact where the law is known, and otherwise milstein in short substeps.
    substeps : int, optional
        Steps of the scheme within each step. A scheme that is named takes one by default.
    uniforms : array_like, shape (paths, steps), optional
        Draws that drive the exact scheme by inverse transform.
    seed : int or numpy.random.Generator, optional
        Makes the paths repeatable.

    Returns
    -------
    Simulation
        The paths, with counts of any that were truncated or exploded.

    References
    ----------
    Kloeden and Platen (1992), Numerical Solution of Stochastic Differential Equations.

    Lord, Koekkoek and van Dijk (2010), "A comparison of biased simulation schemes for
    stochastic volatility models", Quantitative Finance 10.

    Examples
    --------
    >>> model = ts.CIR(theta=0.04, kappa=0.5, sigma=0.05)
    >>> run = ts.simulate(model, r0=0.03, steps=12, dt=1 / 12, paths=100, seed=1)
    >>> run.values.shape
    (100, 13)
    """
    if not isinstance(model, Model | TermStructureModel):
        raise InputError(
            "Give a model with its parameters, such as CIR(theta=0.04, ...). For an estimate, "
            "use its .model, or its .simulate() to carry on from the last observation."
        )
    if isinstance(model, TermStructureModel):
        if any(each is not None for each in (r0, substeps, uniforms)) or scheme not in (
            None,
            "exact",
        ):
            raise UnsupportedError(
                f"{model.name} starts from its own factors and takes exact steps. Leave out r0, "
                "scheme, substeps and uniforms."
            )
        return _from_factors(
            model, time_grid(steps, dt, times), 1 if paths is None else paths, seed
        )
    given = None if uniforms is None else _uniforms(uniforms, model, scheme)
    if given is not None and steps is None and times is None:
        steps = given.shape[1]
    grid = time_grid(steps, dt, times)
    if paths is None:
        paths = len(given) if given is not None else 1 if r0 is None else np.size(r0)
    _check_size(paths, grid)
    rng = _generator(seed)
    start = _start(model, r0, paths, grid[0], rng)
    inner, offset = schemes.undisplaced(model, grid)
    name = schemes.chosen_scheme(inner, scheme) if given is None else "exact"
    x0 = np.maximum(start - offset[0], inner.floor(grid[0]))  # checked: this undoes rounding only
    if name == "exact":
        values, parts, truncated = schemes.exact_paths(inner, x0, grid, given, rng), 1, 0
    else:
        automatic = schemes.enough_substeps(inner, x0, grid) if scheme is None else 1
        parts = automatic if substeps is None else _count(substeps, "substeps")
        values, truncated = schemes.scheme_paths(inner, name, x0, grid, parts, rng)
    values += offset[:, None]
    values[0] = start
    exploded = int(np.isnan(values[-1]).sum())
    notes = schemes.path_warnings(inner, name, x0, grid, parts, truncated, exploded)
    for note in notes:
        warnings.warn(note, TermstructWarning, stacklevel=2)
    return Simulation(model, name, grid, values.T, parts, truncated, exploded, notes)


def _from_factors(
    model: TermStructureModel, grid: FloatArray, paths: int, seed: Seed
) -> Simulation:
    _check_size(paths, grid, model.n_factors)
    measure: Measure = "real-world" if model.has_real_world else "risk-neutral"
    start = np.tile(model.initial_state, (paths, 1))
    states = model.paths(start, grid, _generator(seed), measure=measure)
    rates = [model.short_rate(x, t) for x, t in zip(states, grid.tolist(), strict=True)]
    return Simulation(model, "exact", grid, np.transpose(rates))


def _check_size(paths: int, grid: FloatArray, factors: int = 1) -> None:
    if _count(paths, "paths") * len(grid) * factors > schemes.MOST_VALUES:
        raise InputError(
            f"{paths:,} paths at {len(grid):,} times need over 4 GB. Ask for fewer, or use longer "
            "steps with substeps."
        )


def _count(value: object, name: str) -> int:
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number, at least 1; got {value!r}.")
    return int(value)


def _generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise InputError(f"A seed is a whole number, at least 0; got {seed!r}.") from error


def time_grid(steps: int | None, dt: float | None, times: ArrayLike | None) -> FloatArray:
    """The times of a simulation, checked: ``steps`` steps of ``dt`` from zero, or ``times``."""
    if times is None and steps is not None and dt is not None:
        if not (isinstance(dt, Real) and 0 < dt < math.inf):
            raise InputError(f"dt must be a positive number of years, such as 1/252; got {dt!r}.")
        if _count(steps, "steps") > schemes.MOST_VALUES:
            raise InputError(f"{steps:,} steps need over 4 GB. Ask for fewer.")
        return float(dt) * np.arange(steps + 1.0)
    if times is None or steps is not None or dt is not None:
        raise InputError("Give steps and dt, or else times.")
    if np.asarray(times).dtype.kind not in "fiu":
        raise InputError("times are numbers of years from the model's origin, not dates or text.")
    grid = np.array(times, dtype=float)
    if grid.ndim != 1 or len(grid) < 2 or not np.isfinite(grid).all() or np.any(np.diff(grid) <= 0):
        raise InputError("times must be at least two increasing years; the first is the start.")
    return grid


def _uniforms(uniforms: ArrayLike, model: Model, scheme: str | None) -> FloatArray:
    if scheme not in (None, "exact") or not model.has("quantile"):
        raise UnsupportedError("uniforms need the exact scheme and a known law, such as CIR's.")
    given = np.atleast_2d(np.asarray(uniforms, dtype=float))
    if given.ndim != 2 or not np.all((given > 0) & (given < 1)):
        raise InputError("uniforms must be a table, paths by steps, strictly between 0 and 1.")
    return given


def _start(
    model: Model, r0: ArrayLike | None, paths: int, t: float, rng: np.random.Generator
) -> FloatArray:
    if r0 is None and t == 0:
        r0 = getattr(model, "r0", None)
    if r0 is None or (isinstance(r0, str) and r0 == "stationary"):
        try:
            return stationary_quantile(model, rng.random(paths))
        except UnsupportedError as error:
            raise UnsupportedError(error, " Give a starting rate, ", Use("r0"), ".") from error
    try:
        start = np.broadcast_to(np.asarray(r0, dtype=float), paths)
    except ValueError as error:
        raise InputError("r0 must be a rate, one rate for each path, or 'stationary'.") from error
    if not np.isfinite(start).all():
        raise InputError("r0 must be finite.")
    if start.min() < model.floor(t) - 1e-15:
        raise InputError(
            f"{model.name} cannot start at {start.min():g}, below its floor of "
            f"{model.floor(t):g}. Use a larger shift, or Vasicek."
        )
    return start
