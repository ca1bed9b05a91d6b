"""Charts of an estimate from one series: its fit, its residuals, its posterior and its forecast."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from termstruct.errors import InputError
from termstruct.estimation import Diagnostics, Estimate
from termstruct.estimation.diagnostics import autocorrelations
from termstruct.estimation.sample import Sample
from termstruct.estimation.series.series_problem import transitions_of
from termstruct.models import Simulation
from termstruct.report.chart import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Axis,
    Chart,
    Panels,
    as_array,
    band,
    dots,
    histogram,
    in_bp,
    in_percent,
    line,
    mark,
    rings,
    rule,
)

if TYPE_CHECKING:
    from termstruct.estimation.series.cross_section import CrossSection

_LAGS = 20
_MARKED = 5
_ROW_HEIGHT, _PATH_HEIGHT = 1.45, 2.9
_FEWEST_FOR_A_FAN = 20
_EXAMPLE_PATHS = 3


def time_axis(sample: Sample) -> Axis:
    """The axis of a sample's index: of dates, which need no name, or of years."""
    return Axis("Years" if sample.dates is None else "")


def fit(estimate: Estimate) -> Panels:
    """The series with its long-run mean, and its changes inside the model's 95% band."""
    problem, sample = transitions_of(estimate), estimate.sample
    rates = [line(sample.index, sample.values, "rate", size=1.1)]
    theta = estimate.derived.get("theta", (math.nan,))[0]
    low, high = sample.values.min(), sample.values.max()
    if 2 * low - high < theta < 2 * high - low:
        rates.append(rule(theta, f"long-run mean {theta:.2%}", ORANGE, dashes="--"))
    drift, log_diffusion = problem.coefficients(estimate.vector)
    centre, half = drift * problem.dt, ndtri(0.975) * np.exp(log_diffusion) * np.sqrt(problem.dt)
    when = sample.index[1:]
    moves = [
        band(when, centre - half, centre + half, "", ORANGE, opacity=0.4),
        dots(when, np.diff(sample.values)),
    ]
    caveat = " (did not converge)" * (not estimate.converged)
    charts = [
        Chart(f"{estimate.model_name} by {estimate.method}{caveat}", rates, y=in_percent("Rate")),
        Chart("Changes, and the model's 95% band", moves, time_axis(sample), in_bp("Change")),
    ]
    return Panels(charts, height=5.2, shared_x=True)


