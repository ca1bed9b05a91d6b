"""Term premia by the three regressions of Adrian, Crump and Moench (2013).

The details are those that reproduce the Federal Reserve Bank of New York's published series.
The inputs are month-end yields, and the one-month rate.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from termstruct.arrays import BoolArray, FloatArray, IntArray
from termstruct.codes import Code
from termstruct.errors import FitError, InputError, listing
from termstruct.estimation.estimator import Estimator, Fit
from termstruct.estimation.panel.forecasting import ForecastingProblem
from termstruct.estimation.panel.panel_problem import stored_panel, volatility_of
from termstruct.estimation.panel.yield_panel import YieldPanel, as_panel, check_frame, fit_by_tenor
from termstruct.estimation.problem import ProblemRecord
from termstruct.estimation.sample import Sample, as_sample
from termstruct.models.gaussian.acm import ACM, MONTH, N_FACTORS, PARAMETERS, YEARS
from termstruct.notices import Command, Notice, Use
from termstruct.tenors import tenor_label

_LEAST_MONTHS = 36
_LOAD_DECADES = (
    "Decades are usual: load a publisher's curves with ",
    Command("fetch"),
    " or ",
    Command("ingest curves"),
    ".",
)
_FED_SHORT_END = Notice(
    Code.FED_SHORT_END,
    "Before 1982 the Fed's curve has no reliable one-month yield. If these are its yields, that "
    "moves the ten-year premium by about 13 bp: give the federal funds rate with ",
    Use("policy_rate"),
    ".",
)
_RELIABLE_FROM = np.datetime64("1982-01-01")  # the Fed's curve has a usable one-month yield
_FULL_MONTH = 25  # days
_LEAST_OVERLAP = 24  # months

_HELD = np.array([6, *range(12, 121, 12)]) - 1  # the bonds whose returns are used, as columns
_SHOWN = np.array([3, 6, 12, 24, 36, 60, 84, 120]) - 1
_FIRST_COMPONENT = 2  # the one- and two-month yields are left out of the principal components
_POOR_FIT_BP = 10.0


def month_ends(yields: pd.DataFrame) -> pd.DataFrame:
    """Each month's last row, without a last month that has not run its course."""
    dates = as_sample(pd.Series(0.0, yields.index), dt=MONTH).dates
    if dates is None:
        raise InputError("acm needs yields indexed by date, to find the end of each month.")
    months = dates.astype("datetime64[M]")
    rows = np.flatnonzero(np.append(months[1:] > months[:-1], True))
    if len(rows) < _LEAST_MONTHS:
        raise InputError(f"acm needs {_LEAST_MONTHS} months, and has {len(rows)}. ", *_LOAD_DECADES)
    unfinished = (dates[rows[-1]] - dates[rows[-2]]).astype(int) < _FULL_MONTH
    return yields.iloc[rows[: len(rows) - unfinished]]


def monthly_panel(yields: pd.DataFrame) -> YieldPanel:
    """The month ends of a frame that has a yield for every month to ten years, checked."""
    check_frame(yields)
    given = as_panel(
        month_ends(yields.iloc[np.flatnonzero(~pd.isna(yields.to_numpy()).all(axis=1))]),
        dt=MONTH,
        least_tenors=1,
    )
    at = np.abs(given.years[:, None] - YEARS).argmin(axis=0)
    if (absent := np.abs(given.years[at] - YEARS) > 1e-6).any():
        raise InputError(
            "acm needs a yield for every month from 1M to 10Y, and has none at "
            f"{listing(map(tenor_label, YEARS[absent]))}. Read them off fitted curves, and name "
            "the columns like 1M or in years."
        )
    values = given.values[:, at]
    if (holes := np.isnan(values).any(axis=1)).any():
        where = listing(given.sample.labels(np.flatnonzero(holes)))
        raise InputError(
            f"acm needs every yield, and some are missing at {where}. Drop those rows."
        )
    # Steps count calendar months, wherever in a month its last date falls.
    months = _months(given.sample)
    times = MONTH * (months - months[0])
    sample = replace(given.sample, times=times, steps=np.diff(times), warnings=())
    return YieldPanel(values, YEARS, replace(sample, timing="dt = 1/12 (month ends)"))


def monthly_means(rates: "pd.Series[float]", panel: YieldPanel) -> FloatArray:
    """A dated series' mean in each month of the panel; NaN where it has no value."""
    sample = as_sample(rates, dt=MONTH) if isinstance(rates, pd.Series) else None
    if sample is None or sample.dates is None:
        raise InputError("The policy rate must be a pandas Series of decimals, indexed by date.")
    if np.median(np.abs(sample.values)) > 0.5:
        raise InputError("The policy rate looks like percent. Divide it by 100.")
    held, wanted = _months(sample), _months(panel.sample)
    first, last = (np.searchsorted(held, wanted, side) for side in ("left", "right"))
    sums = np.append(0.0, sample.values.cumsum())
    return np.asarray((sums[last] - sums[first]) / np.where(last > first, last - first, np.nan))


