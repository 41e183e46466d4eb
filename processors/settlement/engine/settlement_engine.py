"""The settlement engine, which files, the demo and Kafka all go through."""

from collections.abc import Iterator

import numpy as np

from processors.settlement.determinants.hour import NOTHING_CARRIED
from processors.settlement.engine.hour_window import MARKET, HourWindow, SettledHour
from processors.settlement.engine.market_clock import MarketClock
from processors.settlement.engine.state_table import StateTable
from processors.settlement.lines import WAITING, Lines
from schemas import tables
from schemas.market_time import ALWAYS, FOREVER, HOUR, hour_of
from schemas.tables import Batch, StringDictionary, Table, TableSchema, concatenate

DEFAULT_HORIZON_HOURS = 48
_HORIZONS_WITHOUT_TELEMETRY = 16
REFERENCE_DATA: tuple[TableSchema, ...] = (tables.RESOURCES, tables.BIDS, tables.EVENTS, tables.PARAMETERS)
"""Tables whose rows can bear on any number of hours."""


class SettlementEngine:
    """Holds recent input, and returns the lines that are new or changed.

    Within its horizon, the final amounts depend on the input alone: not on order, batch size, speed or restarts.
    """

    def __init__(self, horizon_hours: int = DEFAULT_HORIZON_HOURS) -> None:
        self.horizon_hours = horizon_hours
        self.clock = MarketClock()
        self.retention_start = ALWAYS
        """Hours before this instant have been dropped. The engine never issues a line for them again."""
        self.names = StringDictionary()
        self.reference_data = {schema: StateTable(schema, self.names) for schema in REFERENCE_DATA}
        self.windows: dict[int, HourWindow] = {}

    def window(self, start: int) -> HourWindow:
        if start not in self.windows:
            self.windows[start] = HourWindow(start, self.names)
        return self.windows[start]

    def state_tables(self) -> Iterator[tuple[int | None, StateTable]]:
        """Every state table with the start of its hour, which is None for reference data."""
        yield from ((None, state_table) for state_table in self.reference_data.values())
        for start, window in self.windows.items():
            yield from ((start, state_table) for state_table in window.state_tables.values())

    def add(self, batch: Batch) -> dict[TableSchema, int]:
        """Takes rows in any order. Returns, by table, how many rows were for hours that have been dropped."""
        late: dict[TableSchema, int] = {}
        for table in filter(len, batch):
            if table.schema is tables.CLOCK:
                self.clock.close(int(table["time"].max()))
                continue
            table = table.renamed(self.names)
            if table.schema is tables.REAL_TIME_PRICES:
                self.clock.see_prices(table["time"])
            if table.schema in REFERENCE_DATA:
                self._add_reference_data(table)
            else:
                self._add_hourly(table)
            if self.retention_start > ALWAYS and table.schema is not tables.RESOURCES:
                needed_from = table.needed_from
                if count := int(((needed_from < self.retention_start) & (needed_from > ALWAYS)).sum()):
                    late[table.schema] = late.get(table.schema, 0) + count
        return late

    def _add_reference_data(self, table: Table) -> None:
        self.reference_data[table.schema].add(table)
        since = table["time"].min()
        for window in self.windows.values():
            if window.end > since:
                window.touch(table.subjects if table.schema.key_column == "resource" else None)

    def _add_hourly(self, table: Table) -> None:
        first = hour_of(table.needed_from)
        parts = table.split(first)
        if table.schema is tables.BASE_POINTS or table.schema in MARKET:
            # These are stamped at their end, and may serve the intervals of two hours.
            last = hour_of(table["time"] - 1)
            hours = np.union1d(first, last).tolist()
            parts = ((start, table.take((first == start) | (last == start))) for start in hours)
        for start, rows in parts:
            if start >= self.retention_start:
                self.window(start).add(rows)

    def settle(self, watermark: int = FOREVER) -> list[Lines]:
        """Issues what the input so far allows. Input from `watermark` on may still be unread."""
        return [lines for settled in self.settle_hours(watermark) for lines in settled.lines]

    def settle_hours(self, watermark: int = FOREVER) -> Iterator[SettledHour]:
        """Does the same as `settle`, but gives each hour's determinants and waiting lines too."""
        lateness_cutoff = min(self.clock.lateness_cutoff, watermark)
        to_do = sorted(self.windows, reverse=True)
        while to_do:
            window = self.windows[to_do.pop()]
            if not window.is_due(watermark, lateness_cutoff):
                continue
            reference_data = {schema: state_table.rows() for schema, state_table in self.reference_data.items()}
            if settled := window.settle(reference_data, watermark, lateness_cutoff):
                if window.end not in self.windows and _carries_anything(settled.carry):
                    to_do.append(self.window(window.end).start)
                if window.end in self.windows:
                    self.windows[window.end].add_carry(settled.carry)
                yield settled
            if window.end < lateness_cutoff or window.start > lateness_cutoff + HOUR:
                window.evict()

    def waiting(self) -> Table:
        """The lines that are overdue and lack a price, or whose resource is not registered."""
        return concatenate([Table.empty(WAITING, self.names), *(window.waiting() for window in self.windows.values())])

    def forget(self, watermark: int = FOREVER) -> Table:
        """Drops the hours beyond the horizon, and returns the lines that still waited in them.

        An hour is dropped when `horizon_hours` later hours have telemetry. Hours without telemetry count only toward a
        limit that is 16 times as long, so early prices or a wrong date do not cause an hour to be dropped.
        """
        lateness_cutoff = min(self.clock.lateness_cutoff, watermark)
        past = sorted(start for start, window in self.windows.items() if window.end <= lateness_cutoff)
        for start in past[:-1]:
            self.windows[start].evict()
        live = [start for start in past if self.windows[start].has_telemetry]
        edges = [
            hours[-most]
            for hours, most in ((live, self.horizon_hours), (past, self.horizon_hours * _HORIZONS_WITHOUT_TELEMETRY))
            if len(hours) > most
        ]
        unfinished = [start for start in past if self.windows[start].unfinished]
        retention_start = min([max(edges, default=ALWAYS), *unfinished])
        dropped = [self.windows.pop(start).waiting() for start in past if start < retention_start]
        if dropped:
            self.retention_start = retention_start
            self._prune_reference_data()
        return concatenate([Table.empty(WAITING, self.names), *dropped])

    def _prune_reference_data(self) -> None:
        events, bids = self.reference_data[tables.EVENTS], self.reference_data[tables.BIDS]
        events.retain(events.rows().table["end"] > self.retention_start)
        table = bids.rows().table
        kept = np.ones(len(table), bool)
        kept[:-1] = (table.subjects[1:] != table.subjects[:-1]) | (table["time"][1:] > self.retention_start)
        bids.retain(kept)


def _carries_anything(carry: Table) -> bool:
    return not all(
        np.array_equal(carry[column], np.full(len(carry), nothing), equal_nan=True)
        for column, nothing in NOTHING_CARRIED.items()
    )
