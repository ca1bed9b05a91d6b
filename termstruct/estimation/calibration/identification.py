"""What the quotes leave undetermined, and other reasons to doubt a calibration."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from termstruct.arrays import BoolArray, FloatArray
from termstruct.codes import Code
from termstruct.errors import listing
from termstruct.estimation.calibration.forms import CORRELATION, VOLATILITY, Form
from termstruct.estimation.calibration.search import Optimum
from termstruct.notices import Notice

# No quote is better than this, in basis points, however well a model happens to fit.
_QUOTE_NOISE = 0.25
_POOR_FIT = 0.1


def on_bounds(form: Form, best: Optimum) -> BoolArray:
    """Which parameters ended on a bound."""
    lower, upper = np.array(list(form.domains.values())).T
    return np.asarray((best.point <= lower + 1e-6) | (best.point >= upper - 1e-9))


def covariance(form: Form, best: Optimum) -> FloatArray:
    """The covariance of the point, were the errors independent; NaN on a bound."""
    free = ~on_bounds(form, best)
    vectors, singular, _ = np.linalg.svd(best.slopes[free], full_matrices=False)
    scaled = vectors / np.maximum(singular, 1e-9)
    whole = np.full((free.size, free.size), np.nan)
    whole[np.ix_(free, free)] = _noise(best) * scaled @ scaled.T
    return whole


def unidentified(form: Form, best: Optimum) -> list[str]:
    """The parameters that could be quite different, and fit the quotes nearly as well."""
    errors, found = np.sqrt(np.diag(covariance(form, best))), []
    for (name, domain), value, error in zip(form.domains.items(), best.point, errors, strict=True):
        scale = {VOLATILITY: value, CORRELATION: 1.0}.get(domain, max(abs(value), 0.1))
        if error > scale / 2:
            found.append(name)
    return found


def second_factor_helps(one: Optimum, two: Optimum) -> bool:
    """Whether three more parameters improve the fit by more than chance would: an F test at 5%."""
    spare = max(two.errors.size - two.point.size, 1)
    return bool(fdtrc(3, spare, max(one.cost - two.cost, 0) / 3 / _noise(two)) < 0.05)


def cautions(form: Form, best: Optimum) -> Iterator[str]:
    """Warnings about one calibration, the gravest first."""
    quotes, names = form.quotes, list(form.domains)
    errors = 1e4 * (form.exact(best.point) - quotes.market)
    rmse, level, worst = (
        np.sqrt(np.mean(errors**2)),
        1e4 * quotes.market.mean(),
        np.abs(errors).argmax(),
    )
    if rmse > _POOR_FIT * level:
        yield Notice(
            Code.MODEL_REJECTED,
            f"The model misses the quotes by {rmse:.1f} bp, {rmse / level:.0%} of their level, "
            f"and {quotes.labels[worst]} by {errors[worst]:+.1f} bp. Try a richer model, or "
            "only the swaptions that resemble the option to be priced.",
            rmse_bp=rmse,
        )
    if loose := unidentified(form, best):
        yield Notice(
            Code.WEAKLY_IDENTIFIED,
            f"The quotes do not identify {listing(loose, limit=10)}: quite different values "
            "fit nearly as well. Options unlike these swaptions may depend on which is taken.",
            parameters=list(loose),
        )
    values = best.point * form.units
    if bound := [f"{names[k]} = {values[k]:.3g}" for k in np.flatnonzero(on_bounds(form, best))]:
        yield Notice(
            Code.ON_BOUND,
            f"The quotes do not pin down {listing(bound)}: the fit ends on that bound.",
            bounds=bound,
        )
    domains = form.domains.values()
    speeds = [v for v, domain in zip(values, domains, strict=True) if domain == form.reversion]
    if min(speeds, default=0) < -0.005:
        yield Notice(
            Code.NO_LONG_RUN_MEAN,
            "Mean reversion is negative, as is usual at low rates, so volatility grows without "
            f"limit. Price nothing past the quotes' {(quotes.expiry + quotes.tenor).max():g} "
            "years.",
            kappa=min(speeds),
        )


def _noise(best: Optimum) -> float:
    return max(best.cost / max(best.errors.size - best.point.size, 1), _QUOTE_NOISE**2)
