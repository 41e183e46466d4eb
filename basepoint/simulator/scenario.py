"""What a simulation is given."""

from dataclasses import dataclass

from basepoint.io.network.folder import DispatchFolder


@dataclass(frozen=True)
class Scenario:
    """The system, the span of time and the options of one simulation."""

    folder: DispatchFolder
    start: int
    end: int
    seed: int = 0
    losses: bool = True
    ideal: bool = False
    """Units sit on their base points, and load on its forecast."""
    day_ahead: bool = True
