"""Follows the live market: each binding price once, and again whenever NYISO corrects it."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import product

import numpy as np

from basepoint.io.prices_download import REAL_TIME, Downloader, DownloadError, postings
from schemas.market_time import MINUTE, SECOND, eastern, iso
from schemas.tables import REAL_TIME_PRICES, Table, by_hour, concatenate
from streams.kafka.broker import Broker
from streams.kafka.writer import publisher

_RECHECK = 15 * MINUTE
POLL_SECONDS = 5.0
"""After this long on the files of earlier days, a poll leaves the rest of them to the next one."""


@dataclass
class _PolledFile:
    day: date
    posting: str
    rows: set[int] = field(default_factory=set)
    """Hashes of the rows that it had at the last poll."""
    due: int = 0
    failures: int = 0
    """How many tries in a row have failed."""


class PricePoller:
    """Polls NYISO's price files for new and corrected rows.

    A real-time file is downloaded on every poll until its day is complete. The others are downloaded every 15 minutes.
    The newest come first, and one that fails is tried less and less often, so that it does not delay live prices.
    """

    def __init__(self, days_back: int, generators: bool, tell: Callable[[str], None]) -> None:
        self._days_back, self._postings, self.tell = days_back, postings(generators), tell
        self._files: dict[tuple[date, str], _PolledFile] = {}

    def poll(self, now: int) -> list[Table]:
        """The rows that are new or changed since the last call."""
        days = [eastern(now).date() - timedelta(back) for back in range(self._days_back + 1)]
        self._files = {key: self._files.get(key) or _PolledFile(*key) for key in product(days, self._postings)}
        downloader, changed = Downloader(retries=False), list[Table]()
        due = [file for file in self._files.values() if file.due <= now]
        for file in (file for file in due if file.day == days[0]):
            changed += self._changed_rows(downloader, file, now)
        deadline = time.monotonic() + POLL_SECONDS
        for file in (file for file in due if file.day < days[0]):
            changed += self._changed_rows(downloader, file, now)
            if time.monotonic() > deadline:
                break
        return changed

    def _changed_rows(self, downloader: Downloader, file: _PolledFile, now: int) -> list[Table]:
        day, posting = file.day, file.posting
        try:
            if (got := downloader.download(posting, day)) is None:
                raise DownloadError(f"NYISO has posted no {posting} for {day}")
        except DownloadError as error:
            if not file.failures:
                self.tell(f"warning: {error}; will keep trying")
            if posting not in REAL_TIME or day < eastern(now).date():
                file.due = now + min(MINUTE << file.failures, _RECHECK)
            file.failures += 1
            return []
        if file.failures:
            self.tell(f"Fetched {posting} for {day} after all.")
            file.failures = 0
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


def _poll_in_background(poller: PricePoller) -> Future[list[Table]]:
    """On a daemon thread, so that the process can stop without waiting for a request."""
    future: Future[list[Table]] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(poller.poll(_now()))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


async def follow(poller: PricePoller, broker: Broker, partitions: int, every_seconds: float) -> None:
    """Publishes new and corrected prices to Kafka until it is cancelled."""
    async with publisher(broker, partitions) as out:
        while True:
            changed = await asyncio.wrap_future(_poll_in_background(poller))
            if count := sum([await out.send_tables(batch) for _, batch in by_hour(changed)]):
                ends = [
                    int(table["time"].max()) for table in changed if table.schema is REAL_TIME_PRICES and len(table)
                ]
                poller.tell(
                    f"Published {count:,} prices" + (f", in real time up to {iso(max(ends))}." if ends else ".")
                )
            await asyncio.sleep(every_seconds)
