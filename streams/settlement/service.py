"""The settlement worker as a process: its topics, its partitions, its Faust app and its HTTP routes."""

import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from prometheus_client import Gauge

from streams.kafka.broker import STATE, Broker
from streams.runtime.probe import KafkaProbe
from streams.runtime.web import serving, web_settings
from streams.runtime.worker import Worker
from streams.settlement.app import SettlementApp
from streams.settlement.partition import open_partition
from streams.settlement.record_batch import RecordBatch

log = logging.getLogger(__name__)


async def run_worker(
    broker: Broker, partitions: int, horizon_hours: int, metrics_port: int, metrics_host: str = "127.0.0.1"
) -> None:
    """Runs until it is cancelled, or meets an error that restoring a partition cannot cure."""
    app = SettlementApp(**web_settings(metrics_port, metrics_host))
    partitions = await broker.create_topics(partitions)
    metrics, registry = app.metrics, app.metrics.registry

    @asynccontextmanager
    async def settling(number: int) -> AsyncIterator[Callable[[], Awaitable[None]]]:
        async def settle_next_batch() -> None:
            await app.pipeline.process(RecordBatch(partition, await partition.reader.poll()))
            metrics.set_progress(number, partition.checkpoint, partition.reader.lag)
            await partition.trim()

        began = time.monotonic()
        async with open_partition(broker, number, partitions, horizon_hours) as partition:
            metrics.restore.labels(number).set(seconds := time.monotonic() - began)
            hours = len(partition.engine.windows)
            log.info("Partition %d is settling, with %d hours restored in %.1f s", number, hours, seconds)
            try:
                yield settle_next_batch
            finally:
                metrics.drop(number)

    worker, kafka = Worker(app, broker, STATE, settling, metrics.reopenings), KafkaProbe(app, broker)
    Gauge("basepoint_partitions", "How many partitions the workers share", registry=registry).set(partitions)
    Gauge("basepoint_kafka_up", "1 if Kafka answers", registry=registry).set_function(lambda: kafka.answers)
    async with serving(app, registry, lambda: worker.ready and kafka.answers), kafka, worker:
        await worker.failure
