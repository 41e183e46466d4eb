"""The participant's part of settlement's input, and how much of it a span needs from before its start."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from basepoint.billing.ledger.totals import day_of
from basepoint.billing.resettlement.topic_history import LEAD_IN
from basepoint.disclosure.line_digest import LineDigest
from basepoint.disclosure.ownership import Ownership
from basepoint.disclosure.request import Request
from basepoint.disclosure.sources import Source
from basepoint.io.case.edges import OWN_ROWS, SAMPLES
from basepoint.io.case.write import append_case
from basepoint.io.lines_csv import spreadsheet_text
from basepoint.io.tabular.spill_buffer import SpillBuffer
from processors.settlement.determinants.prices import without_replaced
from processors.settlement.engine.hour_window import MARKET
from processors.settlement.engine.span import settle_span
from processors.settlement.sorted_table import SortedTable
from schemas import tables
from schemas.market_time import ALWAYS, DAY, HOUR, hour_of
from schemas.tables import Table, TableSchema

_STAMPED_AT_END = (tables.BASE_POINTS, *MARKET)
_LEAD_INS = tuple(hours * HOUR for hours in (0, 1, 2, 4, 8, 24))
"""Those that are tried before the whole LEAD_IN, shortest first."""


class CaseInput:
    """Keeps the participant's rows in `buffer`, from LEAD_IN before the span to its end."""

    def __init__(self, source: Source, ownership: Ownership, request: Request, buffer: SpillBuffer) -> None:
        self._reference, self._ownership, self._buffer = source.reference, ownership, buffer
        self._start, self._end, self._names = request.start, request.end, ownership.names
        self._earliest = max(request.start - LEAD_IN, ALWAYS)
        self._registrations = ownership.registrations(self._earliest, request.end, ())
        self._schemas: defaultdict[int, dict[TableSchema, None]] = defaultdict(dict)
        for hour, batch in source.hours:
            if hour >= request.end:
                break
            for table in batch:
                wanted = table.schema is tables.BIDS or (hour >= self._earliest and table.schema in OWN_ROWS + MARKET)
                if wanted and len(rows := self._own_rows(table.renamed(self._names))):
                    self._schemas[hour][table.schema] = None
                    buffer.add((table.schema, hour), dict(rows.columns))

    def _own_rows(self, table: Table) -> Table:
        if "node" in table.columns:
            # Posted prices are public, but a generator bus often has the name of its resource.
            nodes = self._registrations["price_node"]
            return table.take(np.isin(table["node"], nodes) | np.isin(table["ptid"], nodes))
        if table.schema in MARKET:
            return table if len(self._registrations) else table.take(slice(0))
        table = table.take(np.isin(table.subjects, self._ownership.resources))
        times = table["time"] - (table.schema is tables.BASE_POINTS)
        if table.schema is tables.BIDS:
            return table.take(self._ownership.owns(table.subjects, times))
        table = table.take(self._ownership.owns(table.subjects, times, hour_of(times) + HOUR))
        if table.schema not in SAMPLES:
            return table
        # A sample that held any longer would begin a line that is another's, or after the span.
        ends = np.minimum(self._ownership.handed_over_at(table.subjects, table["time"]), self._end)
        return table.replace(hold_ms=np.minimum(table["hold_ms"], ends - table["time"]).astype(np.int32))

    def _dated(self, since: int) -> list[Table]:
        """The parameters, and the pickups from `since` on."""
        parameters = self._reference[tables.PARAMETERS]
        events = SortedTable.newest(self._reference[tables.EVENTS]).table
        in_span = (events["end"] > np.maximum(events["time"], since)) & (events["time"] < self._end)
        return [parameters.take(parameters["time"] < self._end), events.take(in_span)]

    def _hours(self, since: int, until: int) -> Iterator[tuple[int, list[Table]]]:
        """Before `since` there are only bids, and the rows of intervals that end after it."""
        for hour in sorted(hour for hour in self._schemas if hour < until):
            batch = []
            for schema in self._schemas[hour]:
                if hour >= since or schema is tables.BIDS or (schema in _STAMPED_AT_END and hour == since - HOUR):
                    rows = SortedTable.newest(Table(schema, self._buffer.get((schema, hour)), self._names))
                    table = (without_replaced(rows) if schema is tables.REAL_TIME_PRICES else rows).table
                    batch.append(table.take(table["time"] > since) if schema in _STAMPED_AT_END else table)
            yield hour, batch

    def _first_day(self, since: int) -> LineDigest:
        until, digest = min(self._start + DAY, self._end), LineDigest(self._start, self._end)
        reference = (ALWAYS, [self._registrations, *self._dated(since)])
        for settled in settle_span(chain([reference], self._hours(since, until))):
            for lines in settled.lines:
                digest.add_table(lines.table)
        return digest

    def needed_from(self) -> int:
        """The span's start, or the hour before it from which input must be given for the span's amounts to be right.

        An hour carries its last samples and the undergeneration limit over to the next.
        """
        if not any(hour < self._start for hour in self._hours_with_rows()):
            return self._start
        right = self._first_day(self._earliest)
        starts = (self._start - lead_in for lead_in in _LEAD_INS)
        return next((since for since in starts if not self._first_day(since).differences(right)), self._earliest)

    def _hours_with_rows(self) -> list[int]:
        return [hour for hour, present in self._schemas.items() if present.keys() & set(OWN_ROWS)]

    def days(self) -> set[int]:
        """The midnights of the span's days that have schedules, samples or meter values."""
        return {day_of(hour) for hour in self._hours_with_rows() if hour >= self._start}

    def write(self, folder: Path, since: int, registrations: Table, without: Collection[TableSchema]) -> None:
        """Resources' rows are written an hour at a time, and prices a day at a time, as NYISO's files have them."""
        parameters, events = self._dated(since)
        append_case(folder, [parameters, events, _as_text(registrations)])
        prices: list[Table] = []
        for hour, batch in self._hours(since, self._end):
            if day_of(hour) == hour:
                append_case(folder, prices)
                prices = []
            batch = [_as_text(table) for table in batch if table.schema not in without]
            append_case(folder, [table for table in batch if table.schema not in MARKET])
            prices += [table for table in batch if table.schema in MARKET]
        append_case(folder, prices)


def _as_text(table: Table) -> Table:
    """With names that no spreadsheet takes for formulas."""
    return Table(table.schema, table.columns, list(map(spreadsheet_text, table.names)))
