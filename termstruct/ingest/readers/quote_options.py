"""What a user can say about a file of quotes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, Self

import pandas as pd

from termstruct import names
from termstruct.errors import choose
from termstruct.ingest.tables.source import Readable, Source
from termstruct.markets import Convention
from termstruct.markets.dates import DateLike

_CHOICES = {
    "price_type": ("clean", "dirty"),
    "price_unit": names.PRICE_UNITS,
    "bill_quote": ("price", "discount"),
    "coupon_per": ("year", "payment"),
}


@dataclass(frozen=True, kw_only=True)
class QuoteOptions:
    """The options of ``read_quotes``."""

    market: str | Convention | None = None
    date: DateLike | None = None
    include: Sequence[str] = ()
    price_type: str | None = None
    price_unit: str | None = None
    bill_quote: str | None = None
    coupon_unit: str | None = None
    coupon_per: str | None = None
    discount_unit: str | None = None
    margin_unit: str | None = None
    settlement_lag: int | None = None
    terms: Readable | Sequence[Readable] | None = None
    skip_bad_rows: bool = False
    held: Callable[[], pd.DataFrame] | None = None
    """Gives the stored bonds, for a file that has no terms."""
    usual_market: Callable[[], str | None] | None = None
    """Gives the market of a file that shows none."""

    def checked(self) -> Self:
        """The same with each choice in its usual spelling."""
        given = {name: getattr(self, name) for name in _CHOICES}
        chosen: dict[str, Any] = {
            name: choose(value, _CHOICES[name], name.replace("_", " "))
            for name, value in given.items()
            if value
        }
        words = self.include.split(",") if isinstance(self.include, str) else self.include or ()
        include = tuple(choose(word, names.INCLUDES, "kind to include") for word in words)
        return replace(self, include=include, **chosen)

    def files_of_terms(self) -> list[Readable]:
        """``terms`` as a list."""
        if isinstance(self.terms, str | PathLike | Source):
            return [self.terms]
        return list(self.terms or ())
