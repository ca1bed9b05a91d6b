"""Newton searches with numerical derivatives: for a maximum, and for a root.

Their coordinates are measured in standard errors. Whitening by an information matrix makes one step
size and one tolerance right for every model, sample length and unit of the data.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from termstruct.arrays import BoolArray, FloatArray
from termstruct.errors import FitError, InputError

_DIFFERENCE = 0.01  # standard errors: far above rounding noise, far below the curvature's scale
_LOG_DIFFERENCE = 0.02
_LOG_STEP = 3.0
_LOG_VANISHED = 50.0  # a standard error this large in logs means the parameter is at its bound

_ITERATIONS = 150
_FLATTEST = 1e-3
_TOLERANCE = 3e-4  # standard errors left to go before the last step, which takes most of that
_POINT_TOLERANCE = 1e-2  # enough where no Hessian is wanted at the optimum


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a search ended. ``covariance`` is NaN for the ``active`` parameters, on a bound.

    ``steps`` suit a difference in one parameter at a time.
    """

    vector: FloatArray
    value: float
    converged: bool
    covariance: FloatArray
    active: BoolArray
    steps: FloatArray


def whiten(information: FloatArray) -> FloatArray:
    """A matrix B with B' information B = I: its columns are moves of one standard error."""
    scale = np.sqrt(np.diag(information))
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return np.asarray(vectors / np.sqrt(np.maximum(values, 1e-12)) / scale[:, None])


class _Space:
    """The search coordinates: logs where asked, and a box for the rest."""

    def __init__(
        self,
        start: FloatArray,
        information: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        logged: BoolArray | None,
    ) -> None:
        if not np.isfinite(information).all():
            raise FitError("The model is not finite at the starting values. Check the data's unit.")
        wanted = np.zeros(len(start), dtype=bool) if logged is None else logged
        self.logged = wanted & np.isfinite(lower) & np.isinf(upper) & (start > lower)
        self.origin = np.where(self.logged, lower, 0.0)
        stretch = np.where(self.logged, start - self.origin, 1.0)
        self.information = information * np.outer(stretch, stretch)
        diagonal = np.diag(self.information)
        self.unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        # A bound may be open, so the box stops a negligible distance short of it.
        self.lower = np.where(self.logged, -np.inf, lower + 1e-9 * self.unit)
        self.upper = upper - 1e-9 * self.unit
        self.point = np.clip(np.where(self.logged, np.log(stretch), start), self.lower, self.upper)
        self.hold()

    def natural(self, point: FloatArray) -> FloatArray:
        return np.where(self.logged, self.origin + np.exp(point), point)

    def on_edge(self) -> BoolArray:
        return (self.point <= self.lower) | (self.point >= self.upper)

    def hold(self) -> None:
        """Hold the coordinates that are on an edge of the box, and whiten the others."""
        self.active = self.on_edge()
        free = ~self.active
        self.axes = np.zeros((len(free), free.sum()))
        self.axes[free] = whiten(self.information[np.ix_(free, free)])

    def move(self, point: FloatArray) -> bool:
        """Go to a point; true if that changed which coordinates are held."""
        self.point = point
        changed = bool((self.on_edge() != self.active).any())
        if changed:
            self.hold()
        return changed

    def differences(self) -> FloatArray:
        """A difference step along each axis that stays inside the box."""
        room = np.minimum(self.point - self.lower, self.upper - self.point) / 3
        room = np.where(self.logged, _LOG_DIFFERENCE, np.where(self.active, np.inf, room))
        return np.asarray((room[:, None] / np.abs(self.axes)).min(axis=0, initial=_DIFFERENCE))

    def trials(self, step: FloatArray) -> Callable[[float], FloatArray]:
        """Points at fractions of a step, which is first cut short at the box."""
        edge = np.where(step > 0, self.upper, self.lower)
        reach = np.where(step != 0, (edge - self.point) / step, np.inf)
        length = min(1.0, reach.min(), _LOG_STEP / np.abs(step[self.logged]).max(initial=1e-9))
        return lambda part: np.where(
            part * length >= reach, edge, self.point + part * length * step
        )

    def inward(self) -> list[tuple[int, FloatArray]]:
        """For each held coordinate, a point just inside the box."""
        signs = np.where(self.point <= self.lower, 1.0, -1.0)
        moves = np.diag(signs * _DIFFERENCE * self.unit)
        return [(int(i), self.point + moves[i]) for i in np.flatnonzero(self.active)]

    def optimum(self, value: float, converged: bool, covariance: FloatArray) -> Optimum:
        vector = self.natural(self.point)
        errors = np.sqrt(np.abs(np.diag(covariance)))
        active = self.active | (self.logged & (errors > _LOG_VANISHED))
        stretch = np.where(self.logged, vector - self.origin, 1.0)
        steps = _DIFFERENCE * self.unit * stretch
        stretch[active] = np.nan
        covariance = covariance * np.outer(stretch, stretch)
        return Optimum(vector, value, converged, covariance, active, steps)


