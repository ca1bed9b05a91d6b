"""Rates and published curves, in layouts that imitate the publishers' with made-up values."""

import math

import pytest

from termstruct.errors import DataWarning, InputError
from termstruct.ingest import read_curves, read_rates

pytestmark = pytest.mark.filterwarnings("error")


def values(frame):
    return dict(zip(frame["item"], frame["value"], strict=True))


def test_a_publisher_decides_the_unit_of_rates_near_zero(text):
    fred = read_rates(text("observation_date,DTB3", "2014-01-02,0.07", "2014-01-03,."))
    ecb = text(
        "KEY,FREQ,TIME_PERIOD,OBS_VALUE,DECIMALS", "EST.B.EU000A2X2A25.WT,B,2022-08-01,0.07,3"
    )
    estr = read_rates(ecb)
    assert (fred.name, estr.name) == ("DTB3", "ESTR")
    assert [*fred, *estr] == pytest.approx([0.0007, 0.0007])


def test_discount_rates_are_converted_only_on_request(text):
    source = text("DATE,DTB3", "2024-05-02,5.25")
    assert read_rates(source).item() == 0.0525
    assert read_rates(source).attrs["notes"][-1].remedy == {"discount_days": 91}
    price = math.exp(-read_rates(source, discount_days=91).item() * 91 / 365)
    assert price == pytest.approx(1 - 0.0525 * 91 / 360, rel=1e-15)


def test_choosing_among_series(text):
    long = text(
        "Effective Date,Rate Type,Rate (%),Volume",
        "01/02/2026,EFFR,3.5,100",
        "01/02/2026,SOFRAI,,",
        "01/02/2026,SOFR,3.75,3000",
    )
    rates = read_rates(long, column="sofr")
    assert (rates.name, rates.item(), rates.index[0].day) == ("SOFR", 0.0375, 2)
    wide = text("date,3M,6M", "2024-01-02,3.5,4")
    assert read_rates(wide, column="6m").item() == 0.04
    for source in (long, wide):
        with pytest.raises(InputError, match=r"several series.*column="):
            read_rates(source)
    with pytest.raises(InputError, match="Did you mean 'SOFR'"):
        read_rates(long, column="SOF")


def test_two_units_in_one_series(text):
    mixed = text("date,1Y", "2024-01-02,3.5", "2024-01-03,3.5", "2024-01-04,0.035")
    for read in (read_rates, read_curves):
        with pytest.raises(InputError, match="hundredfold at line 4"):
            read(mixed)
    with pytest.warns(DataWarning, match="hundredfold at line 4"):
        read_rates(mixed, unit="percent")
    with pytest.raises(InputError, match="above 100%"):
        read_rates(text("date,rate", "2024-01-02,3.5"), unit="decimal")


def test_the_feds_parameters_win_over_its_yields(text):
    source = text(
        '"A note, with commas, above the table"',
        "Series,Compounding Convention,Mnemonic(s)",
        "Zero-coupon yield,Continuously Compounded,SVENYXX",
        "Parameters,N/A,BETA0 to TAU2",
        "",
        "Date,BETA0,BETA1,BETA2,BETA3,SVEN1F01,SVENPY01,SVENY01,TAU1,TAU2",
        "1961-06-14,4,-1,-2,0,3.8,3,3,0.5,-999.99",
        "1961-07-04,NA,NA,NA,NA,NA,NA,NA,NA,NA",
    )
    expected = {"beta0": 0.04, "beta1": -0.01, "beta2": -0.02, "beta3": 0, "tau1": 0.5}
    assert values(read_curves(source)) == expected


def test_the_ecbs_long_layout(text):
    given = {"BETA0": 0.25, "BETA1": -1, "BETA2": 2, "BETA3": -3, "TAU1": 1.5, "TAU2": 12}
    rows = [f"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.{k},{k},2020-03-09,{v}" for k, v in given.items()]
    frame = read_curves(text("KEY,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE", *rows))
    assert list(values(frame).values()) == [0.0025, -0.01, 0.02, -0.03, 1.5, 12]
    with pytest.raises(InputError, match="2020-03-09 has no beta3"):
        read_curves(text("KEY,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE", *rows[:3], *rows[4:]))


def test_nelson_siegel_states_its_zero_beta3(text):
    frame = read_curves(text("date,b0,b1,b2,tau", "2024-01-02,0.04,-0.01,0.02,2"), unit="decimal")
    assert values(frame) == {"beta0": 0.04, "beta1": -0.01, "beta2": 0.02, "beta3": 0, "tau1": 2}


def test_kind_and_compounding(text):
    treasury = read_curves(text('Date,"1.5 Month","10 Yr"', "01/02/2025,4.4,4.5")).iloc[0]
    assert treasury[["kind", "years", "compounding"]].tolist() == ["par", 0.125, "semiannual"]
    bare = text("date,1Y,2Y", "2024-01-02,3,4")
    with pytest.warns(DataWarning, match="taken as zero yields"):
        read_curves(bare)
    with pytest.raises(InputError, match="compounding="):
        read_curves(bare, kind="par")
    titled = text("Spot rates (annually compounded)", "date,1Y,2Y", "2024-01-02,3,4")
    assert read_curves(titled).loc[0, ["kind", "compounding"]].tolist() == ["zero", "annual"]


def test_tenors_that_are_bare_numbers(text):
    def years(*tenors, **options):
        source = text(f"date,{','.join(map(str, tenors))}", "2024-01-02" + ",3" * len(tenors))
        return read_curves(source, kind="zero", **options)["years"].tolist()

    assert years(1, 5, 10, 30) == [1, 5, 10, 30]
    assert years(3, 12, 60, 120) == [0.25, 1, 5, 10]
    assert years(3, 6, 12, tenor_unit="months") == [0.25, 0.5, 1]
    with pytest.raises(InputError, match="tenor_unit="):
        years(3, 6, 12)
    one_day = text("Months,Zero rate", "3,3.5", "6,3.75")
    assert values(read_curves(one_day, date="2024-01-02")) == {"3M": 0.035, "6M": 0.0375}


@pytest.mark.parametrize(
    ("head", "message"),
    [
        ("date,3M (%),1Y (bp)", "different units"),
        ("date,12M,1Y", "same tenor"),
        ("Forward rates\ndate,1Y,2Y", "forward rates or discount factors"),
    ],
)
def test_tables_that_are_not_one_curve_of_yields(text, head, message):
    with pytest.raises(InputError, match=message):
        read_curves(text(head, "2024-01-02,3.6,3.2"))


def test_treasury_par_yields_are_known_with_columns_moved_or_added(tmp_path):
    header = "30 Yr,10 Yr,5 Yr,2 Yr,1 Yr,6 Mo,Date,Remarks"
    (tmp_path / "t.csv").write_text(f"{header}\n4.4,4.2,4.3,4.6,5.1,5.3,06/05/2024,ok\n")
    table = read_curves(tmp_path / "t.csv")
    assert (set(table["kind"]), table["date"].iloc[0].month) == ({"par"}, 6)
