"""The fenced Kafka transaction in which a service commits its output together with its state.

The order is the same for every service, and docs/guarantee.md says why it is safe:

1. Start the producer. This fences every earlier owner and ends its open transaction.
2. Read the state. Only now is it final.
3. For each batch, begin a transaction, send the state, the output and the input offsets, and commit.
4. Now and then, delete the state records that a restore no longer needs.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.errors import IllegalOperation, KafkaError, TopicAuthorizationFailedError

from streams.kafka.broker import Broker, BrokerError
from streams.kafka.errors import DeniedError
from streams.kafka.reader import read_topic
from streams.kafka.writer import Record, RoutedRecords, send_records, send_routed

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FencedProducer:
    """The only writer of one partition of a state topic, until another starts with the same transactional id."""

    broker: Broker
    producer: Any
    state_topic: str
    """The topic's name without the prefix."""
    partition: int
    timeout_seconds: int

    async def read_state(self) -> AsyncIterator[ConsumerRecord]:
        """Every committed state record, oldest first."""
        async for records in read_topic(self.broker, self.state_topic, [self.partition]):
            for record in records:
                yield record

    async def commit(
        self, state: list[Record], output: RoutedRecords, group_offsets: Mapping[TopicPartition, int] | None = None
    ) -> int:
        """Commits everything or nothing, and returns the offset of the first state record.

        `group_offsets` only serve Kafka's own lag tools. A restore trusts the state, because a group's offsets expire.
        After an error it is unknown whether the commit happened, so the caller must start again from step 1.
        """
        try:
            async with asyncio.timeout(self.timeout_seconds):
                await self.producer.begin_transaction()
                first_offset, *_ = await asyncio.gather(
                    self._send_state(state), self._send_output(output), self._send_offsets(group_offsets)
                )
                await self.producer.commit_transaction()
        except (IllegalOperation, AssertionError):
            if cause := self._earlier_failure():
                raise cause from None
            raise
        return first_offset

    def _earlier_failure(self) -> Exception | None:
        """What ended the transaction in the background, such as being fenced.

        aiokafka keeps that error to itself, and answers the next call as if the caller had broken the order of calls.
        """
        for work in (self.producer._sender.sender_task, self.producer._txn_manager.wait_for_transaction_end()):
            error: Exception | None = work.exception() if work and work.done() and not work.cancelled() else None
            if error and issubclass(type(error), KafkaError):
                return error
        return None

    async def delete_state_before(self, offset: int) -> None:
        partition = TopicPartition(self.broker.topic(self.state_topic), self.partition)
        async with asyncio.timeout(self.timeout_seconds), self.broker.admin() as admin:
            try:
                await admin.delete_records({partition: RecordsToDelete(offset)})
            except TopicAuthorizationFailedError:
                raise DeniedError(f"Kafka denies this client the Delete right on the topic {partition.topic}") from None

    async def trim_state(self, offset: int) -> None:
        """Deletes state before `offset` if it can. State that stays costs only disk, and time in a restore."""
        try:
            await self.delete_state_before(offset)
        except (KafkaError, BrokerError, TimeoutError) as error:
            log.warning("Old state of partition %d was not deleted: %s", self.partition, str(error) or repr(error))

    async def _send_state(self, records: list[Record]) -> int:
        return await send_records(self.producer, self.broker.topic(self.state_topic), self.partition, records)

    async def _send_output(self, output: RoutedRecords) -> None:
        await send_routed(self.broker, self.producer, output)

    async def _send_offsets(self, offsets: Mapping[TopicPartition, int] | None) -> None:
        if offsets is not None:
            await self.producer.send_offsets_to_transaction(offsets, self.broker.group)


@asynccontextmanager
async def fenced_producer(
    broker: Broker, name: str, state_topic: str, partition: int, timeout_seconds: int
) -> AsyncIterator[FencedProducer]:
    """Takes over from every earlier producer with this name. The prefix and the name make the transactional id."""
    settings = {"transactional_id": broker.prefix + name, "transaction_timeout_ms": timeout_seconds * 1000}
    async with broker.producer(**settings) as producer:
        yield FencedProducer(broker, producer, state_topic, partition, timeout_seconds)
