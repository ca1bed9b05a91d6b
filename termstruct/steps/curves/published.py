"""Making the curves of a label's published values, and saying how near they are to the table."""

import math
from dataclasses import dataclass, field

from termstruct.curves.parametric import PARAMETERS
from termstruct.db import Store
from termstruct.db.curve_rows import DayOutcome
from termstruct.errors import counted, listing
from termstruct.parallel import Progress
from termstruct.steps.curves.fit import fit_days
from termstruct.steps.curves.fit_settings import asked_settings

_FAR_BP = 3.0
_ROUNDING_BP = 0.005
_SHOWN_WARNINGS = 3


@dataclass(frozen=True)
class MadeCurves:
    """What to tell the user, and the number of days for which there is no curve."""

    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    failed_days: int = 0


def check_method(kind: str, method: str | None, interpolation: str | None) -> None:
    """Refuse options that cannot make curves from this kind of values."""
    if options := _options(method, interpolation):
        asked_settings(kind, options)


def make_curves(
    store: Store,
    market: str,
    label: str,
    *,
    method: str | None = None,
    interpolation: str | None = None,
    progress: Progress | None = None,
) -> MadeCurves:
    """Make the curves of the new and revised days; with a method, also of those made otherwise."""
    last = store.published.dates(market, label)[-1]
    held = store.published.load(market, label, last, last).set_index("item")["value"]
    needed = PARAMETERS[:5] if held.get("beta3") == 0 else PARAMETERS
    if held.index.isin(PARAMETERS).any() and (lacking := [p for p in needed if p not in held]):
        return MadeCurves([f"The curves will be made once {listing(lacking)} are loaded too."])
    options = _options(method, interpolation) or None
    days = fit_days(store, market=market, label=label, options=options, progress=progress)
    failed = [day for day in days if day.status != "ok"]
    notes = [f"Made {counted(len(days) - len(failed), 'curve')}: market {market}, label {label}."]
    warnings = _fit_warnings(days)
    if fitted := [day for day in days if day.rmse_bp is not None]:
        distance, far = _distance(store, market, label, fitted)
        (warnings if far else notes).append(distance)
    if failed:
        dates = listing(day.date for day in failed)
        warnings.append(f"No curve could be made for {dates}. {failed[0].reason}")
    return MadeCurves(notes, warnings, len(failed))


def _options(method: str | None, interpolation: str | None) -> dict[str, str]:
    given = {"method": method, "interpolation": interpolation}
    return {name: value for name, value in given.items() if value is not None}


def _distance(store: Store, market: str, label: str, days: list[DayOutcome]) -> tuple[str, bool]:
    """A sentence on the gap between these days' curves and the table, and whether it is wide."""
    worst = store.curves.largest_error(market, label, [day.date for day in days])
    if abs(worst.error_bp) < _ROUNDING_BP:
        return "The curves reproduce the table exactly.", False
    rms = math.sqrt(sum((day.rmse_bp or 0.0) ** 2 for day in days) / len(days))
    text = (
        f"The {days[-1].method} curves are {rms:.2f} bp from the table (root mean square), and "
        f"at most {abs(worst.error_bp):.2f} bp, at {worst.id} on {worst.date}."
    )
    if abs(worst.error_bp) > _FAR_BP:
        return f"{text} The method bootstrap reproduces the table exactly.", True
    return text, False


def _fit_warnings(days: list[DayOutcome]) -> list[str]:
    """The fits' commonest warnings, each with its days."""
    found: dict[str, list[DayOutcome]] = {}
    for day in days:
        for message in day.warnings:
            found.setdefault(message, []).append(day)
    commonest = sorted(found, key=lambda message: -len(found[message]))[:_SHOWN_WARNINGS]
    return [f"{listing((day.date for day in found[text]), limit=3)}: {text}" for text in commonest]
