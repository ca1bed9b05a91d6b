import numpy as np
import pandas as pd
import pytest
from scipy import stats

import termstruct as ts
from termstruct.risk import tails
from termstruct.risk.history import FactorHistory
from termstruct.risk.scenarios import variance_forecasts
from termstruct.tenors import business_days

ZERO = ts.Bond(0, "2035-01-12", market="us")  # 3,649 days from settlement
YEARS = 3649 / 365
CALLABLE = ts.Bond(
    0.045, "2035-02-15", market="us", calls=ts.Exercise("2027-02-15", end="2035-02-15")
)


def test_each_scenario_is_the_book_valued_on_the_moved_curve(book, curve, history):
    risk = ts.value_at_risk(book, curve, history, method="historical", horizon="10D")
    today = ts.value(book, curve).totals["value"]
    for start, date, profit in risk.scenarios.iloc[::200].itertuples(index=False):
        move = (history.loc[date] - history.loc[start]).to_dict()
        assert profit == pytest.approx(ts.value(book, curve.shifted(move)).totals["value"] - today)
        assert np.busday_count(start.date(), date.date()) == 10


def test_callables_are_revalued_in_full(curve, history):
    model = ts.HullWhite(curve, kappa=0.05, sigma=0.009)
    risk = ts.value_at_risk(CALLABLE, model, history, method="historical", horizon="1M")
    for start, date, profit in risk.scenarios.sort_values("profit").iloc[[0, -1]].to_numpy():
        moved = curve.shifted((history.loc[date] - history.loc[start]).to_dict())
        exact = ts.option_adjusted(CALLABLE, ts.HullWhite(moved, kappa=0.05, sigma=0.009)).dirty
        assert profit == pytest.approx(exact - risk.value, abs=0.01)


def test_callables_get_a_model_from_the_history_when_none_is_given(curve, history):
    found = ts.value_at_risk(CALLABLE, curve, history)
    straight = ts.value_at_risk(ts.Bond(0.045, "2035-02-15", market="us"), curve, history)
    assert "hull-white" in found.description
    assert found.value < straight.value - 3
    assert found.value_at_risk < 0.8 * straight.value_at_risk


@pytest.mark.parametrize("horizon", ["1D", "10D"])
def test_filtering_follows_todays_volatility(make_history, curve, horizon):
    volatility = np.r_[np.full(1100, 3e-4), np.full(150, 9e-4)]
    histories = [make_history(volatility, seed) for seed in range(12)]
    filtered, plain = (
        [
            ts.value_at_risk(ZERO, curve, each, method=method, horizon=horizon, levels=[0.99])
            for each in histories
        ]
        for method in ("filtered", "historical")
    )
    daily = 9e-4 * np.hypot(1, 0.3 * (1 - 2 * np.exp(-2)))
    move = stats.norm.ppf(0.99) * daily * np.sqrt(business_days(horizon))
    truth = -filtered[0].value * np.expm1(-YEARS * move)
    # One history gives today's volatility to 9% and the quantile to 6%, and twelve both to 3%.
    assert np.mean([each.value_at_risk for each in filtered]) == pytest.approx(truth, rel=0.1)
    assert np.mean([each.value_at_risk for each in plain]) < 0.75 * truth


def test_variance_forecasts_are_pandas_exponential_means():
    changes = np.random.default_rng(1).standard_normal((600, 2))
    weighted = pd.DataFrame(changes**2).ewm(alpha=0.03, adjust=False).mean().to_numpy()
    expected = 0.9 * weighted + 0.1 * (changes**2).mean(axis=0)
    assert variance_forecasts(changes, 0.97)[-20:] == pytest.approx(expected[-20:], rel=1e-6)


def test_hull_white_value_at_risk_is_the_closed_form(curve):
    kappa, sigma, horizon = 0.05, 0.009, 21 / 252
    model = ts.HullWhite(curve, kappa=kappa, sigma=sigma)
    risk = ts.value_at_risk(ZERO, model, method="model", horizon="1M", seed=1)
    deviation = sigma * np.sqrt(-np.expm1(-2 * kappa * horizon) / (2 * kappa))
    log_loss = stats.norm.ppf(0.99) * deviation * -np.expm1(-kappa * YEARS) / kappa
    error = risk.measures["value_at_risk_error"].iloc[-1]
    assert risk.value_at_risk == pytest.approx(-risk.value * np.expm1(-log_loss), abs=3 * error)
    assert any("looks safer" in message for message in risk.warnings)


def test_a_hedged_book_keeps_the_risk_that_one_factor_leaves_out(book, curve, history):
    hedged, model = book.assign(notional=[-8.4e6, 2e6]), ts.HullWhite(curve, kappa=0.0, sigma=0.008)
    alone, completed = (
        ts.value_at_risk(hedged, model, past, method="model", seed=1) for past in (None, history)
    )
    plain = ts.value_at_risk(hedged, curve, history, method="historical")
    assert alone.value_at_risk < 0.2 * plain.value_at_risk
    error = plain.measures["value_at_risk_error"].iloc[-1]
    assert completed.value_at_risk == pytest.approx(plain.value_at_risk, abs=3 * error)


