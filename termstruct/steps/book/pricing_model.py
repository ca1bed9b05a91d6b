"""Which model prices: a stored estimate or a user's own, made risk-neutral on a stored curve."""

import datetime as dt
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from termstruct.curves import Curve
from termstruct.curves.base import restated
from termstruct.db import Store
from termstruct.db.curves import StoredCurve
from termstruct.errors import DataWarning, InputError, StoreError, choose
from termstruct.markets import known_markets
from termstruct.names import MEASURES
from termstruct.steps.book.typed_command import TypedCommand

if TYPE_CHECKING:  # a book on a curve alone should not wait for these to load
    from termstruct.estimation.history_measure import HistoryFit
    from termstruct.estimation.result import Estimate
    from termstruct.models import Model, TermStructureModel
    from termstruct.pricing.model import PricingModel
    from termstruct.steps.book.past_moves import PastMoves

_HISTORY_DRAWS = 200


@dataclass(frozen=True, eq=False)
class ChosenModel:
    """What the user chose to price with. The work is put off until ``model`` is asked for.

    It is a stored ``estimate``, or else the model ``name`` with ``params``.
    """

    store: Store
    curve: StoredCurve
    settlement: dt.date
    estimate: "Estimate | None"
    measure: str
    name: str
    params: Mapping[str, float]
    past: "PastMoves"
    typed: TypedCommand

    @property
    def identity(self) -> tuple[object, ...]:
        """Everything besides the curve that decides the model, for a result's fingerprint."""
        source = self.estimate.id if self.estimate else (self.name, sorted(self.params.items()))
        return (source, self.measure, self.past.digest)

    @cached_property
    def model(self) -> "PricingModel":
        """The model, made risk-neutral, with its volatility set beside the realised one."""
        from termstruct.pricing.measure import fit_to_curve
        from termstruct.pricing.model_cautions import with_volatility_checked

        if self.measure == "history":
            fitted = self._from_history.model
        else:
            fitted = fit_to_curve(self._source, self._dated, measure=self.measure, t0=self._today())
        return with_volatility_checked(fitted, self.past.volatility, self.past.period, self._mend())

    @cached_property
    def draws(self) -> pd.DataFrame | None:
        """Draws of the parameters of ``model``, if the estimate was bootstrapped or is Bayesian.

        Under the measure ``history`` they come from a block bootstrap of the curves' moves.
        """
        if self.estimate is None or self.estimate.id is None:
            return None
        own = self.store.estimates.draws(self.estimate.id)
        if own is None or self.measure != "history":
            return own
        from termstruct.estimation.bootstrap.run import bootstrap

        fit = self._from_history
        return fit.draws(bootstrap(fit.moves, draws=_HISTORY_DRAWS, seed=0).parameter_draws)

    @cached_property
    def _dated(self) -> Curve:
        return restated(self.curve.curve, settlement=self.settlement)

    @cached_property
    def _source(self) -> "Model | TermStructureModel":
        from termstruct.steps.estimates.given_model import given_model

        if self.estimate is not None:
            return self.estimate.model
        only_form = self.measure == "history" and self.name == "hull-white" and not self.params
        return given_model(
            self.name, {"kappa": 0, "sigma": 0} if only_form else self.params, self._dated
        )

    @cached_property
    def _from_history(self) -> "HistoryFit":
        from termstruct.estimation.history_measure import history_fit, require_one_factor

        source, history = require_one_factor(self._source), self.past.required()
        return history_fit(source, self._dated, history.rates, warnings=history.warnings)

    def _today(self) -> float | None:
        """The settlement on the clock of a series' model, which starts at its first observation."""
        model = self._source
        if self.estimate is None or not getattr(model, "time_dependent", False):
            return None
        if getattr(model, "reprices_curve", False):
            return None
        window = self.estimate.window
        since = 0 if window is None else (self.settlement - window[1]).days
        return float(self.estimate.sample.times[-1]) + since / 365

    def _mend(self) -> str:
        """What to run if the model's volatility is far from the realised one."""
        from termstruct.models import Model

        if self.past.history is None:
            return self.past.how_to_get
        keeps_form = self.estimate is not None and isinstance(self._source, Model)
        source = ["--estimate", str(self.estimate.id)] if self.estimate and keeps_form else []
        return (
            f"To use the curves' own, {self.typed.again(*source, '--measure', 'history')}. For two "
            f"factors, {self.typed.other(*self.past.panel('g2'))} and give its id to --estimate."
        )


def choose_model(
    store: Store,
    curve: StoredCurve,
    settlement: dt.date,
    *,
    estimate: int | None = None,
    measure: str = "curve",
    model: str | None = None,
    params: Mapping[str, float] | Iterable[tuple[str, float]] = (),
    typed: TypedCommand | None = None,
    as_of: dt.date | None = None,
) -> ChosenModel | None:
    """Resolve the model options, and warn of anything amiss; None if no model is asked for.

    The measure ``history`` with no estimate or model means Hull-White. Warnings quote ``typed``.
    ``as_of`` is the last day that the result may know of, if that is later than the curve's.
    """
    measure = choose(measure, MEASURES, "measure")
    pairs = list(params.items() if isinstance(params, Mapping) else params)
    if len(dict(pairs)) < len(pairs):
        raise InputError("A parameter is given twice. Give each --param once.")
    if estimate is not None and (model or pairs):
        raise InputError(
            "An estimate has its own model and parameters. Leave out --model and --param."
        )
    if pairs and not model:
        raise InputError("--param needs --model, such as --model hull-white.")
    if estimate is None and model is None and measure != "history":
        if measure != "curve":
            raise InputError(f"The measure {measure!r} needs a model. Give --estimate ID.")
        return None
    if curve.real:
        raise StoreError(
            f"The curve {curve.label!r} holds real rates, and the models are of nominal ones. "
            "Choose another with --label."
        )
    from termstruct.steps.book.past_moves import past_moves

    found = None if estimate is None else _checked(store, estimate, curve, as_of or curve.date)
    name = found.model_name if found else model or "hull-white"
    past = past_moves(store, curve)
    return ChosenModel(
        store, curve, settlement, found, measure, name, dict(pairs), past, typed or TypedCommand()
    )


def _checked(store: Store, estimate_id: int, curve: StoredCurve, as_of: dt.date) -> "Estimate":
    estimate = store.estimates.load(estimate_id)
    if not estimate.converged:
        _warn(f"Estimate {estimate_id} did not converge, so its option values are unreliable.")
    if message := store.estimates.staleness(estimate.id):
        _warn(message)
    market = estimate.inputs.market if estimate.inputs else None
    if market is None and estimate.inputs:
        with suppress(StoreError):  # the series may have been deleted since
            market = store.rates.settings(estimate.inputs.name).get("market")
    if market in known_markets() and market != curve.market:
        _warn(f"Estimate {estimate_id} is of {market} rates, and the curve is {curve.market}.")
    if estimate.window and (last := estimate.window[1]) > as_of:
        _warn(f"Estimate {estimate_id} uses rates up to {last}, after the curve's {curve.date}.")
    return estimate


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
