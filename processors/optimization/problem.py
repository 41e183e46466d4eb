"""Everything that one run is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from processors.optimization.demand_curves import Demand
from processors.optimization.fleet import Fleet, FleetState
from processors.optimization.network import Network
from schemas.dispatch import Mode
from schemas.market_time import MINUTE
from schemas.tables import Array


@dataclass(frozen=True)
class DispatchProblem:
    network: Network
    start: int
    points: Sequence[int]
    fleet: Fleet
    state: FleetState
    load_mw: Array
    """By time point and bus."""
    demands: Sequence[Sequence[Demand]]
    """By time point."""
    parameters: Mapping[str, Any]
    mode: Mode = Mode.NORMAL
    pickup_zones: Sequence[int] = ()
    """Where a maximum generation pickup applies. None are all."""
    losses: bool = True
    operating_point: Array | None = None
    """The injections by bus about which losses are linearised. Without one, a lossless solve finds it."""

    @cached_property
    def minutes(self) -> Array:
        """From the point before to each point, as a column."""
        return np.asarray(np.diff([self.start, *self.points])[:, None] / MINUTE)

    @cached_property
    def weights(self) -> Array:
        """What a point's $/h count for in the objective: its length over the first's."""
        return np.asarray(self.minutes / self.minutes[0])
