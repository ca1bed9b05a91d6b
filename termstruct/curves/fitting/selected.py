"""What every fit does with the rows that it has selected: screen, solve, and measure."""

from dataclasses import dataclass

import numpy as np

from termstruct.arrays import BoolArray, FloatArray
from termstruct.codes import Code, Severity
from termstruct.curves.base import Curve
from termstruct.curves.fitting.bootstrap import rivals
from termstruct.curves.fitting.payments import PaymentMatrix
from termstruct.curves.fitting.quotes import Rows, multipliers
from termstruct.curves.fitting.reasons import Reason
from termstruct.curves.fitting.result import poor_fit_warning
from termstruct.curves.fitting.screening import screen
from termstruct.curves.fitting.settings import FitSettings
from termstruct.curves.fitting.solve import OVERNIGHT, bond_weights, solve
from termstruct.errors import FitError, counted, listing
from termstruct.notices import Notice

_MANY_SCREENED = 0.2


@dataclass(frozen=True, eq=False)
class Selection:
    """A day's rows, and the payments of the ``live`` ones: those that can be priced.

    ``rows["reason"]`` says why a row is left out, and is empty for one that is still in.
    """

    rows: Rows
    live: BoolArray
    instruments: PaymentMatrix

    def kept(self) -> tuple[BoolArray, PaymentMatrix]:
        """Which rows are still in, and their payments."""
        kept = self.rows["reason"] == ""
        if not kept.any():
            reasons = sorted(set(self.rows["reason"].tolist()))
            raise FitError(f"Every quote is left out: {listing(reasons)}.")
        return kept, self.instruments.subset(kept[self.live])

    def screen_out(self, among: BoolArray, gaps: FloatArray, wording: str) -> int:
        """Leave out those rows of ``among`` that have a gap in yield, and count them."""
        bad = np.flatnonzero(~np.isnan(gaps))
        self.rows["reason"][np.flatnonzero(among)[bad]] = [
            Reason.SCREENED.field(wording.format(abs(gap) * 1e4, "above" if gap > 0 else "below"))
            for gap in gaps[bad].tolist()
        ]
        return len(bad)


def fit_selection(
    selection: Selection,
    settings: FitSettings,
    anchor: float | None,
    *,
    screening: bool,
    screened: int = 0,
) -> tuple[Curve, list[Notice]]:
    """Screen and fit the rows that are still in, and add every row's figures to the table.

    ``screened`` counts the quotes that have been found bad already.
    """
    rows, notes = selection.rows, []
    used, kept = selection.kept()
    if screening and (
        found := selection.screen_out(
            used, screen(kept), "its yield is {:.0f} bp {} what the others imply"
        )
    ):
        screened += found
        used, kept = selection.kept()
    if settings.method == "bootstrap":
        notes += _keep_one_a_maturity(rows, used, kept, anchored=anchor is not None)
        used, kept = selection.kept()
    weights = bond_weights(kept, settings, multipliers(rows, settings)[used])
    curve, more = solve(kept, weights, settings, anchor)
    rows["used"], rows["weight"] = used, np.zeros(len(used))
    rows["weight"][used] = weights
    _add_figures(selection, curve)

    if poor := poor_fit_warning(rows):
        more.append(poor)
    if screened > _MANY_SCREENED * (quotes := screened + len(kept)):
        words = (
            f"{screened} of {quotes} quotes were screened out. "
            "Check that they are plain bonds of one issuer."
        )
        facts = {"screened": screened, "quotes": quotes}
        more.append(Notice(Code.QUOTES_SCREENED, words, severity=Severity.WARNING, **facts))
    return curve, notes + more


def _keep_one_a_maturity(
    rows: Rows, used: BoolArray, kept: PaymentMatrix, *, anchored: bool
) -> list[Notice]:
    """Leave out the quotes that a bootstrap cannot pass through, and say so."""
    places, chosen = np.flatnonzero(used), rivals(kept)
    for loser in (losers := np.flatnonzero(chosen != np.arange(len(kept)))):
        rows["reason"][places[loser]] = Reason.SAME_MATURITY.field(
            rows["id"][places[chosen[loser]]]
        )
    if anchored:
        overnight = places[kept.maturities < 1.5 * OVERNIGHT]
        rows["reason"][overnight] = Reason.SAME_MATURITY.field("the anchor")
    if not losers.size:
        return []
    words = (
        "A bootstrap passes through one quote of each maturity, that nearest par, so it leaves "
        f"out {counted(losers.size, 'quote')}. To use another, exclude the one that was kept."
    )
    return [Notice(Code.SUSPECT_DATA, words, left_out=losers.size)]


def _add_figures(selection: Selection, curve: Curve) -> None:
    rows, live, instruments = selection.rows, selection.live, selection.instruments
    errors = instruments.errors(curve)
    model_prices = instruments.prices + errors * instruments.durations
    table = np.full((5, len(live)), np.nan)
    table[:, live] = (
        instruments.prices,
        model_prices,
        instruments.yields,
        instruments.yields_at(errors),
        errors * 1e4,
    )
    rows.update(
        zip(("price", "model_price", "yield", "model_yield", "error_bp"), table, strict=True)
    )
    rows.pop("price_type", None)  # every price is now dirty
