"""The dispatch limits of both passes (17.1.2.1.2), and what each unit is in a state to supply."""

from dataclasses import dataclass, replace

import numpy as np

from processors.optimization.fleet import INSTANT_RATE, FleetState, stored_mwh
from processors.optimization.modes import PICKUPS
from processors.optimization.problem import DispatchProblem
from schemas.dispatch import Mode
from schemas.tables import Array

QUICK_START_MINUTES = 10


@dataclass(frozen=True)
class Limits:
    """The range in which each unit may be dispatched, and its operating state. Arrays are by time point and unit."""

    low_mw: Array
    high_mw: Array
    floor_mw: Array
    ceiling_mw: Array
    """The operating range, after forecasts and derates."""
    step_mw: Array
    """How far the unit can ramp from the point before."""
    dispatchable: Array
    """On line, within its operating range, and following base points at its response rate."""
    startable: Array
    """Off line, but free to take any output."""
    starting: Array
    stopping: Array


def _within(values: Array, low: Array, high: Array) -> Array:
    return np.asarray(np.minimum(np.maximum(values, low), high))


def physical_limits(case: DispatchProblem) -> Limits:
    """The limits of the physical pass, which sets base points (17.1.2.1.2.1)."""
    fleet, state = case.fleet, case.state
    rate = fleet.emergency_rate if case.mode in PICKUPS else fleet.response_rate
    step = rate * case.minutes
    uol = np.where(_in_max_gen_pickup(case), fleet.emergency_uol_mw, fleet.uol_mw)
    ceiling = np.where(fleet.fixed, uol, np.fmin(uol, np.maximum(fleet.schedule_mw, np.minimum(fleet.lol_mw, 0))))
    floor = np.where(fleet.intermittent, np.minimum(ceiling, 0), np.minimum(fleet.lol_mw, ceiling))
    startable = ~fleet.online & ~fleet.out & ~fleet.fixed & (fleet.start_minutes <= QUICK_START_MINUTES)
    if case.mode is Mode.BASE_POINTS_ASAP:
        startable = np.zeros_like(startable)
    blocked = fleet.online & fleet.fixed_block & ~fleet.fixed
    free = fleet.online & fleet.intermittent & ~fleet.fixed
    scheduled = fleet.online & (fleet.fixed | fleet.lesr)

    # The range that each unit should be in. A unit that is outside it ramps toward it as fast as it can.
    schedule = _within(np.nan_to_num(fleet.schedule_mw), np.minimum(floor, 0), ceiling)
    wanted_low = np.where(scheduled, schedule, np.where(blocked, ceiling, floor)) * fleet.online
    wanted_high = np.where(scheduled, schedule, ceiling) * (fleet.online | startable)
    jumps = blocked | free | startable | fleet.out | fleet.lesr | fleet.transaction

    # 17.1.2.1.2.1.1: start from the last base point, or as near it as the metered output could have come.
    reach = rate[0] * np.nan_to_num(state.meter_age_minutes)
    origin = np.fmin(np.fmax(state.base_point_mw, state.metered_mw - reach), state.metered_mw + reach)
    origin = np.where(np.isnan(state.base_point_mw), state.metered_mw, origin)
    lowest, highest = np.where(np.isnan(origin), -np.inf, origin), np.where(np.isnan(origin), np.inf, origin)
    low, high = np.empty_like(step), np.empty_like(step)
    level = energy_level(case)
    for point, minutes in enumerate(case.minutes[:, 0]):
        down = np.where(jumps[point], -np.inf, np.minimum(lowest - step[point], ceiling[point]))
        up = np.where(jumps[point], np.inf, np.maximum(highest + step[point], np.minimum(floor[point], 0)))
        lowest, highest = _within(wanted_low[point], down, up), _within(wanted_high[point], down, up)
        if (held := fleet.stores[point] & scheduled[point]).any():
            middle = (fleet.min_mwh[point] + fleet.max_mwh[point]) / 2
            recentre = (level - middle) * 60 / max(case.parameters["lesr_recentre_minutes"], minutes)
            wanted = _within(np.where(fleet.lesr[point], recentre, highest), floor[point], ceiling[point])
            room = (fleet.max_mwh[point] - level) / fleet.efficiency[point]
            possible = _within(wanted, -room * 60 / minutes, (level - fleet.min_mwh[point]) * 60 / minutes)
            lowest, highest = np.where(held, possible, lowest), np.where(held, possible, highest)
            level = level + held * stored_mwh(possible, minutes / 60, fleet.efficiency[point])
        low[point], high[point] = lowest, highest

    # Storage can always stop, so that an empty or full one never makes the run infeasible.
    can_stop = fleet.stores & ~scheduled
    low, high = np.where(can_stop, np.minimum(low, 0), low), np.where(can_stop, np.maximum(high, 0), high)
    starting = fleet.online & ~fleet.fixed & (high < floor)
    stopping = ~fleet.online & ~startable & (high > 0)
    dispatchable = fleet.online & ~(blocked | free | scheduled | starting)
    return Limits(low, high, floor, ceiling, step, dispatchable, startable, starting, stopping)


