"""Charts of filtered and factor models: states, volatility, forecasts, premia and swaptions."""

import numpy as np
import pandas as pd

from termstruct.errors import InputError
from termstruct.estimation import Estimate
from termstruct.estimation.panel.term_premium import TermPremium, term_premium
from termstruct.models.gaussian.nelson_siegel import FACTORS
from termstruct.report.chart import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    Axis,
    Chart,
    Mark,
    Panels,
    band,
    by_day,
    dots,
    in_bp,
    in_percent,
    line,
    mark,
    rule,
)
from termstruct.report.figures.estimates import time_axis
from termstruct.tenors import tenor_label

_MATURITY = Axis("Maturity", "years")
_RECENT = 60
_MOST_LINES = 6


def _within_band(values: pd.Series, errors: pd.Series, label: str, colour: str) -> list[Mark]:
    """A line within its 95% band, from normal standard errors."""
    width = 1.96 * errors.to_numpy()
    return [
        band(values.index, values - width, values + width, label, colour),
        line(values.index, values, label, colour, size=1.1),
    ]


def smoothed(estimate: Estimate) -> Panels:
    """The smoothed short rate with its 95% band beside the observations, whole and close up."""
    if "smoothed" not in estimate.tables.get("smoothed", ()):
        raise InputError("This estimate has no smoothed rate. Use kalman with noise, or a panel.")
    path = estimate.tables["smoothed"]
    if "yields" in estimate.tables:
        observed = estimate.tables["yields"].iloc[:, 0]
        label = f"{observed.name} yield"
    else:
        observed, label = path["observed"], "observed"

    def marks(rows: slice) -> list[Mark]:
        part, seen = path.iloc[rows], observed.iloc[rows]
        return [
            dots(seen.index, seen, label, GREY, size=1 if len(part) > 200 else 2.5),
            *_within_band(part["smoothed"], part["std_error"], "smoothed, with 95% band", BLUE),
        ]

    rate, last = in_percent("Rate"), f"The last {min(_RECENT, len(path))} observations"
    charts = [
        Chart(f"The short rate under {estimate.model_name}", marks(slice(None)), y=rate),
        Chart(last, marks(slice(-_RECENT, None)), time_axis(estimate.sample), rate, "none"),
    ]
    return Panels(charts, height=5.6)


def factors(estimate: Estimate, *, steps: int | None = None) -> Panels:
    """The smoothed factors, above the last yields and their forecast ``steps`` (a year) ahead."""
    if FACTORS[0] not in estimate.tables.get("smoothed", ()):
        raise InputError("This estimate has no Nelson-Siegel factors. Use afns, or another figure.")
    table, marks = estimate.tables["smoothed"], []
    for name, colour in zip(FACTORS, PALETTE, strict=False):
        marks += _within_band(table[name], table[f"{name}_std_error"], name, colour)
    title = f"The factors of {estimate.model_name}, with 95% bands"
    across = Axis("Years" if estimate.window is None else "")
    history = Chart(title, marks, across, in_percent("Factor"), "above")
    return Panels([history, forecast(estimate, steps=steps)], height=6.4)


def forecast(estimate: Estimate, *, steps: int | None = None) -> Chart:
    """The last yields and their forecast ``steps`` (a year) ahead."""
    panel = estimate.panel
    steps = steps or max(round(1 / panel.sample.dt), 1)
    ahead = estimate.forecast(steps).query(f"step == {steps:d}").set_index("years")
    last, shown = panel.sample.labels([len(panel.values) - 1])[0], np.isin(panel.years, ahead.index)
    label = f"forecast at step {steps}, with 95% band"
    marks = [
        *_within_band(ahead["zero"], ahead["std_error"], label, BLUE),
        dots(panel.years[shown], panel.values[-1, shown], f"observed, {last}", INK, size=4),
    ]
    return Chart("Zero yields", marks, _MATURITY, in_percent("Yield"), "above")


