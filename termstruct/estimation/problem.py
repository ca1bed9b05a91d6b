"""What an ``Estimate`` asks of the problem that it solves, and where its data came from."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd

from termstruct.arrays import FloatArray
from termstruct.codes import Code
from termstruct.errors import StoreError, UnsupportedError
from termstruct.estimation.diagnostics import Diagnostics
from termstruct.estimation.estimator import DataKind, Estimator, Fit
from termstruct.estimation.resampling import Scheme
from termstruct.estimation.sample import Sample
from termstruct.models import Model, Simulation
from termstruct.models.term_structure import TermStructureModel
from termstruct.notices import Notice

FittedModel: TypeAlias = Model | TermStructureModel

# The module that defines or imports every kind of problem, by the first part of the kind's name.
_MODULES = {
    "series": "series.series_problem",
    "panel": "panel.problems",
    "quotes": "calibration.problems",
}
_KINDS: dict[str, type["EstimationProblem"]] = {}


@dataclass(frozen=True)
class ProblemRecord:
    """A problem as the store keeps it: ``settings`` and ``data`` are as the problem gave them."""

    model: str
    method: str
    settings: Mapping[str, Any]
    data: Mapping[str, Any]


class EstimationProblem(ABC):
    """A model, the data to fit it to, and an estimator with its settings.

    A subclass is a frozen dataclass. It sets ``kind``, such as ``"panel/afns"``, under which the
    store finds it again, and has an ``estimator``. It states the abstract methods, and whichever
    of the others apply. A ``vector`` holds the values of ``names``, then those of ``Fit.extras``.
    """

    kind: ClassVar[str]
    figure: ClassVar[str | None] = None
    """The kind of figure that ``plot`` draws by default, if not the one for a series."""
    estimator: Estimator

    def __init_subclass__(cls) -> None:
        if "kind" in cls.__dict__:
            _KINDS[cls.kind] = cls

    @property
    @abstractmethod
    def model_name(self) -> str:
        """The model's name on the command line."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The model's free parameters."""

    @property
    @abstractmethod
    def n_obs(self) -> int:
        """The number of dates, or of quotes."""

    @property
    @abstractmethod
    def window(self) -> tuple[dt.date, dt.date] | None:
        """The first and last dates of the data; None if they have no dates."""

    @abstractmethod
    def describe(self) -> str:
        """The data in a few words, to follow "vasicek by exact, on"."""

    @abstractmethod
    def model_at(self, vector: FloatArray) -> FittedModel:
        """The model with these parameters, ready to simulate or to fit to a curve."""

    @abstractmethod
    def last_state(self, fit: Fit) -> FloatArray:
        """The model's state vector on the last date."""

    @abstractmethod
    def data(self) -> Mapping[str, Any]:
        """The data to store and to fingerprint: arrays, DataFrames, Samples and plain values."""

    @classmethod
    @abstractmethod
    def from_record(cls, record: ProblemRecord, fit: Fit) -> Self:
        """The problem that was stored, with this fit."""

    def settings(self) -> Mapping[str, Any]:
        """The settings to store and to fingerprint, as plain JSON values.

        ``shift`` and ``options``, if present, become the estimate's attributes of those names.
        """
        return {}

    def solve(self, **running: object) -> Fit:
        """Apply the estimator. ``running`` may give it ``jobs``, ``scheduler`` and ``progress``."""
        return self.estimator.fit(self, **self._options_taken(running))

    def _options_taken(self, running: Mapping[str, object]) -> dict[str, object]:
        given = {**self.settings().get("options", {}), **running}
        return {name: given[name] for name in given if name in self.estimator.options}

    def as_solved(self, fit: Fit) -> "EstimationProblem":
        """The problem that the fit describes: this one, unless the fit is a limit of the model."""
        return self

    def held(self) -> Mapping[str, float]:
        """The parameters that were not estimated, with their values."""
        return {}

    def params(self, vector: FloatArray) -> dict[str, float]:
        """Every parameter of the model, held ones too."""
        return {**dict(zip(self.names, vector.tolist(), strict=False)), **self.held()}

    def derived(self, vector: FloatArray) -> dict[str, float]:
        """Quantities to report beside the parameters, with delta-method standard errors."""
        return {}

    def warnings(self, fit: Fit) -> list[str]:
        """Every warning, the gravest first."""
        failed = (
            []
            if fit.converged
            else [Notice(Code.NOT_CONVERGED, "The fit did not converge, so do not rely on it.")]
        )
        return [*failed, *fit.warnings]

    def notes(self, fit: Fit) -> list[str]:
        """Lines of the summary, after the likelihood and the tests."""
        return list(fit.notes)

    def json_fields(self, fit: Fit) -> dict[str, object]:
        """Fields of the JSON record, beyond or in place of those that every estimate has."""
        return {}

    def observations(self, fit: Fit) -> Sample:
        """The short rate on each date, observed or smoothed."""
        raise self._lacks("short-rate series")

    def yields(self) -> Any:
        """The panel of zero yields, if that is what the model is fitted to."""
        raise self._lacks("panel of yields")

    def kappa_bias(self, fit: Fit) -> float | None:
        """The small-sample bias of the speed of mean reversion, where it is known."""
        return None

    def loglik_percent(self, fit: Fit) -> float | None:
        """The log-likelihood of the data in percent, where papers quote it so."""
        return None

    def with_data(self, data: Any, *, errors: bool) -> "EstimationProblem":
        """The same problem on other data. Without ``errors`` only a point estimate is wanted."""
        raise UnsupportedError(
            f"An estimate made by {self.estimator.name} cannot be refitted to one series."
        )

    def simulate(self, fit: Fit, **settings: Any) -> Simulation:
        """Real-world paths from the last state, with the keywords of ``Estimate.simulate``."""
        raise self._lacks("real-world dynamics to simulate")

    def forecast(self, fit: Fit, steps: int, level: float) -> pd.DataFrame:
        """Zero yields with their bands, for each step ahead and each tenor."""
        raise self._lacks("forecast of yields. Use simulate")

    def forecast_errors(self, fit: Fit, steps: int) -> pd.DataFrame:
        """Out-of-sample errors of that forecast by tenor, beside a random walk's."""
        raise self._lacks("forecast of yields")

    def diagnostics(self, fit: Fit, lags: int | None) -> Diagnostics:
        """Residuals of each transition, and tests of them."""
        raise self._lacks("series of residuals")

    def scheme(self, fit: Fit, kind: str | None) -> Scheme:
        """How to bootstrap the fit, by this kind of bootstrap or else by the default one."""
        raise self._lacks("bootstrap")

    def admissible(self, vector: FloatArray) -> bool:
        """Whether a bias-adjusted bootstrap draw makes a model that can price."""
        return True

    def kappa_quantiles(self, fit: Fit, rng: np.random.Generator) -> FloatArray | None:
        """The grid bootstrap's confidence distribution of kappa, where there is one."""
        return None

    def volatility_quantiles(
        self, fit: Fit, kind: str, rng: np.random.Generator
    ) -> FloatArray | None:
        """The confidence distribution of log(true / estimated volatility), where there is one."""
        return None

    def _lacks(self, what: str) -> UnsupportedError:
        return UnsupportedError(f"{self.model_name} by {self.estimator.name} has no {what}.")


def problem_class(kind: str) -> type[EstimationProblem]:
    """The class of a stored problem, imported only when an estimate of that kind is loaded."""
    if kind not in _KINDS and (module := _MODULES.get(kind.partition("/")[0])):
        import_module(f"termstruct.estimation.{module}")
    if kind not in _KINDS:
        raise StoreError(f"This version cannot read estimates of the kind {kind!r}. Upgrade it.")
    return _KINDS[kind]


@dataclass(frozen=True)
class Inputs:
    """A stored series, a label's zero yields, or a day's option quotes.

    ``name`` is the series' name, or else a name to show, such as ``panel:us/default``. ``market``
    and ``label`` name the curves behind the data, if there are any. ``details`` holds whatever
    else is needed to tell whether the data have been revised, as plain JSON values.
    """

    kind: DataKind
    name: str
    market: str | None = None
    label: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
