"""The runtime of a service that has one instance for the whole market, such as the dispatcher.

Such a service supplies a checkpoint model and a stage that computes:

    app = AgentApp("basepoint-screen", **web_settings(port, host))
    pipeline = Pipeline(app, screen)  # screen(batch) ends with `await store.commit(messages, checkpoint)`
    async with serving(app, registry, ready), singleton_store(broker, "screen", "screen-state", partitions) as store:
        checkpoint = await store.restore(ScreenCheckpoint)
        while True:
            await pipeline.process(await read_batch())

A Kafka error stops the process. When it is started again, it goes on from its last commit.
"""

import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import TypeVar

from aiokafka.errors import ProducerFenced

from streams.kafka.broker import Broker, BrokerError
from streams.kafka.writer import OutgoingMessage, Record, route
from streams.runtime.checkpoint import VersionedCheckpoint, pieces
from streams.runtime.transaction import FencedProducer, fenced_producer

_Checkpoint = TypeVar("_Checkpoint", bound=VersionedCheckpoint)
_TRANSACTION_SECONDS = 60
_COMMITS_BETWEEN_TRIMS = 100

log = logging.getLogger(__name__)


class SingletonStore:
    """Commits a service's output with its whole checkpoint, which it keeps on a topic with one partition.

    The key of each state record is the number of the checkpoint's pieces that follow it.
    """

    def __init__(self, producer: FencedProducer, name: str, partitions: int) -> None:
        self._producer, self._name, self._partitions = producer, name, partitions
        self._commits = 0

    async def restore(self, model: type[_Checkpoint]) -> _Checkpoint:
        """The last committed checkpoint, or the model's defaults if there is none."""
        newest, read = b"", []
        async for record in self._producer.read_state():
            if not (record.key or b"").isdigit() or record.value is None:
                log.warning("%s, offset %d is not state, and is passed over", record.topic, record.offset)
                continue
            read.append(record.value)
            if record.key == b"0":
                newest, read = b"".join(read), []
        return model.parse(newest) if newest else model()

    async def commit(
        self, output: Iterable[OutgoingMessage], checkpoint: VersionedCheckpoint, *, ahead: bool = False
    ) -> None:
        """`ahead` marks the output as dated ahead of the wall clock on purpose."""
        broker = self._producer.broker
        state: list[Record] = [(b"%d" % n, piece, []) for n, piece in pieces(checkpoint.model_dump_json().encode())]
        try:
            first_offset = await self._producer.commit(state, route(output, self._partitions, ahead=ahead))
            self._commits += 1
            if self._commits % _COMMITS_BETWEEN_TRIMS == 0:
                await self._producer.trim_state(first_offset)
        except ProducerFenced:
            raise BrokerError(f"another {self._name} has taken over the prefix {broker.prefix!r}") from None
        except TimeoutError:
            raise BrokerError(f"Kafka at {broker.address} took no run for {_TRANSACTION_SECONDS} s") from None


@asynccontextmanager
async def singleton_store(
    broker: Broker, name: str, state_topic: str, partitions: int
) -> AsyncIterator[SingletonStore]:
    """Fences any earlier instance with this name. `partitions` is the number that the resource topics have."""
    async with fenced_producer(broker, name, state_topic, 0, _TRANSACTION_SECONDS) as producer:
        yield SingletonStore(producer, name, partitions)
