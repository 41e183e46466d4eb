"""Posts the lines of a market system that settles outside the hourly engine, such as capacity, as differences.

A run covers some charges of some resources in some spans of time. It revises or withdraws those lines and no others,
so it needs no leave to share a ledger with the topic or with another system.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import orjson
from sqlalchemy import Connection

from basepoint.billing.ledger.database import Database, ledger_exists
from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.inputs import known_names
from basepoint.billing.ledger.open_items import OpenItem, OpenKind, read_open_items, replace_open_items
from basepoint.billing.ledger.posting import entries_of, post_entries, standing_entries
from basepoint.billing.resettlement.changes import Changes, HeldBack, Withdrawal
from basepoint.io.tabular.names import first_spelling
from processors.settlement.drafting import Draft
from processors.settlement.engine.revisions import revisions, withdrawals
from processors.settlement.line_json import lines_table
from processors.settlement.lines import LINES, WAITING, Lines, is_zero, start_and_charge, waiting_lines
from processors.settlement.sorted_table import SortedTable, key_of
from schemas.fields import unknown
from schemas.lines import CHARGES, Charge, line_id
from schemas.market_time import eastern, hour_of
from schemas.tables import StringDictionary, Table, concatenate

Lacks: TypeAlias = Callable[[str, Charge, int], Sequence[str]]
"""For a line's resource, charge and start: the input that the ledger's line rests on and that the run lacks."""


@dataclass(frozen=True)
class SystemRun:
    """The lines of one run of a market system, and what the run covers."""

    system: str
    """Such as "capacity". It marks the run's open items, so that no other system's are replaced."""
    charges: Collection[Charge]
    spans: Sequence[tuple[int, int]]
    """The start and end of each span. They do not overlap. A line belongs to the span that it starts in."""
    participants: Mapping[str, str]
    """The participant of each resource that the run covers, whether or not it has a line."""
    drafts: Sequence[Draft]
    lacking: Callable[[Sequence[Mapping[str, Any]], Collection[str]], Lacks] | None = None
    """Finds the changes to hold back. It gets the JSON fields of the ledger's lines, other than zero, of these charges
    and spans, and the resources that the run covers. Every name is spelt as the run spells it."""


class PostedRun(NamedTuple):
    """What was posted, or in a dry run would be."""

    ledger: str
    """Its path or URL, without a password."""
    created: bool
    changes: Changes
    lines: Table
    """The run's lines as the ledger has them afterwards, with their revisions."""


def post_lines(
    ledger: Database | str,
    given: SystemRun,
    *,
    run: str | None = None,
    dry_run: bool = False,
    replace: bool = False,
    withdraw: Collection[str] = (),
) -> PostedRun:
    """In one transaction. An address with no ledger gets a new one, but not in a dry run.

    `replace` posts what would be held back. `withdraw` names further resources to cover, which the run has no lines of.
    """
    with ExitStack() as stack:
        if isinstance(ledger, str):
            exists = ledger_exists(ledger)
            if withdraw and not exists:
                raise LedgerError("nothing to withdraw: there is no such ledger")
            trial = dry_run and not exists
            address = Path(stack.enter_context(TemporaryDirectory()), "ledger.db") if trial else ledger
            ledger = stack.enter_context(closing(Database(address, create=not exists)))
        with ledger.writing(commit=not dry_run) as connection:
            posting = _LinePosting(connection, given, withdraw)
            lines = posting.post(run, replace)
        return PostedRun(ledger.name, ledger.created, posting.changes, lines)


