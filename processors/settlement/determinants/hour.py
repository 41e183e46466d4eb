"""Builds an hour's determinants from its input rows, and the state that it carries over to the next hour.

Beside the determinants in `formulas.variables`, a matrix holds flags that conditions read. "settled" marks a cell that
has any input, "registered" one whose resource is registered, and "priced" a period with real-time prices. "regulating"
marks a real-time regulation schedule, "fixed" a fixed bid, and "called_on" a pickup that asks for all output. The
"has_" flags say which input is present.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from processors.settlement.charges.off_schedule import undergeneration_limit
from processors.settlement.determinants import actuals, prices, schedules
from processors.settlement.determinants.signals import JITTER_MS, Held, Signal
from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import DeterminantMatrix, Labels
from processors.settlement.sorted_table import Lookup, SortedTable
from schemas import tables
from schemas.market_time import HOUR, SECOND, TICK
from schemas.parameters import parameters_at
from schemas.tables import INSTANT, NUMBER, OPTIONAL, Array, StringDictionary, Table, TableSchema, define_table

CARRY = define_table(
    "carry",
    "resource",
    limit_mw=OPTIONAL,
    agc_before_mw=OPTIONAL,
    telemetry_mw=NUMBER,
    telemetry_until=INSTANT,
    agc_mw=NUMBER,
    agc_until=INSTANT,
)
"""The state that one hour carries over to the next. With it, an hour can be settled from its own rows alone."""
NOTHING_CARRIED = {"limit_mw": np.nan, "agc_before_mw": np.nan} | dict.fromkeys(
    ("telemetry_mw", "telemetry_until", "agc_mw", "agc_until"), 0
)


class HourDeterminants(NamedTuple):
    """One hour's determinants for interval charges and for hourly charges, and a table of CARRY for the next hour."""

    by_interval: DeterminantMatrix
    by_hour: DeterminantMatrix
    carry: Table


def build(
    start: int, resources: Array, rows: Mapping[TableSchema, SortedTable], names: StringDictionary
) -> HourDeterminants:
    lbmps = prices.without_replaced(rows[tables.REAL_TIME_PRICES])
    edges, priced = prices.intervals(lbmps, start)
    matrix = DeterminantMatrix(resources, edges, parameters_at(start, rows[tables.PARAMETERS].table))
    matrix.values |= {"priced": priced, v.seconds.name: np.diff(edges) / SECOND}
    carried = rows[CARRY].at(resources, start)
    telemetry, agc = (_signal(rows[schema], resources, carried) for schema in (tables.TELEMETRY, tables.AGC))

    schedules.put_registration(matrix, rows[tables.RESOURCES], names)
    schedules.put_schedules(matrix, rows[tables.DAY_AHEAD], rows[tables.BASE_POINTS], names)
    schedules.put_bids(matrix, rows[tables.BIDS])
    prices.put_prices(matrix, {**rows, tables.REAL_TIME_PRICES: lbmps})
    prices.apply_pickups(matrix, rows[tables.EVENTS])
    actuals.put_signals(matrix, telemetry, agc, carried.get("agc_before_mw"))
    actuals.apply_meter(matrix, rows[tables.METER])
    matrix.values[v.limit_mw.name] = undergeneration_limit(matrix, carried.get("limit_mw"))
    return HourDeterminants(matrix, _by_hour(matrix), _carry(matrix, telemetry, agc, names))


def _signal(samples: SortedTable, resources: Array, carried: Lookup) -> Signal:
    name = samples.table.schema.name
    return Signal(samples, resources, Held(carried.get(f"{name}_mw", 0.0), carried.get(f"{name}_until", 0)))


def _carry(matrix: DeterminantMatrix, telemetry: Signal, agc: Signal, names: StringDictionary) -> Table:
    end = matrix.edges[-1:]
    columns = {"limit_mw": matrix[v.limit_mw][:, -1], "agc_before_mw": agc.at(end - TICK)[:, 0]}
    for name, signal in (("telemetry", telemetry), ("agc", agc)):
        held = signal.before(end)
        # A sample that has just ended is carried too: it fills a hole of under a second before the next hour's first.
        reaches = held.until[:, 0] > end - JITTER_MS
        columns[f"{name}_mw"] = np.where(reaches, held.mw[:, 0], 0.0)
        columns[f"{name}_until"] = np.where(reaches, held.until[:, 0], 0)
    return Table.coded(CARRY, names, resource=matrix.resources, time=end[0], **columns)


def _by_hour(matrix: DeterminantMatrix) -> DeterminantMatrix:
    """The matrix for hourly charges. It takes the registration of the hour's first interval that has one."""
    start, settled = matrix.edges[0], matrix["settled"]
    first = matrix["registered"].argmax(axis=1, keepdims=True)

    def at_first(values: Array) -> Array:
        return values if values.shape[1] == 1 else np.take_along_axis(values, first, axis=1)

    hourly = DeterminantMatrix(matrix.resources, np.array([start, start + HOUR]), matrix.parameters)
    hourly.labels = {name: Labels(at_first(labels.codes), labels.names) for name, labels in matrix.labels.items()}
    hourly.values = {name: at_first(values) for name, values in matrix.values.items() if name.startswith("day_ahead")}
    hourly.values |= {
        "registered": at_first(matrix["registered"]),
        "settled": np.asarray(settled.any(axis=1, keepdims=True)),
        "priced": np.asarray(matrix["priced"].all(keepdims=True)),
        v.actual_mwh.name: prices.over_hour(matrix, matrix[v.actual_mw] * settled),
        v.base_point_mwh.name: prices.over_hour(matrix, matrix[v.base_point_mw]),
    }
    for mean, each in zip(v.HOURLY_LBMP, v.REAL_TIME_LBMP, strict=True):
        hourly.values[mean.name] = prices.hourly_price(matrix, matrix[each])
    hourly.missing[v.actual_mwh.name] = np.bitwise_or.reduce(matrix.missing[v.actual_mw.name], axis=1, keepdims=True)
    hourly.provisional[v.actual_mwh.name] = matrix.provisional[v.actual_mw.name]
    return hourly


def changed_carry(known: SortedTable, carry: Table) -> Table:
    """The rows of `carry` that differ from those that the next hour already has, which are `known`."""
    found = known.at(carry.subjects, carry["time"])
    changed = np.zeros(len(carry), bool)
    for column, nothing in NOTHING_CARRIED.items():
        old, new = found.get(column, nothing), carry[column]
        changed |= (old != new) & ~(np.isnan(old) & np.isnan(new))
    return carry.take(changed)
