"""What a simulation is given."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from basepoint.io.network.folder import DispatchFolder
from processors.commitment.day_ahead.passes import ClearedDay
from processors.commitment.search import DEFAULT_GAP, SearchOptions

Clearing: TypeAlias = Callable[[SearchOptions], ClearedDay]
DEFAULT_SEARCH = SearchOptions(DEFAULT_GAP, 600, time.monotonic)


def _silently(clear: Clearing, options: SearchOptions) -> ClearedDay:
    return clear(options)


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
    options: SearchOptions = DEFAULT_SEARCH
    """For each search of the day-ahead market and of RTC."""
    searching: Callable[[Clearing, SearchOptions], ClearedDay] = _silently
    """Runs the day-ahead market, which may take minutes. The command line shows its progress meanwhile."""
