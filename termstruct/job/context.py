"""What the steps of a run share."""

import datetime as dt
import re
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from termstruct.codes import Severity
from termstruct.db import Store
from termstruct.errors import TermstructError
from termstruct.ingest.advice import in_job_terms
from termstruct.job.spec import Job
from termstruct.job.summary import FAILED, SKIPPED, WAITING, JobSummary, Outcome, Step
from termstruct.notices import Part, as_notice, worded
from termstruct.parallel import Progress
from termstruct.steps.request import Request
from termstruct.steps.result import StepResult

Answer = TypeVar("Answer", bound=StepResult)
Watch = Callable[[str], AbstractContextManager[Progress | None]]
"""Given a step's name, gives the callback for that step's progress."""

_QUOTED_COMMAND = re.compile(r"((?<!\w)'[a-z][a-z-]* [^'\n]*--[^'\n]*'|termstruct [a-z][^\n]*)")
_PAIR = r" \w+=[\w.-]*\w"
_PAIRS = re.compile(rf"--(param|fix){_PAIR}(?: --\1{_PAIR})*")


def as_keys(message: Part) -> str:
    """A message with a job file's keys in place of flags, but for the commands that it quotes."""
    parts = _QUOTED_COMMAND.split(worded(message))
    return "".join(
        part if k % 2 else in_job_terms(_PAIRS.sub(_inline_table, part))
        for k, part in enumerate(parts)
    )


def _inline_table(flags: re.Match[str]) -> str:
    pairs = (pair.replace("=", " = ") for pair in flags[0].split()[1::2])
    return f"{flags[1]} = {{ {', '.join(pairs)} }}"


@dataclass
class Run:
    """A run of a job: its store, what it has done so far, and how to do one more step."""

    store: Store
    job: Job
    parallel: dict[str, Any]
    watch: Watch
    summary: JobSummary = field(default_factory=JobSummary)
    fitted: list[dt.date] = field(default_factory=list)
    """The days whose curves this run has fitted."""
    series: str | None = None
    """The short-rate series, once it is up to date."""
    breaches: list[str] = field(default_factory=list)
    """The alerts about the book: its suspect marks, and the limits on its risk that are broken."""

    def step(self, name: str, work: Callable[[], Outcome], *, ready: bool = True) -> bool:
        """Do one step and record how it went. Say whether it left anything to build on."""
        with warnings.catch_warnings(record=True) as caught:
            try:
                status, detail = work() if ready else (SKIPPED, "an earlier step failed")
            except (TermstructError, OSError) as error:
                status, detail = FAILED, as_notice(error)
            except Exception as error:  # a fault of ours must not cost the other steps their run
                status, detail = FAILED, f"Unexpected {type(error).__name__}: {error}"
        self.warn(*(as_notice(each.message) for each in caught))
        self.summary.steps.append(Step(name, status, as_keys(detail)))
        return status not in (FAILED, SKIPPED)

    def do(self, request: Request, kind: type[Answer]) -> Answer:
        """Run a request on the job's store. Its warnings join the run's, unless it was reused."""
        result = request.run(self.store, watch=self.watch)
        if not result.reused:
            self.warn(*(each for each in result.notices if each.severity > Severity.NOTE))
        assert isinstance(result, kind)
        return result

    def warn(self, *messages: str) -> None:
        held = self.summary.warnings
        held += [text for text in dict.fromkeys(map(as_keys, messages)) if text not in held]

    @property
    def curve(self) -> dict[str, Any]:
        """The ``market`` and ``label`` of the job's curves, as keywords."""
        return {"market": self.job.market, "label": self.job.fit.label}

    def days(self, status: str = "ok") -> list[dt.date]:
        """The job's days that have a curve, or with status ``failed`` those that have none."""
        fit = self.job.fit
        return self.store.curves.dates(**self.curve, start=fit.start, end=fit.end, status=status)

    def estimate_id(self, number: int | None) -> int | None:
        """The stored id of one of the job's estimates, counting from 1."""
        return self.summary.estimates[number - 1] if number else None

    def lacks_estimate(self, number: int | None) -> Outcome | None:
        """Why a step that needs one of the job's estimates cannot be done, if it cannot."""
        if not number or self.estimate_id(number) is not None:
            return None
        name = f"estimate {number}"
        return WAITING if self.status(name) == WAITING else SKIPPED, f"it needs {name}"

    def status(self, name: str) -> str | None:
        """How a step went, if it has been run."""
        return next((each.status for each in self.summary.steps if each.step == name), None)
