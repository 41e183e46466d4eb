"""The settlement worker as a process: its topics, its partitions, its Faust app and its HTTP routes."""

import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager

from prometheus_client import Gauge

from schemas import tables
from schemas.topics import INPUT_TOPICS
from streams.kafka.broker import REJECTS, SETTLEMENTS, STATE, Broker
from streams.kafka.contract import TopicUse
from streams.runtime.probe import KafkaProbe
from streams.runtime.tasks import together
from streams.runtime.topic_watch import TopicWatch, retention_years
from streams.runtime.web import serving, web_settings
from streams.runtime.worker import Worker
from streams.settlement.app import SettlementApp
from streams.settlement.partition import Partition, open_partition
from streams.settlement.transaction_limit import TransactionLimit

log = logging.getLogger(__name__)


def _topic_uses(partitions: int) -> dict[str, TopicUse]:
    """A worker writes to a resource topic only to forward a message, so it may do without that right."""
    return {
        **{
            topic.name: TopicUse(partitions if topic.keyed else 1, reads=True, is_record=True) for topic in INPUT_TOPICS
        },
        SETTLEMENTS: TopicUse(partitions, writes=True, is_record=True),
        REJECTS: TopicUse(1, writes=True),
        STATE: TopicUse(partitions, reads=True, writes=True, is_state=True),
        "screens": TopicUse(None, is_record=True),
    }


def _retention_years(partitions: Iterable[Partition]) -> float:
    """Every partition reads the whole parameters topic, so any of them has the user's value."""
    given = (partition.engine.reference_data[tables.PARAMETERS].rows().table for partition in partitions)
    return retention_years(next(given, None))


async def run_worker(
    broker: Broker, partitions: int, horizon_hours: int, metrics_port: int, metrics_host: str = "127.0.0.1"
) -> None:
    """Runs until it is cancelled, or meets an error that restoring a partition cannot cure."""
    app = SettlementApp(**web_settings(metrics_port, metrics_host))
    partitions = await broker.create_topics(partitions)
    metrics, registry = app.metrics, app.metrics.registry
    running: dict[int, Partition] = {}
    limits = defaultdict[int, TransactionLimit](TransactionLimit)
    topics = TopicWatch(broker, _topic_uses(partitions), registry, lambda: _retention_years(running.values()))
    await topics.check()

    def count_change(topic: str) -> None:
        metrics.topic_resets.labels(topic).inc()

    @asynccontextmanager
    async def settling(number: int) -> AsyncIterator[Callable[[], Awaitable[None]]]:
        async def settle_next_batch() -> None:
            await app.pipeline.process(await partition.read())
            metrics.set_progress(number, partition.checkpoint, partition.reader.lag)
            await partition.trim()
            partition.review()

        began = time.monotonic()
        async with open_partition(broker, number, partitions, horizon_hours, limits[number], count_change) as partition:
            running[number] = partition
            metrics.restore.labels(number).set(seconds := time.monotonic() - began)
            hours = len(partition.engine.windows)
            log.info("Partition %d is settling, with %d hours restored in %.1f s", number, hours, seconds)
            try:
                yield settle_next_batch
            finally:
                del running[number]
                metrics.drop(number)

    worker, kafka = Worker(app, broker, STATE, settling, metrics.reopenings), KafkaProbe(app, broker)
    Gauge("basepoint_partitions", "How many partitions the workers share", registry=registry).set(partitions)
    Gauge("basepoint_kafka_up", "1 if Kafka answers", registry=registry).set_function(lambda: kafka.answers)
    async with serving(app, registry, lambda: worker.ready and kafka.answers), kafka, worker:
        await together(worker.wait_for_failure(), topics.keep_checking())