def _one_month_yield(panel: YieldPanel, policy_rate: FloatArray | None) -> FloatArray:
    """Before 1982, its regression on the policy rate, fitted on the months from then on."""
    short, early = panel.values[:, 0], _early(panel)
    if policy_rate is None or not early.any():
        return short
    if (missing := early & np.isnan(policy_rate)).any():
        where = listing(panel.sample.labels(np.flatnonzero(missing)), limit=3)
        raise InputError(f"The policy rate has no value in the months of {where}. Start later.")
    later = ~early & ~np.isnan(policy_rate)
    if later.sum() < _LEAST_OVERLAP:
        raise InputError(
            f"The policy rate and the curves share {later.sum()} months from 1982 on, and their "
            f"regression needs {_LEAST_OVERLAP}. Use later dates too, or no policy rate."
        )
    line = np.polyfit(policy_rate[later], short[later], 1)
    return np.where(early, np.polyval(line, policy_rate), short)


def _data_warnings(panel: YieldPanel, policy_rate: FloatArray | None) -> list[str]:
    """A policy rate that is wanted and absent, or given and idle."""
    if policy_rate is None and _early(panel).any():
        return [_FED_SHORT_END]
    if policy_rate is not None and not _early(panel).any():
        return [
            Notice(
                Code.CAUTION,
                "The policy rate replaces one-month yields before 1982 only, so it is not used.",
            )
        ]
    return []


def _early(panel: YieldPanel) -> BoolArray:
    return np.asarray(panel.sample.dates) < _RELIABLE_FROM


def _months(sample: Sample) -> IntArray:
    return np.asarray(sample.dates, dtype="datetime64[M]").astype(np.int64)


def _fit(problem: "ACMPanel") -> Fit:
    vector, covariance = problem.regressions()
    a, b = problem.model_at(vector).yield_coefficients()
    tenors = fit_by_tenor(problem.shown, a[_SHOWN] + problem.factors @ b[_SHOWN].T)
    found = _data_warnings(problem.panel, problem.policy_rate)
    if (worst := tenors["rmse_bp"].iloc[2:]).max() > _POOR_FIT_BP:
        found.append(
            Notice(
                Code.MODEL_REJECTED,
                f"The fitted yields miss by {worst.max():.3g} bp at {worst.idxmax()}, where a few "
                "are usual, and the premia are no better. Short or noisy histories do that.",
                rmse_bp=worst.max(),
                tenor=worst.idxmax(),
            )
        )
    return Fit(vector, covariance, warnings=tuple(found), tables={"tenors": tenors})


