"""Settles a case folder, and holds the result."""

from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from basepoint.io.case.folder import read_run
from basepoint.io.line_store import SortedLineStore
from basepoint.io.lines_csv import write_lines
from basepoint.io.output_guard import guard_output
from processors.settlement.engine.hour_window import SettledHour
from processors.settlement.engine.span import settle_span
from processors.settlement.line_json import line_json
from processors.settlement.lines import LINES, Lines, start_and_charge, substituted_hours, waiting_lines
from schemas.lines import CHARGES, Line, Substitute, Waiting
from schemas.market_time import ALWAYS, FOREVER, HOUR
from schemas.tables import Table, by_hour, concatenate


class Settlement:
    """The newest revision of each line."""

    def __init__(
        self,
        tables: Iterable[Table],
        waiting: Sequence[Waiting] = (),
        warnings: Sequence[str] = (),
        worked: Sequence[Lines] = (),
        substituted: Sequence[Substitute] = (),
        reads: Sequence[Path] = (),
    ) -> None:
        """`tables` is read first, so it may fill the other lists as it goes. `reads` is the input's folders."""
        self._shelf = SortedLineStore(tables)
        self.waiting = tuple(waiting)
        self.warnings = tuple(warnings)
        self.substituted = tuple(substituted)
        self._worked, self._reads = worked, reads
        self._count, self._totals = 0, dict[tuple[str, str], int]()
        self.estimated_lines, self.start, self.end = 0, FOREVER, ALWAYS
        for table in self._shelf:
            self._count += len(table)
            self._totals.update(_totals(table))
            self.estimated_lines += int(np.count_nonzero(table["missing"]))
            self.start = min(self.start, int(start_and_charge(table)[0].min()))
            self.end = max(self.end, int(table["end"].max()))

    def __len__(self) -> int:
        return self._count

    @property
    def table(self) -> Table:
        """All the lines at once."""
        return concatenate([Table.empty(LINES, self._shelf.names), *self._shelf])

    @property
    def total_cents(self) -> int:
        return sum(self._totals.values())

    def totals(self) -> dict[tuple[str, str], int]:
        """Cents by resource and charge."""
        return dict(self._totals)

    def lines(self) -> Iterator[Line]:
        """Every line with its working, hour by hour."""
        for lines in self._worked:
            yield from map(Line.model_validate_json, line_json(lines))

    def write_csv(self, path: str | PathLike[str]) -> None:
        guard_output(path, self._reads)
        write_lines(self._shelf, Path(path))


def _totals(table: Table) -> list[tuple[tuple[str, str], int]]:
    groups, group = np.unique(table.subjects * len(CHARGES) + start_and_charge(table)[1], return_inverse=True)
    cents = np.zeros(len(groups), np.int64)
    np.add.at(cents, group, table["amount_cents"])
    names = ((table.names[key // len(CHARGES)], CHARGES[key % len(CHARGES)].value) for key in groups.tolist())
    return sorted(zip(names, cents.tolist(), strict=True))


def settle(case: str | PathLike[str], *corrections: str | PathLike[str]) -> Settlement:
    """Each correction is a folder or a file whose rows replace the case's.

    Raises InputError, naming every problem, if the input cannot be used.
    """
    return settle_folder(*map(Path, (case, *corrections)), keep_working=True)


def settle_folder(*paths: Path, keep_working: bool = False) -> Settlement:
    """Without the working, memory does not grow with the span."""
    with read_run(paths) as given:
        return collect(settle_span(given.hours()), given.warnings, paths, keep_working=keep_working)


def collect(
    hours: Iterable[SettledHour],
    warnings: Sequence[str] = (),
    reads: Sequence[Path] = (),
    *,
    keep_working: bool = False,
) -> Settlement:
    worked, waiting, substituted = list[Lines](), list[Waiting](), list[Substitute]()

    def tables() -> Iterator[Table]:
        for hour in hours:
            waiting.extend(waiting_lines(hour.waiting))
            substituted.extend(substituted_hours(hour.substitutes))
            worked.extend(hour.lines if keep_working else ())
            yield from (lines.table for lines in hour.lines)

    return Settlement(tables(), waiting, warnings, worked, substituted, reads)


async def settle_embedded(tables: Sequence[Table]) -> Settlement:
    """Sends the rows as messages through the Faust agents, an hour at a time."""
    from streams.replay.live_order import moments
    from streams.runtime.web import started
    from streams.settlement.app import SettlementApp
    from streams.settlement.embedded import Embedded

    async with started(app := SettlementApp()):
        embedded = Embedded(app)
        issued = [await embedded.send_tables(batch) for _, batch in moments(by_hour(tables), HOUR)]
    return Settlement([lines.table for step in issued for lines in step], waiting_lines(embedded.engine.waiting()))
