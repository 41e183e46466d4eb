"""What one RTC run is given: the market as it was known 15 minutes before, and what is already bound (4.4.1.4)."""

from dataclasses import dataclass, replace

import numpy as np

from processors.commitment.market.problem import (
    CommitmentProblem,
    always_committed,
    chosen_output,
    commitment_units,
)
from processors.commitment.units import CommitmentUnits, InitialStatus
from processors.dispatch.commitments import QUARTER_HOUR
from processors.dispatch.dispatcher import Dispatcher, DispatchState
from processors.dispatch.market import Market
from processors.dispatch.starts import real_time_start_ups
from processors.optimization.constraints import SLOW_START_MINUTES
from processors.optimization.fleet import Fleet, FleetState, stored_mwh
from processors.optimization.limits import QUICK_START_MINUTES, physical_limits
from processors.optimization.problem import DispatchProblem
from schemas.commitment import ProxyScheduling
from schemas.dispatch import Decider
from schemas.market_time import HOUR, MINUTE, hour_of
from schemas.tables import Array

PERIODS = 10
_MIN_RUN_HOURS = (0.25, 1.0)
_QUALIFIED_TURBINE_RUN_HOURS = 2.0


@dataclass(frozen=True)
class RtcProblem:
    """The input of one run. It shares no changing state with the market, so another thread may solve it."""

    posted_at: int
    resources: list[str]
    commitment: CommitmentProblem
    hourly: Array
    """By period and unit: a transaction that is level through each clock hour."""
    held_mw: Array
    """By period and unit: the injection of a transaction that is already scheduled, or else NaN."""
    watched: list[int]


def decides_status(fleet: Fleet) -> Array:
    """By unit. Reading: `iso` units that need more than 30 minutes to start follow the day-ahead commitment."""
    return np.asarray(
        (fleet.iso_committed & ((fleet.start_minutes <= SLOW_START_MINUTES) | always_committed(fleet)))[0]
    )


def notice_ms(fleet: Fleet) -> Array:
    """By unit: how long before a start the run that binds it posts."""
    return np.where(fleet.start_minutes[0] <= QUICK_START_MINUTES, QUARTER_HOUR, 2 * QUARTER_HOUR)


def hourly_scheduled_until(posted_at: int) -> int:
    """The end of the last hour that is not this run's to schedule. The run at minute 15 schedules the next one."""
    return hour_of(posted_at - 2 * QUARTER_HOUR) + 2 * HOUR


def rtc_problem(dispatcher: Dispatcher, posted_at: int) -> RtcProblem | None:
    """The input of the run that posts then, or None if it has nothing to decide."""
    market, start = dispatcher.market, posted_at + QUARTER_HOUR
    if not (market.network.proxies or any(unit.commit is Decider.ISO for unit in market.units.messages())):
        return None
    known_at, count = posted_at - QUARTER_HOUR, len(market.resources)
    begins = start + QUARTER_HOUR * np.arange(PERIODS)
    case = market.case(start, (begins + QUARTER_HOUR).tolist(), rtc_known_at=known_at)
    fleet, decides = case.fleet, decides_status(case.fleet)
    if not (decides & ~always_committed(fleet) | chosen_output(fleet)).any():
        return None

    memory = dispatcher.memory.of_size(count) if dispatcher.memory else None
    picked_up_until = np.nan_to_num(memory.committed_until) if memory else np.zeros(count)
    picked_up = (begins[:, None] < picked_up_until) & ~fleet.out
    planned = market.fleet(np.array([start - 1, start]), known_at, by_quarter=True)
    initial = _initial_status(market, case, planned, picked_up_until, memory)

    # A unit that needs more than ten minutes can be on in the first period only if the run before has started it.
    bound = np.zeros(picked_up.shape, bool)
    bound[0] = decides & ~always_committed(fleet)[0] & (notice_ms(fleet) > QUARTER_HOUR) & ~initial.on
    online = np.where(bound, planned.online[1] & ~fleet.out, fleet.online) | picked_up
    state = replace(case.state, level_mwh=_level_mwh(market, case, memory))
    case = replace(case, fleet=replace(fleet, online=online), state=state, losses=dispatcher.losses)
    units = commitment_units(market, case, initial, ~decides | bound | picked_up, real_time_start_ups(market, fleet))
    run_hours = np.where(fleet.two_hour_run, _QUALIFIED_TURBINE_RUN_HOURS, fleet.min_run_hours.clip(*_MIN_RUN_HOURS))
    since_dispatch = (start - (dispatcher.interval_end(memory.start) if memory else start)) / MINUTE
    units = _with_ramps(replace(units, min_run_hours=run_hours[0]), case, decides, max(since_dispatch, 0))

    hourly_buses = [proxy.scheduling is ProxyScheduling.HOURLY for proxy in market.network.proxies]
    hourly = chosen_output(fleet) & np.isin(fleet.bus, market.network.proxy_buses[hourly_buses]) & ~units.must_off
    held = hourly & (begins < hourly_scheduled_until(posted_at))[:, None]
    held_mw = np.where(held, np.nan_to_num(fleet.schedule_mw).clip(units.low_mw, units.high_mw) * online, np.nan)
    watched = memory.watched.tolist() if memory else []
    return RtcProblem(posted_at, list(market.resources), CommitmentProblem(case, units), hourly, held_mw, watched)


