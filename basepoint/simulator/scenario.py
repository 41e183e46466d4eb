"""What a simulation is given."""

from dataclasses import dataclass

from basepoint.networks.folder import Folder


@dataclass(frozen=True)
class Scenario:
    folder: Folder
    start: int
    end: int
    seed: int = 0
    losses: bool = True
    ideal: bool = False
    """Units sit on their base points, and load on its forecast."""
    day_ahead: bool = True
