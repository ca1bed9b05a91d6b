"""What a file's accrued interest tells: when its trades settle, and odd first coupons."""

import numpy as np
import pandas as pd

from termstruct.arrays import BoolArray, DateArray, FloatArray, IntArray
from termstruct.codes import Code
from termstruct.errors import listing
from termstruct.ingest.advice import Remedy, choices, ignoring
from termstruct.ingest.readers.consequences import HALF_YEARLY
from termstruct.ingest.readers.draft import Draft, batches, sample
from termstruct.ingest.readers.reading import lines_of
from termstruct.ingest.tables.table import ACCRUED
from termstruct.instruments import (
    accrued_interest,
    cashflows,
    term_problems,
    yield_from_dirty_price,
)
from termstruct.instruments.schedule import schedule
from termstruct.markets import Convention
from termstruct.markets.dates import as_dates

_LAGS = (0, 1, 2, 3, 4, 5)
_SAMPLE = 2_000
_FEWEST_IN_GROUP = 3
_NO_DATE = np.datetime64("NaT", "D")
_DAY = np.timedelta64(1, "D")
_LATEST_START = 120 * _DAY  # after the issue date, which may be that of an announcement


def check_first_periods(draft: Draft, *, lag_is_known: bool) -> None:
    """Check each bond's dates, and infer what they leave open from the accrued interest."""
    # A first coupon date is of no use without the start, which the accrued interest may yet give.
    startless = np.isnat(draft.accrual_start) & ~np.isnat(draft.first_coupon)
    unpaid = np.isin(
        draft.id.codes, draft.id.codes[startless & (draft.settlement < draft.first_coupon)]
    )
    draft.first_coupon[startless & ~unpaid] = _NO_DATE
    stated = draft.first_coupon[startless]
    draft.first_coupon[startless] = _NO_DATE
    _reject_bad_terms(draft)
    explained = _check_accrued(draft, lag_is_known=lag_is_known)
    if draft.issue:
        _check_issue_dates(draft, *draft.issue, explained)
    draft.first_coupon[startless] = stated
    draft.first_coupon[startless & explained & np.isnat(draft.accrual_start)] = _NO_DATE
    _reject_bad_terms(draft)
    _warn_of_open_first_coupons(draft)


def _warn_of_open_first_coupons(draft: Draft) -> None:
    unsure = []
    started = ~np.isnat(draft.accrual_start) & np.isnat(draft.first_coupon) & draft.paying()
    for market, index in draft.markets(started):
        for part in batches(index):
            plan = schedule(draft.terms(part), draft.settlement[part], market)
            odd = (plan.accrues_from > plan.cycle.date(plan.number + 1)) & (plan.number > 0)
            unsure += list(draft.id[part[odd]].unique())
    if unsure:
        draft.table.warn(
            f"Nothing shows whether the first coupon of {listing(dict.fromkeys(unsure))} is short "
            "or long. Unless the store knows, it is taken as short; "
            "a first_coupon column says which.",
            bonds=list(dict.fromkeys(unsure)),
        )


def _reject_bad_terms(draft: Draft) -> None:
    """Reject rows whose accrual start or first coupon does not fit their maturity."""
    dated = ~(np.isnat(draft.accrual_start) & np.isnat(draft.first_coupon))
    problems: dict[int, str] = {}
    dated |= ~np.isnat(draft.last_coupon)
    for market, index in draft.markets(
        dated & (draft.coupon > 0) & (draft.settlement < draft.maturity)
    ):
        for part in batches(index):
            found = term_problems(draft.terms(part), draft.settlement[part], market)
            problems |= {int(part[position]): cause for position, cause in found.items()}
    draft.table.reject(draft.mask(np.array(list(problems), dtype=int)), problems.__getitem__)


