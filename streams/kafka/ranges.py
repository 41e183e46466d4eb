"""Reads that seek: chosen ranges of offsets, and the last record before an offset."""

from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from aiokafka import ConsumerRecord, TopicPartition

from streams.kafka.broker import Broker
from streams.kafka.reader import describe, read_until

OffsetRange: TypeAlias = tuple[int, int]
"""The first offset, and the one after the last."""
SEEKING = {"max_partition_fetch_bytes": 1 << 19, "fetch_max_wait_ms": 10, "auto_offset_reset": "none"}
"""Settings for a consumer that seeks. Its fetches are small, because the last one of each range goes past the end."""


async def partitions_of(broker: Broker, names: Iterable[str]) -> list[TopicPartition]:
    """The partitions that these topics have now."""
    found = sorted((await describe(broker, names)).items())
    return [TopicPartition(broker.topic(name), number) for name, topic in found for number in range(topic.partitions)]


def merged(ranges: Iterable[OffsetRange], gap: int = 0) -> list[OffsetRange]:
    """The ranges in order, with those joined that are at most `gap` apart."""
    result: list[OffsetRange] = []
    for first, end in sorted(each for each in ranges if each[0] < each[1]):
        if result and first <= result[-1][1] + gap:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        else:
            result.append((first, end))
    return result


async def read_ranges(
    consumer: Any, ranges: Mapping[TopicPartition, Sequence[OffsetRange]]
) -> AsyncIterator[list[ConsumerRecord]]:
    """Assigns the partitions to the consumer, and reads them side by side. Each list has records of one, in order."""
    for turn in range(max(map(len, ranges.values()), default=0)):
        current = {partition: each[turn] for partition, each in ranges.items() if turn < len(each)}
        consumer.assign(list(current))
        for partition, (first, _) in current.items():
            consumer.seek(partition, first)
        async for records in read_until(consumer, {partition: end for partition, (_, end) in current.items()}):
            end = current[TopicPartition(records[0].topic, records[0].partition)][1]
            if within := [record for record in records if record.offset < end]:
                yield within


async def last_records(
    consumer: Any, ends: Mapping[TopicPartition, int], wanted: Callable[[ConsumerRecord], bool] = lambda _: True
) -> dict[TopicPartition, ConsumerRecord]:
    """The last wanted record before each end, where there is one.

    Commit markers and aborted records take offsets too, so it looks further and further back.
    """
    firsts = await consumer.beginning_offsets(list(ends)) if ends else {}
    found: dict[TopicPartition, ConsumerRecord] = {}
    unread, lookback = dict(ends), 2
    while unread := {at: end for at, end in unread.items() if at not in found and end > firsts[at]}:
        ranges = {at: [(max(end - lookback, firsts[at]), end)] for at, end in unread.items()}
        async for records in read_ranges(consumer, ranges):
            found |= {TopicPartition(record.topic, record.partition): record for record in filter(wanted, records)}
        unread, lookback = {at: first for at, [(first, _)] in ranges.items()}, lookback * 4
    return found
