"""Settles a case folder, and holds the result."""

from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from basepoint.doubts import checked_hours
from basepoint.io.case.folder import read_run
from basepoint.io.line_store import SortedLineStore
from basepoint.io.lines_arrow import tables_to_arrow
from basepoint.io.lines_csv import write_lines
from basepoint.io.output_guard import guard_output
from basepoint.statement import add_up
from processors.settlement.engine.hour_window import SettledHour
from processors.settlement.engine.span import settle_span
from processors.settlement.line_json import line_json
from processors.settlement.lines import LINES, Lines, substituted_hours, waiting_lines
from schemas.doubts import Doubt
from schemas.lines import Line, Substitute, Waiting
from schemas.market_time import HOUR
from schemas.tables import Table, by_hour, concatenate


class Settlement:
    """The result of settling: the newest revision of each line, their totals, what waits, and the doubts."""

    def __init__(
        self,
        tables: Iterable[Table],
        waiting: Sequence[Waiting] = (),
        warnings: Sequence[str] = (),
        worked: Sequence[Lines] = (),
        substituted: Sequence[Substitute] = (),
        reads: Sequence[Path] = (),
        doubts: Sequence[Doubt] = (),
    ) -> None:
        """`tables` is read first, so a generator may fill the other lists. Output is never written into `reads`."""
        self._store = SortedLineStore(tables)
        self.waiting = tuple(waiting)
        self.warnings = tuple(warnings)
        self.substituted = tuple(substituted)
        self.doubts = tuple(doubts)
        self._worked, self._reads = worked, reads
        self.statement = add_up(self._store, ("participant", "resource", "charge"))

    def __len__(self) -> int:
        return self.statement.total.lines

    @property
    def table(self) -> Table:
        """All the lines at once."""
        return concatenate([Table.empty(LINES, self._store.names), *self._store])

    @property
    def total_cents(self) -> int:
        return self.statement.total.amount_cents

    def totals(self) -> dict[tuple[str, str], int]:
        """Cents by resource and charge."""
        return {(row.keys[0], row.keys[1]): row.amount_cents for row in self.statement.rows_by("resource", "charge")}

    def lines(self) -> Iterator[Line]:
        """Every line with its working, hour by hour."""
        for lines in self._worked:
            yield from map(Line.model_validate_json, line_json(lines))

    def to_arrow(self) -> Any:
        """Every line as a `pyarrow.Table`, in the order of the CSV and without the working."""
        return tables_to_arrow(self._store)

    def write_csv(self, path: str | PathLike[str]) -> None:
        guard_output(path, self._reads)
        write_lines(self._store, Path(path))


def settle(case: str | PathLike[str], *corrections: str | PathLike[str]) -> Settlement:
    """Settles a case folder. Each correction is a folder or a file whose rows replace the case's.

    Raises InputError, naming every problem, if the input cannot be used.
    """
    return settle_folder(*map(Path, (case, *corrections)), keep_working=True)


def settle_folder(*paths: Path, keep_working: bool = False) -> Settlement:
    """Settles a case folder and its corrections. Unless the working is kept, memory does not grow with the span."""
    with read_run(paths) as case:
        doubts: list[Doubt] = []
        hours = settle_span(checked_hours(case, doubts))
        return collect(hours, case.warnings, paths, keep_working=keep_working, doubts=doubts)


def collect(
    hours: Iterable[SettledHour],
    warnings: Sequence[str] = (),
    reads: Sequence[Path] = (),
    *,
    keep_working: bool = False,
    doubts: Sequence[Doubt] = (),
) -> Settlement:
    worked, waiting, substituted = list[Lines](), list[Waiting](), list[Substitute]()

    def tables() -> Iterator[Table]:
        for hour in hours:
            waiting.extend(waiting_lines(hour.waiting))
            substituted.extend(substituted_hours(hour.substitutes))
            worked.extend(hour.lines if keep_working else ())
            yield from (lines.table for lines in hour.lines)

    return Settlement(tables(), waiting, warnings, worked, substituted, reads, doubts)


async def settle_embedded(tables: Sequence[Table]) -> Settlement:
    """Sends the rows as messages through the Faust agents, an hour at a time."""
    from streams.replay.live_order import moments
    from streams.runtime.web import started
    from streams.settlement.app import SettlementApp
    from streams.settlement.embedded import Embedded

    async with started(app := SettlementApp()):
        embedded = Embedded(app)
        issued = [await embedded.send_tables(batch) for _, batch in moments(by_hour(tables), HOUR)]
    return Settlement([lines.table for batch in issued for lines in batch], waiting_lines(embedded.engine.waiting()))
