"""Simulating a model's paths, and studying estimators on them."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from termstruct import models
from termstruct.codes import Code
from termstruct.errors import InputError, TermstructWarning, UnsupportedError
from termstruct.ingest.readers.uniforms import read_uniforms
from termstruct.names import FAN_LEVELS
from termstruct.notices import Use
from termstruct.report.columns import Column, fixed, percent
from termstruct.report.content import Table, Text
from termstruct.steps.estimates.given_model import check_unit, short_rate_model
from termstruct.steps.estimates.options import Simulated
from termstruct.steps.estimates.requests import (
    USUAL_PATHS,
    USUAL_STEP,
    USUAL_STEPS,
    Simulate,
    Study,
)
from termstruct.steps.options import invalid
from termstruct.steps.result import PARTLY_DONE, Drawing, StepResult
from termstruct.steps.workspace import Workspace
from termstruct.tenors import tenor_years

if TYPE_CHECKING:
    from termstruct.estimation import Sample
    from termstruct.estimation.series.study import density, parameters

_TABLE_PATHS, _TABLE_STEPS = 8, 12
_HEADINGS = {"mc_error": "MC error", "mse": "MSE", "mae": "MAE"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Paths(StepResult):
    """A ``simulation``, and the ``history`` of short rates that it continues, if there is one."""

    request: Simulate
    simulation: models.Simulation
    history: "Sample | None" = None

    _indent = None

    def _by_time(self, levels: Sequence[float] | None) -> pd.DataFrame:
        """A row a time: every path, or with ``levels`` the quantiles, named ``q5``, ``q50``..."""
        if not levels:
            return self.simulation.to_frame().reset_index()
        table = self.simulation.quantiles(list(dict.fromkeys(levels)))
        return table.rename(columns=lambda level: f"q{100 * level:.10g}").reset_index()

    def _records(self) -> pd.DataFrame:
        return self._by_time(self.request.quantiles)

    def _blocks(self) -> Iterator[Text | Table]:
        many = len(self.simulation.values) > _TABLE_PATHS
        levels = self.request.quantiles or (FAN_LEVELS if many else None)
        table = self._by_time(levels)
        rows = np.unique(np.linspace(0, len(table) - 1, _TABLE_STEPS + 1).round().astype(int))
        columns = [fixed("time", "years"), *map(percent, table.columns[1:])]
        name = "Quantiles" if levels else "Paths"
        yield Table(name, table.iloc[rows], columns, caption=self.simulation.description)
        if len(rows) < len(table):
            yield Text(
                f"Showing {len(rows)} of {len(table):,} times; CSV and JSON have all.", "aside"
            )

    def _saved(self) -> Table:
        return Table("Quantiles" if self.request.quantiles else "Paths", self._records())

    def _drawing(self) -> Drawing:
        return Drawing(self.simulation, {"history": self.history})


def simulate(request: Simulate, space: Workspace) -> Paths:
    uniforms = None if request.uniforms is None else read_uniforms(request.uniforms)
    paths, steps = (USUAL_PATHS, USUAL_STEPS) if uniforms is None else uniforms.shape
    design = _design(request)
    design |= {"steps": request.steps or steps, "paths": request.paths or paths}
    history = None
    if request.estimate is None:
        step = tenor_years(USUAL_STEP) if request.dt is None else request.dt
        model = _model(str(request.model), request)
        found = models.simulate(model, dt=step, uniforms=uniforms, **design)
    else:
        estimate = space.store.estimates.load(request.estimate)
        if stale := space.store.estimates.staleness(estimate.id):
            space.tell(stale)
        found = estimate.simulate(dt=request.dt, uniforms=uniforms, **design)
        with suppress(UnsupportedError):  # only some fits have a series of short rates to draw
            history = estimate.sample
    if request.out:
        space.tell(f"{found.description}.", code=Code.REMARK)
    status = PARTLY_DONE if found.n_exploded else 0
    return Paths(request=request, simulation=found, history=history, exit_status=status)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Studied(StepResult):
    """A ``study`` of parameters, or of the density."""

    study: "parameters.Study | density.DensityStudy"

    def _records(self) -> pd.DataFrame:
        return self.study.to_frame().reset_index()

    def _blocks(self) -> Iterator[Text | Table]:
        frame = self._records()
        columns = [
            percent(name, digits=1)
            if name in ("coverage", "outside")
            else Column(name, _HEADINGS.get(name, name), ".2g" if name == "mc_error" else ".4g")
            for name in frame.columns.drop(["fits", "failures"])
        ]
        columns += [Column("fits"), Column("failures")]
        yield Table("Study", frame, columns, caption=self.study._heading())
        yield Text("Figures are in decimals and years, and come from simulated data.")

    def _saved(self) -> Table:
        return Table("Paths", self.study.by_path)

    def _drawing(self) -> Drawing:
        return Drawing(self.study)


def study(request: Study, space: Workspace) -> Studied:
    from termstruct.estimation.series.study import density, parameters

    design, truth = _design(request), _model(request.model, request)
    smoothing = {
        name: each for name in ("bandwidths", "kernel") if (each := getattr(request, name))
    }
    repeated = warnings.catch_warnings(action="ignore", category=TermstructWarning)
    with space.watch("Paths") as progress, repeated:
        found = (density.density_study if request.density else parameters.study)(
            truth,
            steps=request.steps,
            dt=request.dt,
            paths=request.paths,
            models=request.models,
            methods=request.methods,
            jobs=request.jobs,
            scheduler=request.scheduler,
            progress=progress,
            **design | smoothing | request._keywords,
        )
    space.tell(*found.warnings)
    failed = (found.to_frame()["fits"] == 0).any()
    return Studied(study=found, exit_status=PARTLY_DONE if failed else 0)


def _design(request: Simulated) -> dict[str, Any]:
    """How paths start and are drawn, as the keywords of ``simulate``."""
    check_unit(Use("r0"), request.r0)
    return {name: getattr(request, name) for name in ("r0", "scheme", "substeps", "seed")}


def _model(name: str, request: Simulated) -> models.Model:
    try:
        return short_rate_model(name, request.params or {}, request.shift)
    except InputError as error:
        raise invalid(Simulated, "params", error) from None
