"""Determinants of the market: the intervals that real-time prices define, the prices themselves, and pickups."""

from collections.abc import Mapping

import numpy as np

from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import DeterminantMatrix
from processors.settlement.formulas.money import to_cents
from processors.settlement.formulas.tree import Determinant
from processors.settlement.sorted_table import Lookup, SortedTable
from schemas import tables
from schemas.market import EventKind
from schemas.market_time import HOUR, INTERVAL, SECOND
from schemas.tables import Array, TableSchema

_SUSPEND_REGULATION = (EventKind.LARGE_RESERVE_PICKUP, EventKind.SMALL_RESERVE_PICKUP, EventKind.MAX_GEN_PICKUP)
_CALL_FOR_OUTPUT = (EventKind.LARGE_RESERVE_PICKUP, EventKind.MAX_GEN_PICKUP, EventKind.TO_RESERVE_PICKUP)


def without_replaced(prices: SortedTable) -> SortedTable:
    """Drops each price that a later one, for a longer interval, has replaced."""
    while True:
        table = prices.table
        start, sent, node = table["start"], table["sent"], table.subjects
        replaced = (node[1:] == node[:-1]) & (start[1:] <= start[:-1]) & (sent[1:] > sent[:-1])
        if not replaced.any():
            return prices
        prices = prices.take(np.append(~replaced, True))


def intervals(prices: SortedTable, hour: int) -> tuple[Array, Array]:
    """The edges of the hour's intervals, and which of them have prices.

    Time with no price is cut into five-minute stand-ins, so that what waits there can be reported.
    """
    starts, ends = (np.sort(np.clip(prices.table[name], hour, hour + HOUR)) for name in ("start", "time"))

    def covered(instants: Array) -> Array:
        return np.asarray(starts.searchsorted(instants, "right") > ends.searchsorted(instants, "right"))

    regular = np.arange(hour, hour + HOUR + 1, INTERVAL)
    edges = np.unique(np.concatenate([starts, ends, regular[~covered(regular)]]))
    return edges, covered(edges[:-1])


def _covering(prices: SortedTable, subjects: Array, ends: Array) -> Lookup:
    found = prices.at_or_after(subjects, ends)
    return found.where(found.get("start", 0) < ends)


def _put_lbmp(matrix: DeterminantMatrix, parts: tuple[Determinant, ...], prices: SortedTable, ends: Array) -> None:
    table = prices.table
    node_of = np.arange(len(table.names))
    node_of[table["ptid"]] = table.subjects
    node_of[prices.subjects] = prices.subjects
    found = _covering(prices, node_of[matrix.labels["price_node"].codes], ends)
    for determinant, column in zip(parts, ("lbmp", "losses", "congestion"), strict=True):
        matrix.values[determinant.name] = found.get(column)


def _put_ancillary(
    matrix: DeterminantMatrix, columns: Mapping[str, Determinant], prices: SortedTable, ends: Array
) -> None:
    own = _covering(prices, matrix.labels["zone"].codes, ends)
    every = _covering(prices, prices.subjects[:, None], ends)
    for column, determinant in columns.items():
        values = own.get(column)
        if column.startswith("regulation"):
            # Regulation has one price for the whole state, so it needs no zone.
            values = np.where(np.isnan(values), np.fmax.reduce(every.get(column), initial=np.nan), values)
        matrix.values[determinant.name] = values


def put_prices(matrix: DeterminantMatrix, rows: Mapping[TableSchema, SortedTable]) -> None:
    def reserves(determinants: Mapping[str, tuple[Determinant, Determinant]]) -> dict[str, Determinant]:
        return {f"reserve_{product}": price for product, (_, price) in determinants.items()}

    day_ahead = {"regulation_capacity": v.day_ahead_regulation_price} | reserves(v.DAY_AHEAD_RESERVES)
    real_time = {"regulation_capacity": v.regulation_price, "regulation_movement": v.movement_price}
    ends = matrix.edges[1:]
    _put_lbmp(matrix, v.REAL_TIME_LBMP, rows[tables.REAL_TIME_PRICES], ends)
    _put_lbmp(matrix, v.DAY_AHEAD_LBMP, rows[tables.DAY_AHEAD_PRICES], ends[-1:])
    _put_ancillary(matrix, real_time | reserves(v.REAL_TIME_RESERVES), rows[tables.REAL_TIME_ANCILLARY], ends)
    _put_ancillary(matrix, day_ahead, rows[tables.DAY_AHEAD_ANCILLARY], ends[-1:])


def apply_pickups(matrix: DeterminantMatrix, events: SortedTable) -> None:
    """Suspends regulation (15.3.8), and marks the cells where all output is called for (4.5.2.1)."""
    starts, ends = matrix.edges[:-1], matrix.edges[1:]
    table = events.table
    table = table.take((table["time"] < ends[-1]) & (table["end"] > np.maximum(starts[0], table["time"])))
    suspended, called_on = np.zeros(len(starts), bool), np.zeros(matrix.shape, bool)
    matrix.values["in_pickup"] = np.zeros(len(starts), bool)
    for kind, start, end, zones in zip(
        table.texts("kind"), table["time"], table["end"], table.texts("zones"), strict=True
    ):
        begun = starts >= start if matrix.parameters["pickup_covers"] == "starting" else ends > start
        during = begun & (starts < end)
        matrix.values["in_pickup"] |= during
        if kind in _SUSPEND_REGULATION:
            suspended |= during
        if kind in _CALL_FOR_OUTPUT:
            called_on |= during & (matrix.labels["zone"](*zones.split(";")) if zones else True)
    for determinant in (v.regulation_mw, v.regulation_price, v.movement_price):
        matrix.values[determinant.name] = np.where(suspended, 0.0, matrix[determinant])
    matrix.values["called_on"] = called_on
    matrix.values["regulating"] = matrix[v.regulation_mw] > 0


def over_hour(matrix: DeterminantMatrix, values: Array) -> Array:
    """The time-weighted mean of each row, as a column. For MW it is also the MWh."""
    return np.asarray((values * matrix[v.seconds]).sum(axis=1, keepdims=True) / (HOUR // SECOND))


def hourly_price(matrix: DeterminantMatrix, prices: Array) -> Array:
    """NaN until every interval of the hour has its price."""
    mean = over_hour(matrix, prices)
    if not matrix.parameters["round_hourly_price"]:
        return mean
    return np.where(np.isnan(mean), np.nan, to_cents(np.nan_to_num(mean)) / 100)
