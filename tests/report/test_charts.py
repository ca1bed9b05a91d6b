"""The page's charts put each number where its axis says."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from termstruct.report.chart import Chart, in_percent, line, mark
from termstruct.report.drawing import date_ticks, draw, number_ticks

UNITS = {"k": 1e3, "m": 1e6, "bn": 1e9, "tn": 1e12, "": 1}


def number(label):
    digits, unit = re.fullmatch(r"([-\d,.]+)(\D*)", label).groups()
    return float(digits.replace(",", "")) * UNITS[unit]


def vertices(drawing, style="line"):
    (path,) = (shape.path for shape in drawing.shapes if shape.style == style)
    return np.array(re.findall(r"([\d.]+)[, ]([\d.]+)", path), dtype=float)


@given(st.floats(-3, 3), st.floats(0.01, 5), st.integers(-4, 13))
def test_a_ticks_label_is_its_value(start, width, power):
    low, high = start * 10.0**power, (start + width) * 10.0**power
    ticks = number_ticks(low, high)
    assert 2 <= len(ticks) <= 7
    for value, label in ticks:
        assert number(label) == pytest.approx(value, abs=1e-6 * (high - low))
        assert low - 1e-6 * (high - low) <= value <= high + 1e-6 * (high - low)


@pytest.mark.parametrize(
    ("first", "last", "labels"),
    [
        ("1961-06-14", "2018-04-20", ["1970", "1980", "1990", "2000", "2010"]),
        ("2024-10-15", "2025-02-10", ["Nov 2024", "Dec", "Jan 2025", "Feb"]),
        ("2024-12-30", "2024-12-31", ["30 Dec", "31 Dec"]),
    ],
)
def test_dates_are_labelled_at_round_ones(first, last, labels):
    ticks = date_ticks(*np.array([first, last], "M8[D]").astype(float))
    assert [label for _, label in ticks] == labels
    assert str(np.datetime64(int(ticks[0][0]), "D")) in ("1970-01-01", "2024-11-01", "2024-12-30")


def test_a_long_line_keeps_its_extremes_and_reads_true_against_the_axis():
    rates = 0.03 + np.random.default_rng(1).normal(0, 0.0005, 20_000).cumsum()
    rates[777] = 0.5
    days = pd.date_range("1960", periods=len(rates))
    drawing = draw(Chart("", [line(days, rates)], y=in_percent()))
    axis = [(label.y - 4, number(label.text)) for label in drawing.labels if label.anchor == "end"]
    read = np.polyval(np.polyfit(*zip(*axis, strict=True), 1), vertices(drawing)[:, 1])
    assert len(read) < 1000
    wanted = 100 * np.array([rates.max(), rates.min(), rates[0], rates[-1]])
    assert [read.max(), read.min(), read[0], read[-1]] == pytest.approx(wanted, abs=0.05)


@pytest.mark.parametrize("style", ["line", "dots", "columns", "bars", "parts"])
@pytest.mark.parametrize("values", [[0.0], [2.0, 2.0], [1.0, np.nan, np.inf, -1e15]])
def test_flat_short_and_broken_series_are_drawn(style, values):
    x = range(len(values))
    drawing = draw(Chart("", [mark(style, x, values)]))
    assert any(shape.colour for shape in drawing.shapes)
    assert not any("nan" in shape.path for shape in drawing.shapes)
    assert draw(Chart("", [mark(style, x, np.full(len(x), np.nan))])) is None
