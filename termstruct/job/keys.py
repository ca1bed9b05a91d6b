"""What the tables of a job file share: their checks, and the types of their keys."""

import datetime as dt
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from termstruct import names
from termstruct.errors import InputError, choose, suggestion
from termstruct.tenors import tenor_years


def one_of(choices: Sequence[str], what: str) -> AfterValidator:
    return AfterValidator(lambda name: choose(name, choices, what))


def _beside_the_job(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ".")) / path.expanduser()


Location = Annotated[Path, AfterValidator(_beside_the_job)]
Tenor = Annotated[float | str, AfterValidator(tenor_years)]
Unit = Annotated[str, one_of(names.UNITS, "unit")]
CouponUnit = Literal["percent", "decimal"]


class Keys(BaseModel):
    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, Mapping) else ():
            if key not in keys:
                raise InputError(f"Unknown key {key!r}. {suggestion(key, keys)}")
        return given

    def given(self, *without: str) -> dict[str, Any]:
        """The keys that the file sets, as keywords for a workflow."""
        return {name: getattr(self, name) for name in self.model_fields_set - set(without)}


class Dated(Keys):
    start: dt.date | None = Field(default=None, alias="from")
    end: dt.date | None = Field(default=None, alias="to")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise InputError(f"from, {self.start}, is after to, {self.end}.")
        return self


class TableKeys(Keys):
    columns: dict[str, str] | None = Field(default=None, alias="map")
    where: dict[str, str] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False
