"""A day's stored quotes as clean prices, and as spreads over that day's curves."""

import numpy as np
import pandas as pd

from termstruct.arrays import FloatArray
from termstruct.errors import InputError
from termstruct.pricing.book import Book
from termstruct.pricing.context import PricingContext
from termstruct.pricing.neighbours import LEVEL_NOISE, neighbours_spreads
from termstruct.steps.book.holdings import matured, security
from termstruct.steps.book.market_day import MarketDay

_COLUMNS = ["kind", "family", "coupon", "maturity", "years", "clean", "spread", "usual", "suspect"]


def family(kinds: "pd.Series[str]") -> "pd.Series[str]":
    """The kinds whose spreads can be compared: bills, notes and bonds are one."""
    return kinds.astype(str).where(~kinds.isin(("bond", "note", "bill", "zero")), "fixed")


def at_clean_prices(quotes: pd.DataFrame, day: MarketDay) -> pd.DataFrame:
    """The quotes, with each dirty price made clean at its own settlement; NaN if it cannot be."""
    terms = quotes.reset_index(drop=True).drop(columns="price_type")
    prices = terms["price"].to_numpy(float).copy()
    dirty = terms[(quotes["price_type"] == "dirty").to_numpy()]
    for settlement in dirty["settlement"].unique():
        rows = dirty[dirty["settlement"] == settlement]
        prices[rows.index] = np.nan
        context = PricingContext(day.data, None, settlement.date())
        if book := _book(rows, context, {"price": np.nan}):
            lines = book.frame["line"].to_numpy()
            accrued = book.gathered(lambda group: group.flows.accrued)
            scale = book.gathered(lambda group: group.quote_scale)
            prices[lines] = (terms["price"].to_numpy()[lines] - accrued) / scale
    return terms.assign(price=prices)


def quoted_spreads(quotes: pd.DataFrame, day: MarketDay) -> pd.DataFrame:
    """One day's quotes by security, each with its spread over the curve.

    ``usual`` marks the bonds on their market's own conventions, and ``suspect`` the quotes that
    the fit screened out.
    """
    clean = at_clean_prices(quotes[~matured(quotes, pd.Timestamp(day.settlement))], day)
    clean = clean[clean["price"].notna()]
    context = PricingContext(day.data, None, day.settlement)
    if (book := _book(clean, context, {"quote": clean["price"].to_numpy()})) is None:
        return pd.DataFrame(columns=_COLUMNS).astype({"usual": bool, "suspect": bool})
    fits = [each.fit for each in (day.curve, day.real) if each and each.fit]
    screened = [name for fit in fits for name in fit.residuals["id"][fit.screened]]
    table = book.frame.assign(
        family=family(book.frame["kind"]),
        years=book.gathered(lambda group: group.years),
        clean=book.numbers("quote"),
        spread=book.spreads(),
        usual=book.gathered(lambda group: group.on_usual_terms) > 0,
        suspect=book.frame["id"].isin(screened),
    )[_COLUMNS].set_axis(security(book.frame["id"]))
    return table[~table.index.duplicated()]


def interpolated(
    quoted: pd.DataFrame, wanted: pd.DataFrame, noise: float = LEVEL_NOISE
) -> FloatArray:
    """For each wanted bond, the spread of the sound quotes of its family; NaN if there are none."""
    spreads = np.full(len(wanted), np.nan)
    sound = quoted[quoted["usual"] & ~quoted["suspect"]]
    for name in sound["family"].unique():
        peers, rows = sound[sound["family"] == name], (wanted["family"] == name).to_numpy()
        spreads[rows] = neighbours_spreads(
            _places(peers), peers["spread"].to_numpy(float), _places(wanted[rows]), noise
        )
    return spreads


def _places(bonds: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    coupons = np.where(bonds["family"] == "floater", 0.0, bonds["coupon"].to_numpy(float))
    return bonds["years"].to_numpy(float), coupons


def _book(
    quotes: pd.DataFrame, context: PricingContext, given: dict[str, FloatArray | float]
) -> Book | None:
    """The quotes that can be valued, with their index as ``line``."""
    try:
        return Book.of(quotes.assign(line=quotes.index), context, None, given, skip_bad_rows=True)
    except InputError:  # none can
        return None
