"""The estimate and compare commands, and what they store."""

import numpy as np
import pandas as pd
import pytest

from termstruct.db import Store
from termstruct.errors import StoreError
from termstruct.estimation import estimate
from termstruct.models import CIR, VasicekSvensson, simulate
from termstruct.steps.estimates.requests import Estimate

DATES = pd.date_range("1990-01-01", periods=301, freq="MS")
MODEL = CIR(theta=0.04, kappa=0.5, sigma=0.08)
RATES = pd.Series(simulate(MODEL, steps=300, dt=1 / 12, seed=10).values[0], DATES)
KEYS = "id model method n_obs converged params std_errors loglik tests warnings"


def add(store, name, rates):
    run = store.runs.start("rates", "simulated", "digest", {})
    store.rates.add(run, name, pd.DataFrame({"date": rates.index, "rate": rates.values, "line": 1}))


@pytest.fixture
def store(cli):
    with Store(cli.db, create=True) as opened:
        with opened.transaction():
            add(opened, "r", RATES)
        yield opened


def test_json_holds_the_promised_fields_and_a_rerun_reuses_the_row(cli, store):
    record = cli.json("estimate", "r", "--model", "cir", "--from", "1995-01-01")
    direct = estimate(RATES["1995":], CIR)
    assert list(record)[:10] == KEYS.split()
    assert (record["params"], record["std_errors"]) == (direct.params, direct.std_errors)
    assert record["derived"]["theta"]["std_error"] == direct.derived["theta"][1]
    assert cli.json("estimate", "r", "--model", "cir", "--from", "1995-01-01")["id"] == record["id"]
    assert cli.json("estimate", "r", "--model", "cir")["id"] == record["id"] + 1


def test_the_table_prints_the_step_and_units_and_warns_apart(cli, store, tmp_path):
    result = cli("estimate", "r", "--diagnostics", "--plot", tmp_path / "a.png")
    for words in ("dt = 1/12 (monthly)", "theta %", "half-life, years", "Largest outliers"):
        assert words in result.stdout
    assert "biased upward" in result.stderr
    assert "Warning" not in result.stdout
    assert (tmp_path / "a.png").stat().st_size > 10_000
    assert len(cli.json("estimate", "r", "--table", "residuals")) == 300


@pytest.mark.parametrize(
    ("method", "options"),
    [("exact", {}), ("el", {"moments": "exact"}), ("kalman", {"noise": True})],
)
def test_a_stored_estimate_comes_back_whole(store, method, options):
    fit = estimate(RATES - 0.03, CIR, method=method, shift=0.03, fixed={"kappa": 0.5}, **options)
    loaded = store.estimates.load(store.estimates.save("r", fit))
    assert loaded.summary() == fit.summary()
    assert loaded.model == fit.model
    assert loaded.tests == fit.tests
    assert loaded.tables.keys() == fit.tables.keys()
    for name, table in fit.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_freq=False)
    assert loaded.refit(loaded.sample).params == pytest.approx(fit.params)
    assert store.estimates.draws(loaded.id) is None
    with pytest.raises(StoreError, match=r"no estimate 7\. It has 1"):
        store.estimates.load(7)


def test_draws_are_stored_and_work_is_not_repeated(cli, store):
    record = cli.json("estimate", "r", "--bootstrap", 60, "--seed", 1, "--fix", "sigma=0.016")
    draws = store.estimates.draws(record["id"])
    assert list(draws) == ["alpha", "kappa", "sigma"]
    assert store.estimates.bootstrap(record["id"]).std_errors == record["bootstrap"]["std_errors"]
    settings = {"bootstrap": 60, "seed": 1, "fixed": {"sigma": 0.016}, "reuse": True}
    assert Estimate("r", **settings).run(store).reused
    with store.transaction():
        add(store, "r", RATES[-1:] + 0.001)
    again = Estimate("r", **settings).run(store)
    assert not again.reused
    assert again.estimate.id != record["id"]


def test_posterior_draws_are_stored_with_every_parameter(cli, store):
    words = ["--method", "bayes", "--warmup", 100, "--draws", 600, "--seed", 1]
    record = cli.json("estimate", "r", *words, "--fix", "kappa=0.5")
    draws = store.estimates.draws(record["id"])
    assert draws.shape == (2400, 3)
    assert draws.mean().to_dict() == pytest.approx(record["params"])


