"""Follows the live market: each binding price once, and again whenever NYISO corrects it."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import product

import numpy as np

from basepoint.io.prices_download import REAL_TIME, DownloadError, download, in_background, postings
from schemas.market_time import MINUTE, SECOND, eastern, iso
from schemas.tables import REAL_TIME_PRICES, Table, by_hour, concatenate
from streams.kafka.broker import Broker
from streams.kafka.writer import publisher

_RECHECK = 15 * MINUTE


@dataclass
class _PolledFile:
    day: date
    posting: str
    rows: set[int] = field(default_factory=set)
    """Hashes of the rows that it had at the last poll."""
    due: int = 0
    failing: bool = False


class PricePoller:
    """Polls NYISO's price files for new and corrected rows.

    A real-time file is downloaded on every poll until its day is complete. The others are downloaded every 15 minutes.
    """

    def __init__(self, days_back: int, generators: bool, tell: Callable[[str], None]) -> None:
        self._days_back, self._postings, self.tell = days_back, postings(generators), tell
        self._files: dict[tuple[date, str], _PolledFile] = {}

    def poll(self, now: int) -> list[Table]:
        """The rows that are new or changed since the last call."""
        days = [eastern(now).date() - timedelta(back) for back in range(self._days_back, -1, -1)]
        self._files = {key: self._files.get(key) or _PolledFile(*key) for key in product(days, self._postings)}
        return [table for file in self._files.values() if file.due <= now for table in self._changed_rows(file, now)]

    def _changed_rows(self, file: _PolledFile, now: int) -> list[Table]:
        day, posting = file.day, file.posting
        try:
            with download(posting, day, day) as got:
                if not got.files:
                    raise DownloadError(f"NYISO has posted no {posting} for {day}")
        except DownloadError as error:
            if not file.failing:
                self.tell(f"warning: {error}; will keep trying")
            file.failing = True
            return []
        if file.failing:
            self.tell(f"Fetched {posting} for {day} after all.")
            file.failing = False
        if not got.tables:
            return []
        table = concatenate(got.tables)
        if posting in REAL_TIME:
            # RTD posts a price as its interval starts. Sent then, it would move the market clock past the telemetry.
            table = table.take(table["time"] <= now)
        if posting not in REAL_TIME or (len(table) and eastern(int(table["time"].max())).date() > day):
            file.due = now + _RECHECK
        rows = _hashes(table)
        seen, file.rows = file.rows, set(rows)
        return [table.take(np.array([row not in seen for row in rows], bool))]


def _hashes(table: Table) -> list[int]:
    columns = (
        table.texts(name) if column.text else table[name].tolist() for name, column in table.schema.columns.items()
    )
    return [hash(repr(row)) for row in zip(*columns, strict=True)]


def _now() -> int:
    return round(time.time() * SECOND)


async def follow(poller: PricePoller, broker: Broker, partitions: int, every_seconds: float) -> None:
    """Publishes new and corrected prices to Kafka until it is cancelled."""
    async with publisher(broker, partitions) as out:
        while True:
            changed = await asyncio.wrap_future(in_background(lambda: poller.poll(_now())))
            if count := sum([await out.send_tables(batch) for _, batch in by_hour(changed)]):
                ends = [
                    int(table["time"].max()) for table in changed if table.schema is REAL_TIME_PRICES and len(table)
                ]
                poller.tell(
                    f"Published {count:,} prices" + (f", in real time up to {iso(max(ends))}." if ends else ".")
                )
            await asyncio.sleep(every_seconds)
