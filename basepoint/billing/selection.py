"""The lines that a statement covers, from a case folder, a CSV file of lines or a ledger."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from basepoint.io.lines_reader import read_lines
from basepoint.settlement import settle_folder
from processors.settlement.lines import LINES, is_zero, start_and_charge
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

    lines: Table
    waiting: Sequence[Waiting | WaitingInHour] | None = None
    """None if the source does not know which lines wait."""
    warnings: Sequence[str] = ()
    substituted: Sequence[Substitute] = ()
    """Only a case folder gives these."""
    open_items: Sequence["OpenItem"] = ()
    """Only a ledger gives these."""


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


def _from_ledger(address: str, line_filter: LineFilter) -> Selection:
    from basepoint.billing.ledger.store import Ledger

    start, end = (None if instant is None else eastern(instant) for instant in (line_filter.start, line_filter.end))
    with Ledger(address, create=False) as ledger:
        lines = ledger.latest(
            resource=line_filter.resource,
            participant=line_filter.participant,
            charge=line_filter.charge,
            start=start,
            end=end,
        )
        parts = map(_table, iter(lambda: list(islice(lines, _LINES_AT_ONCE)), []))
        table, items = line_filter.rows(concatenate([Table.empty(LINES), *parts])), open_in(ledger, line_filter)
    return Selection(table) if items is None else Selection(table, waiting_among(items), open_items=items)


def _others_resources(table: Table, participant: str | None) -> set[str]:
    """The resources that have lines, but none of this participant's."""
    if participant is None:
        return set()
    own = table.subjects[rows_named(table, "participant", participant)]
    return {table.names[code] for code in np.setdiff1d(table.subjects, own).tolist()}


def _misspellings(table: Table, line_filter: LineFilter, waiting: Iterable[Waiting]) -> Iterable[str]:
    for column, name in (("participant", line_filter.participant), ("resource", line_filter.resource)):
        known = {table.names[code] for code in np.unique(table[column]).tolist()} if name is not None else set()
        if column == "resource":
            known.update(line.resource for line in waiting)
        if name is not None and name not in known:
            yield f"--{column}: no line has it: {unknown(column, name, known)}"


def select(source: Path | str, line_filter: LineFilter) -> Selection:
    if isinstance(source, str):
        return _from_ledger(source, line_filter)
    if not source.exists():
        raise InputError(f"there is no case folder or file of lines {source}")
    if not source.is_dir():
        table = read_lines(source)
        return Selection(line_filter.rows(table), warnings=list(_misspellings(table, line_filter, ())))
    settlement = settle_folder(source)
    table = settlement.table
    others = _others_resources(table, line_filter.participant)
    return Selection(
        line_filter.rows(table),
        [line for line in settlement.waiting if line_filter.may_cover(line) and line.resource not in others],
        [*settlement.warnings, *_misspellings(table, line_filter, settlement.waiting)],
        list(filter(line_filter.may_cover, settlement.substituted)),
    )
