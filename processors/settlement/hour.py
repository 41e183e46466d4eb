"""From an hour's rows to its two grids, by interval and by hour, and to what the next hour needs to know."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from processors.settlement import actuals, market, schedules
from processors.settlement import givens as v
from processors.settlement.grid import Grid, Labels
from processors.settlement.rows import Found, Rows
from processors.settlement.rules.off_schedule import undergeneration_limit
from processors.settlement.signals import JITTER_MS, Held, Signal
from schemas import tables
from schemas.market_time import HOUR, SECOND, TICK
from schemas.parameters import parameters_at
from schemas.tables import INSTANT, NUMBER, OPTIONAL, Array, Layout, Names, Table, define_layout

CARRY = define_layout(
    "carry",
    "resource",
    limit_mw=OPTIONAL,
    agc_before_mw=OPTIONAL,
    telemetry_mw=NUMBER,
    telemetry_until=INSTANT,
    agc_mw=NUMBER,
    agc_until=INSTANT,
)
"""All that an hour needs of the hours before it. With this, each hour settles from its own rows."""
NOTHING_CARRIED = {"limit_mw": np.nan, "agc_before_mw": np.nan} | dict.fromkeys(
    ("telemetry_mw", "telemetry_until", "agc_mw", "agc_until"), 0
)


class Hour(NamedTuple):
    by_interval: Grid
    by_hour: Grid
    carry: Table


def build(start: int, resources: Array, rows: Mapping[Layout, Rows], names: Names) -> Hour:
    prices = market.standing(rows[tables.REAL_TIME_PRICES])
    edges, priced = market.intervals(prices, start)
    grid = Grid(resources, edges, parameters_at(start, rows[tables.PARAMETERS].table))
    grid.values |= {"priced": priced, v.seconds.name: np.diff(edges) / SECOND}
    carried = rows[CARRY].at(resources, start)
    signals = {layout: _signal(rows[layout], resources, carried) for layout in (tables.TELEMETRY, tables.AGC)}

    schedules.put_registration(grid, rows[tables.RESOURCES], names)
    schedules.put_schedules(grid, rows[tables.DAY_AHEAD], rows[tables.BASE_POINTS], names)
    schedules.put_bids(grid, rows[tables.BIDS])
    market.put_prices(grid, {**rows, tables.REAL_TIME_PRICES: prices})
    market.apply_pickups(grid, rows[tables.EVENTS])
    actuals.put_signals(grid, signals[tables.TELEMETRY], signals[tables.AGC], carried.get("agc_before_mw"))
    actuals.apply_meter(grid, rows[tables.METER])
    grid.values[v.limit_mw.name] = undergeneration_limit(grid, carried.get("limit_mw"))
    return Hour(grid, _by_hour(grid), _carry(grid, signals, names))


def _signal(samples: Rows, resources: Array, carried: Found) -> Signal:
    name = samples.table.layout.name
    return Signal(samples, resources, Held(carried.get(f"{name}_mw", 0.0), carried.get(f"{name}_until", 0)))


def _carry(grid: Grid, signals: Mapping[Layout, Signal], names: Names) -> Table:
    end = grid.edges[-1:]
    columns = {"limit_mw": grid[v.limit_mw][:, -1], "agc_before_mw": signals[tables.AGC].at(end - TICK)[:, 0]}
    for layout, signal in signals.items():
        held = signal.before(end)
        # A sample that has just ended is carried too: it fills a hole of under a second before the next hour's first.
        reaches = held.until[:, 0] > end - JITTER_MS
        columns[f"{layout.name}_mw"] = np.where(reaches, held.mw[:, 0], 0.0)
        columns[f"{layout.name}_until"] = np.where(reaches, held.until[:, 0], 0)
    return Table.coded(CARRY, names, resource=grid.resources, time=end[0], **columns)


def _by_hour(grid: Grid) -> Grid:
    """Hourly lines take the registration of the hour's first interval that has one."""
    start, settled = grid.edges[0], grid["settled"]
    first = grid["registered"].argmax(axis=1, keepdims=True)

    def at_first(values: Array) -> Array:
        return values if values.shape[1] == 1 else np.take_along_axis(values, first, axis=1)

    hourly = Grid(grid.resources, np.array([start, start + HOUR]), grid.parameters)
    hourly.labels = {name: Labels(at_first(labels.codes), labels.names) for name, labels in grid.labels.items()}
    hourly.values = {name: at_first(values) for name, values in grid.values.items() if name.startswith("day_ahead")}
    hourly.values |= {
        "registered": at_first(grid["registered"]),
        "settled": np.asarray(settled.any(axis=1, keepdims=True)),
        "priced": np.asarray(grid["priced"].all(keepdims=True)),
        v.actual_mwh.name: market.over_hour(grid, grid[v.actual_mw] * settled),
        v.base_point_mwh.name: market.over_hour(grid, grid[v.base_point_mw]),
    }
    for mean, each in zip(v.HOURLY_LBMP, v.REAL_TIME_LBMP, strict=True):
        hourly.values[mean.name] = market.hourly_price(grid, grid[each])
    hourly.missing[v.actual_mwh.name] = np.bitwise_or.reduce(grid.missing[v.actual_mw.name], axis=1, keepdims=True)
    return hourly


def changed_carry(known: Rows, carry: Table) -> Table:
    """The rows of `carry` that tell the next hour something that it does not know."""
    found = known.at(carry.subjects, carry["time"])
    changed = np.zeros(len(carry), bool)
    for column, nothing in NOTHING_CARRIED.items():
        old, new = found.get(column, nothing), carry[column]
        changed |= (old != new) & ~(np.isnan(old) & np.isnan(new))
    return carry.take(changed)
