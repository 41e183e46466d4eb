"""Puts each resource on the grid: what it is, its schedules and its bid."""

import numpy as np

from processors.settlement import givens as v
from processors.settlement.grid import Grid, Labels, Missing
from processors.settlement.rows import Rows
from schemas.market import BidMode, Kind, Status
from schemas.market_time import INTERVAL
from schemas.tables import Array, Names

_HUBS = (Kind.HUB_SOURCE, Kind.HUB_SINK)
_NEED_NO_BASE_POINT = (Kind.LOAD, Kind.VIRTUAL_SUPPLY, Kind.VIRTUAL_LOAD, *_HUBS)


def put_registration(grid: Grid, resources: Rows, names: Names) -> None:
    """An interval takes the registration that is valid at its start."""
    found = resources.at_or_before(grid.resources[:, None], grid.edges[:-1])
    blank = names.encode([""])[0]
    for column in ("participant", "kind", "price_node", "zone", "traits"):
        grid.labels[column] = Labels(found.get(column, blank), names)
    lse = found.get("lse", blank)
    grid.labels["lse"] = Labels(np.where(lse == blank, grid.labels["participant"].codes, lse), names)
    grid.values["registered"] = found.ok
    for given in (v.uol_mw, v.lol_mw, v.regulation_rate):
        grid.values[given.name] = found.get(given.name)


def put_schedules(grid: Grid, day_ahead: Rows, base_points: Rows, names: Names) -> None:
    """Where the base point is missing, the day-ahead schedules stand in for the real-time ones."""
    resources, ends = grid.resources[:, None], grid.edges[1:]
    ahead = day_ahead.at(resources, int(grid.edges[0]))
    point = base_points.at_or_after(resources, ends)
    point = point.where(point.get("time", 0) < ends + INTERVAL)

    grid.values[v.day_ahead_mw.name] = energy_mw = ahead.get("energy_mw", 0.0)
    grid.values[v.base_point_mw.name] = point.get("base_point_mw", np.where(grid.kind(*_HUBS), 0.0, energy_mw))
    services = [(v.day_ahead_regulation_mw, v.regulation_mw)]
    services += [(v.DAY_AHEAD_RESERVES[product][0], mw) for product, (mw, _) in v.REAL_TIME_RESERVES.items()]
    for scheduled_ahead, scheduled_now in services:
        grid.values[scheduled_ahead.name] = ahead.get(scheduled_now.name, 0.0)
        grid.values[scheduled_now.name] = point.get(scheduled_now.name, grid[scheduled_ahead])

    normal, fixed = names.encode([Status.NORMAL, BidMode.FIXED])
    grid.labels["status"] = Labels(point.get("status", normal), names)
    grid.values["fixed"] = point.get("bid_mode", -1) == fixed
    grid.values[v.rtc_mw.name] = point.get("rtc_mw", 0.0)
    grid.values[v.movement_mw.name] = _given_movement(grid, base_points, ~np.isnan(point.get("movement_mw")))
    grid.values[v.iso_performance_index.name] = point.get("performance_index")
    grid.values |= {"has_day_ahead": ahead.ok, "has_base_point": point.ok, "settled": ahead.ok | point.ok}
    # The base point chooses the branch of every interval rule, so its lack marks every line of the interval.
    grid.missing["settled"] = (~point.ok & ~grid.kind(*_NEED_NO_BASE_POINT)) * Missing.BASE_POINT.value


def _given_movement(grid: Grid, base_points: Rows, given: Array) -> Array:
    """Movement is an amount, so each figure counts in the one interval that holds its stamp. NaN unless `given`."""
    if not given.any():
        return np.full(grid.shape, np.nan)
    table = base_points.only(grid.resources).table
    row, column = grid.resources.searchsorted(table.subjects), grid.edges.searchsorted(table["time"]) - 1
    counted = (column >= 0) & (column < grid.shape[1]) & ~np.isnan(table["movement_mw"])
    sums = np.bincount((row * grid.shape[1] + column)[counted], table["movement_mw"][counted], given.size)
    return np.where(given, sums.reshape(grid.shape), np.nan)


def put_bids(grid: Grid, bids: Rows) -> None:
    found = bids.at_or_before(grid.resources, int(grid.edges[0]))
    grid.bids = {column: found.get(column) for column in ("to_mw", "price", "reference_price")}
