"""The ``[[estimate]]`` tables of a job file: of a series, of past curves, or of swaptions."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, NonNegativeInt, Tag, model_validator

from termstruct import names
from termstruct.errors import InputError, choose
from termstruct.estimation.panel.estimate import check_options
from termstruct.estimation.series import methods
from termstruct.estimation.series.checks import checked_fixed
from termstruct.job.keys import Dated, Keys, Tenor, one_of
from termstruct.models import model_class


def _series_model(name: str) -> str:
    if name not in names.MODELS:
        for key, models in (("panel", names.PANEL_MODELS), ("calibrate", names.CALIBRATED_MODELS)):
            if name in models:
                raise InputError(f'{name} is not fitted to a series. Write {key} = "{name}".')
    return choose(name, names.MODELS, "model")


class _Resampled(Dated):
    dt: Literal["calendar"] | Tenor | None = None
    shift: float = 0.0
    bootstrap: NonNegativeInt = 0
    bootstrap_kind: Annotated[str, one_of(names.BOOTSTRAPS, "kind of bootstrap")] | None = None
    seed: NonNegativeInt | None = None


class SeriesEstimate(_Resampled):
    series: str | None = None
    model: Annotated[str, AfterValidator(_series_model)] = "vasicek"
    method: Annotated[str, one_of(names.METHODS, "method")] | None = None
    fixed: dict[str, float] | None = Field(default=None, alias="fix")
    options: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _works(self) -> Self:
        model = model_class(self.model)
        method = self.method or methods.default_method(model)
        methods.check_pair(model, method)
        methods.check_options(method, self.options or {})
        checked_fixed(model, method, self.fixed or {}, self.shift)
        return self


class PanelEstimate(_Resampled):
    model: Annotated[str, one_of(names.PANEL_MODELS, "panel model")] = Field(alias="panel")
    label: str | None = None
    """By default, the label of ``[fit]``."""
    tenors: list[Tenor] | None = None
    half_life: Tenor | None = None
    volatility: str | None = None
    policy_rate: str | None = None

    @model_validator(mode="after")
    def _works(self) -> Self:
        own = ("half_life", "volatility", "policy_rate")
        check_options(self.model, **{name: getattr(self, name) for name in own})
        return self


class Calibration(Keys):
    model: Annotated[str, one_of(names.CALIBRATED_MODELS, "model")] = Field(alias="calibrate")
    label: str | None = None
    expiries: list[Tenor] | None = None
    tenors: list[Tenor] | None = None
    coterminal: Tenor | None = None
    objective: Literal["absolute", "relative"] = "absolute"
    kappa: float | None = None


def _kind(given: object) -> str:
    keys = given if isinstance(given, dict) else ()
    return next((kind for kind in ("panel", "calibrate") if kind in keys), "series")


Estimation = Annotated[
    Annotated[SeriesEstimate, Tag("series")]
    | Annotated[PanelEstimate, Tag("panel")]
    | Annotated[Calibration, Tag("calibrate")],
    Discriminator(_kind),
]
