"""The units as the commitment model sees them, whether they come from a market or from a pglib-uc instance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from schemas.tables import Array

_ROUNDING = 1e-9


@dataclass(frozen=True)
class InitialStatus:
    """What each unit is doing when the horizon begins."""

    on: Array
    hours: Array
    """How long it has been on, or off. It may be infinite."""
    mw: Array
    """NaN leaves the first period's output free."""


@dataclass(frozen=True)
class StartUpCosts:
    """What a start costs, by unit and row. Rows rise in hours off, and never fall in cost."""

    hours_off: Array
    cost: Array

    @classmethod
    def of(cls, units: Sequence[Mapping[float, float]]) -> "StartUpCosts":
        """From each unit's cost by hours off. A unit's last row is repeated to fill the axis."""
        width = max(map(len, units), default=1)
        rows = [sorted(costs.items()) for costs in units]
        table = np.array([row + row[-1:] * (width - len(row)) for row in rows], float).reshape(len(rows), width, 2)
        return cls(table[..., 0], table[..., 1])

    def after(self, hours_off: Array) -> Array:
        """The row with the most hours that the unit has been off, or else the first. Units are the last axis."""
        reached = self.hours_off <= hours_off[..., None] + _ROUNDING
        return np.asarray(np.where(reached, self.cost, self.cost[:, :1]).max(axis=-1))


@dataclass(frozen=True)
class CommitmentUnits:
    """The limits and costs of the units over equal periods. Arrays are by period and unit, unless they say."""

    period_hours: float
    low_mw: Array
    high_mw: Array
    min_gen_cost: Array
    """In $/h, for running at `low_mw`."""
    to_mw: Array
    price: Array
    """The offer, with rising steps in a third axis. Only the part between the limits counts."""
    must_on: Array
    must_off: Array
    """It cuts a minimum run time short. A unit that is decided in every period has no minimum times at all."""
    ramp_up_mw: Array
    ramp_down_mw: Array
    """How far output above the minimum may move from the period before."""
    start_limit_mw: Array
    stop_limit_mw: Array
    """The most that a unit may give in the period of a start, and in the period before a stop."""
    min_run_hours: Array
    min_down_hours: Array
    """By unit."""
    start_ups: StartUpCosts
    initial: InitialStatus

    @cached_property
    def range_mw(self) -> Array:
        return np.asarray(self.high_mw - self.low_mw)

    @cached_property
    def decided(self) -> Array:
        """By unit: no period is left for the model to decide."""
        return np.asarray((self.must_on | self.must_off).all(axis=0))

    def periods(self, hours: Array) -> Array:
        """The hours as whole periods of the horizon, rounded up."""
        return np.asarray(np.clip(np.ceil(hours / self.period_hours - _ROUNDING), 0, len(self.low_mw)).astype(int))

    def within_initial(self, minimum_hours: Array) -> Array:
        """The periods that begin before a unit has had its initial status for this long."""
        return np.asarray(np.arange(len(self.low_mw))[:, None] < self.periods(minimum_hours - self.initial.hours))

    def status_bounds(self) -> tuple[Array, Array]:
        """Where each unit must be on, and where it may be. Time before the horizon counts toward its minimum times."""
        interrupted = np.logical_or.accumulate(self.must_off)
        running = self.initial.on & self.within_initial(self.min_run_hours) & ~interrupted
        resting = ~self.initial.on & self.within_initial(self.min_down_hours) & ~np.logical_or.accumulate(self.must_on)
        return self.must_on | running, ~(self.must_off | resting)

    def start_costs(self, on: Array) -> Array:
        """The dollars of each start in a commitment."""
        costs, was_on = np.zeros(on.shape), self.initial.on
        hours_off = np.where(was_on, 0.0, self.initial.hours)
        for period, is_on in enumerate(on):
            costs[period] = self.start_ups.after(hours_off) * (is_on & ~was_on)
            was_on, hours_off = is_on, np.where(is_on, 0.0, hours_off + self.period_hours)
        return costs

    def cost(self, on: Array, mw: Array) -> float:
        """The dollars of a schedule: starts, minimum generation and energy."""
        hourly = self.min_gen_cost + offer_cost(self.to_mw, self.price, self.low_mw, np.maximum(mw, self.low_mw))
        return float(self.start_costs(on).sum() + (hourly * on).sum() * self.period_hours)


def step_widths(to_mw: Array, low_mw: Array, high_mw: Array) -> Array:
    """The MW of each step of an offer that lie between two outputs."""
    return np.diff(np.clip(to_mw, low_mw[..., None], high_mw[..., None]), axis=-1, prepend=low_mw[..., None])


def offer_cost(to_mw: Array, price: Array, from_mw: Array, mw: Array) -> Array:
    """The $/h of moving along an offer from one output to another, which may be the lower."""
    widths = step_widths(to_mw, np.minimum(from_mw, mw), np.maximum(from_mw, mw))
    return np.asarray(np.sign(mw - from_mw) * (widths * price).sum(axis=-1))
