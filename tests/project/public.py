"""What counts as public: the exported names, what their functions return, and their methods."""

import inspect
import re
import sys
from functools import cached_property

import termstruct as ts
import termstruct.bonds
from termstruct import instruments
from termstruct.steps.request import Request

# Of a store's parts, only the methods that the manual describes are promised.
STORE_METHODS = {
    "quotes.Quotes": ["load"],
    "rates.Rates": ["load"],
    "curves.Curves": ["load", "history"],
    "estimates.Estimates": ["load", "bootstrap"],
    "valuations.Valuations": ["load", "latest"],
}


def exported():
    """The exported functions and classes, by the name that a program uses."""
    found = {f"ts.{name}": getattr(ts, name) for name in sorted(ts.__all__)}
    bonds = {f"bonds.{name}": getattr(termstruct.bonds, name) for name in termstruct.bonds.__all__}
    del found["ts.steps"]
    return found | bonds | {"ts.steps.StepResult": ts.steps.StepResult}


def requests():
    """The request classes of ``ts.steps``. A request's docstring is its command's help."""
    found = {f"ts.steps.{name}": getattr(ts.steps, name) for name in sorted(ts.steps.__all__)}
    return {name: each for name, each in found.items() if each is not ts.steps.StepResult}


def request_members():
    """What every request has besides its options."""
    return {f"request.{name}": each for name, each in members(Request).items()}


def kind_records():
    """What the guide to adding an instrument imports."""
    names = ("Figure", "Kind", "KindTable", "Term", "add_kind")
    return {f"instruments.{name}": getattr(instruments, name) for name in names}


def results():
    """Our own classes that an exported function returns, and that are not exported themselves."""
    named, found = list(exported().values()), {}
    for function in filter(inspect.isfunction, named):
        scope = vars(sys.modules[function.__module__])
        for word in re.findall(r"\w+", str(function.__annotations__.get("return"))):
            each = scope.get(word)
            if inspect.isclass(each) and _ours(each) and each not in named:
                found[each.__name__] = each
    return dict(sorted(found.items()))


def members(cls):
    """A class's public methods and properties that we define, inherited ones too."""
    found = {}
    for owner in filter(_ours, reversed(cls.__mro__)):
        for name, member in vars(owner).items():
            if isinstance(member, classmethod | staticmethod):
                member = member.__func__
            is_property = isinstance(member, property | cached_property)
            if not name.startswith("_") and (is_property or inspect.isfunction(member)):
                found[name] = member
    return dict(sorted(found.items()))


def store_methods():
    found = {}
    for path, names in STORE_METHODS.items():
        module, name = path.split(".")
        cls = getattr(__import__(f"termstruct.db.{module}", fromlist=[name]), name)
        found |= {f"store.{module}.{each}": getattr(cls, each) for each in names}
    return found


def _ours(cls):
    return cls.__module__.startswith("termstruct.")
