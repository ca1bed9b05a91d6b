"""Whether a fitted model describes its series: residuals, tests and outliers."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from termstruct.arrays import FloatArray
from termstruct.display import Result
from termstruct.estimation.estimator import TestResult, chi_square

_MEANINGS = {
    "normality": "the shocks are not normal: look for jumps and fat tails",
    "autocorrelation": "the shocks can be predicted: the drift is wrong, or the rates are noisy",
    "volatility clustering": "large shocks come together: the level alone does not set volatility",
}


@dataclass(frozen=True, repr=False, eq=False)
class Diagnostics(Result):
    """Residuals of each transition, dated by its end, and tests that they are independent normals.

    ``standardised`` is the innovation over its standard deviation, ``pit`` the chance of
    a lower rate than the one seen, and ``normal`` that chance as a standard normal quantile.
    """

    title: str
    residuals: pd.DataFrame
    tests: Mapping[str, TestResult]

    def outliers(self, count: int = 5) -> pd.DataFrame:
        """The least likely moves, the largest first."""
        order = np.argsort(-np.abs(self.residuals["normal"].to_numpy()), kind="stable")
        return self.residuals.iloc[order[:count]]

    @property
    def findings(self) -> list[str]:
        """What each test that rejects at 1% means."""
        return [
            f"{name.capitalize()} test: {_MEANINGS[name]}."
            for name, test in self.tests.items()
            if test.p_value < 0.01
        ]

    def to_frame(self) -> pd.DataFrame:
        """The tests: Jarque-Bera, and Ljung-Box on the normal residuals and on their squares."""
        rows = {name: asdict(test) for name, test in self.tests.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("test")

    def to_dict(self) -> dict[str, object]:
        """The tests and the largest outliers as plain data."""
        outliers = self.outliers().reset_index().to_dict("records")
        return {"tests": self.to_frame().to_dict("index"), "outliers": outliers}

    def _heading(self) -> str:
        return f"Diagnostics of {self.title}"

    def _notes(self) -> list[str]:
        largest = self.outliers()["normal"]
        named = zip(largest.index.astype(str), largest, strict=True)
        outliers = ", ".join(f"{when} ({size:+.1f})" for when, size in named)
        return [f"Largest outliers, in standard deviations: {outliers}", *self.findings]


def residual_tests(normal: FloatArray, lags: int) -> dict[str, TestResult]:
    """Jarque and Bera's test, and Ljung and Box's on the residuals and on their squares."""
    return {
        "normality": _jarque_bera(normal),
        "autocorrelation": _ljung_box(normal, lags),
        "volatility clustering": _ljung_box(normal**2, lags),
    }


def _jarque_bera(x: FloatArray) -> TestResult:
    z = (x - x.mean()) / x.std()
    return chi_square(len(x) * (np.mean(z**3) ** 2 / 6 + (np.mean(z**4) - 3) ** 2 / 24), 2)


def autocorrelations(x: FloatArray, lags: int) -> FloatArray:
    """The sample autocorrelations at lags 1 to ``lags``."""
    x = x - x.mean()
    return np.asarray(np.array([x[k:] @ x[:-k] for k in range(1, lags + 1)]) / (x @ x))


def _ljung_box(x: FloatArray, lags: int) -> TestResult:
    n = len(x)
    terms = autocorrelations(x, lags) ** 2 / (n - np.arange(1, lags + 1))
    return chi_square(n * (n + 2) * terms.sum(), lags)
