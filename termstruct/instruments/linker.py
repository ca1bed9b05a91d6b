"""One inflation-linked bond."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from termstruct.errors import InputError
from termstruct.instruments.arguments import (
    described,
    fill,
    is_missing,
    one_number,
    one_yield,
    optional_date,
    price_problems,
)
from termstruct.instruments.base import Instrument, MarketView
from termstruct.instruments.bond import Bond
from termstruct.instruments.fixings import Series, one_day
from termstruct.instruments.indexation import ASSUMED_INFLATION, Indexation, PriceIndex
from termstruct.instruments.kinds import LINKER
from termstruct.instruments.linkers import Linkers, real_figures
from termstruct.instruments.payments import Cashflows
from termstruct.instruments.schedule import DATE_TERMS, refuse, schedule
from termstruct.instruments.yields import dirty_price_from_yield
from termstruct.markets import Convention, convention
from termstruct.markets.conventions import linker_rules
from termstruct.markets.dates import DateLike, as_date


@dataclass(frozen=True, init=False, repr=False)
class InflationLinkedBond(Instrument):
    """A bond whose coupons and principal follow a price index: a TIPS, gilt, BTP€i or OAT€i.

    Its clean price is real, and the invoice is that plus real accrued interest, times the index
    ratio. Gilts with the eight-month lag are quoted with their uplift instead. Real yields ignore
    the deflation floor and seasonality, as the market's do.

    Parameters
    ----------
    coupon : float
        The real rate a year, as a decimal.
    maturity : date
        The unadjusted redemption date.
    market : str or Convention
        A market that has linkers: ``us``, ``uk``, ``it``, ``fr``, ``de`` or ``es``.
    base_index : float, optional
        The reference index on the dated date. By default it is read from the index.
    index : str, optional
        The series' name among the fixings; by default ``us-cpi``, ``uk-rpi`` or ``eu-hicpxt``.
    index_lag : int
        The indexation lag in months: 3, or 8 for the older gilts.
    id : str
        Its name in results and messages.
    accrual_start, first_coupon, last_coupon : date, optional
        As for ``Bond``. ``accrual_start`` is the dated date, and is needed without ``base_index``.

    References
    ----------
    31 CFR 356, Appendix B. UK Debt Management Office, *Formulae for Calculating Gilt Prices from
    Yields*.

    Examples
    --------
    >>> tips = ts.InflationLinkedBond(0.03625, "2008-01-15", market="us", base_index=161.55484)
    >>> cpi = pd.Series({"1998-07": 163.2, "1998-08": 163.4})
    >>> round(tips.invoice_price(99.797017, "1998-10-15", cpi), 5)
    101.78482
    """

    coupon: float
    maturity: dt.date
    market: Convention
    base_index: float | None
    index: str
    index_lag: int
    id: str
    accrual_start: dt.date | None
    first_coupon: dt.date | None
    last_coupon: dt.date | None
    kind = LINKER.name

    def __init__(
        self,
        coupon: float,
        maturity: DateLike,
        *,
        market: str | Convention,
        base_index: float | None = None,
        index: str | None = None,
        index_lag: int = 3,
        id: str = "",
        accrual_start: DateLike | None = None,
        first_coupon: DateLike | None = None,
        last_coupon: DateLike | None = None,
    ) -> None:
        rules = linker_rules(market)
        lag = rules.lags[0] if is_missing(index_lag) else one_number(index_lag, "index_lag")
        if lag not in rules.lags:
            raise InputError(f"index_lag is {' or '.join(map(str, rules.lags))} here; got {lag:g}.")
        fill(
            self,
            coupon=one_number(coupon, "coupon"),
            maturity=as_date(maturity, "maturity"),
            market=convention(market),
            base_index=None if is_missing(base_index) else one_number(base_index, "base_index"),
            index=rules.index if is_missing(index) or not index else str(index),
            index_lag=int(lag),
            id=str(id),
            accrual_start=optional_date(accrual_start, "accrual_start"),
            first_coupon=optional_date(first_coupon, "first_coupon"),
            last_coupon=optional_date(last_coupon, "last_coupon"),
        )
        if self.base_index is None and self.accrual_start is None:
            raise InputError("A linker needs its base_index, or its dated date as accrual_start.")
        schedule(self._batch().terms, self.maturity - dt.timedelta(1), self.market)

    def payments(self, settlement: DateLike, data: MarketView | None = None) -> Cashflows:
        return self._batch().payments(settlement, data)

    def reference_index(self, date: DateLike, levels: Series) -> float:
        """The day's reference index, between the levels of three and two months before.

        Parameters
        ----------
        date : date
            Any day.
        levels : Series
            The price index by month.

        Returns
        -------
        float
            The level, to five decimals.

        Examples
        --------
        >>> tips = ts.InflationLinkedBond(0.03, "2006-04-15", market="us", base_index=154.63333)
        >>> tips.reference_index("1996-04-16", pd.Series({"1996-01": 154.4, "1996-02": 154.9}))
        154.65
        """
        day = one_day(date, "date")
        index = PriceIndex.of({self.index: levels}, self.index, linker_rules(self.market), day)
        if np.isnan(level := index.reference(np.array([day]))[0]):
            refuse(self._batch().terms, {0: index.lack(day)})
        return float(level)

    def index_ratio(self, settlement: DateLike, levels: Series) -> float:
        """The reference index over the base; under the eight-month lag, the next coupon's uplift.

        Parameters
        ----------
        settlement : date
            The day on which the buyer pays.
        levels : Series
            The price index by month.

        Returns
        -------
        float
            The ratio, to five decimals under the three-month lag.

        Examples
        --------
        >>> tips = ts.InflationLinkedBond(0.03, "2006-04-15", market="us", base_index=154.63333)
        >>> tips.index_ratio("1996-04-16", pd.Series({"1996-01": 154.4, "1996-02": 154.9}))
        1.00011
        """
        return float(self._linked(settlement, levels).ratio()[0])

    def accrued(self, settlement: DateLike, levels: Series) -> float:
        """The accrued interest that is invoiced, with its uplift.

        Parameters
        ----------
        settlement : date
            The day on which the buyer pays.
        levels : Series
            The price index by month.

        Returns
        -------
        float
            Currency per 100 of face value; negative when ex-dividend.

        Examples
        --------
        >>> tips = ts.InflationLinkedBond(0.03625, "2008-01-15", market="us", base_index=161.55484)
        >>> round(tips.accrued("1998-10-15", pd.Series({"1998-07": 163.2, "1998-08": 163.4})), 6)
        0.915983
        """
        return float(self._linked(settlement, levels).assumed().accrued[0])

    def invoice_price(self, price: float, settlement: DateLike, levels: "Series | None") -> float:
        """What the buyer pays at a quoted clean price.

        Parameters
        ----------
        price : float
            The clean price per 100, as the market quotes it.
        settlement : date
            The day on which the buyer pays.
        levels : Series
            The price index by month.

        Returns
        -------
        float
            Currency per 100 of face value, with accrued interest.

        Examples
        --------
        >>> tips = ts.InflationLinkedBond(0.03625, "2008-01-15", market="us", base_index=161.55484)
        >>> cpi = pd.Series({"1998-07": 163.2, "1998-08": 163.4})
        >>> round(tips.invoice_price(100.0, "1998-10-15", cpi), 4)
        101.99
        """
        linked = self._linked(settlement, levels)
        flows, clean = linked.assumed(), np.array([one_number(price, "price")])
        quoted = flows if self.index_lag == 8 else linked.real
        refuse(self._batch().terms, price_problems(quoted, clean))
        return float((clean * (1 if self.index_lag == 8 else linked.ratio()) + flows.accrued)[0])

    def real_yield(
        self, price: float, settlement: DateLike, levels: "Series | None" = None
    ) -> float:
        """The real yield at a quoted clean price.

        Parameters
        ----------
        price : float
            The clean price per 100, as the market quotes it.
        settlement : date
            The day on which the buyer pays.
        levels : Series, optional
            The price index by month. Only the eight-month lag needs it, and then assumes 3%
            inflation after the last level published by settlement.

        Returns
        -------
        float
            The decimal yield, in the market's convention.

        Examples
        --------
        >>> tips = ts.InflationLinkedBond(0.03875, "2009-01-15", market="us", base_index=164)
        >>> round(tips.real_yield(99.811030, "1999-01-15"), 6)
        0.03898
        """
        if self.index_lag != 8:
            return self._real_bond().yield_from_clean_price(price, settlement)
        linked, dirty = (
            self._linked(settlement, levels),
            self.invoice_price(price, settlement, levels),
        )
        return float(real_figures(linked, linked.ratio(), np.array([dirty]))[0][0])

    def clean_price_from_real_yield(
        self, rate: float, settlement: DateLike, levels: "Series | None" = None
    ) -> float:
        """The quoted clean price at a real yield.

        Parameters
        ----------
        rate : float
            The real yield, as a decimal.
        settlement : date
            The day on which the buyer pays.
        levels : Series, optional
            As for ``real_yield``.

        Returns
        -------
        float
            The clean price per 100, as the market quotes it.

        Examples
        --------
        >>> tips = ts.InflationLinkedBond(0.03875, "2009-01-15", market="us", base_index=164)
        >>> round(tips.clean_price_from_real_yield(0.03898, "1999-01-15"), 6)
        99.81103
        """
        if self.index_lag != 8:
            return self._real_bond().clean_price_from_yield(rate, settlement)
        flows, m = self._linked(settlement, levels).assumed(), self.market.compounding
        nominal = m * ((1 + one_yield(rate, True) / m) * (1 + ASSUMED_INFLATION) ** (1 / m) - 1)
        return float((dirty_price_from_yield(flows, nominal) - flows.accrued)[0])

    def _batch(self) -> Linkers:
        return Linkers.of([self], InflationLinkedBond)

    def _real_bond(self) -> Bond:
        dates = {name: getattr(self, name) for name in DATE_TERMS}
        return Bond(self.coupon, market=self.market, id=self.id, **dates)

    def _linked(self, settlement: DateLike, levels: "Series | None") -> Indexation:
        batch, day = self._batch(), one_day(settlement)
        fixings = {} if levels is None else {self.index: levels}
        refuse(batch.terms, batch.index_problems(settlement, fixings, day))
        return next(batch.indexations(settlement, fixings, day))[1]

    def __repr__(self) -> str:
        options = ("id", "base_index", "index", "index_lag", *DATE_TERMS[1:])
        return described(self, self.coupon, options)
