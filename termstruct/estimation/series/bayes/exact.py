"""One chain on the exact transition density, for the positive models that have one.

The parameters' posterior then owes nothing to a grid, and stays right where the rate can touch
zero. Bridges are drawn only to show the path between observations.
"""

import math
from contextlib import suppress

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.errors import FitError, InputError
from termstruct.estimation.series.bayes.chain import PARAMETERS, Chain, Posterior
from termstruct.estimation.series.bayes.paths import PowerPath
from termstruct.estimation.series.likelihood import fit_exact
from termstruct.estimation.series.problem import Problem
from termstruct.estimation.series.start import euler_estimate
from termstruct.estimation.tools.optimise import whiten
from termstruct.models import CIR, GBM, Model

_T_DEGREES = 5.0
_BRIDGE_SWEEPS = 3  # before each kept path, as the parameters have moved since the last


def exact_problem(problem: Problem) -> Problem | None:
    """The same problem on a model with a positive exact law, if what is held makes it one."""
    held = {**problem.model.restrictions, **problem.fixed}
    laws: tuple[type[Model], ...] = (CIR, GBM)
    for law in laws if problem.in_ckls_family else ():
        if law.restrictions.items() <= held.items() and held.get("alpha", 0.0) >= 0:
            fixed = {name: held[name] for name in held if name not in law.restrictions}
            return Problem(problem.sample, law, problem.method, fixed, problem.shift)
    return None


def peak(problem: Problem) -> tuple[FloatArray, FloatArray]:
    """The likelihood's maximum, or else Euler's; and a root of a rough covariance about it."""
    vector, covariance = euler_estimate(problem), None
    with suppress(FitError):
        fit = fit_exact(problem, covariance="hessian")
        vector, covariance = fit.vector if fit.converged else vector, fit.covariance
    if covariance is not None and np.isfinite(covariance).all():
        with suppress(np.linalg.LinAlgError):
            return vector, np.asarray(np.linalg.cholesky(covariance))
    return vector, whiten(problem.information(vector))


@np.errstate(all="ignore")
def run_chain(
    posterior: Posterior, problem: Problem, root: FloatArray, seed: np.random.SeedSequence
) -> Chain:
    """Metropolis-Hastings: each sweep is a random-walk move and one from a Student t proposal.

    Both are fitted to the chain twice in the warm-up. Nothing adapts after it.
    """
    state = _State(posterior, problem, root, np.random.default_rng(seed))
    visited = []
    for sweep in range(posterior.warmup):
        state.stride *= math.exp((state.sweep() - 0.3) / math.sqrt(sweep % 100 + 1))
        visited.append(state.vector)
        if sweep + 1 in (posterior.warmup // 2, posterior.warmup):
            state.fit_proposal(np.array(visited[sweep // 3 :]))
    bridges, level = PowerPath(posterior.grid, posterior.rates / posterior.level), posterior.level
    draws, paths, accepted = [], [], []
    for sweep in range(posterior.draws):
        state.sweep()
        draws.append(state.parameters(state.vector))
        if sweep % posterior.path_every == 0:
            alpha, kappa, sigma, gamma = (draws[-1][name] for name in PARAMETERS)
            s = sigma * level ** (gamma - 1)
            for _ in range(_BRIDGE_SWEEPS):
                accepted.append(bridges.refresh(alpha / level, kappa, s, gamma, state.rng))
            paths.append(level * np.nan_to_num(bridges.rates(s, gamma)))  # past the edge is zero
    rows = [[draw[name] for name in PARAMETERS] for draw in draws]
    return Chain(np.array(rows), np.array(paths), float(np.mean(accepted)))


class _State:
    """The current vector of free parameters, and the proposals."""

    def __init__(
        self, posterior: Posterior, problem: Problem, root: FloatArray, rng: np.random.Generator
    ) -> None:
        self.posterior, self.problem, self.rng = posterior, problem, rng
        self.centre = np.array([posterior.start[name] for name in problem.names])
        self.root, self.inverse_root, self.stride = root, np.linalg.inv(root), 1.5
        # Chains start well apart, so that R-hat can tell whether they have met.
        for vector in (self.centre + 2 * self._noise(), self.centre):
            self.vector, self.value = vector, self._log_density(vector)
            if self.value > -math.inf:
                return
        raise FitError("The posterior is zero at the starting values. Check the priors.")

    def parameters(self, vector: FloatArray) -> dict[str, float]:
        return self.posterior.start | dict(zip(self.problem.names, vector.tolist(), strict=True))

    def _noise(self) -> FloatArray:
        return self.root @ self.rng.standard_normal(len(self.centre))

    def _log_density(self, vector: FloatArray) -> float:
        problem, total = self.problem, self.posterior.log_prior(self.parameters(vector))
        if total > -math.inf:
            with suppress(InputError, OverflowError):
                law = problem.build(vector).log_density
                total += float(law(problem.r_next, problem.r, problem.dt).sum())
                return total if math.isfinite(total) else -math.inf
        return -math.inf

    def _log_proposal(self, vector: FloatArray) -> float:
        z = self.inverse_root @ (vector - self.centre)
        return -(_T_DEGREES + len(z)) / 2 * math.log1p(z @ z / _T_DEGREES)

    def _offer(self, vector: FloatArray, log_ratio: float) -> bool:
        value = self._log_density(vector)
        if accepted := self.rng.standard_exponential() > self.value - value - log_ratio:
            self.vector, self.value = vector, value
        return accepted

    def sweep(self) -> bool:
        """Make both moves; return whether the random walk's was accepted."""
        far = self.centre + self._noise() * math.sqrt(_T_DEGREES / self.rng.chisquare(_T_DEGREES))
        self._offer(far, self._log_proposal(self.vector) - self._log_proposal(far))
        return self._offer(self.vector + self.stride * self._noise(), 0.0)

    def fit_proposal(self, visited: FloatArray) -> None:
        """Centre the proposals on these draws, unless they have hardly moved."""
        if len(np.unique(visited[:, 0])) > 10:
            self.centre, self.stride = visited.mean(axis=0), 1.5
            self.root = np.asarray(np.linalg.cholesky(np.atleast_2d(np.cov(visited.T))))
            self.inverse_root = np.linalg.inv(self.root)
