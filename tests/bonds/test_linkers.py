"""Inflation-linked bonds against their issuers' figures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import termstruct as ts
from termstruct.instruments import InflationLinkedBond
from termstruct.instruments.fixings import one_day
from termstruct.instruments.indexation import PriceIndex
from termstruct.markets.conventions import linker_rules
from termstruct.markets.dates import as_days

DAY = "2025-07-01"
MONTHS = pd.date_range("2019-01-01", "2025-05-01", freq="MS")
LEVELS = pd.Series(100 * 1.002 ** np.arange(MONTHS.size), MONTHS)


def monthly(shared, name):
    return pd.read_csv(shared / "data/indices" / name, index_col=0).iloc[:, 0]


def flat(rate):
    return ts.NelsonSiegel(rate, 0.0, 0.0, 1.0, settlement=DAY)


def test_every_reference_cpi_of_the_treasury(shared):
    table = pd.read_csv(shared / "reference/tips-reference-cpi.csv")
    table = table[table["date"] <= "2026-08-01"]  # the CPI file ends in May 2026
    fixings = {"cpi": monthly(shared, "us-cpi-u-nsa.csv")}
    index = PriceIndex.of(fixings, "cpi", linker_rules("us"), one_day("2026-12-01"))
    assert index.reference(as_days(table["date"])) == pytest.approx(table["ref_cpi"], abs=1e-9)


def test_every_tips_auction(shared):
    cpi, auction = (
        monthly(shared, "us-cpi-u-nsa.csv"),
        replace(ts.convention("us"), yield_rule="treasury"),
    )
    cpi.index = pd.to_datetime(cpi.index)
    terms = pd.read_csv(shared / "data/bonds/tips-terms.csv")
    table = pd.read_csv(shared / "reference/tips-auctions.csv").merge(terms)
    assert len(table) == 215
    for row in table.itertuples():
        tips = InflationLinkedBond(
            row.coupon / 100, row.maturity, market=auction, accrual_start=row.dated_date
        )
        ratio = tips.index_ratio(row.settlement, cpi)
        price = tips.clean_price_from_real_yield(row.yield_inferred / 100, row.settlement)
        assert ratio == pytest.approx(row.index_ratio, abs=1e-12), row
        assert round(price, 6) * ratio == pytest.approx(row.adjusted_price, abs=5.1e-7), row


def test_the_treasurys_worked_reopening():
    auction = replace(ts.convention("us"), yield_rule="treasury")
    tips = InflationLinkedBond(0.03625, "2008-01-15", market=auction, base_index=161.55484)
    cpi, day = pd.Series({"1998-07": 163.2, "1998-08": 163.4}), "1998-10-15"
    assert (tips.reference_index(day, cpi), tips.index_ratio(day, cpi)) == (163.29032, 1.01074)
    assert tips.clean_price_from_real_yield(0.0365, day) == pytest.approx(99.797017, abs=5e-7)
    assert tips.accrued(day, cpi) == pytest.approx(0.915983, abs=5e-7)
    assert tips.invoice_price(99.797017, day, cpi) == pytest.approx(101.784820, abs=5e-7)


def test_the_italian_treasurys_example():
    bond = InflationLinkedBond(0.001, "2033-05-15", market="it", base_index=107.78267)
    hicp = pd.Series({"2022-02": 111.35, "2022-03": 114.12})
    assert bond.reference_index("2022-05-15", hicp) == 112.60097
    assert bond.index_ratio("2022-05-15", hicp) == 1.04470


def gilts(shared):
    terms = pd.read_csv(shared / "data/bonds/uk-linker-terms.csv")
    return {
        row.isin: InflationLinkedBond(
            row.coupon / 100,
            row.maturity,
            market="uk",
            base_index=row.base_rpi,
            index_lag=row.lag_months,
            accrual_start=row.first_issue,
        )
        for row in terms.itertuples()
    }


def test_gilt_linkers_against_tradeweb(shared):
    rpi, known = monthly(shared, "uk-rpi.csv"), gilts(shared)  # later months must not be used
    table = pd.read_csv(shared / "data/bonds/gilts-2023-12-01.csv").query("Type == 'Index-linked'")
    assert len(table) == 33
    for row in table.itertuples():
        gilt, day = known[row.ISIN], "2023-12-04"
        assert gilt.accrued(day, rpi) == pytest.approx(row[11], abs=5.1e-7), row
        assert gilt.invoice_price(row[7], day, rpi) == pytest.approx(row[8], abs=5.1e-7), row
        rate = gilt.real_yield(row[7], day, rpi)
        assert 100 * rate == pytest.approx(
            row.Yield, abs=1e-5 if row[1] == "UKTI 2.5 07/24" else 5.1e-7
        ), row
        curve = replace(flat(0.04), settlement=day)
        data = ts.MarketData(curve, real=curve, fixings={"uk-rpi": rpi})
        duration = gilt.batch([gilt]).figures(day, data, np.array([row[8]]))["real_duration"]
        assert duration == pytest.approx(row[10], abs=1e-6), row
        assert gilt.clean_price_from_real_yield(rate, day, rpi) == pytest.approx(row[7], abs=1e-9)


def test_every_dividend_of_the_dmo(shared):
    known, rpi = gilts(shared), monthly(shared, "uk-rpi.csv")
    rpi.index = pd.to_datetime(rpi.index)
    table = pd.read_csv(shared / "reference/uk-linker-cashflows-dmo.csv")
    for row in table.itertuples():
        curve = replace(flat(0.04), settlement=row.date)
        data = ts.MarketData(curve, real=curve, fixings={"uk-rpi": rpi})
        flows = known[row.isin].payments(pd.Timestamp(row.date) - pd.Timedelta(days=20), data)
        paid = flows.amounts[0] - 100 * row.index_ratio * (flows.amounts.size == 1)
        assert paid == pytest.approx(row.dividend, abs=1e-9), row


def test_on_curves_it_is_the_real_bond_on_the_real_curve_times_the_ratio():
    linker = InflationLinkedBond(0.015, "2035-05-15", market="it", accrual_start="2020-05-15")
    data = ts.MarketData(flat(0.035), real=flat(0.015), fixings={"eu-hicpxt": LEVELS})
    flows, real = (
        linker.payments(DAY, data),
        ts.Bond(0.015, "2035-05-15", market="it").cashflows(DAY),
    )
    dirty, batch = flows.amounts @ data.discount.discount(flows.times), linker.batch([linker])
    real_dirty = real.amounts @ data.real.discount(real.times)
    assert dirty == pytest.approx(real_dirty * linker.index_ratio(DAY, LEVELS), rel=1e-5)
    figures = batch.figures(DAY, data, np.array([dirty]))
    assert figures["real_yield"] == pytest.approx(np.expm1(0.015), abs=2e-5)
    assert linker.payments(DAY, data.shifted(0.01)).amounts == pytest.approx(flows.amounts)


@pytest.mark.parametrize(("market", "floored"), [("us", True), ("fr", True), ("uk", False)])
def test_the_floor_protects_the_principal_only(market, floored):
    linker = InflationLinkedBond(
        0.01, "2035-05-15", market=market, base_index=116.0, index="prices"
    )
    data = ts.MarketData(flat(0.0), real=flat(0.02), fixings={"prices": LEVELS})
    amounts = linker.payments(DAY, data).amounts
    assert amounts[-2] < 0.9 / linker.market.frequency
    assert (100 < amounts[-1] < 101) == floored


def test_a_base_value_from_before_a_rebasing_is_refused():
    months = pd.date_range("2019-01-01", "2026-02-01", freq="MS")
    old = pd.Series(100 * 1.003 ** np.arange(months.size), months)
    new = (100 * old / old["2025"].mean()).round(2)
    linker = InflationLinkedBond(0.015, "2035-05-15", market="it", accrual_start="2019-05-15")
    ratio = linker.index_ratio("2026-03-10", old)
    assert linker.index_ratio("2026-03-10", new) == pytest.approx(ratio, rel=1e-4)
    undated = replace(
        linker, accrual_start=None, base_index=linker.reference_index("2019-05-15", old)
    )
    assert undated.index_ratio("2026-03-10", old) == ratio
    with pytest.raises(ts.InputError, match="has 2025 = 100"):
        undated.index_ratio("2026-03-10", new)


def test_a_missing_month_is_named_and_never_filled_in():
    linker = InflationLinkedBond(0.01, "2035-05-15", market="us", base_index=105.0)
    with pytest.raises(ts.InputError, match=r"'us-cpi' for 2025-04.*substitute for it is 116\.166"):
        linker.index_ratio("2025-07-10", LEVELS.drop("2025-04-01"))
    with pytest.raises(ts.InputError, match="'us-cpi' for 2025-06, which is missing"):
        linker.index_ratio("2025-08-10", LEVELS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"real": None}, "Fit\\(real=True"),
        ({"fixings": {"hicp": LEVELS}}, "needs the series 'eu-hicpxt'.*'hicp'"),
        ({"fixings": {"eu-hicpxt": LEVELS / 1.1}}, "same index and base year"),
        ({"fixings": {"eu-hicpxt": LEVELS.resample("D").ffill()}}, "one positive level a month"),
    ],
)
def test_market_data_that_would_misprice_is_refused(change, message):
    terms = {"accrual_start": "2020-05-15", "base_index": 102.72}
    linker = InflationLinkedBond(0.015, "2035-05-15", market="it", **terms)
    data = ts.MarketData(flat(0.035), real=flat(0.015), fixings={"eu-hicpxt": LEVELS})
    assert linker.batch([linker]).problems(DAY, data) == {}
    with pytest.raises(ts.InputError, match=message):
        linker.payments(DAY, replace(data, **change))
