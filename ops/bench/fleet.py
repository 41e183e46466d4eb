"""The reference fleet, simulated: 700 resources with six-second telemetry, 100 of them regulating.

As a command it writes a case folder: fleet.py FOLDER [HOURS]
"""

import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np

from basepoint.io.case.write import write_case
from schemas import tables
from schemas.limits import MAX_BID_STEPS
from schemas.market import ZONES
from schemas.market_time import HOUR, INTERVAL, TICK, midnight
from schemas.tables import Array, Table, TableSchema, concatenate

RESOURCES, REGULATING, LOADS = 700, 100, 50
START = midnight(date(2024, 6, 3))
NAMES = [f"UNIT_{number:04d}" for number in range(RESOURCES)]
ZONE_NAMES = [name for name, _ in ZONES.values()]
UOL_MW = np.random.default_rng(0).integers(50, 600, RESOURCES).astype(float)


def _table_by_time(schema: TableSchema, names: list[str], times: Array, **values: Array | float) -> Table:
    """Rows in time order, from values with a row for each time and a column for each of the first names."""
    count = max((np.shape(value)[-1] for value in values.values() if np.ndim(value)), default=len(names))
    shape = (len(times), count)
    flat = {name: np.broadcast_to(value, shape).ravel() if np.ndim(value) else value for name, value in values.items()}
    keys = {schema.key_column: np.tile(np.arange(count), len(times))}
    return Table.coded(schema, names, time=np.repeat(times, count), **keys, **flat)


def _prices(
    random: np.random.Generator, lbmp: TableSchema, ancillary: TableSchema, ends: Array, length: int
) -> list[Table]:
    def cents(low: float, high: float, columns: int = len(ZONE_NAMES)) -> Array:
        return np.broadcast_to(random.uniform(low, high, (len(ends), columns)).round(2), (len(ends), len(ZONE_NAMES)))

    start = np.broadcast_to(ends[:, None] - length, (len(ends), len(ZONE_NAMES)))
    services = {f"reserve_{product}": cents(0, 8) for product in ("spin", "nonsync", "30min")}
    services["regulation_capacity"] = cents(3, 20, 1)
    if length == INTERVAL:
        services["regulation_movement"] = cents(0.05, 0.4, 1)
    return [
        _table_by_time(
            lbmp, ZONE_NAMES, ends, start=start, lbmp=cents(-2, 80), losses=cents(-1, 2), congestion=cents(0, 5)
        ),
        _table_by_time(ancillary, ZONE_NAMES, ends, start=start, **services),
    ]


def _hour(start: int) -> list[Table]:
    random = np.random.default_rng(start)
    ends, ticks = start + INTERVAL * np.arange(1, 13), np.arange(start, start + HOUR, TICK)
    scheduled = (UOL_MW * random.uniform(0.6, 0.7, RESOURCES)).round(1)
    base_points = (scheduled + UOL_MW * random.normal(0, 0.02, (12, RESOURCES))).round(1)
    regulates = np.arange(RESOURCES) < REGULATING
    signal = np.repeat(base_points, INTERVAL // TICK, axis=0)
    signal[:, :REGULATING] += 10 * np.sin(random.normal(0, 0.15, (len(ticks), REGULATING)).cumsum(axis=0))
    actual = np.roll(signal, 2, axis=0) + UOL_MW * random.normal(0, 0.003, signal.shape)
    steps = np.broadcast_to(np.linspace(0.3, 1, MAX_BID_STEPS), (REGULATING, MAX_BID_STEPS))
    bids = {"to_mw": (steps * UOL_MW[:REGULATING, None]).round(1), "price": (steps * random.uniform(40, 90)).round(2)}
    generators = slice(RESOURCES - LOADS)
    regulation = (regulates * random.choice([10.0, 10.0, 15.0], (12, RESOURCES)))[:, generators]
    return [
        Table.coded(tables.BIDS, NAMES, resource=np.arange(REGULATING), time=start, **bids),
        _table_by_time(tables.DAY_AHEAD, NAMES, np.array([start]), energy_mw=scheduled, regulation_mw=regulates * 10.0),
        _table_by_time(
            tables.BASE_POINTS, NAMES, ends, base_point_mw=base_points[:, generators], regulation_mw=regulation
        ),
        _table_by_time(tables.AGC, NAMES, ticks, hold_ms=TICK, mw=signal[:, :REGULATING].round(2)),
        _table_by_time(tables.TELEMETRY, NAMES, ticks, hold_ms=TICK, mw=actual.round(3)),
        *_prices(random, tables.DAY_AHEAD_PRICES, tables.DAY_AHEAD_ANCILLARY, ends[-1:], HOUR),
        *_prices(random, tables.REAL_TIME_PRICES, tables.REAL_TIME_ANCILLARY, ends, INTERVAL),
    ]


def hours(count: int, first: int = 0) -> Iterator[tuple[int, list[Table]]]:
    zones = [ZONE_NAMES[number % len(ZONE_NAMES)] for number in range(RESOURCES)]
    kinds = ["generator"] * (RESOURCES - LOADS) + ["load"] * LOADS
    owners = [f"COMPANY_{number % 40:02d}" for number in range(RESOURCES)]
    columns = {"resource": NAMES, "participant": owners, "kind": kinds, "price_node": zones, "zone": zones}
    if not first:
        yield 0, [Table.of(tables.RESOURCES, uol_mw=UOL_MW, **columns)]
    for start in range(START + first * HOUR, START + (first + count) * HOUR, HOUR):
        yield start, _hour(start)


def write(folder: Path, count: int) -> None:
    parts: dict[TableSchema, list[Table]] = {}
    for _, batch in hours(count):
        for table in batch:
            parts.setdefault(table.schema, []).append(table)
    write_case(folder, [concatenate(parts.pop(schema)) for schema in list(parts)])


if __name__ == "__main__":
    write(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 24)
