"""Martingale estimating functions (Bibby and Sørensen).

With e = r_next - m, and m and v the conditional mean and variance, both forms solve

    sum of  a(r) e + b(r) (e² / v - 1) = 0,

which has mean zero at the true parameters whatever the step. Standard errors are sandwich,
or HAC where the residuals call for it.
"""

from functools import partial

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.errors import InputError
from termstruct.estimation.estimator import Estimator, Fit
from termstruct.estimation.series.likelihood import add_errors, bound_warnings, conclude, search
from termstruct.estimation.series.problem import Problem
from termstruct.estimation.series.shocks import influence_of
from termstruct.estimation.series.start import euler_estimate
from termstruct.estimation.tools.optimise import jacobian, solve
from termstruct.models import conditional_moments


def fit_linear(problem: Problem, *, optimal_weights: bool = False) -> Fit:
    """Solve the linear estimating function.

    a is the drift's gradient over the squared diffusion, or with ``optimal_weights`` the gradient
    of m over v. That leaves the diffusion open, so its own parameters take b as the gradient of
    its logarithm.
    """
    start = euler_estimate(problem)
    information = problem.information(start)
    # Any difference step gives valid weights, so a wide one keeps rounding out of the equations.
    steps = np.minimum(1e-3 / np.sqrt(np.diag(information)), 1e-3 * np.abs(start) + 1e-6)

    def terms(vector: FloatArray) -> FloatArray:
        return problem.in_blocks(lambda part: _terms(part, steps, optimal_weights, vector))

    optimum = solve(
        lambda vector: terms(vector).sum(axis=0),
        start,
        information=information,
        lower=problem.lower,
        upper=problem.upper,
        logged=problem.logged,
    )
    fit = Fit(optimum.vector, None, optimum.converged, warnings=bound_warnings(problem, optimum))
    if not (problem.errors and optimum.converged):
        return fit
    return add_errors(problem, fit, "auto", None, influence_of(optimum, terms(optimum.vector)))


def _moments(problem: Problem, vector: FloatArray) -> FloatArray:
    """The conditional mean, and the logarithm of the conditional standard deviation."""
    mean, variance = conditional_moments(problem.build(vector), problem.r, problem.dt, problem.t)
    if not np.all(variance > 0):
        raise InputError("The conditional variance is not positive.")
    return np.stack(np.broadcast_arrays(mean, 0.5 * np.log(variance)))


def _terms(problem: Problem, steps: FloatArray, optimal: bool, vector: FloatArray) -> FloatArray:
    """Each transition's contribution to each equation."""
    mean, log_sd = _moments(problem, vector)
    error, precision = problem.r_next - mean, np.exp(-2 * log_sd)
    level, scale = jacobian(problem.coefficients, vector, steps)
    weight = np.exp(-2 * problem.coefficients(vector)[1])
    if optimal:
        level, weight = jacobian(partial(_moments, problem), vector, steps)[0], precision
    excess = error**2 * precision - 1
    return np.asarray(level * (weight * error)[:, None] + scale * excess[:, None])


def fit_quadratic(problem: Problem, *, optimal_weights: bool = False) -> Fit:
    """Solve the quadratic estimating function, whose weights are always the optimal ones.

    a is the gradient of m over v, and b half the gradient of log v, which is optimal where a step
    is nearly Gaussian. The equations are then the score of a normal law with the right moments,
    so that likelihood is maximised instead.
    """

    def normal(part: Problem, vector: FloatArray) -> FloatArray:
        mean, log_sd = _moments(part, vector)
        return np.asarray(-0.5 * ((part.r_next - mean) * np.exp(-log_sd)) ** 2 - log_sd)

    def log_density(vector: FloatArray) -> FloatArray:
        return problem.in_blocks(lambda part: normal(part, vector))

    optimum = search(problem, log_density, euler_estimate(problem))
    return conclude(problem, log_density, optimum, "auto", quasi=True)


ESTIMATORS = (
    Estimator(name="mef", fit=fit_linear),
    Estimator(name="mef-quadratic", fit=fit_quadratic),
)
