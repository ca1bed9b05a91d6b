"""What a user should know before trusting an estimate, whatever the method."""

import math
from collections.abc import Mapping

import numpy as np

from termstruct.codes import Code
from termstruct.estimation.estimator import Estimator, Fit
from termstruct.estimation.sample import Sample
from termstruct.estimation.series.kalman import noise_of
from termstruct.estimation.series.kappa_bias import bias_warning
from termstruct.estimation.series.problem import Problem
from termstruct.estimation.series.shocks import shape_of, shocks_of, step_moments
from termstruct.estimation.tools.optimise import jacobian
from termstruct.notices import Notice

_REJECTED, _REJECTED_BY_ANY = 0.05, 0.01  # p-values: of a method's first test, and of the rest
_FAR = 1.25  # the model's volatility over the data's, or the reverse
_STEEP = 3.0  # gamma, at which volatility grows eightfold when the rate doubles
_LARGE_RATE = 0.25
_COLLINEAR = 30.0  # the usual threshold for the condition number of a scaled design


def data_warnings(sample: Sample) -> list[str]:
    """Warnings about the series itself."""
    found = list(sample.warnings)
    size = np.abs(sample.values)
    if np.median(size) > _LARGE_RATE or size.max() > 1:
        found.append(
            Notice(
                Code.LIKELY_PERCENT,
                f"The rates reach {size.max():.4g}, so they look like percent. They are read as "
                "decimals (0.05 is 5%): divide by 100, or alpha and sigma are not fit for pricing.",
                rate=size.max(),
            )
        )
    if (still := float(np.mean(np.diff(sample.values) == 0))) > 0.5:
        found.append(
            Notice(
                Code.IRREGULAR_SERIES,
                f"The rate is unchanged in {still:.0%} of the steps, which no diffusion describes. "
                "Try weekly or monthly observations.",
                unchanged=still,
            )
        )
    return found


def estimate_warnings(
    problem: Problem, fit: Fit, estimator: Estimator, options: Mapping[str, object]
) -> list[str]:
    """Every warning, the gravest first."""
    found: list[str] = []
    if not fit.converged:
        advice = " Try a smaller model, a longer window, or hold a parameter fixed."
        advice = "" if fit.warnings else advice  # the method has its own
        found.append(
            Notice(
                Code.NOT_CONVERGED,
                f"The fit did not converge, so do not rely on these values.{advice}",
            )
        )
    found += [*data_warnings(problem.sample.shifted(-problem.shift)), *fit.warnings]
    observed = estimator.data == "series" and fit.converged
    checked = (
        _percent_settings(problem, fit),
        _rejected(fit),
        _volatility(problem, fit, noise_of(fit, options)) if observed else None,
        _reversion(problem, fit, estimator),
        None if estimator.exact_if(options) else _coarse_step(problem, fit, estimator.step_limit),
        _remote_mean(problem, fit) if observed else None,
        _steep_volatility(problem, fit) if observed else None,
        _origin(problem, fit),
        _optimistic_errors(problem, fit) if observed else None,
        _collinear(problem, fit),
    )
    return [*found, *filter(None, checked)]


def model_notes(problem: Problem, fit: Fit) -> list[str]:
    """Lines of the summary about the shift, the Feller condition and the origin of time."""
    model, lines = problem.build(fit.vector), []
    if problem.shift:
        own = "; theta is the rate's own" * (
            "theta" in problem.long_run(fit.vector).keys() - model.params
        )
        lines.append(f"The rate plus {problem.shift:g} follows the model{own}.")
    if model.feller:
        lines.append("The Feller condition 2 alpha >= sigma² holds.")
    if model.time_dependent:
        lines.append(f"Time runs from {problem.sample.labels([0])[0]}.")
    if model.decay_parameter and model.built_in():
        lines.append(
            "alpha, trend and sigma are the drift's level, its slope in time and the volatility on "
            "that date. They stay well determined when z5 is small."
        )
    return lines


