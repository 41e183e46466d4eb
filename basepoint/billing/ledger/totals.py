"""Running totals of the newest revisions, by hour and by Eastern day. Each posting updates them in its transaction."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import msgspec
from sqlalchemy import Connection, TableClause, func, select

from basepoint.billing.ledger.entries import Entry, is_compact, newest_of, read_entries
from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.tables import day_totals, hour_totals, postings
from processors.settlement.lines import DECIMALS
from schemas.lines import Line
from schemas.market_time import DAY, HOUR, eastern, hour_of, midnight

_Place: TypeAlias = tuple[int, str, str, str]
"""The start of an hour or day, a resource, a charge and a participant."""
_NAMES = ("resource", "charge", "participant")
_MOST = (1 << 63) - 1
_LINES_AT_ONCE = 10_000


class LineSums(NamedTuple):
    """The sums of some lines. Lines that were revised to zero do not count."""

    millionths: int
    """Of the quantity. It has a meaning only if the lines are of one charge."""
    paid_cents: int
    charged_cents: int
    """0 or less."""
    lines: int
    estimated_lines: int

    @property
    def amount_cents(self) -> int:
        return self.paid_cents + self.charged_cents


class _Figures(msgspec.Struct):
    quantity: float
    status: str


_decode_figures = msgspec.json.Decoder(_Figures).decode


@lru_cache(maxsize=1 << 12)
def day_of(instant: int) -> int:
    """The Eastern midnight at or before it."""
    return midnight(eastern(instant).date())


class TotalChanges:
    """What some postings add to the running totals."""

    def __init__(self) -> None:
        self.by_hour: defaultdict[_Place, list[int]] = defaultdict(lambda: [0] * 6)
        """The fields of `LineSums`, then the number of postings."""

    def add(self, entry: Entry, sign: int = 1, count: int = 1) -> None:
        """Counts a revision. With a sign of -1, takes away one that is replaced. `count` is of postings."""
        start, resource, charge, _, participant, cents, text = entry
        try:
            line: _Figures | Line = _decode_figures(text)
        except msgspec.DecodeError:
            line = Line.model_validate_json(text)  # It allows more, such as a number in quotes.
        sums = self.by_hour[start - start % HOUR, resource, charge, participant]
        sums[5] += count
        if cents or line.quantity:
            millionths = line.quantity * 10**DECIMALS
            sums[0] += sign * round(millionths) if math.isfinite(millionths) else 0
            sums[1 if cents > 0 else 2] += sign * cents
            sums[3] += sign
            if line.status == "estimated":
                sums[4] += sign

    def replace(self, before: Entry | None, entry: Entry) -> None:
        """Counts a revision in the place of the one before. If the line moved, the reversal is a posting too."""
        if before:
            self.add(before, -1, int(before.participant != entry.participant))
        self.add(entry)

    def save(self, connection: Connection) -> None:
        """Needs the write lock."""
        by_day: dict[_Place, list[int]] = {}
        for (hour, resource, charge, participant), sums in self.by_hour.items():
            place = day_of(hour), resource, charge, participant
            by_day[place] = list(map(int.__add__, by_day[place], sums)) if place in by_day else sums
        for table, changes in ((hour_totals, self.by_hour), (day_totals, by_day)):
            for (_, resource, charge, _), sums in changes.items():
                if abs(sums[1]) > _MOST or abs(sums[2]) > _MOST:
                    raise LedgerError(f"the {charge} lines of {resource} add up to more cents than a ledger can hold")
            _add_rows(connection, table, [(*at, float(sums[0]), *sums[1:]) for at, sums in sorted(changes.items())])


def _add_rows(connection: Connection, table: TableClause, rows: Sequence[tuple[Any, ...]]) -> None:
    if not rows:
        return
    names = list(table.c.keys())
    additions = ", ".join(f"{name} = {table.name}.{name} + excluded.{name}" for name in names[4:])
    insert = f"INSERT INTO {table.name} ({', '.join(names)})"
    or_add = f"ON CONFLICT ({', '.join(names[:4])}) DO UPDATE SET {additions}"
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"{insert} VALUES ({', '.join('?' * len(names))}) {or_add}", rows)
    else:
        arrays = ", ".join(f"%b::{each.type.compile(connection.dialect)}[]" for each in table.c)
        columns = tuple(map(list, zip(*rows, strict=True)))
        connection.exec_driver_sql(f"{insert} SELECT * FROM unnest({arrays}) {or_add}", columns)


def read_totals(
    connection: Connection,
    by: Sequence[str],
    start: int | None = None,
    end: int | None = None,
    *,
    participant: str | None = None,
    resource: str | None = None,
    charge: str | None = None,
) -> dict[tuple[Any, ...], LineSums]:
    """The sums of the newest revisions that start in [start, end), for each value of the keys in `by`, in order.

    The keys are any of participant, resource, charge, hour and day. An hour or a day is given as its first instant.
    Whole days and hours come from the running totals. Parts of hours, and all of a ledger that has no running totals
    yet, are added up from the lines.
    """
    chosen = {"participant": participant, "resource": resource, "charge": charge}
    timed = "hour" in by or "day" in by
    groups = [*(["start_ms"] if timed else []), *(name for name in _NAMES if name in by)]
    places = [0 if key in ("hour", "day") else groups.index(key) for key in by]
    totals: dict[tuple[Any, ...], LineSums] = {}
    sources = [] if not is_compact(connection) else [hour_totals] if "hour" in by else [day_totals, hour_totals]
    for table, since, until in _spans(sources, start, end):
        if table is None:
            rows = _from_lines(read_entries(connection, newest_of(since, until, **chosen)), groups)
        else:
            rows = _from_table(connection, table, since, until, groups, chosen)
        for row in rows:
            key = tuple(day_of(row[0]) if name == "day" else row[at] for name, at in zip(by, places, strict=True))
            sums = map(int, row[len(groups) :])
            totals[key] = LineSums._make(map(int.__add__, totals[key], sums) if key in totals else sums)
    return {key: sums for key, sums in sorted(totals.items()) if sums.lines}


def _spans(
    tables: Sequence[TableClause], start: int | None, end: int | None
) -> Iterator[tuple[TableClause | None, int | None, int | None]]:
    """Cuts a span into the parts that each table can give, the coarsest first. None stands for the lines themselves."""
    if start is not None and end is not None and start >= end:
        return
    if not tables:
        yield None, start, end
        return
    # 25 hours after a midnight is always in the next day, whatever the clocks do.
    floor, step = (day_of, DAY + HOUR) if tables[0] is day_totals else (hour_of, HOUR)
    first = start if start is None or floor(start) == start else floor(floor(start) + step)
    last = None if end is None else floor(end)
    if first is not None and last is not None and first >= last:
        yield from _spans(tables[1:], start, end)
        return
    yield tables[0], first, last
    if start is not None:
        yield from _spans(tables[1:], start, first)
    if end is not None:
        yield from _spans(tables[1:], last, end)


def _from_table(
    connection: Connection,
    table: TableClause,
    start: int | None,
    end: int | None,
    groups: Sequence[str],
    chosen: dict[str, str | None],
) -> Iterable[Sequence[Any]]:
    c = table.c
    keys = [c[name] for name in groups]
    query = select(*keys, *(func.coalesce(func.sum(c[name]), 0) for name in LineSums._fields)).group_by(*keys)
    query = query.where(*(c[key] == str(name) for key, name in chosen.items() if name is not None))
    if start is not None:
        query = query.where(c.start_ms >= start)
    return connection.execute(query if end is None else query.where(c.start_ms < end))


def _from_lines(entries: Iterable[Entry], groups: Sequence[str]) -> Iterable[Sequence[Any]]:
    places = [("start_ms", *_NAMES).index(name) for name in groups]
    remaining = iter(entries)
    while batch := list(islice(remaining, _LINES_AT_ONCE)):
        changes = TotalChanges()
        for entry in batch:
            changes.add(entry)
        yield from ((*(place[at] for at in places), *sums[:-1]) for place, sums in changes.by_hour.items())


def names_in(connection: Connection, field: str) -> set[str]:
    """Every resource, or every participant, that has a posting."""
    if is_compact(connection):
        return set(connection.scalars(select(day_totals.c[field]).distinct()))
    # Stepping from name to name reads one entry of the index for each, where DISTINCT would read them all.
    names, column = set[str](), postings.c[field]
    name: str | None = ""
    while name := connection.scalar(select(func.min(column)).where(column > name)):
        names.add(name)
    return names
