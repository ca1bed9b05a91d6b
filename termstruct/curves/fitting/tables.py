"""Fitting a curve to a table by tenor: zero yields, par yields or discount factors."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from termstruct.arrays import FloatArray
from termstruct.curves.base import restated
from termstruct.curves.compounding import PERIODS, to_continuous
from termstruct.curves.fitting import quotes as day
from termstruct.curves.fitting.quotes import Rows
from termstruct.curves.fitting.reasons import Reason
from termstruct.curves.fitting.result import CurveFit
from termstruct.curves.fitting.selected import Selection, fit_selection
from termstruct.curves.fitting.settings import FitSettings
from termstruct.curves.interpolated import check_discounts
from termstruct.curves.units import check_yields
from termstruct.errors import FitError, InputError, choose
from termstruct.instruments.schedule import numbers
from termstruct.notices import Use
from termstruct.tenors import tenor_label, tenor_years


def by_tenor(tenors: Iterable[str | float], values: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Years and values in order of tenor. A NaN is a missing value."""
    years, given = np.array([tenor_years(tenor) for tenor in tenors]), numbers(values, "yield")
    if len(years) != len(given):
        raise InputError(f"There are {len(years)} tenors but {len(given)} yields.")
    if np.isnan(given).all():
        raise FitError("There are no yields to fit.")
    order = np.lexsort((given, years))
    return years[order], given[order]


def tenor_rows(years: FloatArray, coupons: FloatArray, kind: str, settings: FitSettings) -> Rows:
    """The table's rows, with the reason for each that the settings leave out."""
    if settings.kinds is not None:
        raise InputError("Yields by tenor have no kinds of instrument to choose from.")
    if settings.screen_history or settings.real:
        asked = Use("real" if settings.real else "screen_history")
        raise InputError("The option ", asked, " is for bond quotes, not for tables.")
    rows: Rows = {
        "id": np.array([tenor_label(value) for value in years.tolist()]),
        "kind": np.full(len(years), kind, dtype=object),
        "coupon": coupons,
        "maturity": np.full(len(years), "NaT", dtype="datetime64[D]"),
        "years": years,
    }
    rows["reason"] = day.selection(rows, settings, bonds=False)
    return rows


def fit_tenors(
    years: FloatArray, values: FloatArray, kind: str, compounding: str | None, settings: FitSettings
) -> CurveFit:
    """The fit to the result of ``by_tenor``. Warnings are only recorded."""
    if kind == "discount":
        check_discounts(years[~np.isnan(values)], values[~np.isnan(values)])
        years, values = years[years > 0], values[years > 0]
        if np.isnan(values).all():
            raise FitError("There is no discount factor later than time 0.")
    live, times = ~np.isnan(values), np.maximum(years, day.INSTANT)
    cautions = [] if kind == "discount" else check_yields(values[live])
    frequency, coupons = 1, np.zeros(len(years))
    if kind == "par":
        frequency = PERIODS[choose(compounding or "semiannual", PERIODS, "coupon frequency")]
        coupons, prices = values, np.full(len(years), 100.0)
    elif kind == "zero":
        prices = 100 * np.exp(-times * to_continuous(values, times, compounding or "continuous"))
    else:
        prices = 100 * values
    rows = tenor_rows(years, coupons, kind, settings)
    rows["reason"][~live] = Reason.MISSING.field("yield")
    instruments = day.from_tenors(years[live], coupons[live], prices[live], frequency)
    curve, notes = fit_selection(
        Selection(rows, live, instruments), settings, None, screening=bool(settings.screen)
    )
    if kind == "discount" and settings.method == "bootstrap" and curve.span:
        curve = restated(curve, span=(0.0, curve.span[1]))
    return CurveFit(curve, None, None, settings, (*notes, *cautions), rows, None, frequency)
