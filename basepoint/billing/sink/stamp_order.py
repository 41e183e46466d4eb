"""Reads the partitions of the settlements topic in the order in which the broker received their messages.

After partitions are added, a line's later revisions lie on another partition than its earlier ones.
"""

import heapq
import math
import time
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition

from streams.kafka.broker import BrokerError


def in_stamp_order(batches: Iterable[Sequence[ConsumerRecord]]) -> list[ConsumerRecord]:
    """Each batch keeps its own order."""
    return list(heapq.merge(*batches, key=attrgetter("timestamp")))


class StampOrder:
    """Holds a partition's records back while another may still have older ones. It holds at most one fetch of each."""

    def __init__(self, consumer: Any, starts: Mapping[TopicPartition, int], ends: Mapping[TopicPartition, int]) -> None:
        """`ends` are the partitions' present ends."""
        self._consumer, self._ends, self._positions = consumer, dict(ends), dict(starts)
        self._held: dict[TopicPartition, list[ConsumerRecord]] = {at: [] for at in starts}
        self._newest = dict.fromkeys(starts, -1)
        consumer.assign(list(starts))
        for at, offset in starts.items():
            consumer.seek(at, offset)

    @property
    def given_to(self) -> dict[int, int]:
        """For each partition, the offset before which `poll` has given every record."""
        return {at.partition: held[0].offset if held else self._positions[at] for at, held in self._held.items()}

    async def poll(self, timeout_ms: int) -> list[list[ConsumerRecord]]:
        """The records that no unread one can precede. Each list has records of one partition, in order."""
        consumer, paused = self._consumer, {at for at, held in self._held.items() if held}
        consumer.pause(*paused)
        consumer.resume(*(self._held.keys() - paused))
        for at, records in (await consumer.getmany(timeout_ms=50 if paused else timeout_ms)).items():
            self._held[at] += records
            self._newest[at] = max(self._newest[at], *(record.timestamp for record in records))
        for at in self._held:
            self._positions[at] = await consumer.position(at)
            self._ends[at] = max(self._ends[at], consumer.last_stable_offset(at) or 0)
        behind = (at for at, end in self._ends.items() if self._positions[at] < end)
        limit, given = min((self._newest[at] for at in behind), default=math.inf), []
        for at, held in self._held.items():
            if count := next((row for row, record in enumerate(held) if record.timestamp > limit), len(held)):
                given.append(held[:count])
                self._held[at] = held[count:]
        return given

    async def up_to(
        self, ends: Mapping[TopicPartition, int], patience_seconds: float
    ) -> AsyncIterator[list[list[ConsumerRecord]]]:
        """Polls until every record before `ends` has been given. It yields whenever `given_to` has moved."""
        moved_at = time.monotonic()
        while (before := self.given_to) and any(before[at.partition] < end for at, end in ends.items()):
            batches = await self.poll(50)
            if self.given_to != before:
                yield batches
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > patience_seconds:
                raise BrokerError(f"Kafka gave nothing from {next(iter(ends)).topic} for {patience_seconds} s")