def _percent_settings(problem: Problem, fit: Fit) -> str | None:
    """A shift or a held mean in percent, beside rates in decimals."""
    given = {"The shift": problem.shift}
    if "theta" in problem.fixed and problem.long_run(fit.vector):
        given["theta"] = problem.fixed["theta"] - problem.shift * problem.model.ckls_family
    limit = max(_LARGE_RATE, 2 * np.abs(problem.sample.values - problem.shift).max())
    found = [
        f"{name} is a decimal, so {value:g} means {100 * value:g}%."
        for name, value in given.items()
        if abs(value) > limit
    ]
    if not found:
        return None
    return Notice(Code.LIKELY_PERCENT, " ".join([*found, "Divide by 100 if you meant percent."]))


def _reversion(problem: Problem, fit: Fit, estimator: Estimator) -> str | None:
    line = problem.drift_line(fit.vector)
    if line is None:
        ends = np.array([problem.r.min(), problem.r.max()])
        low, high = problem.build(fit.vector).drift(ends, 0.0) + np.zeros(2)
        if problem.model.time_dependent or high <= max(low, 0.0):
            return None
        return Notice(
            Code.NO_LONG_RUN_MEAN,
            "No mean reversion: the drift points up most at the highest rates seen.",
        )
    kappa = line[1]
    if kappa < 0 or (kappa == 0 and "kappa" in problem.names):
        return Notice(
            Code.NO_LONG_RUN_MEAN,
            "No mean reversion: kappa is not positive, so there is no long-run mean or half-life, "
            "and forecasts drift away without limit.",
            kappa=float(kappa),
        )
    if estimator.data != "series":
        return None  # a panel's cross-section pins kappa down, whatever the span
    return bias_warning(problem, fit, kappa, posterior=estimator.posterior)


def _rejected(fit: Fit) -> str | None:
    for place, (name, test) in enumerate(fit.tests.items()):
        if test.p_value < (_REJECTED_BY_ANY if place else _REJECTED):
            return Notice(
                Code.MODEL_REJECTED,
                f"The {name} test rejects the model (p = {test.p_value:.2g}), so the estimates "
                "depend on the method, and their standard errors do not measure the error. Try a "
                "model with more free parameters, such as ckls.",
                test=name,
                p_value=test.p_value,
            )
    return None


@np.errstate(all="ignore")
def _volatility(problem: Problem, fit: Fit, noise: float) -> str | None:
    """The root mean square of the changes, against what the fitted model expects it to be."""
    mean, variance = step_moments(problem, fit.vector)
    expected = variance + (mean - problem.r) ** 2 + 2 * noise**2
    changes = problem.r_next - problem.r
    implied, seen = np.sqrt(np.array([expected.sum(), changes @ changes]) / problem.sample.span)
    chance = 3 * np.sqrt(expected @ expected / 2) / expected.sum()  # three errors, under the model
    if not abs(np.log(implied / seen)) > max(math.log(_FAR), np.fmin(chance, math.log(1.5))):
        return None
    return Notice(
        Code.VOLATILITY_MISSED,
        f"The fitted model's volatility over this sample is {1e4 * implied:,.1f} bp a year, but "
        f"the rate's changes show {1e4 * seen:,.1f}. Do not use it for options or risk. "
        "Try vasicek or ckls by a likelihood method, or a larger shift.",
        model=implied,
        realised=seen,
    )


def _remote_mean(problem: Problem, fit: Fit) -> str | None:
    """A long-run mean further from the data than their whole range is wide."""
    rates = problem.sample.values - problem.shift
    theta, low, high = problem.long_run(fit.vector).get("theta", math.nan), rates.min(), rates.max()
    if "theta" in problem.fixed or not (theta < 2 * low - high or theta > 2 * high - low):
        return None
    return Notice(
        Code.NO_LONG_RUN_MEAN,
        f"The long-run mean, {theta:.2%}, is far outside the rates seen ({low:.2%} to {high:.2%}). "
        "It extends a trend, and is no forecast. Use a longer window, or hold theta.",
        theta=theta,
        lowest=low,
        highest=high,
    )


