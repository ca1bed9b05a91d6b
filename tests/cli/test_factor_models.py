import numpy as np
import pandas as pd
import pytest

from termstruct.db import Store


@pytest.fixture
def curves(cli, tmp_path):
    """Simulated Svensson parameters in the Fed's layout, twice a month for eight years."""
    rng, state, rows = np.random.default_rng(1), np.zeros(5), []
    for _ in range(192):
        state = 0.97 * state + rng.normal(0, [0.15, 0.15, 0.3, 0.2, 0.03])
        rows.append([*np.add(state, [5, -2, 0, 0, 1.5]), 6.0])
    ends = pd.date_range("1978-01-01", periods=96, freq="BME")
    dates = ends.union(ends - pd.Timedelta(days=14)).rename("Date")
    frame = pd.DataFrame(rows, dates, ["BETA0", "BETA1", "BETA2", "BETA3", "TAU1", "TAU2"])
    ingest(cli, frame, tmp_path)
    return frame


def ingest(cli, frame, folder):
    frame.to_csv(folder / "fed.csv")
    cli("ingest", "curves", folder / "fed.csv", "--market", "us", "--unit", "percent")


def test_hull_white_takes_five_years_and_its_draws_give_a_price_interval(cli, curves, tmp_path):
    record = cli.json("panel", "--model", "hull-white", "--bootstrap", 20, "--seed", 1)
    assert (record["from"], record["to"]) == ("1980-12-31", "1985-12-31")
    assert cli.json("panel", "--model", "g2", "--half-life", "2Y")["n_obs"] == len(curves)
    ten = next(row for row in record["volatility"] if row["tenor"] == "10Y")
    assert ten["model"] == pytest.approx(ten["realised"], rel=0.1)
    book = tmp_path / "book.csv"
    book.write_text("id,coupon,maturity,call_from\nA,5,1995-06-15,1988-06-15\n")
    (row,) = cli.json("price", book, "--estimate", record["id"])
    assert row["clean_lower"] < row["clean"] < row["clean_upper"]


def test_a_faulty_curve_is_left_out_until_it_is_corrected(cli, curves, tmp_path):
    clean = cli.json("panel", "--model", "hull-white")
    faulty = curves.copy()
    faulty.loc["1984-06-29", "BETA0"] += 3
    ingest(cli, faulty, tmp_path)
    record = cli.json("panel", "--model", "hull-white")
    assert record["params"]["sigma"] == pytest.approx(clean["params"]["sigma"], rel=0.02)
    assert "1984-06-29 jump and come straight back" in record["warnings"][0]
    simulate = "simulate", "--estimate", record["id"], "--steps", 2, "--paths", 2
    assert "have changed" not in cli(*simulate).stderr
    ingest(cli, curves, tmp_path)
    assert "have changed on 1984-06-29" in cli(*simulate).stderr


def test_every_use_of_a_panel_estimate_warns_once_its_curves_are_revised(cli, curves, tmp_path):
    tenors = "--tenors", "1Y,50/7,10Y"  # the label of 50/7 years is rounded
    estimate = "--estimate", cli.json("panel", "--model", "hull-white", *tenors)["id"]
    book = tmp_path / "book.csv"
    book.write_text("id,coupon,maturity\nA,5,1995-06-15\n")
    uses = [
        ("price", book, *estimate),
        ("risk", book, *estimate),
        ("option", book, *estimate, "--expiry", "1Y"),
        ("simulate", *estimate, "--steps", 2, "--paths", 2),
    ]
    assert not [use for use in uses if "out of date" in cli(*use).stderr]
    curves.loc["1984-06-29", "BETA0"] += 0.05
    ingest(cli, curves, tmp_path)
    assert [cli(*use).stderr.count("have changed on 1984-06-29") for use in uses] == [1] * 4


def test_term_premia_cover_every_day_and_notice_revisions(cli, curves, tmp_path):
    funds = tmp_path / "funds.csv"
    rate = (curves["BETA0"] + curves["BETA1"]).rename("funds")
    rate.to_csv(funds)
    cli("ingest", "rates", funds, "--series", "funds", "--unit", "percent")
    assert "panel --model acm" in cli("term-premium", status=1).stderr
    record = cli.json("panel", "--model", "acm", "--policy-rate", "funds", "--to", "1984-12-31")
    rows = cli.json("term-premium", "--estimate", record["id"], "--tenors", "10Y")
    assert record["n_obs"] == 84 and len(rows) == len(curves)
    assert rows[-1]["premium"] == pytest.approx(rows[-1]["fitted"] - rows[-1]["expected"])
    with Store(cli.db) as store:
        curve = store.curves.load("us", label=store.curves.locate()[1]).curve
    assert rows[-1]["fitted"] == pytest.approx(curve.zero(10), abs=5e-4)

    curves.iloc[10, 0] += 0.1  # the middle of a month, which the estimate did not use
    ingest(cli, curves, tmp_path)
    assert "out of date" not in cli("term-premium").stderr
    rate.iloc[3] += 0.5
    rate.to_csv(funds)
    cli("ingest", "rates", funds, "--series", "funds", "--unit", "percent")
    assert f"have changed on {str(rate.index[3])[:10]}" in cli("term-premium").stderr


def test_mistakes(cli, curves):
    assert "is for acm" in cli("panel", "--policy-rate", "funds", status=1).stderr
    short = cli("panel", "--model", "g2", "--from", "1985-10-01", status=1).stderr
    assert "too short" in short
    blocks = "--model", "g2", "--bootstrap", 10, "--bootstrap-kind", "parametric"
    assert "takes the block bootstrap" in cli("panel", *blocks, status=1).stderr
