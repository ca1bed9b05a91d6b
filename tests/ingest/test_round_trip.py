"""Any table, written in any mix of the supported spellings, reads back as itself."""

import csv
import datetime as dt
import gzip
import io
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import assume, given
from hypothesis import strategies as st

from termstruct.ingest import Source, read_curves, read_portfolio, read_quotes, read_rates

pytestmark = pytest.mark.filterwarnings("ignore::termstruct.errors.DataWarning")

MONTHS = [
    "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "gen feb mar apr mag giu lug ago set ott nov dic",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "ene feb mar abr may jun jul ago sep oct nov dic",
    "jan fev março abr maio jun jul ago set out nov dez",
]
DATES = [
    *(f"{{:{form}}}".format for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d")),
    "{:%Y-%m-%d 00:00:00}".format,
    lambda day: str((day - dt.date(1899, 12, 30)).days),
    *(lambda d, names=names: f"{d.day} {names.split()[d.month - 1]} {d.year}" for names in MONTHS),
]
HEADERS = [
    ("date", "id", "coupon", "maturity", "price"),
    ("Data", "Codice ISIN", "Cedola (%)", "Scadenza", "Prezzo"),
    ("DATUM", "WKN", "KUPON", "FÄLLIGKEIT", "KURS"),
    ("Date", "Code", "Taux nominal", "Date d'échéance", "Cours"),
    ("fecha", "código", "cupón", "fecha de vencimiento", "precio"),
    ("Data", "Código", "Cupão", "Vencimento", "Preço"),
]
STYLES = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "comma": st.booleans(),
        "date": st.sampled_from(DATES),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        **dict.fromkeys(("title", "notes", "gaps", "reverse", "mirror", "gzip"), st.booleans()),
    }
)
# The 19th keeps every table's order of day and month knowable.
DAYS = st.sets(st.dates(dt.date(2015, 1, 1), dt.date(2024, 12, 31)), max_size=5).map(
    lambda days: sorted(days | {dt.date(2020, 3, 19)})
)
BONDS = st.lists(
    st.tuples(
        st.integers(2, 64).map(lambda eighths: eighths / 8),
        st.dates(dt.date(2026, 1, 1), dt.date(2060, 1, 1)),
        st.integers(70 * 64, 130 * 64).map(lambda ticks: ticks / 64),
    ),
    min_size=1,
    max_size=5,
)


def written(header, rows, style):
    def spell(cell):
        if isinstance(cell, dt.date):
            return style["date"](cell)
        text = f"{cell:,}" if isinstance(cell, float) else cell
        number = style["comma"] and text.lstrip("-")[0].isdigit() and cell not in header
        return text.translate(str.maketrans(",.", ".,")) if number else text

    body = [[spell(cell) for cell in row] for row in rows[:: -1 if style["reverse"] else 1]]
    table = [list(row)[:: -1 if style["mirror"] else 1] for row in (header, *body)]
    if style["gaps"]:
        table[2:2] = [[], [""] * len(header)]
    above = [["Monthly report, final"], ["Exported:", "2025-01-31"], []] * style["title"]
    below = [[], ["Source: simulated; not for trading"]] * style["notes"]
    out = io.StringIO()
    dialect = {"delimiter": style["separator"], "lineterminator": style["end"]}
    csv.writer(out, quoting=style["quoting"], **dialect).writerows(above + table + below)
    content = out.getvalue().encode(style["encoding"])
    return Source("table", gzip.compress(content) if style["gzip"] else content)


def in_32nds(price):
    ticks = round(price % 1 * 64)
    return f"{int(price)}-{ticks // 2:02d}{'+' * (ticks % 2)}"


def in_eighths(coupon):
    return f"{int(coupon)} {round(coupon % 1 * 8)}/8" if coupon % 1 else f"{coupon:g}"


