"""The engine's state for one hour: its input, the lines issued from it, and which resources must be settled again."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processors.settlement.charges import ENGINE_RULES
from processors.settlement.determinants import hour
from processors.settlement.determinants.earlier import EarlierIntervals
from processors.settlement.determinants.signals import JITTER_MS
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
_IS_INTERVAL_CHARGE = np.array(
    [charge in ENGINE_RULES and ENGINE_RULES[charge].period is SettlementPeriod.INTERVAL for charge in CHARGES]
)
_BY_INTERVAL = (tables.TELEMETRY, tables.AGC, tables.BASE_POINTS, tables.REAL_TIME_ANCILLARY, hour.CARRY)
MARKET = (tables.REAL_TIME_PRICES, tables.DAY_AHEAD_PRICES, tables.REAL_TIME_ANCILLARY, tables.DAY_AHEAD_ANCILLARY)
BY_RESOURCE = (tables.TELEMETRY, tables.AGC, tables.DAY_AHEAD, tables.BASE_POINTS, tables.METER, hour.CARRY)


@dataclass(frozen=True)
class SettledHour:
    """The result of settling some resources in one hour.

    If the hour was settled before, the intervals before the first that changed are left out of all but the matrix.
    """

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
    """Holds one hour's input and issued lines, and settles again the resources whose input has changed, from the
    first interval that it can have changed.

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
        self._changed_from = FOREVER
        """No interval that ends by this instant has new input or a line that is held back."""
        self._earlier: EarlierIntervals | None = None
        self._resources: set[int] | None = None
        """All that have rows. This and the longest hold of a sample are known once the hour has been settled."""
        self._longest_hold_ms = 0

    @property
    def unfinished(self) -> bool:
        return self._dirty_from < FOREVER or bool(self._held)

    @property
    def has_telemetry(self) -> bool:
        state_table = self.state_tables[tables.TELEMETRY]
        return bool(state_table.saved or state_table.unsaved)

    def add(self, table: Table) -> None:
        self.state_tables[table.schema].add(table)
        resources = None if table.schema in MARKET else np.flatnonzero(np.bincount(table.subjects))
        if resources is not None and self._resources is not None:
            self._resources.update(resources.tolist())
        since = changed_from = int(table.needed_from.min()) if table.schema in _BY_INTERVAL else ALWAYS
        if table.schema is tables.REAL_TIME_PRICES:
            changed_from = int(table.needed_from.min())
        elif table.schema in hour.SIGNALS:
            # A sample decides how long the one before it holds.
            self._longest_hold_ms = max(self._longest_hold_ms, int(table["hold_ms"].max()))
            changed_from -= self._longest_hold_ms + JITTER_MS
        self._mark(resources, since, changed_from)

    def touch(self, resources: Array | None) -> None:
        """Marks resources, or all of them, to be settled again for the whole hour."""
        self._mark(resources, ALWAYS, ALWAYS)

    def _mark(self, resources: Array | None, due_from: int, changed_from: int) -> None:
        self._dirty_from, self._changed_from = min(self._dirty_from, due_from), min(self._changed_from, changed_from)
        if resources is None:
            self._all_dirty = True
        elif not self._all_dirty:
            self._dirty.update(resources.tolist())

    def add_carry(self, carry: Table) -> None:
        if len(changed := hour.changed_carry(self.state_tables[hour.CARRY].rows(), carry)):
            self.add(changed)

    def is_due(self, watermark: int, lateness_cutoff: int) -> bool:
        """Whether settling now could issue anything. Input for an interval that has no price yet cannot."""
        if self.start >= watermark or not self.unfinished:
            return False
        if self._held and (watermark >= self._due_at_watermark or lateness_cutoff >= self._due_at_cutoff):
            return True
        return self._dirty_from < max(self._priced_until(), lateness_cutoff)

    def _priced_until(self) -> int:
        return int(self.state_tables[tables.REAL_TIME_PRICES].rows().table["time"].max(initial=self.start))

    def _all_resources(self) -> set[int]:
        if self._resources is None:
            rows = {schema: self.state_tables[schema].rows() for schema in (*BY_RESOURCE, LINES)}
            self._resources = set(np.concatenate([each.subjects for each in rows.values()]).tolist())
            self._longest_hold_ms = max(int(rows[each].table["hold_ms"].max(initial=0)) for each in hour.SIGNALS)
        return self._resources

    def _samples_from(self, schema: TableSchema, instant: int) -> SortedTable:
        return self.state_tables[schema].rows_from(instant)

    def _hold_unpriced(self, matrix: DeterminantMatrix, lateness_cutoff: int) -> int:
        """Holds back the hour's last intervals, which have no price and are not overdue. Returns where they start."""
        ahead = (matrix.edges[:-1] >= self._priced_until()) & (matrix.edges[1:] > lateness_cutoff)
        if not ahead.any():
            return self.end
        first = int(ahead.argmax())
        if len(held := matrix.resources[matrix["settled"][:, first:].any(axis=1)]):
            self._held.update(held.tolist())
            self._changed_from, self._due_at_cutoff = matrix.edges[first : first + 2].tolist()
        return int(matrix.edges[first])

    def settle(
        self, reference_data: Mapping[TableSchema, SortedTable], watermark: int, lateness_cutoff: int
    ) -> SettledHour | None:
        """Issues what is new or changed. A line is held while input for its period is unread, or may yet come."""
        everyone = self._all_resources()
        resources = np.array(sorted(everyone if self._all_dirty else self._dirty | self._held), np.int32)
        rows = {schema: each.rows() for schema, each in self.state_tables.items() if schema not in hour.SIGNALS}
        rows |= reference_data
        given = hour.HourRows(rows, self._samples_from, self._longest_hold_ms, self._changed_from, self._earlier)
        self._dirty, self._held, self._all_dirty, self._changed_from = set(), set(), False, FOREVER
        self._dirty_from, self._due_at_watermark, self._due_at_cutoff = FOREVER, _NEVER, _NEVER
        if not len(resources):
            return None

        built = hour.build(self.start, resources, given, self._names)
        self._earlier, starts = built.earlier, built.by_interval.edges[:-1]
        since, until = int(starts[built.first]), self._hold_unpriced(built.by_interval, lateness_cutoff)
        issued, waited = (_between(rows[schema].only(resources), since, until) for schema in (LINES, WAITING))
        revised, present, waiting = [], [np.empty(0, np.int64)], [Table.empty(WAITING, self._names)]
        substitutes = []
        for draft in drafts(built, (starts >= since) & (starts < until), self._names):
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
            if draft.period is SettlementPeriod.INTERVAL:
                for ends in (table["end"][unread | incomplete], draft.waiting_ends[early]):
                    self._changed_from = int((ends - 1).min(initial=self._changed_from))
            revised.append(revisions(draft.lines, ~(unread | incomplete), issued))
            waiting.append(draft.waiting.take(~early))

        # A ledger may also hold another market system's lines, and the engine must not withdraw those.
        withdrawn = withdrawals(issued, np.concatenate(present))
        revised.append(withdrawn.take(_IS_ENGINE_CHARGE[start_and_charge(withdrawn.table)[1]]))
        revised = [lines for lines in revised if len(lines.table)]
        if revised:
            self.state_tables[LINES].add(concatenate([lines.table for lines in revised]))
        self._update_waiting(waited, overdue := concatenate(waiting))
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
        self._earlier = None

    @property
    def end(self) -> int:
        return self.start + HOUR


def _between(lines: SortedTable, since: int, until: int) -> SortedTable:
    """Of LINES or WAITING, the rows of the whole hour and those of the intervals that start in this span."""
    starts, charges = start_and_charge(lines.table)
    chosen = ~_IS_INTERVAL_CHARGE[charges] | ((starts >= since) & (starts < until))
    return lines if chosen.all() else lines.take(chosen)
