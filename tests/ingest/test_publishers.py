"""Publishers' layouts, with made-up values, and files that only resemble them."""

import datetime as dt
import io

import openpyxl
import pytest

from termstruct.errors import DataWarning, InputError
from termstruct.ingest import Source, read_curves, read_quotes, read_rates

pytestmark = pytest.mark.filterwarnings("error")

RBA = (
    "Title,Australian Government 2 year bond,Australian Government 10 year bond,Indexed Bond",
    "Units,Per cent per annum,Per cent per annum,Per cent per annum",
    "",
    "Publication date,10-Mar-2021,10-Mar-2021,10-Mar-2021",
)


def summary(frame):
    first = frame.iloc[0]
    return (
        f"{first.date:%F}",
        first.kind,
        first.compounding,
        dict(zip(frame["item"], frame["value"].round(10), strict=True)),
    )


@pytest.mark.parametrize(
    ("lines", "kind", "compounding", "values"),
    [
        (
            ("Date, ZC025YR, ZC100YR, ZC3000YR,", "2021-03-09, 0.001, 0.002, na,"),
            "zero",
            "continuous",
            {"3M": 0.001, "1Y": 0.002},
        ),
        (
            (
                '"SERIES"',
                '"id","label"',
                '"BD.CDN.2YR.DQ.YLD","2 year"',
                "",
                '"OBSERVATIONS"',
                '"date","BD.CDN.2YR.DQ.YLD","BD.CDN.10YR.DQ.YLD","BD.CDN.LONG.DQ.YLD"',
                '"2021-03-09","0.1","0.2","0.3"',
            ),
            "par",
            "semiannual",
            {"2Y": 0.001, "10Y": 0.002},
        ),
        (
            (*RBA, "Series ID,FCMYGBAG2D,FCMYGBAG10D,FCMYGBAGID", "09-Mar-2021,0.1,0.2"),
            "par",
            "semiannual",
            {"2Y": 0.001, "10Y": 0.002},
        ),
        (
            (
                "F17 ZERO-COUPON INTEREST RATES",
                "Series ID,FZCY25D,FZCY1000D",
                "09-Mar-2021,0.1,0.2",
            ),
            "zero",
            "continuous",
            {"3M": 0.001, "10Y": 0.002},
        ),
        (
            (
                "Interest Rate (March 2021),,,(Unit : %)",
                "Date,1Y,10Y,40Y",
                "2021/3/9,-0.01,0.1,-",
                ",,,",
                '"  If you cannot download, clear the cache.",,,',
            ),
            "par",
            "semiannual",
            {"1Y": -0.0001, "10Y": 0.001},
        ),
        (
            (",Spot rates,", "months:,6,60", "years:,0.5,5", "2021-03-09,1.5,2"),
            "zero",
            "continuous",
            {"6M": 0.015, "5Y": 0.02},
        ),
    ],
)
def test_central_banks_and_ministries(text, lines, kind, compounding, values):
    assert summary(read_curves(text(*lines))) == ("2021-03-09", kind, compounding, values)


def test_a_series_of_the_reserve_bank_by_its_id_or_its_title(text):
    table = text(*RBA, "Series ID,FCMYGBAG2D,FCMYGBAG10D,FCMYGBAGID", "09-Mar-2021,0.1,0.2,0.3")
    for name in ("FCMYGBAG10D", "Australian Government 10 year bond"):
        assert read_rates(table, column=name).item() == 0.002


def test_japans_own_edition():
    content = "国債金利情報,,(単位 : %)\n基準日,1年,10年\nR3.3.9,-0.01,0.1\n".encode("cp932")
    with pytest.warns(DataWarning, match="cp932"):
        frame = read_curves(Source("jgbcm.csv", content))
    assert summary(frame) == ("2021-03-09", "par", "semiannual", {"1Y": -0.0001, "10Y": 0.001})