@given(
    DAYS,
    BONDS,
    STYLES,
    st.sampled_from(HEADERS),
    st.sampled_from([float, in_eighths, "{:.3f}%".format]),
    st.sampled_from([float, in_32nds]),
)
def test_quotes(days, bonds, style, header, spell_coupon, spell_price):
    rows = [(day, f"Società {n}", *bond) for day in days for n, bond in enumerate(bonds)]
    spelt = [(d, i, spell_coupon(c), m, spell_price(p)) for d, i, c, m, p in rows]
    frame = read_quotes(written(header, spelt, style), market="it").sort_values(["date", "id"])
    found = frame.assign(date=frame.date.dt.date, maturity=frame.maturity.dt.date)
    found = found[["date", "id", "coupon", "maturity", "price"]].itertuples(index=False)
    assert list(map(tuple, found)) == [(d, i, c / 100, m, p) for d, i, c, m, p in rows]


@given(DAYS, st.lists(st.integers(-900, 9000), min_size=6, max_size=6), STYLES)
def test_rates(days, thousandths, style):
    # A hundredfold step is rightly refused, as a sign of two units.
    assume(not any(69 * min(two) < max(two) < 141 * min(two) for two in pairwise(thousandths)))
    rows = [(day, number / 1000) for day, number in zip(days, thousandths, strict=False)]
    rates = read_rates(written(("Giorno", "Tasso (%)"), rows, style))
    assert list(rates.index.date) == days
    assert rates.tolist() == [value / 100 for _, value in rows]


@given(DAYS, STYLES, st.sampled_from(["wide", "long", "sideways"]))
def test_yields(days, style, layout):
    tenors = ("3M", "2Y", "10Y")
    grid = (np.arange(3 * len(days)).reshape(-1, 3) / 8 + 1).tolist()
    if layout == "wide":
        header, rows = ("date", *tenors), [(d, *row) for d, row in zip(days, grid, strict=True)]
    elif layout == "long":
        header = ("date", "tenor", "yield")
        rows = [(d, t, grid[i][j]) for i, d in enumerate(days) for j, t in enumerate(tenors)]
    else:
        header, rows = ("tenor", *map(str, days)), list(zip(tenors, *grid, strict=True))
    frame = read_curves(written(header, rows, style))
    assert frame["value"].tolist() == [value / 100 for row in grid for value in row]
    assert frame["years"].tolist() == [0.25, 2, 10] * len(days)
    assert sorted(set(frame["date"].dt.date)) == days


@given(BONDS, st.integers(-(10**9), 10**9), STYLES)
def test_portfolios(bonds, cents, style):
    rows = [(f"B{n}", *bond, cents / 100) for n, bond in enumerate(bonds)]
    rows.append(("Z", 0.0, dt.date(2030, 1, 31), 90.0, 2500.0))
    source = written(("id", "coupon", "maturity", "price", "nominal"), rows, style)
    frame = read_portfolio(source).sort_values("id")
    assert frame["notional"].tolist() == [row[4] for row in rows]
    assert frame["maturity"].dt.date.tolist() == [row[2] for row in rows]
    assert frame["coupon"].tolist() == [row[1] / 100 for row in rows]


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_spreadsheets(tmp_path, suffix):
    rows = [
        ["Book at the close", None, None, None],
        ["id", "coupon", "maturity", "notional"],
        ["Società", 4.125, dt.date(2030, 2, 1), 1.125],
        [1234, 3.0, dt.date(2031, 3, 4), 2500000],
    ]
    path = tmp_path / f"book.{suffix}"
    if suffix == "xls":
        book = xlwt.Workbook()
        sheet, dated = book.add_sheet("one"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
        for i, j in np.ndindex(4, 4):
            sheet.write(i, j, rows[i][j], *[dated] * isinstance(rows[i][j], dt.date))
        book.save(path)
    else:
        pd.DataFrame(rows).to_excel(path, header=False, index=False)
    frame = read_portfolio(path)
    assert frame[["id", "coupon", "notional", "line"]].to_numpy().tolist() == [
        ["Società", 0.04125, 1.125, 3],
        ["1234", 0.03, 2500000, 4],
    ]
    assert frame["maturity"].dt.date.tolist() == [dt.date(2030, 2, 1), dt.date(2031, 3, 4)]