def test_a_model_with_no_closed_form_moves_the_curve_as_its_limit_does(curve):
    limit, general = (
        ts.value_at_risk(ZERO, ts.fit_to_curve(model, curve), method="model", horizon="1W", seed=1)
        for model in (
            ts.Vasicek(theta=0.04, kappa=0.1, sigma=0.004),
            ts.CKLS(theta=0.04, kappa=0.1, sigma=0.004, gamma=0.001),
        )
    )
    error = limit.measures["value_at_risk_error"].iloc[-1]
    assert general.value_at_risk == pytest.approx(limit.value_at_risk, abs=3 * 2**0.5 * error)


def test_the_quantile_is_breached_as_often_as_it_says():
    draws = np.random.default_rng(2).random((20_000, 250))
    losses, shortfalls = tails.tail_measures(draws, 0.99)
    assert losses[:9] == pytest.approx(np.quantile(draws[:9], 0.99, axis=1, method="weibull"))
    assert 1 - losses.mean() == pytest.approx(0.01, abs=2e-4)
    assert (shortfalls >= losses).all()


def test_sampling_errors_are_the_asymptotic_ones():
    count, z = 20_000, stats.norm.ppf(0.99)
    errors = tails.sampling_errors(np.random.default_rng(3).standard_normal(count), 0.99, 1)
    density = stats.norm.pdf(z)
    excess, square = density - 0.01 * z, 0.01 * (1 + z * z) - z * density
    expected = np.sqrt([0.99 * 0.01 / density**2, (square - excess**2) / 0.01**2]) / np.sqrt(count)
    assert errors == pytest.approx(expected, rel=0.3)  # a tail of 200 knows its own error to 15%


def test_contributions_sum_to_the_measures(book, curve, history):
    risk = ts.value_at_risk(book, curve, history, horizon="10D")
    for table in (risk.holdings, risk.tenors):
        assert table["value_at_risk"].sum() == pytest.approx(risk.value_at_risk)
        assert table["expected_shortfall"].sum() == pytest.approx(risk.expected_shortfall)
    assert risk.holdings["expected_shortfall"].tolist()[0] < 0  # the short note is a hedge
    assert risk.tenors.set_index("tenor")["expected_shortfall"].idxmax() == "10Y"
    assert risk.worst["loss"].iloc[0] == -risk.profits.min()
    assert np.diff(np.sort(risk.worst["date"])).min() >= np.timedelta64(5, "D")


def test_rates_after_settlement_are_not_used(curve, history):
    later = pd.DataFrame(0.2, pd.bdate_range("2025-01-16", periods=5), history.columns)
    both = [ts.value_at_risk(ZERO, curve, h) for h in (history, pd.concat([history, later]))]
    assert both[0].value_at_risk == both[1].value_at_risk


def test_a_faulty_curve_does_not_raise_todays_volatility(curve, history):
    spoilt = history.copy()
    spoilt.iloc[-10] += 0.015
    found, clean = (
        ts.value_at_risk(ZERO, curve, each) for each in (spoilt, history.drop(history.index[-10]))
    )
    assert found.value_at_risk == clean.value_at_risk
    assert str(history.index[-10].date()) in found.warnings[0]


def test_no_move_is_taken_across_a_gap(history):
    moves = FactorHistory.of(history.drop(history.index[100:300]), None, "us").steps()
    assert len(moves) == 498
    assert (moves.end - moves.start).max() == np.timedelta64(3, "D")
    assert "1 gap" in moves.warnings[0]


def test_a_missing_tenor_moves_as_its_neighbour(history):
    short = history.copy()
    short.iloc[:50, -1] = np.nan
    changes = FactorHistory.of(short, None, "us").steps().values
    assert changes[:50, -1] == pytest.approx(changes[:50, -2])