def volatility(estimate: Estimate, *, steps: int | None = None) -> Chart | Panels:
    """The model's volatility against the realised one; with ``steps``, above that forecast."""
    if "volatility" not in estimate.tables:
        raise InputError("This estimate has no volatility by tenor. Estimate a model on a panel.")
    chart = volatility_by_tenor(estimate.tables["volatility"], estimate.model_name)
    return Panels([chart, forecast(estimate, steps=steps)], height=6.4) if steps else chart


def volatility_by_tenor(table: pd.DataFrame, model: str) -> Chart:
    """From a table of ``years``, and of ``model`` and ``realised`` as decimals a year."""
    marks = [
        line(table["years"], table["model"], model, BLUE),
        dots(table["years"], table["realised"], "realised", INK, size=4),
    ]
    highest = table[["model", "realised"]].max().max()
    limits = (0.0, 1.15 * highest) if 0 < highest < np.inf else None
    return Chart(
        "Volatility of zero rates", marks, _MATURITY, in_bp("", "bp a year", limits=limits)
    )


def own_premia(estimate: Estimate, *, steps: int | None = None) -> Chart | Panels:
    """The term premia on the estimate's own dates; with ``steps``, that forecast instead."""
    if steps:
        return forecast(estimate, steps=steps)
    return premia(term_premium(estimate, tenors=("2Y", "5Y", "10Y")))


def premia(result: TermPremium) -> Panels:
    """The last tenor's yield and its expected part, and the premium at every tenor."""
    days, tenor = result.fitted.index, result.fitted.columns[-1]
    split = [
        by_day(days, result.fitted[tenor], "fitted yield", INK),
        by_day(days, result.expected[tenor], "expected short rates", ORANGE),
    ]
    parts = [rule(0), *(by_day(days, each, str(name)) for name, each in result.premium.items())]
    charts = [
        Chart(f"The {tenor} zero yield under {result.model}", split, y=in_percent()),
        Chart("Term premia", parts, y=in_percent(), legend="above"),
    ]
    return Panels(charts, height=6, shared_x=True)


def swaptions(estimate: Estimate) -> Panels:
    """Market and model volatilities by expiry, above the error of every quote."""
    if "quotes" not in estimate.tables:
        raise InputError("This estimate was not calibrated to swaptions.")
    table = estimate.tables["quotes"]
    tenors, groups, marks = np.unique(table["tenor"]), {"market": table}, []
    if not table["expiry"].is_unique:
        shown = np.unique(tenors[np.linspace(0, tenors.size - 1, _MOST_LINES).round().astype(int)])
        groups = {f"{tenor_label(each)} swap": table[table["tenor"] == each] for each in shown}
    for (label, rows), colour in zip(groups.items(), PALETTE, strict=False):
        marks.append(dots(rows["expiry"], rows["market"], label, colour, size=4))
        marks.append(line(rows["expiry"], rows["model"], "", colour, marker="_", size=1.1))
    title = f"Market (dots) and {estimate.model_name} (lines): {estimate.problem.describe()}"
    errors = table.pivot_table(index="tenor", columns="expiry", values="error_bp")
    grid = mark("heat", list(map(tenor_label, np.unique(table["expiry"]))), errors)
    swaps = Axis("Swap", rows=list(map(tenor_label, tenors)))
    charts = [
        Chart(title, marks, Axis("Expiry", "years"), in_bp("Normal volatility"), "beside"),
        Chart(f"Model less market: RMSE {_rmse(table):.2f} bp", [grid], Axis("Expiry"), swaps),
    ]
    return Panels(charts, height=7.2)


def swaption_errors(estimate: Estimate) -> Chart:
    """The same errors as columns, which a page and a workbook can draw."""
    table = estimate.tables["quotes"]
    title = f"Estimate {estimate.id}: model less market, RMS {_rmse(table):.2f}"
    return Chart(title, [mark("columns", table.index, table["error_bp"])], y=Axis(unit="bp"))


def _rmse(quotes: pd.DataFrame) -> float:
    return float(np.sqrt(np.mean(quotes["error_bp"] ** 2)))