@dataclass(frozen=True, eq=False)
class ACMPanel(ForecastingProblem):
    """Month-end yields at every month to ten years, with each month's mean policy rate if given."""

    kind = "panel/acm"
    estimator = Estimator(name="regression", data="panel", fit=_fit)
    figure = "premium"

    policy_rate: FloatArray | None = None

    @classmethod
    def from_record(cls, record: ProblemRecord, fit: Fit) -> Self:
        return cls(stored_panel(record), record.data["policy_rate"])

    def data(self) -> Mapping[str, Any]:
        return {**super().data(), "policy_rate": self.policy_rate}

    def head(self, count: int) -> Self:
        policy_rate = None if self.policy_rate is None else self.policy_rate[:count]
        return replace(super().head(count), policy_rate=policy_rate)

    @property
    def model_name(self) -> str:
        return ACM.name

    @property
    def names(self) -> tuple[str, ...]:
        return PARAMETERS

    @cached_property
    def shown(self) -> YieldPanel:
        return YieldPanel(self.panel.values[:, _SHOWN], YEARS[_SHOWN], self.panel.sample)

    @cached_property
    def _components(self) -> tuple[FloatArray, FloatArray]:
        """The weights that give principal components of unit variance, and the mean yields."""
        mean = self.panel.values.mean(axis=0)
        centred = (self.panel.values - mean)[:, _FIRST_COMPONENT:]
        size = centred.shape[1]
        covariance = centred.T @ centred / (len(centred) - 1)
        variances, axes = eigh(covariance, subset_by_index=(size - N_FACTORS, size - 1))
        if not variances[0] > 1e-13 * variances[-1]:
            raise FitError(
                "These curves have fewer than five independent factors, which acm needs. Use "
                "curves of a more flexible family, or afns."
            )
        weights = (axes * np.where(axes.sum(axis=0) < 0, -1, 1) / np.sqrt(variances))[:, ::-1]
        return np.pad(weights, ((_FIRST_COMPONENT, 0), (0, 0))), mean

    @cached_property
    def factors(self) -> FloatArray:
        """Each month's principal components."""
        weights, mean = self._components
        return (self.panel.values - mean) @ weights

    def regressions(self) -> tuple[FloatArray, FloatArray]:
        """The estimates and their covariance."""
        x, short = self.factors, _one_month_yield(self.panel, self.policy_rate)
        now = np.flatnonzero(np.diff(self.panel.rows) == 1)
        if len(now) < _LEAST_MONTHS - 1:
            raise InputError(
                f"acm needs {_LEAST_MONTHS} months in a row, and has {len(now) + 1}. ",
                *_LOAD_DECADES,
            )
        constant = np.column_stack([np.ones(len(x)), x])
        lagged = constant[now]
        # The intercept is estimated and then set to zero, so that it stays in the innovations.
        phi = np.linalg.lstsq(lagged, x[now + 1])[0][1:].T
        innovations = x[now + 1] - x[now] @ phi.T
        shock = np.cov(innovations.T)

        bought, sold = (self.panel.values[:, at] * YEARS[at] for at in (_HELD, _HELD - 1))
        returns = bought[now] - sold[now + 1] - MONTH * short[now, None]
        regressors = np.hstack([lagged, innovations])
        slopes = np.linalg.lstsq(regressors, returns)[0]
        variance = np.var(returns - regressors @ slopes)
        premia, beta = slopes[: 1 + N_FACTORS].T, slopes[1 + N_FACTORS :].T
        premia[:, 0] += (volatility_of(beta, shock) ** 2 + variance) / 2
        prices = np.linalg.lstsq(beta, premia)[0]

        delta = np.linalg.lstsq(constant, short)[0]
        triangle = shock[np.tril_indices(N_FACTORS)]
        vector = np.hstack(
            [phi.ravel(), triangle, prices[:, 0], prices[:, 1:].ravel(), delta, variance]
        )
        return vector, _covariance(np.kron(shock, np.linalg.inv(lagged.T @ lagged)).astype(float))

    def point_estimate(self) -> FloatArray:
        return self.regressions()[0]

    def model_at(self, vector: FloatArray) -> ACM:
        return ACM.from_vector(vector, *self._components, self.factors[-1])

    def last_state(self, fit: Fit) -> FloatArray:
        return np.array(self.factors[-1])

    def observations(self, fit: Fit) -> Sample:
        model = self.model_at(fit.vector)
        return self.panel.sample.with_values(model.delta0 + self.factors @ model.delta1)

    def model_volatility(self, fit: Fit) -> FloatArray:
        model = self.model_at(fit.vector)
        return volatility_of(model.yield_coefficients()[1][_SHOWN], model.shock / MONTH)

    def notes(self, fit: Fit) -> list[str]:
        return ["Fitted to month-end yields at every month from 1M to 10Y.", *fit.notes]

    def predicted(self, vector: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        model = self.model_at(vector)
        a, b = (part[_SHOWN] for part in model.yield_coefficients())
        law = model.real_world.transition(0.0, MONTH * np.arange(1, steps + 1))
        return a + law.mean(model.state) @ b.T, volatility_of(b, law.covariance)

    def hindcasts(self, earlier: Self, steps: int) -> FloatArray:
        model = earlier.model_at(earlier.point_estimate())
        a, b = (part[_SHOWN] for part in model.yield_coefficients())
        law = model.real_world.transition(0.0, MONTH * steps)
        return np.asarray(a + law.mean(model.factors(self.panel.values)) @ b.T)

    def expectations(
        self, fit: Fit, yields: FloatArray, years: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        model, at = self.model_at(fit.vector), _columns(years)
        factors = model.factors(yields)
        (a, b), (c, d) = (model.yield_coefficients(premium=each) for each in (True, False))
        return a[at] + factors @ b[at].T, c[at] + factors @ d[at].T


def _columns(years: FloatArray) -> IntArray:
    months = np.rint(12 * years).astype(np.int64)
    if (bad := (np.abs(12 * years - months) > 1e-6) | (months < 1) | (months > len(YEARS))).any():
        names = listing(map(tenor_label, years[bad]))
        raise InputError(f"acm has yields at whole months from 1M to 10Y, and none at {names}.")
    return months - 1


def _covariance(regression: FloatArray) -> FloatArray:
    """The sampling error of the autoregression, which is nearly all that of the prices of risk.

    The cross-section fixes their difference, the risk-neutral dynamics. ``regression`` is the
    covariance of each factor's intercept and slopes. The other parameters get no standard error.
    """
    source = np.arange(len(regression)).reshape(N_FACTORS, -1)
    taken = np.hstack([source[:, 1:].ravel(), source[:, 0], source[:, 1:].ravel()])
    at = np.flatnonzero([name.startswith(("phi", "lambda")) for name in PARAMETERS])
    covariance = np.full((len(PARAMETERS),) * 2, np.nan)
    covariance[np.ix_(at, at)] = regression[np.ix_(taken, taken)]
    return covariance
