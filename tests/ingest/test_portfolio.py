import pandas as pd
import pytest

from termstruct.errors import DataWarning, InputError
from termstruct.ingest import read_portfolio
from termstruct.instruments import Exercise

pytestmark = pytest.mark.filterwarnings("error")


def test_calls_and_puts(text):
    frame = read_portfolio(
        text(
            "id,coupon,maturity,call_date,call_from,call_price,put schedule",
            "plain,3,15/06/2030",
            "one day,3,15/06/2030,01/06/2027,,101.5",
            "any time,3,15/06/2030,,01/06/2027",
            "listed,3,15/06/2030,,,,01/06/2028@98; 01/06/2027 ; 01/01/2029..01/02/2029@99-16",
        )
    )
    assert frame["calls"].tolist() == [
        (),
        (Exercise("2027-06-01", 101.5),),
        (Exercise("2027-06-01", 100, "2030-06-15"),),
        (),
    ]
    assert frame["puts"].iloc[3] == (
        Exercise("2027-06-01"),
        Exercise("2028-06-01", 98),
        Exercise("2029-01-01", 99.5, "2029-02-01"),
    )
    assert set(frame["notional"]) == {100}
    assert frame["price"].isna().all()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("B,3,2030-06-15,100,99,2031-01-01", "call date, 2031-01-01, is after its maturity"),
        ("B,3,2030-06-15,100,99,2027-01-01@1.01", "exercise price is per 100"),
        ("B,3,2030-06-15,100,99,2027-01-01@par", "schedule should look like"),
        ("B,3,2030-06-15,100,99,soon", "calls 'soon' is not a date"),
        ("B,3,2030-06-15,100,900", "900 cannot be per 100"),
        ("B,3,2030-06-15,100,0.99", "0.99 cannot be per 100"),
        ("B,0.035,2030-06-15,100", "looks like a decimal among percentages"),
        ("B,3,2030-06-15,,99", "has no notional"),
        ("B,3", "maturity '' is not a date"),
        ("A,3,2030-06-15,100", "shares its id with a bond of other terms"),
        ("BTP Italia,3,2030-06-15,100", "indexation is not supported"),
        ("B callable,3,2030-06-15,100", "has an option, but no date"),
    ],
)
def test_a_bad_row_is_always_an_error(text, row, message):
    with pytest.raises(InputError, match=f"line 3: .*{message}") as error:
        read_portfolio(text("id,coupon,maturity,notional,price,calls", "A,4,2030-06-15,100", row))
    assert "skip" not in str(error.value)


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("first call date", "2027-01-01", "call or put term that would be ignored"),
        ("callable", "yes", "has an option, but no date"),
        ("quantity", "10", "could count bonds or face value"),
        ("dirty price", "99", "prices are dirty"),
        ("notional", '"1,000"', "decimal='point' or decimal='comma'"),
    ],
)
def test_columns_that_cannot_be_taken_on_trust(text, header, cell, message):
    with pytest.raises(InputError, match=message):
        read_portfolio(text(f"id,coupon,maturity,{header}", f"A,4,2030-06-15,{cell}"))


def test_thousands_marks_follow_the_rest_of_the_file(text):
    for row in ("A;4,5;2030-06-15;250.000", "A;4.5;2030-06-15;250,000"):
        assert (
            read_portfolio(text("id;coupon;maturity;notional", row))["notional"].item() == 250_000
        )


def test_a_last_line_taken_for_a_note_is_announced(text):
    with pytest.warns(DataWarning, match=r"notes.* 3 \('BTP 2040'\)"):
        read_portfolio(text("id,coupon,maturity", "A,4,2030-06-15", "BTP 2040"))


def test_each_row_has_its_own_kind_currency_and_conventions(text):
    frame = read_portfolio(
        text(
            "id,kind,coupon,maturity,ccy,market,frequency,day count,spread,base index",
            "A,,15bp,2030-06-15,EUR,Italy",
            "B,,4,2030-06-15,USD,,4,30/360 US,85",
            "C,floater,,2030-04-15,EUR,it,,,75",
            "D,linker,0.1,2033-05-15,EUR,it,,,,104.2",
            "E",
        ),
        spreads=True,
    )
    assert frame["kind"].tolist() == ["bond", "bond", "floater", "linker", "bond"]
    assert frame["currency"].tolist()[:2] == ["EUR", "USD"]
    assert (frame["market"][0], frame["coupon"][0]) == ("it", 0.0015)
    assert frame.loc[1, ["frequency", "day_count", "spread"]].tolist() == [4, "30/360 US", 0.0085]
    assert (frame["margin"][2], frame["base_index"][3]) == (0.0075, 104.2)
    assert frame["spread"].notna().sum() == 1
    assert frame.loc[4, ["coupon", "maturity"]].isna().all()


