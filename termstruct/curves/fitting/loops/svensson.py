"""The Svensson objective at a pair of taus with the betas profiled out, and its local minimum.

The descent takes trust-region Newton steps in two variables, over a triangle, a segment or a point.
Such a region is its corners, a row each, anticlockwise.
"""

import math
from typing import NamedTuple

import numpy as np

from termstruct.arrays import FloatArray, IntArray
from termstruct.curves.fitting.loops.payments import dot
from termstruct.jit import compiled, subroutine

_Quadratic = tuple[float, float, float, float, float, float, float]
"""A point, and half the objective's gradient and Hessian there: x, y, g1, g2, h11, h12, h22."""

Chained = tuple[IntArray, IntArray, FloatArray, IntArray, FloatArray]
"""A chained matrix: its starts, columns, values, parents and factors."""

_MAX_STEPS = 80
_PINNED = 1e30  # a ridge that holds its beta at zero
TARGET = 8
"""The row of a design that holds the target."""


@subroutine()
def _change(model: _Quadratic, x: float, y: float) -> float:
    """The change in the objective that the model predicts at a point."""
    x0, y0, g1, g2, h11, h12, h22 = model
    dx, dy = x - x0, y - y0
    return 2 * (g1 * dx + g2 * dy) + h11 * dx * dx + 2 * h12 * dx * dy + h22 * dy * dy


@subroutine()
def _trust_region_step(
    model: _Quadratic, corners: FloatArray, radius: float
) -> tuple[float, float]:
    """The model's minimum within ``radius`` along each axis of its Hessian, and in the region.

    Steps are exact on the edges, so minima there converge as fast as those inside.
    """
    x, y, g1, g2, h11, h12, h22 = model
    angle = math.atan2(2 * h12, h11 - h22) / 2
    dx, dy = math.cos(angle), math.sin(angle)
    for _ in range(2):
        slope, curvature = g1 * dx + g2 * dy, h11 * dx * dx + 2 * h12 * dx * dy + h22 * dy * dy
        length = -slope / max(curvature, abs(slope) / radius, 1e-300)
        x, y, dx, dy = x + length * dx, y + length * dy, -dy, dx
    if _inside(x, y, corners):
        return x, y
    # The Newton step's square fits in this circle, so an edge that it crosses is within reach.
    return _best_on_edges(model, corners, 1.42 * radius, model[0], model[1])


@compiled()
def nearest(x: float, y: float, corners: FloatArray) -> tuple[float, float]:
    """The point of the region that is closest to (x, y)."""
    if _inside(x, y, corners):
        return x, y
    distance = (x, y, 0.0, 0.0, 1.0, 0.0, 1.0)
    return _best_on_edges(distance, corners, math.inf, corners[0, 0], corners[0, 1])


@subroutine()
def _inside(x: float, y: float, corners: FloatArray) -> bool:
    if len(corners) < 3:
        return False
    for k in range(3):
        ax, ay = corners[k - 1, 0], corners[k - 1, 1]
        if not (corners[k, 0] - ax) * (y - ay) >= (corners[k, 1] - ay) * (x - ax):
            return False
    return True


@subroutine()
def _best_on_edges(
    model: _Quadratic, corners: FloatArray, radius: float, best_x: float, best_y: float
) -> tuple[float, float]:
    """The model's lowest point on the edges within ``radius``, unless the one given is as low."""
    x0, y0, g1, g2, h11, h12, h22 = model
    count, least = len(corners), _change(model, best_x, best_y)
    for k in range(count if count == 3 else count - 1):
        ax, ay = corners[k, 0], corners[k, 1]
        dx, dy = corners[k + 1 - count, 0] - ax, corners[k + 1 - count, 1] - ay
        length = math.hypot(dx, dy)
        dx, dy, x, y = dx / length, dy / length, ax - x0, ay - y0
        foot, across = -(x * dx + y * dy), x * dy - y * dx
        reach = math.sqrt(radius * radius - across * across) if abs(across) <= radius else -length
        low, high = max(foot - reach, 0.0), min(foot + reach, length)
        if low > high:
            continue
        hx, hy = h11 * dx + h12 * dy, h12 * dx + h22 * dy
        slope, curvature = g1 * dx + g2 * dy + hx * x + hy * y, hx * dx + hy * dy
        if curvature > 0:
            along = min(max(-slope / curvature, low), high)
        else:
            along = low if 2 * slope + curvature * (low + high) >= 0 else high
        x, y = ax + along * dx, ay + along * dy
        value = _change(model, x, y)
        if value < least:
            least, best_x, best_y = value, x, y
    return best_x, best_y


