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
from schemas.tables import Table, concatenate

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
    """None is all. A line counts if it starts in [start, end)."""

    participant: str | None = None
    resource: str | None = None
    charge: Charge | None = None
    start: int | None = None
    end: int | None = None

    def rows(self, table: Table) -> Table:
        """Without lines that were revised to nothing, so that every source gives the same counts."""
        starts, charges = start_and_charge(table)
        kept = ~is_zero(table)
        for column, name in (("participant", self.participant), ("resource", self.resource)):
            if name is not None:
                kept &= table[column] == (table.names.index(name) if name in table.names else -1)
        if self.charge is not None:
            kept &= charges == CHARGES.index(self.charge)
        if self.start is not None:
            kept &= starts >= self.start
        if self.end is not None:
            kept &= starts < self.end
        return table if kept.all() else table.take(kept)

    def may_cover(self, line: Waiting | Substitute) -> bool:
        """A line that waits does not name its participant."""
        start = instant_of(line.start)
        in_time = (self.start is None or start >= self.start) and (self.end is None or start < self.end)
        if not in_time or self.resource not in (None, line.resource):
            return False
        if isinstance(line, Substitute):
            return self.participant in (None, line.participant)
        return self.charge in (None, line.charge)


@dataclass(frozen=True)
class Selection:
    lines: Table
    waiting: Sequence[Waiting | WaitingInHour] | None = None
    """None: the source does not know what waits."""
    warnings: Sequence[str] = ()
    substituted: Sequence[Substitute] = ()
    """From a case folder."""
    open_items: Sequence["OpenItem"] = ()
    """From a ledger."""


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


def open_in(ledger: "Ledger", scope: LineFilter) -> "list[OpenItem] | None":
    """What may be open in the scope. None for a ledger that only the first release has written."""
    from basepoint.billing.ledger.database import has_table
    from basepoint.billing.ledger.open_items import read_all_that_may_be_open
    from basepoint.billing.ledger.tables import open_items

    span = (ALWAYS if scope.start is None else scope.start, FOREVER if scope.end is None else scope.end)
    with ledger.database.reading() as connection:
        if not has_table(connection, open_items):
            return None
        items = read_all_that_may_be_open(connection, *span)
    return [
        item
        for item in items
        if (scope.resource is None or item.resource in ("", scope.resource))
        and (scope.participant is None or item.participant in ("", scope.participant))
    ]


def waiting_among(items: Iterable["OpenItem"]) -> list[WaitingInHour]:
    """One for each line."""
    from basepoint.billing.ledger.open_items import OpenKind

    waiting = []
    for item in items:
        if item.is_of(OpenKind.WAITING):
            waiting += [WaitingInHour(item.resource, item.hour_ms, item.cause)] * item.lines
    return waiting


def _from_ledger(address: str, scope: LineFilter) -> Selection:
    from basepoint.billing.ledger.store import Ledger

    start, end = (None if instant is None else eastern(instant) for instant in (scope.start, scope.end))
    with Ledger(address, create=False) as ledger:
        lines = ledger.latest(
            resource=scope.resource, participant=scope.participant, charge=scope.charge, start=start, end=end
        )
        parts = map(_table, iter(lambda: list(islice(lines, _LINES_AT_ONCE)), []))
        table, items = scope.rows(concatenate([Table.empty(LINES), *parts])), open_in(ledger, scope)
    return Selection(table) if items is None else Selection(table, waiting_among(items), open_items=items)


def _others_resources(table: Table, participant: str | None) -> set[str]:
    """The resources that have lines, but none of this participant's."""
    if participant is None:
        return set()
    own = table.subjects[table["participant"] == (table.names.index(participant) if participant in table.names else -1)]
    return {table.names[code] for code in np.setdiff1d(table.subjects, own).tolist()}


def _misspellings(table: Table, scope: LineFilter, waiting: Iterable[Waiting]) -> Iterable[str]:
    for column, name in (("participant", scope.participant), ("resource", scope.resource)):
        known = {table.names[code] for code in np.unique(table[column]).tolist()} if name is not None else set()
        if column == "resource":
            known.update(line.resource for line in waiting)
        if name is not None and name not in known:
            yield f"--{column}: no line has it: {unknown(column, name, known)}"


def select(source: Path | str, scope: LineFilter) -> Selection:
    if isinstance(source, str):
        return _from_ledger(source, scope)
    if not source.exists():
        raise InputError(f"there is no case folder or file of lines {source}")
    if not source.is_dir():
        table = read_lines(source)
        return Selection(scope.rows(table), warnings=list(_misspellings(table, scope, ())))
    settlement = settle_folder(source)
    table = settlement.table
    others = _others_resources(table, scope.participant)
    return Selection(
        scope.rows(table),
        [line for line in settlement.waiting if scope.may_cover(line) and line.resource not in others],
        [*settlement.warnings, *_misspellings(table, scope, settlement.waiting)],
        list(filter(scope.may_cover, settlement.substituted)),
    )
