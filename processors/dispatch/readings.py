"""Meter readings by unit, kept as the frames in which they came."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from schemas.tables import Array

_START = itemgetter(0)


class Readings:
    """Each unit's readings over time, such as its output or its stored energy."""

    def __init__(self) -> None:
        self._frames: dict[int, list[tuple[int, int, Array]]] = defaultdict(list)

    def add(self, unit: int, start: int, step_ms: int, values: Sequence[float]) -> None:
        insort(self._frames[unit], (start, step_ms, np.array(values)), key=_START)

    def at(self, instant: int, units: int, *, held: bool = False) -> tuple[Array, Array]:
        """The time and value of each unit's last reading by then, or NaN. `held` gives the time at which it ends."""
        times, values = np.full((2, units), np.nan)
        for unit, frames in self._frames.items():
            if begun := bisect_right(frames, instant, key=_START):
                start, step_ms, frame = frames[begun - 1]
                place = min((instant - start) // step_ms, len(frame) - 1)
                times[unit], values[unit] = start + (place + held) * step_ms, frame[place]
        return times, values

    def forget(self, before: int) -> None:
        for frames in self._frames.values():
            del frames[: max(bisect_right(frames, before, key=_START) - 1, 0)]
