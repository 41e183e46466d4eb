"""The lines that a statement covers, from a case folder, a CSV file of lines or a ledger."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from basepoint.doubts import checked_hours
from basepoint.io.case.folder import read_run
from basepoint.io.lines_reader import read_lines
from processors.settlement.engine.hour_window import SettledHour
from processors.settlement.engine.span import settle_span
from processors.settlement.lines import LINES, is_zero, start_and_charge, substituted_hours, waiting_lines
from schemas.doubts import Doubt
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.lines import CHARGES, Charge, Line, Substitute, Waiting
from schemas.market_time import ALWAYS, FOREVER, eastern, instant_of
from schemas.tables import Array, Table, concatenate

if TYPE_CHECKING:
    from basepoint.billing.ledger.open_items import OpenItem
    from basepoint.billing.ledger.store import Ledger

_LINES_AT_ONCE = 5_000


class WaitingInHour(NamedTuple):
    """A line that waits, as a ledger knows it: by its hour, and without its charge."""

    resource: str
    """Empty if a worker counted the line but did not list it. It is then in this hour or a later one."""
    hour: int
    needs: str


@dataclass(frozen=True)
class LineFilter:
    """Chooses lines. A field that is None chooses all, and a line counts if it starts in [start, end)."""

    participant: str | None = None
    resource: str | None = None
    charge: Charge | None = None
    start: int | None = None
    end: int | None = None

    def rows(self, table: Table) -> Table:
        """The chosen rows. Lines that were revised to zero are left out, so that every source gives the same counts."""
        starts, charges = start_and_charge(table)
        kept = ~is_zero(table)
        for column, name in (("participant", self.participant), ("resource", self.resource)):
            if name is not None:
                kept &= rows_named(table, column, name)
        if self.charge is not None:
            kept &= charges == CHARGES.index(self.charge)
        if self.start is not None:
            kept &= starts >= self.start
        if self.end is not None:
            kept &= starts < self.end
        return table if kept.all() else table.take(kept)

    def within(self, start: int, end: int) -> Self:
        """Chooses only those of its lines that start in [start, end)."""
        since = start if self.start is None else max(start, self.start)
        return replace(self, start=since, end=end if self.end is None else min(end, self.end))

    def may_cover(self, line: Waiting | Substitute) -> bool:
        """Whether the filter may choose it. This is not certain, because a waiting line has no participant."""
        start = instant_of(line.start)
        in_time = (self.start is None or start >= self.start) and (self.end is None or start < self.end)
        if not in_time or self.resource not in (None, line.resource):
            return False
        if isinstance(line, Substitute):
            return self.participant in (None, line.participant)
        return self.charge in (None, line.charge)


@dataclass(frozen=True)
class Selection:
    """The lines that a `LineFilter` chose, with what is unfinished in the same span."""

    lines: Table = field(default_factory=lambda: Table.empty(LINES))
    waiting: Sequence[Waiting | WaitingInHour] | None = None
    """None if the source does not know which lines wait."""
    warnings: Sequence[str] = ()
    substituted: Sequence[Substitute] = ()
    """Only a case folder gives these."""
    open_items: Sequence["OpenItem"] = ()
    """Only a ledger gives these."""
    doubts: Sequence[Doubt] = ()
    """Those of a case folder's whole input, whatever the filter."""


def rows_named(table: Table, column: str, name: str) -> Array:
    """A mask of the rows that have this name in a column of text."""
    return np.asarray(table[column] == (table.names.index(name) if name in table.names else -1))


def charge_named(name: str) -> Charge:
    if name not in CHARGES:
        raise InputError(f"--charge: {unknown('charge', name, CHARGES)}")
    return Charge(name)


def _table(lines: Sequence[Line]) -> Table:
    return Table.of(
        LINES,
        resource=[line.resource for line in lines],
        participant=[line.participant for line in lines],
        time=[instant_of(line.start) + CHARGES.index(line.charge) for line in lines],
        end=[instant_of(line.end) for line in lines],
        section="",
        quantity=[line.quantity for line in lines],
        amount_cents=[line.amount_cents for line in lines],
        missing=[line.status == "estimated" for line in lines],
    )


def open_in(ledger: "Ledger", line_filter: LineFilter) -> "list[OpenItem] | None":
    """The open items that the filter may cover, or None for a ledger that only the first release has written."""
    from basepoint.billing.ledger.database import has_table
    from basepoint.billing.ledger.open_items import read_all_that_may_be_open
    from basepoint.billing.ledger.tables import open_items

    span = (
        ALWAYS if line_filter.start is None else line_filter.start,
        FOREVER if line_filter.end is None else line_filter.end,
    )
    with ledger.database.reading() as connection:
        if not has_table(connection, open_items):
            return None
        items = read_all_that_may_be_open(connection, *span)
    return [
        item
        for item in items
        if (line_filter.resource is None or item.resource in ("", line_filter.resource))
        and (line_filter.participant is None or item.participant in ("", line_filter.participant))
    ]


