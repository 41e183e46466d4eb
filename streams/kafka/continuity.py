"""Tells whether an offset still means what it did: a topic may be made anew, or lose its newest messages."""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from aiokafka import ConsumerRecord, TopicPartition

from streams.kafka.errors import BrokerError
from streams.kafka.metadata import describe_topics

CHECK_EVERY_SECONDS = 2
"""No broker restarts or fails over faster, so a check falls between any loss and the next read."""


class ReadMark(NamedTuple):
    """How far one partition has been read."""

    offset: int
    """The next offset to read."""
    newest_stamp: int
    """The newest timestamp of any message before it, or 0 if that is not known."""
    topic_id: str | None

    def after(self, records: Sequence[ConsumerRecord]) -> "ReadMark":
        stamp = max(self.newest_stamp, max(map(attrgetter("timestamp"), records)))
        return ReadMark(records[-1].offset + 1, stamp, self.topic_id)


class Resumption(NamedTuple):
    """Where to go on reading one partition."""

    offset: int
    topic_id: str | None
    change: str | None
    """What has surely happened to the partition since the mark, if anything."""


async def resumptions(consumer: Any, marks: Mapping[TopicPartition, ReadMark]) -> dict[TopicPartition, Resumption]:
    """Where to go on from each mark so that no message is skipped. `consumer` must be read_uncommitted.

    A partition that lost its tail may have grown past the mark again. So reading goes on no later than the first
    message that is stamped after everything read. If that is only a transaction's marker, nothing is read twice.
    """
    topics = await describe_topics(consumer, {partition.topic for partition in marks})
    if absent := sorted({partition.topic for partition in marks} - topics.keys()):
        raise BrokerError(f"the topic {absent[0]} does not exist")
    ends = await consumer.end_offsets(list(marks))
    after = {partition: mark.newest_stamp + 1 for partition, mark in marks.items() if mark.newest_stamp > 0}
    newer = await consumer.offsets_for_times(after)
    found = {}
    for partition, mark in marks.items():
        identity, end = topics[partition.topic].id, ends[partition]
        offset = min(mark.offset, end, newer[partition].offset if newer.get(partition) else end)
        if identity and mark.topic_id not in (None, identity):
            found[partition] = Resumption(0, identity, "was made anew")
        else:
            change = f"ends at offset {end}, but was read to {mark.offset}" if end < mark.offset else None
            found[partition] = Resumption(offset, identity, change)
    return found
