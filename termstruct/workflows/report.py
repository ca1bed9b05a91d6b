"""An earlier path of ``ts.write_report``."""

from termstruct.steps.report.write import write_report

__all__ = ["write_report"]
