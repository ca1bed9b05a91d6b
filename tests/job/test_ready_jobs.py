"""The job files in ingest/, run as a new user would."""

import shutil
from pathlib import Path

import pytest

import termstruct as ts
from tests.download.conftest import publisher  # noqa: F401

READY = Path(__file__).parents[2] / "ingest"
STRAIGHT, CALLABLE = "A,3.25,2030-03-01,\n", "B,4,2032-03-01,2026-03-01\n"


@pytest.mark.parametrize(
    ("book", "price", "explain"),
    [
        (STRAIGHT + CALLABLE, "waiting", "waiting"),
        (STRAIGHT, "done", "done"),
        (CALLABLE, "waiting", "waiting"),
    ],
)
def test_calls_wait_for_history_and_the_rest_is_valued(tmp_path, quotes, book, price, explain):
    text = (READY / "own-files.toml").read_text()
    (tmp_path / "job.toml").write_text(text.replace('[report]\nout = "reports/{date}.html"', ""))
    (tmp_path / "prices").mkdir()
    first = quotes[quotes.date.isin(quotes.date.unique()[:3])]
    first.to_csv(tmp_path / "prices" / "start.csv", index=False)
    (tmp_path / "portfolio.csv").write_text("id,coupon,maturity,call_date\n" + book)
    summary = ts.run_job(tmp_path / "job.toml")
    steps = {step.step: step for step in summary.steps}
    assert not any(step.troubled for step in summary.steps), summary.steps
    assert (steps["price"].status, steps["explain"].status) == (price, explain)
    assert ("under two months of curves" in steps["price"].detail) == (CALLABLE in book)
    if STRAIGHT in book:
        with ts.Store(tmp_path / "own.db") as store:
            assert store.valuations.load(summary.valuation).valuation.bonds["id"].tolist() == ["A"]


def test_the_euro_area_job_runs_on_the_ecb_s_layout(
    tmp_path,
    shared,
    publisher,  # noqa: F811
    monkeypatch,
):
    curves = (shared / "data/curves/ecb-parameters-month-end.csv").read_text()
    [rates] = (shared / "data/downloads").glob("*estr*")
    publisher.respond = lambda seen: curves if "/YC/" in seen.path else rates.read_text()
    for source in ("ECB_CURVE", "ESTR"):
        monkeypatch.setenv(f"TERMSTRUCT_{source}_URL", publisher.url)
    job = shutil.copy(READY / "euro-area.toml", tmp_path)
    summary = ts.run_job(job)
    assert {step.status for step in summary.steps} == {"done", "up to date"}, summary.steps
    assert summary.report.is_file()
