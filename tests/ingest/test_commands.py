import random
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from termstruct.db import Store
from termstruct.errors import InputError
from termstruct.ingest import Source, read_curves, read_portfolio, read_quotes, read_rates
from termstruct.steps import IngestBonds, IngestRates
from termstruct.steps.load.news import Queued
from tests.ingest.forms import simulated, source

PLAIN = "date,id,coupon,maturity,price"
A, B = "2025-03-20,A,3.5,2030-06-15,101.5", "2025-03-20,B,2,2028-01-15,98.25"
BONDS = ("ingest", "bonds", "--market", "it")


@pytest.fixture
def write(tmp_path):
    def write(name, *lines):
        (tmp_path / name).write_text("\n".join(lines))
        return tmp_path / name

    return write


def counts(result):
    return [result[name] for name in ("read", "stored", "unchanged", "revised", "skipped")]


def query(cli, sql):
    with closing(sqlite3.connect(cli.db)) as db:
        return db.execute(sql).fetchall()


def test_load_reload_and_correct(cli, write):
    path = write("q.csv", PLAIN, A, B, "2025-03-20,C,1,2029-01-15,0")
    assert counts(cli.json(*BONDS, path)) == [3, 2, 0, 0, 1]
    assert counts(cli.json(*BONDS, path)) == [3, 0, 2, 0, 1]
    assert counts(cli.json(*BONDS, write("fix.csv", PLAIN, A + "5"))) == [1, 0, 0, 1, 0]


def test_one_bad_row_stores_nothing_of_any_file(cli, write):
    files = write("good.csv", PLAIN, A), write("bad.csv", PLAIN, B, "2025-03-20,C,x,2029-01-15,99")
    assert "line 3: coupon 'x' is not a number" in cli(*BONDS, *files, status=1).stderr
    assert not cli.db.exists()
    assert counts(cli.json(*BONDS, *files, "--skip-bad-rows", status=3)) == [3, 2, 0, 0, 1]
    assert query(cli, "SELECT line, content FROM rejects") == [(3, "2025-03-20,C,x,2029-01-15,99")]


def test_a_dry_run_shows_the_reading_and_changes_nothing(cli, write):
    path = write("q.csv", PLAIN, A)
    result = cli(*BONDS, path, "--dry-run")
    assert "2025-03-24  101.500000" in result.stdout
    assert "Coupons are in percent" in result.stderr
    assert not cli.db.exists()
    cli(*BONDS, path)
    assert counts(cli.json(*BONDS, write("more.csv", PLAIN, A, B), "--dry-run")) == [2, 1, 1, 0, 0]
    assert query(cli, "SELECT count(*) FROM quotes") == [(1,)]


def test_terms_that_contradict_the_store(cli, write):
    cli(*BONDS, write("q.csv", PLAIN, A))
    path = write("other.csv", PLAIN, A.replace("3.5", "3.75"), B)
    assert "A (line 2) has coupon 3.75%, but 3.5%" in cli(*BONDS, path, status=1).stderr
    assert counts(cli.json(*BONDS, path, "--skip-bad-rows", status=3)) == [2, 1, 0, 0, 1]
    cli(*BONDS, path, "--update-terms")
    assert query(cli, "SELECT coupon FROM instruments WHERE code = 'A'") == [(0.0375,)]


def test_files_that_disagree_load_the_same_every_time(cli, write):
    files = write("early.csv", PLAIN, A, B), write("late.csv", PLAIN, A + "5")
    assert "late.csv comes later and has other values than lines 2" in cli(*BONDS, *files).stderr
    assert counts(cli.json(*BONDS, *files)) == [3, 0, 2, 0, 1]


def test_a_file_of_terms_among_the_others(cli, write):
    terms = write("terms.csv", "id,coupon,maturity", "A,3.5,2030-06-15")
    prices = write("prices.csv", "day,id,p", "2025-03-20,A,101.5")
    assert "--terms FILE" in cli(*BONDS, prices, status=1).stderr
    assert not Path(cli.db).exists()
    assert counts(cli.json(*BONDS, terms, prices, "--map", "price=p")) == [1, 1, 0, 0, 0]


