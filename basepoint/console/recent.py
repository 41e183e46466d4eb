"""Finds the recent input on the topics: by the index, and by bisection among the messages that it lacks.

It uses the times inside the messages, because a replay's Kafka timestamps are all from when it ran.
"""

from collections.abc import Iterable
from contextlib import aclosing
from typing import Any

from aiokafka import TopicPartition

from schemas.market_time import FOREVER
from schemas.topics import TOPICS, Topic
from streams.kafka.broker import Broker
from streams.kafka.ranges import OffsetRange, partitions_of
from streams.kafka.reader import read_until
from streams.recovery.span_index import SpanIndex
from streams.settlement.decode import Decoded, Decoder

MOST_MESSAGES = 300_000
"""Of one partition, however recent they are."""
_MOST_READ_WHOLE = 2000
_NEAR_ENOUGH = 200
_SAMPLE = 15


async def recent_ranges(
    broker: Broker, consumer: Any, names: Iterable[str], since: int
) -> tuple[dict[TopicPartition, list[OffsetRange]], dict[TopicPartition, int]]:
    """The indexed ranges with input from `since` on, and the offsets from which to read all that follows them."""
    index, partitions = SpanIndex(broker, since, FOREVER), await partitions_of(broker, names)
    await index.load(consumer, partitions)
    ranges, tails = {}, {}
    for at in partitions:
        tails[at], end = index.tail(at)
        if end - tails[at] > _MOST_READ_WHOLE:
            async with broker.consumer(max_partition_fetch_bytes=1 << 14, fetch_max_wait_ms=10) as sampler:
                topic = TOPICS[at.topic.removeprefix(broker.prefix)]
                tails[at] = max(tails[at], await recent_offset(sampler, topic, at, since))
        ranges[at] = _newest(index.ranges(at), MOST_MESSAGES - (end - tails[at]))
    return ranges, tails


def _newest(ranges: list[OffsetRange], most: int) -> list[OffsetRange]:
    kept: list[OffsetRange] = []
    for first, end in reversed(ranges):
        if most > 0:
            kept.insert(0, (max(first, end - most), end))
            most -= end - first
    return kept


async def recent_offset(consumer: Any, topic: Topic, partition: TopicPartition, since: int) -> int:
    """Bisects on the median time of a few messages. Input is only roughly in order, so the answer is approximate."""
    first, end = (await consumer.beginning_offsets([partition])), (await consumer.end_offsets([partition]))
    low, high = max(first[partition], end[partition] - MOST_MESSAGES), end[partition]
    consumer.assign([partition])
    while high - low > _NEAR_ENOUGH:
        consumer.seek(partition, middle := (low + high) // 2)
        decoded = Decoded()
        batches: Any = read_until(consumer, end)
        async with aclosing(batches):
            if records := await anext(batches, None):
                Decoder(0, 1).decode(topic, records[:_SAMPLE], decoded)
        times = sorted(decoded.times.get(topic.name, []))
        low, high = (middle, high) if times and times[len(times) // 2] < since else (low, middle)
    return int(low)
