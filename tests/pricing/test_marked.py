"""A marked book's revaluation, against valuing it afresh on each moved curve."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from termstruct.curves import NelsonSiegel, Svensson
from termstruct.errors import InputError
from termstruct.instruments import Bond, Exercise
from termstruct.models import HullWhite
from termstruct.pricing import value
from termstruct.pricing.marked import mark_book
from tests.pricing.markets import moves_of

DAY, LATER = dt.date(2025, 3, 10), dt.date(2025, 6, 10)
CURVE = Svensson(0.04, -0.02, 0.01, 0.02, 1.5, 9, settlement=DAY)
OTHER = NelsonSiegel(0.03, 0.01, -0.01, 2, settlement=LATER)
TENORS = [0.25, 2, 10, 30]
MOVES = np.array(
    [[0.01, 0.005, -0.002, 0.0], [-0.02, -0.02, -0.015, -0.01], [0.12, 0.11, 0.1, 0.1]]
)
BONDS = [
    Bond(0.0425, "2035-04-01", market="it", id="btp"),
    Bond(0, "2025-05-14", market="it", id="bot", kind="bill"),
    Bond(0.01, "2061-08-15", market="de", id="bund"),
]
CALLABLE = Bond(0.05, "2035-09-01", market="it", id="call", calls=Exercise("2028-09-01"))


def values(book, on, **options):
    return value(book, on, **options).bonds["value"].to_numpy()


def moved(move, spread=0.0):
    return CURVE.shifted(dict(zip(TENORS, move + spread, strict=True)))


def hull_white(curve):
    return HullWhite(curve, kappa=0.05, sigma=0.01)


def test_pooled_payments_reprice_a_large_book_under_large_moves():
    rng = np.random.default_rng(0)
    days = np.datetime64(DAY) + rng.integers(10, 15_000, 200)
    table = pd.DataFrame({"coupon": 0.04, "maturity": days, "notional": rng.normal(0, 1e6, 200)})
    book, moves = mark_book(table, CURVE, market="us"), moves_of(TENORS, MOVES, market="us")
    expected = np.array([values(table, moved(move), market="us") for move in MOVES])
    assert book.values + book.profits(moves) == pytest.approx(expected, rel=1e-7)
    assert book.total_profits(moves) == pytest.approx(book.profits(moves).sum(1))
    valued = value(table, CURVE, market="us", key_tenors=TENORS)
    dv01 = valued.book_key_rates()["dv01"].to_numpy()
    assert -book.sensitivities(moves.factors) / 1e4 == pytest.approx(dv01, rel=1e-5)


def test_a_quote_is_held_as_a_spread_and_a_callables_is_option_adjusted():
    book = mark_book([BONDS[0], CALLABLE], hull_white(CURVE), quote=[97.0, 99.0])
    given = value([BONDS[0], CALLABLE], hull_white(CURVE), price=[97.0, 99.0]).bonds
    assert book.dirty == pytest.approx(given["price"] + given["accrued"])
    assert book.spreads == pytest.approx(given["oas"].to_numpy(), abs=1e-7)
    for row, bond in enumerate([BONDS[0], CALLABLE]):
        expected = [values(bond, hull_white(moved(m, book.spreads[row])))[0] for m in MOVES]
        assert book.prices(moves_of(TENORS, MOVES))[:, row] == pytest.approx(expected, abs=3e-3)
    assert book.total_profits(moves_of(TENORS, MOVES)) == pytest.approx(
        book.profits(moves_of(TENORS, MOVES)).sum(1)
    )


def test_a_bond_quoted_above_an_open_call_is_held_at_its_quote():
    bond = Bond(0.08, "2035-09-01", market="it", calls=Exercise("2024-01-01", 100, "2035-01-01"))
    book = mark_book(bond, hull_white(CURVE), quote=100.4)
    assert book.dirty[0] == pytest.approx(100.4 + bond.accrued(DAY))
    assert 0 <= book.profits(moves_of([1], [[-0.01]]))[0, 0] < 0.02


def test_time_passing_on_an_unchanged_curve_earns_carry_and_roll_down():
    held = [*BONDS, CALLABLE]
    book, rows = mark_book(held, hull_white(CURVE)), value(held, hull_white(CURVE)).bonds
    assert book.carry(LATER) == pytest.approx(rows["carry"].to_numpy())
    gain = (rows["carry"] + rows["roll_down"]).to_numpy()
    assert book.profits(moves_of([1], [[0]]), at=LATER)[0] == pytest.approx(gain)
    assert book.received(LATER) == pytest.approx([2.125, 100, 0, 0])


def test_values_on_a_later_curve_include_what_was_paid_on_the_way():
    book = mark_book([*BONDS, CALLABLE], hull_white(CURVE))
    alive = values([BONDS[0], BONDS[2], CALLABLE], hull_white(OTHER.shifted(0.002)))
    expected = np.insert(alive, 1, 0) + book.received(LATER)
    found = book.at_spreads(0.002).values_on(OTHER)
    assert found[:3] == pytest.approx(expected[:3], abs=1e-9)
    assert found[3] == pytest.approx(expected[3], abs=3e-3)


def test_a_rebased_book_keeps_its_spreads_and_its_model():
    book = mark_book([BONDS[0], CALLABLE], hull_white(CURVE), spread=0.003).rebased(OTHER)
    curve = replace(OTHER, settlement=DAY).shifted(0.003)
    assert book.values == pytest.approx(values([BONDS[0], CALLABLE], hull_white(curve)), abs=3e-3)


def test_currencies_are_not_mixed_and_moves_are_checked():
    with pytest.raises(InputError, match="one currency, and this one holds EUR, USD"):
        mark_book([BONDS[0], Bond(0.04, "2030-01-15", market="us")], CURVE)
    with pytest.raises(InputError, match="a column for each of 4 tenors"):
        mark_book(BONDS, CURVE).profits(moves_of(TENORS, MOVES.T))


def test_a_tabulated_callable_follows_twists_far_from_its_own_curve():
    book = mark_book(CALLABLE, hull_white(CURVE))
    starts = np.array([[-0.015, -0.01, 0.005, 0.01], [0.04, 0.03, 0.01, 0.0]])
    moves = np.vstack([starts, starts + np.array([20, 10, -10, -20]) / 1e4])
    exact, quick = (
        each.total_profits(moves_of(TENORS, moves))
        for each in (book, book.rebased(CURVE, tabulated=True))
    )
    assert quick[2:] - quick[:2] == pytest.approx(exact[2:] - exact[:2], abs=0.01)