class _LinePosting:
    """One run's posting, inside its database transaction. Its tables spell names as the ledger does."""

    def __init__(self, connection: Connection, given: SystemRun, withdraw: Collection[str]) -> None:
        self._connection, self._given, self._names, self.changes = connection, given, StringDictionary(), Changes()
        known = known_names(connection)
        self._spell = {"resource": first_spelling(known.resources), "participant": first_spelling(known.participants)}
        spell = self._spell["resource"]
        self._own_spelling = {spell(name): name for name in given.participants}
        self._owners = {spell(name): self._spell["participant"](owner) for name, owner in given.participants.items()}
        self._withdrawn = set(map(spell, withdraw))
        for name in sorted(self._withdrawn):
            if name not in known.resources:
                raise LedgerError(f"nothing to withdraw: {unknown('resource', name, known.resources)}")
            if name in self._owners:
                raise LedgerError(f"{name} cannot be withdrawn while the run lists it; take it out of the folder")
        self._covered = self._owners.keys() | self._withdrawn

    def _respelt(self, table: Table) -> Table:
        table = table.renamed(self._names)
        columns = {}
        for column in self._spell.keys() & table.columns.keys():
            codes, places = np.unique(table[column], return_inverse=True)
            columns[column] = self._names.encode([self._spell[column](self._names[code]) for code in codes])[places]
        return table.replace(**columns)

    def post(self, run: str | None, replace: bool) -> Table:
        given = self._given
        standing = [
            orjson.loads(entry.line)
            for start, end in given.spans
            for entry in standing_entries(self._connection, start, end, charges=given.charges)
        ]
        own = [line for line in standing if line["resource"] in self._covered]
        issued = SortedTable.newest(lines_table(own).renamed(self._names) if own else Table.empty(LINES, self._names))
        drafted = [Lines(self._respelt(draft.lines.table), draft.lines.working) for draft in given.drafts]
        waiting = concatenate([Table.empty(WAITING, self._names), *(self._respelt(d.waiting) for d in given.drafts)])

        present = [key_of(table.subjects, table["time"]) for table in (waiting, *(lines.table for lines in drafted))]
        changed = [revisions(lines, np.ones(len(lines.table), bool), issued) for lines in drafted]
        changed.append(withdrawals(issued, np.concatenate(present)))
        held = list[OpenItem]()
        if given.lacking and not replace:
            changed, held = self._without_held(changed, given.lacking(self._as_run_spells(standing), self._listed()))

        self.changes.unchanged = int((~is_zero(issued.table)).sum())
        for lines in changed:
            self._count(lines, issued)
        self.changes.waiting += waiting_lines(waiting)
        post_entries(self._connection, sorted(entry for lines in changed for entry in entries_of(lines, run)))
        self._record_open([*held, *self._waits(waiting)])
        after = concatenate([issued.table, *(lines.table for lines in changed)])
        after = SortedTable.newest(after.replace(sent=after["revision"])).table
        return after.take(~is_zero(after))

    def _listed(self) -> set[str]:
        return {*self._given.participants, *self._withdrawn}

    def _as_run_spells(self, standing: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        return [
            line | {"resource": self._own_spelling.get(line["resource"], line["resource"])}
            for line in standing
            if (line["quantity"] or line["amount_cents"]) and line["resource"] not in self._withdrawn
        ]

    def _without_held(self, changed: Sequence[Lines], lacks: Lacks) -> tuple[list[Lines], list[OpenItem]]:
        allowed, counts = [], Counter[tuple[int, str, tuple[str, ...]]]()
        for lines in changed:
            free = []
            for resource, charge, start in _identities(lines.table):
                files = () if resource in self._withdrawn else lacks(self._own_spelling[resource], charge, start)
                free.append(not files)
                if files:
                    counts[hour_of(start), resource, tuple(files)] += 1
            allowed.append(lines.take(np.array(free, bool)))
        items = []
        for (hour, resource, files), count in sorted(counts.items()):
            self.changes.held_back.append(HeldBack(resource, eastern(hour), files, count))
            items.append(self._item(hour, resource, OpenKind.HELD, ", ".join(files), count))
        return allowed, items

    def _count(self, lines: Lines, issued: SortedTable) -> None:
        table, changes = lines.table, self.changes
        before = issued.at(table.subjects, table["time"])
        changes.unchanged -= int(
            (before.ok & ((before.get("quantity", 0) != 0) | (table["previous_cents"] != 0))).sum()
        )
        if lines.working:
            changes.new += int((~before.ok).sum())
            changes.revised += int(before.ok.sum())
        earlier = table.replace(participant=before.get("participant", table["participant"])).texts("participant")
        columns = (
            table.texts("participant"),
            earlier,
            table["amount_cents"].tolist(),
            table["previous_cents"].tolist(),
        )
        for (resource, charge, start), owner, was, cents, previous in zip(_identities(table), *columns, strict=True):
            changes.cents[owner, resource, charge.value] += cents
            changes.cents[was, resource, charge.value] -= previous
            changes.lines.update({(owner, resource, charge.value), (was, resource, charge.value)})
            if not lines.working:
                changes.withdrawn.append(Withdrawal(line_id(resource, charge, start), owner, previous))

    @property
    def _mark(self) -> str:
        return f" ({self._given.system})"

    def _item(self, hour: int, resource: str, kind: OpenKind, cause: str, lines: int) -> OpenItem:
        return OpenItem(hour, resource, kind, cause + self._mark, self._owners[resource], lines)

    def _waits(self, waiting: Table) -> Iterator[OpenItem]:
        hours = hour_of(waiting["time"]).tolist()
        counts = Counter(zip(hours, waiting.texts("resource"), waiting.texts("needs"), strict=True))
        for (hour, resource, needs), count in counts.items():
            yield self._item(hour, resource, OpenKind.WAITING, needs, count)

    def _record_open(self, items: Sequence[OpenItem]) -> None:
        """Replaces this system's items. The ledger replaces a resource's hour as a whole, so others' are put back."""
        places: defaultdict[tuple[int, str], list[OpenItem]] = defaultdict(list)
        for item in items:
            places[item.hour_ms, item.resource].append(item)
        earlier = [item for span in self._given.spans for item in read_open_items(self._connection, *span)]
        for item in earlier:
            if item.cause.endswith(self._mark) and item.resource in self._covered:
                places.setdefault((item.hour_ms, item.resource), [])
        for item in earlier:
            if (item.hour_ms, item.resource) in places and not item.cause.endswith(self._mark):
                places[item.hour_ms, item.resource].append(item)
        for (hour, resource), kept in places.items():
            replace_open_items(self._connection, hour, [resource], kept)


def _identities(table: Table) -> Iterator[tuple[str, Charge, int]]:
    starts, charges = (values.tolist() for values in start_and_charge(table))
    return zip(table.texts("resource"), (CHARGES[charge] for charge in charges), starts, strict=True)
