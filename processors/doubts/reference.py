"""Doubts that single rows show: registrations, pickups, and dates far from all the others."""

from collections.abc import Iterator
from zlib import crc32

import numpy as np

from processors.doubts.findings import Finding, number, row_finding, when
from processors.doubts.size import STATE_PEAK_MW
from schemas.market import ZONE_NAMES, Kind
from schemas.market_time import ALWAYS, DAY, HOUR
from schemas.tables import BIDS, EVENTS, PARAMETERS, REAL_TIME_PRICES, RESOURCES, Array, Table, TableSchema

_LARGEST_UNIT_MW = 5_000
_LONGEST_PICKUP = 2 * HOUR
_YEAR = 360
"""In days. A mistyped year moves a date by at least this much."""
_MONTH = 28


def doubted_registrations(resources: Table) -> Iterator[Finding]:
    texts = (resources.texts(column) for column in ("resource", "kind", "price_node", "zone"))
    limits = np.maximum(np.abs(resources["uol_mw"]), np.abs(resources["lol_mw"])).tolist()
    for name, kind, node, zone, limit_mw, time in zip(*texts, limits, resources["time"].tolist(), strict=True):
        if zone and ZONE_NAMES.get(node, zone) != zone:
            evidence = f"its zone is {zone}, but its price node is the zone {ZONE_NAMES[node]}"
            cause = "is one of the two mistyped? The zone decides its reserve prices and its pickups"
            yield row_finding("wrong-zone", RESOURCES, name, evidence, cause, time, crc32(evidence.encode()))
        if limit_mw > (_LARGEST_UNIT_MW if kind in (Kind.GENERATOR, Kind.STORAGE, Kind.LESR) else STATE_PEAK_MW):
            evidence = f"its limit is {number(limit_mw)} MW, more than any resource of its kind in New York"
            yield row_finding("wrong-unit", RESOURCES, name, evidence, "is it in kW? Give MW", time, limit_mw)


def long_pickups(events: Table) -> Iterator[Finding]:
    for kind, start, end in zip(events.texts("kind"), events["time"].tolist(), events["end"].tolist(), strict=True):
        if end - start >= _LONGEST_PICKUP:
            evidence = f"the {kind} from {when(start)} to {when(end)} lasts {(end - start) / HOUR:,.1f} hours"
            cause = "a pickup lasts minutes; is the date or hour of its start or end mistyped?"
            hours = np.array([start, end - HOUR])
            yield Finding("long-pickup", (EVENTS,), "", evidence, cause, hours, np.full(2, float(end)))


class RowDates:
    """One row of each table for each day on which it has any."""

    def __init__(self) -> None:
        self._rows: dict[TableSchema, dict[int, tuple[str, int]]] = {}
        self._last_bids: dict[str, int] = {}

    def note(self, schema: TableSchema, subjects: list[str], time: int) -> None:
        self._rows.setdefault(schema, {}).setdefault(time // DAY, (subjects[0], time))
        if schema is BIDS:
            self._last_bids |= {name: max(time, self._last_bids.get(name, time)) for name in subjects}

    def strays(self, reference: list[Table]) -> Iterator[Finding]:
        """The days with real-time prices are what the input is about."""
        if not len(priced := np.array(sorted(self._rows.get(REAL_TIME_PRICES, ())))):
            return
        dated = dict(self._rows)
        for table in reference:
            rows = zip(table.texts(table.schema.key_column), table["time"].tolist(), strict=True)
            dated[table.schema] = {time // DAY: (subject, time) for subject, time in rows if time != ALWAYS}
        for schema, by_day in dated.items():
            for day in self._stray_days(schema, by_day, priced):
                subject, time = by_day[day]
                yield row_finding(
                    "stray-date",
                    schema,
                    subject if schema.key_column == "resource" else "",
                    f"a row of {subject} is dated {when(time)}, {np.abs(priced - day).min():,} days from the nearest "
                    "day that has prices",
                    "is its date mistyped? As it stands, it does not count on the days that are settled",
                    time,
                )

    def _stray_days(self, schema: TableSchema, rows: dict[int, tuple[str, int]], priced: Array) -> Iterator[int]:
        """Days count as far only across a gap, so a table that runs on day by day or month by month has none."""
        gap = _YEAR if schema in (RESOURCES, PARAMETERS, EVENTS) else _MONTH
        days = np.union1d(priced, np.array(list(rows), int))
        for run in np.split(days, np.flatnonzero(np.diff(days) >= gap) + 1):
            if np.isin(run, priced).any():
                continue
            for day in run.tolist():
                subject, time = rows[day]
                # Registrations, parameters and bids hold until the next, so they may be old.
                may_be_old = schema in (RESOURCES, PARAMETERS, BIDS) or (schema is EVENTS and day > priced[0])
                superseded = schema is BIDS and self._last_bids[subject] - time >= _YEAR * DAY
                if day > priced[-1] or not may_be_old or (superseded and priced[0] - day >= _YEAR):
                    yield day
