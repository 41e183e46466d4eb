"""Automatic generation control: every six seconds, each regulating unit's share of the area control error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from processors.dispatch.dispatcher import BindingInterval
from processors.dispatch.results import megawatts
from processors.optimization.modes import PICKUPS
from schemas.market_time import MINUTE, TICK
from schemas.tables import Array, Table, TableSchema

GAIN = 0.15
"""The part of the area control error that one tick corrects. Units lag by several ticks, so more would overshoot."""


def share(total_mw: float, rates: Array, low_mw: Array, high_mw: Array) -> Array:
    """Splits a total in proportion to `rates`. What a unit at a bound cannot take goes to the others."""
    knees = np.concatenate([low_mw / rates, high_mw / rates])
    knees.sort()
    totals = np.minimum(np.maximum(knees[:, None] * rates, low_mw), high_mw).sum(axis=1)
    return np.asarray(np.minimum(np.maximum(np.interp(total_mw, totals, knees) * rates, low_mw), high_mw))


def regulate(offsets_mw: Array, control_error_mw: float, rates: Array, down_mw: Array, up_mw: Array) -> Array:
    """The next tick's distance of each signal from its ramped base point.

    The error is positive when supply exceeds demand, and rates are MW a minute. An offset moves no faster than its
    rate, unless its range from `down_mw` to `up_mw` has shrunk past it.
    """
    move = rates * (TICK / MINUTE)
    low = np.minimum(np.maximum(offsets_mw - move, down_mw), up_mw)
    high = np.maximum(np.minimum(offsets_mw + move, up_mw), down_mw)
    return share(offsets_mw.sum() - GAIN * control_error_mw, rates, low, high)


def ticks(start: int, end: int) -> Array:
    """When signals are sent in an interval: at its start, and at each six-second mark."""
    return np.array([start, *range(start // TICK * TICK + TICK, end, TICK)])


def sample_rows(schema: TableSchema, names: Sequence[str], which: Array, times: Array, end: int, mw: Array) -> Table:
    """Signals or telemetry of the names that `which` marks. `mw` is by time and name."""
    chosen = np.flatnonzero(which)
    return Table.coded(
        schema,
        names,
        resource=np.repeat(chosen, len(times)),
        time=np.tile(times, len(chosen)),
        hold_ms=np.tile(np.diff(times, append=end), len(chosen)),
        mw=megawatts(mw[:, chosen].T.ravel()),
    )


@dataclass(frozen=True)
class RegulationPlan:
    """What AGC needs to know of one dispatch interval. Arrays are by unit."""

    start: int
    reached_at: int
    """When the ramp from `origin_mw` reaches the base point."""
    losses_mw: float
    origin_mw: Array
    base_point_mw: Array
    capacity_mw: Array
    """0 in a pickup, which suspends regulation."""
    rate: Array
    lol_mw: Array
    uol_mw: Array

    @classmethod
    def of(cls, binding: BindingInterval, ramped_mw: Array, output_mw: Array) -> Self:
        """The ramp goes on from the last ramped base point. In a pickup it starts from the unit's output."""
        run, point, pickup = binding.run, binding.point, binding.mode in PICKUPS
        fleet = run.case.fleet
        base_point, origin = run.base_points_mw[point], output_mw if pickup else ramped_mw
        return cls(
            binding.start,
            run.case.points[point],
            float(run.schedules.energy[point].sum() + run.shortage_mw[point] - run.case.load_mw[point].sum()),
            np.where(np.isnan(origin), base_point, origin),
            base_point,
            megawatts(run.schedules.regulation[point]) * (not pickup),
            fleet.regulation_rate[point],
            fleet.lol_mw[point],
            fleet.uol_mw[point],
        )

    def ramped_mw(self, instants: Array) -> Array:
        """The ramped base points, by instant and unit."""
        progress = np.minimum((instants - self.start) / (self.reached_at - self.start), 1)
        return np.asarray(self.origin_mw + progress[:, None] * (self.base_point_mw - self.origin_mw))

    def ranges_mw(self, ramped_mw: Array) -> tuple[Array, Array]:
        """How far below and above its ramped base point each unit's signal may be."""
        down = np.clip(self.lol_mw - ramped_mw, -self.capacity_mw, 0)
        return down, np.clip(self.uol_mw - ramped_mw, 0, self.capacity_mw)
