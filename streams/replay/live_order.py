"""Plays input in the order in which a live market would send it."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from processors.settlement.engine.span import Hours
from schemas import tables
from schemas.market_time import ALWAYS, FOREVER, HOUR, INTERVAL
from schemas.tables import Array, Table

_SAMPLES = (tables.TELEMETRY, tables.AGC)


def _due(table: Table) -> Array:
    """When each row is known."""
    if table.schema in (tables.REAL_TIME_PRICES, tables.REAL_TIME_ANCILLARY):
        return table["time"]
    if table.schema is tables.METER:
        return table["time"] + HOUR
    return table.needed_from + 1


def moments(
    hours: Hours, every_ms: int = INTERVAL, delivered: Callable[[Table, Array], tuple[Table, Array]] | None = None
) -> Iterator[tuple[int, list[Table]]]:
    """The rows that fall due in each period, with its end. The last moment moves the clock on, so that all settles.

    `delivered` takes rows and when they are due, and returns the rows that arrive and when they do.
    """
    pending: defaultdict[int, list[Table]] = defaultdict(list)
    ends = dict.fromkeys((tables.REAL_TIME_PRICES, tables.BASE_POINTS, *_SAMPLES), ALWAYS)
    newest = ALWAYS

    def due_by(instant: int) -> Iterator[tuple[int, list[Table]]]:
        for due in sorted(due for due in pending if due <= instant):
            yield due, pending.pop(due)

    for start, batch in hours:
        yield from due_by(start)
        for table in filter(len, batch):
            if table.schema in ends:
                ends[table.schema] = max(ends[table.schema], -(-int(table["time"].max()) // INTERVAL) * INTERVAL)
            sent, times = delivered(table, _due(table)) if delivered else (table, _due(table))
            for due, rows in sent.split(-(-times // every_ms) * every_ms):
                pending[due].append(rows)
                newest = max(newest, due)
    yield from due_by(FOREVER)
    if through := sorted(set(ends.values()) - {ALWAYS}):
        yield newest, [Table.of(tables.CLOCK, source="replay", time=through)]
