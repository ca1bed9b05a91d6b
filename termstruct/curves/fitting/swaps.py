"""The curve of overnight-index swaps, from their par rates."""

import datetime as dt
from collections.abc import Callable

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.curves.base import Curve, restated
from termstruct.curves.fitting.bootstrap import bootstrap, forward_warnings
from termstruct.curves.fitting.quotes import from_tenors, multipliers
from termstruct.curves.fitting.reasons import Reason
from termstruct.curves.fitting.result import CurveFit, poor_fit_warning
from termstruct.curves.fitting.settings import FitSettings
from termstruct.curves.fitting.solve import bond_weights, solve
from termstruct.curves.fitting.tables import tenor_rows
from termstruct.curves.units import check_yields
from termstruct.errors import FitError, InputError, listing
from termstruct.instruments.swaps import swap_periods
from termstruct.markets import Convention
from termstruct.markets.dates import as_dates, as_days
from termstruct.notices import Use


class _Swaps:
    """Spot-starting swaps, with each period's three dates as places in ``times``."""

    def __init__(self, market: Convention, date: dt.date, years: FloatArray) -> None:
        periods, today = swap_periods(market, date, years), as_days(date)[0]
        days, places = np.unique([periods.start, periods.end, periods.paid], return_inverse=True)
        self.times = (days - today) / 365
        self._start, self._end, self._paid = places.reshape(3, -1)
        self._swap, self._firsts, self._accrual = periods.swap, periods.starts, periods.accrual
        last = np.append(periods.starts[1:], len(periods.swap)) - 1
        self.maturities = as_dates(periods.end[last])
        self.nodes = self.times[self._paid[last]]

    def par_rates(self, curve: Curve) -> FloatArray:
        """The fixed rates at which the swaps are worth nothing."""
        return self.errors(np.zeros(len(self.nodes)), curve._integral(self.times))[0]

    def errors(
        self, rates: FloatArray, integral: FloatArray
    ) -> tuple[FloatArray, Callable[[FloatArray], FloatArray]]:
        """The curve's par rates less these, and their derivative, as ``bootstrap`` takes them.

        Compounded daily, the index grows by ``D(start) / D(end)`` over a period.
        """
        discounts = np.exp(-integral[self._paid])
        growth = np.exp(integral[self._end] - integral[self._start])
        values = discounts * (growth - 1 - rates[self._swap] * self._accrual)
        annuities = np.add.reduceat(discounts * self._accrual, self._firsts)

        def derivative(change: FloatArray) -> FloatArray:
            floating = (discounts * growth)[:, None] * (change[self._end] - change[self._start])
            by_period = floating - values[:, None] * change[self._paid]
            return np.asarray(np.add.reduceat(by_period, self._firsts) / annuities[:, None])

        return np.add.reduceat(values, self._firsts) / annuities, derivative


def fit_swap_rates(
    years: FloatArray, rates: FloatArray, date: dt.date, market: Convention, settings: FitSettings
) -> CurveFit:
    """The fit to the result of ``by_tenor``. Warnings are only recorded.

    A smooth family is fitted to the bootstrap's zero rates at its nodes.
    """
    if not years.all():
        raise InputError("A swap needs a tenor above 0. Leave the overnight fixing out.")
    if settings.screen:
        raise InputError(
            "Swap rates are not screened. Leave a bad one out with ", Use("exclude"), "."
        )
    cautions, rows = (
        check_yields(rates[~np.isnan(rates)]),
        tenor_rows(years, rates, "ois", settings),
    )
    rows["reason"][np.isnan(rates)] = Reason.MISSING.field("rate")
    used = rows["used"] = rows["reason"] == ""
    if not used.any():
        raise FitError(f"Every swap is left out: {listing(sorted(set(rows['reason'])))}.")
    every = _Swaps(market, date, years)
    swaps, quoted = every if used.all() else _Swaps(market, date, years[used]), rates[used]
    if (repeated := np.diff(swaps.nodes) <= 0).any():
        raise InputError(
            f"Two swaps mature together, at {listing(rows['id'][used][1:][repeated])}. Keep one."
        )
    exact = bootstrap(
        swaps.nodes,
        swaps.nodes * np.log1p(quoted),
        swaps.times,
        lambda integral: swaps.errors(quoted, integral),
        settings.interpolation,
    )
    curve: Curve = restated(exact, span=(0.0, float(swaps.nodes[-1])))
    prices, weights = 100 * exact.discount(every.nodes), np.full(len(quoted), 1 / len(quoted))
    if settings.method == "bootstrap":
        notes = forward_warnings(exact)
    else:
        zeros = from_tenors(swaps.nodes, 0 * quoted, prices[used], 1)
        weights = bond_weights(zeros, settings, multipliers(rows, settings)[used])
        curve, notes = solve(zeros, weights, settings, None)
    fitted = every.par_rates(curve)
    rows |= {"maturity": every.maturities, "years": every.nodes, "weight": np.zeros(len(used))}
    rows |= {"price": prices, "model_price": 100 * curve.discount(every.nodes)}
    rows |= {"yield": rates, "model_yield": fitted, "error_bp": 1e4 * (rates - fitted)}
    rows["weight"][used] = weights
    notes += filter(None, [poor_fit_warning(rows), *cautions])
    return CurveFit(restated(curve, settlement=date), date, None, settings, tuple(notes), rows)
