"""Models by name."""

from collections.abc import Iterator, Mapping
from inspect import isabstract
from types import MappingProxyType

from termstruct.errors import InputError, choose
from termstruct.models.short_rate.base import Model
from termstruct.models.short_rate.cir import CIR
from termstruct.models.short_rate.ckls import CEV, CIRVR, CKLS, GBM, BrennanSchwartz, Dothan
from termstruct.models.short_rate.nonlinear import AitSahalia, AitSahaliaGeneral, InverseFeller
from termstruct.models.short_rate.svensson import VasicekSvensson
from termstruct.models.short_rate.vasicek import Merton, Vasicek

_BUILT_IN: tuple[type[Model], ...] = (
    *(Merton, Vasicek, CIR, Dothan, GBM, BrennanSchwartz, CIRVR, CEV, CKLS),
    *(AitSahalia, AitSahaliaGeneral, InverseFeller, VasicekSvensson),
)
MODELS: Mapping[str, type[Model]] = MappingProxyType({model.name: model for model in _BUILT_IN})


def model_class(model: str | type[Model]) -> type[Model]:
    """The class with this name, built in or defined by the running program; a class as it is."""
    if isinstance(model, type) and issubclass(model, Model):
        return model
    if not isinstance(model, str):
        raise InputError(f"Give a model's name or class, such as 'cir' or CIR, not {model!r}.")
    known = dict(MODELS)
    known.update({each.name: each for each in _users_models() if each.name not in MODELS})
    return known[choose(model, known, "model")]


def _users_models(parent: type = Model) -> Iterator[type[Model]]:
    child: type[Model]
    for child in parent.__subclasses__():
        if not child.__module__.startswith("termstruct.") and not isabstract(child):
            yield child
        yield from _users_models(child)


def build_model(model: str | type[Model], params: Mapping[str, float]) -> Model:
    """A model from names that a user typed, with an error that lists those it takes."""
    cls = model_class(model)
    names = [each.name for each in cls.parameters()]
    if not cls.accepts_theta and set(params) != set(names):
        given = ", ".join(params) or "none"
        raise InputError(f"{cls.name} takes {', '.join(names)}, but was given {given}.")
    return cls(**params)
