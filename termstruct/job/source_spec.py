"""The ``[[source]]`` tables of a job file."""

import datetime as dt
from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    Tag,
    model_validator,
)

from termstruct import names
from termstruct.errors import InputError
from termstruct.job.keys import (
    CouponUnit,
    Dated,
    Location,
    TableKeys,
    Unit,
    one_of,
)

Includes = Annotated[
    tuple[Annotated[str, one_of(names.INCLUDES, "kind of bond")], ...],
    BeforeValidator(lambda given: given.split(",") if isinstance(given, str) else given),
]

Paths = Annotated[
    tuple[Location, ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
]


class Files(TableKeys):
    """The files that match a pattern, and how to read them."""

    loads: ClassVar[str]
    pattern: str
    layout: str | None = None


class BondFiles(Files):
    loads = "bonds"
    pattern: str = Field(alias="bonds")
    terms: Paths = ()
    date: dt.date | None = None
    include: Includes = ()
    price_unit: Annotated[str, one_of(names.PRICE_UNITS, "unit of prices")] | None = None
    bill_quote: Literal["price", "discount"] | None = None
    coupon_per: Literal["year", "payment"] | None = None
    margin_unit: Unit | None = None
    price_type: Literal["clean", "dirty"] | None = None
    coupon_unit: CouponUnit | None = None
    discount_unit: Unit | None = None
    settlement_lag: NonNegativeInt | None = None
    update_terms: bool = False


class RateFiles(Files):
    loads = "rates"
    pattern: str = Field(alias="rates")
    column: str | None = None
    series: str | None = None
    unit: Unit | None = None
    discount_days: PositiveInt | None = None


class CurveFiles(Files):
    loads = "curves"
    pattern: str = Field(alias="curves")
    label: str | None = None
    unit: Unit | None = None
    kind: Annotated[str, one_of(names.CURVE_KINDS, "kind of curve")] | None = None
    date: dt.date | None = None
    compounding: Annotated[str, one_of(names.COMPOUNDINGS, "compounding")] | None = None
    tenor_unit: str | None = None
    method: Annotated[str, one_of(names.CURVE_METHODS, "curve method")] | None = None
    interpolation: Annotated[str, one_of(names.INTERPOLATIONS, "interpolation")] | None = None

    @model_validator(mode="after")
    def _labelled(self) -> Self:
        if not (self.label or self.layout):
            raise InputError("Give these curves a label.")
        return self

    @property
    def method_options(self) -> dict[str, str]:
        return {key: value for key in ("method", "interpolation") if (value := getattr(self, key))}


class IndexFiles(Files):
    loads = "index"
    pattern: str = Field(alias="index")
    series: str | None = None
    column: str | None = None


class VolatilityFiles(Files):
    loads = "volatilities"
    pattern: str = Field(alias="volatilities")
    kind: Literal["normal", "black"] | None = None
    unit: Unit | None = None
    date: dt.date | None = None


class Download(Dated):
    source: Annotated[str, one_of(names.SOURCES, "source")] = Field(alias="fetch")
    series: str | None = None
    label: str | None = None
    base_url: str | None = None
    include: Includes = ()
    terms: Paths = ()
    user_agent: str | None = None
    timeout: PositiveFloat = 60.0
    retries: NonNegativeInt = 3
    pause: NonNegativeFloat = 1.0


_KINDS = {"bonds", "rates", "curves", "index", "volatilities", "fetch"}


def _kind_of_source(given: object) -> str | None:
    kinds = _KINDS & set(given if isinstance(given, dict) else ())
    return kinds.pop() if len(kinds) == 1 else None


Source = Annotated[
    Annotated[BondFiles, Tag("bonds")]
    | Annotated[RateFiles, Tag("rates")]
    | Annotated[CurveFiles, Tag("curves")]
    | Annotated[IndexFiles, Tag("index")]
    | Annotated[VolatilityFiles, Tag("volatilities")]
    | Annotated[Download, Tag("fetch")],
    Discriminator(
        _kind_of_source,
        custom_error_type="source",
        custom_error_message=(
            "Give exactly one of the keys bonds, rates, curves, index, volatilities and fetch"
        ),
    ),
]