def _steep_volatility(problem: Problem, fit: Fit) -> str | None:
    params = problem.build(fit.vector).params
    if not ({"sigma", "gamma"} <= set(problem.names) and params["gamma"] > _STEEP):
        return None
    return Notice(
        Code.VOLATILITY_MISSED,
        f"With gamma at {params['gamma']:.3g}, volatility grows too fast with the rate to hold "
        "outside this sample, and sigma alone means nothing. Hold gamma, or use a longer window.",
        gamma=params["gamma"],
    )


def _coarse_step(problem: Problem, fit: Fit, limit: float) -> str | None:
    line, steps = problem.drift_line(fit.vector), problem.sample.steps
    if line is None:
        return None
    # Long steps carry more of the information about the drift, so each counts by its length.
    if line[1] * (steps @ steps) / steps.sum() < limit:
        return None
    return Notice(
        Code.COARSE_APPROXIMATION,
        "The steps are long relative to the half-life, and this method assumes short ones, so "
        "kappa and sigma are distorted. Use exact or mef-quadratic.",
        kappa=float(line[1]),
    )


def _origin(problem: Problem, fit: Fit) -> str | None:
    model = problem.build(fit.vector)
    if model.positive and model.params.get("alpha", 0.0) < 0:
        return Notice(
            Code.REACHES_ZERO,
            "alpha is negative, so the drift pushes the rate through zero, out of its domain.",
            alpha=model.params["alpha"],
        )
    if model.feller is None or model.feller:
        return None
    return Notice(
        Code.REACHES_ZERO,
        f"The Feller condition 2 alpha >= sigma² fails, so the rate can {model.feller_failure}.",
    )


def _optimistic_errors(problem: Problem, fit: Fit) -> str | None:
    """A warning where the errors that come first assume more of the shocks than they show."""
    if fit.covariance is None or fit.error_kind == "hac":
        return None
    if fit.error_kind == "posterior":
        shape = shape_of(shocks_of(problem, fit.vector))
        message = Notice(
            Code.FAT_TAILS,
            f"The posterior takes the model's law as right, but {shape}, so the credible intervals "
            "are too narrow, the volatility's most of all. Compare a likelihood method's errors.",
        )
        return None if shape.normal else message
    for kind in ("hac", "sandwich"):
        robust = fit.other_errors.get(kind, fit.covariance)
        with np.errstate(all="ignore"):
            ratios = np.nan_to_num(np.sqrt(np.diag(robust) / np.diag(fit.covariance)))
        if ratios.max() >= 1.5:
            return Notice(
                Code.FAT_TAILS,
                f"The {kind} standard errors are up to {ratios.max():.1f} times the first ones: "
                f"the shocks have fat tails or clustered volatility. Trust the {kind} errors, and "
                "expect tests to reject too readily.",
                kind=kind,
                ratio=ratios.max(),
            )
    return None


def _collinear(problem: Problem, fit: Fit) -> str | None:
    if not problem.model.time_dependent:
        return None
    vector = fit.vector[: len(problem.names)]
    with np.errstate(all="ignore"):
        terms = jacobian(problem.coefficients, vector, 1e-6 * np.abs(vector) + 1e-12)[0]
    sizes = np.linalg.norm(terms, axis=0)
    used = sizes > 0
    if used.sum() < 2 or (condition := np.linalg.cond(terms[:, used] / sizes[used])) < _COLLINEAR:
        return None
    return Notice(
        Code.WEAKLY_IDENTIFIED,
        f"The drift's terms are nearly collinear over these {problem.sample.span:.3g} years "
        f"(condition number {condition:,.0f}), so the parameters that are in the drift alone are "
        "poorly determined. Use a longer window, or hold one fixed.",
        condition=float(condition),
    )
