"""Time steps from dates, and series that must be refused or queried."""

import numpy as np
import pandas as pd
import pytest

from termstruct.errors import DataWarning, InputError
from termstruct.estimation import estimate
from termstruct.estimation.sample import as_sample
from termstruct.models import HullWhite


def series(dates):
    values = 0.03 + 0.001 * np.random.default_rng(0).standard_normal(len(dates)).cumsum() / 4
    return pd.Series(values, dates)


@pytest.mark.parametrize(
    ("frequency", "dt", "word"),
    [
        ("B", 1 / 252, "business"),
        ("D", 1 / 365, "calendar"),
        ("W-FRI", 1 / 52, "weekly"),
        ("2W-WED", 1 / 26, "2-weekly"),
        ("4W-WED", 1 / 13, "4-weekly"),
        ("MS", 1 / 12, "monthly"),
        ("BME", 1 / 12, "monthly"),
        ("QE", 1 / 4, "quarterly"),
        ("YE", 1, "yearly"),
    ],
)
def test_the_step_is_inferred_and_a_gap_is_several(frequency, dt, word):
    dates = pd.date_range("1980-01-01", periods=40, freq=frequency).delete([10, 11])
    sample = as_sample(series(dates))
    assert sample.steps == pytest.approx(dt * np.where(np.arange(37) == 9, 3, 1))
    assert word in sample.timing
    assert as_sample(series(dates), dt="1/12").steps == pytest.approx(np.full(37, 1 / 12))
    calendar = as_sample(series(dates), dt="calendar")
    assert calendar.span == pytest.approx((dates[-1] - dates[0]).days / 365)


def test_holidays_are_not_gaps_but_missing_days_are():
    closed = ["2023-04-07", "2023-04-10", "2023-05-01", "2023-12-25", "2023-12-26"]
    dates = pd.bdate_range("2023-01-02", "2023-12-29").drop(pd.to_datetime([*closed, "2023-03-15"]))
    sample = as_sample(series(dates))
    assert sample.labels(np.flatnonzero(sample.steps > 1.5 / 252)) == ["2023-03-14"]


def test_weeks_that_slip_for_a_holiday_stay_weekly():
    dates = pd.date_range("2020-01-03", periods=60, freq="W-FRI")
    dates -= pd.to_timedelta((np.arange(60) % 15 == 7).astype(int), "D")
    assert as_sample(series(dates)).step == pytest.approx(1 / 52)


def test_a_stray_weekend_date_and_a_sunday_market_stay_business_daily():
    stray = pd.bdate_range("2021-01-04", periods=200).union(pd.to_datetime(["2021-07-31"]))
    sunday = pd.bdate_range("2021-01-03", periods=200, freq="C", weekmask="Sun Mon Tue Wed Thu")
    assert as_sample(series(stray)).step == as_sample(series(sunday)).step == 1 / 252


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.to_period("M"),
        lambda d: d.strftime("%Y-%m"),
        lambda d: d.date,
        lambda d: d.tz_localize("Asia/Tokyo"),
    ],
)
def test_any_usual_index_gives_the_same_dates(convert):
    dates = pd.date_range("2000-01-01", periods=20, freq="MS")
    assert (as_sample(series(convert(dates))).index == dates).all()


def test_a_missing_value_is_a_gap_and_is_announced():
    values = series(range(30)).to_numpy(copy=True)
    values[[4, 5]] = np.nan
    with pytest.warns(DataWarning, match="position 4, position 5"):
        fit = estimate(values, "vasicek", dt=0.1)
    assert fit.n_obs == 28
    assert fit.sample.steps[3] == pytest.approx(0.3)


DATES = pd.bdate_range("2024-01-01", periods=30)
GOOD = series(DATES)


@pytest.mark.parametrize(
    ("rates", "options", "message"),
    [
        (GOOD[:6], {}, "too short: it has 6"),
        (GOOD[:12], {"model": "ait-sahalia"}, "too short: 12 observations"),
        (GOOD * 0 + 0.02, {}, "constant at 0.02"),
        (pd.Series(np.linspace(0.01, 0.02, 30), DATES), {}, "no noise"),
        (GOOD[::-1], {}, "not sorted: 2024-02-08 follows 2024-02-09"),
        (pd.concat([GOOD, GOOD[-1:]]), {}, "duplicate dates: 2024-02-09"),
        (GOOD.where(DATES != "2024-01-10", np.inf), {}, "infinite at 2024-01-10"),
        (GOOD.where(DATES != "2024-01-10", 0), {"model": "cir"}, "2024-01-10.*shift.*vasicek"),
        (GOOD - 0.05, {"model": "cir", "shift": 0.01}, "above -0.01.*shift=0.03"),
        (GOOD.to_numpy(), {}, "no dates"),
        (GOOD.to_frame(), {}, "Pick a column"),
        (GOOD.set_axis(DATES.strftime("%d/%m/%Y")), {}, "to_datetime"),
        (GOOD, {"dt": 252}, "step in years"),
        (GOOD, {"dt": 0}, "step in years"),
        (GOOD, {"times": np.zeros(30)}, "strictly increasing"),
        (GOOD, {"fixed": {"kapa": 1}}, "Did you mean 'kappa'"),
        (GOOD, {"fixed": {"sigma": 0}}, "no noise"),
        (GOOD, {"model": "dothan", "fixed": {"sigma": 1}}, "Every parameter"),
        (GOOD, {"model": HullWhite}, r"Panel\(model='hull-white'\)"),
        (GOOD, {"method": "exat"}, "Did you mean 'exact'"),
        (GOOD, {"hac": "bartlett"}, "exact does not take the option 'hac', which is for gmm"),
        (GOOD, {"model": "ckls", "method": "exact"}, "no closed form.*euler"),
    ],
)
def test_bad_input_names_its_cause(rates, options, message):
    with pytest.raises(InputError, match=message):
        estimate(rates, **{"model": "vasicek", **options})


@pytest.mark.parametrize(
    ("rates", "options", "message"),
    [
        (GOOD * 100, {}, "look like percent"),
        (GOOD * 10, {}, "look like percent"),
        (GOOD, {"dt": 1 / 12}, "its dates span"),
        (GOOD.round(3), {}, "unchanged in"),
    ],
)
def test_suspect_input_is_queried(rates, options, message):
    with pytest.warns(DataWarning, match=message):
        fit = estimate(rates, "vasicek", **options)
    assert any(message in warning for warning in fit.warnings)
