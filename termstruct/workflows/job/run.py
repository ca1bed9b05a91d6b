"""An earlier path of ``ts.run_job``."""

from termstruct.job.run import run_job
from termstruct.steps.workspace import Watch

__all__ = ["Watch", "run_job"]
