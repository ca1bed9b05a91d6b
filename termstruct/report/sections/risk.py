"""What changed the book's value, its value at risk with backtests, and replays."""

from collections.abc import Iterator, Sequence

import pandas as pd

from termstruct.codes import Code
from termstruct.db.risk_results import Kind
from termstruct.errors import counted
from termstruct.notices import Command, Notice, Use
from termstruct.report import risk_columns as columns
from termstruct.report.columns import Column, fixed
from termstruct.report.content import Block, Fold, Section, Table, Text, cautions, charted
from termstruct.report.day import BookDay, Measured
from termstruct.report.figures import book as figures
from termstruct.risk.attribution import Explanation
from termstruct.risk.backtest_result import Backtest, backtest_record
from termstruct.risk.replay import Replay
from termstruct.risk.value_at_risk import ValueAtRisk

_SHORT_RATE_RISK = Notice(
    Code.UNDERSTATED_RISK,
    "A short rate's own history can put long rates' risk far too low. ",
    Command("risk"),
    " with no ",
    Use("estimate"),
    " measures it from the curve's moves.",
)
_MOST_UNFOLDED = 25
_BACKTESTS = (
    *columns.BACKTESTS[:2],
    Column("level", "level %", "g", 100.0),
    Column("horizon_days", "days"),
    Column("from_date", "from"),
    *columns.BACKTESTS[2:],
    Column("stale"),
)


def horizon(result: ValueAtRisk | Backtest) -> str:
    """The level, the horizon and the method, in a few words."""
    return f"{100 * result.level:g}%, {counted(result.days, 'day')}, {result.method}"


def causes_table(change: Measured[Explanation], scope: str) -> Table:
    """A chart of the causes of a change in value."""
    title = f"What changed the value{scope}{_flag(change)}"
    return charted(f"Causes{_flag(change)}", figures.causes(change.result).titled(title))


def backtest_table(tested: Measured[Backtest], scope: str) -> Table:
    """A chart of each period's profit against the loss that was forecast."""
    (chart,), flag = figures.backtest(tested.result).charts, _flag(tested)
    chart = chart.titled(f"Profit against value at risk{scope}{flag}")
    return charted(f"Backtest{flag}", chart, rows=tested.result.table, columns=columns.BREACHES)


def explanation_section(book: BookDay) -> Section:
    blocks: list[Block] = []
    for each in book.explanations:
        origin, totals = each.stored.origin, each.result.totals
        holdings = each.result.holdings.sort_values("total", key=abs, ascending=False)
        blocks += [
            *_opening(each, f"From {origin.first_date} to {origin.last_date}"),
            Text(
                f"The value went from {totals['start_value']:,.2f} to {totals['end_value']:,.2f}, "
                f"and {totals['received']:z,.2f} was received. Any calls and puts are valued under "
                "one model on both days, so the end value can differ a little from the book's."
            ),
            _by_holding(
                f"Gains{_flag(each)}", "Each holding's gain by cause", holdings, columns.EXPLANATION
            ),
        ]
    return Section("What changed the value", blocks)


def risk_section(book: BookDay) -> Section:
    blocks = [block for each in book.risks for block in _value_at_risk(each)]
    if len(book.short_rate_risk) and not book.risks:
        caption = "From a short rate's own paths"
        shown = [Column("estimate"), fixed("years", digits=2), *columns.MEASURES, Column("stale")]
        blocks += [
            Table("Short-rate risk", book.short_rate_risk, shown, caption=caption),
            Text(_SHORT_RATE_RISK, "warning"),
        ]
    if book.backtests:
        blocks += _backtests(book.backtests)
    return Section("Value at risk", blocks)


def replay_section(book: BookDay) -> Section:
    return Section("Replays", [block for each in book.replays for block in _replay(each)])


def _flag(each: Measured[Kind]) -> str:
    return " (stale)" if each.stale else ""


def _opening(each: Measured[Kind], title: str) -> Iterator[Text]:
    market, currency = each.part
    yield Text(f"{title}: {market}, in {currency}{_flag(each)}", "heading")
    yield from cautions([f"Stale: {each.stale}."] * bool(each.stale) + [*each.result.warnings])


def _by_holding(name: str, caption: str, rows: pd.DataFrame, shown: Sequence[Column]) -> Block:
    table = Table(name, rows, shown, caption=caption)
    return table if len(rows) <= _MOST_UNFOLDED else Fold(f"All {len(rows):,} holdings", [table])


def _value_at_risk(each: Measured[ValueAtRisk]) -> Iterator[Block]:
    risk = each.result
    yield from _opening(each, f"{risk.method.capitalize()}, {counted(risk.days, 'business day')}")
    yield Text(f"{risk.title}. {risk.description}")
    holdings = risk.holdings.sort_values("expected_shortfall", key=abs, ascending=False)
    yield charted("Main holdings", figures.shortfall_shares(holdings, "id", risk.currency))
    yield charted("Main tenors", figures.shortfall_shares(risk.tenors, "tenor", risk.currency))
    yield Table(
        f"Value at risk{_flag(each)}",
        risk.measures,
        columns.MEASURES,
        caption="Losses at each level",
    )
    at = f"at {100 * risk.level:g}%"
    details = [
        charted("Scenario shares", figures.value_at_risk(risk).charts[0]),
        Table("Worst scenarios", risk.worst, columns.WORST, caption="The worst scenarios"),
        Table("Risk by holding", holdings, columns.HOLDINGS, caption=f"Contributions {at}"),
        Table("Risk by tenor", risk.tenors, columns.TENORS, caption=f"Contributions by tenor {at}"),
    ]
    yield Fold("The scenarios, and every contribution", details)


def _backtests(tests: Sequence[Measured[Backtest]]) -> Iterator[Block]:
    yield Text("Backtests", "heading")
    records = [
        {"market": each.stored.market, **record, "from_date": record["from"]}
        | ({"stale": True} if each.stale else {})
        for each in tests
        for record in [backtest_record(each.result)]
    ]
    caption = "A small p speaks against the method; the zone is of the last 250 periods at most"
    yield Table("Backtests", records, _BACKTESTS, caption=caption)
    yield from cautions(message for each in tests for message in each.result.warnings)
    details = []
    for each in tests:
        table, scope = each.result.table, f" ({each.stored.market}, {horizon(each.result)})"
        if len(tests) > 1:
            details.append(backtest_table(each, scope))
        caption = f"Breaches{scope}"
        details.append(Table("Breaches", table[table["breach"]], columns.BREACHES, caption=caption))
    if any(len(table.records) for table in details):
        yield Fold("Each backtest, with its breaches", details)


def _replay(each: Measured[Replay]) -> Iterator[Block]:
    replayed = each.result
    yield from _opening(each, f"{replayed.start} to {replayed.end}")
    yield Text(f"{replayed.title}.")
    gain, moves = figures.replay(replayed).charts
    yield charted(f"Replay{_flag(each)}", gain)
    yield charted("Replay moves", moves, rows=replayed.moves, columns=columns.REPLAY_MOVES)
    holdings = replayed.holdings.sort_values("worst_profit")
    yield _by_holding("Replay by holding", "Each holding", holdings, columns.REPLAY_HOLDINGS)
