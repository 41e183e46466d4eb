"""Turns revisions of lines into postings: the one place that decides what is appended."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field
from sqlalchemy import Connection, func, select

from basepoint.billing.ledger.entries import Entry as Entry
from basepoint.billing.ledger.entries import Key, PostingRow, append_postings, newest, read_entries
from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.tables import postings, stored_offsets
from basepoint.billing.ledger.totals import TotalChanges
from processors.settlement.line_json import line_json
from processors.settlement.lines import Lines, start_and_charge
from schemas.lines import CHARGES, Line
from schemas.market_time import SECOND

_STARTS_AT_ONCE, _RESOURCES_AT_ONCE = 48, 2000


class Posting(BaseModel):
    """A change in what one participant is paid for one line. Billing books `change_cents`."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    schema_version: int = 1
    cursor: int = Field(description="Counts up from 1 with no gaps, in the order of posting")
    posted_at: AwareDatetime
    participant: str
    change_cents: int = Field(description="Positive is paid to the participant")
    reversal: bool = Field(description="It takes the line back from this participant, because it moved to another")
    line: Line = Field(description="The whole revision that caused it")


def standing_entries(
    connection: Connection,
    start: int,
    end: int,
    resources: Collection[str] | None = None,
    charges: Collection[str] | None = None,
) -> list[Entry]:
    """The newest revision of each line that starts in [start, end), also if it is zero. None chooses all."""
    query = newest(start=start, end=end)
    if charges is not None:
        query = query.where(postings.c.charge.in_(sorted(map(str, charges))))
    if resources is not None and len(resources) <= _RESOURCES_AT_ONCE:
        query = query.where(postings.c.resource.in_(sorted(resources)))
    entries = read_entries(connection, query)
    return sorted(entry for entry in entries if resources is None or entry.resource in resources)


def entries_of(lines: Lines, run: str | None = None) -> list[Entry]:
    """Lines that the engine made, which need no checks."""
    table = lines.table
    starts, charges = (values.tolist() for values in start_and_charge(table))
    columns = (table["revision"].tolist(), table.texts("participant"), table["amount_cents"].tolist())
    identities = (starts, table.texts("resource"), [CHARGES[charge].value for charge in charges])
    return list(map(Entry, *identities, *columns, map(bytes.decode, line_json(lines, run))))


def followed_topics(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(stored_offsets.c.topic).distinct()))


def last_cursor(connection: Connection) -> int:
    return connection.scalar(select(func.max(postings.c.cursor))) or 0


def post_entries(connection: Connection, entries: Sequence[Entry]) -> int:
    """Needs the write lock. Returns the number of postings."""
    history: defaultdict[Key, dict[int, Entry]] = defaultdict(dict)
    for known in _posted_near(connection, (entry[:3] for entry in entries)):
        history[known[:3]][known.revision] = known
    first, now = last_cursor(connection) + 1, int(time.time() * SECOND)
    rows, totals = list[PostingRow](), TotalChanges()
    for entry in entries:
        revisions = history[entry[:3]]
        if entry.revision in revisions:
            _refuse_other_content(revisions[entry.revision], entry)
            continue
        if entry.revision != len(revisions) + 1:
            raise LedgerError(f"{entry.name} cannot be posted: revision {len(revisions) + 1} has not come")
        change = entry.amount_cents
        if before := revisions.get(entry.revision - 1):
            if before.participant == entry.participant:
                change -= before.amount_cents
            else:
                taken_back = entry._replace(participant=before.participant, amount_cents=0)
                rows.append(PostingRow(first + len(rows), now, -before.amount_cents, True, taken_back))
        rows.append(PostingRow(first + len(rows), now, change, False, entry))
        totals.replace(before, entry)
        revisions[entry.revision] = entry
    append_postings(connection, rows)
    totals.save(connection)
    return len(rows)


def _posted_near(connection: Connection, keys: Iterable[Key]) -> Iterator[Entry]:
    """Every revision of these lines. Other lines of the same resources and starts may come too."""
    resources_at: defaultdict[int, set[str]] = defaultdict(set)
    for start, resource, _ in keys:
        resources_at[start].add(resource)
    revisions = select().where(~postings.c.reversal)
    remaining = iter(sorted(resources_at))
    while starts := list(islice(remaining, _STARTS_AT_ONCE)):
        resources = sorted(set().union(*(resources_at[start] for start in starts)))
        for at in range(0, len(resources), _RESOURCES_AT_ONCE):
            near = postings.c.start_ms.in_(starts) & postings.c.resource.in_(resources[at : at + _RESOURCES_AT_ONCE])
            yield from read_entries(connection, revisions.where(near))


def _refuse_other_content(known: Entry, entry: Entry) -> None:
    if known.line == entry.line:
        return
    old, new = (dict(Line.model_validate_json(each.line)) for each in (known, entry))
    if differing := [name for name in old if old[name] != new[name]]:
        amounts = f" ({known.amount_cents} cents there, {entry.amount_cents} here)" * ("amount_cents" in differing)
        raise LedgerError(f"{entry.name} is already in the ledger with another {', '.join(differing)}{amounts}")
