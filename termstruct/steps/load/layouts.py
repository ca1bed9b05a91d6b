"""Using a saved layout in a load, and saving the options of a load that worked."""

from collections.abc import Callable, Mapping
from functools import cache, wraps
from typing import Any

from termstruct.db import Store
from termstruct.db.layouts import Layout
from termstruct.errors import InputError, StoreError
from termstruct.steps.load.load import IngestOutcome, Opener

Workflow = Callable[..., IngestOutcome]

# These belong to one load, and say nothing of how a kind of file is laid out.
_NOT_SAVED = frozenset(
    {
        "date",
        "start",
        "end",
        "terms",
        "update_terms",
        "skip_bad_rows",
        "once",
        "dry_run",
        "progress",
    }
)


def with_layouts(kind: str) -> Callable[[Workflow], Workflow]:
    """Give a load the keywords ``layout`` and ``save_layout``. Options given outrank a layout's."""

    def decorate(load: Workflow) -> Workflow:
        @wraps(load)
        def loaded(
            store: Store | Opener,
            sources: Any,
            *,
            layout: str | None = None,
            save_layout: str | None = None,
            **options: Any,
        ) -> IngestOutcome:
            if save_layout is not None and not save_layout.strip():
                raise InputError("A layout needs a name.")
            given = laid_out(store, kind, layout, options)
            opener: Opener = (lambda: store) if isinstance(store, Store) else cache(store)
            outcome = load(store if isinstance(store, Store) else opener, sources, **given)
            if save_layout is not None and not given.get("dry_run"):
                outcome.notes.append(save(opener(), kind, save_layout, given))
            return outcome

        return loaded

    return decorate


def laid_out(
    store: Store | Opener, kind: str, layout: str | None, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The options that were given, over those of the layout, if one is named."""
    given = {name: value for name, value in options.items() if _is_given(value)}
    return given if layout is None else _beneath(given, _saved(store, kind, layout))


def save(store: Store, kind: str, name: str, options: Mapping[str, Any]) -> str:
    """Keep options as a layout, and return a line that says so."""
    kept = {key: value for key, value in options.items() if key not in _NOT_SAVED}
    store.layouts.save(Layout(name, kind, kept))
    return f"Saved the layout {name!r}: use it with --layout."


def _is_given(value: object) -> bool:
    return value is not None and value is not False and value not in ((), [], {})


def _saved(store: Store | Opener, kind: str, name: str) -> Layout:
    if not isinstance(store, Store):
        raise StoreError(f"There is no store yet, and so no layout {name!r}. Check --db.")
    layout = store.layouts.load(name)
    if layout.kind != kind:
        raise InputError(f"The layout {name!r} is for {layout.kind}, not {kind}.")
    return layout


def _beneath(given: dict[str, Any], layout: Layout) -> dict[str, Any]:
    merged = {**layout.options, **given}
    for name in {"columns", "where"} & given.keys() & layout.options.keys():
        merged[name] = {**layout.options[name], **given[name]}
    return merged
