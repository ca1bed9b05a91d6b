"""Telling rates in percent, and tenors in months or days, from ones that are merely unusual."""

from collections.abc import Iterable

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.codes import Code
from termstruct.errors import InputError, listing
from termstruct.notices import Notice
from termstruct.tenors import tenor_years

LONGEST_YEARS = 150
"""The longest curves in use, those for insurers' liabilities, end here."""
_HIGH, _VERY_HIGH = 0.3, 0.6


def impossible_rates(middle: float, long: float) -> bool:
    """Whether no market has had these medium-term and long-term rates."""
    return min(middle, long) > 1 or max(middle, long) < -0.25


def looks_like_percent(short: float, long: float) -> bool:
    """Whether the rates are a low-rate market's in percent, to judge by their shape.

    A market with rates of 30% and more has a flat or inverted curve, and long rates have never
    been far below zero.
    """
    return (long > _HIGH and short < long / 3) or max(short, long) < -0.1


def unusual_rates(short: float, long: float) -> bool:
    """Whether the rates are more likely to be in percent than true."""
    return looks_like_percent(short, long) or long > _VERY_HIGH


def check_yields(yields: FloatArray) -> list[Notice]:
    """Refuse yields, in order of tenor, that are in percent; give a warning where they may be."""
    largest = float(yields[np.abs(yields).argmax()])
    if abs(largest) >= 1:
        raise InputError(
            f"A yield of {largest:g} would be {largest:.0%}. Give decimals: 4% is 0.04."
        )
    if looks_like_percent(yields[0], yields[-1]):
        raise InputError(
            f"Yields that run from {yields[0]:.0%} to {yields[-1]:.0%} look like percent. "
            "Give decimals: 0.4% is 0.004."
        )
    if abs(largest) > _HIGH:
        words = f"Yields reach {abs(largest):.0%}. If they are in percent, divide them by 100."
        return [Notice(Code.LIKELY_PERCENT, words, rate=largest)]
    return []


def check_bare_tenors(tenors: Iterable[str | float]) -> None:
    """``check_tenors`` for those of the tenors that are written without a unit."""
    bare = [each for each in tenors if not (isinstance(each, str) and each.strip()[-1:].isalpha())]
    check_tenors(np.unique([tenor_years(each) for each in bare]))


def check_tenors(numbers: FloatArray) -> None:
    """Refuse bare numbers, in order, that look more like months or days than years."""
    if not numbers.size or (longest := numbers[-1]) < 36:
        return
    whole_years = longest % 12 == 0
    in_months = whole_years and not (numbers[numbers > 9] % 3).any() and not (numbers % 1).any()
    in_days = longest > 60 and numbers[0] >= 7
    too_long = longest > LONGEST_YEARS or (longest > 100 and (whole_years or numbers[0] > 1))
    if in_months or in_days or too_long:
        raise InputError(
            f"Tenors are in years, and {listing(f'{n:g}' for n in numbers)} reach {longest:g}. "
            f"Are they months or days? Write each with its unit, as '{longest:g}M', "
            f"'{longest:g}D' or '{longest:g}Y'."
        )
