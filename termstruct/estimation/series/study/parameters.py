"""Monte Carlo studies: simulate from one model, and fit any models by any methods."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

import pandas as pd
from scipy.special import ndtri

from termstruct.display import Result
from termstruct.estimation.result import Estimate
from termstruct.estimation.sample import Sample
from termstruct.estimation.series.study import design
from termstruct.estimation.series.study.design import Candidate, Methods, Models, Row, attempt
from termstruct.models import Model, simulate
from termstruct.names import STUDY_PATHS
from termstruct.parallel import Progress

_Z = float(ndtri(0.975))


@dataclass(frozen=True, repr=False, eq=False)
class Study(Result):
    """How estimators behave on simulated paths.

    Attributes
    ----------
    design : str
        The simulation, in a line.
    by_path : DataFrame
        A row for each path, model, method and parameter: the true value, the estimate, its 95%
        interval, and in ``failure`` the reason if there is no estimate.
    warnings : tuple of str
        Reasons for caution.

    Examples
    --------
    >>> truth = ts.Vasicek(theta=0.04, kappa=0.5, sigma=0.01)
    >>> result = ts.study(truth, steps=240, dt=1 / 12, paths=10, seed=1)
    >>> len(result.by_path)
    30
    """

    design: str
    by_path: pd.DataFrame
    warnings: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """Summarise the fits that converged.

        Returns
        -------
        DataFrame
            A row for each model, method and parameter. ``mc_error`` is the standard error of
            ``mean`` and ``bias``. ``coverage`` is the share of 95% intervals (Wald's, or credible
            ones) that hold the true value; a fit without an interval counts as a miss.

        Examples
        --------
        >>> truth = ts.Vasicek(theta=0.04, kappa=0.5, sigma=0.01)
        >>> result = ts.study(truth, steps=240, dt=1 / 12, paths=10, seed=1)
        >>> result.to_frame()["fits"].tolist()
        [10, 10, 10]
        """
        groups = self.by_path.groupby(["model", "method", "parameter"], sort=False)
        summary = pd.DataFrame(groups.apply(_summarise, include_groups=False))
        return summary.astype({"fits": int, "failures": int})

    def _heading(self) -> str:
        return f"Study of {self.design}"


def _summarise(rows: pd.DataFrame) -> pd.Series:
    true, good = rows["true"].iloc[0], rows[rows["failure"] == ""]
    values, error = good["estimate"], good["estimate"] - true
    covered = (good["lower"] <= true) & (true <= good["upper"])
    return pd.Series(
        {
            "true": true,
            "mean": values.mean(),
            "mc_error": values.sem(),
            "bias": error.mean(),
            "mse": (error**2).mean(),
            "mae": error.abs().mean(),
            "q1": values.quantile(0.25),
            "median": values.median(),
            "q3": values.quantile(0.75),
            "coverage": math.nan if math.isnan(true) else covered.mean(),
            "fits": len(good),
            "failures": len(rows) - len(good),
        }
    )


def study(
    model: Model,
    *,
    steps: int,
    dt: float,
    paths: int = STUDY_PATHS,
    models: Models = None,
    methods: Methods = None,
    r0: float | Literal["stationary"] | None = None,
    scheme: str | None = None,
    substeps: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Study:
    """Simulate paths of a model, and fit each of several models by each of several methods.

    Every estimator sees the same paths, and none is told the true values.

    Parameters
    ----------
    model : Model
        The true model, to simulate.
    steps : int
        The time steps in a path.
    dt : float
        The step in years.
    paths : int
        The number of paths.
    models : str, Model class or a sequence of them, optional
        The models to fit. The default is the true model's class.
    methods : str, Estimator or a sequence of them, optional
        As in ``estimate``. The default is each model's own default.
    r0, scheme, substeps, seed : optional
        As in ``simulate``.
    jobs : int
        The number of processes; -1 for one a core. The result does not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    progress : callable, optional
        Called as ``progress(done, total)``.
    **options
        As in ``estimate``. Each goes to the methods that take it.

    Returns
    -------
    Study
        Bias, mean squared error and coverage, by model, method and parameter.

    Examples
    --------
    >>> truth = ts.Vasicek(theta=0.04, kappa=0.5, sigma=0.01)
    >>> result = ts.study(truth, steps=240, dt=1 / 12, paths=10, seed=1)
    >>> result.to_frame()["true"].tolist()
    [0.02, 0.5, 0.01]
    """
    simulation = simulate(
        model, r0=r0, steps=steps, dt=dt, paths=paths, scheme=scheme, substeps=substeps, seed=seed
    )
    planned, skipped = design.plan(model, models, methods, options)
    truth = model.unshifted()[0]
    work = partial(_fit_path, [(each, _true_values(truth, each.model)) for each in planned])
    rows = design.over_paths(
        work, simulation, seed, jobs=jobs, scheduler=scheduler, progress=progress
    )
    failed = design.failure_warnings(rows, rows["model"] + " by " + rows["method"], paths)
    return Study(design.describe(simulation), rows, (*simulation.warnings, *skipped, *failed))


def _true_values(truth: Model, fitted: type[Model]) -> dict[str, float]:
    """What each parameter of the fitted model should find; NaN where nothing corresponds."""
    names = [each.name for each in fitted.parameters()]
    if list(truth.params) == names and truth.name == fitted.name:
        return truth.params
    if not (truth.ckls_family and fitted.ckls_family):
        return dict.fromkeys(names, math.nan)
    known = {**truth.restrictions, **truth.params}
    values = {name: known.get(name, math.nan) for name in names}
    if fitted.restrictions.get("gamma", known["gamma"]) != known["gamma"]:
        values["sigma"] = math.nan  # under another power it is in other units
    return values


def _fit_path(
    planned: list[tuple[Candidate, dict[str, float]]], sample: Sample, seed: int
) -> list[Row]:
    rows: list[Row] = []
    for estimator, truth in planned:
        found = attempt(partial(estimator.fit, sample, seed), sample)
        intervals = {} if isinstance(found, str) else _intervals(found)
        for name, true in truth.items():
            value, lower, upper = intervals.get(name, (math.nan,) * 3)
            rows.append(
                {
                    "model": estimator.model.name,
                    "method": estimator.method,
                    "parameter": name,
                    "true": true,
                    "estimate": value,
                    "lower": lower,
                    "upper": upper,
                    "failure": found if isinstance(found, str) else "",
                }
            )
    return rows


def _intervals(found: Estimate) -> dict[str, tuple[float, float, float]]:
    if "posterior" in found.tables:
        table = found.tables["posterior"][["mean", "lower", "upper"]]
        return {name: (mean, lower, upper) for name, mean, lower, upper in table.itertuples()}
    errors = found.std_errors
    return {
        name: (value, value - _Z * errors[name], value + _Z * errors[name])
        for name, value in found.params.items()
    }
