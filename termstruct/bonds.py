"""Fixed-coupon bonds and their conventions, gathered from ``instruments`` and ``markets``."""

from termstruct.instruments.arguments import price_problems
from termstruct.instruments.bond import Bond, yield_to_worst
from termstruct.instruments.exercise import Exercise
from termstruct.instruments.fixed import cashflows
from termstruct.instruments.payments import Cashflows
from termstruct.instruments.schedule import accrued_interest, term_problems
from termstruct.instruments.yields import (
    YieldRisk,
    continuous_yield,
    dirty_price_from_yield,
    money_market_yield,
    true_yield,
    yield_from_dirty_price,
    yield_risk,
)
from termstruct.markets import Convention, convention

__all__ = [
    "Bond",
    "Cashflows",
    "Convention",
    "Exercise",
    "YieldRisk",
    "accrued_interest",
    "cashflows",
    "continuous_yield",
    "convention",
    "dirty_price_from_yield",
    "money_market_yield",
    "price_problems",
    "term_problems",
    "true_yield",
    "yield_from_dirty_price",
    "yield_risk",
    "yield_to_worst",
]
