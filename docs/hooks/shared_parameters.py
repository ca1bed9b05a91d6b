"""Keeps a docstring's line ``start, end`` as one entry of the reference.

griffe would repeat the description for each name, and give them all the first one's type.
"""

import re
from itertools import groupby

import griffe


class SharedParameters(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is None:
            return
        if (new := obj.members.get("__new__")) and "__init__" not in obj.members:
            # griffe looks for a class's parameters in __init__ alone.
            obj.set_member("__init__", griffe.Function("__init__", parameters=new.parameters))
        for section in obj.docstring.parsed:
            if isinstance(section, griffe.DocstringSectionParameters):
                groups = groupby(section.value, key=lambda entry: entry.description)
                section.value = [_joined(list(group), obj.docstring.value) for _, group in groups]


def _joined(group: list[griffe.DocstringParameter], text: str) -> griffe.DocstringParameter:
    if len(group) == 1:
        return group[0]
    names = ", ".join(entry.name for entry in group)
    stated = re.search(rf"^{re.escape(names)} : (.*)", text, flags=re.MULTILINE)
    return griffe.DocstringParameter(
        names, description=group[0].description, annotation=stated[1] if stated else None
    )
