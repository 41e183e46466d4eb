"""Turns revisions of lines into postings: the one place that decides what is appended."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple, Self, TypeAlias

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError
from sqlalchemy import Connection, Select, exists, func, select

from basepoint.billing.ledger.database import append
from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.tables import postings, stored_offsets
from processors.settlement.line_json import line_json
from processors.settlement.lines import Lines, start_and_charge
from schemas.lines import CHARGES, Line, line_id
from schemas.market_time import SECOND
from schemas.messages import describe

Key: TypeAlias = tuple[int, str, str]
"""A line's start, resource and charge."""

_MOST_CENTS = (1 << 62) - 1
"""So that the difference of two amounts fits in 64 bits."""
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


class Entry(NamedTuple):
    """A checked revision of a line, ready to post. The fields are columns of the table, in its order."""

    start_ms: int
    resource: str
    charge: str
    revision: int
    participant: str
    amount_cents: int
    line: str

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        try:
            line = Line.model_validate_json(text)
            start = round(line.start.timestamp() * SECOND)
            right_id = line_id(line.resource, line.charge, start)
        except ValidationError as error:
            raise LedgerError(f"not a line: {describe(error)}") from None
        except OverflowError:
            raise LedgerError("not a line: its start is outside the calendar") from None
        if line.id != right_id or start % SECOND:
            raise LedgerError(f"the line {line.id!r} has the resource, charge and start of {right_id!r}")
        if abs(line.amount_cents) > _MOST_CENTS:
            raise LedgerError(f"the line {line.id} has an amount of {line.amount_cents} cents, which is too large")
        return cls(
            start, line.resource, line.charge.value, line.revision, line.participant, line.amount_cents, text.decode()
        )

    @property
    def name(self) -> str:
        return f"revision {self.revision} of {line_id(self.resource, self.charge, self.start_ms)}"


entry_columns = [postings.c[name] for name in Entry._fields]


def newest(*columns: Any, start: int | None = None, end: int | None = None) -> Select[*tuple[Any, ...]]:
    """These columns of the newest revision of each line that starts in [start, end)."""
    c, later = postings.c, postings.alias("later").c
    same_line = (later.start_ms == c.start_ms, later.resource == c.resource, later.charge == c.charge)
    query = select(*columns).where(~c.reversal, ~exists().where(*same_line, later.revision == c.revision + 1))
    if start is not None:
        query = query.where(c.start_ms >= start)
    return query if end is None else query.where(c.start_ms < end)


def standing_entries(
    connection: Connection,
    start: int,
    end: int,
    resources: Collection[str] | None = None,
    charges: Collection[str] | None = None,
) -> list[Entry]:
    """The newest revision of each line that starts in [start, end), also if it is zero. None chooses all."""
    query = newest(*entry_columns, start=start, end=end)
    if charges is not None:
        query = query.where(postings.c.charge.in_(sorted(map(str, charges))))
    entries = map(Entry._make, connection.execute(query))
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
    rows: list[tuple[Any, ...]] = []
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
                rows.append((first + len(rows), now, *taken_back, -before.amount_cents, True))
        rows.append((first + len(rows), now, *entry, change, False))
        revisions[entry.revision] = entry
    append(connection, postings, rows)
    return len(rows)


def _posted_near(connection: Connection, keys: Iterable[Key]) -> Iterator[Entry]:
    """Every revision of these lines. Other lines of the same resources and starts may come too."""
    resources_at: defaultdict[int, set[str]] = defaultdict(set)
    for start, resource, _ in keys:
        resources_at[start].add(resource)
    revisions = select(*entry_columns).where(~postings.c.reversal)
    remaining = iter(sorted(resources_at))
    while starts := list(islice(remaining, _STARTS_AT_ONCE)):
        resources = sorted(set().union(*(resources_at[start] for start in starts)))
        for at in range(0, len(resources), _RESOURCES_AT_ONCE):
            near = postings.c.start_ms.in_(starts) & postings.c.resource.in_(resources[at : at + _RESOURCES_AT_ONCE])
            yield from map(Entry._make, connection.execute(revisions.where(near)).all())


def _refuse_other_content(known: Entry, entry: Entry) -> None:
    if known.line == entry.line:
        return
    old, new = (dict(Line.model_validate_json(each.line)) for each in (known, entry))
    if differing := [name for name in old if old[name] != new[name]]:
        amounts = f" ({known.amount_cents} cents there, {entry.amount_cents} here)" * ("amount_cents" in differing)
        raise LedgerError(f"{entry.name} is already in the ledger with another {', '.join(differing)}{amounts}")