def _check_accrued(draft: Draft, *, lag_is_known: bool) -> BoolArray:
    """Make settlement and first periods agree with the file's accrued; return the rows that do.

    It is an error if most rows cannot be made to agree, and a warning if a few cannot.
    """
    given = np.isfinite(draft.accrued) & draft.paying() & draft.table.active
    agrees, confirmed = np.zeros(len(given), dtype=bool), np.zeros(len(given), dtype=bool)
    if not draft.accrued[given].any():
        draft.accrued[given] = np.nan  # a column of zeros is one that was never filled in
        return agrees
    tolerance = _tolerance(draft.accrued[given])
    for market, index in draft.markets(given):
        if not lag_is_known:
            _infer_lag(draft, market, index, tolerance)
        agrees[index] = _agrees(draft, market, index, draft.settlement[index], tolerance)
        if not lag_is_known:
            _infer_other_lags(draft, market, index, agrees, tolerance)
        confirmed[index] = agrees[index]
        _infer_first_periods(draft, market, index, agrees, tolerance)
    table, wrong = draft.table, given & ~agrees
    if 2 * wrong.sum() > given.sum():
        raise table.ask(
            f"its accrued interest does not fit its coupons and dates on {lines_of(table, wrong)}, "
            f"by the rules of market {listing(draft.market[wrong].unique())}.",
            HALF_YEARLY,
            *choices("coupon_unit", "percent", "decimal"),
            *choices("settlement_lag", *_LAGS[: 4 * lag_is_known]),
            ignoring("accrued"),
            ignoring("dirty"),
        )
    # A first period that was inferred from the accrued interest is no confirmation of it.
    note = f"Accrued interest agrees with ours on {confirmed.sum():,} of {given.sum():,} rows"
    if inferred := (given & agrees & ~confirmed).sum():
        note += f", and on {inferred:,} more with the first periods inferred from it"
    table.note(f"{note}.")
    if 2 * confirmed.sum() > given.sum():
        table.confirmed.append(ACCRUED)
    if wrong.any():
        table.warn(
            f"Accrued interest differs from ours for {listing(draft.id[wrong].unique())} "
            f"({lines_of(table, wrong)}). Check those coupons, maturities and first periods.",
            code=Code.SUSPECT_DATA,
            bonds=list(draft.id[wrong].unique()),
        )
    return agrees


def _tolerance(accrued: FloatArray) -> float:
    """One in the last decimal that the file prints, which allows for rounding or cutting."""
    digits = next((d for d in range(2, 5) if np.abs(accrued - accrued.round(d)).max() < 1e-9), 5)
    return 1.01 * 10.0**-digits


def _agrees(
    draft: Draft, market: Convention, index: IntArray, settlement: DateArray, tolerance: float
) -> BoolArray:
    alive = settlement < draft.maturity[index]
    agrees = np.zeros(len(index), dtype=bool)
    for part in batches(np.flatnonzero(alive)):
        ours = accrued_interest(draft.terms(index[part]), settlement[part], market)
        agrees[part] = np.abs(ours - draft.accrued[index[part]]) <= tolerance
    return agrees


def _infer_lag(draft: Draft, market: Convention, index: IntArray, tolerance: float) -> None:
    """Take the lag that explains the most rows; the market's own wins a tie."""
    some = sample(index, _SAMPLE)

    def explained(lag: int | None) -> int:
        settlement = market.settle(draft.date[some], lag)
        return int(_agrees(draft, market, some, settlement, tolerance).sum())

    best = max((None, *_LAGS), key=explained)
    if best is not None:
        rows = draft.table.active & (draft.market == market.name)
        draft.settlement[rows] = market.settle(draft.date[rows], best)
        draft.table.note(f"Market {market.name} settles T+{best} here, by the accrued interest.")


def _infer_other_lags(
    draft: Draft, market: Convention, index: IntArray, agrees: BoolArray, tolerance: float
) -> None:
    """A market's short notes may settle sooner than its bonds. One bond alone proves nothing."""
    for lag in _LAGS:
        rest = index[~agrees[index]]
        if len(rest) < _FEWEST_IN_GROUP:
            return
        settlement = market.settle(draft.date[rest], lag)
        fits = _agrees(draft, market, rest, settlement, tolerance)
        bonds = draft.id[rest[fits]].unique()
        if len(bonds) >= _FEWEST_IN_GROUP:
            draft.settlement[rest[fits]] = settlement[fits]
            agrees[rest[fits]] = True
            draft.table.note(f"By their accrued interest, {listing(bonds)} settle T+{lag}.")


def _infer_first_periods(
    draft: Draft, market: Convention, index: IntArray, agrees: BoolArray, tolerance: float
) -> None:
    unexplained = index[~agrees[index] & np.isnat(draft.accrual_start[index])]
    # With most bonds unexplained the cause is something common to them, such as the market.
    suspects = np.unique(draft.id.codes[unexplained])
    if len(suspects) > max(2, len(np.unique(draft.id.codes[index])) / 2):
        return
    found = []
    for code in suspects:
        rows = index[draft.id.codes[index] == code]
        period = _first_period(draft, market, rows, tolerance)
        if period and _is_credible(draft, rows, period[0]):
            bond = draft.id.codes == code
            draft.accrual_start[bond], draft.first_coupon[bond] = period
            agrees[rows] = True
            found.append(f"{draft.id[rows[0]]} from {period[0]}")
    if found:
        draft.table.note(
            f"Odd first periods, inferred from the accrued: {listing(found, limit=10)}."
        )


def _is_credible(draft: Draft, rows: IntArray, start: np.datetime64) -> bool:
    """Some start fits nearly any figure, so nothing else about the bond may contradict it."""
    issued = draft.issue[0][rows[0]] if draft.issue else _NO_DATE
    if np.isnat(issued):
        return bool(draft.accrued[rows].any())
    return bool(start <= issued + _LATEST_START)


