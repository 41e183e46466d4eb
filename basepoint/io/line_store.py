"""Any number of lines, put aside in groups of resources so that they can be read in order without holding them all."""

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
    def __init__(self, tables: Iterable[Table]) -> None:
        self.names, self._spool = StringDictionary(), SpillBuffer()
        weakref.finalize(self, self._spool.close)
        self._firsts: list[str] = []
        """The name at which each group begins."""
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
        """The first lines decide where the groups begin."""
        table = table.renamed(self.names)
        if not self._firsts:
            resources = sorted(self.names[code] for code in np.unique(table.subjects).tolist())
            self._firsts = resources[:: -(-len(resources) // groups)]
        group_of = np.array([bisect_right(self._firsts, name) for name in self.names], np.uint8)
        for group, rows in table.split(group_of[table.subjects]):
            self._spool.add(group, dict(rows.columns))
            self._filled.add(group)

    def __iter__(self) -> Iterator[Table]:
        """The newest revision of each line. A table's resources all come before the next one's, by name."""
        for group in sorted(self._filled):
            table = Table(LINES, self._spool.get(group), self.names)
            yield SortedTable.newest(table.replace(sent=table["revision"])).table
