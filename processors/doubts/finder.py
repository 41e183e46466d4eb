"""Takes the engine's input, and gives the doubts that it raises so far."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from processors.doubts import absence, shifts, sign, size
from processors.doubts.day_window import DayWindow
from processors.doubts.findings import Finding, as_doubts
from processors.doubts.reference import RowDates, doubted_registrations, long_pickups
from processors.doubts.summaries import MAIN_COLUMN, Summary, merge, summarise
from processors.settlement.sorted_table import SortedTable
from schemas.doubts import Doubt
from schemas.market_time import DAY, HOUR, eastern, midnight
from schemas.parameters import parameters_at
from schemas.tables import (
    EVENTS,
    PARAMETERS,
    REAL_TIME_PRICES,
    RESOURCES,
    StringDictionary,
    Table,
    TableSchema,
    concatenate,
)

_OPEN_DAYS = 5
_ONE_DAY = timedelta(days=1)


class DoubtFinder:
    """Call `add` with tables in any order and batches of any size, and `doubts` whenever they are wanted.

    It keeps a few numbers for each resource and hour of the five market days that were fed last. An older day is
    closed: its doubts stay as they are, or with `forget_closed_days` are dropped, as suits a process that never ends.

    A later row for the same time replaces the earlier, so mended input clears its doubt. Samples and base points are
    kept only as sums: to replace a resource's hour of them, add it again from its first row on.
    """

    def __init__(self, *, forget_closed_days: bool = False) -> None:
        self._forget = forget_closed_days
        self._resources, self._texts = StringDictionary(), StringDictionary()
        self._reference = {schema: Table.empty(schema, self._texts) for schema in (RESOURCES, PARAMETERS, EVENTS)}
        self._summaries: dict[tuple[TableSchema, int], Summary] = {}
        self._dates = RowDates()
        self._open: dict[date, list[Finding] | None] = {}
        """In the order in which they were last fed. A day's findings are None if they must be worked out again."""
        self._closed: list[Finding] = []

    def add(self, tables: Iterable[Table]) -> None:
        for table in filter(len, tables):
            if table.schema in self._reference:
                rows = concatenate([self._reference[table.schema], table.renamed(self._texts)])
                self._reference[table.schema] = SortedTable.newest(rows).table
                self._open = dict.fromkeys(self._open) if table.schema is not EVENTS else self._open
            elif table.schema is REAL_TIME_PRICES:
                for day in np.unique(table["start"] // DAY).tolist():
                    self._dates.note(table.schema, [""], day * DAY)
            elif table.schema in MAIN_COLUMN:
                for hour, subjects, summary in summarise(table):
                    self._add_hour(table.schema, hour, [table.names[code] for code in subjects.tolist()], summary)

    def doubts(self, files: Mapping[TableSchema, Sequence[str]] | None = None) -> list[Doubt]:
        """`files` names the files or topics that each table came from."""
        return as_doubts(self.findings(), files or {})

    def findings(self) -> list[Finding]:
        """The doubts day by day, with the hours and values that they rest on."""
        return [
            *self._closed,
            *(finding for day in self._open for finding in self._findings_of(day)),
            *doubted_registrations(self._reference[RESOURCES]),
            *long_pickups(self._reference[EVENTS]),
            *self._dates.strays(list(self._reference.values())),
        ]

    def _add_hour(self, schema: TableSchema, hour: int, resources: list[str], summary: Summary) -> None:
        codes = self._resources.encode(resources)
        merge(self._summaries.setdefault((schema, hour), {}), codes, summary, len(self._resources))
        self._dates.note(schema, resources, hour)
        day = eastern(hour).date()
        self._open.pop(day, None)
        self._open |= dict.fromkeys([*self._neighbours(day), day])
        if len(self._open) > _OPEN_DAYS:
            self._close(next(iter(self._open)))

    def _neighbours(self, day: date) -> list[date]:
        return [other for other in (day - _ONE_DAY, day + _ONE_DAY) if other in self._open]

    def _close(self, day: date) -> None:
        for other in self._neighbours(day):
            self._findings_of(other)
        if not self._forget:
            self._closed += self._findings_of(day)
        del self._open[day]
        for hour in range(*_span(day), HOUR):
            for schema in MAIN_COLUMN:
                self._summaries.pop((schema, hour), None)

    def _findings_of(self, day: date) -> list[Finding]:
        if (findings := self._open[day]) is None:
            findings = self._open[day] = list(self._check(*_span(day)))
        return findings

    def _check(self, start: int, end: int) -> Iterator[Finding]:
        """The checks run from the most specific cause to the least, so that one mistake raises one doubt."""
        rows = self._reference[RESOURCES]
        registered = SortedTable.newest(rows.replace(resource=self._resources.encode(rows.texts("resource"))))
        window = DayWindow(start, end, self._summaries, registered, self._resources)
        yield from size.no_data_markers(window)
        yield from sign.reversed_signs(window)
        yield from size.beyond_limits(window)
        yield from absence.stopped_schedules(window)
        yield from absence.missing_limits(window)
        yield from absence.stored_on_change(window)
        yield from size.wrong_units(window)
        yield from shifts.shifted_series(window)
        yield from size.meter_far_from_telemetry(window)
        allowance = parameters_at(start, self._reference[PARAMETERS])["performance_allowance"]
        yield from size.regulation_rates(window, allowance)


def _span(day: date) -> tuple[int, int]:
    start = midnight(day)
    # A market day has 23 to 25 hours.
    return start, next(end for end in range(start + 23 * HOUR, start + 26 * HOUR, HOUR) if eastern(end).hour == 0)
