"""One hour of the book: its input, the lines issued from it, and what is still to do there."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processors.settlement import hour
from processors.settlement.evaluation import drafts
from processors.settlement.grid import Grid
from processors.settlement.lines import LINES, WAITING, Lines
from processors.settlement.revisions import revisions, withdrawals
from processors.settlement.rows import Rows, key_of
from processors.settlement.rule import Period
from processors.settlement.sheet import Sheet
from schemas import tables
from schemas.market_time import ALWAYS, FOREVER, HOUR
from schemas.tables import Array, Layout, Names, Table, concatenate

_NEVER = FOREVER + 1
"""Reading is at FOREVER whenever it has caught up."""
_BY_INTERVAL = (tables.TELEMETRY, tables.AGC, tables.BASE_POINTS, tables.REAL_TIME_ANCILLARY, hour.CARRY)
MARKET = (tables.REAL_TIME_PRICES, tables.DAY_AHEAD_PRICES, tables.REAL_TIME_ANCILLARY, tables.DAY_AHEAD_ANCILLARY)
BY_RESOURCE = (tables.TELEMETRY, tables.AGC, tables.DAY_AHEAD, tables.BASE_POINTS, tables.METER, hour.CARRY)


@dataclass(frozen=True)
class SettledHour:
    """The result of settling some resources in one hour."""

    start: int
    names: Names
    grid: Grid
    issued: Rows
    """The lines that those resources had before."""
    lines: list[Lines]
    """The lines that are new or changed."""
    waiting: Table
    substitutes: list[Table]
    carry: Table


class Page:
    def __init__(self, start: int, names: Names) -> None:
        self.start = start
        self._names = names
        self.sheets = {layout: Sheet(layout, names) for layout in (*BY_RESOURCE, *MARKET, LINES, WAITING)}
        self._touched: set[int] = set()
        self._all_touched = False
        self._touched_from = FOREVER
        self._held: set[int] = set()
        """Resources with a line that is held back, until reading or the deadline reaches the next two instants."""
        self._wake_read = self._wake_deadline = _NEVER

    @property
    def unfinished(self) -> bool:
        return self._touched_from < FOREVER or bool(self._held)

    @property
    def has_telemetry(self) -> bool:
        sheet = self.sheets[tables.TELEMETRY]
        return bool(sheet.saved or sheet.unsaved)

    def add(self, table: Table) -> None:
        self.sheets[table.layout].add(table)
        since = int(table.needed_from.min()) if table.layout in _BY_INTERVAL else ALWAYS
        self.touch(None if table.layout in MARKET else table.subjects, since)

    def touch(self, resources: Array | None, since: int = ALWAYS) -> None:
        """Marks resources, or all of them, to be settled again."""
        self._touched_from = min(self._touched_from, since)
        if resources is None:
            self._all_touched = True
        elif not self._all_touched:
            self._touched.update(np.flatnonzero(np.bincount(resources)).tolist())

    def take_carry(self, carry: Table) -> None:
        if len(changed := hour.changed_carry(self.sheets[hour.CARRY].rows(), carry)):
            self.add(changed)

    def is_due(self, read: int, deadline: int) -> bool:
        """Input for an interval that has no price yet can change nothing, so it alone does not make the page due."""
        if self.start >= read or not self.unfinished:
            return False
        if self._held and (read >= self._wake_read or deadline >= self._wake_deadline):
            return True
        priced_until = self.sheets[tables.REAL_TIME_PRICES].rows().table["time"].max(initial=self.start)
        return bool(self._touched_from < max(priced_until, deadline))

    def settle(self, standing: Mapping[Layout, Rows], read: int, deadline: int) -> SettledHour | None:
        """Issues what is new or changed. A line is held while input for its period is unread, or may yet come."""
        rows = {layout: sheet.rows() for layout, sheet in self.sheets.items()} | dict(standing)
        if self._all_touched:
            resources = np.unique(np.concatenate([rows[layout].subjects for layout in (*BY_RESOURCE, LINES)]))
        else:
            resources = np.array(sorted(self._touched | self._held), np.int32)
        self._touched, self._held, self._all_touched = set(), set(), False
        self._touched_from, self._wake_read, self._wake_deadline = FOREVER, _NEVER, _NEVER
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
            unread = (table["end"] > read) & (draft.period is not Period.DAY_AHEAD)
            incomplete = ~unread & (table["missing"] != 0) & (table["end"] > deadline)
            early = draft.waiting_ends > deadline
            self._wake_read = int(table["end"][unread].min(initial=self._wake_read))
            for ends in (table["end"][incomplete], draft.waiting_ends[early]):
                self._wake_deadline = int(ends.min(initial=self._wake_deadline))
            self._held.update(table.subjects[unread | incomplete].tolist(), draft.waiting.subjects[early].tolist())
            revised.append(revisions(draft.lines, ~(unread | incomplete), issued))
            waiting.append(draft.waiting.take(~early))

        revised.append(withdrawals(issued, np.concatenate(present)))
        revised = [lines for lines in revised if len(lines.table)]
        if revised:
            self.sheets[LINES].add(concatenate([lines.table for lines in revised]))
        self._note_waiting(rows[WAITING].only(resources), overdue := concatenate(waiting))
        return SettledHour(
            self.start, self._names, built.by_interval, issued, revised, overdue, substitutes, built.carry
        )

    def _note_waiting(self, before: Rows, now: Table) -> None:
        if not len(before) and not len(now):
            return
        nothing = self._names.encode([""])[0]
        new = now.take(before.at(now.subjects, now["time"]).get("needs", nothing) != now["needs"])
        over = before.table.take((before.table["needs"] != nothing) & ~before.among(key_of(now.subjects, now["time"])))
        if len(new) or len(over):
            self.sheets[WAITING].add(concatenate([new, over.replace(needs=np.full(len(over), nothing))]))

    def waiting(self) -> Table:
        table = self.sheets[WAITING].rows().table
        return table.take(table["needs"] != self._names.encode([""])[0]) if len(table) else table

    def cool(self) -> None:
        for layout in (*BY_RESOURCE, *MARKET, LINES):
            self.sheets[layout].cool()

    @property
    def end(self) -> int:
        return self.start + HOUR
