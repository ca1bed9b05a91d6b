"""The job file: what it may hold, and its mistakes in a user's words."""

import datetime as dt
import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from termstruct import names
from termstruct.curves import FitSettings
from termstruct.db.store import find_market
from termstruct.errors import InputError
from termstruct.ingest.advice import in_job_terms
from termstruct.ingest.download.sources import SOURCES
from termstruct.job.book_spec import Alerts, Backtest, Explain, Portfolio, Risk
from termstruct.job.estimate_spec import Estimation, SeriesEstimate
from termstruct.job.keys import (
    Dated,
    Keys,
    Location,
    Tenor,
    one_of,
)
from termstruct.job.source_spec import BondFiles, Download, Source
from termstruct.steps.workspace import store_path as store_path


class Fit(Dated):
    label: str = names.DEFAULT_LABEL
    method: str = "svensson"
    plain: bool = False
    weights: str | dict[str, float] = "duration"
    kinds: list[str] | None = None
    min_years: Tenor | None = None
    max_years: Tenor | None = None
    exclude: list[str] = Field(default=[])
    screen: bool | None = None
    smoothing: float = 1.0
    taus: list[float] | None = None
    anchor: str | None = None
    interpolation: Annotated[str, one_of(names.INTERPOLATIONS, "interpolation")] | None = None
    screen_history: bool = False
    real: bool = False
    """Whether to fit real curves to the linkers as well, under their own label."""

    @property
    def options(self) -> dict[str, Any]:
        return self.given("label", "start", "end", "real")

    @model_validator(mode="after")
    def _works(self) -> Self:
        FitSettings(**self.given("label", "start", "end", "anchor", "real"))
        if self.real and self.label == names.REAL_LABEL:
            raise InputError("label names the nominal curves. The real ones have their own.")
        return self


class ShortRate(Keys):
    tenor: Tenor = 0.25
    series: str | None = None


def _report_file(path: Path) -> Path:
    if path.suffix.lower() not in (".html", ".htm", ".xlsx"):
        raise InputError(f"{path.name!r} should end in .html, or in .xlsx for a workbook.")
    if re.search("{.*}", path.name.replace("{date}", "")):
        raise InputError(f"{path.name!r} may hold {{date}}, but no other name in braces.")
    return path


class Report(Keys):
    out: Annotated[
        list[Annotated[Location, AfterValidator(_report_file)]],
        BeforeValidator(lambda given: given if isinstance(given, list) else [given]),
        Field(min_length=1),
    ]
    """One file or several. ``{date}`` in a name stands for the curve's day."""
    title: str | None = None

    def paths(self, day: dt.date) -> list[Path]:
        return [Path(str(each).replace("{date}", day.isoformat())) for each in self.out]


def _market(name: str, info: ValidationInfo) -> str:
    return find_market(name, store_path((info.context or {}).get("db"), info.data.get("db")))


class Job(Keys):
    """A whole job file. Its paths are relative to the file's folder."""

    db: Location | None = None
    market: Annotated[str, AfterValidator(_market)]
    sources: list[Source] = Field(default=[], alias="source")
    fit: Fit = Fit()
    short_rate: ShortRate | None = None
    estimates: list[Estimation] = Field(default=[], alias="estimate")
    portfolio: Portfolio | None = None
    risk: Risk | None = None
    backtest: Backtest | None = None
    explain: Explain | None = None
    report: Report | None = None
    alerts: Alerts = Alerts()

    @property
    def uses_curves(self) -> bool:
        """Whether to fit: not if the job only loads or estimates rate series, or files curves."""
        asked = self.model_fields_set & {"fit", "short_rate", "portfolio", "report"}
        fetched = [SOURCES[each.source] for each in self.sources if isinstance(each, Download)]
        has_bonds = any(isinstance(each, BondFiles) for each in self.sources)
        of_curves = any(
            not (isinstance(each, SeriesEstimate) or each.label) for each in self.estimates
        )
        return (
            bool(asked)
            or has_bonds
            or of_curves
            or any(service.kind == "bonds" for service in fetched)
        )

    @model_validator(mode="after")
    def _linked(self) -> Self:
        if not (self.sources or self.estimates or self.uses_curves):
            raise InputError("The job has nothing to do. Add a [[source]].")
        if self.short_rate is None and any(
            isinstance(each, SeriesEstimate) and each.series is None for each in self.estimates
        ):
            raise InputError("An [[estimate]] needs a series: name one, or add [short_rate].")
        for table in ("risk", "backtest", "explain"):
            if getattr(self, table) and not self.portfolio:
                raise InputError(f"[{table}] needs a book. Add [portfolio].")
        if self.explain and self.portfolio and not self.portfolio.file:
            raise InputError("[explain] needs the same book on both days. Give [portfolio] a file.")
        for limit, table in (("value_at_risk", "risk"), ("backtest_zone", "backtest")):
            if limit in self.alerts.given() and not getattr(self, table):
                raise InputError(f"The limit {limit} has nothing to check. Add [{table}].")
        if self.portfolio and (self.portfolio.estimate or 0) > len(self.estimates):
            raise InputError(
                f"[portfolio] asks for estimate {self.portfolio.estimate}, but the job has "
                f"{len(self.estimates)}. It counts the [[estimate]] tables from 1."
            )
        return self


def read_job(path: str | os.PathLike[str], db: str | os.PathLike[str] | None = None) -> Job:
    """Read and check a job file, listing every mistake at once. ``db`` overrides its store."""
    path = Path(path)
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        return Job.model_validate(content, context={"folder": path.resolve().parent, "db": db})
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}.") from None
    except ValidationError as error:
        lines = dict.fromkeys(
            _mistake(each["loc"], each["type"], each["msg"]) for each in error.errors()
        )
        raise InputError("\n".join([f"{path} cannot be run:", *lines])) from None


def _advice(kind: str, place: tuple[int | str, ...]) -> str | None:
    if kind.startswith("date_"):
        return "Write the date as 2025-06-30"
    if kind == "list_type" and len(place) == 1:
        return f"Write it with double brackets, [[{place[0]}]]"
    return None


def _mistake(place: tuple[int | str, ...], kind: str, message: str) -> str:
    message = _advice(kind, place) or in_job_terms(message)
    if place[:1] in (("source",), ("estimate",)):
        place = place[:2] + place[3:]  # the third part is the kind of table, not a key
    words = [str(part + 1) if isinstance(part, int) else part for part in place[:3]]
    where = " ".join(word for word in words if word.replace("_", "").isalnum())
    return f"  {where}{where and ': '}{message.removeprefix('Value error, ').rstrip('.')}."
