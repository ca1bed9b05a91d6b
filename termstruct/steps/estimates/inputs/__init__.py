"""Whether the stored data behind an estimate have been revised since it was made.

This package has a module for each kind of ``Inputs``. Its ``revised_days(store, estimate, inputs)``
lists, in ISO form, the days on which the store now differs from what the estimate saw.
"""

from importlib import import_module

from termstruct.db import Store
from termstruct.errors import listing
from termstruct.estimation import Estimate


def revised_inputs(store: Store, estimate: Estimate) -> list[str]:
    """A warning if the data that a stored estimate was fitted to have changed since."""
    if (inputs := estimate.inputs) is None:
        return []
    days = import_module(f"{__name__}.{inputs.kind}").revised_days(store, estimate, inputs)
    message = (
        f"Estimate {estimate.id} is out of date: the data behind {inputs.name!r} have changed on "
        f"{listing(sorted(days), limit=3)}. Estimate it again."
    )
    return [message] if days else []
