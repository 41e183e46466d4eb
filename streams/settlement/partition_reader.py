"""Reads one partition's input."""

import logging
import time
from collections.abc import Callable
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition

from schemas.market_time import ALWAYS
from schemas.topics import INPUT_TOPICS, TOPICS, Topic
from streams.kafka import continuity
from streams.kafka.broker import SETTLEMENTS, STATE, Broker, BrokerError, TopicsError
from streams.kafka.continuity import ReadMark, resumptions
from streams.kafka.errors import REBUILD_ADVICE
from streams.kafka.metadata import describe_topics
from streams.settlement.checkpoint import Checkpoint
from streams.settlement.decode import Decoded
from streams.settlement.event_time import EventTimeMerge

_POLL_MS = 200

log = logging.getLogger(__name__)


def input_partitions(broker: Broker, number: int) -> dict[str, TopicPartition]:
    """What partition `number` reads of each input topic. A market topic has only partition 0."""
    return {
        topic.name: TopicPartition(broker.topic(topic.name), number if topic.keyed else 0) for topic in INPUT_TOPICS
    }


class PartitionReader:
    """Reads one partition of each resource topic and the whole of each market topic, merged by event time.

    `checker` is a second consumer, read_uncommitted, whose requests do not wait behind the first one's fetches.
    `count_change` is given the name of a topic that was made anew or lost its newest messages.
    """

    def __init__(
        self, consumer: Any, checker: Any, broker: Broker, number: int, count_change: Callable[[str], None]
    ) -> None:
        self._consumer, self._checker, self._broker, self._count_change = consumer, checker, broker, count_change
        self.partitions = input_partitions(broker, number)
        self._merge = EventTimeMerge(self.partitions)
        self._paused: set[str] = set()
        self._ends: dict[str, int] = {}
        self._marks: dict[str, ReadMark] = {}
        self._read_before: dict[str, int] = {}
        """The checkpoint's offsets. A message below one has taken the place of a message that the broker lost."""
        self._checked_at = time.monotonic()
        self.topic_ids: dict[str, str] = {}
        self.offsets: dict[str, int] = {}
        """The next offset to read on each topic."""
        self.watermark = ALWAYS
        """The instant from which input may be unread. It is FOREVER when no input is unread."""

    async def start(self, last: Checkpoint) -> None:
        self.topic_ids = await self._output_ids()
        for name, present in self.topic_ids.items():
            if last.topic_ids.get(name, present) != present:
                raise TopicsError(f"the topic {self._broker.topic(name)} was made anew. {REBUILD_ADVICE}")
        marks = {
            partition: ReadMark(last.offsets.get(name, 0), last.newest_sent.get(name, 0), last.topic_ids.get(name))
            for name, partition in self.partitions.items()
        }
        found = await resumptions(self._checker, marks)
        self._consumer.assign(list(marks))
        firsts = await self._consumer.beginning_offsets(list(marks))
        await self._fetch_end_offsets(set(self.partitions))
        for name, partition in self.partitions.items():
            offset, identity, change = found[partition]
            if change:
                self._report(name, change, offset)
            elif name in last.offsets:
                self._read_before[name] = last.offsets[name]
                if last.offsets[name] < firsts[partition]:
                    raise TopicsError(
                        f"{partition.topic} partition {partition.partition} starts at offset {firsts[partition]}, but "
                        f"was read only to {last.offsets[name]}: unread input has been deleted. {REBUILD_ADVICE}"
                    )
            self.offsets[name] = max(offset, firsts[partition])
            self._consumer.seek(partition, self.offsets[name])
            self._marks[name] = ReadMark(offset, marks[partition].newest_stamp, identity)
            self.topic_ids |= {name: identity} if identity else {}

    def _report(self, name: str, change: str, offset: int) -> None:
        topic, number = self.partitions[name]
        log.warning("%s partition %d %s. Reading goes on from offset %d", topic, number, change, offset)
        self._count_change(name)

    async def _output_ids(self) -> dict[str, str]:
        names = {self._broker.topic(name): name for name in (STATE, SETTLEMENTS)}
        found = await describe_topics(self._checker, names)
        return {names[topic]: description.id for topic, description in found.items() if description.id}

    async def _check_continuity(self) -> None:
        """Raises BrokerError if an offset has lost its meaning, so that the partition is restored and starts again."""
        found = await resumptions(self._checker, {self.partitions[name]: mark for name, mark in self._marks.items()})
        outputs = await self._output_ids()
        changed = [name for name, mark in self._marks.items() if found[self.partitions[name]].offset < mark.offset]
        ids = outputs | {name: found[partition].topic_id for name, partition in self.partitions.items()}
        if changed := changed + [name for name, identity in self.topic_ids.items() if ids.get(name) != identity]:
            raise BrokerError(f"the topic {self._broker.topic(changed[0])} was made anew, or has lost messages")
        self._checked_at = time.monotonic()

    async def _fetch_end_offsets(self, names: set[str]) -> None:
        ends = await self._consumer.end_offsets([self.partitions[name] for name in names])
        self._ends |= {name: ends[self.partitions[name]] for name in names}

    async def poll(self, most_records: int | None = None) -> dict[Topic, list[ConsumerRecord]]:
        if time.monotonic() - self._checked_at > continuity.CHECK_EVERY_SECONDS:
            await self._check_continuity()
        ahead = self._merge.too_far_ahead(self.watermark)
        self._consumer.pause(*(self.partitions[name] for name in ahead - self._paused))
        if resumed := self._paused - ahead:
            await self._fetch_end_offsets(resumed)
            self._consumer.resume(*(self.partitions[name] for name in resumed))
        self._paused = ahead
        fetched = await self._consumer.getmany(timeout_ms=_POLL_MS, max_records=most_records)
        for name, partition in self.partitions.items():
            self.offsets[name] = await self._consumer.position(partition)
            self._ends[name] = max(self._ends[name], self._consumer.last_stable_offset(partition) or 0)
            if records := fetched.get(partition):
                self._mark(name, records)
        return {TOPICS[name]: fetched[at] for name, at in self.partitions.items() if at in fetched}

    def _mark(self, name: str, records: list[ConsumerRecord]) -> None:
        if records[0].offset < self._read_before.pop(name, 0):
            self._report(name, "has new messages in place of some that it lost", records[0].offset)
        self._marks[name] = self._marks[name].after(records)

    @property
    def readable(self) -> dict[str, int]:
        """How many offsets of each topic are unread and could be read now."""
        return {name: max(end - self.offsets[name], 0) for name, end in self._ends.items()}

    @property
    def lag(self) -> dict[str, int]:
        """To the high watermark, so that it counts the messages held up behind a producer's open transaction."""
        return {
            name: max(count, (self._consumer.highwater(self.partitions[name]) or 0) - self.offsets[name])
            for name, count in self.readable.items()
        }

    def advance(self, decoded: Decoded) -> int:
        """Returns the new watermark. A paused topic counts as unread, because its end offset is not being watched."""
        for name, times in decoded.times.items():
            self._merge.observe(name, times)
        self.watermark = self._merge.watermark(self._paused | {name for name, count in self.readable.items() if count})
        return self.watermark
