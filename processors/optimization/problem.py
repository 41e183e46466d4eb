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
    """The input of one run, which the code calls a case: network, time points, units, load and requirements."""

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
    """The zones in which a maximum generation pickup applies. Empty means all zones."""
    losses: bool = True
    operating_point: Array | None = None
    """The injections by bus about which losses are linearised. Without one, a lossless solve finds it."""

    @cached_property
    def minutes(self) -> Array:
        """The minutes from the previous time point to each one, as a column."""
        return np.asarray(np.diff([self.start, *self.points])[:, None] / MINUTE)

    @cached_property
    def weights(self) -> Array:
        """The weight of each time point in the objective: its length divided by that of the first."""
        return np.asarray(self.minutes / self.minutes[0])
