"""Tells whether Kafka is answering, for readiness and for metrics."""

import asyncio
import logging
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from mode import Service

from streams.kafka.broker import STATE, Broker
from streams.runtime.app import AgentApp

_PROBE_EVERY_SECONDS = 2
_PROBE_TIMEOUT_SECONDS = 10

log = logging.getLogger(__name__)


class KafkaProbe(Service):
    """Asks the broker for an offset again and again, because to a consumer a lost broker looks like a quiet topic."""

    logger = logging.getLogger("faust.probe")

    def __init__(self, app: AgentApp, broker: Broker) -> None:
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
                await asyncio.wait_for(self._consumer.end_offsets([state]), _PROBE_TIMEOUT_SECONDS)
                self.answers = True
            except (KafkaError, OSError):
                self.answers = False
            if answered and not self.answers:
                log.warning("Kafka at %s does not answer", self._broker.address)
            elif self.answers and not answered:
                log.info("Kafka at %s answers again", self._broker.address)
            await self.sleep(_PROBE_EVERY_SECONDS)