def waiting_among(items: Iterable["OpenItem"]) -> list[WaitingInHour]:
    """One entry for each line that waits, where an item counts several."""
    from basepoint.billing.ledger.open_items import OpenKind

    waiting = []
    for item in items:
        if item.is_of(OpenKind.WAITING):
            waiting += [WaitingInHour(item.resource, item.hour_ms, item.cause)] * item.lines
    return waiting


def ledger_tables(ledger: "Ledger", line_filter: LineFilter) -> Iterator[Table]:
    """The chosen lines, a few thousand at a time."""
    start, end = (None if instant is None else eastern(instant) for instant in (line_filter.start, line_filter.end))
    lines = ledger.latest(
        resource=line_filter.resource,
        participant=line_filter.participant,
        charge=line_filter.charge,
        start=start,
        end=end,
    )
    while some := list(islice(lines, _LINES_AT_ONCE)):
        yield line_filter.rows(_table(some))


def unfinished_in(ledger: "Ledger", line_filter: LineFilter) -> Selection:
    """A selection with no lines."""
    items = open_in(ledger, line_filter)
    return Selection() if items is None else Selection(waiting=waiting_among(items), open_items=items)


class _NamesSeen:
    """The names in all of a source's lines, whether or not the filter chooses them."""

    def __init__(self, line_filter: LineFilter) -> None:
        self._filter = line_filter
        self._names = {"participant": set[str](), "resource": set[str]()}
        self._own = set[str]()

    def chosen(self, table: Table) -> Table:
        """Notes the table's names, and gives the rows that the filter chooses."""
        if self._filter.participant is not None or self._filter.resource is not None:
            for column, seen in self._names.items():
                seen.update(table.names[code] for code in np.unique(table[column]).tolist())
        if self._filter.participant is not None:
            own = table.subjects[rows_named(table, "participant", self._filter.participant)]
            self._own.update(table.names[code] for code in np.unique(own).tolist())
        return self._filter.rows(table)

    def others_resources(self) -> set[str]:
        """The resources that have lines, but none of the chosen participant's."""
        return set() if self._filter.participant is None else self._names["resource"] - self._own

    def misspellings(self, waiting: Iterable[Waiting] = ()) -> Iterator[str]:
        known = self._names | {"resource": self._names["resource"].union(line.resource for line in waiting)}
        for column, name in (("participant", self._filter.participant), ("resource", self._filter.resource)):
            if name is not None and name not in known[column]:
                yield f"--{column}: no line has it: {unknown(column, name, known[column])}"


def scan(
    source: Path,
    line_filter: LineFilter,
    take: Callable[[Table], None],
    take_hour: Callable[[SettledHour], None] = lambda hour: None,
) -> Selection:
    """Hands the chosen lines of a folder or a file to `take`, a part at a time. The selection has no lines.

    Each whole hour of a folder also goes to `take_hour`.
    """
    if not source.exists():
        raise InputError(f"there is no case folder or file of lines {source}")
    seen = _NamesSeen(line_filter)
    if not source.is_dir():
        for table in read_lines(source):
            take(seen.chosen(table))
        return Selection(warnings=list(seen.misspellings()))
    waiting, substituted, doubts = list[Waiting](), list[Substitute](), list[Doubt]()
    with read_run([source]) as case:
        for hour in settle_span(checked_hours(case, doubts)):
            take_hour(hour)
            waiting += waiting_lines(hour.waiting)
            substituted += filter(line_filter.may_cover, substituted_hours(hour.substitutes))
            for lines in hour.lines:
                take(seen.chosen(lines.table))
    others = seen.others_resources()
    return Selection(
        waiting=[line for line in waiting if line_filter.may_cover(line) and line.resource not in others],
        warnings=[*case.warnings, *seen.misspellings(waiting)],
        substituted=substituted,
        doubts=doubts,
    )


def select(source: Path | str, line_filter: LineFilter) -> Selection:
    """With all the chosen lines in one table."""
    parts = [Table.empty(LINES)]
    if isinstance(source, Path):
        selection = scan(source, line_filter, parts.append)
    else:
        from basepoint.billing.ledger.store import Ledger

        with Ledger(source, create=False) as ledger:
            parts += ledger_tables(ledger, line_filter)
            selection = unfinished_in(ledger, line_filter)
    return replace(selection, lines=concatenate(parts))