def test_real_rates_move_by_their_own_history_where_they_have_one(history):
    changes = FactorHistory.of(history, 0.5 * history.iloc[-101:, 2:], "us").steps().values
    nominal, real = np.split(changes, 2, axis=1)
    assert real[:-100] == pytest.approx(nominal[:-100])
    assert real[-100:, 2:] == pytest.approx(0.5 * nominal[-100:, 2:])


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda h: h.iloc[-100:], {}, "needs the curves of 201 days, and the history has 100"),
        (lambda h: h.iloc[:-100], {}, "does not show the volatility"),
        (lambda h: h.iloc[::5], {}, "every 5 business days"),
        (lambda h: 100 * h, {}, "Rates are decimals"),
        (lambda h: h.reset_index(drop=True), {}, "a row a date"),
        (lambda h: None, {}, "needs a history"),
        (lambda h: h, {"levels": [99]}, "such as 0.99"),
        (lambda h: h, {"window": 50}, "window of 200"),
        (lambda h: h, {"method": "model"}, "needs one"),
    ],
)
def test_refusals_name_the_cause(curve, history, change, options, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.value_at_risk(ZERO, curve, change(history), **options)


def test_a_replay_adds_the_episodes_move(book, curve, history):
    episode = ts.replay(book, curve, history, "2023-03-04", "2023-09-30")
    move = (history.loc["2023-09-29"] - history.loc["2023-03-03"]).to_dict()
    moved = ts.value(book, curve.shifted(move)).bonds["value"]
    assert episode.holdings["profit"].tolist() == pytest.approx(moved - episode.holdings["value"])
    assert episode.holdings["worst_profit"].sum() == pytest.approx(episode.worst_profit)
    with pytest.raises(ts.InputError, match="does not cover"):
        ts.replay(book, curve, history, "2020-01-01", "2023-09-30")


def test_a_year_of_month_ends_keeps_its_january(curve):
    days = pd.date_range("1993-11-30", "1995-01-31", freq="ME")
    rising = pd.DataFrame(dict.fromkeys((2, 10), 0.03 + 0.001 * np.arange(len(days))), days)
    year = ts.replay(ZERO, curve, rising, "1994-01-01", "1994-12-31")
    assert year.moves["move"].tolist() == pytest.approx([0.012, 0.012])
    assert not year.warnings
    (note,) = ts.replay(ZERO, curve, rising, "1994-02-20", "1994-11-15").warnings
    assert "1994-02-28 to 1994-10-31 stands for" in note
    for part in (rising.loc["1994":], rising.loc[:"1994-11"]):
        with pytest.raises(ts.InputError, match="does not cover"):
            ts.replay(ZERO, curve, part, "1994-01-01", "1994-12-31")


def test_components_recover_the_shapes_that_made_the_history(book, curve, history):
    found = ts.curve_components(history, book, curve)
    assert found.table["shape"].tolist()[:2] == ["level", "slope"]
    assert found.table["share"].iloc[:2].sum() == pytest.approx(1)
    weekly = history.diff(5).dropna()
    variances = (found.loadings[["pc1", "pc2"]] ** 2).sum(axis=1)
    assert variances.tolist() == pytest.approx(weekly.var() * 252 / 5)
    small = dict(zip(history.columns, found.loadings["pc2"] / 100, strict=True))
    gain = ts.value(book, curve, scenarios={"pc2": small}).book_scenarios()["change"].iloc[0]
    assert found.table["exposure"].iloc[1] == pytest.approx(100 * gain, rel=1e-3)


def test_a_history_that_became_less_frequent_is_read_at_its_latest_spacing(
    book, curve, make_history
):
    daily = make_history(np.full(1500, 5e-4))
    weekly = daily.iloc[::-5].sort_index()
    mixed = pd.concat([daily.iloc[:1000], weekly]).groupby(level=0).first()
    twice_weekly = pd.concat([weekly, daily.iloc[-3::-5]]).sort_index()
    options = {"method": "historical", "horizon": "1W"}
    expected = ts.value_at_risk(book, curve, weekly, **options).value_at_risk
    for each in (mixed, twice_weekly):
        found = ts.value_at_risk(book, curve, each, **options)
        assert found.value_at_risk == pytest.approx(expected)
    with pytest.raises(ts.InputError, match="every 5 business days"):
        ts.value_at_risk(book, curve, twice_weekly)


def test_a_horizon_is_not_rounded_to_the_historys_spacing(book, curve, make_history):
    weekly = make_history(np.full(1500, 5e-4)).iloc[::-5]
    with pytest.raises(ts.InputError, match="horizon='5D'"):
        ts.value_at_risk(book, curve, weekly, method="historical", horizon="7D")
    with pytest.raises(ts.InputError, match="horizon='5D'"):
        ts.backtest(book, curve, weekly, horizon="7D")
    week, longer = (ts.value_at_risk(book, curve, weekly, horizon=h) for h in ("5D", "7D"))
    assert longer.value_at_risk / week.value_at_risk == pytest.approx((7 / 5) ** 0.5, rel=0.02)


@pytest.mark.parametrize("decay", [0.5, 0.97])
def test_variance_forecasts_follow_their_recursion(decay):
    changes = np.random.default_rng(0).normal(0, 5e-4, (1500, 2))
    expected = [np.mean(changes[:30] ** 2, axis=0)]
    for change in changes:
        expected.append(decay * expected[-1] + (1 - decay) * change**2)
    blended = 0.9 * np.array(expected) + 0.1 * np.mean(changes**2, axis=0)
    np.testing.assert_allclose(variance_forecasts(changes, decay), blended, rtol=1e-12)


@pytest.mark.parametrize("measure", ["value_at_risk", "backtest"])
def test_a_short_history_offers_the_level_that_it_is_enough_for(book, curve, history, measure):
    run, short = getattr(ts, measure), history.iloc[-192:]
    with pytest.raises(ts.InputError, match=r"enough for level(s=\[|=)0\.975"):
        run(book, curve, short)
    run(book, curve, short, **({"level": 0.975} if measure == "backtest" else {"levels": [0.975]}))