def test_a_spread_of_unclear_unit_is_asked_about(text):
    source = text("id,coupon,maturity,spread", "A,4,2030-06-15,0.85")
    with pytest.raises(InputError, match="spread_unit='percent' or spread_unit='bp'"):
        read_portfolio(source, spreads=True)
    assert read_portfolio(source, spread_unit="percent")["spread"].item() == 0.0085


def test_a_funds_holdings_keep_their_cash_their_bills_and_their_face_values(text):
    frame = read_portfolio(
        text(
            "Name,Asset Class,Weight (%),Price,Shares,Market Value,Notional Value,ISIN,Coupon (%),"
            "Maturity,Market Currency",
            "NOTE,Fixed Income,60,104,1000,1046.5,1046.5,US912828D564,2.38,15/Aug/2030,USD",
            "TREASURY BILL,Cash,30,99.1,500,495.5,495.5,BILL1,0,15/Jan/2026,USD",
            "LIQUIDITY FUND,Money Market,6,105.5,2,211,211,-,4.1,-,USD",
            "USD CASH,Cash,4,100,-70,-70,-70,-,0.5,05/Aug/2016,USD",
            "10YR NOTE SEP,Futures,0,110,2,0,220000,-,-,-,USD",
        )
    )
    assert frame["kind"].tolist() == ["bond", "bill", "cash", "cash", "other"]
    assert frame["notional"].tolist()[:4] == [1000, 500, 211, -70]
    assert (frame["coupon"][0], frame["id"][3]) == (0.02375, "USD CASH")


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("notional,side", "5000,Short", "make its notional negative"),
        ("Kündigungstermin", "2027-06-15", "looks like a call or put term"),
        ("Data rimborso anticipato", "2027-06-15", "looks like a call or put term"),
        ("Bestand", "5000", "could count bonds or face value"),
        ("name", "BTP 6% Gn30", "is half the rate in name"),
    ],
)
def test_a_column_that_changes_the_value_is_not_ignored(text, header, cell, message):
    with pytest.raises(InputError, match=message):
        read_portfolio(text(f"id,coupon,maturity,{header}", f"A,3,2030-06-15,{cell}"))


def test_a_total_that_may_be_of_the_wrong_amounts_gets_a_warning(text):
    row = "A,3,2030-06-15,"
    known = read_portfolio(text("id,coupon,maturity,Notional Amount", row + "5000"))
    assert known["notional"].tolist() == [5000]
    with pytest.warns(DataWarning, match=r"taken as 100.*'Held'"):
        read_portfolio(text("id,coupon,maturity,Held", row + "5000"))
    with pytest.warns(DataWarning, match="different days' holdings"):
        read_portfolio(text("id,coupon,maturity,date", row + "2025-01-31", row + "2025-02-28"))


def test_a_workbook_with_cells_shown_as_percentages(tmp_path):
    book = pd.DataFrame({"id": ["A", "B"], "coupon %": [0.0425, 0.06], "maturity": "2030-06-15"})
    book.to_excel(tmp_path / "book.xlsx", index=False)
    assert read_portfolio(tmp_path / "book.xlsx")["coupon"].tolist() == [0.0425, 0.06]
    book[1:].to_excel(tmp_path / "book.xlsx", index=False)
    with pytest.raises(InputError, match=r"0\.06% or 6%"):
        read_portfolio(tmp_path / "book.xlsx")


@pytest.mark.parametrize("cell", ["85", "0.85", "wide", "2500"])
def test_a_spread_is_read_only_when_asked_for(text, cell):
    frame = read_portfolio(text("id,coupon,maturity,spread", f"A,4,2030-06-15,{cell}"))
    assert "spread" not in frame
    assert any("spread_unit=" in note for note in frame.attrs["notes"])


def test_a_mapped_spread_is_read(text):
    source = text("id,coupon,maturity,zspread", "A,4,2030-06-15,85")
    assert read_portfolio(source, columns={"spread": "zspread"})["spread"].item() == 0.0085


@pytest.mark.parametrize("cell", ["2024-12-16", "2.0"])
def test_the_coupon_last_paid_is_not_taken_for_an_odd_last_period(text, cell):
    source = text("id,coupon,maturity,notional,Last coupon", f"A,4,2030-06-15,100,{cell}")
    assert "last_coupon" not in read_portfolio(source)


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Market value", "1.012"), ("Market value", "TBD"), ("Type", "Asset swap"), ("DCC", "A/A")],
)
def test_a_column_that_changes_nothing_stops_nothing(text, header, cell):
    frame = read_portfolio(
        text(f"id,coupon,maturity,notional,price,{header}", f"A,3,2030-03-01,1000,101,{cell}")
    )
    assert frame.loc[0, ["kind", "notional", "coupon"]].tolist() == ["bond", 1000, 0.03]
