import numpy as np
import pandas as pd
import pytest

import termstruct as ts
from termstruct.db import Store
from termstruct.risk.attribution import CAUSES
from termstruct.risk.backtest_result import Backtest
from termstruct.risk.value_at_risk import ValueAtRisk
from tests.conftest import CommandLine

BOOK = "id,coupon,maturity,notional\n=two,4,2027-02-15,-3e6\nten,4.5,2035-02-15,2e6\n"


def write_curves(path, days, seed):
    """Simulated Svensson parameters in percent."""
    steps = np.random.default_rng(seed).normal(0, [0.05, 0.04, 0.08], (len(days), 3))
    betas = np.array([5.0, -1.0, 0.5]) + steps.cumsum(axis=0)
    table = pd.DataFrame(betas, pd.Index(days, name="date"), ["beta0", "beta1", "beta2"])
    table.assign(beta3=0.1, tau1=2.0, tau2=9.0).to_csv(path)
    return path


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("risk")
    cli, days = CommandLine(folder / "risk.db"), pd.bdate_range(end="2025-01-14", periods=420)
    for label, seed, dates in (("default", 1, days[-60:]), ("long", 2, days[:-40])):
        file = write_curves(folder / f"{label}.csv", dates, seed)
        cli("ingest", "curves", file, "--market", "us", "--label", label, "--unit", "percent")
        cli("fit", "--market", "us", "--label", label)
    return cli.db


@pytest.fixture
def cli(cli, loaded, monkeypatch):
    cli.db.write_bytes(loaded.read_bytes())
    monkeypatch.chdir(cli.db.parent)
    cli.db.with_name("book.csv").write_text(BOOK)
    return cli


def test_too_little_history_names_what_is_needed_and_where_it_is(cli):
    message = cli("risk", "book.csv", status=1).stderr
    assert "201 days" in message and "has 60" in message and "--history long" in message


def test_a_publishers_history_is_continued_by_the_curves_own(cli):
    low, high = cli.json("risk", "book.csv", "--history", "long", "--out", "all.csv")
    assert (low["level"], high["level"], high["method"]) == (0.95, 0.99, "filtered")
    assert 0 < low["value_at_risk"] < high["value_at_risk"] < high["expected_shortfall"]
    assert [row["id"] for row in high["holdings"]] == ["=two", "ten"]
    scenarios = pd.read_csv("all.csv")
    assert (len(scenarios), scenarios["date"].iloc[-1]) == (419, "2025-01-14")
    assert scenarios["profit"].abs().max() < 6 * scenarios["profit"].std()  # no jump at the join


def test_results_are_stored_once_and_go_stale_with_their_history(cli):
    words = ("risk", "book.csv", "--history", "long")
    first = cli.json(*words)
    assert cli.json(*words) == first
    with ts.Store(cli.db) as store:
        stored = store.risk_results.latest(ValueAtRisk, "us")
        assert len(store.risk_results.list()) == 1
    assert stored.result.value_at_risk == first[1]["value_at_risk"]
    assert (stored.origin.portfolio, len(stored.origin.curve_ids), stored.stale) == (
        "book.csv",
        421,  # both labels' curves of the day on which they are joined
        False,
    )
    file = write_curves(cli.db.with_name("fix.csv"), pd.DatetimeIndex(["2024-03-01"]), 3)
    cli("ingest", "curves", file, "--market", "us", "--label", "long", "--unit", "percent")
    cli("fit", "--market", "us", "--label", "long")
    with ts.Store(cli.db) as store:
        assert store.risk_results.load(ValueAtRisk, stored.id).stale
    assert cli.json(*words)[1]["id"] != stored.id


def test_a_short_rate_estimate_that_understates_gives_the_historical_figure(cli):
    rates = ts.simulate(
        ts.Vasicek(theta=0.04, kappa=0.01, sigma=0.0005), r0=0.04, steps=300, dt=1 / 252, seed=1
    )
    days = pd.Index(pd.bdate_range(end="2025-01-14", periods=301), name="date")
    pd.Series(100 * rates.values[0], days, name="bill").to_csv("bill.csv")
    cli("ingest", "rates", "bill.csv", "--unit", "percent", "--series", "bill")
    cli("estimate", "bill", "--model", "vasicek", "--fix", "kappa=0.01")
    words = ("risk", "book.csv", "--history", "long", "--horizon", "1M")
    historical = cli.json(*words, "--method", "historical")[1]["value_at_risk"]
    message = cli(*words, "--estimate", 1, "--seed", 1).stderr
    assert "under half the historical" in message and f"{historical:,.2f}" in message
    assert "cannot be" in cli("backtest", *words[1:], "--estimate", 1, status=1).stderr


