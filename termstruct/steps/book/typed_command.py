"""The command that a user typed, so that a warning can give it back mended."""

import shlex
from dataclasses import dataclass


@dataclass(frozen=True)
class TypedCommand:
    """``program`` is the words before the command, and ``words`` the rest but the model options."""

    program: tuple[str, ...] = ("termstruct",)
    words: tuple[str, ...] = ()

    def again(self, *options: str) -> str:
        """The same command with these model options, as a clause of advice."""
        if not self.words:
            return f"price with {shlex.join(options)}"
        return self.other(*self.words, *options)

    def other(self, *words: str) -> str:
        """Another command on the same store, as a clause of advice."""
        return f"run `{shlex.join([*self.program, *words])}`"
