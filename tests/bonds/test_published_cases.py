"""Figures that issuers, exchanges and dealers have published."""

import datetime as dt
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from termstruct import bonds
from termstruct.instruments import Bond, cashflows
from termstruct.markets import convention

UK = convention("uk")


def printed(text):
    """A published figure, good to half its last digit."""
    digit = 10.0 ** Decimal(text).as_tuple().exponent
    return pytest.approx(float(text), abs=min(0.5 * digit, 5e-5))


def test_every_reference_case_matches_to_its_printed_digits(shared):
    cases = pd.read_csv(shared / "reference/bond-cases.csv", dtype=str, keep_default_na=False)
    assert len(cases) > 30
    for case in cases.itertuples():
        market = convention(case.market)
        if case.yield_rule == "treasury":
            market = replace(market, yield_rule="treasury")
        bond = Bond(
            float(case.coupon_pct) / 100,
            case.maturity,
            market=market,
            accrual_start=case.accrual_start or None,
            first_coupon=case.first_coupon or None,
        )
        if case.trade_date:
            assert str(market.settle(case.trade_date)) == case.settlement, case
        if case.accrued:
            assert bond.accrued(case.settlement) == printed(case.accrued), case
        if not case.yield_pct:
            continue
        rate = float(case.yield_pct) / 100
        if case.dirty:
            assert bond.dirty_price_from_yield(rate, case.settlement) == printed(case.dirty), case
        elif case.source == "Tradeweb":  # here the price came first, rounded to three decimals
            found = bond.yield_from_clean_price(float(case.clean), case.settlement)
            assert found == pytest.approx(rate, abs=0.05e-4), case
        else:
            assert bond.clean_price_from_yield(rate, case.settlement) == printed(case.clean), case


# The files give no issue dates. The first pair is documented; the others are the only accrual
# starts that give the files' accrued interest, and the yields then check them.
FIRST_PERIODS = {
    "GB00BPSNB460": ("2024-01-11", "2024-09-07"),
    "GB00BPJJKN53": ("2023-10-12", None),
    "GB00BPJJKP77": ("2023-11-16", None),
}


def gilts(shared, kind):
    files = ("gilt-T24-history.csv", "gilt-TS27-history.csv", "gilts-2023-12-01.csv")
    table = pd.concat(pd.read_csv(shared / "data/bonds" / name) for name in files)
    table = table[table["Type"] == kind]
    first = [FIRST_PERIODS.get(isin, (None, None)) for isin in table["ISIN"]]
    table = table.assign(
        coupon=table["Coupon"].fillna(0) / 100,
        maturity=pd.to_datetime(table["Maturity"], dayfirst=True),
        settlement=UK.settle(pd.to_datetime(table["Close of Business Date"], dayfirst=True)),
        accrual_start=[start for start, _ in first],
        first_coupon=[coupon for _, coupon in first],
        kind="bill" if kind == "Bills" else "bond",
    )
    return table[table["settlement"] < table["maturity"]]


def test_gilts_match_tradeweb(shared):
    table = gilts(shared, "Conventional")
    flows = cashflows(table, table["settlement"], UK)
    assert len(table) == 389
    assert flows.accrued == pytest.approx(table["Accrued Interest"].fillna(0), abs=5e-7)

    dirty = table["Clean Price"].to_numpy() + flows.accrued
    street = bonds.yield_from_dirty_price(flows, dirty)
    # Within a year of the final payment, Tradeweb switches to a money-market yield.
    last_year = flows.times[flows.ends] <= 1
    quoted = np.where(last_year, bonds.money_market_yield(flows, dirty), street)
    missed = np.abs(100 * quoted - table["Yield"].to_numpy()) > 5e-7
    # One yield lies a hair past a rounding tie, and Tradeweb prints it on the other side.
    assert table["Yield"][missed].tolist() == [4.202246]
    assert 100 * quoted[missed] == pytest.approx([4.2022465], abs=2e-8)
    duration = bonds.yield_risk(flows, street).modified_duration
    beyond = (table["maturity"] - table["settlement"]).dt.days > 366
    assert duration[beyond] == pytest.approx(table["Mod Duration"][beyond], abs=5e-7)


def test_uk_bills_match_tradeweb(shared):
    table = gilts(shared, "Bills")
    flows = cashflows(table, table["settlement"], UK)
    prices = bonds.dirty_price_from_yield(flows, table["Yield"] / 100)
    assert prices == pytest.approx(table["Clean Price"], abs=1e-6)  # both figures are rounded


def test_us_note_issued_after_its_accrual_start_pays_a_whole_first_coupon():
    note = Bond(0.01875, "2022-09-30", market="us", accrual_start="2017-09-30")
    flows = note.cashflows("2017-10-02")
    assert flows.amounts[0] == pytest.approx(0.9375, abs=1e-14)
    assert flows.dates[0] == dt.date(2018, 4, 2)


@pytest.mark.parametrize("maturity", ["2022-02-28", "2022-08-31", "2024-02-29"])
def test_short_first_coupon_at_the_end_of_february(maturity):
    bond = Bond(0.04, maturity, market="us", accrual_start="2017-01-17", first_coupon="2017-02-28")
    assert bond.cashflows("2017-01-17").amounts[0] == pytest.approx(2 * 42 / 181, abs=1e-14)


def test_gilt_that_is_ex_dividend_for_its_last_coupon_still_pays_its_principal():
    gilt = Bond(0.06, "2030-02-15", market="uk")
    assert gilt.dirty_price_from_yield(0.05, "2030-02-10") == printed("99.932923")
    assert gilt.cashflows("2030-02-10").amounts.tolist() == [100]


@pytest.mark.parametrize(
    ("issued", "maturity", "price", "rate"),
    [
        ("2004-01-22", "2004-02-19", 99.937778, 0.00814),
        ("1990-06-07", "1991-06-06", 92.265000, 0.08237),
    ],
)
def test_us_bill_yields_match_the_treasurys_examples(issued, maturity, price, rate):
    # The US Treasury's worked investment rates, for a bill under and one over half a year.
    bill = Bond(0, maturity, market="us", kind="bill")
    assert bill.yield_from_clean_price(price, issued) == pytest.approx(rate, abs=5e-6)
