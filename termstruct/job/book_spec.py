"""The tables of a job file that concern its book, and the limits that raise alerts."""

import datetime as dt
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
    model_validator,
)

from termstruct import names
from termstruct.errors import InputError
from termstruct.job.keys import (
    CouponUnit,
    Dated,
    Keys,
    Location,
    TableKeys,
    Tenor,
    Unit,
    one_of,
)
from termstruct.risk.coverage import ZONES
from termstruct.risk.moves import business_days
from termstruct.steps.curves.alerts import Limits

_PRICING_KEYS = ("mark", "swap_label", "measure", "model", "params", "skip_bad_rows")


class Portfolio(TableKeys):
    file: Location | None = None
    """By default, 100 of each bond quoted on the day."""
    mark: Annotated[str, one_of(names.MARKS, "mark")] = "curve"
    swap_label: str | None = None
    estimate: PositiveInt | None = None
    """Which of the job's ``[[estimate]]`` tables supplies the model, counting from 1."""
    measure: Annotated[str, one_of(names.MEASURES, "measure")] = "curve"
    model: Annotated[str, one_of((*names.CALIBRATED_MODELS, *names.MODELS), "model")] | None = None
    params: dict[str, float] | None = Field(default=None, alias="param")
    horizon: Tenor = 0.25
    layout: str | None = None
    coupon_unit: CouponUnit | None = None
    spread_unit: Unit | None = None
    margin_unit: Unit | None = None

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if self.estimate and (self.model or self.params):
            raise InputError("An estimate has its own model. Leave out model and param.")
        if self.params and not self.model:
            raise InputError('param needs a model, such as model = "hull-white".')
        return self

    @property
    def options(self) -> dict[str, Any]:
        """How to read, mark and value the book, as keywords for any workflow on it."""
        given = self.given("file", "estimate", "horizon")
        pricing = {key: given.pop(key) for key in _PRICING_KEYS if key in given}
        return pricing | {"reading": given}


def _horizon(text: str) -> str:
    business_days(text)
    return text


Level = Annotated[float, Field(gt=0.5, lt=1)]
Method = Annotated[str, one_of(names.RISK_METHODS, "method")]


class _Scenarios(Keys):
    horizon: Annotated[str, AfterValidator(_horizon)] = "1D"
    window: PositiveInt | None = None
    decay: Annotated[float, Field(gt=0, le=1)] | None = None
    history: str | None = None
    """The label whose past moves are used. By default, the book's own curves."""
    paths: PositiveInt | None = None
    seed: NonNegativeInt | None = None


class Risk(_Scenarios):
    method: Method = "filtered"
    levels: Annotated[tuple[Level, ...], Field(min_length=1)] = (0.95, 0.99)


class Backtest(_Scenarios, Dated):
    """Keys that are left out follow ``[risk]``, so that the figure reported is the one tested."""

    method: Method = "filtered"
    level: Level = 0.99


class Explain(Keys):
    start: dt.date | None = Field(default=None, alias="from")
    """By default, the day of the previous curve."""


class Alerts(Keys):
    rmse_bp: NonNegativeFloat | None = None
    jump_bp: NonNegativeFloat | None = None
    screened_share: NonNegativeFloat | None = None
    unchanged_share: NonNegativeFloat | None = None
    missing_share: NonNegativeFloat | None = None
    missed_days: NonNegativeFloat | None = None
    max_age_days: NonNegativeFloat | None = None
    value_at_risk: NonNegativeFloat | dict[str, NonNegativeFloat] | None = None
    """One limit, or one for each currency."""
    backtest_zone: Annotated[str, one_of(ZONES, "zone")] = "yellow"
    """The worst zone that raises no alert."""
    outlier_marks: bool = True
    """Whether a holding that is marked at a screened quote raises an alert."""

    @property
    def of_curves(self) -> Limits:
        return Limits(**self.given("value_at_risk", "backtest_zone", "outlier_marks"))
