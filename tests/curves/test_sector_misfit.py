"""The warning that a list of rich and cheap bonds reflects the curve's shape."""

import numpy as np

import termstruct as ts
from termstruct.steps.curves.diagnose import sector_misfit

YEARS = np.arange(1, 30, 0.25)
SMOOTH = 0.04 - 0.01 * np.exp(-YEARS / 3)


def test_a_sector_that_the_curve_cannot_follow_is_named():
    dip = 0.002 * ((YEARS > 7) & (YEARS <= 10))
    warning = sector_misfit(
        ts.fit_yields(YEARS, SMOOTH - dip, method="nelson-siegel", screen=False)
    )
    assert "7-10Y by -" in warning
    assert (warning.code, warning.remedy) == (ts.Code.SECTOR_MISSED, {"label": "close"})


def test_scatter_about_the_curve_is_no_misfit():
    scatter = 0.001 * (-1) ** np.arange(len(YEARS))
    assert sector_misfit(ts.fit_yields(YEARS, SMOOTH + scatter)) is None
