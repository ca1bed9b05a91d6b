"""Price indices and swaption volatilities. The files are made up, in their publishers' shapes."""

import pandas as pd
import pytest

import termstruct as ts
from termstruct.errors import DataWarning, InputError

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
INDEX_FILES = {
    "plain": "month,cpi\n2024-01,300.5\n2024-02,301.25\n2024-03,302\n",
    "fred": "observation_date,CPIAUCNS\n2024-01-01,300.5\n2024-02-01,301.25\n2024-03-01,302\n",
    "month ends": "Datum;Wert\n31.03.2024;302\n29.02.2024;301,25\n31.01.2024;300,5\n",
    "bls table": f"Not Seasonally Adjusted\n\nYear,{MONTHS},HALF1\n"
    f"2024,300.5,301.25,302{',' * 10}\n",
    "bls list": "Series ID,Year,Period,Value\nCUUR0000SA0,2024,M01,300.5\n"
    "CUUR0000SA0,2024,M02,301.25\nCUUR0000SA0,2024,M03,302\nCUUR0000SA0,2023,M13,298\n",
    "ons": '"Title","RPI All Items Index: Jan 1987=100"\n"CDID","CHAW"\n'
    '"Source dataset ID","MM23"\n'
    '"PreUnit",""\n"Unit","Index, base year = 100"\n"Release date","17-04-2024"\n'
    '"Next release","22 May 2024"\n"Important notes",\n"2023","298.0"\n"2024 Q1","301.2"\n'
    '"2024 JAN","300.5"\n"2024 FEB","301.25"\n"2024 MAR","302"\n',
    "ecb": "KEY,FREQ,TIME_PERIOD,OBS_VALUE,DECIMALS\nHICP.M,M,2024-01,300.5,2\n"
    "HICP.M,M,2024-02,301.25,2\nHICP.M,M,2024-03,302,2\n",
}


@pytest.fixture
def file(tmp_path):
    def write(text, name="file.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", INDEX_FILES)
def test_an_index_is_read_by_month(file, layout):
    levels = ts.read_index(file(INDEX_FILES[layout]))
    assert levels.tolist() == [300.5, 301.25, 302]
    assert levels.index.strftime("%F").tolist() == ["2024-01-01", "2024-02-01", "2024-03-01"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("month,cpi\n2024-01,3.1\n2024-02,3.2\n", "rates of inflation"),
        ("month,cpi\n2025-11,129.1\n2025-12,129.3\n2026-01,100.1\n2026-02,100.6\n", "of base"),
        ("month,cpi\n2024-01,300\n2024-02,30.1\n2024-03,302\n", "line 3: cpi '30.1' is far"),
        ("date,CPIAUCSL\n2024-01-01,300\n", "seasonally adjusted"),
        ("date,cpi\n2024-01-01,300\n2024-01-02,300.1\n2024-01-03,300.2\n", "several dates"),
        ("period,cpi\n2024 Q1,300\n2024 Q2,303\n", "needs monthly levels"),
        ("month,food,energy\n2024-01,300,280\n", "column='food' or column='energy'"),
    ],
)
def test_what_is_not_a_monthly_index_is_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        ts.read_index(file(text))


def test_an_override_corrects_an_index_and_another_base_is_refused(cli, file):
    load = ("ingest", "index", "--series", "us-cpi")
    assert cli.json(*load, file(INDEX_FILES["plain"]))["stored"] == 3
    assert cli.json(*load, file("month,cpi\n2024-02,301.2\n"))["revised"] == 1
    for rebased in ("2024-04,100\n", "2024-01,290\n2024-02,291\n2024-03,292\n"):
        assert "does not continue" in cli(*load, file(f"month,cpi\n{rebased}"), status=1).stderr
    with ts.Store(cli.db) as store:
        assert store.indices.load("us-cpi").tolist() == [300.5, 301.2, 302]


VOLATILITY_FILES = {
    "list": "expiry,tenor,normal_vol_bp\n0.0833,2,90\n0.0833,10,85\n5,2,80\n5,10,75\n",
    "decimals": "expiry,tenor,volatility\n1M,2Y,0.009\n1M,10Y,0.0085\n5Y,2Y,0.008\n5Y,10Y,0.0075\n",
    "months": "expiry (months),tenor (months),vol bp\n1,24,90\n1,120,85\n60,24,80\n60,120,75\n",
    "matrix": "Normal volatilities\n\nExpiry,2Yr,10Yr\n1Mo,90,85\n5Yr,80,75\n",
    "expiries last": "10Y,2Y,expiry\n85bp,90bp,1M\n75bp,80bp,5Y\n",
    "no corner": ",2Y,10Y\n1M,90bp,85bp\n5Y,80bp,75bp\n",
    "bare matrix": "expiry (bp),2,10\n0.0833,90,85\n5,80,75\n",
    "transposed": "bp,1M,5Y\n2Y,90,80\n10Y,85,75\n",
    "a row a day": "date,1Mx2Y,1Mx10Y,5Yx2Y,5Yx10Y\n2024-01-02,0.009,0.0085,0.008,0.0075\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", VOLATILITY_FILES)