def energy_level(case: DispatchProblem) -> Array:
    """The MWh that each unit has stored when the run starts."""
    fleet, level = case.fleet, case.state.level_mwh
    return _within(np.where(np.isnan(level), fleet.initial_mwh[0], level), fleet.min_mwh[0], fleet.max_mwh[0])


def _in_max_gen_pickup(case: DispatchProblem) -> Array:
    fleet = case.fleet
    if case.mode is not Mode.MAX_GEN_PICKUP:
        return np.zeros_like(fleet.online)
    inside = np.isin(fleet.zone, case.pickup_zones) if case.pickup_zones else True
    return np.asarray(inside & fleet.online & ~fleet.lesr & ~fleet.border)


def with_pickup_orders(case: DispatchProblem, limits: Limits) -> Limits:
    """17.1.2.1.3: a large pickup turns no generator down, and a maximum generation pickup turns its region up."""
    fleet = case.fleet
    if case.mode is Mode.LARGE_RESERVE_PICKUP:
        held = _within(np.fmax(case.state.metered_mw, limits.low_mw), limits.low_mw, limits.high_mw)
        return replace(limits, low_mw=np.where(limits.dispatchable & ~fleet.stores, held, limits.low_mw))
    if case.mode is Mode.MAX_GEN_PICKUP:
        # 4.4.3: this is the one mode that moves fixed units too.
        ordered = _in_max_gen_pickup(case)
        origin = np.where(np.isnan(case.state.metered_mw), limits.high_mw, case.state.metered_mw)
        raised = np.maximum(np.minimum(origin + limits.step_mw, limits.ceiling_mw), limits.high_mw)
        high = np.where(ordered & fleet.fixed & ~fleet.intermittent, raised, limits.high_mw)
        emptying_mw = (energy_level(case) - fleet.min_mwh) * 60 / case.minutes
        high = np.where(ordered & fleet.stores, np.minimum(high, emptying_mw), high)
        return replace(limits, low_mw=np.where(ordered, high, limits.low_mw), high_mw=high)
    return limits


def base_point_signals(case: DispatchProblem, physical_mw: Array) -> Array:
    """17.1.2.1.2.1.3: a fixed unit's signal follows its schedule, whatever its meter says.

    One that the ISO commits is moved there at its response rate, from its last signal. Other units are sent their
    physical base points.
    """
    fleet = case.fleet
    follows = fleet.fixed & fleet.online & (fleet.response_rate < INSTANT_RATE)
    if not follows.any():
        return physical_mw
    rate = np.where(fleet.iso_committed, fleet.response_rate, INSTANT_RATE)
    unmetered = replace(
        FleetState.unknown(physical_mw.shape[1]), level_mwh=case.state.level_mwh, base_point_mw=case.state.base_point_mw
    )
    fleet = replace(fleet, response_rate=rate, emergency_rate=rate)
    scheduled = physical_limits(replace(case, fleet=fleet, state=unmetered)).high_mw
    scheduled = np.where(_in_max_gen_pickup(case), np.maximum(scheduled, physical_mw), scheduled)
    return np.where(follows, scheduled, physical_mw)


def pricing_limits(case: DispatchProblem, physical: Limits, base_points_mw: Array) -> Limits:
    """17.1.2.1.2.2: ramp also from the last pricing base point, less what the unit failed to follow."""
    fleet, state = case.fleet, case.state
    behind = np.nan_to_num(state.base_point_before_mw - state.metered_mw)
    reach = physical.step_mw.cumsum(axis=0)
    floor, ceiling = physical.floor_mw, physical.ceiling_mw
    up = np.minimum(state.pricing_point_mw + reach[0], ceiling[0]) - np.maximum(behind, 0) + reach - reach[0]
    down = np.maximum(state.pricing_point_mw - reach[0], floor[0]) - np.minimum(behind, 0) - reach + reach[0]
    widened = np.logical_and.accumulate(physical.dispatchable)
    high = np.where(widened, np.fmax(physical.high_mw, np.minimum(up, ceiling)), physical.high_mw)
    low = np.where(widened, np.fmin(physical.low_mw, np.maximum(down, floor)), physical.low_mw)
    low = np.where(fleet.online & fleet.fixed_block, np.minimum(low, 0), low)
    return replace(
        physical, low_mw=np.where(fleet.fixed, base_points_mw, low), high_mw=np.where(fleet.fixed, base_points_mw, high)
    )


def ramp_bounds(limits: Limits, *, pricing: bool) -> tuple[Array, Array]:
    """How far output may change on the way to each later point. Limits that jump, as in a derate, outrank the rate."""
    path = _within(np.zeros_like(limits.low_mw), limits.low_mw, limits.high_mw)
    for point in range(1, len(path)):
        path[point] = _within(path[point - 1], limits.low_mw[point], limits.high_mw[point])
    forced = np.diff(path, axis=0)
    startable, step = limits.startable[1:], limits.step_mw[1:]
    # 4.4.2.4: for pricing, a unit that the run starts cannot ramp down.
    down = np.where(startable, 0 if pricing else -np.inf, -step)
    return np.minimum(down, forced), np.maximum(np.where(startable, np.inf, step), forced)
