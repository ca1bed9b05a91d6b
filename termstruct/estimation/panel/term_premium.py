"""Yields split into expected short rates and a term premium."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termstruct.codes import Code
from termstruct.display import Result
from termstruct.errors import InputError, listing
from termstruct.estimation.panel.panel_problem import PanelProblem, no_term_premium
from termstruct.estimation.panel.yield_panel import check_decimals, check_frame
from termstruct.estimation.result import Estimate
from termstruct.names import PREMIUM_TENORS
from termstruct.notices import Notice, framed
from termstruct.tenors import tenor_label, tenor_years

_LONG_SAMPLE = 45.0  # years


@dataclass(frozen=True, repr=False, eq=False)
class TermPremium(Result):
    """Zero yields as the sum of expected short rates and a premium, in decimals.

    Attributes
    ----------
    model : str
        The name of the model behind them.
    fitted : DataFrame, dates by tenors
        The model's continuously compounded zero yields.
    expected : DataFrame, dates by tenors
        The yields that would hold if investors asked for no premium.
    warnings : tuple of str
        What to know before trusting the split.

    Examples
    --------
    >>> from termstruct.estimation.panel.term_premium import TermPremium
    >>> split = TermPremium("acm", pd.DataFrame({"10Y": [0.04]}), pd.DataFrame({"10Y": [0.03]}))
    >>> split.premium["10Y"].round(4).tolist()
    [0.01]
    """

    model: str
    fitted: pd.DataFrame
    expected: pd.DataFrame
    warnings: tuple[str, ...] = ()

    @property
    def premium(self) -> pd.DataFrame:
        """``fitted`` less ``expected``, dates by tenors."""
        return self.fitted - self.expected

    def to_frame(self) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([self.fitted.index, self.fitted.columns])
        parts = {"fitted": self.fitted, "expected": self.expected, "premium": self.premium}
        columns = {name: part.to_numpy().ravel() for name, part in parts.items()}
        return pd.DataFrame(columns, index=index.set_names(["date", "tenor"])).reset_index()

    def _heading(self) -> str:
        return f"Term premia under {self.model}, in decimals"

    def _table(self) -> pd.DataFrame:
        return self.premium


def term_premium(
    estimate: Estimate,
    yields: pd.DataFrame | None = None,
    *,
    tenors: Sequence[str | float] = PREMIUM_TENORS,
) -> TermPremium:
    """Split zero yields into expected short rates and a term premium.

    Parameters
    ----------
    estimate : Estimate
        ``acm``, ``afns`` or ``afns-correlated``, from ``estimate_panel`` or from a store.
    yields : DataFrame, dates by tenors, optional
        Zero yields in decimals on any dates, daily ones too, with the tenors that the estimate
        was fitted to. Each date's factors are read off its own yields. By default these are the
        estimate's own yields, which for ``acm`` are month ends.
    tenors : sequence of str or float
        The maturities to report, as ``"10Y"`` or in years. ``acm`` has whole months to ten years.

    Returns
    -------
    TermPremium
        ``fitted``, ``expected`` and ``premium``, each dates by tenors. Under ``acm`` the expected
        part is the New York Fed's risk-neutral yield, which keeps convexity. Under ``afns`` it is
        the mean of the expected short rates, and convexity counts as premium.

    References
    ----------
    Adrian, Crump and Moench (2013), "Pricing the term structure with linear regressions", Journal
    of Financial Economics 110. Christensen and Rudebusch (2012), "The response of interest rates
    to US and UK quantitative easing", Economic Journal 122.

    Examples
    --------
    >>> years, rng = np.array([0.5, 1, 2, 5, 10]), np.random.default_rng(1)
    >>> shapes = np.array([np.ones(5), np.exp(-years / 3), years * np.exp(-years / 2)])
    >>> simulated = 0.04 + rng.normal(0, 0.002, (120, 3)).cumsum(axis=0) @ shapes
    >>> yields = pd.DataFrame(simulated + rng.normal(0, 2e-4, (120, 5)), columns=years)
    >>> estimate = ts.estimate_panel(yields, "afns", dt=1 / 12)
    >>> ts.term_premium(estimate, tenors=["2Y", "10Y"]).premium.shape
    (120, 2)
    """
    if not isinstance(estimate, Estimate):
        raise InputError("term_premium takes the result of estimate_panel.")
    problem = premium_problem(estimate)
    asked = [tenors] if isinstance(tenors, str) else tenors
    years = np.array(list(dict.fromkeys(tenor_years(tenor) for tenor in asked)))
    if not len(years) or (years == 0).any():
        raise InputError("A term premium needs one or more tenors above zero, such as 10Y.")
    values, dates = problem.panel.values, problem.panel.sample.index
    if yields is not None:
        table = _own_tenors(problem, yields)
        values, dates = table.to_numpy(float), table.index
    labels = pd.Index([tenor_label(each) for each in years.tolist()])
    fitted, expected = (
        pd.DataFrame(part, index=dates, columns=labels)
        for part in problem.expectations(estimate.fit, values, years)
    )
    found = [framed("In the estimate: ", message) for message in estimate.warnings]
    if (span := problem.panel.sample.span) < _LONG_SAMPLE:
        found.append(
            Notice(
                Code.SHORT_SAMPLE,
                f"The estimate rests on {span:.3g} years. Expected rates return to that sample's "
                "mean, and a longer one can move the ten-year premium by 50 to 100 bp or more. Its "
                "changes are better determined than its level.",
                years=span,
            )
        )
    if (beyond := years > problem.panel.years[-1] + 1e-9).any():
        names = listing(map(tenor_label, years[beyond]))
        found.append(
            Notice(
                Code.EXTRAPOLATED,
                f"The model was not fitted as far as {names}, so it is extrapolated there.",
                years=years[beyond].tolist(),
            )
        )
    return TermPremium(estimate.model_name, fitted, expected, tuple(found))


def premium_problem(estimate: Estimate) -> PanelProblem:
    """The estimate's problem, if it is posed on yields."""
    if not isinstance(estimate.problem, PanelProblem):
        raise no_term_premium(estimate.model_name)
    return estimate.problem


def _own_tenors(problem: PanelProblem, yields: pd.DataFrame) -> pd.DataFrame:
    check_frame(yields)
    named, wanted = (
        yields.rename(columns=lambda c: tenor_label(tenor_years(c))),
        problem.panel.labels,
    )
    if absent := [label for label in wanted if label not in named]:
        raise InputError(f"The estimate needs yields at {listing(absent)}. Add those columns.")
    table = named[wanted].dropna(how="all")
    check_decimals(table.to_numpy(float), wanted)
    return table
