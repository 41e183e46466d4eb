"""Fills the ledger from the settlements topic. Postings and the place in the topic commit in one transaction."""

import asyncio
import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError, OffsetOutOfRangeError
from sqlalchemy import Connection

from basepoint.billing.ledger.errors import LedgerError, LedgerUnavailableError
from basepoint.billing.ledger.posting import Entry
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.sink import bookmarks
from basepoint.billing.sink.bookmarks import CURE, UNREAD, StoredOffset
from basepoint.billing.sink.metrics import SinkMetrics
from basepoint.billing.sink.stamp_order import StampOrder, in_stamp_order
from basepoint.billing.sink.topic_lines import post_from_topic
from streams.kafka.broker import SETTLEMENTS, Broker, BrokerError
from streams.kafka.metadata import describe_topics
from streams.kafka.ranges import SEEKING, partitions_of
from streams.kafka.reader import FETCH_BYTES, end_offsets
from streams.settlement.export import PassedOver, line_fields, place_of

RETRY_SECONDS = 1
GIVE_UP_SECONDS = 120
"""How long a run that is to stop at the end keeps trying while Kafka or the database is away."""
_DESCRIBE_EVERY_SECONDS = 3
_PATIENCE_SECONDS = 30

log = logging.getLogger(__name__)


def entries_in(records: Iterable[ConsumerRecord]) -> tuple[list[Entry], list[str]]:
    """The records' lines, and the places of those that are not lines. A line that is not valid is an error."""
    entries, others = [], []
    for record in records:
        try:
            entries.append(Entry.from_json(record.value or b""))
        except LedgerError as error:
            if line_fields(record) is not None:
                raise LedgerError(f"{place_of(record)}: {error}") from None
            others.append(place_of(record))
    return entries, others


