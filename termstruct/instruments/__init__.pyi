from .arguments import price_problems
from .base import Instrument
from .bond import Bond, yield_to_worst
from .exercise import Exercise
from .fixed import cashflows
from .floater import FloatingRateNote
from .kinds import Figure, Kind, KindTable, Term, add_kind
from .linker import InflationLinkedBond
from .payments import Cashflows
from .schedule import accrued_interest, term_problems
from .swap import OvernightIndexSwap
from .swaption import Swaption
from .yields import (
    YieldRisk,
    continuous_yield,
    dirty_price_from_yield,
    money_market_yield,
    true_yield,
    yield_from_dirty_price,
    yield_risk,
)

__all__ = [
    "Bond",
    "Cashflows",
    "Exercise",
    "Figure",
    "FloatingRateNote",
    "InflationLinkedBond",
    "Instrument",
    "Kind",
    "KindTable",
    "OvernightIndexSwap",
    "Swaption",
    "Term",
    "YieldRisk",
    "accrued_interest",
    "add_kind",
    "cashflows",
    "continuous_yield",
    "dirty_price_from_yield",
    "money_market_yield",
    "price_problems",
    "term_problems",
    "true_yield",
    "yield_from_dirty_price",
    "yield_risk",
    "yield_to_worst",
]
