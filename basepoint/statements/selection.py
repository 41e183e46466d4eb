"""The lines that a statement covers, from a case folder, a CSV file of lines or a ledger."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from basepoint.settlement import settle_folder
from basepoint.statements.lines_file import read_lines
from processors.settlement.lines import LINES, is_zero, start_and_charge
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.lines import CHARGES, Charge, Line, Waiting
from schemas.market_time import eastern, instant_of
from schemas.tables import Table, concatenate

_LINES_AT_ONCE = 5_000


@dataclass(frozen=True)
class Scope:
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

    def may_cover(self, line: Waiting) -> bool:
        """A line that waits does not name its participant."""
        start = instant_of(line.start)
        in_time = (self.start is None or start >= self.start) and (self.end is None or start < self.end)
        return in_time and self.resource in (None, line.resource) and self.charge in (None, line.charge)


@dataclass(frozen=True)
class Selection:
    lines: Table
    waiting: Sequence[Waiting] | None = None
    """None: the source does not know what waits."""
    warnings: Sequence[str] = ()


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


def _from_ledger(address: str, scope: Scope) -> Table:
    from basepoint.ledger.store import Ledger

    start, end = (None if instant is None else eastern(instant) for instant in (scope.start, scope.end))
    with Ledger(address, create=False) as ledger:
        lines = ledger.latest(
            resource=scope.resource, participant=scope.participant, charge=scope.charge, start=start, end=end
        )
        parts = map(_table, iter(lambda: list(islice(lines, _LINES_AT_ONCE)), []))
        return concatenate([Table.empty(LINES), *parts])


def _misspellings(table: Table, scope: Scope, waiting: Iterable[Waiting]) -> Iterable[str]:
    for column, name in (("participant", scope.participant), ("resource", scope.resource)):
        known = {table.names[code] for code in np.unique(table[column]).tolist()} if name is not None else set()
        if column == "resource":
            known.update(line.resource for line in waiting)
        if name is not None and name not in known:
            yield f"--{column}: no line has it: {unknown(column, name, known)}"


def select(source: Path | str, scope: Scope) -> Selection:
    if isinstance(source, str):
        return Selection(scope.rows(_from_ledger(source, scope)))
    if source.is_dir():
        settlement = settle_folder(source)
        whole = Selection(settlement.table, settlement.waiting, settlement.warnings)
    elif source.exists():
        whole = Selection(read_lines(source))
    else:
        raise InputError(f"there is no case folder or file of lines {source}")
    return Selection(
        scope.rows(whole.lines),
        None if whole.waiting is None else list(filter(scope.may_cover, whole.waiting)),
        [*whole.warnings, *_misspellings(whole.lines, scope, whole.waiting or ())],
    )
