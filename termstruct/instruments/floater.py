"""One floating-rate note."""

import datetime as dt
from dataclasses import dataclass

from termstruct.errors import InputError
from termstruct.instruments.arguments import described, fill, is_missing, one_number, optional_date
from termstruct.instruments.base import Instrument, MarketView
from termstruct.instruments.fixings import Series, one_day
from termstruct.instruments.floaters import Floaters
from termstruct.instruments.floating import FloatingCoupons
from termstruct.instruments.kinds import FLOATER
from termstruct.instruments.payments import Cashflows
from termstruct.instruments.schedule import DATE_TERMS, refuse
from termstruct.markets import Convention, convention
from termstruct.markets.conventions import floater_rules
from termstruct.markets.dates import DateLike, as_date

_PRICES = (2.5, 250.0)


@dataclass(frozen=True, init=False, repr=False)
class FloatingRateNote(Instrument):
    """A note that pays an index plus a margin, ACT/360 and never below zero: a US FRN or CCTeu.

    A US note pays quarterly, and resets daily to the last 13-week bill auction. Its fixings are
    the auctions' high discount rates, by auction date. A CCTeu pays half-yearly, on six-month
    Euribor as fixed two business days before each period.

    Parameters
    ----------
    margin : float
        The quoted spread over the index, as a decimal.
    maturity : date
        The unadjusted redemption date.
    market : str or Convention
        A market that has floaters: ``us`` or ``it``.
    index : str, optional
        The series' name among the fixings; by default ``us-13-week`` or ``euribor-6m``.
    id : str
        Its name in results and messages.
    accrual_start, first_coupon, last_coupon : date, optional
        As for ``Bond``.

    References
    ----------
    31 CFR 356, Appendix B.

    Examples
    --------
    >>> note = ts.FloatingRateNote(0.0075, "2030-10-15", market="it")
    >>> round(note.accrued("2025-12-29", pd.Series({"2025-10-13": 0.02103})), 6)
    0.594375
    """

    margin: float
    maturity: dt.date
    market: Convention
    index: str
    id: str
    accrual_start: dt.date | None
    first_coupon: dt.date | None
    last_coupon: dt.date | None
    kind = FLOATER.name

    def __init__(
        self,
        margin: float,
        maturity: DateLike,
        *,
        market: str | Convention,
        index: str | None = None,
        id: str = "",
        accrual_start: DateLike | None = None,
        first_coupon: DateLike | None = None,
        last_coupon: DateLike | None = None,
    ) -> None:
        rules = floater_rules(market)
        fill(
            self,
            margin=one_number(margin, "margin"),
            maturity=as_date(maturity, "maturity"),
            market=convention(market),
            index=rules.index if is_missing(index) or not index else str(index),
            id=str(id),
            accrual_start=optional_date(accrual_start, "accrual_start"),
            first_coupon=optional_date(first_coupon, "first_coupon"),
            last_coupon=optional_date(last_coupon, "last_coupon"),
        )
        batch = self._batch()
        refuse(batch.terms, batch.term_problems(self.maturity - dt.timedelta(1)))

    def payments(self, settlement: DateLike, data: MarketView | None = None) -> Cashflows:
        return self._batch().payments(settlement, data)

    def accrued(self, settlement: DateLike, fixings: Series) -> float:
        """Accrued interest.

        Parameters
        ----------
        settlement : date
            The day on which the buyer pays.
        fixings : Series
            The index's decimal rates by date. A missing one is an error that names it.

        Returns
        -------
        float
            Currency per 100 of face value.

        Examples
        --------
        >>> note = ts.FloatingRateNote(0.0075, "2030-10-15", market="it")
        >>> round(note.accrued("2025-11-14", pd.Series({"2025-10-13": 0.02103})), 5)
        0.23775
        """
        coupons = self._coupons(settlement, fixings)
        return coupons.amounts(coupons.rates.latest)[1]

    def clean_price_from_margin(
        self, margin: float, settlement: DateLike, fixings: Series
    ) -> float:
        """The clean price at a discount margin, with the index held at its latest fixing.

        Parameters
        ----------
        margin : float
            The discount margin, as a decimal.
        settlement : date
            The day on which the buyer pays.
        fixings : Series
            The index's decimal rates by date.

        Returns
        -------
        float
            The clean price per 100.

        Examples
        --------
        >>> note = ts.FloatingRateNote(0.0075, "2030-10-15", market="it")
        >>> euribor = pd.Series({"2025-10-13": 0.02103})
        >>> round(note.clean_price_from_margin(0.0075, "2025-10-15", euribor), 2)
        100.0
        """
        if not -0.5 < (rate := one_number(margin, "discount margin")) < 1:
            raise InputError(f"Margins are decimals: 7.5 bp is 0.00075. Got {rate:g}.")
        return self._coupons(settlement, fixings).price(rate)[0] - self.accrued(settlement, fixings)

    def discount_margin(self, price: float, settlement: DateLike, fixings: Series) -> float:
        """The spread over the index at which the payments discount to a clean price.

        Parameters
        ----------
        price : float
            The clean price per 100.
        settlement : date
            The day on which the buyer pays.
        fixings : Series
            The index's decimal rates by date.

        Returns
        -------
        float
            The decimal margin, simple ACT/360 period by period.

        Examples
        --------
        >>> note = ts.FloatingRateNote(0.0075, "2030-10-15", market="it")
        >>> round(note.discount_margin(101.0, "2025-10-15", pd.Series({"2025-10-13": 0.02103})), 4)
        0.0054
        """
        if not _PRICES[0] <= (clean := one_number(price, "price")) <= _PRICES[1]:
            raise InputError(f"Prices are per 100 of face value; got {clean:g}.")
        dirty = clean + self.accrued(settlement, fixings)
        return self._coupons(settlement, fixings).discount_margin(dirty)

    def spread_duration(self, price: float, settlement: DateLike, fixings: Series) -> float:
        """The relative fall in the dirty price for a rise in the discount margin.

        Parameters
        ----------
        price : float
            The clean price per 100.
        settlement : date
            The day on which the buyer pays.
        fixings : Series
            The index's decimal rates by date.

        Returns
        -------
        float
            Years.

        Examples
        --------
        >>> note = ts.FloatingRateNote(0.0075, "2030-10-15", market="it")
        >>> round(note.spread_duration(101.0, "2025-10-15", pd.Series({"2025-10-13": 0.02103})), 1)
        4.7
        """
        margin = self.discount_margin(price, settlement, fixings)
        return self._coupons(settlement, fixings).price(margin)[1]

    def _batch(self) -> Floaters:
        return Floaters.of([self], FloatingRateNote)

    def _coupons(self, settlement: DateLike, fixings: Series) -> FloatingCoupons:
        return self._batch().coupons(settlement, {self.index: fixings}, one_day(settlement))[0]

    def __repr__(self) -> str:
        return described(self, self.margin, ("id", "index", *DATE_TERMS[1:]))
