"""Determinants of each resource: its registration, its schedules and its bid."""

import numpy as np

from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import DeterminantMatrix, Labels, Missing
from processors.settlement.sorted_table import SortedTable
from schemas.market import BidMode, Kind, Status
from schemas.market_time import INTERVAL
from schemas.tables import Array, StringDictionary

_HUBS = (Kind.HUB_SOURCE, Kind.HUB_SINK)
_NEED_NO_BASE_POINT = (Kind.LOAD, Kind.VIRTUAL_SUPPLY, Kind.VIRTUAL_LOAD, *_HUBS)


def put_registration(matrix: DeterminantMatrix, resources: SortedTable, names: StringDictionary) -> None:
    """An interval takes the registration that is valid at its start."""
    found = resources.at_or_before(matrix.resources[:, None], matrix.edges[:-1])
    blank = names.encode([""])[0]
    for column in ("participant", "kind", "price_node", "zone", "traits"):
        matrix.labels[column] = Labels(found.get(column, blank), names)
    lse = found.get("lse", blank)
    matrix.labels["lse"] = Labels(np.where(lse == blank, matrix.labels["participant"].codes, lse), names)
    matrix.values["registered"] = found.ok
    for determinant in (v.uol_mw, v.lol_mw, v.regulation_rate):
        matrix.values[determinant.name] = found.get(determinant.name)


def put_schedules(
    matrix: DeterminantMatrix, day_ahead: SortedTable, base_points: SortedTable, names: StringDictionary
) -> None:
    """Where the base point is missing, the day-ahead schedules stand in for the real-time ones."""
    resources, ends = matrix.resources[:, None], matrix.edges[1:]
    ahead = day_ahead.at(resources, int(matrix.edges[0]))
    point = base_points.at_or_after(resources, ends)
    point = point.where(point.get("time", 0) < ends + INTERVAL)

    matrix.values[v.day_ahead_mw.name] = energy_mw = ahead.get("energy_mw", 0.0)
    matrix.values[v.base_point_mw.name] = point.get("base_point_mw", np.where(matrix.kind(*_HUBS), 0.0, energy_mw))
    services = [(v.day_ahead_regulation_mw, v.regulation_mw)]
    services += [(v.DAY_AHEAD_RESERVES[product][0], mw) for product, (mw, _) in v.REAL_TIME_RESERVES.items()]
    for scheduled_ahead, scheduled_now in services:
        matrix.values[scheduled_ahead.name] = ahead.get(scheduled_now.name, 0.0)
        matrix.values[scheduled_now.name] = point.get(scheduled_now.name, matrix[scheduled_ahead])

    normal, fixed = names.encode([Status.NORMAL, BidMode.FIXED])
    matrix.labels["status"] = Labels(point.get("status", normal), names)
    matrix.values["fixed"] = point.get("bid_mode", -1) == fixed
    matrix.values[v.rtc_mw.name] = point.get("rtc_mw", 0.0)
    matrix.values[v.movement_mw.name] = _iso_movement(matrix, base_points, ~np.isnan(point.get("movement_mw")))
    matrix.values[v.iso_performance_index.name] = point.get("performance_index")
    matrix.values |= {"has_day_ahead": ahead.ok, "has_base_point": point.ok, "settled": ahead.ok | point.ok}
    # The base point decides the clause of every interval rule, so without it all the interval's lines are estimated.
    matrix.missing["settled"] = (~point.ok & ~matrix.kind(*_NEED_NO_BASE_POINT)) * Missing.BASE_POINT.value


def _iso_movement(matrix: DeterminantMatrix, base_points: SortedTable, reported: Array) -> Array:
    """The ISO's movement figures, or NaN where not `reported`. Each counts only in the interval of its stamp."""
    if not reported.any():
        return np.full(matrix.shape, np.nan)
    table = base_points.only(matrix.resources).table
    row, column = matrix.resources.searchsorted(table.subjects), matrix.edges.searchsorted(table["time"]) - 1
    counted = (column >= 0) & (column < matrix.shape[1]) & ~np.isnan(table["movement_mw"])
    sums = np.bincount((row * matrix.shape[1] + column)[counted], table["movement_mw"][counted], reported.size)
    return np.where(reported, sums.reshape(matrix.shape), np.nan)


def put_bids(matrix: DeterminantMatrix, bids: SortedTable) -> None:
    found = bids.at_or_before(matrix.resources, int(matrix.edges[0]))
    matrix.bids = {column: found.get(column) for column in ("to_mw", "price", "reference_price")}