def diagnostics(checks: Diagnostics) -> Panels:
    """Residuals in time, against the normal law, as probabilities, and their autocorrelation."""
    normal = checks.residuals["normal"]
    values, count = normal.to_numpy(), len(normal)
    largest = np.flatnonzero(normal.index.isin(checks.outliers().index))
    in_time = [
        dots(normal.index, values, "residual"),
        rings(normal.index, values, largest, "largest"),
    ]
    expected = ndtri((np.arange(count) + 0.5) / count)
    ranked = [
        line(expected, expected, "if normal", GREY, size=1),
        dots(expected, np.sort(values), "in order"),
    ]
    bins = histogram(checks.residuals["pit"], 20 if count >= 400 else 10, (0, 1), density=True)
    chances = [mark("histogram", *bins), rule(1)]
    lags, chance = np.arange(1, min(_LAGS, count // 2) + 1), 1.96 / count**0.5
    memory = [mark("span", [], chance, colour=GREY, low=as_array(-chance))]
    for power, label in ((1, "residuals"), (2, "their squares")):
        memory.append(mark("columns", lags, autocorrelations(values**power, len(lags)), label))
    size = Axis("Residual", "standard deviations")
    charts = [
        Chart("In time, the five largest ringed", in_time, y=size, legend="none"),
        Chart("Against the normal law", ranked, Axis("Normal quantile"), size, "none"),
        Chart(
            "Probability integral (flat if right)", chances, Axis("Probability"), Axis("Density")
        ),
        Chart(
            f"Autocorrelation (95% band ±{chance:.2f})",
            memory,
            Axis("Lag", "steps"),
            legend="below",
        ),
    ]
    return Panels(charts, 2, 6, f"Residuals of {checks.title}")


def implied_probabilities(estimate: Estimate) -> Panels:
    """The series, and the weight that each of its steps needs for the model to hold."""
    if "implied_probabilities" not in estimate.tables:
        raise InputError(f"{estimate.method} has no implied probabilities. Use el, et or etel.")
    sample, title = estimate.sample, "Implied probabilities"
    p = estimate.tables["implied_probabilities"]["probability"].to_numpy()
    weight, when, axis = len(p) * p, sample.index[1:], Axis("Multiple of equal weight")
    rates, weights = [line(sample.index, sample.values, "rate", size=1.1)], [rule(1)]
    if np.ptp(weight) < 1e-4:
        title += ": all equal, as the moments hold exactly"
        axis = replace(axis, limits=(0, 2))
    else:
        extreme = np.argsort(-np.abs(np.log(np.maximum(weight, 1e-300))))[:_MARKED]
        rates.append(rings(when, sample.values[1:], extreme, "the five most reweighted steps"))
        weights.append(rings(when, weight, extreme))
        if weight.max() > 5:
            limits = min(weight.min(), 0) - 0.1, 1.4 * weight.max()
            axis = replace(axis, spacing="symlog", limits=limits)
    charts = [
        Chart(f"{estimate.model_name} by {estimate.method}", rates, y=in_percent("Rate")),
        Chart(title, [*weights, dots(when, weight)], time_axis(sample), axis),
    ]
    return Panels(charts, height=5.2, shared_x=True)


def posterior(estimate: Estimate) -> Panels:
    """The traces, above the imputed path."""
    above = traces(estimate)
    return replace(
        above,
        charts=[*above.charts, replace(imputed_path(estimate), height=1.9)],
        height=above.height + _PATH_HEIGHT - 0.7,
        title=f"Posterior of {estimate.model_name}, in decimals and years",
    )


def traces(estimate: Estimate) -> Panels:
    """Each chain's draws after the warm-up, and their histogram with the 95% credible interval."""
    _check_posterior(estimate)
    assert estimate.draws is not None  # a posterior table comes with its draws
    table, charts = estimate.tables["posterior"], []
    for name, row in table.iterrows():
        values = estimate.draws[name]
        chains = [
            line(range(len(chain)), chain, size=0.4, opacity=0.7)
            for _, chain in values.groupby(estimate.draws["chain"])
        ]
        pad = 0.05 * np.ptp(values)
        axis = Axis(limits=(values.min() - pad, values.max() + pad) if pad else None)
        health = f"{name}: R-hat {row['r_hat']:.3f}, effective sample {row['ess_bulk']:,.0f}"
        draw = Axis("Draw" * (name == table.index[-1]), limits=(0, len(chains[0].x) - 1))
        middles, shares = histogram(values, 40)
        shape = [
            mark("profile", shares, middles, colour=GREY),
            mark("span", [], row["upper"], colour=BLUE, low=as_array(row["lower"])),
        ]
        interval = f"95%: {row['lower']:.3g} to {row['upper']:.3g}"
        charts += [
            Chart(health, chains, draw, axis, height=0.9),
            Chart(interval, shape, Axis(ticks=0), replace(axis, ticks=0), height=0.9),
        ]
    title = f"Chains of {estimate.model_name}, in decimals and years"
    return Panels(charts, 2, _ROW_HEIGHT * len(table) + 0.7, title, widths=(3, 1))


def imputed_path(estimate: Estimate) -> Chart:
    """The observations, and the rate between them with its pointwise 95% band."""
    _check_posterior(estimate)
    path = estimate.tables["path"]
    when, seen = path["date" if "date" in path else "time"], path["observed"].to_numpy(bool)
    marks = [
        band(when, path["lower"], path["upper"], "95% band", BLUE, opacity=0.3),
        line(when, path["median"], "median", size=0.8),
        dots(when[seen], path["median"][seen], "observed", INK, size=2 if seen.sum() < 200 else 1),
    ]
    across = Axis("" if "date" in path else "Years")
    return Chart("Imputed path", marks, across, in_percent("Rate"), "above")


def _check_posterior(estimate: Estimate) -> None:
    if "posterior" not in estimate.tables:
        raise InputError(f"An estimate by {estimate.method} has no posterior. Use bayes.")


def cross_section(view: "CrossSection") -> Panels:
    """Each day's parameters from its curve, against the path that the series' estimate implies."""
    converged, charts = view.estimate.converged, []
    series = " against the series" if converged else " (the fit to the series did not converge)"
    series = " (the series' fit is the limit z5 = 0)" if view.estimate.fit.at_limit else series
    titles = ("z1, %", "z3 exp(-z5 t), % a year", "z4 exp(-2 z5 t), % a year", "z5, per year")
    for name, title in zip(view.observed, titles, strict=True):
        marks = [dots(view.observed.index, view.observed[name], "curves")]
        if converged:  # a search that ran away ends at values that would flatten the curves'
            marks.append(line(view.implied.index, view.implied[name], "series"))
        charts.append(Chart(title, marks, y=Axis(scale=1 if name == "z5" else 100), legend="below"))
    return Panels(charts, 2, 5.6, f"Vasicek-Svensson: each day's curve{series}", shared_x=True)


def fan(simulation: Simulation, *, history: Sample | None = None) -> Panels:
    """The median, the middle 50% and 90% and a few paths, after any observed ``history``.

    Too few paths for quantiles are drawn as they are.
    """
    times, paths, marks, across = simulation.times, simulation.values, [], "Years"
    if history is not None:
        before = history.times - history.times[-1]
        recent = before >= -2 * (times[-1] - times[0])
        marks = [line(times[0] + before[recent], history.values[recent], "observed", INK, size=1)]
        across = f"Years from {history.labels([len(history) - 1])[0]}"
    if len(paths) < _FEWEST_FOR_A_FAN:
        marks += [line(times, path, size=0.9) for path in paths]
    else:
        q = simulation.quantiles((0.05, 0.25, 0.5, 0.75, 0.95))
        marks += [
            band(times, q[0.05], q[0.95], "5% to 95%", BLUE),
            band(times, q[0.25], q[0.75], "25% to 75%", BLUE, opacity=0.4),
            *(line(times, path, "single paths", GREY, size=0.6) for path in paths[:_EXAMPLE_PATHS]),
            line(times, q[0.5], "median", BLUE),
        ]
    chart = Chart(simulation.description, marks, Axis(across), in_percent("Short rate"), "below")
    return Panels([chart], height=4.0)