def test_the_bank_of_englands_workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, title, rate in (("2. fwd curve", "forward", 0.9), ("4. spot curve", "spot", 0.1)):
        sheet = book.create_sheet(name)
        head = [None, f"UK nominal {title} curve"], [], ["Maturity"], ["years:", 0.5, 1.00000004]
        for row in (*head, ["Refresh"], [dt.date(2021, 3, 9), None, rate], [dt.date(2021, 3, 10)]):
            sheet.append(row)
    book.save(content)
    frame = read_curves(Source("GLC.xlsx", content.getvalue()))
    assert summary(frame) == ("2021-03-09", "zero", "continuous", {"1Y": 0.001})


def test_crsp(text):
    frame = read_quotes(
        text(
            "KYTREASNO,CALDT,TDATDT,TMATDT,TCOUPRT,TDBID,TDASK,TDYLD,ITYPE",
            "200001,2021-03-09,2020-05-15,2030-05-15,0.125,90,90.5,0.00003,2.0",
            "200002,2021-03-09,2020-01-15,2030-01-15,0.125,108,108.5,,12.0",
        )
    )
    [row] = frame.itertuples()
    assert (row.id, row.kind, row.coupon, row.price, row.settlement) == (
        "200001",
        "note",
        0.00125,
        90.25,
        row.date,
    )


def test_the_wall_street_journal(text):
    notes = (
        "MATURITY\tCOUPON\tBID\tASKED\tCHG\tASKED YIELD",
        "3/10/2026\t1.000\t99.3140\t100.0040\tunch.\t1.000",
    )
    assert read_quotes(text(*notes), date="2021-03-09")["price"].item() == 100
    bills = "MATURITY\tBID\tASKED\tCHG\tASKED YIELD", "6/8/2021\t0.010\t-0.010\t+0.003\t-0.010"
    assert read_quotes(text(*bills), date="2021-03-09")["price"].item() == pytest.approx(
        100, abs=1e-12
    )


def test_the_debt_management_offices_list_of_gilts(text):
    terms = text(
        "INSTRUMENT_TYPE,INSTRUMENT_NAME,ISIN_CODE,REDEMPTION_DATE,FIRST_ISSUE_DATE,BASE_RPI_87",
        "Conventional ,4¼% Treasury Stock 2032,A,2032-06-07T00:00:00,2000-05-25T00:00:00,",
        "Index-linked 8 months,2% Index-linked Gilt 2035,B,2035-01-26,2002-07-11,173.6",
    )
    prices = text("date,A,B", "2021-03-09,135,290")
    frame = read_quotes(prices, terms=terms, market="uk", include=["linkers"])
    assert frame["coupon"].tolist() == [0.0425, 0.02]
    assert frame.iloc[1][["kind", "base_index", "index_lag"]].tolist() == ["linker", 173.6, 8]


def test_a_funds_holdings(text):
    frame = read_quotes(
        text(
            'Fund Holdings as of,"Mar 9, 2021"',
            "Name,Asset Class,Market Value,Weight (%),Price,Location,Currency,Maturity,"
            "Coupon (%),Market Currency,Effective Date",
            'TREASURY NOTE,Fixed Income,1,50,105,US,GBP,"May 15, 2027",2.38,USD,"May 15, 2017"',
            'TREASURY NOTE,Fixed Income,1,49,95,US,GBP,"Aug 15, 2030",0.63,USD,"Aug 17, 2020"',
            "USD CASH,Cash,1,1,100,US,GBP,-,0.00,USD,-",
        )
    )
    assert frame["coupon"].tolist() == [0.02375, 0.00625]
    assert (set(frame["date"].astype(str)), frame["id"].nunique()) == ({"2021-03-09"}, 2)


@pytest.mark.parametrize(
    "header", ["Date,1 Month,3 Month", "Date,1 Yr,10 Yr", "Date,9 Mo,10 Yr", "Date,1Y,10Y"]
)
def test_a_resemblance_is_not_a_signature(text, header):
    with pytest.raises(InputError, match="date_order="):
        read_curves(text(header, "03/05/2004,2.1,2.2"), kind="zero")
