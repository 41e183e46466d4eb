"""Builds an hour's determinants from its input rows, and the state that it carries over to the next hour.

Beside the determinants in `formulas.variables`, a matrix holds flags that conditions read. "settled" marks a cell that
has any input, "registered" one whose resource is registered, and "priced" a period with real-time prices. "regulating"
marks a real-time regulation schedule, "fixed" a fixed bid, and "called_on" a pickup that asks for all output. The
"has_" flags say which input is present.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from processors.settlement.charges.off_schedule import undergeneration_limit
from processors.settlement.determinants import actuals, performance, prices, schedules
from processors.settlement.determinants.earlier import EarlierIntervals
from processors.settlement.determinants.signals import JITTER_MS, Held, Means, Signal
from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import DeterminantMatrix, Labels
from processors.settlement.sorted_table import Lookup, SortedTable
from schemas import tables
from schemas.market_time import ALWAYS, HOUR, SECOND, TICK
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


SIGNALS = (tables.TELEMETRY, tables.AGC)
_REAL_TIME_PRICES = (
    *v.REAL_TIME_LBMP,
    v.regulation_price,
    v.movement_price,
    *(p for _, p in v.REAL_TIME_RESERVES.values()),
)


class HourDeterminants(NamedTuple):
    """One hour's determinants for interval charges and for hourly charges, and a table of CARRY for the next hour."""

    by_interval: DeterminantMatrix
    by_hour: DeterminantMatrix
    carry: Table
    first: int
    """The first column that may have changed. Movement and control error are not measured in those before it."""
    earlier: EarlierIntervals


class HourRows(NamedTuple):
    """One hour's rows, and what is known of the change in them since the hour was last settled."""

    rows: Mapping[TableSchema, SortedTable]
    """Of all tables but SIGNALS."""
    samples_from: Callable[[TableSchema, int], SortedTable]
    """Gives the samples that are stamped at an instant or later, and perhaps earlier ones too."""
    longest_hold_ms: int
    changed_from: int
    earlier: EarlierIntervals | None


def build(start: int, resources: Array, given: HourRows, names: StringDictionary) -> HourDeterminants:
    rows = given.rows
    lbmps = prices.without_replaced(rows[tables.REAL_TIME_PRICES])
    edges, priced = prices.intervals(lbmps, start)
    matrix = DeterminantMatrix(resources, edges, parameters_at(start, rows[tables.PARAMETERS].table))
    matrix.values |= {"priced": priced, v.seconds.name: np.diff(edges) / SECOND}
    schedules.put_registration(matrix, rows[tables.RESOURCES], names)
    schedules.put_schedules(matrix, rows[tables.DAY_AHEAD], rows[tables.BASE_POINTS], names)
    schedules.put_bids(matrix, rows[tables.BIDS])
    prices.put_prices(matrix, {**rows, tables.REAL_TIME_PRICES: lbmps})
    prices.apply_pickups(matrix, rows[tables.EVENTS])

    carried = rows[CARRY].at(resources, start)
    first, read_from = _first_changed(matrix, given, carried)
    telemetry, agc = signals = [_signal(given.samples_from(each, read_from), resources, carried) for each in SIGNALS]
    means = {
        each: _means(matrix, signal, each, given.earlier, first) for each, signal in zip(SIGNALS, signals, strict=True)
    }
    actual, instructed = means.values()
    measured = matrix["regulating"] & instructed.present & (np.arange(len(priced)) >= first)
    performed = performance.measure(agc, telemetry, carried.get("agc_before_mw"), edges, measured, actual.present)
    actuals.put_signals(matrix, actual, instructed, performed)
    actuals.apply_meter(matrix, rows[tables.METER])
    matrix.values[v.limit_mw.name] = undergeneration_limit(matrix, carried.get("limit_mw"))

    compared = ("priced", *(price.name for price in _REAL_TIME_PRICES))
    found = EarlierIntervals(
        resources, edges, {name: np.broadcast_to(matrix[name], matrix.shape) for name in compared}, means
    )
    earlier = given.earlier.updated(found) if given.earlier else found
    return HourDeterminants(matrix, _by_hour(matrix), _carry(matrix, telemetry, agc, names), first, earlier)


def _first_changed(matrix: DeterminantMatrix, given: HourRows, carried: Lookup) -> tuple[int, int]:
    """The first column that must be worked out again, and the instant from which that needs samples."""
    start = int(matrix.edges[0])
    # A meter value is spread over the hour, so a change in one interval changes them all.
    if given.earlier is None or given.rows[tables.METER].at(matrix.resources, start).ok.any():
        return 0, ALWAYS
    first = given.earlier.count_unchanged(matrix, int(matrix.edges[1:-1].searchsorted(given.changed_from, "right")))
    read_from = int(matrix.edges[first]) - performance.LOOK_BACK_MS - given.longest_hold_ms - JITTER_MS
    # The hour's first sample ends the carried one, so it is needed for as long as that could hold.
    carried_until = max(int(carried.get(f"{each.name}_until", 0).max()) for each in SIGNALS)
    if carried_until + JITTER_MS > given.changed_from:
        return 0, ALWAYS
    return first, read_from if read_from > max(start, carried_until + JITTER_MS) else ALWAYS


def _means(
    matrix: DeterminantMatrix, signal: Signal, schema: TableSchema, earlier: EarlierIntervals | None, first: int
) -> Means:
    if earlier is None or not first:
        return signal.means(matrix.edges)
    # One column takes all the samples before the first changed interval, and is then left out.
    later = Means(*(values[:, 1:] for values in signal.means(np.delete(matrix.edges, slice(1, first)))))
    return earlier.before(later, schema, matrix.resources, first)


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
