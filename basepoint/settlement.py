"""Settles a case folder, and holds the result."""

from collections.abc import Callable, Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from basepoint.files.case import read_case
from basepoint.lines_csv import write_lines
from processors.settlement.line_json import line_json
from processors.settlement.lines import LINES, Lines, start_and_charge, waiting_lines
from processors.settlement.rows import Rows
from processors.settlement.span import settle_span
from schemas.lines import CHARGES, Line, Waiting
from schemas.market_time import HOUR
from schemas.tables import Table, by_hour, concatenate


class Settlement:
    """The newest revision of each line."""

    def __init__(
        self,
        tables: Sequence[Table],
        waiting: Sequence[Waiting] = (),
        warnings: Sequence[str] = (),
        worked: Sequence[Lines] = (),
    ) -> None:
        table = concatenate(tables or [Table.empty(LINES)])
        self.table = Rows.newest(table.replace(sent=table["revision"])).table
        self.waiting = tuple(waiting)
        self.warnings = tuple(warnings)
        self._worked = worked

    def __len__(self) -> int:
        return len(self.table)

    @property
    def total_cents(self) -> int:
        return int(self.table["amount_cents"].sum())

    def totals(self) -> dict[tuple[str, str], int]:
        """Cents by resource and charge."""
        table = self.table
        groups, group = np.unique(table.subjects * len(CHARGES) + start_and_charge(table)[1], return_inverse=True)
        cents = np.zeros(len(groups), np.int64)
        np.add.at(cents, group, table["amount_cents"])
        names = ((table.names[key // len(CHARGES)], CHARGES[key % len(CHARGES)].value) for key in groups.tolist())
        return dict(sorted(zip(names, cents.tolist(), strict=True)))

    def lines(self) -> Iterator[Line]:
        """Every line with its working, hour by hour."""
        for lines in self._worked:
            yield from map(Line.model_validate_json, line_json(lines))

    def write_csv(self, path: str | PathLike[str]) -> None:
        write_lines(self.table, Path(path))


def settle(case: str | PathLike[str]) -> Settlement:
    """Raises InputError, naming every problem, if the folder cannot be used."""
    return settle_folder(Path(case), keep_working=True)


def settle_folder(case: Path, *, keep_working: bool = False, each: Callable[[Lines], None] | None = None) -> Settlement:
    """The working takes several times the memory of the lines, so a command takes it through `each`, or not at all."""
    tables, worked, waiting = [], [], []
    with read_case(case) as opened:
        for progress in settle_span(opened.hours()):
            waiting += waiting_lines(progress.waiting)
            for lines in progress.lines:
                tables.append(lines.table)
                if keep_working:
                    worked.append(lines)
                if each:
                    each(lines)
        return Settlement(tables, waiting, opened.warnings, worked)


async def settle_embedded(tables: Sequence[Table]) -> Settlement:
    """Sends the rows as messages through the Faust agents, an hour at a time."""
    from streams.app import SettlementApp
    from streams.embedded import Embedded
    from streams.replay import moments
    from streams.web import started

    async with started(app := SettlementApp()):
        embedded = Embedded(app)
        issued = [await embedded.send_tables(batch) for _, batch in moments(by_hour(tables), HOUR)]
    return Settlement([lines.table for step in issued for lines in step], waiting_lines(embedded.book.waiting()))