class Problem(NamedTuple):
    """The payment times, a penalty, and room to work.

    ``design`` has a column an instrument, and rows for eight exposures, the target and the errors.
    ``penalty`` holds four ridges, two pulls on the log taus, and their two centres. beta3 lies
    between ``-beta3_below`` and ``beta3_above``, each 0 or infinite.
    """

    times: FloatArray
    design: FloatArray
    penalty: FloatArray
    beta3_below: float
    beta3_above: float
    loadings: FloatArray
    gram: FloatArray
    system: FloatArray
    work: FloatArray


def problem(times: FloatArray, count: int, beta3_below: float, beta3_above: float) -> Problem:
    """A problem of so many instruments, whose target and penalty are yet to be filled in."""
    room = np.empty((len(times), 8)), np.empty((6, 6)), np.zeros((6, 7)), np.zeros((5, 8))
    return Problem(times, np.zeros((10, count)), np.zeros(8), beta3_below, beta3_above, *room)


@compiled()
def fill_integral(times: FloatArray, parameters: tuple[float, ...], out: FloatArray) -> float:
    """A curve's integrated forward at each time. Returns its largest size."""
    beta0, beta1, beta2, beta3, tau1, tau2 = parameters
    largest = 0.0
    for k in range(len(times)):
        t = times[k]
        e1, e2 = math.expm1(-t / tau1), math.expm1(-t / tau2)
        humps = beta2 * (tau1 * e1 + t * (1 + e1)) + beta3 * (tau2 * e2 + t * (1 + e2))
        out[k] = beta0 * t - beta1 * tau1 * e1 - humps
        largest = max(largest, abs(out[k]))
    return largest


@compiled()
def descend(
    problem: Problem,
    matrix: Chained,
    x: float,
    y: float,
    corners: FloatArray,
    tolerance: float,
    beta: FloatArray,
) -> tuple[float, float, float, bool]:
    """The local minimum from log taus (x, y): its value, its place, and whether it converged.

    The trust-region descent ends when a step promises less than ``tolerance`` of the objective.
    The betas are left in ``beta``.
    """
    least, radius, predicted = math.inf, 0.3, 0.0
    here = (x, y, 0.0, 0.0, 0.0, 0.0, 0.0)
    for steps in range(_MAX_STEPS + 1):
        value, there = _evaluate(problem, matrix, x, y)
        if steps:
            agreement, length = (value - least) / predicted, math.hypot(x - here[0], y - here[1])
            if agreement > 0.7:
                radius = min(max(radius, 2 * length), 1.0)
            elif not agreement > 0.25:
                radius = length / 4
        if value < least or not steps:
            least, here = value, there
            for k in range(4):
                beta[k] = problem.work[0, k]
        x, y = _trust_region_step(here, corners, radius)
        predicted = _change(here, x, y)
        # The second term is a hundred-thousandth of a basis point, squared.
        if -predicted <= tolerance * least + 1e-18:
            return least, here[0], here[1], True
    return least, here[0], here[1], False


@subroutine(inline=True)
def _evaluate(problem: Problem, matrix: Chained, x: float, y: float) -> tuple[float, _Quadratic]:
    design, gram, system, penalty = problem.design, problem.gram, problem.system, problem.penalty
    _fill_design(problem.times, matrix, math.exp(x), math.exp(y), problem.loadings, design)
    for a in range(6):
        for b in range(a + 1):
            gram[a, b] = gram[b, a] = dot(design, a, design, b)
    value, ridge3 = 0.0, penalty[3] if problem.beta3_above else _PINNED
    for _ in range(2):
        for a in range(4):
            problem.work[4, a] = penalty[a] if a < 3 else ridge3
        value = _profile(design, gram, system, problem.work)
        if ridge3 == _PINNED or problem.work[0, 3] >= -problem.beta3_below:
            break
        ridge3 = _PINNED
    p1, p2, dx, dy = penalty[4], penalty[5], x - penalty[6], y - penalty[7]
    g1, g2 = system[4, 6] + p1 * dx, system[5, 6] + p2 * dy
    model = (x, y, g1, g2, system[4, 4] + p1, system[4, 5], system[5, 5] + p2)
    return value + p1 * dx * dx + p2 * dy * dy, model


