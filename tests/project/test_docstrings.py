"""Every public function, class and method is documented in numpy style, and its example runs."""

import doctest
import enum
import inspect
import re

import pytest

import termstruct as ts
from tests.project.public import (
    exported,
    members,
    request_members,
    requests,
    results,
    store_methods,
)

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def documented():
    """Each public object once, by where it is defined. An override may inherit its docstring."""
    named = [*exported().values(), *results().values(), *store_methods().values()]
    found = {f"{each.__module__}.{each.__qualname__}": each for each in named}
    found |= {"steps": ts.steps} | request_members()
    for cls in filter(inspect.isclass, named):
        for name in members(cls):
            owners = [owner for owner in cls.__mro__ if name in vars(owner)]
            stated = (owner for owner in owners if getattr(owner, name).__doc__)
            owner = next(stated, owners[-1])
            if owner.__module__.startswith("termstruct."):
                found[f"{owner.__module__}.{owner.__qualname__}.{name}"] = members(owner)[name]
    return {name.removeprefix("termstruct."): each for name, each in sorted(found.items())}


OBJECTS = documented()


def sections(text):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described(section):
    """The names that a section lists, each with a description under it."""
    entries = re.findall(r"^([*\w][*\w, ]*?)(?: :.*)?\n +\S", section, flags=re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", OBJECTS)
def test_docstring_is_complete(name):
    each = OBJECTS[name]
    assert each.__doc__
    if not callable(each) or (inspect.isclass(each) and issubclass(each, Exception)):
        return
    found, signature = sections(inspect.cleandoc(each.__doc__)), inspect.signature(each)
    arguments = {p for p in signature.parameters if p not in ("self", "cls") and p[0] != "_"}
    listed = described(found.get("Parameters", "") + found.get("Attributes", ""))
    assert arguments <= listed or isinstance(each, enum.EnumType), arguments - listed
    if inspect.isfunction(each) and signature.return_annotation not in (None, "None"):
        assert "Returns" in found or "Yields" in found
    assert ">>>" in found.get("Examples", "")


def test_every_option_has_a_help_that_leaves_the_rest_to_its_declaration():
    helps = {each.help for kind in requests().values() for each in kind.options.values()}
    assert [text for text in helps if not text.endswith(".")] == []
    assert [text for text in helps if re.search(r"Repeatable|be repeated|\[default", text)] == []


@pytest.fixture
def folder(request, tmp_path, monkeypatch):
    """An example that names a file runs in a copy of the demo's folder."""
    if re.search(r"\.(db|csv|toml)\b", OBJECTS[request.node.callspec.params["name"]].__doc__):
        request.getfixturevalue("demo_cli")
    else:
        monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore::termstruct.errors.TermstructWarning")
@pytest.mark.parametrize(
    "name", [n for n, each in OBJECTS.items() if ">>>" in (each.__doc__ or "")]
)
def test_example_runs(name, folder):
    import numpy as np
    import pandas as pd

    scope = {"np": np, "pd": pd, "ts": ts}
    example = doctest.DocTestParser().get_doctest(OBJECTS[name].__doc__, scope, name, None, 0)
    assert doctest.DocTestRunner(optionflags=FLAGS).run(example).failed == 0
