"""A result is stale just when something that it read differs, and its notices outlive the store."""

import datetime as dt
import itertools
import math
import random

import numpy as np
import pandas as pd
import pytest

import termstruct as ts
from termstruct.codes import Code
from termstruct.db import Store, tables, withdrawal
from termstruct.db.messages import message_from, message_record
from termstruct.db.reads import Data
from termstruct.db.staleness import Change, changes_by_id, changes_since, in_words, keep_reads
from termstruct.errors import StoreError
from termstruct.notices import Command, Notice, Use, worded

DAYS = [dt.date(2025, 6, day) for day in range(2, 7)]
FLAT = ts.Svensson(0.03, 0.0, 0.0, 0.0, 1.0, 2.0)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "s.db", create=True) as opened:
        yield opened


def put(store, what, day, value, name="A", market="it", **terms):
    """Load one value, in a run of its own."""
    row = {"date": [pd.Timestamp(day)], "line": 2}
    with store.transaction():
        run = store.runs.start(what, "file", "", {})
        if what == "quotes":
            bond = {"id": name, "market": market, "kind": "bond", "coupon": 0.03} | terms
            dates = {"maturity": pd.Timestamp("2030-01-15"), "settlement": pd.Timestamp(day)}
            frame = pd.DataFrame(row | bond | dates | {"price": value, "price_type": "clean"})
            store.quotes.add(run, frame, update_terms=True)
        elif what == "rates":
            store.rates.add(run, "fixing", pd.DataFrame(row | {"rate": value}))
        elif what == "index":
            store.indices.add(run, "cpi", pd.DataFrame(row | {"level": value}))
        elif what == "published":
            item = {"item": name, "kind": "zero", "years": 1.0, "compounding": "continuous"}
            store.published.add(run, market, "table", pd.DataFrame(row | item | {"value": value}))
        else:
            swaption = {"expiry": 1.0, "tenor": 5.0, "kind": "normal", "volatility": value}
            store.volatilities.add(run, market, pd.DataFrame(row | swaption))


def fit(store, day, label="default", result=FLAT, **settings):
    store.curves.save("it", label, day, result, source="quotes", settings=settings)


def derive(store, shift=0.0):
    history = store.curves.stack("it")
    frame = pd.DataFrame({"date": history.dates, "rate": 0.03 + shift, "curve_id": history.ids})
    store.rates.derive("short", frame, {"market": "it"})


def disturb(store, chance):
    """Any write. There are few values, so that a correction is often undone."""
    day, value = chance.choice(DAYS), chance.choice([1.0, 2.0])
    name, market = chance.choice("AB"), chance.choice(["it", "it", "de"])
    writes = [
        lambda: put(store, "quotes", day, value, name, market),
        lambda: put(store, "quotes", day, value, name, market, coupon=value / 50),
        *(lambda k=k: put(store, k, day, value, name, market) for k in ("rates", "index")),
        *(lambda k=k: put(store, k, day, value, name, market) for k in ("published", "swaptions")),
        lambda: fit(store, day, chance.choice(["default", "default", "other"])),
        lambda: fit(store, day, result=chance.choice([FLAT, "It failed."])),
        lambda: derive(store, chance.choice([0.0, 0.01])),
    ]
    withdrawals = [
        lambda: withdrawal.withdraw_quotes(store, market, (day, day)),
        lambda: withdrawal.withdraw_rates(store, "fixing", (day, day)),
        lambda: withdrawal.withdraw_index(store, "cpi", (day, day)),
        lambda: withdrawal.withdraw_published(store, market, "table", (day, day)),
        lambda: withdrawal.withdraw_volatilities(store, market, (day, day)),
    ]
    if chance.random() < 0.8:
        chance.choice(writes)()
    else:
        answer(chance.choice(withdrawals))


def answer(call, *arguments):
    try:
        return call(*arguments)
    except StoreError:
        return pd.DataFrame({"date": []})


def loaders(store):
    """Each way to read a span, as a frame with a ``date``."""
    return {
        "quotes": lambda *span: store.quotes.load("it", *span),
        "terms": lambda *_: store.instruments.load("it").drop(columns=["run_id", "line"]),
        "fixing": lambda *span: store.rates.load("fixing", *span).reset_index(),
        "short": lambda *span: store.rates.load("short", *span).reset_index(),
        "index": lambda *span: store.indices.load("cpi", *span).reset_index(),
        "published": lambda *span: store.published.load("it", "table", *span),
        "swaptions": lambda *span: store.volatilities.load("it", *span),
        "curves": lambda *span: store.curves.history("it", "default", *span)[["date", "id"]],
    }


