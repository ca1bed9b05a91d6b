"""The small-sample bias of the speed of mean reversion, and the one warning about it."""

import math

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.codes import Code
from termstruct.estimation.bootstrap.result import Bootstrap
from termstruct.estimation.estimator import Fit
from termstruct.estimation.result import Estimate
from termstruct.estimation.series.problem import Problem
from termstruct.estimation.series.shocks import step_moments
from termstruct.models.exponentials import affine_b
from termstruct.notices import Notice, without_code

_OPENING = "kappa is biased upward"
_MATERIAL = 0.1  # as a share of kappa
_STEPS = 48  # the bias depends on the span, and hardly on how finely it is observed
_LONGEST = 12.0  # kappa times the span; a longer sample is scaled from this one, as 1 / span
_LOG_NODES, _LOG_WIDTH = np.linspace(-14, 14, 113, retstep=True)


def kappa_bias(problem: Problem, fit: Fit) -> float | None:
    """The mean error of kappa if the fitted model were true: what a parametric bootstrap finds.

    It is worked out for a Gaussian rate with the fit's mean, speed and average variance, started
    at the first observation. That gives about 4/T on T years (Tang and Chen, 2009), or 2/T with
    the mean known; more on a short sample, and less from a start far from the mean.
    """
    long_run = problem.long_run(fit.vector) if "kappa" in problem.names else {}
    if math.isnan(theta := long_run.get("theta", math.nan)):
        return None
    kappa, span = math.log(2) / long_run["half_life"], problem.sample.span
    level_free = bool({"alpha", "theta"} & set(problem.names))
    with np.errstate(all="ignore"):
        variance = step_moments(problem, fit.vector)[1] / affine_b(2 * kappa, problem.dt)
    if not (volatility := math.sqrt(np.nanmean(variance))) > 0:
        return None
    first = (problem.sample.values[0] - problem.shift - theta) / volatility

    def on_grid(steps: int) -> float:
        step = min(span, _LONGEST / kappa) / steps
        start = first / math.sqrt(affine_b(2 * kappa, step))
        return (
            -_autoregression_bias(math.exp(-kappa * step), start, steps, level_free) * steps / span
        )

    continuous = 2 * on_grid(_STEPS) - on_grid(_STEPS // 2)  # Richardson's limit of fine steps
    # Tang and Chen's factor for the sample's own step. Their expansion fails on very long ones.
    growth = math.exp(min(kappa * span / len(problem.r), 1.0))
    return continuous * ((5 + 2 * growth + growth**2) / 8 if level_free else (3 + growth**2) / 4)


def _autoregression_bias(rho: float, first: float, steps: int, level_free: bool) -> float:
    """The exact bias of least squares in ``x' = rho x + e``, with unit shocks, from ``first``.

    The error is the ratio x'e / x'x, where x = mean + response e, centred if the level is free.
    Its expectation is the integral over s > 0 of E[x'e exp(-s x'x)] (Sawa, 1978).
    """
    t = np.arange(steps)
    lags = t[:, None] - t - 1
    response, mean = np.where(lags >= 0, rho ** np.abs(lags), 0.0), first * rho**t
    if level_free:
        response, mean = response - response.mean(axis=0), mean - mean.mean()
    left, values, right = np.linalg.svd(response)
    mean, cross = left.T @ mean, (right @ left).T  # x'e = (mean + values u)' cross u, u normal
    s: FloatArray = np.exp(_LOG_NODES)[:, None] / (mean @ mean + values @ values)
    shrink = 1 / (1 + 2 * s * values**2)  # the variance of u under the weight exp(-s x'x)
    centre = -2 * s * values * mean * shrink
    weight = np.exp((np.log(shrink) / 2 - s * mean**2 * shrink).sum(axis=1))
    moment = ((mean * shrink) * (centre @ cross.T)).sum(axis=1) + shrink @ (
        values * cross.diagonal()
    )
    return float((s[:, 0] * weight) @ moment * _LOG_WIDTH)


def bias_warning(problem: Problem, fit: Fit, kappa: float, *, posterior: bool) -> str | None:
    """A warning if the bias is more than a tenth of kappa."""
    if (bias := kappa_bias(problem, fit)) is None or bias <= _MATERIAL * kappa:
        return None
    cure = "A prior can offset it." if posterior else "A bootstrap measures and corrects it."
    return Notice(
        Code.KAPPA_BIAS,
        f"{_OPENING} by about {bias:.2g} on these {problem.sample.span:.3g} years of data, so the "
        f"true half-life is probably longer. {cure}",
        bias=bias,
        years=problem.sample.span,
    )


def own_warnings(estimate: Estimate, draws: Bootstrap | None) -> list[str]:
    """An estimate's warnings, with the bias of kappa as its bootstrap measured it, if it did."""
    if draws is None or not math.isfinite(bias := draws.bias.get("kappa", math.nan)):
        return list(estimate.warnings)
    kept = without_code(estimate.warnings, Code.KAPPA_BIAS)
    if len(kept) < len(estimate.warnings) and bias > _MATERIAL * draws.estimates["kappa"]:
        kept.append(
            Notice(
                Code.KAPPA_BIAS,
                f"{_OPENING} by about {bias:.2g}, as the bootstrap measures it, so the true "
                "half-life is probably longer. Use the bootstrap's interval.",
                bias=bias,
            )
        )
    return kept


def combined_warnings(estimate: Estimate, draws: Bootstrap | None) -> list[str]:
    """The warnings of an estimate and of its bootstrap, with one account of kappa's bias."""
    return [*own_warnings(estimate, draws), *(draws.warnings if draws else ())]
