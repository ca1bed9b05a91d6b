"""What makes option values under a pricing model hard to believe."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from termstruct.codes import Code
from termstruct.curves import Curve, forward_rates, zero_rates
from termstruct.errors import listing
from termstruct.models.short_rate.one_factor import LOWEST, OneFactor
from termstruct.notices import Notice, Part, with_code, without_code
from termstruct.pricing.model import PricingModel, tenors
from termstruct.pricing.volatility import implied_volatility, in_bp
from termstruct.tenors import tenor_label

_USUAL_VOLATILITY = (0.002, 0.04)
_FAR_RATIO = 1.5
_FAR_LEVEL = 2.5
_USUAL_NEGATIVE_REVERSION = -0.06  # curve moves and swaptions often ask for this much
_FROM_PYTHON = (
    "Take reversion and volatility from the curve's moves, with fit_to_history, or from swaptions."
)


def with_volatility_checked(
    model: PricingModel, realised: float = math.nan, period: str = "", mend: Part | None = None
) -> PricingModel:
    """The model with the realised volatility over a period, and a warning if its own is far off.

    Without a realised figure, it is compared with what government bonds usually show.
    """
    own = model.volatility_10y
    low, high = (
        (realised / _FAR_RATIO, realised * _FAR_RATIO) if realised > 0 else _USUAL_VOLATILITY
    )
    notes, text = without_code(model.warnings, Code.FAR_VOLATILITY), ""
    if math.isnan(own):
        text = "no measurable volatility: its options have no price. "
    elif not low <= own <= high:
        seen = "government bonds mostly show 50 to 150"
        if realised > 0:
            seen = f"the curves {period} show {in_bp(realised)}"
        text = (
            f"a volatility of about {in_bp(own)} bp a year, where {seen}. Option values and value "
            f"at risk are likely to be far too {'low' if own < low else 'high'}. "
        )
    if text:
        words = f"In this model the 10-year rate has {text}", mend or _FROM_PYTHON
        notes.append(Notice(Code.FAR_VOLATILITY, *words, model=own, realised=realised))
    checked = replace(model, realised_10y=realised, realised_period=period, warnings=tuple(notes))
    vars(checked)["volatility_10y"] = own  # it may have taken a grid, so keep it
    return checked


def at_other_tenors(model: PricingModel, realised: Mapping[float, float]) -> list[str]:
    """A warning if a model that is right at ten years is far off at these tenors."""
    if with_code(model.warnings, Code.FAR_VOLATILITY):
        return []
    far = [
        f"{in_bp(own)} bp against {in_bp(seen)} at {tenor_label(tenor)}"
        for tenor, seen in realised.items()
        if not seen / _FAR_RATIO
        <= (own := implied_volatility(model.dynamics, tenor))
        <= seen * _FAR_RATIO
    ]
    if not far:
        return []
    text = (
        f"The model's volatility is far from the realised one where these options depend on it: "
        f"{listing(far)}. A model of more factors, such as g2, may follow the curve better."
    )
    return [Notice(Code.FAR_VOLATILITY, text)]


def below_floor(dynamics: OneFactor, curve: Curve) -> list[str]:
    """A warning if a fitted drift must follow forward rates below the model's floor."""
    if not (dynamics.forward and dynamics.model.positive and dynamics.model.anchor is None):
        return []
    mesh = np.linspace(0, tenors(curve)[-1], 400)
    below = mesh[forward_rates(curve, mesh) + dynamics.shift < 0]
    if not below.size:
        return []
    dynamics.forward(mesh[mesh <= max(below[0], 5.0)])  # refuses a curve that starts far below
    text = (
        f"The forward rate is below the model's floor at times from {below[0]:.2f} to "
        f"{below[-1]:.2f} years. The gap is added as a known shift, with no volatility."
    )
    return [Notice(Code.DOUBTFUL_MODEL, text)]


def of_dynamics(dynamics: OneFactor, curve: Curve) -> list[str]:
    """Warnings of shocks that grow, and of a CIR++ whose level is not the curve's."""
    notes, for_pricing = [], dynamics.source.reprices_curve or dynamics.source.anchor is not None
    line = dynamics.model.linear_drift()
    if line and line[1] < (_USUAL_NEGATIVE_REVERSION if for_pricing else 0.0):
        notes.append(
            f"kappa is {line[1]:.3g}, so shocks grow instead of fading, and long "
            "rates are more volatile than short ones. Long-dated options are probably overvalued."
        )
    if dynamics.curve and dynamics.model.square_root and not dynamics.fitted_drift:
        years = min(10.0, tenors(curve)[-1])
        level = max(float(zero_rates(curve, np.array([years]))[0]) + dynamics.shift, LOWEST)
        own = float(dynamics.model.mean(dynamics.start, years))
        far = not 1 / _FAR_LEVEL < (own + 0.005) / (level + 0.005) < _FAR_LEVEL
        if far and dynamics.source.anchor is None:
            notes.append(
                f"CIR++ takes its volatility from the level that the estimate expects, {own:.1%} "
                f"in {years:.3g} years, and the curve is at {level:.1%}. Option values inherit "
                "that gap; vasicek, or ckls with gamma fixed at 0.5, does not have it."
            )
    return [Notice(Code.DOUBTFUL_MODEL, text) for text in notes]
