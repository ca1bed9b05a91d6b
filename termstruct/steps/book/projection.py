"""The curve that forecasts a term rate such as Euribor: the swap curve, plus today's basis."""

import math
from dataclasses import replace

import numpy as np

from termstruct.curves.market_data import MarketData
from termstruct.instruments.fixings import growth, one_day, published_rates
from termstruct.markets.dates import add_months
from termstruct.markets.rule_books import rule_books

_OLDEST_FIXING = 7  # days


def with_projection(data: MarketData) -> MarketData:
    """A day's market data with a projection curve, if it has swaps and a recent fixing.

    The basis is that fixing's excess over the swap curve, and is held at every maturity. It is
    set once, here, so that a scenario moves the forecasts as much as it moves the swap curve.
    """
    if not data.swap or not data.swap.settlement:
        return data
    today, held = one_day(data.swap.settlement), {name.casefold() for name in data.fixings}
    for rules in rule_books()["floaters"].values():
        if rules.resets != "advance" or rules.index not in held:
            continue
        days, rates = published_rates(data.fixings, rules.index)
        if (recent := rates[(days <= today) & (days >= today - _OLDEST_FIXING)]).size:
            end = add_months(np.array([today]), 12 // rules.frequency)
            term, swapped = int(end[0]) - today, growth(data.swap, today, today, end)[0]
            basis = math.log((1 + recent[-1] * term / 360) / swapped) * 365 / term
            return replace(data, projection=data.swap.shifted(basis))
    return data
