"""One page for a head of desk: the alerts, the curve's move, and the book's value and risk."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from termstruct.db.risk_results import Kind
from termstruct.errors import counted
from termstruct.names import BASEL_PERIODS
from termstruct.notices import worded
from termstruct.report.columns import Column, fixed
from termstruct.report.content import Block, Section, Table, Text, Tile, Tiles, charted
from termstruct.report.day import BookDay, CurveDay, Measured
from termstruct.report.figures.curves import changes
from termstruct.report.sections.curve import rates_table
from termstruct.report.sections.risk import backtest_table, causes_table, horizon
from termstruct.risk.backtest_result import Backtest

# These three keep the page to one sheet of A4 or Letter.
_MOST_ALERTS = 4
_LONGEST_LINE = 220
_MOST_PARTS = 4

_HEADLINE = ("2Y", "10Y")
_PARTS = (
    Column("market"),
    Column("currency"),
    fixed("value", digits=0),
    fixed("dv01", "DV01", 0),
    fixed("change", digits=0),
    fixed("risk", "value at risk", 0),
    Column("horizon", "at"),
    Column("backtest"),
    Column("stale"),
)

Part = tuple[str, str]


def today_section(
    curve: CurveDay | None, book: BookDay, alerts: Sequence[str], gaps: Iterable[str]
) -> Section:
    """The first page. Its tiles and charts are of the holdings in the curve's own market."""
    blocks: list[Block] = [Text(f"Alert: {_cut(each)}", "alert") for each in alerts[:_MOST_ALERTS]]
    if (more := len(alerts) - _MOST_ALERTS) > 0:
        blocks.append(Text(f"And {more} more: see “All alerts”.", "alert"))
    if curve is None:
        return Section("Today", blocks)
    if not alerts:
        blocks.append(Text("No alerts."))
    parts = _parts(book, curve.stored.market)
    tiles, charts = (
        list(_curve_tiles(curve)),
        [charted("Curve moves", *changes(curve.history).charts)],
    )
    if parts:
        scope = f" ({parts[0][0]})" if len(parts) > 1 else ""
        tiles += _book_tiles(book, parts[0], scope)
        if explained := _first(book.explanations, parts[0]):
            charts.append(causes_table(explained, scope))
        if tested := _backtest(book, parts[0]):
            charts.append(backtest_table(tested, scope))
    if (fit := curve.stored.fit) is not None and len(tiles) < 6:
        used = f"{fit.n_used} quotes used, {fit.n_excluded} left out"
        tiles.insert(len(_HEADLINE), Tile("Fit error, bp", fit.rmse_bp, ".2f", used))
    blocks += [Tiles(tiles), *charts]
    if len(parts) > 1:
        blocks.append(_parts_table("Markets", book, parts[:_MOST_PARTS], len(parts)))
    blocks += [Text(_cut(gap, 2), "gap") for gap in gaps]
    if warned := _warned(book):
        blocks.append(
            Text(f"The later pages have {counted(warned, 'warning')} on the book and its risk.")
        )
    return Section("Today", blocks)


def overflow_section(curve: CurveDay | None, book: BookDay, alerts: Sequence[str]) -> Section:
    """Whatever the first page had no room for."""
    blocks: list[Block] = []
    if len(alerts) > _MOST_ALERTS or any(len(worded(alert)) > _LONGEST_LINE for alert in alerts):
        blocks += [Text(alert, "alert") for alert in alerts]
    title = "All alerts" if blocks else "All markets"
    if curve and len(parts := _parts(book, curve.stored.market)) > _MOST_PARTS:
        blocks.append(_parts_table("All markets", book, parts, len(parts)))
    return Section(title, blocks)


def _cut(text: str, lines: int = 1) -> str:
    text, longest = worded(text), lines * _LONGEST_LINE
    return text if len(text) <= longest else textwrap.wrap(text, longest - 2)[0] + " …"


def _curve_tiles(curve: CurveDay) -> Iterator[Tile]:
    table, stale = rates_table(curve), curve.stored.stale
    for row in table[table["tenor"].isin(_HEADLINE)].to_dict("records"):
        since = next((name for name in ("day", "week", "month") if name in row), None)
        remark = f"{row[since]:+z.1f} bp on the {since}" if since else ""
        yield _tile(f"{row['tenor']} zero rate", row["zero"], ".3%", remark, stale)


def _tile(label: str, value: float | str, spec: str, remark: str, stale: object) -> Tile:
    return Tile(label, value, spec, "Stale. " * bool(stale) + remark, flagged=bool(stale))


