"""Reads one partition's input."""

from typing import Any

from aiokafka import ConsumerRecord, TopicPartition

from schemas.market_time import ALWAYS
from schemas.topics import INPUT_TOPICS, TOPICS, Topic
from streams.kafka.broker import Broker, TopicsError
from streams.settlement.decode import Decoded
from streams.settlement.event_time import EventTimeMerge

_POLL_MS = 200


def input_partitions(broker: Broker, number: int) -> dict[str, TopicPartition]:
    """What partition `number` reads of each input topic. A market topic has only partition 0."""
    return {
        topic.name: TopicPartition(broker.topic(topic.name), number if topic.keyed else 0) for topic in INPUT_TOPICS
    }


class PartitionReader:
    """Reads one partition of each resource topic and the whole of each market topic, merged by event time."""

    def __init__(self, consumer: Any, broker: Broker, number: int) -> None:
        self._consumer = consumer
        self.partitions = input_partitions(broker, number)
        self._merge = EventTimeMerge(self.partitions)
        self._paused: set[str] = set()
        self._ends: dict[str, int] = {}
        self.offsets: dict[str, int] = {}
        """The next offset to read on each topic."""
        self.watermark = ALWAYS
        """The instant from which input may be unread. It is FOREVER when no input is unread."""

    async def start(self, offsets: dict[str, int]) -> None:
        partitions = list(self.partitions.values())
        self._consumer.assign(partitions)
        firsts = await self._consumer.beginning_offsets(partitions)
        await self._fetch_end_offsets(set(self.partitions))
        for name, partition in self.partitions.items():
            offset = offsets.get(name, firsts[partition])
            if offset < firsts[partition]:
                raise TopicsError(
                    f"{partition.topic} partition {partition.partition} starts at offset {firsts[partition]}, but was "
                    f"read only to {offset}: unread input has been deleted"
                )
            self._consumer.seek(partition, offset)

    async def _fetch_end_offsets(self, names: set[str]) -> None:
        ends = await self._consumer.end_offsets([self.partitions[name] for name in names])
        self._ends |= {name: ends[self.partitions[name]] for name in names}

    async def poll(self) -> dict[Topic, list[ConsumerRecord]]:
        ahead = self._merge.too_far_ahead(self.watermark)
        self._consumer.pause(*(self.partitions[name] for name in ahead - self._paused))
        if resumed := self._paused - ahead:
            await self._fetch_end_offsets(resumed)
            self._consumer.resume(*(self.partitions[name] for name in resumed))
        self._paused = ahead
        fetched = await self._consumer.getmany(timeout_ms=_POLL_MS)
        for name, partition in self.partitions.items():
            self.offsets[name] = await self._consumer.position(partition)
            self._ends[name] = max(self._ends[name], self._consumer.last_stable_offset(partition) or 0)
        return {TOPICS[name]: fetched[at] for name, at in self.partitions.items() if at in fetched}

    @property
    def lag(self) -> dict[str, int]:
        return {name: max(end - self.offsets[name], 0) for name, end in self._ends.items()}

    def advance(self, decoded: Decoded) -> int:
        """Returns the new watermark. A paused topic counts as unread, because its end offset is not being watched."""
        for name, times in decoded.times.items():
            self._merge.observe(name, times)
        self.watermark = self._merge.watermark(self._paused | {name for name, lag in self.lag.items() if lag})
        return self.watermark
