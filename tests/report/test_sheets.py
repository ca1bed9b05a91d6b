"""Workbooks, as another library reads them."""

import datetime as dt
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from termstruct.report.chart import Chart, band, in_percent, line
from termstruct.report.columns import Column, basis_points, fixed, percent
from termstruct.report.content import Table, charted
from termstruct.report.workbook import workbook

TEXTS = ["=1+1", "{=A1}", "007", "1e5", "2024-01-02", "https://a.invalid", "@x", "TRUE"]


def opened(*sheets):
    return openpyxl.load_workbook(io.BytesIO(workbook(sheets)))


def test_text_stays_text():
    page = opened(Table("Book", pd.DataFrame({"=id": TEXTS}))).active
    assert [(cell.value, cell.data_type) for cell in page["A"]] == [
        (t, "s") for t in ["=id", *TEXTS]
    ]
    assert not any(cell.hyperlink for cell in page["A"])


def test_numbers_and_dates_are_real_and_formatted():
    record = {"date": pd.Timestamp("2024-01-02"), "zero": 0.1 / 3, "p": {"gap": 0.00125}}
    record |= {"value": 1234.5678, "none": float("nan"), "used": True}
    columns = [Column("date"), percent("zero"), basis_points("p.gap"), fixed("value", digits=2)]
    page = opened(Table("Curve", [record], [*columns, Column("none"), Column("used")])).active
    assert [cell.value for cell in page[1]][:3] == ["date", "zero %", "p.gap bp"]
    assert [(cell.value, cell.number_format) for cell in page[2]] == [
        (dt.datetime(2024, 1, 2), "yyyy-mm-dd"),
        (pytest.approx(0.1 / 3, rel=1e-15), "0.0000%"),
        (12.5, "0.0"),
        (1234.5678, "#,##0.00"),
        (None, "General"),
        (True, "General"),
    ]
    assert page.freeze_panes == "A2"


def test_a_table_without_columns_has_formats_that_suit_its_numbers():
    record = {"zero": 0.0312345678, "value": 123456789.123, "tiny": 1e-9, "years": 2.0, "n": 5}
    page = opened(Table("Any", [record])).active
    assert [cell.value for cell in page[2]] == list(record.values())
    assert [cell.number_format for cell in page[2]] == ["0.000000", "#,##0.00", *["General"] * 3]
    assert page.column_dimensions["B"].width > len("123,456,789.12")


def test_any_name_makes_a_sheet_and_a_chart_points_to_its_cells():
    frame = pd.DataFrame({"years": [1, 2], "zero": [0.01, 0.02]})
    chart = Chart("=Zero!A1", [line(frame["years"], frame["zero"])])
    sheets = [Table(name, frame, charts=[chart]) for name in ("it/a", "IT:A", "'" + "x" * 40)]
    assert opened(*sheets, Table("", frame[:0])).sheetnames == ["it a", "IT A 2", "x" * 30, "Table"]
    drawn = zipfile.ZipFile(io.BytesIO(workbook(sheets))).read("xl/charts/chart1.xml").decode()
    assert "'it a'!$B$2:$B$3" in drawn and "Zero!A1" not in drawn


def test_a_sheet_gains_the_series_that_its_records_lack():
    frame = pd.DataFrame({"years": [1.0, 2.0], "zero": [0.01, 0.02]})
    marks = [
        band([1, 2], [0.0, 0.01], [0.02, 0.03], "zero", "#000000"),
        line([1, 2], frame["zero"]),
    ]
    columns = [Column("years"), percent("zero")]
    table = charted("Zero", Chart("", marks, y=in_percent()), rows=frame, columns=columns)
    assert list(opened(table).active.values) == [
        ("years", "zero %", "zero, low %", "zero, high %"),
        (1, 0.01, 0, 0.02),
        (2, 0.02, 0.01, 0.03),
    ]
    drawn = zipfile.ZipFile(io.BytesIO(workbook([table]))).read("xl/charts/chart1.xml").decode()
    assert all(f"Zero!${letter}$2:${letter}$3" in drawn for letter in "ABCD")


def test_another_kind_of_workbook_is_refused(demo_cli):
    assert "end the name in .xlsx" in demo_cli("curve", "--out", "q.xls", status=1).stderr
