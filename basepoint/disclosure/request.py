"""What a disclosure is asked to hold."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Request:
    """One participant's data for the market days from `start` up to `end`, which are midnights."""

    participant: str
    start: int
    end: int
    resources: Sequence[str] = ()
    """Empty for all that it has."""
    recipient: str = ""
    reason: str = ""
