"""Finds where the recent input begins in a topic.

It uses the times inside the messages, because a replay's Kafka timestamps are all from when it ran.
"""

from contextlib import aclosing
from typing import Any

from aiokafka import TopicPartition

from schemas.topics import Topic
from streams.kafka.reader import read_until
from streams.settlement.decode import Decoded, Decoder

MOST_MESSAGES = 300_000
"""Of one partition, however recent they are."""
_NEAR_ENOUGH = 200
_SAMPLE = 15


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
