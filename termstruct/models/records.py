"""Models as plain JSON values, and back."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from inspect import isabstract
from typing import Any, ClassVar, Self

import numpy as np

from termstruct.curves import Curve
from termstruct.curves.records import curve_from_record
from termstruct.errors import UnsupportedError, choose


class Recorded:
    """A dataclass that is stored as its fields: numbers, arrays, dates, curves and other models.

    A model that its fields cannot rebuild overrides both methods.
    """

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "name" not in cls.__dict__:
            cls.name = cls.__name__

    def to_record(self) -> dict[str, Any]:
        """The model as plain JSON values.

        Returns
        -------
        dict
            The model's name under ``"model"``, and its fields. ``model_from_record`` reads it.

        Examples
        --------
        >>> ts.Merton(alpha=0.001, sigma=0.01).to_record()
        {'model': 'merton', 'alpha': 0.001, 'sigma': 0.01}
        """
        if not is_dataclass(self):
            raise UnsupportedError(f"Decorate the model {self.name} with @dataclass(frozen=True).")
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.init}
        if "model" in values:
            values["inner"] = values.pop("model")
        return {"model": type(self).name, **{key: _encode(each) for key, each in values.items()}}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Rebuild a model of this class.

        Parameters
        ----------
        record : mapping
            What ``to_record`` gave.

        Returns
        -------
        Model or TermStructureModel
            The model, exactly as it was.

        Examples
        --------
        >>> ts.Merton.from_record({"model": "merton", "alpha": 0.001, "sigma": 0.01})
        Merton(alpha=0.001, sigma=0.01)
        """
        values = {key: _decode(each) for key, each in record.items() if key != "model"}
        if "inner" in values:
            values["model"] = values.pop("inner")
        return cls(**values)


def model_from_record(record: Mapping[str, Any]) -> Any:
    """The ``Model`` or ``TermStructureModel`` whose ``to_record()`` gave this.

    A user's class is found by its name, once the running program has defined it.
    """
    # The built-in models come last and so win, even over an estimator's stand-in of the same name.
    classes = sorted(
        _concrete(Recorded), key=lambda cls: cls.__module__.startswith("termstruct.models.")
    )
    known = {cls.name: cls for cls in classes}
    return known[choose(record["model"], known, "model")].from_record(record)


def _concrete(parent: type[Recorded]) -> Iterator[type[Recorded]]:
    for child in parent.__subclasses__():
        if not isabstract(child) and not child.name.startswith("_"):
            yield child
        yield from _concrete(child)


def _encode(value: object) -> object:
    if isinstance(value, Recorded):
        return value.to_record()
    if isinstance(value, Curve):
        return {"curve": value.to_record()}
    if isinstance(value, dt.date):
        return {"date": value.isoformat()}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, tuple | list):
        return [_encode(each) for each in value]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, int | float | str):
        return value
    raise UnsupportedError(f"A model that holds a {type(value).__name__} cannot be stored.")


def _decode(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return tuple(_decode(each) for each in value)
    if not isinstance(value, Mapping):
        return value
    if "model" in value:
        return model_from_record(value)
    if "curve" in value:
        return curve_from_record(value["curve"])
    if "date" in value:
        return dt.date.fromisoformat(value["date"])
    return np.array(value["array"], dtype=float)
