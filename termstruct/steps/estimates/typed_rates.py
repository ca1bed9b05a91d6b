"""A check on rates that a user types as decimals."""

import warnings

from termstruct.errors import DataWarning


def check_unit(name: str, rate: float | str | None) -> None:
    """Warn of a rate that was probably meant as percent."""
    if isinstance(rate, float) and abs(rate) > 0.5:
        message = f"{name} is a decimal, so {rate:g} means {100 * rate:g}%."
        warnings.warn(message, DataWarning, stacklevel=1)
