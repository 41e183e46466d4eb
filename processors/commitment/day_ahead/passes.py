"""The passes of the day-ahead market (17.1.3). Pass 3 is empty, and pass 4 sets no schedule or price."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta

import numpy as np

from processors.commitment.day_ahead.ties import with_dispatchs_ties
from processors.commitment.market.energy_bids import BidBlocks
from processors.commitment.market.model import CommitmentModel
from processors.commitment.market.problem import (
    CommitmentProblem,
    commitment_units,
    fixed_blocks,
    initial_status,
    with_commitment,
    with_free_blocks,
)
from processors.commitment.search import Search, SearchOptions, SearchProgress
from processors.commitment.units import CommitmentUnits, InitialStatus
from processors.dispatch.market import Market
from processors.dispatch.run import Run
from processors.optimization.program import TimeLimitError
from schemas.commitment import EnergyBid
from schemas.market_time import HOUR, eastern, instant_of
from schemas.tables import Array

_LEAST_ADDED_COST = 0.01
"""The $/h of an added unit whose minimum generation would pay for itself, so that none is added without need."""
_SUFFICES_DOLLARS = 1e-3


@dataclass(frozen=True)
class ClearedDay:
    """The result of the day-ahead market. Arrays are by hour and unit, unless they say."""

    run: Run
    """The prices and schedules of pass 5, with the fixed blocks' schedules of pass 6. Its `online` is who is to run."""
    units: CommitmentUnits
    committed_in: Array
    """The pass that committed the unit: 1 or 2, or 0 where it is off."""
    start_up_cost: Array
    blocks: list[EnergyBid]
    cleared_mw: Array
    """By block."""
    unbid_load_mw: Array
    """By hour and load node: the forecast that is bought because the node has no bid, or else 0."""
    fixed_block_excess_mwh: float
    """By how much pass 5 backed the fixed blocks down. The schedules exceed purchases and losses by as much."""
    first_pass: SearchProgress
    timed_out: list[str]
    """The passes whose search the time limit ended."""


def posted_at(start: int) -> int:
    """When the results for the day that begins at `start` are posted: at 11:00 on the day before (4.2.5)."""
    return instant_of(datetime.combine(eastern(start).date() - timedelta(days=1), time(11)))


def clear_day(
    market: Market,
    start: int,
    end: int,
    options: SearchOptions,
    *,
    losses: bool = True,
    initial: InitialStatus | None = None,
) -> ClearedDay:
    """Clears the hours from `start` to `end`. Raises TimeLimitError if a search finds no commitment in time."""
    forecast = replace(market.case(start, range(start + HOUR, end + 1, HOUR), hourly=True), losses=losses)
    levels = market.levels.at(start, len(market.resources))[1]
    forecast = replace(forecast, state=replace(forecast.state, level_mwh=levels))
    fleet, nodes = forecast.fleet, market.loads.nodes
    units = commitment_units(market, forecast, initial or initial_status(market, forecast))
    bids = BidBlocks.of(market.energy_bids, market.loads, forecast)
    forecast_mw = nodes.at(np.arange(start + HOUR // 2, end, HOUR))
    same_node = np.array(bids.nodes, str)[:, None] == np.array(nodes.names, str)
    unbid_mw = forecast_mw * ~(~np.isnan(bids.load_mw(np.zeros(len(bids.blocks)))) @ same_node)
    bid_load = CommitmentProblem(replace(forecast, load_mw=nodes.by_bus(unbid_mw)), units, bids, day_ahead=True)

    searches = {"pass 1": (first := Search(options, "pass 1"))}
    model = CommitmentModel(bid_load)
    model.commit(first)
    first_on = model.on()
    model = _dispatch(bid_load, first_on, options, model.transmission.limits)

    # Each node takes the greater of its forecast and its cleared load.
    extra_mw = np.fmax(bids.load_mw(model.cleared_mw()) - forecast_mw @ same_node.T, 0)
    load_mw = forecast.load_mw + np.einsum("tn,tnb->tb", extra_mw, bids.shares)
    forecast_load = CommitmentProblem(replace(forecast, load_mw=load_mw), units, day_ahead=True)
    searches["pass 2"] = Search(options, "pass 2")
    second_on = _second_pass(forecast_load, model.result(forecast.load_mw), searches["pass 2"])

    blocks = fixed_blocks(fleet)
    on = first_on | (second_on & ~blocks)
    if (on != first_on).any():
        model = _dispatch(bid_load, on, options, model.transmission.limits)
    run = model.result(forecast.load_mw)
    if not (bids.blocks or fleet.iso_committed.any() or fleet.transaction.any()):
        run = with_dispatchs_ties(forecast, run)
    energy = np.where(blocks & on, units.high_mw, run.schedules.energy)
    return ClearedDay(
        replace(run, schedules=replace(run.schedules, energy=energy)),
        units,
        np.where(first_on, 1, 2 * second_on),
        units.start_costs(second_on),
        bids.blocks,
        model.cleared_mw(),
        unbid_mw,
        float((energy - run.schedules.energy).sum()),
        first.progress,
        [name for name, search in searches.items() if search.timed_out],
    )


def _dispatch(problem: CommitmentProblem, on: Array, options: SearchOptions, watched: Sequence[int]) -> CommitmentModel:
    """The last step of pass 1, and pass 5: the commitment is given, and its fixed blocks are free."""
    units = with_free_blocks(with_commitment(problem.units, on), problem.case.fleet)
    model = CommitmentModel(replace(problem, units=units), watched)
    model.dispatch(Search(SearchOptions(options.gap, options.time_limit_seconds, options.clock)))
    return model


def _second_pass(problem: CommitmentProblem, first: Run, search: Search) -> Array:
    """Adds units for the forecast load, at the cost that pass 1's prices would not cover. Returns who is on."""
    fleet, first_on = problem.case.fleet, first.case.fleet.online
    lbmp = np.take_along_axis(first.prices.lbmp, fleet.bus, axis=1)
    uncovered = np.maximum(problem.units.min_gen_cost - lbmp * problem.units.low_mw, _LEAST_ADDED_COST)
    imports = fleet.transaction & (fleet.sign > 0)
    exports = fleet.transaction & (fleet.sign < 0)
    units = with_free_blocks(problem.units, fleet)
    units = replace(
        units,
        must_on=first_on,
        min_gen_cost=uncovered * ~first_on,
        price=np.maximum(units.price - lbmp[..., None], 0) * imports[..., None],
        low_mw=np.where(exports, first.schedules.energy, units.low_mw),
        high_mw=np.where(exports, first.schedules.energy, units.high_mw),
    )
    free = np.zeros(lbmp.shape)
    fleet = replace(fleet, reserve_bid=free, regulation_capacity_bid=free, regulation_movement_bid=free)
    # A surplus is no reason to add a unit.
    case = replace(problem.case, fleet=fleet, parameters={**problem.case.parameters, "energy_surplus_cost": 0.0})
    problem = replace(problem, case=case, units=units)

    kept = CommitmentModel(replace(problem, units=with_commitment(units, first_on)), first.watched)
    kept.relax()
    if kept.program.cost <= units.start_costs(first_on).sum() + _SUFFICES_DOLLARS:
        return first_on
    model = CommitmentModel(replace(problem, case=kept.problem.case), kept.transmission.limits)
    try:
        model.commit(search)
    except TimeLimitError:
        search.timed_out = True
        return first_on
    return model.on()
