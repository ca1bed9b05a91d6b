"""Finding bad quotes, against the day's other quotes or against each bond's own past.

``screen`` compares each quote with a flexible curve through the others. A parametric curve cannot
be the judge: its own misfit would condemn good bonds and hide bad ones. The judge here is a
penalised spline in the zero rate, made robust by reweighting.

``screen_history`` compares it with the same bond's quotes of the last few days. A bond's spread to
its neighbours persists, so it is known far better from its own past than from the day's curve.
"""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from termstruct.arrays import BoolArray, FloatArray, IntArray
from termstruct.codes import Code
from termstruct.curves.fitting.payments import Linearised, PaymentMatrix
from termstruct.notices import Notice

_CUT = 5.0
"""Standard deviations from the other bonds' curve at which a quote is left out."""
_MIN_BONDS = 8
_LEAST_NOISE = 1.5e-4  # so that nothing within 7.5 bp is ever left out
_SHORT = 1.0  # under this duration, a tick of price and not of yield is the measure of noise
_SPACING = 0.3  # between knots, in log(t + 0.5)
_CURVATURE = 0.0015  # the usual second difference of the coefficients, at ordinary rate levels

LOOK_BACK = dt.timedelta(days=10)
"""Quotes older than this play no part."""
DAYS_COMPARED = 5
NO_HISTORY = Notice(
    Code.NO_PAST_QUOTES,
    f"The {LOOK_BACK.days} days before have too few quotes of these bonds, so none was compared "
    "with its own past.",
)
_MOVE_NEIGHBOURS = 9
_MOVE_CUT = 6.0  # robust standard deviations
_LEAST_MOVE = 5e-4


def screen(instruments: PaymentMatrix) -> FloatArray:
    """For each bad quote its yield less what the others imply; NaN for each good one."""
    count = len(instruments)
    if count < _MIN_BONDS:
        return np.full(count, np.nan)
    splines = _b_splines(instruments.times)
    years = instruments.durations / instruments.prices
    scale = np.minimum(years / _SHORT, 1.0)
    spline = _RobustSpline(splines.shape[1], count, _CURVATURE * rate_scale(instruments))

    def expand_about(integral: FloatArray | None) -> None:
        linear = instruments.linearised(integral, scale)
        spline.design[:-1], spline.design[-1] = linear.exposure(splines).T, linear.target

    expand_about(None)
    errors = spline.reweighted((instruments.yields - _local_median(instruments)) * scale, rounds=3)
    expand_about(np.minimum(np.maximum(splines @ spline.coefficients, -50), 50))
    errors = spline.reweighted(errors, rounds=2)
    factors = spline.short_end_factors(years, errors)
    spline.design *= factors
    gaps, good = spline.one_by_one(errors * factors)
    return np.where(good, np.nan, gaps / scale / factors)


def rate_scale(instruments: PaymentMatrix) -> float:
    """How much more than usual a curve may bend: 1 up to yields of 5%, then in proportion."""
    from termstruct.curves.fitting.loops.screening import median_size

    return max(1.0, median_size(instruments.yields, np.empty(len(instruments))) / 0.05)


def _b_splines(times: FloatArray) -> FloatArray:
    """Uniform cubic B-splines in log(t + 0.5), times t: they span the integrated forward."""
    from termstruct.curves.fitting.loops.screening import fill_splines

    splines = np.zeros((len(times), int(math.log(2 * times[-1] + 1) / _SPACING) + 4))
    fill_splines(times, _SPACING, splines)
    return splines


def spline_share(linear: Linearised, times: FloatArray, errors: FloatArray) -> tuple[float, int]:
    """The share of the squared errors that adding the splines would remove, and their number."""
    from termstruct.curves.fitting.loops.screening import weighted_fit

    exposures = linear.exposure(_b_splines(times))
    count, size = exposures.shape
    design, work = np.empty((2, size + 1, count))
    design[:-1], design[-1], ridge = exposures.T, errors, 1e-9 * np.vdot(exposures, exposures)
    weighted_fit(
        design, np.ones(count), _penalties(size)[1], ridge, np.zeros((size + 1, size)), work
    )
    return float(errors @ (errors - work[-1]) / (errors @ errors + 1e-300)), size


@lru_cache(maxsize=32)
def _neighbourhoods(count: int, half: int) -> IntArray:
    """A row for each place: itself and ``half`` places on each side, moved inwards at the ends."""
    first = np.clip(np.arange(count) - half, 0, count - 2 * half - 1)
    return first[:, None] + np.arange(2 * half + 1)


