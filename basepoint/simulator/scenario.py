"""What a simulation is given."""

from collections.abc import Sequence
from dataclasses import dataclass

from processors.dispatch.market import Market
from schemas.dispatch import Behaviour
from schemas.tables import Table


@dataclass(frozen=True)
class Scenario:
    market: Market
    start: int
    end: int
    behaviours: Sequence[Behaviour] = ()
    day_ahead: Table | None = None
    """Schedules that replace those of the hourly run, for the resources that they name."""
    losses: bool = True
    ideal: bool = False
    """Units sit on their base points, and load on its forecast."""
    seed: int = 0