def _initial_status(
    market: Market, case: DispatchProblem, planned: Fleet, picked_up_until: Array, memory: DispatchState | None
) -> InitialStatus:
    """Each unit just before the first period, after the earlier runs and the pickups (4.4.3.1.1)."""
    before, scheduled = np.array([case.start - 1]), planned.online[0]
    on = scheduled | ((picked_up_until >= case.start) & ~planned.out[0])
    since = market.status_since(before, case.fleet.initial_hours[:1], by_quarter=True)[0]
    picked_up_at = picked_up_until - case.parameters["pickup_run_minutes"] * MINUTE
    ran_on = np.where(scheduled, np.where(since <= picked_up_until, np.fmin(since, picked_up_at), since), picked_up_at)
    since = np.where(picked_up_until > 0, np.where(on, ran_on, np.fmax(since, picked_up_until)), since)

    mw = memory.base_point_mw if memory else np.full(len(on), np.nan)
    scheduled_mw = np.nan_to_num(planned.schedule_mw[0]).clip(np.minimum(planned.lol_mw[0], 0), planned.uol_mw[0])
    mw = np.where(planned.transaction[0] | (planned.fixed[0] & ~np.isnan(planned.schedule_mw[0])), scheduled_mw, mw)
    return InitialStatus(on, np.maximum(case.start - since, 0) / HOUR, mw * planned.sign[0])


def _level_mwh(market: Market, case: DispatchProblem, memory: DispatchState | None) -> Array:
    """Reading: until the first period, storage stays on its last base point."""
    if memory is None:
        return market.levels.at(case.start - QUARTER_HOUR, len(market.resources))[1]
    hours = (case.start - memory.start) / HOUR
    return np.asarray(
        memory.level_mwh + stored_mwh(np.nan_to_num(memory.base_point_mw), hours, case.fleet.efficiency[0])
    )


def _with_ramps(units: CommitmentUnits, case: DispatchProblem, decides: Array, idle_minutes: float) -> CommitmentUnits:
    """A flexible unit can move in the minutes between its last base point and the first period.

    A slow unit on its way up to its minimum gives what dispatch will let it. Only proxies limit a transaction's ramp.
    """
    fleet = case.fleet
    slack_mw = np.zeros(units.low_mw.shape)
    slack_mw[0] = fleet.response_rate[0] * idle_minutes * ~fleet.fixed[0]
    reached_mw = np.where(units.initial.on, units.initial.mw + slack_mw[0], 0)
    limits = physical_limits(replace(case, state=replace(FleetState.unknown(len(decides)), metered_mw=reached_mw)))
    starting = limits.starting & ~decides & ~always_committed(fleet)
    slack_mw[fleet.transaction] = np.inf
    return replace(
        units,
        low_mw=np.where(starting, limits.high_mw, units.low_mw),
        high_mw=np.where(starting, limits.high_mw, units.high_mw),
        ramp_up_mw=units.ramp_up_mw + slack_mw,
        ramp_down_mw=units.ramp_down_mw + slack_mw,
    )