def _first_period(
    draft: Draft, market: Convention, rows: IntArray, tolerance: float
) -> tuple[np.datetime64, np.datetime64] | None:
    """The accrual start and first coupon (NaT if it cannot be told) that explain all of a bond."""
    rows = sample(rows[np.argsort(draft.settlement[rows], kind="stable")], 400)
    first = rows[:1]
    plan = schedule(draft.terms(first), draft.settlement[first], market)
    later, coming, last, earlier = (
        as_dates(plan.cycle.date(plan.number + k))[0] for k in range(-1, 3)
    )
    starts = np.arange(earlier + _DAY, draft.settlement[first][0] + _DAY)
    fitting: dict[np.datetime64, list[np.datetime64]] = {}
    for coupon_date in (coming, later)[: 1 + (later <= draft.maturity[first][0])]:
        candidates = starts if coupon_date == coming else starts[starts > last]
        if len(candidates):
            errors = _errors(draft, market, rows, candidates, coupon_date, (last, coming))
            if (errors <= tolerance).sum() == 1:  # coarse figures can fit several days
                fitting.setdefault(candidates[errors.argmin()], []).append(coupon_date)
    if len(fitting) != 1:
        return None
    [(start, dates)] = fitting.items()
    if len(dates) > 1:
        dates = [day for day in dates if _gives_yield(draft, market, first, start, day)]
    return start, dates[0] if len(dates) == 1 else _NO_DATE


def _gives_yield(
    draft: Draft, market: Convention, row: IntArray, start: np.datetime64, first: np.datetime64
) -> bool:
    """Whether this first period reproduces the file's yield, to a fiftieth of a basis point."""
    if draft.yields is None:
        return False
    terms = draft.terms(row) | {"accrual_start": start, "first_coupon": first}
    flows = cashflows(terms, draft.settlement[row], market)
    # Neither the price's type nor the yield's unit is decided yet.
    ours = [yield_from_dirty_price(flows, draft.price[row] + extra) for extra in (flows.accrued, 0)]
    return bool((np.abs(np.array(ours) - draft.yields[row] / [100, 1]) < 2e-6).any())


def _errors(
    draft: Draft,
    market: Convention,
    rows: IntArray,
    starts: DateArray,
    first_coupon: np.datetime64,
    period: tuple[np.datetime64, np.datetime64],
) -> FloatArray:
    """The worst disagreement with a bond's rows under each accrual start."""
    tiled, start = np.tile(rows, len(starts)), starts.repeat(len(rows))
    settlement = draft.settlement[tiled]
    terms = draft.terms(tiled) | {"accrual_start": start, "first_coupon": first_coupon}
    error = np.abs(accrued_interest(terms, settlement, market) - draft.accrued[tiled])
    # Some vendors count all the days of a long period against the length of its last part.
    share = (settlement - start) / (period[1] - period[0])
    theirs = np.abs(100 * draft.coupon[tiled] / market.frequency * share - draft.accrued[tiled])
    error = np.where(settlement < period[1], np.minimum(error, theirs), error)
    worst: FloatArray = error.reshape(len(starts), -1).max(axis=1)
    return worst


def _check_issue_dates(draft: Draft, issue: DateArray, header: str, explained: BoolArray) -> None:
    """Stop where it matters whether interest runs from the issue date, and nothing tells.

    An issue date is often that of an auction or a reopening, with interest running from earlier.
    """
    unknown = ~np.isnat(issue) & np.isnat(draft.accrual_start) & ~explained
    unknown &= (draft.coupon > 0) & (draft.settlement < draft.maturity)
    ambiguous = np.zeros(len(issue), dtype=bool)
    for market, index in draft.markets(unknown & np.isnan(draft.accrued)):
        if market.name == "us":
            draft.table.note(
                "Treasuries accrue from a regular coupon date, whatever the issue date."
            )
            continue
        for part in batches(index):
            plan = schedule(draft.terms(part), draft.settlement[part], market)
            ambiguous[part] = issue[part] > as_dates(plan.accrues_from)
    if "first" in header.lower():  # a gilt accrues from its first issue
        gilts = ambiguous & (draft.market == "uk")
        bonds = np.isin(draft.id.codes, draft.id.codes[gilts])
        draft.accrual_start[bonds] = issue[bonds]
        ambiguous &= ~gilts
    if ambiguous.any():
        raise draft.table.ask(
            f"{listing(pd.unique(draft.id[ambiguous]))} ({lines_of(draft.table, ambiguous)}) came "
            f"out inside the current coupon period.",
            Remedy("columns", {"accrual_start": header}, "if interest runs from that day"),
            Remedy("columns", {"issue": ""}, "if from the last regular coupon date"),
        )
