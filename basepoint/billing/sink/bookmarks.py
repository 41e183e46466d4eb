"""The ledger's place in each partition of the settlements topic, and the check that the topic is still the same."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from aiokafka import TopicPartition
from sqlalchemy import Connection, delete, insert, select

from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.tables import stored_offsets
from streams.kafka.broker import SETTLEMENTS, Broker
from streams.kafka.ranges import last_records
from streams.kafka.reader import end_offsets

CURE = "Stop the workers and run `basepoint rebuild` with this ledger as --ledger"


class StoredOffset(NamedTuple):
    """How far a partition has been posted."""

    last_offset: int
    """It may be that of a commit marker, so that deleting all that was posted does not look like a loss."""
    stamp_ms: int
    """The stamp of the last message up to there. It tells this topic from one that was made anew or cut short."""


UNREAD = StoredOffset(-1, 0)


def read_bookmarks(connection: Connection, topic: str) -> dict[int, StoredOffset]:
    rows = connection.execute(select(stored_offsets).where(stored_offsets.c.topic == topic))
    return {row.partition: StoredOffset(row.last_offset, row.stamp_ms) for row in rows}


def write_bookmark(connection: Connection, topic: str, partition: int, stored: StoredOffset) -> None:
    c = stored_offsets.c
    connection.execute(delete(stored_offsets).where(c.topic == topic, c.partition == partition))
    connection.execute(insert(stored_offsets).values(topic=topic, partition=partition, **stored._asdict()))


def another_topic(topic: str, ledger: str) -> LedgerError:
    return LedgerError(
        f"{topic} is not the topic that the ledger {ledger} was filled from, or it has lost messages. If the prefix "
        f"and the ledger are the right ones: {CURE}"
    )


async def check_bookmarks(
    broker: Broker, consumer: Any, partitions: Sequence[TopicPartition], stored: Mapping[int, StoredOffset], ledger: str
) -> dict[TopicPartition, int]:
    """Returns the offsets to go on from. Raises LedgerError unless the topic continues what the ledger has posted."""
    topic = broker.topic(SETTLEMENTS)
    firsts, ends = await consumer.beginning_offsets(list(partitions)), await end_offsets(broker, partitions)
    posted_to = {TopicPartition(topic, number): each.last_offset + 1 for number, each in stored.items()}
    if any(offset > ends.get(at, 0) for at, offset in posted_to.items()):
        raise another_topic(topic, ledger)
    found = await last_records(consumer, posted_to)
    for at in partitions:
        stamp, needed = stored.get(at.partition, UNREAD).stamp_ms, posted_to.get(at, 0)
        if found[at].timestamp != stamp if at in found else stamp and not firsts[at]:
            raise another_topic(topic, ledger)
        if firsts[at] > needed:
            raise LedgerError(
                f"{topic} partition {at.partition} now begins at offset {firsts[at]}, but the ledger needs it from "
                f"{needed}: lines were deleted before they were posted. {CURE}"
            )
    return {at: posted_to.get(at, 0) for at in partitions}


async def stamps_are_there(consumer: Any, topic: str, stored: Mapping[int, StoredOffset]) -> bool:
    """A check that reads no records. False only calls for `check_bookmarks`: the message may have been deleted."""
    stamps = {TopicPartition(topic, number): each.stamp_ms for number, each in stored.items() if each.stamp_ms}
    found = await consumer.offsets_for_times(stamps) if stamps else {}
    return all(found.get(at) and found[at].timestamp == stamp for at, stamp in stamps.items())
