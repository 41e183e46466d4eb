"""Every line there is: those in the ledger, and the tail of the topic that the ledger has not posted yet.

The tail starts at the ledger's own place in the topic, and a line leaves it only once the ledger has posted it. A read
takes the tail first and the ledger second, so it misses nothing; a revision that is in both counts once.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import orjson
from sqlalchemy import func, select

from basepoint.billing.ledger.entries import newest_of, read_entries
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.ledger.tables import postings
from basepoint.console.day import LineJson, LineSummary, span_of
from schemas.lines import Line
from schemas.market_time import eastern


@contextmanager
def scratch_ledger() -> Iterator[Ledger]:
    """A temporary ledger that lasts as long as the console does."""
    with TemporaryDirectory(prefix="basepoint-") as folder, Ledger(Path(folder, "ledger.db")) as ledger:
        yield ledger


class Unposted(NamedTuple):
    """A line that has been read from the topic, and that the ledger has not posted yet."""

    offset: int
    summary: LineSummary
    value: bytes


class History:
    """The ledger, and for each partition the lines that come after the ledger's offset."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self._tail: defaultdict[int, deque[Unposted]] = defaultdict(deque)

    @property
    def unposted(self) -> int:
        return sum(map(len, self._tail.values()))

    def append(self, partition: int, line: Unposted) -> None:
        self._tail[partition].append(line)

    def release(self, posted: Mapping[int, int]) -> None:
        """Drops the lines that the ledger now has. `posted` is the last offset that it posted from each partition."""
        for partition, tail in self._tail.items():
            while tail and tail[0].offset <= posted.get(partition, -1):
                tail.popleft()

    def snapshot(self) -> "HistorySnapshot":
        return HistorySnapshot(self.ledger, [line for tail in self._tail.values() for line in tail])


class HistorySnapshot(NamedTuple):
    """The history with a copy of its unposted lines. Its reads block, and are safe to run in a thread."""

    ledger: Ledger
    tail: list[Unposted]

    def latest(self, start: int, end: int, resource: str | None = None) -> Iterator[LineJson]:
        """The newest revision of each line that starts in [start, end), whoever it is billed to."""
        unposted = {
            line.summary.id: line.value
            for line in sorted(self.tail, key=lambda line: line.summary.revision)
            if start <= line.summary.start < end and resource in (None, line.summary.resource)
        }
        query = newest_of(start, end, resource=resource)
        with self.ledger.database.reading() as connection, closing(read_entries(connection, query)) as entries:
            for line in (orjson.loads(entry.line) for entry in entries):
                other = orjson.loads(unposted.pop(line["id"])) if line["id"] in unposted else line
                yield other if other["revision"] > line["revision"] else line
        yield from map(orjson.loads, unposted.values())

    def unposted_days(self, start: int, end: int) -> set[date]:
        return {eastern(at).date() for at in {line.summary.start for line in self.tail} if start <= at < end}

    def days(self, start: int, end: int) -> list[date]:
        """The days on which a line starts in [start, end), in order. It reads one entry of an index for each."""
        days, starts = self.unposted_days(start, end), postings.c.start_ms
        with self.ledger.database.reading() as connection:
            while first := connection.scalar(select(func.min(starts)).where(starts >= start, starts < end)):
                days.add(day := eastern(first).date())
                start = span_of(day)[1]
        return sorted(days)

    def revisions(self, line_id: str) -> list[Line]:
        """Every revision of a line, oldest first."""
        unposted = [Line.model_validate_json(line.value) for line in self.tail if line.summary.id == line_id]
        found = {line.revision: line for line in (*unposted, *self.ledger.revisions(line_id))}
        return [found[revision] for revision in sorted(found)]