def invert(matrix: FloatArray) -> FloatArray:
    """The inverse of a matrix whose rows differ widely in scale; all NaN if it is singular."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    if not (np.isfinite(matrix).all() and scale.all()):
        return np.full_like(matrix, np.nan)
    outer = np.outer(scale, scale)
    balanced = matrix / outer
    if len(matrix) and np.linalg.cond(balanced) > 1e15:
        return np.full_like(matrix, np.nan)
    return np.asarray(np.linalg.inv(balanced) / outer)


def jacobian(
    function: Callable[[FloatArray], FloatArray], vector: FloatArray, steps: FloatArray
) -> FloatArray:
    """Central differences, with the parameters on the last axis; one-sided at a domain's edge."""
    columns = []
    for move, step in zip(np.diag(steps), steps, strict=True):
        ends = []
        for sign in (1.0, -1.0):
            try:
                ends.append((sign, function(vector + sign * move)))
            except InputError:
                ends.append((0.0, function(vector)))
        (up, above), (down, below) = ends
        columns.append((above - below) / ((up - down) * step))
    return np.stack(columns, axis=-1)


def maximise(
    function: Callable[[FloatArray], float],
    start: FloatArray,
    *,
    information: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    logged: BoolArray | None = None,
    errors: bool = True,
) -> Optimum:
    """Maximise a function on the scale of a log-likelihood, within bounds.

    ``information`` is a rough guess at minus the Hessian. The function may return NaN or minus
    infinity, or raise InputError, where it is not defined. Without ``errors`` the search stops
    sooner and the covariance is only approximate.
    """

    def objective(point: FloatArray) -> float:
        try:
            value = function(space.natural(point))
        except (InputError, OverflowError, ZeroDivisionError):
            return -np.inf
        return value if np.isfinite(value) else -np.inf

    with np.errstate(all="ignore"):
        space = _Space(start, information, lower, upper, logged)
        value = objective(space.point)
        if value == -np.inf:
            raise FitError("The objective is not finite at the starting values.")
        value, converged = _climb(objective, space, value, errors)
        covariance = space.axes @ space.axes.T
        return space.optimum(value, converged, covariance if converged else covariance * np.nan)


def _climb(
    objective: Callable[[FloatArray], float], space: _Space, value: float, errors: bool
) -> tuple[float, bool]:
    tolerance = _TOLERANCE if errors else _POINT_TOLERANCE
    previous, concave = np.inf, False
    for _ in range(_ITERATIONS):
        steps, above, below = _probe(objective, space)
        gradient = (above - below) / (2 * steps)
        distance = float(np.linalg.norm(gradient))
        # Where the curvature is as the axes assume, one short step is enough for a point alone.
        bend = (2 * value - above - below) / steps**2
        if not errors and distance < 0.3 and (np.abs(bend - 1) < 0.25).all():
            gradient, distance, concave = gradient / bend, 0.0, True
        # Close to the optimum the last Hessian still serves, unless it is to be reported.
        elif not (concave and previous < 1 and tolerance * errors <= distance < 0.1 * previous):
            hessian = _hessian(objective, space, value, steps, above, below)
            if not np.isfinite(hessian).all():
                return value, False
            curvature, principal = np.linalg.eigh(-hessian)
            # A curvature that had to be floored is measured again along the new axes.
            concave = bool((curvature > _FLATTEST).all())
            rotation = principal / np.sqrt(np.maximum(np.abs(curvature), _FLATTEST))
            space.axes, gradient = space.axes @ rotation, gradient @ rotation
            distance = float(np.linalg.norm(gradient))
        previous = distance
        found = _line_search(objective, space, space.axes @ gradient, value, distance < tolerance)
        if found is not None:
            value = found[1]
            if space.move(found[0]):
                previous, concave = np.inf, False
            if distance >= tolerance or not concave:
                continue
        better = [(objective(point), point) for _, point in space.inward()]
        best = max(better, key=lambda pair: pair[0], default=(value, space.point))
        if best[0] <= value:
            return value, concave and distance < _POINT_TOLERANCE
        value, previous, concave = best[0], np.inf, False
        space.move(best[1])
    return value, False


