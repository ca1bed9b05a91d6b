"""The requests that estimate: their options, their reuse of stored work, and their notices."""

import numpy as np
import pandas as pd
import pytest

import termstruct as ts
from termstruct import names
from termstruct.codes import Code, Severity
from termstruct.errors import InputError, UsageError
from termstruct.estimation.panel.panel_problem import PanelProblem
from termstruct.estimation.series.nonparametric.density import KERNELS
from termstruct.estimation.tools import hac
from termstruct.models.short_rate import schemes
from termstruct.notices import worded
from termstruct.steps import Compare, Estimate, IngestCurves, IngestRates, Panel, Study

DATES = pd.date_range("2000-01-31", periods=200, freq="ME", name="date")
MODEL = ts.Vasicek(theta=0.04, kappa=0.5, sigma=0.01)
RATES = pd.Series(ts.simulate(MODEL, steps=199, dt=1 / 12, seed=3).values[0], DATES, name="r")
NOISE = np.random.default_rng(1).normal(0, 2e-4, (200, 3))
YIELDS = pd.DataFrame(RATES.to_numpy()[:, None] + NOISE, DATES, ["1Y", "5Y", "10Y"])


@pytest.fixture
def load(cli, tmp_path):
    def load(data):
        data.to_csv(file := tmp_path / "data.csv")
        if isinstance(data, pd.Series):
            IngestRates(file, series="r", unit="decimal").run(cli.db)
        else:
            IngestCurves(file, market="de", kind="zero", unit="decimal").run(cli.db)

    return load


def staleness(cli, number):
    with ts.Store(cli.db) as store:
        return store.estimates.staleness(number)


def test_the_choices_offered_are_those_of_the_mathematics():
    assert tuple(KERNELS) == names.DENSITY_KERNELS
    assert set(hac.KERNELS) >= set(names.HAC_KERNELS)
    assert ("exact", *schemes.STEPS) == names.SCHEMES


def test_a_methods_keyword_is_the_same_by_flag_by_table_and_in_python(cli, load):
    load(RATES)
    words = "estimate", "r", "--method", "kalman"
    record = cli.json(*words, "--noise-bp", 2)
    assert cli.json(*words, "--options", "noise=0.0002") == record
    assert (
        Estimate("r", method="kalman", options={"noise": 2e-4}).run(cli.db).to_records() == record
    )
    with pytest.raises(UsageError, match="noise is given twice"):
        Estimate("r", noise=True, options={"noise": 2e-4})


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (Estimate("r", model="ckls", method="exact"), "cannot be estimated by exact"),
        (Estimate("r", options={"noise": True}), "which is for kalman"),
        (Estimate("r", fixed={"kapa": 1}), "Did you mean 'kappa'"),
        (Panel(model="cir", half_life="1Y"), "half life option is for"),
    ],
)
def test_what_can_never_work_is_refused_without_a_store(asked, message):
    with pytest.raises(InputError, match=message):
        asked._verify()


def test_only_reuse_keeps_draws_that_have_no_seed(cli, load):
    load(RATES)
    asked = Estimate("r", bootstrap=20, bootstrap_kind="parametric", fixed={"kappa": 0.5})
    first, second = asked.run(cli.db), asked.run(cli.db)
    assert not second.reused and not second.bootstrap.draws.equals(first.bootstrap.draws)
    kept = asked.replace(reuse=True).run(cli.db)
    assert kept.reused and kept.to_records() == second.to_records()
    assert not asked.replace(reuse=True, bootstrap=30).run(cli.db).reused


def test_a_panel_is_refitted_only_when_its_yields_change(cli, load, monkeypatch):
    load(YIELDS[:-1])
    asked = Panel(model="hull-white", reuse=True)
    first = asked.run(cli.db)
    with monkeypatch.context() as patch:
        patch.setattr(PanelProblem, "solve", lambda _: pytest.fail("It was fitted again."))
        again = asked.run(cli.db)
    assert again.reused and not first.reused
    assert again.to_records() == first.to_records()
    load(YIELDS[-1:])
    later = asked.run(cli.db)
    assert not later.reused and later.estimate.window[1] == DATES[-1].date()
    assert staleness(cli, first.estimate.id) is None


@pytest.mark.parametrize(("kind", "data"), [(Estimate, RATES), (Panel, YIELDS)])
def test_a_correction_makes_an_estimate_stale_and_a_later_day_does_not(cli, load, kind, data):
    load(data[:-1])
    own = {"series": "r"} if kind is Estimate else {"model": "hull-white"}
    number = kind(end="2030-01-01", **own).run(cli.db).estimate.id
    load(data[-1:])
    assert staleness(cli, number) is None
    load(data[-5:-4] + 0.001)
    assert staleness(cli, number).facts["days"] == [DATES[-5].date()]


def test_a_stored_estimates_warnings_keep_their_codes_and_facts(cli, load):
    load(RATES)
    result = Estimate("r").run(cli.db)
    with ts.Store(cli.db) as store:
        (warning,) = store.estimates.load(result.estimate.id).warnings
    assert warning.code is Code.KAPPA_BIAS
    assert warning.facts["bias"] == result.estimate.problem.kappa_bias(result.estimate.fit)
    drawn = Estimate("r", bootstrap=40, seed=1, reuse=True).run(cli.db)
    (measured,) = (n for n in drawn.notices if "bias" in n.facts)
    assert measured.facts["bias"] == drawn.bootstrap.bias["kappa"]


def test_a_failed_fit_keeps_its_remedy_in_a_comparison_and_a_study(cli, load):
    load(RATES - 0.04)
    compared = Compare("r", models="vasicek,cir", shift=0).run(cli.db)
    params = {"theta": 0.0, "kappa": 0.5, "sigma": 0.01}
    studied = Study(model="vasicek", params=params, models="vasicek,cir", paths=2, seed=1).run()
    for result in (compared, studied):
        (failed,) = (each for each in result.notices if each.code is Code.FITS_FAILED)
        assert result.exit_status == 3 and failed.severity is Severity.WARNING
        assert f"--shift {failed.remedy['shift']}" in worded(failed)