def differs(store, name, span, then):
    """The rule, by reading again."""
    now = answer(loaders(store)[name], *span)
    if now.to_csv(header=False) != then.to_csv(header=False):
        return True
    if name == "short" and len(now):
        return bool(set(store.rates.stale_days(name)) & set(now["date"].dt.strftime("%Y-%m-%d")))
    return name == "curves" and bool(store.curves.history("it", "default", *span)["stale"].any())


@pytest.mark.parametrize("seed", range(2))
def test_a_result_is_stale_just_when_reading_again_would_differ(store, seed):
    chance, results, verdicts = random.Random(seed), [], set()
    for turn in range(1, 61):
        disturb(store, chance)
        name = chance.choice(list(loaders(store)))
        start, end = (chance.choice([day, day, None]) for day in sorted(chance.choices(DAYS, k=2)))
        with store.db.reading() as reads:
            frame = answer(loaders(store)[name], start, end)
        if end is None and "date" in frame and len(frame):
            end = frame["date"].max()
        keep_reads(store.db, tables.valuations, len(results), reads)
        results.append((name, (start, end), frame))
        if turn % 20 == 0:
            expected = {number for number, each in enumerate(results) if differs(store, *each)}
            assert changes_by_id(store.db, tables.valuations).keys() == expected
            verdicts |= {number in expected for number in range(len(results))}
    assert verdicts == {True, False}


def test_a_change_names_its_days_and_ends_when_it_is_undone(store):
    for day in DAYS[:3]:
        put(store, "quotes", day, 100.0)
    with store.db.reading() as reads:
        store.quotes.load("it")
    put(store, "quotes", DAYS[3], 100.0)
    assert changes_since(store.db, reads) == ()
    put(store, "quotes", DAYS[1], 101.0)
    assert changes_since(store.db, reads) == (Change(Data.QUOTES, "it", (DAYS[1],)),)
    assert in_words(changes_since(store.db, reads)) == "the it quotes of 2025-06-03"
    put(store, "quotes", DAYS[1], 100.0)
    assert changes_since(store.db, reads) == ()


def test_blocks_nest_and_listings_and_looks_leave_no_record(store):
    put(store, "rates", DAYS[0], 0.02)
    with store.db.reading() as outer:
        store.quotes.load("it")
        with store.db.reading() as inner:
            store.rates.load("fixing")
            store.rates.names(), store.quotes.dates("it"), store.curves.labels()
            with store.db.unrecorded():
                store.volatilities.load("it")
    assert [read.kind for read in inner] == [Data.RATES]
    assert [read.kind for read in outer] == [Data.QUOTES, Data.RATES]
    assert list(store.db.reads) == []


def test_only_the_terms_of_the_bonds_held_count(store):
    put(store, "quotes", DAYS[0], 100.0, "A")
    with store.db.reading() as reads:
        reads.add(Data.INSTRUMENTS, "it", only=["A"])
    put(store, "quotes", DAYS[1], 100.0, "B")
    assert changes_since(store.db, reads) == ()
    put(store, "quotes", DAYS[1], 100.0, "A", coupon=0.04)
    assert in_words(changes_since(store.db, reads)) == "the terms of A"


def test_an_absence_that_mattered_ends_when_the_thing_comes(store):
    with store.db.reading() as reads:
        reads.add(Data.REAL_CURVES, "it", start=DAYS[0], end=DAYS[0])
        reads.add(Data.SWAP_CURVES, "it", start=DAYS[0], end=DAYS[0])
        reads.add(Data.NO_SERIES, "CPI")
    fit(store, DAYS[0])
    fit(store, DAYS[1], "linked", real=True)
    put(store, "rates", DAYS[0], 0.02)
    assert changes_since(store.db, reads) == ()
    fit(store, DAYS[0], "linked", real=True)
    put(store, "index", DAYS[0], 120.0)
    found = in_words(changes_since(store.db, reads))
    assert found == "the real it curve of 2025-06-02; the series CPI"


