"""The ledger's writer as a process: it posts, records what waits, keeps the index, and serves metrics."""

import asyncio
from contextlib import AsyncExitStack, suppress

from aiokafka.errors import KafkaError

from basepoint.billing.ledger.errors import LedgerUnavailableError
from basepoint.billing.ledger.posting import last_cursor
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.sink.bookmarks import UNREAD
from basepoint.billing.sink.ledger_sink import LedgerSink
from basepoint.billing.sink.worker_waits import WorkerWaits
from streams.kafka.broker import SETTLEMENTS, Broker, BrokerError
from streams.kafka.ranges import partitions_of
from streams.kafka.reader import end_offsets
from streams.recovery.span_index import keep_indexing
from streams.runtime.tasks import together

_EVERY_SECONDS = 2
_PATIENCE_SECONDS = 10


class _Watch:
    """Measures the lag apart from the sink, which may be stuck on the database or on a broker that is silent."""

    def __init__(self, sink: LedgerSink, ledger: Ledger, broker: Broker) -> None:
        self._sink, self._ledger, self._broker = sink, ledger, broker
        self._kafka_answers = False

    def ready(self) -> bool:
        return self._sink.following and self._kafka_answers

    async def keep_measuring_lag(self) -> None:
        metrics = self._sink.metrics
        while True:
            try:
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    ends = await end_offsets(self._broker, await partitions_of(self._broker, [SETTLEMENTS]))
                for at, end in ends.items():
                    posted_to = self._sink.seen.get(at.partition, UNREAD).last_offset + 1
                    metrics.lag.labels(at.partition).set(max(end - posted_to, 0))
                self._kafka_answers = True
            except (BrokerError, KafkaError, TimeoutError):
                self._kafka_answers = False
                metrics.errors.labels("kafka").inc()
            await asyncio.sleep(_EVERY_SECONDS)

    async def keep_reading_last_posting(self) -> None:
        """It is read from the ledger, because another writer may have made it."""
        while True:
            with suppress(LedgerUnavailableError):
                await asyncio.to_thread(self._read_last_posting)
            await asyncio.sleep(_EVERY_SECONDS)

    def _read_last_posting(self) -> None:
        with self._ledger.database.reading() as connection:
            cursor = last_cursor(connection)
        for posting in self._ledger.postings(after=max(cursor - 1, 0), limit=1):
            self._sink.metrics.last_posting.set(posting.posted_at.timestamp())


async def run_writer(
    sink: LedgerSink, waits: WorkerWaits, broker: Broker, partitions: int, ledger: Ledger, port: int, host: str
) -> None:
    """Runs until it is cancelled, or meets a line that it cannot post. With port 0 there is no server."""
    async with AsyncExitStack() as stack:
        watching = []
        if port:
            from streams.runtime.app import AgentApp
            from streams.runtime.web import serving, web_settings

            app, watch = AgentApp("basepoint-ledger", **web_settings(port, host)), _Watch(sink, ledger, broker)
            await stack.enter_async_context(serving(app, sink.metrics.registry, watch.ready))
            watching = [watch.keep_measuring_lag(), watch.keep_reading_last_posting()]
        await together(sink.run(partitions), waits.keep_recording(), keep_indexing(broker), *watching)
