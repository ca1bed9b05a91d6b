"""Screening and scoring bonds against their own past, and real curves, on simulated prices."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from benchmarks.curve_data import simulated_quotes
from termstruct.codes import Code, Severity
from termstruct.curves import Svensson, fit_curve
from termstruct.curves.breakeven import breakeven
from termstruct.curves.fitting.quotes import Reason
from termstruct.db import Store
from termstruct.errors import FitError, TermstructWarning, UsageError
from termstruct.instruments import cashflows
from termstruct.markets import convention
from termstruct.steps.curves.alerts import Limits, day_alerts

NOMINAL = Svensson(0.04, -0.02, -0.015, 0.025, 1.4, 8.0)
REAL = Svensson(0.015, -0.02, -0.01, 0.005, 2.0, 8.0)
DAYS = [day.date() for day in pd.bdate_range("2024-03-04", periods=14)]


def priced(curve, days, *, bonds, spread_bp, seed=0):
    """Each bond keeps its spread, but for half a basis point a day; the level moves by five."""
    rng = np.random.default_rng(seed)
    terms = simulated_quotes(curve, rng, bonds=bonds)
    spreads, frames = rng.normal(0, spread_bp, bonds), []
    for day in days:
        settlement = convention("de").settle(day)
        flows = cashflows(terms, settlement, "de")
        today = (spreads + rng.normal(0, 0.5, bonds) + rng.normal(0, 5)) / 1e4
        values = flows.amounts * curve.discount(flows.times)
        price = flows.total(values * np.exp(-today[flows.bond] * flows.times)) - flows.accrued
        dates = {"date": pd.Timestamp(day), "settlement": pd.Timestamp(settlement)}
        frames.append(terms.assign(price=price, **dates))
    return pd.concat(frames, ignore_index=True)


QUOTES = priced(NOMINAL, DAYS, bonds=40, spread_bp=6)
LINKERS = priced(REAL, DAYS[-3:], bonds=20, spread_bp=0).assign(kind="linker")
LINKERS["id"] = "L" + LINKERS["id"]


def spoilt(day, bond="SIM036", points=2.0):
    wrong = (QUOTES["date"] == pd.Timestamp(day)) & (QUOTES["id"] == bond)
    return QUOTES.assign(price=QUOTES["price"] + points * wrong)


def screened(quotes, day, **options):
    return list(fit_curve(quotes, date=day, **options).exclusions()["id"])


def load(cli, quotes):
    with Store(cli.db, create=True) as store:
        store.quotes.add(store.runs.start("bonds", "simulated", "", {}), quotes)


def test_history_catches_what_the_day_alone_cannot():
    quotes = spoilt(DAYS[6]).sample(frac=1, random_state=0)
    assert screened(quotes, DAYS[6]) == []
    assert screened(quotes, DAYS[6], screen_history=True) == ["SIM036"]
    for other in (DAYS[5], DAYS[7], DAYS[8]):
        assert screened(quotes, other, screen_history=True) == []


def test_one_bad_earlier_quote_does_not_condemn_the_next():
    assert screened(spoilt(DAYS[0], points=8), DAYS[1], screen_history=True) == []
    assert screened(spoilt(DAYS[1], points=4), DAYS[1], screen_history=True) == ["SIM036"]


def test_a_day_with_no_past_says_so():
    with pytest.warns(TermstructWarning, match="none was compared"):
        fit_curve(QUOTES, date=DAYS[0], screen_history=True)


def test_a_correction_makes_stale_the_days_that_looked_back_at_it(cli):
    load(cli, spoilt(DAYS[2]))
    alone = cli.json("fit", "--label", "alone")
    own = cli.json("fit", "--screen-history", "--label", "own")
    more = [new["n_excluded"] - old["n_excluded"] for old, new in zip(alone, own, strict=True)]
    assert more == [0, 0, 1] + [0] * 11
    load(cli, QUOTES)
    assert [r["date"] for r in cli.json("fit", "--label", "alone")] == [str(DAYS[2])]
    within = [day for day in DAYS if DAYS[2] <= day <= DAYS[2] + dt.timedelta(days=10)]
    refitted = cli.json("fit", "--label", "own")
    assert [record["date"] for record in refitted] == list(map(str, within))
    fresh = fit_curve(QUOTES, date=within[-1], screen_history=True)
    assert refitted[-1]["params"] == pytest.approx(fresh.params, rel=1e-9)


def test_rich_and_cheap_against_a_bonds_own_past(cli):
    load(cli, spoilt(DAYS[-1], "SIM030", -0.5))
    cli("fit")
    cheapest = cli.json("diagnose", "rich-cheap", "--against", "history")[0]
    past = [fit_curve(QUOTES, date=day).residuals["error_bp"][30] for day in DAYS[:-1]]
    assert cheapest["id"] == "SIM030" != cli.json("diagnose", "rich-cheap")[0]["id"]
    score = (cheapest["error_bp"] - np.mean(past)) / np.std(past, ddof=1)
    assert cheapest["z_score"] == pytest.approx(score)
    early = cli("diagnose", "rich-cheap", "--against", "history", "--date", DAYS[3], status=1)
    assert "10 earlier days" in early.stderr


def test_a_nominal_curve_never_uses_linkers_or_floaters():
    floaters = LINKERS.assign(kind="floater", id="F" + LINKERS["id"], coupon=np.nan)
    mixed = pd.concat([QUOTES, LINKERS, floaters])
    for options in ({}, {"screen": False}, {"plain": True}):
        alone, among = (fit_curve(each, date=DAYS[-1], **options) for each in (QUOTES, mixed))
        pd.testing.assert_frame_equal(alone.residuals, among.residuals)
    with pytest.raises(FitError, match="Only linkers or floaters"):
        fit_curve(LINKERS, date=DAYS[-1])
    with pytest.raises(FitError, match="No inflation-linked bond"):
        fit_curve(QUOTES, date=DAYS[-1], real=True)


def test_a_real_curve_leaves_out_short_and_nominally_quoted_linkers():
    linkers = simulated_quotes(REAL, np.random.default_rng(0), bonds=20, noise_bp=0)
    linkers = linkers.assign(kind="linker", index_lag=3)
    linkers.loc[12, ["index_lag", "price"]] = 8, 380.0
    fit = fit_curve(linkers, real=True)
    assert fit.curve.zero([2, 5, 10, 20]) == pytest.approx(REAL.zero([2, 5, 10, 20]), abs=2e-5)
    assert set(fit.exclusions()["reason"]) == {
        "under 1.5 years to run",
        "quoted in nominal terms, with an eight-month lag",
    }


def test_breakevens_divide_growth_factors():
    table = breakeven(NOMINAL, REAL, ["10Y", "5Y"], compounding="annual").table
    growth = REAL.discount([5, 10]) / NOMINAL.discount([5, 10])
    assert list((1 + table["breakeven"]) ** table["years"]) == pytest.approx(growth)
    assert list((1 + table["forward"]) ** 5) == pytest.approx([growth[0], growth[1] / growth[0]])


def test_real_curves_and_breakevens_from_the_command_line(cli, tmp_path):
    load(cli, QUOTES[QUOTES["date"] < pd.Timestamp(DAYS[-1])].tail(120))
    assert "--include linkers" in cli("fit", "--real", status=1).stderr
    load(cli, LINKERS)
    assert len(cli.json("fit")) == 3
    assert "fit --real" in cli("breakeven", status=1).stderr
    assert "is for nominal curves" in cli("fit", "--real", "--label", "default", status=1).stderr
    assert [record["date"] for record in cli.json("fit", "--real")] == list(map(str, DAYS[-3:]))
    assert len(cli.json("fit", "--label", "real", "--smoothing", "2")) == 3
    assert cli.json("fit", "--real") == []

    (row,) = cli.json("breakeven", "--tenors", "10Y")
    real = fit_curve(LINKERS, date=DAYS[-2], real=True, smoothing=2).curve.zero(10)
    nominal = fit_curve(QUOTES, date=DAYS[-2]).curve.zero(10)
    assert row["date"] == str(DAYS[-2])
    assert [row["nominal"], row["real"]] == pytest.approx([nominal, real])
    assert row["breakeven"] == pytest.approx(nominal - real)
    for dates, text in (([], "instantaneous forward"), (["--from", DAYS[0]], "5Y to 7Y")):
        cli("breakeven", *dates, "--plot", tmp_path / "figure.svg")
        assert text in (tmp_path / "figure.svg").read_text()


def test_the_alerts_leave_a_first_day_alone_and_set_their_own_limit_on_a_poor_fit(cli):
    load(cli, priced(NOMINAL, DAYS[:1], bonds=40, spread_bp=40))
    assert len(cli.json("fit", "--screen-history")[0]["warnings"]) == 2
    with Store(cli.db) as store:
        today = store.curves.load("de")
        assert day_alerts(store, today, Limits(rmse_bp=100)) == []
        (alert,) = day_alerts(store, today, Limits())
    assert "(limit 10)" in alert
    assert (alert.code, alert.severity) == (Code.POOR_FIT, Severity.ALERT)
    assert [each.code for each in today.fit.warnings] == [Code.POOR_FIT, Code.NO_PAST_QUOTES]


def test_a_limit_may_be_infinite_but_not_negative():
    assert Limits(jump_bp=np.inf).jump_bp == np.inf
    with pytest.raises(UsageError, match="at least 0"):
        Limits(jump_bp=-1)


def test_later_days_change_neither_a_days_scores_nor_its_alerts(cli):
    def answers():
        cli("fit", "--screen-history", "--refit")
        scores = cli.json("diagnose", "rich-cheap", "--against", "history", "--date", DAYS[11])
        with Store(cli.db) as store:
            return scores, day_alerts(store, store.curves.load("de", DAYS[11]), Limits(jump_bp=0))

    load(cli, QUOTES[QUOTES["date"] <= pd.Timestamp(DAYS[11])])
    scores, alerts = answers()
    assert scores
    assert [each.code for each in alerts] == [Code.CURVE_JUMPED]
    load(cli, priced(NOMINAL, DAYS[12:], bonds=40, spread_bp=30))
    assert answers() == (scores, alerts)


def test_a_stored_fit_tells_screened_quotes_from_those_left_out_otherwise(cli):
    load(cli, spoilt(DAYS[1], points=4).head(80))
    cli("fit", "--screen-history", "--exclude", "SIM005", "--max-years", "28")
    with Store(cli.db) as store:
        fit = store.curves.load("de").fit
    assert list(fit.residuals["id"][fit.screened]) == ["SIM036"]
    found = {each for each in Reason for field in fit.residuals["reason"] if each.is_that_of(field)}
    assert found == {Reason.SCREENED, Reason.EXCLUDED, Reason.TOO_LONG}
    assert Reason.SCREENED.is_that_of("screened: its yield is 9 bp above what the others imply")
