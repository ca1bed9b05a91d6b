"""The built-in estimators for one series, by name, and the checks on a choice among them."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import TypeAlias

from termstruct.errors import InputError, UnsupportedError, choose, listing, suggestion
from termstruct.estimation.estimator import RUN_OPTIONS, Estimator
from termstruct.models import Model
from termstruct.notices import clause

Method: TypeAlias = str | Estimator

_GEL = ("el", "et", "gel-cue", "etel")
# Each module lists its estimators in ESTIMATORS, and is imported when one of them is first used.
_MODULES = {
    "exact": "likelihood",
    "euler": "likelihood",
    "hermite": "hermite",
    "mef": "mef",
    "mef-quadratic": "mef",
    **dict.fromkeys(("gmm", "gmm-iterated", "gmm-cue"), "moments.gmm"),
    **dict.fromkeys((*_GEL, *(f"{name}-smoothed" for name in _GEL)), "moments.gel"),
    "kalman": "kalman",
    "bayes": "bayes.sampler",
}
METHODS = tuple(_MODULES)
MOMENT_METHODS = tuple(name for name, module in _MODULES.items() if module.startswith("moments"))


def estimator_for(method: Method) -> Estimator:
    """The built-in estimator with this name; a user's own as it is."""
    if not isinstance(method, Estimator):
        return _built_in(choose(str(method), METHODS, "method"))
    if method.data != "series":
        raise UnsupportedError(f"{method.name} takes {method.data} data, not one series.")
    return method


@cache
def _built_in(name: str) -> Estimator:
    module = import_module(f"termstruct.estimation.series.{_MODULES[name]}")
    listed: tuple[Estimator, ...] = module.ESTIMATORS
    return {each.name: each for each in listed}[name]


def default_method(model: type[Model]) -> str:
    """The exact likelihood where the model has one, and Euler's otherwise."""
    return "exact" if model.has("log_density") else "euler"


def options_for(estimator: Estimator, options: Mapping[str, object]) -> dict[str, object]:
    """Of options given to several methods at once, those that are meant for this one."""
    taken = {name: value for name, value in options.items() if name in estimator.options}
    if not (estimator.smoothed or taken.get("hac")):
        taken.pop("bandwidth", None)
    return taken


def check_options(method: Method, options: Mapping[str, object]) -> None:
    """Refuse an option that the method does not take, naming the methods that do."""
    estimator = estimator_for(method)
    for name in options:
        if name in estimator.options or name in RUN_OPTIONS:
            continue
        if takers := [other for other in METHODS if name in _built_in(other).options]:
            raise InputError(
                f"The method {estimator.name} does not take the option {name!r}, which is for "
                f"{listing(takers, limit=len(takers))}. Leave it out, or change the method."
            )
        hint = suggestion(name, estimator.options) if estimator.options else "It has no options."
        raise InputError(f"The method {estimator.name} has no option {name!r}. {hint}")


def check_pair(model: type[Model], method: Method) -> None:
    """Refuse a pair that cannot work, with the reason and some methods that can."""
    estimator = estimator_for(method)
    if reason := estimator.unsupported(model):
        others = [name for name in METHODS[:5] if not _built_in(name).unsupported(model)]
        raise UnsupportedError(
            f"{model.name} cannot be estimated by {estimator.name}: ",
            clause(reason),
            f". Methods that can include {listing(others)}.",
        )
