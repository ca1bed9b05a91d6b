"""One entry point that draws any result, and the table of each result's figures."""

import os
from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from termstruct.curves import Curve, CurveFit
from termstruct.curves.breakeven import Breakevens
from termstruct.errors import InputError, choose
from termstruct.estimation import Comparison, Diagnostics, Estimate
from termstruct.estimation.bootstrap.result import Bootstrap
from termstruct.estimation.panel.term_premium import TermPremium
from termstruct.estimation.series.cross_section import CrossSection
from termstruct.estimation.series.nonparametric.fit import Nonparametric
from termstruct.estimation.series.study.density import DensityStudy
from termstruct.estimation.series.study.parameters import Study
from termstruct.models import Simulation
from termstruct.notices import Use
from termstruct.pricing import Valuation
from termstruct.pricing.model import PricingModel
from termstruct.report.canvas import figure_of
from termstruct.report.chart import Chart, Panels
from termstruct.report.figures import book, curves, estimates, factors, studies
from termstruct.risk.attribution import Explanation
from termstruct.risk.backtest_result import Backtest
from termstruct.risk.components import Components
from termstruct.risk.horizon import HorizonRisk
from termstruct.risk.replay import Replay
from termstruct.risk.value_at_risk import ValueAtRisk

DEFAULT = "default"
_METHOD_TABLES = ("posterior", "smoothed", "implied_probabilities")


def _own_figure(estimate: Estimate, **options: object) -> Chart | Panels:
    """The problem's or the method's own figure where there is one, and else the fit."""
    own = (table.replace("_", "-") for table in _METHOD_TABLES if table in estimate.tables)
    return FIGURES[Estimate][estimate.problem.figure or next(own, "fit")](estimate, **options)


FIGURES: dict[type, dict[str, Callable[..., Chart | Panels]]] = {
    Curve: {DEFAULT: curves.forwards, "forwards": curves.forwards},
    CurveFit: {DEFAULT: curves.quotes, "forwards": curves.forwards, "residuals": curves.residuals},
    pd.DataFrame: {
        DEFAULT: curves.zero_history,
        "changes": curves.changes,
        "parameters": curves.parameters,
    },
    pd.Series: {DEFAULT: curves.series},
    Breakevens: {DEFAULT: lambda both: curves.breakevens(both.nominal, both.real)},
    Estimate: {
        DEFAULT: _own_figure,
        "fit": estimates.fit,
        "diagnostics": lambda estimate: estimates.diagnostics(estimate.diagnostics()),
        "posterior": estimates.posterior,
        "traces": estimates.traces,
        "path": estimates.imputed_path,
        "implied-probabilities": estimates.implied_probabilities,
        "smoothed": factors.smoothed,
        "factors": factors.factors,
        "volatility": factors.volatility,
        "forecast": factors.forecast,
        "premium": factors.own_premia,
        "swaptions": factors.swaptions,
    },
    Diagnostics: {DEFAULT: estimates.diagnostics},
    CrossSection: {DEFAULT: estimates.cross_section},
    Simulation: {DEFAULT: estimates.fan},
    TermPremium: {DEFAULT: factors.premia},
    Comparison: {DEFAULT: studies.comparison},
    Bootstrap: {DEFAULT: studies.bootstrap},
    Nonparametric: {DEFAULT: studies.nonparametric},
    Study: {DEFAULT: studies.study},
    DensityStudy: {DEFAULT: studies.density_study},
    PricingModel: {DEFAULT: book.pricing_model},
    Valuation: {DEFAULT: book.sensitivities, "holdings": book.holdings},
    HorizonRisk: {DEFAULT: book.horizon_risk},
    ValueAtRisk: {DEFAULT: book.value_at_risk},
    Replay: {DEFAULT: book.replay},
    Backtest: {DEFAULT: book.backtest},
    Explanation: {DEFAULT: book.causes},
    Components: {DEFAULT: book.components},
}
"""For each type of result, the function that describes each kind of figure."""


def plot(
    result: object,
    path: str | os.PathLike[str] | None = None,
    *,
    kind: str = DEFAULT,
    **options: object,
) -> Figure:
    """Draw any of termstruct's results.

    Parameters
    ----------
    result : object
        A result, such as a ``CurveFit``, an ``Estimate`` or a ``Valuation``. The result of a step
        gives the figure that its command draws.
    path : str or path, optional
        A PNG, SVG or PDF file to save the figure to.
    kind : str
        Which of the result's figures to draw. An unknown kind is an error that lists them.
    **options
        The figure's own options.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. It is made without pyplot, so it needs no display.

    Examples
    --------
    >>> paths = ts.simulate(ts.Vasicek(theta=0.03, kappa=0.5, sigma=0.01), r0=0.02, steps=12,
    ...                     dt=1 / 12, paths=50, seed=1)
    >>> figure = ts.plot(paths, "paths.png")
    """
    if hasattr(type(result), "_drawing"):
        if (drawing := result._drawing()) is None:  # type: ignore[attr-defined]
            words = "This result has no figure. Some steps make theirs only if they are given "
            raise InputError(words, Use("plot"), ".")
        # The step's options belong to its own kind of figure.
        own: dict[str, Any] = dict(drawing.options)
        if kind not in (DEFAULT, own.get("kind")):
            own = {"kind": kind}
        own |= options
        return plot(drawing.subject, path, **own)
    if not isinstance(result, Figure | Chart | Panels):
        result = _describer(result, kind)(result, **options)
    if isinstance(result, Chart):
        result = Panels([result])
    figure = figure_of(result) if isinstance(result, Panels) else result
    if path is not None:
        figure.savefig(path, dpi=150)
    return figure


def _describer(result: object, kind: str) -> Callable[..., Chart | Panels]:
    kinds: dict[str, Callable[..., Chart | Panels]] = {}
    for result_type in reversed(type(result).__mro__):
        kinds |= FIGURES.get(result_type, {})
    if not kinds:
        known = ", ".join(sorted(each.__name__ for each in FIGURES))
        raise InputError(f"There is no figure for a {type(result).__name__}. Plot one of: {known}.")
    return kinds[choose(kind, kinds, "kind of figure")]