def test_staleness_passes_through_an_estimate_and_its_draws(store):
    days = pd.date_range("2020-01-01", periods=60, freq="MS")
    rates = (
        0.03
        + 0.002 * np.random.default_rng(0).standard_normal(60)
        + 0.005 * np.sin(np.arange(60) / 5)
    )
    with store.transaction():
        run = store.runs.start("rates", "file", "", {})
        store.rates.add(run, "fixing", pd.DataFrame({"date": days, "rate": rates, "line": 2}))
    with store.db.reading() as reads:
        estimate = ts.estimate(store.rates.load("fixing"), "vasicek")
    number = store.estimates.save("fixing", estimate, reads=reads)
    with store.db.reading() as used:
        assert store.estimates.draws(number) is None
    assert (store.estimates.staleness(number), changes_since(store.db, used)) == (None, ())

    put(store, "rates", days[3], 0.05)
    notice = store.estimates.staleness(number)
    assert (notice.code, notice.facts["days"]) == (Code.STALE_ESTIMATE, [days[3].date()])
    assert store.estimates.list()["stale"].tolist() == [True]
    assert [change.kind for change in changes_since(store.db, used)] == [Data.ESTIMATE]

    with store.db.reading() as again:
        store.rates.load("fixing")
    assert store.estimates.save("fixing", estimate, reads=again) == number
    assert store.estimates.staleness(number) is None
    store.estimates.save_bootstrap(number, ts.bootstrap(estimate, draws=20, seed=0))
    assert [change.kind for change in changes_since(store.db, used)] == [Data.DRAWS]


def test_a_curves_flag_is_the_rule_applied_to_what_its_fit_reads(store):
    day = DAYS[2]
    ways = [
        {},
        {"screen_history": True},
        {"screen_history": True, "anchor": "fixing"},
        {"real": True},
    ]
    writes = [
        lambda: put(store, "quotes", day, 101.0),
        lambda: put(store, "quotes", day, 101.0, "L", kind="linker"),
        lambda: put(store, "quotes", day, 101.0, "F", kind="floater"),
        lambda: put(store, "quotes", day, 101.0, "A", "de"),
        lambda: put(store, "quotes", day, 101.0, "L", kind="linker", coupon=0.01),
        lambda: put(store, "quotes", day, 101.0, coupon=0.04),
        lambda: put(store, "rates", day, 0.02),
        lambda: withdrawal.withdraw_rates(store, "fixing", (day, day)),
        lambda: withdrawal.withdraw_quotes(store, "it", (day, day), ["A"]),
    ]
    for each in DAYS:
        put(store, "quotes", each, 100.0, "B")
    for write in writes:
        read = {}
        for (label, way), on in itertools.product(enumerate(ways), DAYS[1:4]):
            fit(store, on, str(label), **way)
            first = store.curves.states("it", str(label))[on].settings.first_day_read(on)
            kinds = ["linker"] if way.get("real") else ["bill", "zero", "note", "bond"]
            with store.db.reading() as read[str(label), on]:
                store.db.reads.add(Data.QUOTES, "it", start=first, end=on, only=kinds)
                if "anchor" in way:
                    store.db.reads.add(Data.RATES, "fixing", start=on, end=on)
        write()
        for (label, on), reads in read.items():
            state = store.curves.states("it", label).get(on)
            assert (state is None or state.stale) == bool(changes_since(store.db, reads))


NOTICE = Notice(
    Code.POOR_FIT,
    *("Give ", Use(method="spline"), " to ", Command("fit", date=DAYS[0]), "."),
    day=DAYS[0],
    error_bp=np.float64(30.5),
    limit=math.inf,
    ids=["A"],
)


def assert_is_the_notice(found):
    assert (found.code, found.facts, found.remedy) == (NOTICE.code, NOTICE.facts, NOTICE.remedy)
    assert worded(found) == worded(NOTICE)


def test_a_failed_days_reason_is_a_notice_in_python_and_text_in_its_column(store):
    fit(store, DAYS[0], result=NOTICE)
    assert_is_the_notice(store.curves.outcomes("it")[0].reason)
    assert store.db.sql("SELECT reason FROM curves").scalar() == worded(NOTICE)


def test_a_code_of_a_later_release_does_not_stop_a_load():
    found = message_from(message_record(NOTICE) | {"code": "NOT_YET_KNOWN"})
    assert (found.code, found.facts, worded(found)) == (Code.CAUTION, NOTICE.facts, worded(NOTICE))