def _local_median(instruments: PaymentMatrix) -> FloatArray:
    """The median yield of each bond's neighbours by maturity, which no wild quote can move."""
    count, order = len(instruments), np.argsort(instruments.maturities, kind="stable")
    half = min(max(count // 20, 2), 7)
    windows = instruments.yields[order][_neighbourhoods(count, half)]
    medians = np.empty(count)
    medians[order] = np.sort(windows, axis=1)[:, half]
    return medians


@cache
def _penalties(size: int) -> FloatArray:
    """The matrix of the sum of squared second differences, and the identity."""
    differences = np.diff(np.eye(size), 2, axis=0)
    return np.array([differences.T @ differences, np.eye(size)])


class _RobustSpline:
    """A penalised regression. ``design`` has a row for each spline, and last the target."""

    def __init__(self, size: int, count: int, curvature: float) -> None:
        from termstruct.curves.fitting.loops import screening

        self._loops = screening
        # The faint second term keeps the system definite when all bonds share one maturity.
        roughness, identity = _penalties(size)
        self._prior = roughness / curvature**2 + identity
        self.design, self._work = np.empty((size + 1, count)), np.empty((size + 1, count))
        self._factor, self._sizes = np.zeros((size + 1, size)), np.empty(count)

    @property
    def coefficients(self) -> FloatArray:
        """Those of the last fit."""
        return np.asarray(self._factor[-1])

    def reweighted(self, errors: FloatArray, rounds: int) -> FloatArray:
        """The errors, renewed in place by refitting with weights that fade for large ones."""
        self._loops.reweight(
            self.design, self._prior, _LEAST_NOISE, rounds, self._factor, self._work, errors
        )
        return errors

    def short_end_factors(self, years: FloatArray, errors: FloatArray) -> FloatArray:
        """Factors that bring noisier short bonds down to the market's noise, so as to keep them."""
        factors, noise, shortest = np.ones(len(errors)), self._noise(errors), years <= _SHORT
        for members in (shortest, (years <= 3 * _SHORT) & ~shortest):
            if len(own := errors[members]) >= _MIN_BONDS:
                factors[members] = min(noise / self._noise(own), 1.0)
        return factors

    def one_by_one(self, errors: FloatArray) -> tuple[FloatArray, BoolArray]:
        """Drop the worst quote or readmit cleared ones until none changes: the gaps, and who is in.

        Each is measured against the curve without it, in units that allow for how well the others
        pin that curve down, so a lone long bond is not blamed for being alone.
        """
        noise, count = self._noise(errors), len(errors)
        good, dropped = np.abs(errors) < _CUT * noise, np.zeros(count, dtype=bool)
        # With few bonds the noise is itself poorly known.
        cut = _CUT * math.sqrt(1 + 35 / count)
        for _ in range(2 * count):
            weights, leverage = good.astype(float), np.zeros(count)
            self._loops.weighted_fit(
                self.design, weights, self._prior, noise**2, self._factor, self._work
            )
            errors = self._work[-1]
            self._loops.add_leverages(self.design, self._factor, self._work, leverage)
            variance = np.maximum(1 + np.where(good, -leverage, leverage), 1e-12)
            scores = np.abs(errors) / np.sqrt(variance)
            scores /= self._noise(scores)
            worst = (scores * good).argmax()
            if (cleared := ~(good | dropped) & (scores <= cut)).any():
                good |= cleared
            elif scores[worst] > cut:
                good[worst], dropped[worst] = False, True
            else:
                break
        return errors, good

    def _noise(self, errors: FloatArray) -> float:
        median = self._loops.median_size(errors, self._sizes)
        return max(self._loops.MEDIAN_TO_DEVIATION * median, _LEAST_NOISE)


@dataclass(frozen=True, eq=False)
class DayYields:
    """An earlier day's continuous yields, in order of id."""

    ids: NDArray[np.str_]
    yields: FloatArray

    def of(self, ids: NDArray[np.str_]) -> FloatArray:
        """These bonds' yields; NaN for one that was not quoted."""
        places = np.minimum(self.ids.searchsorted(ids), len(self.ids) - 1)
        return np.where(self.ids[places] == ids, self.yields[places], np.nan)


def screen_history(
    instruments: PaymentMatrix, ids: NDArray[np.str_], earlier: Sequence[DayYields]
) -> FloatArray | None:
    """For each bad quote, its change in yield less its neighbours'; NaN for each good one.

    ``None`` means that no earlier day has enough of these bonds. The instruments are in order of
    maturity. The median over the days is judged, so one bad earlier quote condemns nothing.
    """
    scale = np.minimum(instruments.durations / instruments.prices / _SHORT, 1.0)
    changes = [instruments.yields - day.of(ids) for day in earlier]
    changes = [each for each in changes if np.isfinite(each).sum() >= _MIN_BONDS]
    if not changes:
        return None
    by_day = np.array([_less_neighbours(change) for change in changes])
    counts = np.isfinite(by_day).sum(axis=0)
    ordered, each = np.sort(by_day, axis=0), np.arange(len(ids))
    lower, upper = ordered[(counts - 1) // 2, each], ordered[counts // 2, each]
    # Between two middle values, the bond gets the benefit of the doubt.
    moves = np.clip(0.0, lower, upper)
    sizes = np.abs(moves) * scale
    bad = sizes > max(_MOVE_CUT * 1.4826 * float(np.median(sizes[counts > 0])), _LEAST_MOVE)
    # Against a single earlier quote, either may be the bad one. It is the one further from its
    # neighbours.
    today = _less_neighbours(instruments.yields)
    bad &= (counts > 1) | (np.abs(today) > np.abs(today - moves))
    return np.where(bad, moves, np.nan)


def _less_neighbours(values: FloatArray) -> FloatArray:
    """Each value less the median of the nine around it, itself included; NaNs are passed over."""
    known = np.isfinite(values)
    count = int(known.sum())
    half = min(_MOVE_NEIGHBOURS, count - 1) // 2
    windows = np.sort(values[known][_neighbourhoods(count, half)], axis=1)
    gaps = np.full(len(values), np.nan)
    gaps[known] = values[known] - windows[:, half]
    return gaps
