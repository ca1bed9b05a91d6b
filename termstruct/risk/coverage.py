"""Tests of whether value at risk and expected shortfall were breached as they promised."""

import numpy as np
import pandas as pd
from scipy.special import bdtr, chdtrc, xlogy

from termstruct.arrays import BoolArray, FloatArray
from termstruct.estimation.estimator import TestResult
from termstruct.names import ZONES

_SIMULATIONS = 4000


def all_tests(table: pd.DataFrame, tails: FloatArray, level: float) -> dict[str, TestResult]:
    """The tests of a backtest's table. ``tails`` has each forecast's likely tail losses."""
    breached, shortfall = table["breach"].to_numpy(), table["expected_shortfall"].to_numpy()
    scale = np.where(shortfall > 0, shortfall, np.inf)
    ratios = (-table["profit"].to_numpy() / scale)[breached]
    return {
        "kupiec": kupiec(breached, level),
        "christoffersen": christoffersen(breached),
        "conditional_coverage": conditional_coverage(breached, level),
        "expected_shortfall": shortfall_test(
            ratios, len(table), level, (tails / scale[:, None]).ravel()
        ),
    }


def kupiec(breached: BoolArray, level: float) -> TestResult:
    """Kupiec's (1995) likelihood ratio test that the rate of breaches is ``1 - level``."""
    hits, misses = int(breached.sum()), int((~breached).sum())
    promised = float(xlogy(hits, 1 - level) + xlogy(misses, level))
    return _chi_square(2 * (_best_loglik(hits, misses) - promised), 1)


def christoffersen(breached: BoolArray) -> TestResult:
    """Christoffersen's (1998) test that a breach does not make the next one more likely."""
    before, after = breached[:-1], breached[1:]

    def loglik(outcomes: BoolArray) -> float:
        return _best_loglik(int(outcomes.sum()), int((~outcomes).sum()))

    return _chi_square(2 * (loglik(after[before]) + loglik(after[~before]) - loglik(after)), 1)


def conditional_coverage(breached: BoolArray, level: float) -> TestResult:
    """Both tests at once."""
    return _chi_square(kupiec(breached, level).statistic + christoffersen(breached).statistic, 2)


def shortfall_test(
    ratios: FloatArray, periods: int, level: float, promised: FloatArray
) -> TestResult:
    """Acerbi and Székely's (2014) second test, which is negative if shortfall was understated.

    ``ratios`` are the losses of the breaches over their expected shortfall. The one-sided p-value
    is simulated from ``promised``: the same ratios in the tails of the forecasts themselves.
    """
    expected, rng = periods * (1 - level), np.random.default_rng(0)
    totals = [
        rng.choice(promised, count).sum()
        for count in rng.binomial(periods, 1 - level, _SIMULATIONS)
    ]
    as_bad = int(np.sum(np.array(totals) >= ratios.sum()))
    return TestResult(1 - float(ratios.sum()) / expected, 0, (as_bad + 1) / (_SIMULATIONS + 1))


def basel_zone(breaches: int, periods: int, level: float) -> str:
    """Yellow and red begin where so many breaches or fewer have probability 95% and 99.99%."""
    probability = float(bdtr(breaches, periods, 1 - level)) if breaches else 0.0
    return ZONES[(probability >= 0.95) + (probability >= 0.9999)]


def quantile_loss(losses: FloatArray, value_at_risk: FloatArray, level: float) -> float:
    """The mean pinball loss, which the true quantile minimises."""
    excess = losses - value_at_risk
    return float(np.mean(excess * (level - (excess < 0))))


def _best_loglik(hits: int, misses: int) -> float:
    total = hits + misses
    return float(xlogy(hits, hits / total) + xlogy(misses, misses / total)) if total else 0.0


def _chi_square(statistic: float, df: int) -> TestResult:
    statistic = max(statistic, 0.0)
    return TestResult(statistic, df, float(chdtrc(df, statistic)))
