"""Linkers, floaters and bonds with conventions of their own."""

import numpy as np
import pytest

from termstruct.errors import DataWarning, InputError
from termstruct.ingest import read_portfolio, read_quotes
from termstruct.notices import worded

pytestmark = pytest.mark.filterwarnings("error")

US = (
    "date,cusip,type,rate,maturity,price",
    "2025-03-18,N,NOTE,4.000%,2030-06-30,99.5",
    "2025-03-18,T,TIPS,0.125%,2030-07-15,92.25",
    "2025-03-18,F,FRN,4.412%,2026-10-31,100.1",
    "2025-03-19,F,FRN,4.398%,2026-10-31,100.1",
)


def test_they_are_left_out_and_the_note_names_the_option(text):
    frame = read_quotes(text(*US), market="us")
    assert frame["id"].tolist() == ["N"]
    assert frame.attrs["notes"][-1].remedy == {"include": ("linkers", "floaters")}
    with pytest.raises(InputError, match=r"no usable row.*include=\['linkers'\]\."):
        read_quotes(text(US[0], US[2]), market="us")


@pytest.mark.parametrize("margin", ["0.205", "20.5", "0.00205", "20.5 bp"])
def test_terms_from_files_that_list_only_those_bonds(text, margin):
    linkers = text("cusip,dated_date,ref_cpi_dated", "T,2020-07-15,256.39126", name="tips.csv")
    floaters = text("cusip,spread", f"F,{margin}", name="frns.csv")
    options = {"market": "us", "include": ["linkers", "floaters"]}
    frame = read_quotes(text(*US), terms=[linkers, floaters], **options)
    assert frame["kind"].tolist() == ["note", "linker", "floater", "floater"]
    np.testing.assert_array_equal(frame["base_index"], [np.nan, 256.39126, np.nan, np.nan])
    np.testing.assert_array_equal(frame["margin"], [np.nan, np.nan, 0.00205, 0.00205])
    with pytest.warns(DataWarning, match="no margin for F"):
        read_quotes(text(*US), terms=linkers, **options)


def test_a_gilts_lag_and_its_uplifted_figures(text):
    table = text(
        "isin,type,coupon,maturity,clean,dirty,accrued,base rpi",
        "GB00B128DH60,Index-linked,1.25,2027-11-22,103,201,0.08,194.06667",
        "GB0031790826,Index-linked,2,2035-01-26,240,241.5,1.5,173.6",
    )
    frame = read_quotes(table, date="2023-12-01", include=["linkers"])
    np.testing.assert_array_equal(frame["index_lag"], [np.nan, 8])
    assert frame["accrued"].isna().all()
    with pytest.raises(InputError, match="give its clean price"):
        read_quotes(table, date="2023-12-01", include=["linkers"], price_type="dirty")


def test_italys_kinds(text):
    table = text(
        "nome,cedola,scadenza,prezzo,godimento",
        "BTP€i 2033,0.1%,2033-05-15,88,2021-11-15",
        "BTP Italia 2030,1.6,2030-06-28,99,",
        '"CCTeu Eur6m+0,75% Ot30",2.853,2030-10-15,101,',
        "CCT 2017,0.5,2017-03-01,100,",
    )
    frame = read_quotes(
        table,
        market="it",
        date="2016-06-01",
        include="linkers,floaters",
        columns={"accrual_start": ""},
        terms=text("nome,base index", "BTP€i 2033,107.8"),
    )
    assert frame["kind"].tolist() == ["linker", "floater"]
    assert frame["margin"].iloc[1] == 0.0075


def test_a_bonds_own_conventions_are_kept_and_used_to_check_it(text):
    # 30/360 from 15 January to 19 March is 64 days.
    table = text(
        "id,coupon,maturity,price,accrued,frequency,day count",
        f"half,4.5,2030-01-15,99,{4.5 * 64 / 360:.6f},2,30/360 US",
        f"quarter,3.6,2031-01-15,95,{3.6 * 64 / 360:.6f},Quarterly,30/360 US",
        f"plain,4,2032-01-15,97,{2 * 63 / 181:.6f},2,ACT/ACT",
    )
    assert read_quotes(table, market="us", date="2025-03-18")["id"].tolist() == ["half", "plain"]
    frame = read_quotes(table, market="us", date="2025-03-18", include=["other-terms"])
    np.testing.assert_array_equal(frame["frequency"], [np.nan, 4, np.nan])
    assert frame["day_count"].notna().tolist() == [True, True, False]
    assert "Accrued interest agrees with ours on 3 of 3 rows." in frame.attrs["notes"]


def test_columns_that_a_file_of_terms_fills_in_are_not_called_unused(text):
    prices = text("date,ISIN,Coupon,Maturity,price,desk", "2025-03-18,N,4,2030-06-30,99.5,x")
    terms = text("isin,coupon,maturity,amount", "N,4,2030-06-30,7", name="terms.csv")
    notes = read_quotes(prices, market="us", terms=terms).attrs["notes"]
    assert any(note.endswith("Not used: 'desk', 'amount'.") for note in notes)


@pytest.mark.parametrize(
    ("name", "market"), [("N", "gr"), ("N", None), ("GR0124040743", None)], ids=str
)
def test_a_market_that_is_not_built_in_leads_to_adding_it(text, name, market):
    file = text("date,id,coupon,maturity,price", f"2025-03-18,{name},4,2030-06-30,99.5")
    with pytest.raises(InputError) as error:
        read_quotes(file, market=market)
    assert "termstruct markets add" in worded(error.value)


def test_the_note_on_accrued_interest_accounts_for_inferred_first_periods(text):
    file = text(
        "date,id,coupon,maturity,clean,accrued",
        "2025-03-18,A,4,2030-01-09,101,0.76712",
        "2025-03-18,B,4,2031-01-29,101,0.54795",
        "2025-03-18,C,4,2032-02-18,101,0.32877",
        "2025-03-18,NEW,4,2035-08-15,101,0.38356",
    )
    with pytest.warns(DataWarning, match="short or long"):
        notes = " ".join(read_quotes(file, market="de").attrs["notes"])
    assert "on 3 of 4 rows, and on 1 more with the first periods inferred" in notes


def test_a_book_of_ids_alone_loads_though_the_ids_show_a_coupon(text):
    book = read_portfolio(text("id,notional", "BTP 0.7% green,1000000"))
    assert book["id"].tolist() == ["BTP 0.7% green"]
    assert book[["coupon", "maturity"]].isna().all(axis=None)