def test_a_factor_model_gives_about_the_historical_figure(cli):
    cli("panel", "--label", "long", "--model", "g2")
    words = ("risk", "book.csv", "--label", "long", "--horizon", "1W")
    model, plain = (
        cli.json(*words, *more)[0] for more in (("--estimate", 1), ("--method", "historical"))
    )
    assert model["method"] == "model"
    assert model["value_at_risk"] == pytest.approx(
        plain["value_at_risk"], abs=3 * plain["value_at_risk_error"]
    )


def test_backtest_prints_writes_and_stores_its_periods(cli):
    words = ("backtest", "book.csv", "--label", "long", "--from", "2024-09-02")
    found = cli.json(*words, "--out", "periods.csv", "--plot", "periods.png")
    periods = pd.read_csv("periods.csv")
    assert list(periods)[:3] == ["date", "value_at_risk", "profit"]
    assert (periods["date"].iloc[0], len(periods)) == ("2024-09-02", found["periods"])
    assert found["breaches"] == (periods["profit"] < -periods["value_at_risk"]).sum()
    with ts.Store(cli.db) as store:
        assert store.risk_results.load(Backtest, found["id"]).result.zone == found["zone"]
    both = cli.json(*words, "--method", "filtered,historical,model", "--model", "hull-white")
    assert [each["method"] for each in both] == ["filtered", "historical", "model"]
    assert both[0]["tests"] == found["tests"]


def test_explain_ties_to_price(cli):
    rows = cli.json("explain", "book.csv", "--from", "2024-12-01", "--plot", "why.png")
    before, after = (
        cli.json("price", "book.csv", "--date", day) for day in ("2024-11-29", "2025-01-14")
    )
    for row, early, late in zip(rows, before, after, strict=True):
        assert row["total"] == pytest.approx(late["value"] - early["value"])
        assert sum(row[name] for name in CAUSES) == pytest.approx(row["total"])


def test_replay_and_components(cli):
    words = ("risk", "book.csv", "--history", "long", "--replay")
    (episode,) = cli.json(*words, "2024-01-02:2024-06-28", "--plot", "episode.png")
    assert sum(row["profit"] for row in episode["holdings"]) == pytest.approx(episode["profit"])
    assert "does not cover 1994-01-01 to 1994-12-31" in cli(*words, "1994", status=1).stderr
    found = cli.json("diagnose", "components", "book.csv", "--history", "long", "--plot", "pc.png")
    assert sum(row["book_share"] for row in found) == pytest.approx(1, abs=1e-6)


def test_cash_has_no_risk_and_explains_nothing(cli):
    cli.db.with_name("cash.csv").write_text(f"{BOOK}Cash,,,1e6\n")
    rows = cli.json("explain", "cash.csv")
    assert (rows[-1]["id"], rows[-1]["total"], rows[-1]["values"]["end"]) == ("Cash", 0, 1e6)
    without, held = (
        cli.json("risk", name, "--label", "long")[1] for name in ("book.csv", "cash.csv")
    )
    assert held["value_at_risk"] == pytest.approx(without["value_at_risk"])
    assert held["value"] == pytest.approx(without["value"] + 1e6)


def test_real_rates_are_no_history_for_a_nominal_curve(cli):
    with Store(cli.db) as store:
        real = ts.NelsonSiegel(0.02, 0.0, 0.0, 2.0, settlement="2025-01-15")
        day = real.settlement
        store.curves.save("us", "tips", day, real, source="quotes", settings={"real": True})
    assert "real rates" in cli("risk", "book.csv", "--history", "tips", status=1).stderr


def test_risk_values_options_as_price_does_under_the_measure_history(cli):
    cli.db.with_name("call.csv").write_text(
        "id,coupon,maturity,call_date\nc,5,2032-02-15,2027-02-15"
    )
    (priced,) = cli.json("price", "call.csv", "--label", "long", "--measure", "history")
    risk = cli.json("risk", "call.csv", "--label", "long")[0]
    assert risk["value"] == pytest.approx(priced["value"], abs=1e-9)


def test_a_backtest_keeps_the_estimates_half_life(cli):
    cli("panel", "--model", "hull-white", "--label", "long", "--half-life", "1M")
    common = ("backtest", "book.csv", "--label", "long", "--from", "2024-11-01")
    weighted = cli.json(*common, "--estimate", "1")["mean_value_at_risk"]
    even = cli.json(*common, "--model", "hull-white")["mean_value_at_risk"]
    assert weighted != pytest.approx(even, rel=1e-3)
