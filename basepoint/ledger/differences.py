"""Settles a span from its input, and posts only what differs from the ledger, as each line's next revision."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
from sqlalchemy import Connection

from basepoint.ledger.posting import Entry, Key, entry_columns, post_entries, posted_near
from basepoint.ledger.scope import Scope
from basepoint.ledger.store import Ledger, newest
from basepoint.settlement import Settlement
from basepoint.terminal import dollars
from processors.settlement.line_json import line_json
from processors.settlement.lines import WITHDRAWN, Lines, start_and_charge, waiting_lines
from processors.settlement.span import Hours, settle_span
from schemas.lines import CHARGES, Charge, Waiting
from schemas.market_time import HOUR, hour_of, parse_instant
from schemas.tables import Table

_CONTENT = ("amount_cents", "quantity", "price", "participant", "section", "missing", "parts")
"""With the end, what makes a revision in the book too."""
_IDENTITY = ("id", "resource", "participant", "charge", "start", "end", "unit", "section")
_ZERO = {
    "schema_version": 1,
    "quantity": 0.0,
    "price": 0.0,
    "amount_cents": 0,
    "status": "complete",
    "branch": WITHDRAWN,
}


@dataclass
class Changes:
    """Counts of lines, and the sum of the postings."""

    new: int = 0
    revised: int = 0
    withdrawn: int = 0
    unchanged: int = 0
    undecided: int = 0
    """In the ledger and not in the result, but left alone: the input lacks their prices, or their resource's rows."""
    change_cents: int = 0

    def __str__(self) -> str:
        text = (
            f"{self.new:,} new, {self.revised:,} revised, {self.withdrawn:,} revised to zero, "
            f"{self.unchanged:,} unchanged. Net change: {dollars(self.change_cents)} dollars."
        )
        if self.undecided:
            text += f" Left as they were, for lack of prices or of their resource's rows: {self.undecided:,}."
        return text


def post_differences(
    ledger: Ledger, hours: Hours, *, run: str | None = None, warnings: Sequence[str] = ()
) -> tuple[Settlement, Changes]:
    """In one transaction. The settlement has the ledger's revision numbers."""
    scope, waiting = Scope(), list[Waiting]()
    with ledger.database.writing() as connection:
        poster = _Poster(connection, run)
        for progress in settle_span(scope.watch(hours)):
            scope.note_waiting(progress.waiting)
            waiting += waiting_lines(progress.waiting)
            poster.post(progress.lines)
        poster.withdraw(scope)
    return Settlement(poster.tables, waiting, warnings), poster.changes


def _keys(table: Table) -> Iterator[Key]:
    starts, charges = (values.tolist() for values in start_and_charge(table))
    return zip(starts, table.texts("resource"), (CHARGES[charge].value for charge in charges), strict=True)


def _differs(fields: dict[str, Any], before: Entry) -> bool:
    old = orjson.loads(before.line)
    if parse_instant(old["end"]) != parse_instant(fields["end"]):
        return True
    return any((old.get(name) or None) != (fields.get(name) or None) for name in _CONTENT)


class _Poster:
    def __init__(self, connection: Connection, run: str | None) -> None:
        self._connection = connection
        self._named = {} if run is None else {"run": run}
        self.tables: list[Table] = []
        self.changes = Changes()

    def _entry(self, key: Key, fields: dict[str, Any], before: Entry | None) -> Entry:
        fields["revision"] = revision = before.revision + 1 if before else 1
        self.changes.change_cents += fields["amount_cents"] - (before.amount_cents if before else 0)
        text = orjson.dumps(fields | self._named).decode()
        return Entry(*key, revision, fields["participant"], fields["amount_cents"], text)

    def post(self, issued: Sequence[Lines]) -> None:
        keyed = [(lines, list(_keys(lines.table))) for lines in issued if len(lines.table)]
        near = posted_near(self._connection, (key for _, keys in keyed for key in keys))
        last = {entry[:3]: entry for entry in sorted(near)}
        entries = []
        for lines, keys in keyed:
            numbers = []
            for key, fields in zip(keys, map(orjson.loads, line_json(lines)), strict=True):
                if (entry := last.get(key)) and not _differs(fields, entry):
                    self.changes.unchanged += 1
                else:
                    self.changes.revised += entry is not None
                    self.changes.new += entry is None
                    entries.append(entry := self._entry(key, fields, entry))
                numbers.append(entry.revision)
            self.tables.append(lines.table.replace(revision=np.array(numbers, np.int32)))
        post_entries(self._connection, sorted(entries))

    def withdraw(self, scope: Scope) -> None:
        settled: defaultdict[int, list[Table]] = defaultdict(list)
        for table in self.tables:
            settled[hour_of(int(table["time"][0]))].append(table)
        for hour in sorted(scope.hours):
            present = {key for table in settled[hour] for key in _keys(table)}
            query = newest(*entry_columns, start=hour, end=hour + HOUR)
            entries = []
            for before in map(Entry._make, self._connection.execute(query).all()):
                if (key := before[:3]) in present or before.resource not in scope.registered:
                    continue
                old = orjson.loads(before.line)
                if not old["quantity"] and not old["amount_cents"]:
                    continue
                if scope.decides(before.resource, Charge(before.charge), before.start_ms, parse_instant(old["end"])):
                    entries.append(self._entry(key, {name: old[name] for name in _IDENTITY} | _ZERO, before))
                else:
                    self.changes.undecided += 1
            self.changes.withdrawn += len(entries)
            post_entries(self._connection, sorted(entries))
