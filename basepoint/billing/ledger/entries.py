"""Revisions of lines as the postings table holds them: writing their rows, and reading them back."""

import zlib
from collections.abc import Collection, Generator, Iterator, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

from pydantic import ValidationError
from sqlalchemy import Connection, Select, Text, column, exists, func, select

from basepoint.billing.ledger.database import append, has_table
from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.line_packing import pack_line, unpack_line
from basepoint.billing.ledger.tables import line_shapes, postings
from schemas.lines import Line, line_id
from schemas.market_time import SECOND
from schemas.messages import describe

Key: TypeAlias = tuple[int, str, str]
"""A line's start, resource and charge."""

_MOST_CENTS = (1 << 62) - 1
"""So that the difference of two amounts fits in 64 bits."""
_ROWS_AT_ONCE = 2000


class Entry(NamedTuple):
    """A checked revision of a line, ready to post."""

    start_ms: int
    resource: str
    charge: str
    revision: int
    participant: str
    amount_cents: int
    line: str
    """Its JSON text."""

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


class PostingRow(NamedTuple):
    """A posting before its line is packed. A reversal's entry has the old participant, and an amount of 0."""

    cursor: int
    posted_ms: int
    change_cents: int
    reversal: bool
    entry: Entry


def is_compact(connection: Connection) -> bool:
    """False for a ledger that only an earlier release has written. It has whole lines, and no running totals."""
    return has_table(connection, line_shapes)


def newest(*columns: Any, start: int | None = None, end: int | None = None) -> Select[*tuple[Any, ...]]:
    """These columns of the newest revision of each line that starts in [start, end)."""
    c, later = postings.c, postings.alias("later").c
    same_line = (later.start_ms == c.start_ms, later.resource == c.resource, later.charge == c.charge)
    query = select(*columns).where(~c.reversal, ~exists().where(*same_line, later.revision == c.revision + 1))
    if start is not None:
        query = query.where(c.start_ms >= start)
    return query if end is None else query.where(c.start_ms < end)


def newest_of(
    start: int | None,
    end: int | None,
    *,
    participant: str | None = None,
    resource: str | None = None,
    charge: str | None = None,
) -> Select[*tuple[Any, ...]]:
    """A query for `read_entries`: the newest revisions in [start, end) that have these names. None chooses all."""
    c, query = postings.c, newest(start=start, end=end)
    if resource is not None:
        query = query.where(c.resource == resource)
    if charge is not None:
        query = query.where(c.charge == str(charge))
    if participant is not None:
        # The empty suffix keeps SQLite off the participant's index, which would read all of its history.
        narrowed = start is not None or end is not None
        query = query.where((c.participant + "" if narrowed else c.participant) == participant)
    return query


def _read(connection: Connection, query: Select[*tuple[Any, ...]], *more: Any) -> Iterator[tuple[Entry, Sequence[Any]]]:
    c = postings.c
    columns: list[Any] = [c[name] for name in Entry._fields[:-1]]
    if compact := is_compact(connection):
        columns += [select(line_shapes.c.shape).where(line_shapes.c.number == c.shape).scalar_subquery(), c.packed]
    else:
        columns.append(column("line", Text))
    query = query.with_only_columns(*columns, *more).execution_options(yield_per=_ROWS_AT_ONCE)
    with connection.execute(query) as result:
        for rows in result.partitions():
            for row in rows:
                if compact:
                    yield Entry._make((*row[:6], unpack_line(*row[:8]))), row[8:]
                else:
                    yield Entry._make(row[:7]), row[7:]


def read_entries(connection: Connection, query: Select[*tuple[Any, ...]]) -> Generator[Entry, None, None]:
    """The postings that a query's conditions choose, in its order. Its columns do not matter."""
    return (entry for entry, _ in _read(connection, query))


def read_postings(connection: Connection, query: Select[*tuple[Any, ...]]) -> Iterator[PostingRow]:
    rows = _read(connection, query, *(postings.c[name] for name in PostingRow._fields[:-1]))
    return (PostingRow._make((*more, entry)) for entry, more in rows)


def append_postings(connection: Connection, rows: Sequence[PostingRow]) -> None:
    """Needs the write lock."""
    packed = [pack_line(*row.entry) for row in rows]
    numbers = _shape_numbers(connection, {shape for shape, _ in packed})
    stored = [(*row[:4], *row.entry[:6], numbers[shape], own) for row, (shape, own) in zip(rows, packed, strict=True)]
    append(connection, postings, stored)


def _shape_numbers(connection: Connection, shapes: Collection[str]) -> dict[str, int]:
    """Adds those that the ledger lacks."""
    c, numbers = line_shapes.c, dict[str, int]()
    checksums = {shape: zlib.crc32(shape.encode()) for shape in sorted(shapes)}
    wanted = list(checksums.values())
    for at in range(0, len(wanted), _ROWS_AT_ONCE):
        query = select(c.shape, c.number).where(c.checksum.in_(wanted[at : at + _ROWS_AT_ONCE]))
        numbers |= {row.shape: row.number for row in connection.execute(query)}
    if new := [shape for shape in checksums if shape not in numbers]:
        last = connection.scalar(select(func.max(c.number))) or 0
        numbers |= {shape: number for number, shape in enumerate(new, last + 1)}
        append(connection, line_shapes, [(numbers[shape], checksums[shape], shape) for shape in new])
    return numbers
