"""What a step read from the store."""

from dataclasses import dataclass


@dataclass
class Reads:
    """The parts of the store that were read."""