def test_rates_by_their_own_names_or_a_given_one(cli, write):
    path = write("fix.csv", "date,3M,EONIA", "2024-01-02,3.5,3", "2024-01-03,3.6,")
    assert counts(cli.json("ingest", "rates", path)) == [4, 3, 0, 0, 1]
    assert "--column" in cli("ingest", "rates", path, "--series", "x", status=1).stderr
    cli("ingest", "rates", path, "--series", "x", "--column", "3M", "--from", "2024-01-03")
    with Store(cli.db) as store:
        assert sorted(store.rates.names()) == ["EONIA", "fix-3M", "x"]
        assert store.rates.load("x").tolist() == pytest.approx([0.036])


def test_the_bundesbanks_files_in_several_commands(cli, write):
    def load(*items):
        files = [
            write(
                f"{code}.csv",
                f'"";BBSIS.D.I.ZST.{code}.EUR.S1311.B.A604._Z.R.A.A._Z._Z.A;FLAGS',
                "Dezimalstellen;5;",
                "2020-03-08;.;Kein Wert vorhanden",
                f"2020-03-09;{value};",
            )
            for code, value in items
        ]
        return cli("ingest", "curves", *files).stderr

    first = load(("B0", "0,1"), ("B1", "-0,9"), ("B2", "0"), ("T1", "1,5"))
    assert "once beta3, tau2 are loaded" in first
    assert "Made 1 curve:" in load(("B3", "0,5"), ("T2", "9"))
    with Store(cli.db) as store:
        curve = store.curves.load("de").curve
    assert curve.zero(1e-9, compounding="annual") == pytest.approx(-0.008)


def test_published_curves_do_not_displace_fitted_ones(cli, write):
    cli(*BONDS, write("q.csv", PLAIN, A))
    curves = ("ingest", "curves", write("p.csv", "date,b0,b1,b2,tau", "2024-01-02,4,-1,2,2"))
    assert "--market" in cli(*curves, status=1).stderr
    assert "--label" in cli(*curves, "--market", "it", status=1).stderr
    assert "Made 1 curve:" in cli(*curves, "--market", "it", "--label", "bank").stderr


def test_a_queued_file_that_is_known_does_not_undo_a_correction(tmp_path):
    def load(rate):
        request = IngestRates(Queued(f"r{rate}", b"date,x\n2024-01-02,%d\n" % rate, f"r{rate}"))
        assert request.run(store).read == 0
        return request.run(store)

    with Store(tmp_path / "store.db", create=True) as store:
        outcomes = [load(rate) for rate in (3, 4, 3)]
        assert [outcome.read for outcome in outcomes] == [1, 1, 0]
        assert store.rates.load("x").item() == 0.04


def test_prices_not_yet_published_store_nothing(tmp_path):
    reply = Source("reply", b"912828KY5,MARKET BASED NOTE,0.025,06/30/2015,,100.1,100.0,0.000000\n")
    with Store(tmp_path / "store.db", create=True) as store:
        outcome = IngestBonds([reply], date="2014-06-16").run(store)
    assert (outcome.stored, outcome.reasons) == (0, {"without a price": 1})


@pytest.mark.filterwarnings("error")
def test_the_templates_load_once_filled_in():
    def filled(name, row):
        template = Path(__file__).parents[2] / "ingest" / "templates" / f"{name}.csv"
        return Source(name, template.read_bytes() + row.encode())

    terms = filled("terms", "A,0.125,2030-06-15,,")
    for quotes in (
        read_quotes(filled("quotes", "2025-03-20,A,0.125,2030-06-15,99,,"), market="it"),
        read_quotes(filled("prices", "2025-03-20,A,99"), market="it", terms=terms),
        read_portfolio(filled("portfolio", "A,0.125,2030-06-15,1000,99")),
    ):
        assert quotes[["coupon", "price"]].to_numpy().tolist() == [[0.00125, 99]]
    assert read_rates(filled("rates", "2025-03-20,0.125")).item() == 0.00125
    for name, row in (("zero-yields", "1Y,0.125"), ("svensson-parameters", "0.125,0,0,1,1,5")):
        assert read_curves(filled(name, f"2025-03-20,{row}"))["value"].iloc[0] == 0.00125


