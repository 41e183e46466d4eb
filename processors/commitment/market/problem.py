"""What one commitment run on a market is given: a dispatch problem, and the units as commitment sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processors.commitment.market.energy_bids import BidBlocks
from processors.commitment.units import CommitmentUnits, InitialStatus, StartUpCosts, offer_cost
from processors.dispatch.market import Market
from processors.optimization.fleet import Fleet
from processors.optimization.limits import physical_limits
from processors.optimization.problem import DispatchProblem
from schemas.market_time import HOUR
from schemas.tables import Array


@dataclass(frozen=True)
class CommitmentProblem:
    """The input of one run. The case's time points are the ends of periods of equal length."""

    case: DispatchProblem
    """Its load is what is served at any price."""
    units: CommitmentUnits
    bids: BidBlocks | None = None
    day_ahead: bool = False
    """Reserve bids count, self-managed storage has no level, and other storage ends no emptier than it began."""


def held_to_schedule(fleet: Fleet) -> Array:
    """The units whose output is their schedule's. Commitment sets that of a fixed `iso` unit or an offered border."""
    chosen = fleet.offered & (fleet.transaction | (fleet.iso_committed & ~fleet.border))
    return np.asarray(fleet.fixed & ~chosen)


def chosen_output(fleet: Fleet) -> Array:
    """The units that dispatch holds at the output which commitment chooses."""
    return np.asarray(fleet.fixed & ~held_to_schedule(fleet) & ~fleet.intermittent)


def fixed_blocks(fleet: Fleet) -> Array:
    return np.asarray(fleet.fixed_block & ~held_to_schedule(fleet))


def always_committed(fleet: Fleet) -> Array:
    """Storage (4.2.3), wind, solar and the borders have no start and no minimum, so nothing is gained by a stop."""
    return np.asarray(fleet.stores | fleet.intermittent | fleet.transaction | (fleet.sign < 0))


def initial_status(market: Market, case: DispatchProblem) -> InitialStatus:
    """The status just before the horizon, or else the first within it. A meter reading counts for an hour."""
    count, instants = len(market.resources), np.array([case.start - 1, case.start])
    schedules = market.schedules.at(np.arange(count), instants)
    on = np.where(schedules["scheduled"][0], *schedules["online"]) & ~market.tripped(instants, case.start - 1)[0]
    read_at, metered_mw = market.meters.at(case.start, count)
    return InitialStatus(on, case.fleet.initial_hours[0], np.where(case.start - read_at <= HOUR, metered_mw, np.nan))


def commitment_units(
    market: Market,
    case: DispatchProblem,
    initial: InitialStatus,
    settled: Array | None = None,
    start_ups: Sequence[Mapping[float, float]] | None = None,
) -> CommitmentUnits:
    """An `iso` unit is left to the model, except where it is `settled`. The others are on line as the case has them.

    Fixed blocks are at their UOL. `start_ups` replaces each unit's cost of a start, by hours off.
    """
    fleet, always = case.fleet, always_committed(case.fleet)
    undecided = fleet.iso_committed if settled is None else fleet.iso_committed & ~settled
    must_off = fleet.out | ~(undecided | fleet.online)
    must_on = ~must_off & (always | ~undecided)
    low, high = _operating_range(case)
    offered = offer_cost(fleet.to_mw, fleet.price, np.zeros(low.shape), low)
    started = fleet.iso_committed[0] & ~always[0]
    start_ups = start_ups or [
        market.start_ups.get(name, {0.0: cost})
        for name, cost in zip(market.resources, fleet.start_up_cost[0], strict=True)
    ]
    start_ups = [costs if is_started else {0.0: 0.0} for costs, is_started in zip(start_ups, started, strict=True)]
    # Storage can always stop, and wind gives what there is, so their last output does not bind them.
    initial = replace(initial, mw=np.where(fleet.stores[0] | fleet.intermittent[0], np.nan, initial.mw * fleet.sign[0]))
    ramp_up, ramp_down = _ramp_limits(case, low, high, must_off, initial)
    return CommitmentUnits(
        period_hours=float(case.minutes[0, 0]) / 60,
        low_mw=low,
        high_mw=high,
        min_gen_cost=np.where(always | np.isnan(fleet.min_gen_cost), offered, fleet.min_gen_cost),
        to_mw=fleet.to_mw,
        price=fleet.price,
        must_on=must_on,
        must_off=must_off,
        ramp_up_mw=ramp_up,
        ramp_down_mw=ramp_down,
        start_limit_mw=high,
        stop_limit_mw=np.full(high.shape, np.inf),
        min_run_hours=fleet.min_run_hours[0],
        min_down_hours=fleet.min_down_hours[0],
        start_ups=StartUpCosts.of(start_ups),
        initial=initial,
    )


def _operating_range(case: DispatchProblem) -> tuple[Array, Array]:
    """The limits of a unit that is on, after derates and forecasts."""
    fleet, held = case.fleet, held_to_schedule(case.fleet)
    derated = np.fmin(fleet.uol_mw, np.maximum(fleet.schedule_mw, np.minimum(fleet.lol_mw, 0)))
    high = np.where(fleet.fixed & (held | ~fleet.intermittent), fleet.uol_mw, derated)
    high = np.where(fleet.stores, np.maximum(high, 0), high)
    low = np.where(fleet.intermittent, np.minimum(high, 0), np.minimum(fleet.lol_mw, high))
    low = np.where(fixed_blocks(fleet), high, low)
    low, high = np.where(fleet.transaction, [np.minimum(low, 0), np.maximum(high, 0)], [low, high])
    schedule = np.clip(np.nan_to_num(fleet.schedule_mw), np.minimum(low, 0), np.maximum(high, 0))
    schedule = np.where(fleet.stores & ~fleet.self_managed, physical_limits(case).low_mw, schedule) * ~fleet.lesr
    return np.where(held | fleet.lesr, schedule, low), np.where(held | fleet.lesr, schedule, high)


def _ramp_limits(
    case: DispatchProblem, low: Array, high: Array, must_off: Array, initial: InitialStatus
) -> tuple[Array, Array]:
    """A derate or an outage outranks the response rate, and so does a scheduled stop that comes too soon for it."""
    fleet = case.fleet
    step = np.where(fixed_blocks(fleet) | fleet.intermittent, np.inf, fleet.response_rate * case.minutes)
    # Storage and exports are furthest above their minimum at 0 MW, so they do not ramp from it or to it.
    off_before = np.vstack([~initial.on, must_off[:-1]])
    step = np.where(((low < 0) | (np.vstack([low[0], low[:-1]]) < 0)) & (must_off | off_before), np.inf, step)
    room = (high - low) * ~fleet.out
    least = np.nan_to_num(np.maximum(initial.mw - low[0], 0)) * initial.on
    down = np.maximum(step, np.vstack([least, room[:-1]]) - room)
    for period in range(len(step)):
        down[period] = np.maximum(down[period], least * must_off[period])
        least = np.maximum(least - down[period], 0)
    return step, down


def with_commitment(units: CommitmentUnits, on: Array) -> CommitmentUnits:
    """The units with every status decided."""
    return replace(units, must_on=on, must_off=~on)


def with_free_blocks(units: CommitmentUnits, fleet: Fleet) -> CommitmentUnits:
    """Fixed blocks may give anything from 0 to their UOL, at their offer from 0 MW (17.1.3)."""
    blocks = fixed_blocks(fleet)
    return replace(units, low_mw=units.low_mw * ~blocks, min_gen_cost=units.min_gen_cost * ~blocks)