def _probe(
    objective: Callable[[FloatArray], float], space: _Space
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Steps along the axes, shrunk until the objective exists there, and its values each side."""
    steps = space.differences()
    above, below = np.empty_like(steps), np.empty_like(steps)
    for i, direction in enumerate(space.axes.T):
        for _ in range(6):
            above[i] = objective(space.point + steps[i] * direction)
            below[i] = objective(space.point - steps[i] * direction)
            if np.isfinite(above[i] + below[i]):
                break
            steps[i] /= 8
    return steps, above, below


def _hessian(
    objective: Callable[[FloatArray], float],
    space: _Space,
    value: float,
    steps: FloatArray,
    above: FloatArray,
    below: FloatArray,
) -> FloatArray:
    moves = (space.axes * steps).T
    bend = (above - value) + (below - value)
    second = np.diag(bend)
    for i in range(len(steps)):
        for j in range(i):
            both = moves[i] + moves[j]
            total = objective(space.point + both) + objective(space.point - both) - 2 * value
            second[i, j] = second[j, i] = (total - bend[i] - bend[j]) / 2
    return second / np.outer(steps, steps)


def _line_search(
    objective: Callable[[FloatArray], float],
    space: _Space,
    step: FloatArray,
    value: float,
    last: bool,
) -> tuple[FloatArray, float] | None:
    trial = space.trials(step)
    for halvings in range(1 if last else 25):
        point = trial(0.5**halvings)
        reached = objective(point)
        if reached > value:
            return point, reached
    return None


def solve(
    function: Callable[[FloatArray], FloatArray],
    start: FloatArray,
    *,
    information: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    logged: BoolArray | None = None,
) -> Optimum:
    """Solve estimating equations, one a parameter, that are scaled like a likelihood's score.

    ``covariance`` holds the inverse of minus their Jacobian: the bread of a sandwich. A parameter
    whose equation pushes it out of its domain is held on the bound, and that equation dropped.
    """

    def equations(point: FloatArray) -> FloatArray:
        vector = space.natural(point)
        try:
            return function(vector) * np.where(space.logged, vector - space.origin, 1.0)
        except (InputError, OverflowError, ZeroDivisionError):
            return np.full_like(point, np.nan)

    def closeness(point: FloatArray) -> float:
        distance = float(np.linalg.norm(bread @ (equations(point) @ space.axes)))
        return -distance if np.isfinite(distance) else -np.inf

    def along(offset: FloatArray) -> FloatArray:
        return equations(space.point + space.axes @ offset) @ space.axes

    with np.errstate(all="ignore"):
        space = _Space(start, information, lower, upper, logged)
        for _ in range(_ITERATIONS // 3):
            steps = space.differences()
            bread = invert(-jacobian(along, 0 * steps, steps)) if len(steps) else np.zeros((0, 0))
            score = equations(space.point)
            step = bread @ (score @ space.axes)
            distance = float(np.linalg.norm(step))
            if not np.isfinite(distance):
                break
            last = distance < _TOLERANCE
            found = _line_search(closeness, space, space.axes @ step, -distance, last)
            if found is not None and (space.move(found[0]) or not last):
                continue
            pushed = [p for i, p in space.inward() if equations(p)[i] * (p - space.point)[i] > 0]
            if not pushed and distance < _POINT_TOLERANCE:
                return space.optimum(-distance, True, space.axes @ bread @ space.axes.T)
            if not pushed:
                break
            space.move(pushed[0])
        return space.optimum(-np.inf, False, np.full_like(information, np.nan))


@np.errstate(invalid="ignore")
def delta_method(
    function: Callable[[FloatArray], FloatArray], vector: FloatArray, covariance: FloatArray
) -> FloatArray:
    """Standard errors of ``function(vector)``: the root of the diagonal of J C J'.

    A parameter with a NaN variance is on a bound. It counts as known, unless the quantity depends
    on it, and then that error is NaN too.
    """
    slopes = jacobian(function, vector, 1e-6 * np.where(vector != 0, np.abs(vector), 1e-3))
    unknown = (slopes[:, ~(np.diag(covariance) >= 0)] != 0).any(axis=1)
    errors = np.sqrt(((slopes @ np.nan_to_num(covariance)) * slopes).sum(axis=1))
    return np.where(unknown | (errors == 0), np.nan, errors)
