"""Advice that is tried before it is offered.

A reader that cannot go on raises ``ReadingError`` with the options that might help. ``advised``
reads the file again under each, and the message keeps only those that get further.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from termstruct.codes import Code
from termstruct.errors import InputError
from termstruct.notices import Notice, Part, Use, joined

Options = TypeVar("Options")
Result = TypeVar("Result")

_FURTHER_QUESTIONS = 2


@dataclass(frozen=True)
class Remedy:
    """An option, by its Python keyword, and the value to try it with."""

    option: str
    value: Any
    when: str = ""
    """The case in which it is the right one, as a clause: ``if they are half-yearly``."""
    last_resort: bool = False
    """It only switches a check off, so it is not offered beside one that passes the check."""
    instead: bool = False
    """It is only worth trying in place of another value that the user gave."""

    @property
    def use(self) -> Use:
        """As a part of a notice."""
        return Use(**{self.option: self.value})

    @property
    def subject(self) -> tuple[str, ...]:
        """What it decides. Two remedies with one subject exclude each other."""
        return (self.option, *self.value) if isinstance(self.value, Mapping) else (self.option,)

    def applied(self, options: Any, table: Any) -> tuple[Any, Any]:
        """A reader's options (a dataclass) and its table options, with this one added."""
        if hasattr(options, self.option):
            return replace(options, **{self.option: self.value}), table
        value = self.value
        if isinstance(value, Mapping):
            value = {**(table.get(self.option) or {}), **value}
        return options, {**table, self.option: value}


def choices(option: str, *values: object) -> list[Remedy]:
    """One remedy for each value of an option."""
    return [Remedy(option, value) for value in values]


def other_values(options: Mapping[str, Sequence[object]]) -> list[Remedy]:
    """Remedies that replace a value which the user may have given wrongly."""
    return [
        Remedy(name, value, instead=True) for name, values in options.items() for value in values
    ]


def ignoring(field: str) -> Remedy:
    """The remedy of not reading a field."""
    return Remedy("columns", {field: ""}, "to ignore that column", last_resort=True)


class ReadingError(InputError):
    """A file cannot be read as it stands, and an option may change that.

    ``evidence`` names the kinds of confirmation (see ``Reading.confirmed``) under which the one
    remedy that works is taken without asking. ``otherwise`` is the advice where none works.
    """

    usual_code = Code.AMBIGUOUS_FILE

    def __init__(
        self,
        problem: str,
        remedies: Sequence[Remedy] = (),
        *,
        otherwise: str = "Correct the file.",
        evidence: Sequence[str] = (),
        separator: str = " ",
    ) -> None:
        self.problem, self.remedies, self.separator = problem, tuple(remedies), separator
        self.otherwise, self.evidence = otherwise, tuple(evidence)
        offered = [each for each in remedies if not each.instead]
        advice = _offer(offered) if offered else otherwise
        super().__init__(
            problem,
            separator * bool(advice),
            advice,
            choices=[each.use.options for each in offered],
        )


def _offer(remedies: Sequence[Remedy]) -> Notice:
    rivals = len(remedies) > 1 and len({each.option for each in remedies}) == 1
    offers = (phrase(each.use, f" ({each.when})" * bool(each.when)) for each in remedies)
    return phrase("Say which with " if rivals else "Try ", joined(" or ", offers), ".")


def phrase(*parts: Part) -> Notice:
    """Words that name an option or a step, to become part of a message."""
    return Notice(Code.REMARK, *parts)


class MissingError(InputError):
    """Only the user can supply what is missing, such as the market or the day."""

    usual_code = Code.MISSING_FACT


def advised(
    read: Callable[[Options, Any], Result], options: Options, table: Mapping[str, Any]
) -> Result:
    """``read(options, table)``; or the one other reading that the file confirms; or tried advice.

    A result can be confirmed if it has ``confirmed`` and ``notes``, as a ``Reading`` has.
    """
    try:
        return read(options, table)
    except ReadingError as caught:
        error = caught
    working: list[Remedy] = []
    confirmed: list[tuple[Remedy, str]] = []
    for remedy in sorted(error.remedies, key=lambda each: each.last_resort):
        if remedy.last_resort and working:
            break
        proofs = _trial(read, options, table, remedy, set())
        if proofs is not None:
            working.append(replace(remedy, instead=False))
            confirmed += [(remedy, proof) for proof in proofs if proof in error.evidence][:1]
    if len(confirmed) != 1:
        raise ReadingError(
            error.problem, working, otherwise=error.otherwise, separator=error.separator
        ) from None
    [(remedy, proof)] = confirmed
    result: Any = advised(read, *remedy.applied(options, table))
    note = Notice(Code.READ_AS, "Read as with ", remedy.use, f": only that fits {proof}.")
    noted: Result = replace(result, notes=[*result.notes, note])
    return noted


def _trial(
    read: Callable[[Any, Any], Any],
    options: Any,
    table: Any,
    remedy: Remedy,
    decided: set[tuple[str, ...]],
) -> Sequence[str] | None:
    """What confirms the reading under a remedy; None if the remedy gets no further.

    It gets further if the file then loads, bar a few bad rows, or raises another question that can
    be answered.
    """
    if remedy.instead and getattr(options, remedy.option, table.get(remedy.option)) is None:
        return None
    changed = remedy.applied(options, table)
    if changed == (options, table) or remedy.subject in decided:
        return None
    options, table = changed
    if hasattr(options, "skip_bad_rows"):
        options = replace(options, skip_bad_rows=True)
    try:
        return getattr(read(options, table), "confirmed", ())
    except MissingError:
        return ()
    except ReadingError as error:
        decided = decided | {remedy.subject}
        further = [each for each in error.remedies if not each.last_resort] * (
            len(decided) <= _FURTHER_QUESTIONS
        )
        outcomes = [_trial(read, options, table, each, decided) for each in further]
        passed = [proofs for proofs in outcomes if proofs is not None]
        return [proof for proofs in passed for proof in proofs] if passed else None
    except InputError:
        return None
