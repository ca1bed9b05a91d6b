"""Running a model's exact law or a scheme over a grid of times, and what can go wrong."""

import math

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.codes import Code
from termstruct.errors import FitError, InputError, UnsupportedError, choose
from termstruct.models.short_rate import schemes
from termstruct.models.short_rate.base import Model
from termstruct.models.short_rate.fitted import HullWhite
from termstruct.models.short_rate.shifted import Displaced
from termstruct.models.short_rate.vasicek import Vasicek
from termstruct.names import SCHEMES
from termstruct.notices import Notice

MOST_VALUES = 500_000_000
_LONGEST_STEP = 1 / 52
_FINE_REVERSION, _COARSE_REVERSION = 0.02, 0.25  # the share of a gap that one step closes
_MOST_SUBSTEPS = 1000


def undisplaced(model: Model, grid: FloatArray) -> tuple[Model, FloatArray]:
    """The model with any known function of time taken out, and that function on the grid."""
    offset = np.zeros(len(grid))
    while isinstance(model, Displaced):
        offset += model.offset(grid)
        model = model.underlying
    if isinstance(model, HullWhite):  # its drift cannot show a jump in the forward rate
        about_zero = Vasicek(alpha=0.0, kappa=model.kappa, sigma=model.sigma)
        return about_zero, offset + model.expected_rate(grid)
    return model, offset


def chosen_scheme(model: Model, scheme: str | None) -> str:
    """The scheme asked for, if the model allows it; by default the best that it does."""
    if scheme is None:
        return "exact" if model.has("sample") else "milstein"
    name = choose(scheme, SCHEMES, "scheme")
    if name == "exact" and not model.has("sample"):
        raise UnsupportedError(f"{model.name} has no known transition law. Use milstein or kps.")
    return name


def exact_paths(
    model: Model,
    r0: FloatArray,
    grid: FloatArray,
    uniforms: FloatArray | None,
    rng: np.random.Generator,
) -> FloatArray:
    """Paths from the transition law, a row a time; NaN once a path is not finite."""
    shape = (len(r0), len(grid) - 1)
    if uniforms is not None and uniforms.shape != shape:
        raise InputError(f"uniforms must be paths by steps, {shape}; got {uniforms.shape}.")
    with np.errstate(all="ignore"):
        if uniforms is None:
            values = model.sample_paths(r0, grid, rng)
        else:
            values = np.tile(r0, (len(grid), 1))
            for i, dt in enumerate(np.diff(grid)):
                values[i + 1] = model.quantile(uniforms[:, i], values[i], dt, grid[i])
    if not (finite := np.isfinite(values)).all():
        values[np.logical_or.accumulate(~finite)] = np.nan
    return values


def scheme_paths(
    model: Model, name: str, r0: FloatArray, grid: FloatArray, parts: int, rng: np.random.Generator
) -> tuple[FloatArray, int]:
    """Paths with ``parts`` substeps to a step, and how many of them were truncated."""
    if parts * len(grid) > MOST_VALUES:
        raise InputError(f"{parts:,} substeps in each step need over 4 GB. Ask for fewer.")
    within = grid[:-1, None] + np.diff(grid)[:, None] * np.arange(parts) / parts
    fine = np.append(within, grid[-1])
    noise = schemes.brownian(np.diff(fine), len(r0), rng)
    result = schemes.integrate(model, schemes.STEPS[name], r0, fine, noise, parts)
    return result.values, int(result.truncated.sum())


def _reversion(model: Model, r0: FloatArray, t: float) -> float:
    """The drift's slope at a typical start, by a difference so that any drift will do."""
    r = np.median(r0) + np.array([1e-6, 2e-6])
    with np.errstate(all="ignore"):
        slope = float(np.ptp(model.drift(r, t))) / 1e-6
    return slope if math.isfinite(slope) else 0.0


def enough_substeps(model: Model, r0: FloatArray, grid: FloatArray) -> int:
    """Substeps of at most a week, in each of which the drift closes at most 2% of a gap."""
    per_year = max(1 / _LONGEST_STEP, _reversion(model, r0, grid[0]) / _FINE_REVERSION)
    return min(max(math.ceil(np.diff(grid).max() * per_year - 1e-6), 1), _MOST_SUBSTEPS)


def path_warnings(
    model: Model,
    scheme: str,
    r0: FloatArray,
    grid: FloatArray,
    parts: int,
    truncated: int,
    exploded: int,
) -> tuple[str, ...]:
    """What a user should know of the paths; an error if all of them exploded."""
    paths, notes = len(r0), []
    cure = "the exact scheme" if model.has("sample") else "more substeps"
    advice = "Check the parameters" + ("." if scheme == "exact" else f", or use {cure}.")
    cause = "exploded or reached a rate at which the model is undefined"
    if exploded == paths:
        raise FitError(f"Every path of {model.name} {cause}. {advice}")
    if exploded:
        notes.append(
            Notice(
                Code.PATHS_ALTERED,
                f"{exploded:,} of {paths:,} paths {cause}. They are NaN from there on, and "
                f"quantiles leave them out. {advice}",
                exploded=int(exploded),
                paths=paths,
            )
        )
    if truncated:
        notes.append(
            Notice(
                Code.PATHS_ALTERED,
                f"{truncated:,} of {paths:,} paths stepped below the model's floor. They are shown "
                f"at the floor until the drift brings them back, if it ever does. Use {cure} to "
                "lessen the bias.",
                truncated=int(truncated),
                paths=paths,
            )
        )
    closed = _reversion(model, r0, grid[0]) * np.diff(grid).max() / parts
    if scheme != "exact" and closed > _COARSE_REVERSION:
        notes.append(
            Notice(
                Code.COARSE_APPROXIMATION,
                f"The step is coarse for {scheme}: the speed of reversion times the step is "
                f"{closed:.2g}. Use {cure}.",
                scheme=scheme,
                reversion=float(closed),
            )
        )
    return tuple(notes)