class LedgerSink:
    """Follows the settlements topic, and posts each revision to the ledger.

    Any number may run at once: under the write lock, each skips what the stored offsets say is posted.
    """

    def __init__(self, ledger: Ledger, broker: Broker) -> None:
        self._ledger, self._broker = ledger, broker
        self._topic = broker.topic(SETTLEMENTS)
        self.seen: dict[int, StoredOffset] = {}
        """What this sink has read up to. The stored offsets are never behind it, unless the database lost commits."""
        self._failure: tuple[float, str] | None = None
        self.posted = 0
        self.passed_over, self.metrics = PassedOver(), SinkMetrics()
        self.following = False
        """Whether it has found its place in the topic, and has not failed since."""

    async def run(self, partitions: int, *, to_end: bool = False) -> None:
        """Until cancelled, or with `to_end` until all that the topic now holds is posted.

        Partitions that are added to the first `partitions` are followed too.
        """
        now = asyncio.get_running_loop().time
        assigned = [TopicPartition(self._topic, number) for number in range(partitions)]
        goal = await end_offsets(self._broker, assigned) if to_end else None
        while True:
            try:
                if await self._follow(goal):
                    return
            except OffsetOutOfRangeError:
                # The next attempt compares the topic with the stored offsets, and says what is wrong.
                await asyncio.sleep(RETRY_SECONDS)
            except (LedgerUnavailableError, BrokerError, KafkaError, TimeoutError) as error:
                self.following = False
                self.metrics.errors.labels("database" if isinstance(error, LedgerError) else "kafka").inc()
                since, said = self._failure or (now(), "")
                if to_end and now() - since > GIVE_UP_SECONDS:
                    raise BrokerError("Kafka does not answer") if isinstance(error, TimeoutError) else error from None
                if (text := str(error) or repr(error)) != said:
                    log.warning("%s; trying again", text)
                self._failure = (since, text)
                await asyncio.sleep(RETRY_SECONDS)

    async def _follow(self, goal: Mapping[TopicPartition, int] | None) -> bool:
        """Returns True at the goal, and False if the topic has changed and must be looked at again."""
        now = asyncio.get_running_loop().time
        if not (assigned := await partitions_of(self._broker, [SETTLEMENTS])):
            raise BrokerError(f"Kafka has no topic {self._topic}")
        self.seen = await asyncio.to_thread(self._stored_offsets, {})
        options = {"max_partition_fetch_bytes": FETCH_BYTES, "fetch_max_wait_ms": 100, "auto_offset_reset": "none"}
        async with self._broker.consumer(**options) as consumer, self._broker.consumer(**SEEKING) as checker:
            identity, described_at = await self._identity(checker), now()
            starts = await bookmarks.check_bookmarks(self._broker, checker, assigned, self.seen, self._ledger.name)
            reader = StampOrder(consumer, starts, await checker.end_offsets(assigned))
            if goal is not None:
                async for batches in reader.up_to(goal, GIVE_UP_SECONDS):
                    await self._check_same_topic(checker, assigned)
                    await asyncio.to_thread(self.commit, batches, reader.given_to)
                return True
            while identity[1] == len(assigned):
                before, batches = reader.given_to, await reader.poll(1000)
                if reader.given_to != before:
                    await self._check_same_topic(checker, assigned)
                    await asyncio.to_thread(self.commit, batches, reader.given_to)
                else:
                    await asyncio.to_thread(self._stored_offsets, self.seen)
                    self._recovered()
                if now() - described_at > _DESCRIBE_EVERY_SECONDS:
                    if await self._identity(checker) != identity:
                        break
                    described_at = now()
        return False

    async def _identity(self, consumer: Any) -> tuple[str | None, int]:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            found = (await describe_topics(consumer, [self._topic])).get(self._topic)
        return (found.id, found.partitions) if found else (None, 0)

    async def _check_same_topic(self, consumer: Any, assigned: Sequence[TopicPartition]) -> None:
        """A consumer does not notice a log that was cut and has grown past its position again."""
        if not await bookmarks.stamps_are_there(consumer, self._topic, self.seen):
            await bookmarks.check_bookmarks(self._broker, consumer, assigned, self.seen, self._ledger.name)

    def _stored_offsets(self, seen: Mapping[int, StoredOffset]) -> dict[int, StoredOffset]:
        with self._ledger.database.reading() as connection:
            return self._read_offsets(connection, seen)

    def _read_offsets(self, connection: Connection, seen: Mapping[int, StoredOffset]) -> dict[int, StoredOffset]:
        offsets = bookmarks.read_bookmarks(connection, self._topic)
        if any(offsets.get(number, UNREAD).last_offset < each.last_offset for number, each in seen.items()):
            raise LedgerUnavailableError(f"the ledger {self._ledger.name} has gone back to an earlier state")
        return offsets

    def commit(self, batches: Sequence[Sequence[ConsumerRecord]], read_to: Mapping[int, int] | None = None) -> None:
        """Each batch has records of one partition, in order. `read_to` has the offsets past any markers after them."""
        places = self.seen | {last.partition: StoredOffset(last.offset, last.timestamp) for *_, last in batches}
        for number, offset in (read_to or {}).items():
            if offset - 1 > (place := places.get(number, UNREAD)).last_offset:
                places[number] = place._replace(last_offset=offset - 1)
        with self._ledger.database.writing() as connection:
            stored = self._read_offsets(connection, self.seen)
            unposted = [
                record
                for record in in_stamp_order(batches)
                if record.offset > stored.get(record.partition, UNREAD).last_offset
            ]
            posted, others = self.write_postings(connection, unposted) if unposted else (0, [])
            for number, place in places.items():
                if place.last_offset > stored.get(number, UNREAD).last_offset:
                    self.write_offset(connection, number, place)
        self.committed(places, posted, others)

    def write_postings(self, connection: Connection, records: Sequence[ConsumerRecord]) -> tuple[int, list[str]]:
        """Returns the number of postings, and the places of the messages that are not lines."""
        entries, others = entries_in(records)
        try:
            return post_from_topic(connection, entries) if entries else 0, others
        except LedgerError as error:
            firsts, lasts = ({each.partition: each.offset for each in order} for order in (records[::-1], records))
            places = "; ".join(f"partition {n}, offsets {firsts[n]} to {lasts[n]}" for n in sorted(firsts))
            raise LedgerError(f"{self._topic} {places}: {error}. {CURE}") from None

    def write_offset(self, connection: Connection, partition: int, place: StoredOffset) -> None:
        bookmarks.write_bookmark(connection, self._topic, partition, place)

    def committed(self, places: dict[int, StoredOffset], posted: int, others: Sequence[str]) -> None:
        self.seen = places
        self.posted += posted
        self.metrics.postings.inc(posted)
        self.metrics.passed_over.inc(len(others))
        for place in others:
            self.passed_over.add(place)
        if others:
            log.warning("Passed over messages that are not lines: %d, the first at %s", len(others), others[0])
        self._recovered()

    def _recovered(self) -> None:
        self.following = True
        if self._failure:
            log.info("posting again")
            self._failure = None
