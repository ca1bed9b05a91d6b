"""How finely the sampler cuts the gaps between observations, and whether that was enough."""

import math
from collections.abc import Mapping

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.codes import Code
from termstruct.errors import InputError
from termstruct.estimation.sample import Sample
from termstruct.estimation.series.bayes.paths import Grid
from termstruct.notices import Notice

_FINE, _COARSE = 0.04, 0.25  # a piece, as a share of the time in which the dynamics change
_MOST_NEAR_EDGE, _MOST_POINTS = 256, 2_000_000


def _speed(sample: Sample, values: Mapping[str, float]) -> float:
    """How fast, per year, the drift of the transformed rate changes at a typical level."""
    speed, gamma = abs(values["kappa"]), values["gamma"]
    if gamma > 0:
        speed += gamma * values["sigma"] ** 2 * float(np.median(sample.values)) ** (2 * gamma - 2)
    return speed


def _distance(sample: Sample, values: Mapping[str, float]) -> FloatArray:
    """From each observation to the edge of the domain (zero; for gamma above 1, infinity),
    in standard deviations of a year."""
    q = 1 - values["gamma"]
    if q in (0, 1):
        return np.full(len(sample), np.inf)
    return np.asarray(sample.values**q / (values["sigma"] * abs(q)))


def _nearness(sample: Sample, values: Mapping[str, float]) -> FloatArray:
    """Each gap's length, over the time that the rate needs to diffuse from it to the edge."""
    distance = _distance(sample, values)
    return np.asarray(sample.steps / np.minimum(distance[1:], distance[:-1]) ** 2)


def enough_substeps(sample: Sample, values: Mapping[str, float]) -> int:
    """Pieces for a gap of average length, between 4 and 64."""
    return min(max(math.ceil(_speed(sample, values) * sample.steps.mean() / _FINE), 4), 64)


def make_grid(sample: Sample, values: Mapping[str, float], substeps: int) -> Grid:
    """Pieces of about one length throughout, and shorter ones where the rate is near zero."""
    even = substeps * sample.steps / sample.steps.mean()
    near = np.minimum(_nearness(sample, values) / _FINE, _MOST_NEAR_EDGE)
    pieces = np.maximum(np.ceil(np.maximum(even, near) - 1e-9), 2)
    if pieces.sum() > _MOST_POINTS:
        raise InputError(
            f"The sampler would impute {pieces.sum():,.0f} points, and takes {_MOST_POINTS:,} at "
            "most. Use fewer substeps, or a likelihood method."
        )
    return Grid(sample.steps, pieces.astype(np.int64))


def grid_warnings(sample: Sample, grid: Grid, draws: Mapping[str, FloatArray]) -> list[str]:
    """Warnings about the imputed path, in the light of the draws."""
    typical = {name: float(np.median(values)) for name, values in draws.items()}
    found: list[str] = []
    if _speed(sample, typical) * grid.width.max() > _COARSE:
        found.append(
            Notice(
                Code.COARSE_APPROXIMATION,
                "The grid is coarse for dynamics this fast, which biases the posterior. Raise "
                "substeps until it stops changing.",
                step=grid.width.max(),
            )
        )
    alpha, sigma, gamma = draws["alpha"], draws["sigma"], draws["gamma"]
    reachable = (gamma < 0.5) | (gamma == 0.5) & (2 * alpha < sigma**2) | (gamma < 1) & (alpha == 0)
    distance = _distance(sample, typical)
    crossings = np.exp(-2 * distance[1:] * distance[:-1] / sample.steps).sum()
    unresolved = typical["gamma"] < 1 and (_nearness(sample, typical) / grid.pieces).max() > 1
    if unresolved or (reachable.mean() > 0.025 and crossings > 0.05):
        found.append(
            Notice(
                Code.REACHES_ZERO,
                "The rate comes close enough to zero for unseen paths to reach it. The sampler "
                "gives those no weight, so the posterior may be biased, alpha upward. Use a shift, "
                "or vasicek or cir, whose laws are exact.",
                crossings=crossings,
            )
        )
    return found
