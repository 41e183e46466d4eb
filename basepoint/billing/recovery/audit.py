"""Settles a span afresh from the input topics, and compares every line with the settlements topic and the ledger."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import orjson

from basepoint.billing.ledger.posting import standing_entries
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.recovery.ledger_hours import hours_with_lines, revised_by_folder
from basepoint.billing.resettlement.topic_history import TopicHistory
from processors.settlement.charges import ENGINE_RULES
from processors.settlement.engine.revisions import differs
from processors.settlement.engine.span import settle_span
from processors.settlement.line_json import lines_table
from processors.settlement.lines import LINES, is_zero, start_and_charge
from processors.settlement.sorted_table import SortedTable, key_of
from schemas.lines import CHARGES, line_id
from schemas.market_time import HOUR, hour_of
from schemas.tables import Array, Table, concatenate

_AUDITED = [CHARGES.index(charge) for charge in ENGINE_RULES]
"""Other charges come from folders, and their input is on no topic."""


class Difference(NamedTuple):
    """A line that the topic or the ledger has otherwise than the input gives it. An amount is None with no line."""

    line_id: str
    input_cents: int | None
    topic_cents: int | None
    ledger_cents: int | None
    note: str


@dataclass
class Audit:
    """The comparison of one span. The counts are complete once `differences` has been read to its end."""

    history: TopicHistory
    ledger: Ledger | None
    lateness_cutoff: int
    """An estimate is not due while its period ends after this."""
    lines: int = 0
    total_cents: int = 0
    waiting: int = 0
    folder_hours: set[int] = field(default_factory=set)
    """The hours in which a folder has revised some resource's lines."""

    def differences(self) -> Iterator[Difference]:
        """In order of their hours."""
        history = self.history
        in_ledger = hours_with_lines(self.ledger, history.start, history.end) if self.ledger else ()
        issued: list[tuple[int, list[Table]]] = [(h, []) for h in sorted({*history.hours_with(LINES), *in_ledger})]
        for hour, parts in groupby(heapq.merge(self._settled(), issued, key=itemgetter(0)), itemgetter(0)):
            fresh = [table.renamed(history.names) for _, tables in parts for table in tables]
            yield from self._compare(hour, concatenate([Table.empty(LINES, history.names), *fresh]))

    def _settled(self) -> Iterator[tuple[int, list[Table]]]:
        for hour in settle_span(self.history.hours(issued=False)):
            if hour_of(self.history.start) <= hour.start < self.history.end:
                due = start_and_charge(hour.waiting)[0] < self.lateness_cutoff
                self.waiting += int((self.history.within(hour.waiting) & due).sum())
                yield hour.start, [lines.table for lines in hour.lines]

    def _standing(self, table: Table) -> SortedTable:
        """The newest revisions in the span that are not withdrawn."""
        newest = SortedTable.newest(table.renamed(self.history.names))
        audited = np.isin(start_and_charge(newest.table)[1], _AUDITED)
        return newest.take(audited & self.history.within(newest.table) & ~is_zero(newest.table))

    def _compare(self, hour: int, settled: Table) -> Iterator[Difference]:
        fresh, sides, by_folder = self._standing(settled), [self._standing(self.history.table(LINES, hour))], set[str]()
        if self.ledger:
            with self.ledger.database.reading() as connection:
                entries = standing_entries(connection, hour, hour + HOUR, charges=list(ENGINE_RULES))
                by_folder = revised_by_folder(connection, hour)
            sides.append(self._standing(lines_table([orjson.loads(entry.line) for entry in entries])))
            self.folder_hours |= {hour} if by_folder else set()
        early = (fresh.table["missing"] != 0) & (fresh.table["end"] > self.lateness_cutoff)
        self.lines += int((~early).sum())
        self.total_cents += int(fresh.table["amount_cents"][~early].sum())

        wrong = [_wrong(fresh, early, side) for side in sides]
        if not len(lines := SortedTable.newest(concatenate(wrong)).table):
            return
        found = [side.at(lines.subjects, lines["time"]) for side in (fresh, *sides)]
        amounts = [(each.get("amount_cents", 0).tolist(), each.ok) for each in found]
        in_ledger = np.isin(key_of(lines.subjects, lines["time"]), key_of(wrong[-1].subjects, wrong[-1]["time"]))
        starts, charges = (values.tolist() for values in start_and_charge(lines))
        for row, resource in enumerate(lines.texts("resource")):
            cents = [values[row] if present[row] else None for values, present in amounts]
            if in_ledger[row] and resource in by_folder:
                note = "a folder has revised this hour"
            else:
                note = "the amounts agree, but not the rest" if len(set(cents)) == 1 else ""
            name = line_id(resource, CHARGES[charges[row]], starts[row])
            yield Difference(name, cents[0], cents[1], cents[2] if self.ledger else None, note)


def _wrong(fresh: SortedTable, early: Array, side: SortedTable) -> Table:
    """The lines that `side` lacks, has otherwise, or should not have."""
    found = side.at(fresh.table.subjects, fresh.table["time"])
    changed = differs(fresh.table, found) & (found.ok | ~early)
    return concatenate([fresh.table.take(changed), side.table.take(~side.among(fresh.keys))])
