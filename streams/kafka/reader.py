"""Reads a topic as it stands, and tells its identity.

Every consumer from `Broker.consumer` reads a record whatever its headers. For a batch whose bytes are damaged, it gives
records with no value, and `batches.damage` has the cause. On `settlements` and state topics it raises TopicsError.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition

from streams.kafka.broker import Broker, BrokerError
from streams.kafka.metadata import TopicDescription, describe_topics

FETCH_BYTES = 4 << 20
_STALL_SECONDS = 90


async def describe(broker: Broker, names: Iterable[str]) -> dict[str, TopicDescription]:
    """The id and the present partitions of each of these topics that exists. Names are without the prefix."""
    async with broker.admin() as admin:
        found = await describe_topics(admin, map(broker.topic, names))
    return {topic.removeprefix(broker.prefix): description for topic, description in found.items()}


async def end_offsets(broker: Broker, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
    """The end offsets, including open transactions, so that reading up to them waits for those to finish."""
    async with broker.consumer(isolation_level="read_uncommitted") as consumer:
        return dict(await consumer.end_offsets(list(partitions)))


async def read_until(consumer: Any, ends: Mapping[TopicPartition, int]) -> AsyncIterator[list[ConsumerRecord]]:
    """Reads from the consumer's positions up to `ends`. Each list has records of one partition, in order."""
    now = asyncio.get_running_loop().time
    positions: dict[TopicPartition, int] = {}
    moved_at = now()
    while True:
        before, positions = positions, {partition: await consumer.position(partition) for partition in ends}
        if not (unread := [partition for partition, end in ends.items() if positions[partition] < end]):
            return
        if positions != before:
            moved_at = now()
        elif now() - moved_at > _STALL_SECONDS:
            raise BrokerError(f"Kafka gave nothing from {unread[0].topic} for {_STALL_SECONDS} s")
        consumer.pause(*(ends.keys() - unread))
        for records in (await consumer.getmany(*unread, timeout_ms=50)).values():
            yield records


async def read_topic(
    broker: Broker, name: str, partitions: Iterable[int] | None = None
) -> AsyncIterator[list[ConsumerRecord]]:
    """Every committed record of these partitions, or of all that the topic has now."""
    if partitions is None:
        partitions = range(sum(topic.partitions for topic in (await describe(broker, [name])).values()))
    ends = await end_offsets(broker, [TopicPartition(broker.topic(name), partition) for partition in partitions])
    async with broker.consumer(max_partition_fetch_bytes=FETCH_BYTES, fetch_max_wait_ms=20) as consumer:
        consumer.assign(list(ends))
        async for records in read_until(consumer, ends):
            yield records
