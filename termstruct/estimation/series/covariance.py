"""Standard errors that follow the residuals: from the Hessian, the sandwich, or HAC.

``influence`` has a row a transition and a column a parameter, and its rows sum to the estimate's
error. The drift's columns are martingale differences whatever the volatility does, so the sandwich
serves them. The diffusion's columns follow the squared shocks, which are serially correlated when
volatility clusters.
"""

from dataclasses import replace

import numpy as np
from scipy.fft import dct
from scipy.special import ndtri, stdtrit

from termstruct.arrays import BoolArray, FloatArray
from termstruct.errors import choose
from termstruct.estimation.fit import Fit
from termstruct.estimation.series.shocks import Shape
from termstruct.estimation.tools.search_space import Optimum, whiten
from termstruct.names import COVARIANCES

# Volatility persists for years, so few waves are slow enough to see all of its variation.
_COSINES_IF_CLUSTERED, _COSINES = 4, 8


def influence_of(optimum: Optimum, scores: FloatArray) -> FloatArray:
    """Each transition's scores times the inverse Hessian; NaN for a parameter on a bound."""
    if not optimum.active.any():
        return scores @ optimum.covariance.T
    free, influence = ~optimum.active, np.full(scores.shape, np.nan)
    influence[:, free] = scores[:, free] @ optimum.covariance[np.ix_(free, free)].T
    return influence


def hac_covariance(influence: FloatArray, in_diffusion: BoolArray, shape: Shape) -> FloatArray:
    """The sandwich, widened in each direction where the diffusion's long-run variance is larger.

    That variance is the mean square of the slowest cosine transforms (Lazarus, Lewis, Stock and
    Watson, 2018). It is scaled by Student's 97.5% point over the normal's, so that 1.96 standard
    errors make a 95% interval despite the few cosines.
    """
    sandwich = influence.T @ influence
    columns = np.flatnonzero(in_diffusion & (sandwich.diagonal() > 0))
    if not len(columns):
        return sandwich
    n = len(influence)
    count = min(_COSINES_IF_CLUSTERED if shape.clustering else _COSINES, n - 1)
    waves = dct(influence[:, columns], norm="ortho", axis=0)[1 : count + 1]
    long_run = waves.T @ waves * (n / count * (stdtrit(count, 0.975) / ndtri(0.975)) ** 2)
    block, stretch = np.ix_(columns, columns), np.eye(len(sandwich))
    if len(columns) == 1:
        stretch[block] = np.sqrt(np.maximum(long_run / sandwich[block], 1.0))
    else:
        axes = whiten(sandwich[block])
        ratios, principal = np.linalg.eigh(axes.T @ long_run @ axes)
        axes = axes @ principal
        stretch[block] = np.linalg.solve(axes.T, (axes * np.sqrt(np.maximum(ratios, 1.0))).T)
    unknown = np.isnan(sandwich)
    return np.where(unknown, np.nan, stretch @ np.where(unknown, 0.0, sandwich) @ stretch.T)


def with_errors(
    fit: Fit,
    choice: str,
    hessian: FloatArray | None,
    influence: FloatArray,
    in_diffusion: BoolArray,
    shape: Shape,
) -> Fit:
    """The fit with the chosen covariance first, the others beside it, and a note that says which.

    ``auto`` takes the plainest that the residuals allow. A method with no likelihood has no
    ``hessian``.
    """
    kinds = {} if hessian is None else {"hessian": hessian}
    kinds["sandwich"] = influence.T @ influence
    chosen, why = choose(choice, COVARIANCES, "kind of covariance"), ""
    if chosen == "auto":
        chosen, why = next(iter(kinds)) if shape.normal else "hac", f", because {shape}"
    first = hac_covariance(influence, in_diffusion, shape) if chosen == "hac" else kinds.pop(chosen)
    name = {"hessian": "from the Hessian", "hac": "robust (HAC)"}.get(chosen, "sandwich errors")
    notes = (*fit.notes, f"The standard errors are {name}{why}.")
    return replace(fit, covariance=first, other_errors=kinds, error_kind=chosen, notes=notes)
