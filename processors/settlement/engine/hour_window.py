"""One hour of the book: its input, the lines issued from it, and what is still to do there."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processors.settlement.determinants import hour
from processors.settlement.engine.evaluation import drafts
from processors.settlement.engine.revisions import revisions, withdrawals
from processors.settlement.engine.state_table import StateTable
from processors.settlement.formulas.matrix import DeterminantMatrix
from processors.settlement.formulas.rule import SettlementPeriod
from processors.settlement.lines import LINES, WAITING, Lines
from processors.settlement.sorted_table import SortedTable, key_of
from schemas import tables
from schemas.market_time import ALWAYS, FOREVER, HOUR
from schemas.tables import Array, StringDictionary, Table, TableSchema, concatenate

_NEVER = FOREVER + 1
"""Reading is at FOREVER whenever it has caught up."""
_BY_INTERVAL = (tables.TELEMETRY, tables.AGC, tables.BASE_POINTS, tables.REAL_TIME_ANCILLARY, hour.CARRY)
MARKET = (tables.REAL_TIME_PRICES, tables.DAY_AHEAD_PRICES, tables.REAL_TIME_ANCILLARY, tables.DAY_AHEAD_ANCILLARY)
BY_RESOURCE = (tables.TELEMETRY, tables.AGC, tables.DAY_AHEAD, tables.BASE_POINTS, tables.METER, hour.CARRY)


@dataclass(frozen=True)
class SettledHour:
    """The result of settling some resources in one hour."""

    start: int
    names: StringDictionary
    matrix: DeterminantMatrix
    issued: SortedTable
    """The lines that those resources had before."""
    lines: list[Lines]
    """The lines that are new or changed."""
    waiting: Table
    substitutes: list[Table]
    carry: Table


class HourWindow:
    def __init__(self, start: int, names: StringDictionary) -> None:
        self.start = start
        self._names = names
        self.state_tables = {schema: StateTable(schema, names) for schema in (*BY_RESOURCE, *MARKET, LINES, WAITING)}
        self._touched: set[int] = set()
        self._all_touched = False
        self._touched_from = FOREVER
        self._held: set[int] = set()
        """Resources with a line that is held back, until reading or the deadline reaches the next two instants."""
        self._wake_watermark = self._wake_cutoff = _NEVER

    @property
    def unfinished(self) -> bool:
        return self._touched_from < FOREVER or bool(self._held)

    @property
    def has_telemetry(self) -> bool:
        state_table = self.state_tables[tables.TELEMETRY]
        return bool(state_table.saved or state_table.unsaved)

    def add(self, table: Table) -> None:
        self.state_tables[table.schema].add(table)
        since = int(table.needed_from.min()) if table.schema in _BY_INTERVAL else ALWAYS
        self.touch(None if table.schema in MARKET else table.subjects, since)

    def touch(self, resources: Array | None, since: int = ALWAYS) -> None:
        """Marks resources, or all of them, to be settled again."""
        self._touched_from = min(self._touched_from, since)
        if resources is None:
            self._all_touched = True
        elif not self._all_touched:
            self._touched.update(np.flatnonzero(np.bincount(resources)).tolist())

    def take_carry(self, carry: Table) -> None:
        if len(changed := hour.changed_carry(self.state_tables[hour.CARRY].rows(), carry)):
            self.add(changed)

    def is_due(self, watermark: int, lateness_cutoff: int) -> bool:
        """Input for an interval that has no price yet can change nothing, so it alone does not make the page due."""
        if self.start >= watermark or not self.unfinished:
            return False
        if self._held and (watermark >= self._wake_watermark or lateness_cutoff >= self._wake_cutoff):
            return True
        priced_until = self.state_tables[tables.REAL_TIME_PRICES].rows().table["time"].max(initial=self.start)
        return bool(self._touched_from < max(priced_until, lateness_cutoff))

    def settle(
        self, reference_data: Mapping[TableSchema, SortedTable], watermark: int, lateness_cutoff: int
    ) -> SettledHour | None:
        """Issues what is new or changed. A line is held while input for its period is unread, or may yet come."""
        rows = {schema: state_table.rows() for schema, state_table in self.state_tables.items()} | dict(reference_data)
        if self._all_touched:
            resources = np.unique(np.concatenate([rows[schema].subjects for schema in (*BY_RESOURCE, LINES)]))
        else:
            resources = np.array(sorted(self._touched | self._held), np.int32)
        self._touched, self._held, self._all_touched = set(), set(), False
        self._touched_from, self._wake_watermark, self._wake_cutoff = FOREVER, _NEVER, _NEVER
        if not len(resources):
            return None

        built = hour.build(self.start, resources, rows, self._names)
        issued = rows[LINES].only(resources)
        revised, present, waiting = [], [np.empty(0, np.int64)], [Table.empty(WAITING, self._names)]
        substitutes = []
        for draft in drafts(built, self._names):
            substitutes.append(draft.substitutes)
            table = draft.lines.table
            present.append(key_of(table.subjects, table["time"]))
            unread = (table["end"] > watermark) & (draft.period is not SettlementPeriod.DAY_AHEAD)
            incomplete = ~unread & (table["missing"] != 0) & (table["end"] > lateness_cutoff)
            early = draft.waiting_ends > lateness_cutoff
            self._wake_watermark = int(table["end"][unread].min(initial=self._wake_watermark))
            for ends in (table["end"][incomplete], draft.waiting_ends[early]):
                self._wake_cutoff = int(ends.min(initial=self._wake_cutoff))
            self._held.update(table.subjects[unread | incomplete].tolist(), draft.waiting.subjects[early].tolist())
            revised.append(revisions(draft.lines, ~(unread | incomplete), issued))
            waiting.append(draft.waiting.take(~early))

        revised.append(withdrawals(issued, np.concatenate(present)))
        revised = [lines for lines in revised if len(lines.table)]
        if revised:
            self.state_tables[LINES].add(concatenate([lines.table for lines in revised]))
        self._note_waiting(rows[WAITING].only(resources), overdue := concatenate(waiting))
        return SettledHour(
            self.start, self._names, built.by_interval, issued, revised, overdue, substitutes, built.carry
        )

    def _note_waiting(self, before: SortedTable, now: Table) -> None:
        if not len(before) and not len(now):
            return
        nothing = self._names.encode([""])[0]
        new = now.take(before.at(now.subjects, now["time"]).get("needs", nothing) != now["needs"])
        over = before.table.take((before.table["needs"] != nothing) & ~before.among(key_of(now.subjects, now["time"])))
        if len(new) or len(over):
            self.state_tables[WAITING].add(concatenate([new, over.replace(needs=np.full(len(over), nothing))]))

    def waiting(self) -> Table:
        table = self.state_tables[WAITING].rows().table
        return table.take(table["needs"] != self._names.encode([""])[0]) if len(table) else table

    def evict(self) -> None:
        for schema in (*BY_RESOURCE, *MARKET, LINES):
            self.state_tables[schema].evict()

    @property
    def end(self) -> int:
        return self.start + HOUR
