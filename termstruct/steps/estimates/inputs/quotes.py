"""Revisions to the swaption volatilities and the curve behind a calibration."""

from termstruct.db import Store
from termstruct.errors import StoreError
from termstruct.estimation import Estimate
from termstruct.estimation.inputs import Inputs
from termstruct.plain import plain


def revised_days(store: Store, estimate: Estimate, inputs: Inputs) -> list[str]:
    """Its day, if a quote that it used or its curve has changed, gone or become stale."""
    if estimate.window is None or inputs.market is None or inputs.label is None:
        return []
    day, then = estimate.window[1], estimate.problem.data()
    try:
        stored = store.curves.load(inputs.market, day, inputs.label)
    except StoreError:
        return [str(day)]
    used, held = (
        set(
            frame[["expiry", "tenor", "kind", "volatility"]]
            .round({"expiry": 3, "tenor": 3})
            .itertuples(index=False)
        )
        for frame in (then["quotes"], store.volatilities.load(inputs.market, day, day))
    )
    same_curve = plain(stored.curve.to_record()) == plain(then["curve"])
    return [] if used <= held and same_curve and not stored.stale else [str(day)]
