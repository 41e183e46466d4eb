"""The engine's state for one hour: its input, the lines issued from it, and which resources must be settled again."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processors.settlement.charges import ENGINE_RULES
from processors.settlement.determinants import hour
from processors.settlement.engine.evaluation import drafts
from processors.settlement.engine.revisions import revisions, withdrawals
from processors.settlement.engine.state_table import StateTable
from processors.settlement.formulas.matrix import DeterminantMatrix
from processors.settlement.formulas.rule import SettlementPeriod
from processors.settlement.lines import LINES, WAITING, Lines, start_and_charge
from processors.settlement.sorted_table import SortedTable, key_of
from schemas import tables
from schemas.lines import CHARGES
from schemas.market_time import ALWAYS, FOREVER, HOUR
from schemas.tables import Array, StringDictionary, Table, TableSchema, concatenate

_NEVER = FOREVER + 1
"""An instant that no watermark reaches. The watermark is FOREVER when no input is unread."""
_IS_ENGINE_CHARGE = np.array([charge in ENGINE_RULES for charge in CHARGES])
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
    """Holds one hour's input and issued lines, and settles again the resources whose input has changed.

    Input from the `watermark` on may be unread, so lines that end after it are held back. A line that lacks input is
    held back until the `lateness_cutoff` passes its end, and is then issued as an estimate or reported as waiting.
    """

    def __init__(self, start: int, names: StringDictionary) -> None:
        self.start = start
        self._names = names
        self.state_tables = {schema: StateTable(schema, names) for schema in (*BY_RESOURCE, *MARKET, LINES, WAITING)}
        self._dirty: set[int] = set()
        self._all_dirty = False
        self._dirty_from = FOREVER
        self._held: set[int] = set()
        """Resources with a line that is held back. They are settled again at either of the next two instants."""
        self._due_at_watermark = self._due_at_cutoff = _NEVER

    @property
    def unfinished(self) -> bool:
        return self._dirty_from < FOREVER or bool(self._held)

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
        self._dirty_from = min(self._dirty_from, since)
        if resources is None:
            self._all_dirty = True
        elif not self._all_dirty:
            self._dirty.update(np.flatnonzero(np.bincount(resources)).tolist())

    def add_carry(self, carry: Table) -> None:
        if len(changed := hour.changed_carry(self.state_tables[hour.CARRY].rows(), carry)):
            self.add(changed)

    def is_due(self, watermark: int, lateness_cutoff: int) -> bool:
        """Whether settling now could issue anything. Input for an interval that has no price yet cannot."""
        if self.start >= watermark or not self.unfinished:
            return False
        if self._held and (watermark >= self._due_at_watermark or lateness_cutoff >= self._due_at_cutoff):
            return True
        priced_until = self.state_tables[tables.REAL_TIME_PRICES].rows().table["time"].max(initial=self.start)
        return bool(self._dirty_from < max(priced_until, lateness_cutoff))

    def settle(
        self, reference_data: Mapping[TableSchema, SortedTable], watermark: int, lateness_cutoff: int
    ) -> SettledHour | None:
        """Issues what is new or changed. A line is held while input for its period is unread, or may yet come."""
        rows = {schema: state_table.rows() for schema, state_table in self.state_tables.items()} | dict(reference_data)
        if self._all_dirty:
            resources = np.unique(np.concatenate([rows[schema].subjects for schema in (*BY_RESOURCE, LINES)]))
        else:
            resources = np.array(sorted(self._dirty | self._held), np.int32)
        self._dirty, self._held, self._all_dirty = set(), set(), False
        self._dirty_from, self._due_at_watermark, self._due_at_cutoff = FOREVER, _NEVER, _NEVER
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
            self._due_at_watermark = int(table["end"][unread].min(initial=self._due_at_watermark))
            for ends in (table["end"][incomplete], draft.waiting_ends[early]):
                self._due_at_cutoff = int(ends.min(initial=self._due_at_cutoff))
            self._held.update(table.subjects[unread | incomplete].tolist(), draft.waiting.subjects[early].tolist())
            revised.append(revisions(draft.lines, ~(unread | incomplete), issued))
            waiting.append(draft.waiting.take(~early))

        # A ledger may also hold another market system's lines, and the engine must not withdraw those.
        withdrawn = withdrawals(issued, np.concatenate(present))
        revised.append(withdrawn.take(_IS_ENGINE_CHARGE[start_and_charge(withdrawn.table)[1]]))
        revised = [lines for lines in revised if len(lines.table)]
        if revised:
            self.state_tables[LINES].add(concatenate([lines.table for lines in revised]))
        self._update_waiting(rows[WAITING].only(resources), overdue := concatenate(waiting))
        return SettledHour(
            self.start, self._names, built.by_interval, issued, revised, overdue, substitutes, built.carry
        )

    def _update_waiting(self, before: SortedTable, now: Table) -> None:
        """Stores what each waiting line needs. An empty `needs` records that a line no longer waits."""
        if not len(before) and not len(now):
            return
        nothing = self._names.encode([""])[0]
        new = now.take(before.at(now.subjects, now["time"]).get("needs", nothing) != now["needs"])
        resolved = before.table.take(
            (before.table["needs"] != nothing) & ~before.among(key_of(now.subjects, now["time"]))
        )
        if len(new) or len(resolved):
            self.state_tables[WAITING].add(concatenate([new, resolved.replace(needs=np.full(len(resolved), nothing))]))

    def waiting(self) -> Table:
        table = self.state_tables[WAITING].rows().table
        return table.take(table["needs"] != self._names.encode([""])[0]) if len(table) else table

    def evict(self) -> None:
        for schema in (*BY_RESOURCE, *MARKET, LINES):
            self.state_tables[schema].evict()

    @property
    def end(self) -> int:
        return self.start + HOUR
