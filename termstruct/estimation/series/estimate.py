"""The one entry point: any model, by any method that suits it."""

import warnings
from collections.abc import Mapping

from numpy.typing import ArrayLike

from termstruct.codes import Code
from termstruct.errors import ConvergenceWarning, DataWarning
from termstruct.estimation.estimator import RUN_OPTIONS
from termstruct.estimation.result import Estimate
from termstruct.estimation.sample import Rates, Sample, as_sample
from termstruct.estimation.series import checks, methods
from termstruct.estimation.series.health import data_warnings
from termstruct.estimation.series.methods import Method
from termstruct.estimation.series.series_problem import SeriesProblem
from termstruct.models import Model, Parameter
from termstruct.notices import Notice


def estimate(
    rates: Rates,
    model: str | type[Model],
    *,
    method: Method | None = None,
    dt: float | str | None = None,
    times: ArrayLike | None = None,
    fixed: Mapping[str, float] | None = None,
    shift: float = 0.0,
    **options: object,
) -> Estimate:
    """Estimate a short-rate model from a series of rates. No starting values are needed.

    Parameters
    ----------
    rates : Series or array_like of shape (n,)
        Decimal rates, oldest first. A Series indexed by date gives the time steps. NaN is missing.
    model : str or Model class
        Such as ``"cir"`` or ``CIR``, or a class of your own.
    method : str or Estimator, optional
        ``exact``, ``euler``, ``hermite``, ``mef``, ``mef-quadratic``, ``gmm``, ``gmm-iterated``,
        ``gmm-cue``, ``el``, ``et``, ``gel-cue``, ``etel`` (those four also with ``-smoothed``),
        ``kalman`` or ``bayes``. The default is ``exact`` if the model has it, and else ``euler``.
    dt : float or "calendar", optional
        Equal steps of this many years, or days over 365. By default, inferred from the dates.
    times : array_like of shape (n,), optional
        Each observation's time in years, in place of dates and ``dt``.
    fixed : mapping, optional
        Parameters, or ``theta``, to hold at known values.
    shift : float
        A decimal added to the rate before the model applies, so that CIR can take negative rates.
    **options
        The method's own: ``covariance`` (likelihoods; by default it follows the residuals),
        ``variant`` (hermite), ``optimal_weights`` (mef),
        ``moments``, ``hac`` and ``bandwidth`` (moment methods), ``noise`` (kalman), and
        ``priors``, ``chains``, ``draws``, ``warmup``, ``substeps`` and ``seed`` (bayes).

    Returns
    -------
    Estimate
        Parameters in decimals and years, with their standard errors, tests and warnings.

    References
    ----------
    Chan, K. C., Karolyi, G. A., Longstaff, F. A. and Sanders, A. B. (1992). An empirical comparison
    of alternative models of the short-term interest rate. Journal of Finance 47(3).

    Aït-Sahalia, Y. (2002). Maximum likelihood estimation of discretely sampled diffusions: a
    closed-form approximation approach. Econometrica 70(1).

    Bibby, B. M. and Sørensen, M. (1995). Martingale estimation functions for discretely observed
    diffusion processes. Bernoulli 1(1/2).

    Newey, W. K. and Smith, R. J. (2004). Higher order properties of GMM and generalized empirical
    likelihood estimators. Econometrica 72(1).

    Roberts, G. O. and Stramer, O. (2001). On inference for partially observed nonlinear diffusion
    models using the Metropolis-Hastings algorithm. Biometrika 88(3).

    Examples
    --------
    >>> truth = ts.Vasicek(theta=0.04, kappa=0.5, sigma=0.01)
    >>> rates = ts.simulate(truth, r0=0.04, steps=500, dt=1 / 12, seed=1).values[0]
    >>> estimate = ts.estimate(rates, "vasicek", dt=1 / 12)
    >>> round(estimate.params["sigma"], 2)
    0.01
    """
    sample = as_sample(rates, dt=dt, times=times)
    result = fit_sample(sample, model, method=method, fixed=fixed, shift=shift, options=options)
    for message in data_warnings(sample):
        warnings.warn(message, DataWarning, stacklevel=2)
    if not result.converged:
        message = Notice(
            Code.NOT_CONVERGED,
            f"{result.model_name} by {result.method} did not converge.",
            model=result.model_name,
            method=result.method,
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result


def fit_sample(
    sample: Sample,
    model: str | type[Model],
    *,
    method: Method | None = None,
    fixed: Mapping[str, float] | None = None,
    shift: float = 0.0,
    options: Mapping[str, object] | None = None,
    errors: bool = True,
) -> Estimate:
    """``estimate`` for loops: warnings stay in the result, and ``errors`` may be skipped."""
    options = options or {}
    problem = pose(
        sample, model, method=method, fixed=fixed, shift=shift, options=options, errors=errors
    )
    return Estimate(problem, problem.solve(**options))


def pose(
    sample: Sample,
    model: str | type[Model],
    *,
    method: Method | None,
    fixed: Mapping[str, float] | None,
    shift: float,
    options: Mapping[str, object],
    errors: bool = True,
) -> SeriesProblem:
    """The problem that these settings describe, once they and the sample have been checked."""
    cls = checks.series_model(model)
    estimator = methods.estimator_for(method or methods.default_method(cls))
    methods.check_pair(cls, estimator)
    shift = Parameter("shift").checked(shift, cls.name)
    held = checks.checked_fixed(cls, estimator, fixed or {}, shift)
    kept = {name: value for name, value in options.items() if name not in RUN_OPTIONS}
    problem = SeriesProblem(
        sample.shifted(shift),
        cls,
        estimator.name,
        held,
        shift,
        errors,
        estimator=estimator,
        options=kept,
    )
    checks.check_problem(problem)
    methods.check_options(estimator, options)
    return problem
