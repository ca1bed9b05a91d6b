"""Loads as requests: the store's market, saved layouts, and advice in each caller's terms."""

import pytest

from termstruct import read_quotes
from termstruct.codes import Code
from termstruct.db import Store
from termstruct.db.saved import Layout
from termstruct.errors import InputError, UsageError
from termstruct.ingest import Source
from termstruct.notices import KEYS, with_code, worded
from termstruct.steps import IngestBonds, IngestCurves, IngestRates, IngestVolatilities, Init
from tests.ingest.forms import isin

PLAIN = "date,id,coupon,maturity,price"
PARAMETERS = "date,b0,b1,b2,tau", "2024-01-02,4,-1,2,2"


def file(*lines):
    return Source("f.csv", "\n".join([*lines, ""]).encode())


def quotes(*ids, more="", cell=""):
    return file(PLAIN + more, *(f"2025-03-20,{each},3.5,2030-06-15,101.5{cell}" for each in ids))


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "store.db", create=True) as store:
        Init(market="it").run(store)
        yield store


def test_a_plain_file_needs_no_flag_after_init(cli, tmp_path):
    (tmp_path / "q.csv").write_bytes(quotes("A").content)
    cli("init", "--market", "it")
    assert "settings: --market it" in cli("ingest", "bonds", tmp_path / "q.csv").stderr
    with Store(cli.db) as store:
        assert store.quotes.markets() == ["it"]


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (quotes(isin("DE", 1)), {}),
        (quotes("A", more=",country", cell=",Germany"), {}),
        (quotes("A"), {"market": "de"}),
        (quotes("A"), {"layout": "bunds"}),
    ],
)
def test_whatever_names_a_market_outranks_the_setting(store, source, options):
    store.layouts.save(Layout("bunds", "bonds", {"market": "de"}))
    assert IngestBonds(source, **options).run(store).settings == {}
    assert store.quotes.markets() == ["de"]


@pytest.mark.parametrize(
    "source",
    [quotes(isin("DE", 1), "110261"), quotes("DBR 3.5 30"), quotes("A", more=",ccy", cell=",USD")],
)
def test_the_setting_does_not_take_bonds_that_seem_foreign(store, source):
    with pytest.raises(InputError, match="seem not to be of 'it'") as error:
        IngestBonds(source).run(store)
    assert error.value.notice.code is Code.MISSING_FACT
    assert store.quotes.markets() == []


def test_the_setting_takes_the_unmarked_rows_among_its_own(store):
    result = IngestBonds(quotes(isin("IT", 1), "BTP 3.5 30"), save_layout="desk").run(store)
    assert (result.stored, result.settings) == (2, {"market": "it"})
    assert store.layouts.load("desk").options == {}


def test_curves_and_volatilities_fall_back_on_the_setting(store):
    fed = file("Date,SVENY01,SVENY02,SVENY05,SVENY10", "2024-01-02,4.8,4.3,3.9,4.0")
    assert IngestCurves(fed, method="bootstrap").run(store).settings == {}
    assert IngestCurves(file(*PARAMETERS)).run(store).settings == {"market": "it"}
    assert sorted(store.published.labels()) == [("it", "default"), ("us", "default")]
    IngestVolatilities(file("date,expiry,tenor,vol", "2024-01-02,1Y,5Y,90"), unit="bp").run(store)
    assert store.volatilities.markets() == ["it"]


def test_no_store_is_left_by_a_failure_or_a_dry_run(tmp_path):
    with pytest.raises(InputError, match="does not show its market"):
        IngestBonds(quotes("A")).run(tmp_path / "new.db")
    dry = IngestCurves(file(*PARAMETERS), market="it", dry_run=True, save_layout="bank")
    assert dry.run(tmp_path / "new.db").stored == 5
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options", [{"price_type": "muddy"}, {"market": "xx"}, {"colour": 1}])
def test_a_layouts_values_are_checked_as_options_are(store, options):
    store.layouts.save(Layout("old", "bonds", options))
    with pytest.raises(InputError, match="In the layout 'old'"):
        IngestBonds(quotes("A"), layout="old").run(store)


def test_a_run_records_the_options_that_released_stores_hold(store):
    """A job reads a file again when these differ."""
    rates, bonds = file("date,rate", "2024-01-02,3.5"), quotes("A")
    IngestRates(rates, unit="percent", skip_bad_rows=True, columns={}).run(store)
    IngestBonds(bonds, market="IT", settlement_lag=0, update_terms=True, include=[]).run(store)
    assert store.runs.seen("rates", "f.csv", rates.digest(), {"unit": "percent"})
    assert store.runs.seen("bonds", "f.csv", bonds.digest(), {"market": "it", "settlement_lag": 0})


def test_advice_is_worded_for_whoever_asked():
    with pytest.raises(InputError, match="date_order='dmy' or date_order='mdy'") as error:
        read_quotes(file(PLAIN, "03/04/2025,A,3.5,2030-06-15,101.5"), market="it")
    assert error.value.notice.code is Code.AMBIGUOUS_FILE
    assert "--date-order dmy or --date-order mdy" in worded(error.value)
    assert 'date_order = "dmy" or' in worded(error.value, KEYS)


def test_records_and_the_store_name_options_as_flags(store):
    IngestBonds(quotes("A")).run(store)
    prices = file("date,id,price,set", *(f"2025-03-21,{x}" for x in ("A,99,a", "A,98,b", "B,9,a")))
    result = IngestBonds(prices, where={"set": "a"}, skip_bad_rows=True).run(store)
    assert result.to_records()["skipped_by_reason"] == {
        "not selected by --where": 1,
        "malformed": 1,
    }
    [skipped] = with_code(result.notices, Code.ROWS_SKIPPED)
    assert (result.exit_status, skipped.facts, skipped.remedy) == (
        3,
        {"line": 4},
        {},
    )
    assert "--terms FILE" in store.db.sql("SELECT reason FROM rejects").scalar()


def test_a_load_needs_files():
    for files in ([], read_quotes(quotes("A"), market="it")):
        with pytest.raises(UsageError, match="file"):
            IngestBonds(files)
