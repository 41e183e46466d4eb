"""A worker as a process: its topics, its Faust app and its HTTP routes."""

import asyncio
import logging
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from mode import Service
from prometheus_client import Gauge

from streams.kafka.broker import STATE, Broker
from streams.runtime.web import add_routes, started, web_settings
from streams.runtime.worker import Worker
from streams.settlement.app import SettlementApp

_PROBE_EVERY_SECONDS = 2
_PROBE_PATIENCE_SECONDS = 10

log = logging.getLogger(__name__)


class KafkaProbe(Service):
    """To a consumer, a broker that is gone looks like a topic that is quiet. So this asks it something."""

    logger = logging.getLogger("faust.probe")

    def __init__(self, app: SettlementApp, broker: Broker) -> None:
        super().__init__(loop=app.loop, beacon=app.beacon)
        self._broker = broker
        self.answers = True

    async def on_start(self) -> None:
        self._consumer: Any = await self.add_async_context(self._broker.consumer())

    @Service.task
    async def _ask(self) -> None:
        state = TopicPartition(self._broker.topic(STATE), 0)
        while not self.should_stop:
            answered = self.answers
            try:
                await asyncio.wait_for(self._consumer.end_offsets([state]), _PROBE_PATIENCE_SECONDS)
                self.answers = True
            except (KafkaError, OSError):
                self.answers = False
            if answered and not self.answers:
                log.warning("Kafka at %s does not answer", self._broker.address)
            elif self.answers and not answered:
                log.info("Kafka at %s answers again", self._broker.address)
            await self.sleep(_PROBE_EVERY_SECONDS)


async def run_worker(
    broker: Broker, partitions: int, horizon_hours: int, metrics_port: int, metrics_host: str = "127.0.0.1"
) -> None:
    """Until it is cancelled, or meets an error that it must not go on after."""
    app = SettlementApp(**web_settings(metrics_port, metrics_host))
    partitions = await broker.create_topics(partitions)
    worker, kafka, registry = (
        Worker(app, broker, partitions, horizon_hours),
        KafkaProbe(app, broker),
        app.metrics.registry,
    )
    Gauge("basepoint_partitions", "How many partitions the workers share", registry=registry).set(partitions)
    Gauge("basepoint_kafka_up", "1 if Kafka answers", registry=registry).set_function(lambda: kafka.answers)
    add_routes(app, registry, lambda: worker.ready and kafka.answers)
    async with started(app), kafka, worker:
        await worker.failure