def test_compare_lists_every_pair_and_is_done_in_part(cli, store, tmp_path):
    words = ["compare", "r", "--models", "cir,ckls", "--methods", "exact,euler,gmm"]
    records = cli.json(*words, status=3)
    assert [bool(record["error"]) for record in records] == [False] * 3 + [True, False, False]
    assert all(set(KEYS.split()) <= set(record) for record in records)
    assert records[1]["tests"]["LR within ckls"]["df"] == records[2]["tests"]["J"]["df"] == 1
    assert len(store.estimates.list("r")) == 5
    result = cli(*words, "--plot", tmp_path / "c.svg", status=3)
    assert "Likelihood-ratio tests" in result.stdout
    assert "no closed form" in result.stderr


def test_a_fit_that_did_not_converge_is_done_in_part(cli, store):
    noise = np.random.default_rng(6).standard_normal(301) * np.linspace(1e-4, 1e-3, 301)
    with store.transaction():
        add(store, "wild", pd.Series(0.03 + noise.cumsum(), DATES))
    result = cli("estimate", "wild", "--model", "vasicek-svensson", "--fix", "z1=0.03", status=3)
    assert "did not converge" in result.stderr


def test_compare_shifts_a_negative_rate_unless_told_not_to(cli, store):
    with store.transaction():
        add(store, "low", RATES - RATES.min() - 0.004)
    records = cli.json("compare", "low", "--models", "vasicek,cir")
    assert [record["shift"] for record in records] == [0.01, 0.01]
    assert "rate plus 0.01" in records[0]["warnings"][0]
    cli("compare", "low", "--models", "vasicek,cir", "--shift", "0", status=3)


def test_a_derived_series_is_set_beside_its_curves_and_says_where_it_came_from(cli, store):
    model = VasicekSvensson(z1=0.05, z3=0.01, z4=0.001, z5=0.2, r0=0.03)
    rates = simulate(model, steps=119, dt=1 / 12, seed=11).values[0]
    with store.transaction():
        for i, day in enumerate(DATES[:120].date):
            curve = model.to_curve(rates[i], i / 12)
            store.curves.save("it", "vs", day, curve, source="published", settings={})
        ids = [stored.id for stored in store.curves.each("it", "vs")]
        frame = pd.DataFrame({"date": DATES[:120], "rate": rates, "curve_id": ids})
        store.rates.derive("short", frame, {"market": "it", "label": "vs", "tenor": 0})
    record = cli.json("estimate", "short", "--model", "vasicek-svensson", "--cross-section", "vs")
    medians = {name: row["curves_median"] for name, row in record["cross_section"].items()}
    assert medians == pytest.approx({**model.params, "sigma": (0.001 * 0.2) ** 0.5})
    assert not any("fitting noise" in message for message in record["warnings"])
    noisy = frame.assign(rate=rates + np.random.default_rng(1).normal(0, 0.004, 120))
    with store.transaction():
        store.rates.derive("noisy", noisy, {"market": "it", "label": "vs", "tenor": 0})
    assert any("fitting noise" in message for message in cli.json("estimate", "noisy")["warnings"])


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("estimate s", 1, "no series 's'"),
        ("estimate r --from 2030-01-01", 1, "runs from 1990-01-01 to 2015-01-01"),
        ("estimate r --model cirr", 2, "Did you mean 'cir'"),
        ("estimate r --model hull-white", 2, " calibrate --model hull-white'"),
        ("estimate r --model dynamic-nelson-siegel", 2, " panel --model dynamic-nelson-siegel'"),
        ("compare r --models cir,CIR++", 2, "Estimate --model cir"),
        ("estimate r --dt daily", 2, "not a step"),
        ("estimate r --noise", 1, "which is for kalman"),
        ("estimate r --method kalman --noise --noise-bp 2", 2, "not both"),
        ("estimate r --method bayes --bootstrap 100", 1, "needs no bootstrap"),
        ("estimate r --bootstrap-kind residual", 2, "needs --bootstrap"),
        ("estimate r --fix kappa=1 --fix kappa=2", 2, "twice"),
        ("compare r --fix delta=1", 1, "None of these models"),
        ("compare r --methods el --bandwidth 4", 1, "smoothed methods"),
    ],
)
def test_mistakes_get_one_message_and_store_nothing(cli, store, words, status, message):
    assert message in cli(*words.split(), status=status).stderr
    assert store.estimates.list().empty


def test_a_table_without_an_index_is_printed_without_row_numbers(cli, store):
    quick = ("--method", "bayes", "--draws", 100, "--warmup", 50, "--substeps", 2, "--seed", 1)
    first = cli.json("estimate", "r", *quick, "--table", "path")[0]
    assert list(first)[:3] == ["time", "date", "observed"]