def test_volatilities_are_read_from_each_layout(file, layout):
    quotes = ts.read_volatilities(file(VOLATILITY_FILES[layout])).sort_values(["expiry", "tenor"])
    assert quotes[["expiry", "tenor"]].to_numpy().tolist() == [
        [expiry, tenor] for expiry in (1 / 12, 5) for tenor in (2, 10)
    ]
    assert quotes["volatility"].tolist() == pytest.approx([0.009, 0.0085, 0.008, 0.0075])
    assert set(quotes["kind"]) == {"normal"}


@pytest.mark.parametrize(
    ("header", "value", "options", "outcome"),
    [
        ("vol", "75", {"kind": "normal"}, ("normal", 0.0075)),
        ("vol", "0.75", {"unit": "percent"}, ("normal", 0.0075)),
        ("vol", "25", {"kind": "black"}, ("black", 0.25)),
        ("lognormal vol", "0.25", {}, ("black", 0.25)),
        ("vol", "25%", {}, ("black", 0.25)),
        ("vol", "75", {}, "could be normal or Black"),
        ("vol", "25", {"kind": "normal", "unit": "percent"}, r"Try unit='bp', or kind='black'\."),
        (
            "vol",
            "0.25",
            {"kind": "normal", "unit": "decimal"},
            r"Try unit='percent', or kind='black'\.",
        ),
        ("vol", "25", {"kind": "normal"}, "usual for Black"),
        ("vol", "25", {"unit": "bp"}, "usual for Black"),
        ("vol", "75%", {"kind": "normal"}, "cannot be normal"),
        ("black vol", "75", {"kind": "normal"}, "says that its volatilities are Black"),
        ("vol bp", "75", {"unit": "percent"}, "in basis points"),
        ("vol", "7500", {}, "no unit makes"),
    ],
)
def test_the_kind_and_unit_are_checked(file, header, value, options, outcome):
    path = file(f"expiry,tenor,{header}\n1Y,10Y,{value}\n")
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            ts.read_volatilities(path, **options)
    else:
        (quote,) = ts.read_volatilities(path, **options).itertuples()
        assert (quote.kind, quote.volatility) == pytest.approx(outcome)


def test_low_normal_volatilities_load_when_stated_in_full(file):
    with pytest.warns(DataWarning, match="usual for Black"):
        quotes = ts.read_volatilities(file("expiry,10Y\n1Y,20\n"), kind="normal", unit="bp")
    assert quotes["volatility"].tolist() == [0.002]


def test_volatilities_are_stored_corrected_and_compared_with_the_day_before(cli, file):
    load = ("ingest", "volatilities", "--market", "us", "--unit", "bp")
    matrix = file(VOLATILITY_FILES["matrix"])
    assert "--date" in cli(*load, matrix, status=1).stderr
    assert cli.json(*load, matrix, "--date", "2024-01-02")["stored"] == 4
    correction = file("date,expiry,tenor,vol\n2024-01-02,0.083333,2,91\n")
    assert cli.json(*load, correction)["revised"] == 1
    later = file("date,expiry,tenor,vol\n2024-01-03,5Y,2Y,40\n")
    assert "0.5 times those stored" in cli(*load, later).stderr


def test_the_shared_files(shared):
    data = shared / "data"
    for name in ("uk-rpi", "us-cpi-u-nsa", "us-cpi-treasury-overrides"):
        path = data / "indices" / f"{name}.csv"
        assert ts.read_index(path).tolist() == pd.read_csv(path).iloc[:, 1].dropna().tolist()
    path = data / "volatilities" / "swaptions.csv"
    with pytest.raises(InputError, match=r"where=\{'market': "):
        ts.read_volatilities(path)
    for market, rows in pd.read_csv(path).groupby("market"):
        quotes = ts.read_volatilities(path, where={"market": market})
        assert (1e4 * quotes["volatility"]).tolist() == pytest.approx(
            rows["normal_vol_bp"].tolist()
        )
    path = data / "volatilities" / "usd-swaptions-daily.csv"
    daily = ts.read_volatilities(path, unit="bp").query("expiry == 1 and tenor == 10")
    expected = pd.read_csv(path)["1Yx10Y"].dropna()
    assert (1e4 * daily["volatility"]).tolist() == pytest.approx(expected.tolist())