def test_prices_alone_take_the_terms_that_the_store_holds(cli, write):
    header = PLAIN + ",accrual_start,first_coupon"
    odd = "2025-03-20,C,0.125,2035-06-15,80,2025-02-03,2025-12-15"
    cli(*BONDS, write("first.csv", header, A + ",,", odd))
    long = write("long.csv", "data;codice;prezzo", "21/03/2025;C;80,5", "21/03/2025;CCTeu 30;99,1")
    assert counts(cli.json("ingest", "bonds", long, "--decimal", "comma")) == [2, 1, 0, 0, 1]
    wide = write("wide.csv", "date,A,C,new", "2025-03-24,101.6,80.6,99")
    with Store(cli.db) as store:
        with pytest.raises(InputError, match=r"'new' has no terms in the store .* terms='FILE'"):
            IngestBonds([wide]).run(store)
        assert IngestBonds([wide], skip_bad_rows=True).run(store).stored == 2
        rows = store.quotes.load("it").query("id == 'C'")
    assert rows["price"].tolist() == [80, 80.5, 80.6]
    assert set(rows["coupon"]) == {0.00125}
    assert set(rows["first_coupon"].astype(str)) == {"2025-12-15"}


def test_a_saved_layout_serves_later_loads(cli, write):
    path = write("q.csv", "when,id,c,maturity,p", "03/04/2025,A,3.5,2030-06-15,101.5")
    options = "--map", "date=when", "--map", "coupon=c", "--map", "price=p", "--date-order", "dmy"
    cli(*BONDS, path, *options, "--save-layout", "desk")
    assert "--map price=p" in cli("ingest", "layouts").stdout
    assert counts(cli.json("ingest", "bonds", path, "--layout", "desk")) == [1, 0, 1, 0, 0]
    overridden = cli.json("ingest", "bonds", path, "--layout", "desk", "--date-order", "mdy")
    assert overridden["stored"] == 1
    assert "is for bonds" in cli("ingest", "rates", path, "--layout", "desk", status=1).stderr
    assert "Did you mean 'desk'" in cli(*BONDS, path, "--layout", "dsk", status=1).stderr
    assert cli.json("ingest", "layouts", "--remove", "desk") == []


def test_a_load_is_held_to_the_store(cli, write):
    def rates(first, second, *options, status=0):
        path = write("r.csv", "date,rate", f"2024-01-02,{first}", f"2024-01-03,{second}", "")
        return cli("ingest", "rates", path, *options, status=status).stderr

    rates(3.5, 3.6)
    assert "revises" not in rates(3.5, 3.7)
    assert "revises 2 of the 2" in rates(1.5, 1.6)
    assert "a hundredth of" in rates("0.015%", "0.016%", status=1)


def test_dirty_prices_do_not_pass_as_a_correction_of_clean_ones(cli, tmp_path):
    bonds = simulated("it", 5, random.Random(3))

    def load(header, accrued, status=0):
        rows = [{"id": q.isin, header: q.clean + accrued * q.accrued} for q in bonds]
        terms = [{"coupon": q.coupon, "maturity": q.maturity} for q in bonds]
        (tmp_path / "q.csv").write_bytes(
            source([a | b for a, b in zip(rows, terms, strict=True)]).content
        )
        return cli(*BONDS, tmp_path / "q.csv", "--date", "2025-03-18", status=status)

    load("price", 0)
    assert "by their accrued interest" in load("price", 1, status=1).stderr


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_exports_load_back_unchanged(cli, write, tmp_path, suffix):
    head = "date,id,coupon,maturity,"
    cli(*BONDS, write("d.csv", head + "dirty", "2025-03-20,=A,0.05%,2030-06-15,88.5"))
    cli(*BONDS, write("c.csv", head + "clean", "2025-03-20,-B,2,2028-01-15,98.25"))
    cli("ingest", "rates", write("r.csv", "date,x", "2025-03-20,0.05%"), "--series", "@3M")
    for market, compounding in (("de", "annual"), ("fr", "continuous")):
        curve = write("p.csv", "date,b0,b1,b2,tau", "2025-03-20,4,-1,2,2")
        cli(
            "ingest",
            "curves",
            curve,
            "--market",
            market,
            "--compounding",
            compounding,
            "--label",
            "+bank",
        )
    for what, kind, rows in (
        ("quotes", "bonds", 2),
        ("rates", "rates", 1),
        ("published", "curves", 10),
        ("curves", "curves", 10),
    ):
        cli("export", what, "--out", tmp_path / f"out.{suffix}")
        loaded = cli.json("ingest", kind, tmp_path / f"out.{suffix}")
        assert (loaded["stored"], loaded["unchanged"], loaded["revised"]) == (0, rows, 0)
    assert counts(cli.json("ingest", kind, tmp_path / f"out.{suffix}", "--market", "fr")) == [
        10,
        0,
        5,
        0,
        5,
    ]