def _parts(book: BookDay, market: str) -> list[Part]:
    """Each market and currency held, those of ``market`` first."""
    found: list[Part] = []
    if book.valued is not None:
        bonds = book.valued.valuation.bonds
        sizes = bonds.groupby(["market", "currency"]).size().sort_values(ascending=False)
        found += sizes.index.tolist()
    found += [each.part for each in book.results]
    return sorted(dict.fromkeys(found), key=lambda part: part[0] != market)


def _first(results: Sequence[Measured[Kind]], part: Part) -> Measured[Kind] | None:
    return next((each for each in results if each.part == part), None)


def _backtest(book: BookDay, part: Part) -> Measured[Backtest] | None:
    """The backtest of the value at risk that is shown, or failing that the first."""
    risk = _first(book.risks, part)
    form = (risk.result.method, risk.result.days) if risk else None
    matching = [each for each in book.backtests if (each.result.method, each.result.days) == form]
    return _first([*matching, *book.backtests], part)


def _held(book: BookDay, part: Part) -> tuple[int, float, float] | None:
    """The number of holdings in a market and currency, their value and their DV01."""
    if book.valued is None:
        return None
    bonds = book.valued.valuation.bonds
    own = bonds[(bonds["market"] == part[0]) & (bonds["currency"] == part[1])]
    dv01 = 1e-4 * (own["value"] * own["effective_duration"]).sum()
    return (len(own), float(own["value"].sum()), float(dv01)) if len(own) else None


def _book_tiles(book: BookDay, part: Part, scope: str) -> Iterator[Tile]:
    unit = scope + f", {part[1]}" * bool(part[1])
    if book.valued and (held := _held(book, part)):
        omitted = len(book.valued.valuation.excluded)
        remark = counted(held[0], "holding") + f", {omitted} left out" * bool(omitted)
        remark += f"; DV01 {held[2]:z,.{0 if abs(held[2]) >= 100 else 2}f}"
        yield _tile(f"Book value{unit}", held[1], ",.0f", remark, book.valued.stale)
    if change := _first(book.explanations, part):
        total = change.result.totals["total"]
        remark = f"since {change.stored.origin.first_date}, with payments"
        yield _tile(f"Gain{unit}", total, f"+z,.{_digits(total)}f", remark, change.stale)
    if risk := _first(book.risks, part):
        result, digits = risk.result, _digits(risk.result.value_at_risk)
        remark = f"{horizon(result)}; shortfall {result.expected_shortfall:,.{digits}f}"
        yield _tile(
            f"Value at risk{unit}", result.value_at_risk, f",.{digits}f", remark, risk.stale
        )
    if tested := _backtest(book, part):
        zone, remark = tested.result.zone, _breaches(tested.result)
        if not risk or horizon(tested.result) != horizon(risk.result):
            remark = f"{horizon(tested.result)}: {remark}"
        tile = _tile(f"Backtest{scope}", f"{zone.capitalize()} zone", "", remark, tested.stale)
        yield tile if zone == "green" else Tile(tile.label, tile.value, "", tile.remark, True)


def _digits(amount: float) -> int:
    return 0 if abs(amount) >= 1000 else 2


def _breaches(tested: Backtest) -> str:
    """Those of the periods that decide the zone."""
    recent = tested.table["breach"].iloc[-BASEL_PERIODS:]
    periods = counted(len(recent), "day" if tested.days == 1 else "period")
    return f"{recent.sum()} of {periods} breached; {(1 - tested.level) * len(recent):.1f} expected"


def _parts_table(name: str, book: BookDay, parts: Sequence[Part], count: int) -> Table:
    rows = []
    for part in parts:
        row: dict[str, object] = {"market": part[0], "currency": part[1]}
        if held := _held(book, part):
            row |= {"value": held[1], "dv01": held[2]}
        if change := _first(book.explanations, part):
            row["change"] = change.result.totals["total"]
        if risk := _first(book.risks, part):
            row |= {"risk": risk.result.value_at_risk, "horizon": horizon(risk.result)}
        if tested := _backtest(book, part):
            row["backtest"] = tested.result.zone
        if any(each and each.stale for each in (book.valued, change, risk, tested)):
            row["stale"] = True
        rows.append(row)
    caption = "The book by market, each in its own currency; the rows are not added up"
    return Table(
        name, rows, _PARTS, caption=caption + f" ({len(rows)} of {count})" * (count > len(rows))
    )


def _warned(book: BookDay) -> int:
    own = book.valued.valuation.warnings if book.valued else ()
    return len({*own, *(message for each in book.results for message in each.result.warnings)})
