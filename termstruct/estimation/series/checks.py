"""Refusing what cannot be estimated, with the cause."""

import math
from collections.abc import Mapping
from functools import cache
from inspect import signature

import numpy as np

from termstruct.errors import InputError, UnsupportedError, listing, suggestion
from termstruct.estimation.series.methods import Method, estimator_for
from termstruct.estimation.series.problem import Problem
from termstruct.estimation.series.start import check_formulas
from termstruct.models import Model, Parameter, model_class
from termstruct.names import CALIBRATED_MODELS, MODELS, PANEL_MODELS
from termstruct.notices import Command, Part, Use

_PER_PARAMETER = 3


def series_model(model: str | type[Model]) -> type[Model]:
    """The class of a model that a series can estimate, or an error that says where to go."""
    if isinstance(model, str):
        try:
            model_class(model)
        except InputError:
            refuse_other_data(model)
            raise
    elif isinstance(model, type):
        refuse_other_data(getattr(model, "name", ""))
    cls = model_class(model)
    _check_fields(cls)
    return cls


def refuse_other_data(name: str) -> None:
    """If a model of this name is fitted to other data than one series, say which command does."""
    name = name.strip().casefold()
    price = Command("price", "FILE", estimate="ID", measure="history")
    if name == "cir++":
        words = "cir++ is cir fitted to a day's curve. Estimate ", Use(model="cir")
        raise UnsupportedError(
            *words, ", then give that estimate to ", price, " or to ts.fit_to_history."
        )
    ways: list[Part] = []
    if name in PANEL_MODELS and name not in MODELS:
        ways += [" To estimate it from a history of curves, run ", Command("panel", model=name)]
        ways += [" (on a DataFrame, ts.estimate_panel)."]
    if name in CALIBRATED_MODELS:
        ways += [" To fit it to swaption quotes, run ", Command("calibrate", model=name)]
        ways += [" (on a DataFrame, ts.calibrate)."]
    if name == "hull-white":
        ways += [" A vasicek estimate becomes Hull-White too, under ", price, "."]
    if ways:
        raise UnsupportedError(f"{name} is not estimated from one series.", *ways, model=name)


@cache  # reading a signature takes a tenth of a quick fit
def _check_fields(model: type[Model]) -> None:
    """Refuse a model that needs more than numbers to be built, such as a curve or functions."""
    names = {each.name for each in model.parameters()}
    arguments = signature(model).parameters.values()
    needed = [a.name for a in arguments if a.default is a.empty and a.kind is not a.VAR_KEYWORD]
    if not names or set(needed) - names:
        raise UnsupportedError(
            f"{model.name} cannot be estimated from a series, as it is not made of parameter() "
            "fields alone. For Hull-White or CIR++, estimate vasicek or cir and fit that to the "
            "curve; for a shifted model, give shift."
        )


def fixable(model: type[Model]) -> dict[str, Parameter]:
    """The parameters that can be held: the model's own, and theta where it stands for alpha."""
    domains = {each.name: each for each in model.parameters()}
    if model.accepts_theta and {"alpha", "kappa"} <= domains.keys():
        domains["theta"] = Parameter("theta")
    return domains


def checked_fixed(
    model: type[Model], method: Method, fixed: Mapping[str, float], shift: float
) -> dict[str, float]:
    """The held values as floats in their domains. ``theta`` is the unshifted rate's mean."""
    if not hasattr(fixed, "keys"):
        raise InputError(f"fixed gives each name a value, as in {{'gamma': 0.5}}; got {fixed!r}.")
    domains = fixable(model)
    for name in fixed:
        if name in model.restrictions:
            raise InputError(
                f"{model.name} has no parameter {name!r}: it is held already. Use ckls to hold it "
                "at another value."
            )
        if name not in domains:
            raise InputError(f"{model.name} has no parameter {name!r}. {suggestion(name, domains)}")
    held = {name: domains[name].checked(fixed[name], model.name) for name in sorted(fixed)}
    if held.get("sigma") == 0:
        raise InputError("With sigma fixed at 0 the model has no noise, and cannot fit a series.")
    if model.accepts_theta and "theta" in held:
        if "alpha" in held:
            raise InputError("Fix alpha or theta = alpha / kappa, not both.")
        held["theta"] += shift if model.ckls_family else 0.0
        if "kappa" in held:
            held["alpha"] = held.pop("theta") * held["kappa"]
        elif (estimator := estimator_for(method)).posterior:
            raise UnsupportedError(
                f"{estimator.name} cannot hold theta alone. Fix kappa too, or use exact."
            )
    return held


def enough_shift(lowest: float) -> float:
    """The least whole percent that lifts the lowest rate more than half a percent above zero."""
    return math.floor(-100 * lowest + 1.5) / 100


def check_problem(problem: Problem) -> None:
    """Refuse a series that is too short, constant, or outside the model's domain."""
    sample, name, count = problem.sample, problem.model.name, len(problem.names)
    if not count:
        raise InputError(f"Every parameter of {name} is fixed. Leave at least one free.")
    if len(sample) <= _PER_PARAMETER * count:
        raise InputError(
            f"The series is too short: {len(sample)} observations cannot support the {count} "
            f"parameters of {name}. Use a longer window, or a smaller model."
        )
    check_formulas(problem)
    for values, part in ((sample.values, ""), (problem.r, " until its last observation")):
        if np.ptp(values) <= 1e-12 * abs(values[0]):
            raise InputError(
                f"The series is constant at {values[0] - problem.shift:.6g}{part}, so it says "
                "nothing about dynamics. Use a window in which the rate moves."
            )
    if problem.model.positive and sample.values.min() <= 0:
        where = listing(sample.labels(np.flatnonzero(sample.values <= 0)))
        lowest = sample.values.min() - problem.shift
        enough = enough_shift(lowest)
        floor = f"above {-problem.shift:g}, given the shift" if problem.shift else "above zero"
        raise InputError(
            f"{name} needs rates {floor}, but the series is not at {where} (lowest {lowest:.6g}). "
            "Give a shift, such as ",
            Use(shift=enough),
            ", or use vasicek, which allows any rate.",
            lowest=float(lowest),
        )
