"""The estimator interface: the data that a method takes, the models it suits, and its ``Fit``."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from inspect import signature
from typing import Any, Literal

import pandas as pd
from scipy.special import chdtrc

from termstruct.arrays import FloatArray
from termstruct.errors import UnsupportedError

DataKind = Literal["series", "panel", "quotes"]

RUN_OPTIONS = ("jobs", "scheduler", "progress")
"""Options that say where the work is done. They change no result and are never stored."""


@dataclass(frozen=True)
class TestResult:
    """A test statistic, its degrees of freedom, and the chance of a larger one under the null."""

    __test__ = False  # not one for pytest to collect

    statistic: float
    df: int
    p_value: float


def chi_square(statistic: float, df: int) -> TestResult:
    """A test whose statistic is chi-square under the null."""
    return TestResult(float(statistic), int(df), float(chdtrc(df, max(statistic, 0.0))))


@dataclass(frozen=True, eq=False)
class Fit:
    """An estimator's answer, from which ``estimate`` makes an ``Estimate``.

    Attributes
    ----------
    vector : ndarray of shape (k,)
        The model's free parameters in the order of ``problem.names``, then the ``extras``.
    covariance : ndarray of shape (k, k), optional
        Their covariance; NaN for a parameter on a bound.
    converged : bool
        Whether the search reached its optimum.
    loglik : float, optional
        The log-likelihood, with its constants.
    tests : mapping of str to TestResult
        Specification tests by name.
    warnings, notes : tuple of str
        Reasons for caution, and plain facts for the summary.
    tables : mapping of str to DataFrame
        The method's own output.
    draws : DataFrame, optional
        Posterior draws, a column a parameter.
    extras : tuple of str
        The names of estimates that are not the model's, such as measurement noise.
    other_errors : mapping of str to ndarray of shape (k, k)
        Other versions of the covariance, by name.
    error_kind : str, optional
        What ``covariance`` is: ``hessian``, ``sandwich``, ``hac``, ``jackknife`` or ``posterior``.
    at_limit : bool
        Whether the best fit is a limit of the model, whose own parameters ``vector`` then holds.

    Examples
    --------
    >>> ts.Fit(np.array([0.2]), covariance=np.array([[1e-4]])).converged
    True
    """

    vector: FloatArray
    covariance: FloatArray | None = None
    converged: bool = True
    loglik: float | None = None
    tests: Mapping[str, TestResult] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    draws: pd.DataFrame | None = None
    extras: tuple[str, ...] = ()
    other_errors: Mapping[str, FloatArray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    error_kind: str | None = None
    at_limit: bool = False


def _suits_any(model: object) -> str | None:
    return None


def _never(options: Mapping[str, object]) -> bool:
    return False


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """A method of estimation. Other code reads its fields, and never compares its name.

    Parameters
    ----------
    name : str
        The method's name in results and in the store.
    fit : callable
        ``fit(problem, **options)`` returns a ``Fit``. Its keyword-only parameters are the
        method's options.
    data : {"series", "panel", "quotes"}
        What it is fitted to: one rate series, a panel of zero yields, or option quotes.
    unsupported : callable
        ``unsupported(model)`` says why the method does not suit a model class, or returns None.
    posterior : bool
        Whether it draws from a posterior distribution, and so takes priors and no bootstrap.
    filtered : bool
        Whether it runs a Kalman filter, whose innovations a bootstrap can resample.
    smoothed : bool
        Whether it always smooths its moment conditions, and so takes a bandwidth without ``hac``.
    step_limit : float
        The value of kappa times the time step above which its approximation distorts the result.
    exact_if : callable
        ``exact_if(options)`` says whether these options remove that approximation.

    Examples
    --------
    >>> def quadratic_variation(problem):
    ...     squares = np.log(problem.r_next / problem.r) ** 2 / problem.dt
    ...     return ts.Fit(np.sqrt([squares.mean()]))
    >>> mine = ts.Estimator(name="quadratic-variation", fit=quadratic_variation)
    >>> truth = ts.Vasicek(theta=0.04, kappa=0.5, sigma=0.01)
    >>> rates = ts.simulate(truth, r0=0.04, steps=500, dt=1 / 12, seed=1).values[0]
    >>> ts.estimate(rates, "dothan", method=mine, dt=1 / 12).method
    'quadratic-variation'
    """

    name: str
    fit: Callable[..., Fit]
    data: DataKind = "series"
    unsupported: Callable[[Any], str | None] = field(default_factory=lambda: _suits_any)
    posterior: bool = False
    filtered: bool = False
    smoothed: bool = False
    step_limit: float = math.inf
    exact_if: Callable[[Mapping[str, object]], bool] = field(default_factory=lambda: _never)

    @cached_property
    def options(self) -> dict[str, object]:
        """The options that the method takes, with their defaults."""
        parameters = signature(self.fit).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def absent(name: str) -> Estimator:
    """A stand-in for the user's own estimator behind a stored estimate. It cannot refit."""
    return Estimator(name=name, fit=_refuse)


def _refuse(problem: object) -> Fit:
    raise UnsupportedError(
        "The store keeps an estimate, but not the code of your own estimator, so it cannot be "
        "refitted. Call estimate again with that estimator."
    )
