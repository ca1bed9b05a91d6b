"""The results in a store of an earlier release are judged, and warn, as new ones do."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from termstruct.codes import Code
from termstruct.db import Store, tables
from termstruct.db.staleness import changes_by_id
from termstruct.notices import Notice, Use, with_code
from termstruct.risk.value_at_risk import ValueAtRisk

DUMP = (Path(__file__).parents[2] / "db/released/0002.sql").read_text(encoding="utf-8")
LATER, SAME_SECOND = "2027-01-01 00:00:00.000000", "2026-12-20 06:35:26.000000"
ALREADY = {"estimates": set(), "valuations": {1}, "risk_results": set()}


def opened(tmp_path, script=""):
    with closing(sqlite3.connect(tmp_path / "s.db")) as connection:
        connection.executescript(DUMP + script)
    return Store(tmp_path / "s.db")


def corrected(table, revisions, value, where, when=LATER):
    """What a correction by 1.1.0 did to a table that flags no curve."""
    return f"""
        INSERT INTO ingest_runs (id, kind, source, digest, settings, created_at)
        VALUES (99, 'rates', 'late.csv', '', '{{}}', '{when}');
        INSERT INTO {revisions} SELECT *, 99 FROM {table} WHERE {where};
        UPDATE {table} SET {value} = 1.01 * {value}, run_id = 99 WHERE {where};
    """


@pytest.mark.parametrize(
    ("script", "stale"),
    [
        ("", {}),
        (
            corrected("index_levels", "index_revisions", "level", "date = '2024-10-01'"),
            {"valuations": {4}},
        ),
        (
            corrected("rates", "rate_revisions", "rate", "date = '2020-01-01'"),
            {"estimates": {1, 2, 3, 4, 11}},
        ),
        (
            corrected("volatilities", "volatility_revisions", "volatility", "1", SAME_SECOND),
            {"estimates": {5, 9, 10}},
        ),
        (
            "UPDATE curves SET stale = 1 WHERE label = 'history' AND date = '2024-12-02';",
            {"estimates": {6, 7, 8}, "risk_results": {1, 3}},
        ),
    ],
    ids=["nothing", "index", "rates", "volatilities", "curve"],
)
def test_just_the_results_whose_inputs_changed_are_stale(tmp_path, script, stale):
    with opened(tmp_path, script) as store:
        for name, already in ALREADY.items():
            found = changes_by_id(store.db, getattr(tables, name))
            assert found.keys() == already | stale.get(name, set()), name


def test_the_messages_that_programs_act_on_gain_codes_and_keep_their_words(tmp_path):
    poor = "The fit is poor, at 31 bp. Look at the largest residuals."
    low = "This 99% value at risk, 1.00, is under half the historical one: use --method filtered."
    bias = "kappa is biased upward by about 0.5."
    script = f"""
        UPDATE estimates
        SET details = json_set(details, '$.fit.value.value.warnings', json('["{bias}"]'));
        UPDATE curves SET details = json_set(details, '$.warnings', json('["Other.", "{poor}"]'));
        UPDATE risk_results SET details = json_set(details, '$.value.warnings', json('["{low}"]'));
    """
    with opened(tmp_path, script) as store:
        warnings = store.curves.load("it").warnings
        assert (warnings, with_code(warnings, Code.POOR_FIT)) == (("Other.", poor), [poor])
        risk = store.risk_results.load(ValueAtRisk, 1).result
        assert with_code(risk.warnings, Code.UNDERSTATED_RISK) == [low]
        assert with_code(store.valuations.load(1).valuation.warnings, Code.FAR_VOLATILITY)
        assert with_code(store.estimates.load(11).fit.warnings, Code.KAPPA_BIAS) == [bias]


def test_every_kind_of_result_keeps_its_notices(tmp_path):
    notice = Notice(Code.UNMARKED, "Give ", Use(mark="quotes"), ".", count=2)
    with opened(tmp_path) as store:
        day, book = store.curves.load("it"), store.valuations.load(4)
        fit = replace(day.fit, warnings=(notice,))
        store.curves.save("it", "new", day.date, fit, source="quotes", settings={})
        valuation = replace(book.valuation, warnings=(notice,), excluded=(notice,))
        origin = {"portfolio": "p", "curve_id": day.id, "estimate_id": None, "settings": {}}
        valued = store.valuations.save(valuation, **origin, fingerprint="new", reads=())
        risk = store.risk_results.load(ValueAtRisk, 1)
        measured = store.risk_results.save(
            replace(risk.origin, fingerprint="new"), replace(risk.result, warnings=(notice,)), []
        )
        estimate = store.estimates.load(1)
        estimate = replace(estimate, fit=replace(estimate.fit, warnings=(notice,)))
        estimated = store.estimates.save("monthly", estimate)
        draws = replace(store.estimates.bootstrap(1), warnings=(notice,))
        store.estimates.save_bootstrap(estimated, draws)

        for found in (
            store.curves.load("it", label="new").warnings,
            store.curves.outcomes("it", "new")[0].warnings,
            store.valuations.load(valued).valuation.warnings,
            store.valuations.load(valued).valuation.excluded,
            store.risk_results.load(ValueAtRisk, measured).result.warnings,
            store.estimates.load(estimated).warnings,
            store.estimates.bootstrap(estimated).warnings,
        ):
            (own,) = with_code(found, Code.UNMARKED)
            assert (own.facts, own.remedy) == ({"count": 2}, {"mark": "quotes"})
        assert "Give --mark quotes." in store.estimates.list()["warnings"].iloc[-1]
        details = store.db.sql("SELECT details FROM valuations ORDER BY id DESC").scalar()
        assert json.loads(details)["warnings"] == ["Give --mark quotes."]


def test_the_curves_that_exports_name_follow_from_the_reads(tmp_path):
    with opened(tmp_path) as store:
        risk, book = store.risk_results.load(ValueAtRisk, 1), store.valuations.load(4)
        with store.db.reading() as reads:
            day = store.curves.load("it")
            store.curves.stack("it", "history")
        origin = replace(risk.origin, fingerprint="new", curve_ids=(), reads=reads)
        saved = store.risk_results.load(
            ValueAtRisk, store.risk_results.save(origin, risk.result, [])
        )
        assert (saved.origin.curve_ids, saved.stale) == (risk.origin.curve_ids, False)

        with store.db.reading() as more:
            real = store.curves.load("it", label="real")
        origin = {"portfolio": "p", "curve_id": day.id, "estimate_id": None, "settings": {}}
        new = store.valuations.save(
            book.valuation, **origin, fingerprint="x", reads=[*reads, *more]
        )
        further = store.db.execute(tables.valuation_curves.select().filter_by(valuation_id=new))
        assert [row.curve_id for row in further] == [real.id]