@subroutine(fastmath=True)
def _fill_design(
    times: FloatArray,
    matrix: Chained,
    tau1: float,
    tau2: float,
    loadings: FloatArray,
    design: FloatArray,
) -> None:
    """Each instrument's exposure to the four loadings and to their derivatives in log tau.

    With x = t/tau the rows are t, S1, C1, C2, H1, H2, K1, K2, where S = tau (1 - e^-x),
    C = S - t e^-x, H = t x e^-x and K = x H. In log tau, S' = C, C' = C - H and H' = K - H.
    """
    for j in range(len(times)):
        t = times[j]
        x1, x2 = t / tau1, t / tau2
        e1, e2 = math.exp(-x1), math.exp(-x2)
        loadings[j, 0] = t
        loadings[j, 1] = tau1 * (1 - e1)
        loadings[j, 2] = tau1 * (1 - e1) - t * e1
        loadings[j, 3] = tau2 * (1 - e2) - t * e2
        loadings[j, 4] = t * x1 * e1
        loadings[j, 5] = t * x2 * e2
        loadings[j, 6] = t * x1 * x1 * e1
        loadings[j, 7] = t * x2 * x2 * e2
    starts, columns, values, parents, factors = matrix
    for row in range(design.shape[1]):
        z0 = z1 = z2 = z3 = z4 = z5 = z6 = z7 = 0.0
        p, f = np.uint64(parents[row]), factors[row]
        if f:
            z0, z1, z2, z3 = f * design[0, p], f * design[1, p], f * design[2, p], f * design[3, p]
            z4, z5, z6, z7 = f * design[4, p], f * design[5, p], f * design[6, p], f * design[7, p]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            k, v = np.uint64(columns[entry]), values[entry]
            z0, z1 = z0 + v * loadings[k, 0], z1 + v * loadings[k, 1]
            z2, z3 = z2 + v * loadings[k, 2], z3 + v * loadings[k, 3]
            z4, z5 = z4 + v * loadings[k, 4], z5 + v * loadings[k, 5]
            z6, z7 = z6 + v * loadings[k, 6], z7 + v * loadings[k, 7]
        design[0, row], design[1, row], design[2, row], design[3, row] = z0, z1, z2, z3
        design[4, row], design[5, row], design[6, row], design[7, row] = z4, z5, z6, z7


@subroutine(fastmath=True)
def _eliminate(system: FloatArray) -> None:
    """Gauss-Jordan elimination of the first four unknowns of a positive definite system."""
    for pivot in range(4):
        scale = 1 / system[pivot, pivot] if system[pivot, pivot] > 0 else 0.0
        for k in range(7):
            system[pivot, k] *= scale
        for row in range(6):
            factor = system[row, pivot] if row != pivot else 0.0
            for k in range(7):
                system[row, k] -= factor * system[pivot, k]


@subroutine(fastmath=True)
def _profile(
    design: FloatArray,
    gram: FloatArray,
    system: FloatArray,
    work: FloatArray,
) -> float:
    """The least of ``|target - X beta|^2 + sum(ridge beta^2)``, X being the first four exposures.

    ``work[4]`` holds the ridge. Leaves beta in ``work[0]``, and in ``system[4:, 4:]`` half the
    Hessian and half the gradient in the two log taus, with beta profiled out.
    """
    beta, along, first, second, ridge = work[0], work[1], work[2], work[3], work[4]
    target, errors = len(design) - 2, len(design) - 1
    for a in range(4):
        for b in range(4):
            system[a, b] = gram[a, b]
        system[a, a] += ridge[a] + 1e-15 * gram[a, a]
        system[a, 6] = dot(design, a, design, target)
    _eliminate(system)
    value = 0.0
    for a in range(4):
        beta[a] = system[a, 6]
        value += ridge[a] * beta[a] * beta[a]
    b0, b1, b2, b3 = beta[0], beta[1], beta[2], beta[3]
    for i in range(design.shape[1]):
        fitted = b0 * design[0, i] + b1 * design[1, i] + b2 * design[2, i] + b3 * design[3, i]
        design[errors, i] = design[target, i] - fitted
    value += dot(design, errors, design, errors)
    for a in range(8):
        along[a] = dot(design, a, design, errors)

    # The fitted values move by (b1 + b2) C1 - b2 H1 in log tau1, and b3 (C2 - H2) in log tau2.
    for a in range(6):
        first[a] = (b1 + b2) * gram[a, 2] - b2 * gram[a, 4]
        second[a] = b3 * (gram[a, 3] - gram[a, 5])
    for a in range(4):
        for b in range(4):
            system[a, b] = gram[a, b]
        system[a, a] += ridge[a] + 1e-15 * gram[a, a]
        system[a, 4] = first[a] - (along[2] if a == 1 else along[2] - along[4] if a == 2 else 0.0)
        system[a, 5] = second[a] - (along[3] - along[5] if a == 3 else 0.0)
        system[4, a], system[5, a] = system[a, 4], system[a, 5]
        system[a, 6] = ridge[a] * beta[a] - along[a]
    bend1 = (b1 + b2) * along[2] - (b1 + 2 * b2) * along[4] + b2 * along[6]
    bend2 = b3 * (along[3] - 2 * along[5] + along[7])
    system[4, 4] = (b1 + b2) * first[2] - b2 * first[4] - bend1
    system[5, 5] = b3 * (second[3] - second[5]) - bend2
    system[4, 5] = system[5, 4] = b3 * (first[3] - first[5])
    system[4, 6] = b2 * along[4] - (b1 + b2) * along[2]
    system[5, 6] = b3 * (along[5] - along[3])
    _eliminate(system)
    return value
