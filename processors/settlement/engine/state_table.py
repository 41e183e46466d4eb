"""One table of the engine's state."""

from processors.settlement.engine.packing import pack, unpack
from processors.settlement.sorted_table import SortedTable
from schemas.market_time import ALWAYS
from schemas.tables import Array, StringDictionary, Table, TableSchema, concatenate


class StateTable:
    """An append-only table that gives the newest row for each subject and time, and packs itself for checkpoints."""

    def __init__(self, schema: TableSchema, names: StringDictionary) -> None:
        self.schema = schema
        self._names = names
        self.saved: list[bytes] = []
        """Everything added up to the last `save`, packed, oldest first."""
        self.unsaved: list[Table] = []
        self._rows: SortedTable | None = None
        self._unmerged: list[Table] = []
        self._recent: tuple[int, list[Table]] | None = None
        """An instant, and tables that hold every row from it on."""
        self.additions = 0
        """How many times rows have been added since this object was made."""

    def add(self, table: Table) -> None:
        self.unsaved.append(table)
        if self._rows is not None:
            self._unmerged.append(table)
        if self._recent is not None:
            self._recent[1].append(table)
        self.additions += 1

    def rows(self) -> SortedTable:
        if self._rows is None:
            parts = [unpack(self.schema, packed, self._names) for packed in self.saved] + self.unsaved
            self._rows = SortedTable.newest(concatenate(parts or [Table.empty(self.schema, self._names)]))
        elif self._unmerged:
            self._rows = SortedTable.newest(concatenate([self._rows.table, *self._unmerged]))
            self._unmerged = []
        return self._rows

    def rows_from(self, instant: int) -> SortedTable:
        """The rows from this instant on. While the instants rise, a call costs only the rows that it returns."""
        if instant == ALWAYS:
            self._recent = None
            return self.rows()
        parts = self._recent[1] if self._recent and self._recent[0] <= instant else [self.rows().table]
        rows = SortedTable.newest(concatenate([_from(part, instant) for part in parts]))
        self._recent = instant, [rows.table]
        return rows

    def retain(self, kept: Array) -> None:
        """Drops rows that are no longer needed. They stay in `saved` until it is saved whole."""
        self._rows = self.rows().take(kept)

    def evict(self) -> None:
        """Frees the memory that `rows` can rebuild."""
        self._rows, self._unmerged, self._recent = None, [], None

    def save(self) -> bytes:
        """Packs the rows that were added since the last save."""
        self.saved.append(pack(concatenate(self.unsaved)))
        self.unsaved = []
        return self.saved[-1]

    def save_whole(self) -> bytes:
        """Packs all the rows, in place of everything saved before."""
        was_evicted = self._rows is None
        if not was_evicted or self.unsaved or len(self.saved) != 1:
            self.saved, self.unsaved = [pack(self.rows().table)], []
        if was_evicted:
            self.evict()
        return self.saved[0]


def _from(table: Table, instant: int) -> Table:
    wanted = table["time"] >= instant
    return table if wanted.all() else table.take(wanted)
