"""Sorts more lines than fit in memory."""

import weakref
from bisect import bisect_right
from collections.abc import Iterable, Iterator

import numpy as np

from basepoint.io.tabular.spill_buffer import SpillBuffer
from processors.settlement.lines import LINES
from processors.settlement.sorted_table import SortedTable
from schemas.tables import StringDictionary, Table, concatenate

LINES_AT_ONCE = 100_000
_GROUPS = 64


class SortedLineStore:
    """Holds lines in groups of resources, spilling to disk, and yields one group at a time in order of name."""

    def __init__(self, tables: Iterable[Table]) -> None:
        self.names, self._buffer = StringDictionary(), SpillBuffer()
        weakref.finalize(self, self._buffer.close)
        self._first_names: list[str] = []
        """The resource name at which each group begins."""
        self._filled: set[int] = set()
        held, count = [], 0
        for table in filter(len, tables):
            held.append(table)
            if (count := count + len(table)) >= LINES_AT_ONCE:
                self._put(concatenate(held), _GROUPS)
                held, count = [], 0
        if held:
            self._put(concatenate(held), 1)

    def _put(self, table: Table, groups: int) -> None:
        """Adds lines to their groups. The first call decides where the groups begin."""
        table = table.renamed(self.names)
        if not self._first_names:
            resources = sorted(self.names[code] for code in np.unique(table.subjects).tolist())
            self._first_names = resources[:: -(-len(resources) // groups)]
        group_of = np.array([bisect_right(self._first_names, name) for name in self.names], np.uint8)
        for group, rows in table.split(group_of[table.subjects]):
            self._buffer.add(group, dict(rows.columns))
            self._filled.add(group)

    def __iter__(self) -> Iterator[Table]:
        """The newest revision of each line. A table's resources all come before the next one's, by name."""
        for group in sorted(self._filled):
            table = Table(LINES, self._buffer.get(group), self.names)
            yield SortedTable.newest(table.replace(sent=table["revision"])).table
