"""An earlier path of ``estimation.tools.optimise``."""

from termstruct.estimation.tools.optimise import Optimum, invert, jacobian, maximise, solve

__all__ = ["Optimum", "invert", "jacobian", "maximise", "solve"]
