"""What a start costs in real time, and when a unit that has stopped may start again (4.4.1.2.1, 4.4.2.4)."""

from dataclasses import replace

import numpy as np

from processors.dispatch.market import Market
from processors.optimization.fleet import Fleet
from processors.optimization.problem import DispatchProblem
from schemas.market_time import HOUR
from schemas.tables import Array

# Reading: the tariff's text does not define a fast-start unit.
FAST_START_MINUTES = 30
FAST_START_RUN_HOURS = 1


def real_time_start_ups(market: Market, fleet: Fleet) -> list[dict[float, float]]:
    """Each unit's cost of a start, by hours off. A fast-start unit has one cost, however long it has been off."""
    fast = (fleet.start_minutes[0] <= FAST_START_MINUTES) & (fleet.min_run_hours[0] <= FAST_START_RUN_HOURS)
    costs = []
    for name, cost, is_fast in zip(market.resources, fleet.start_up_cost[0].tolist(), fast, strict=True):
        rows = market.start_ups.get(name, {0.0: cost})
        costs.append({0.0: cost or rows[min(rows)]} if is_fast else rows)
    return costs


def with_starts(market: Market, case: DispatchProblem, committed_until: Array) -> DispatchProblem:
    """Prices each unit's start. A unit within its down time can neither start nor give reserve while off line.

    `committed_until` is by unit: the end of the last run time that a pickup gave it.
    """
    fleet = case.fleet
    begins = np.array([case.start, *case.points[:-1]])[:, None]
    stopped_at = market.status_since(np.array(case.points) - 1, fleet.initial_hours)
    stopped_at = np.where(committed_until > 0, np.fmax(stopped_at, committed_until), stopped_at)
    hours_off = np.maximum(begins - stopped_at, 0) / HOUR
    cost = fleet.start_up_cost.copy()
    for unit, rows in enumerate(real_time_start_ups(market, fleet) if market.start_ups else ()):
        if market.resources[unit] in market.start_ups:
            hours, dollars = np.array(sorted(rows.items())).T
            cost[:, unit] = dollars[np.maximum(np.searchsorted(hours, hours_off[:, unit], side="right") - 1, 0)]
    start_minutes = np.where(hours_off < fleet.min_down_hours, np.inf, fleet.start_minutes)
    return replace(case, fleet=replace(fleet, start_up_cost=cost, start_minutes=start_minutes))
