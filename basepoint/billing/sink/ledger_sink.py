"""Fills the ledger from the settlements topic. Postings and the place in the topic commit in one transaction."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError, OffsetOutOfRangeError
from sqlalchemy import Connection, delete, insert, select

from basepoint.billing.ledger.errors import LedgerError, LedgerUnavailableError
from basepoint.billing.ledger.posting import Entry
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.ledger.tables import stored_offsets
from basepoint.billing.sink.topic_lines import post_from_topic
from streams.kafka.broker import SETTLEMENTS, Broker, BrokerError
from streams.kafka.reader import FETCH_BYTES, end_offsets, read_until

RETRY_SECONDS = 1
GIVE_UP_SECONDS = 120
"""How long a run that is to stop at the end keeps trying while Kafka or the database is away."""

log = logging.getLogger(__name__)


class StoredOffset(NamedTuple):
    """The last message that was posted from a partition. Its stamp tells it from one in a topic that was made anew."""

    last_offset: int
    stamp_ms: int


_UNREAD = StoredOffset(-1, 0)


class LedgerSink:
    """Follows the settlements topic, and posts each revision to the ledger.

    Any number may run at once: under the write lock, each skips what the stored offsets say is posted.
    """

    def __init__(self, ledger: Ledger, broker: Broker) -> None:
        self._ledger, self._broker = ledger, broker
        self._topic = broker.topic(SETTLEMENTS)
        self._seen: dict[int, StoredOffset] = {}
        """What this sink has read up to. The stored offsets are never behind it, unless the database lost commits."""
        self._failure: tuple[float, str] | None = None
        self.posted = 0

    async def run(self, partitions: int, *, to_end: bool = False) -> None:
        """Until cancelled, or with `to_end` until all that the topic now holds is posted."""
        now = asyncio.get_running_loop().time
        assigned = [TopicPartition(self._topic, number) for number in range(partitions)]
        ends = await end_offsets(self._broker, assigned) if to_end else None
        while True:
            try:
                return await self._follow(assigned, ends)
            except OffsetOutOfRangeError:
                raise self._another_topic() from None
            except (LedgerUnavailableError, BrokerError, KafkaError) as error:
                since, said = self._failure or (now(), "")
                if to_end and now() - since > GIVE_UP_SECONDS:
                    raise
                if str(error) != said:
                    log.warning("%s; trying again", error)
                self._failure = (since, str(error))
                await asyncio.sleep(RETRY_SECONDS)

    async def _follow(self, assigned: list[TopicPartition], ends: Mapping[TopicPartition, int] | None) -> None:
        self._seen = {}
        self._seen = await asyncio.to_thread(self._stored_offsets)
        options = {"max_partition_fetch_bytes": FETCH_BYTES, "fetch_max_wait_ms": 100, "auto_offset_reset": "none"}
        async with self._broker.consumer(**options) as consumer:
            consumer.assign(assigned)
            await self._seek(consumer, assigned)
            if ends is not None:
                async for records in read_until(consumer, ends):
                    await asyncio.to_thread(self.commit, [records])
                return
            while True:
                if fetched := await consumer.getmany(timeout_ms=1000):
                    await asyncio.to_thread(self.commit, list(fetched.values()))
                else:
                    await asyncio.to_thread(self._stored_offsets)
                    self._recovered()

    def _stored_offsets(self) -> dict[int, StoredOffset]:
        with self._ledger.database.reading() as connection:
            return self.read_offsets(connection)

    async def _seek(self, consumer: Any, assigned: list[TopicPartition]) -> None:
        """Seeks to the last posted message itself, so that it is recognised before anything after it is posted."""
        firsts, ends = await consumer.beginning_offsets(assigned), await end_offsets(self._broker, assigned)
        for partition in assigned:
            last = self._seen.get(partition.partition, _UNREAD).last_offset
            if last >= ends[partition]:
                raise self._another_topic()
            if firsts[partition] > last + 1:
                raise LedgerError(
                    f"{self._topic} partition {partition.partition} now begins at offset {firsts[partition]}, but the "
                    f"ledger needs it from {last + 1}: lines were deleted before they were posted"
                )
            consumer.seek(partition, max(last, firsts[partition]))

    def _another_topic(self) -> LedgerError:
        return LedgerError(
            f"{self._topic} is not the topic that the ledger {self._ledger.name} was filled from, or it has lost "
            "messages. A topic that was made anew needs a new ledger"
        )

    def commit(self, batches: Sequence[Sequence[ConsumerRecord]]) -> None:
        """Each batch has records of one partition, in order."""
        with self._ledger.database.writing() as connection:
            offsets = self.read_offsets(connection)
            posted = 0
            for records in batches:
                if unposted := self._unposted(records, offsets.get(records[0].partition, _UNREAD)):
                    posted += self.write_postings(connection, unposted)
                    self.write_offset(connection, unposted[-1])
        self.committed(batches, posted)

    def read_offsets(self, connection: Connection) -> dict[int, StoredOffset]:
        rows = connection.execute(select(stored_offsets).where(stored_offsets.c.topic == self._topic))
        offsets = {row.partition: StoredOffset(row.last_offset, row.stamp_ms) for row in rows}
        if any(offsets.get(number, _UNREAD).last_offset < seen.last_offset for number, seen in self._seen.items()):
            raise LedgerUnavailableError(f"the ledger {self._ledger.name} has gone back to an earlier state")
        return offsets

    def _unposted(self, records: Sequence[ConsumerRecord], stored: StoredOffset) -> list[ConsumerRecord]:
        if any(record.offset == stored.last_offset and record.timestamp != stored.stamp_ms for record in records):
            raise self._another_topic()
        return [record for record in records if record.offset > stored.last_offset]

    def write_postings(self, connection: Connection, records: Sequence[ConsumerRecord]) -> int:
        place = f"{self._topic} partition {records[0].partition}"
        entries = []
        for record in records:
            try:
                entries.append(Entry.from_json(record.value or b""))
            except LedgerError as error:
                raise LedgerError(f"{place}, offset {record.offset}: {error}") from None
        try:
            return post_from_topic(connection, entries)
        except LedgerError as error:
            raise LedgerError(f"{place}, offsets {records[0].offset} to {records[-1].offset}: {error}") from None

    def write_offset(self, connection: Connection, last: ConsumerRecord) -> None:
        place = {"topic": self._topic, "partition": last.partition}
        connection.execute(
            delete(stored_offsets).where(*(stored_offsets.c[name] == value for name, value in place.items()))
        )
        connection.execute(insert(stored_offsets).values(**place, last_offset=last.offset, stamp_ms=last.timestamp))

    def committed(self, batches: Sequence[Sequence[ConsumerRecord]], posted: int) -> None:
        self._seen |= {last.partition: StoredOffset(last.offset, last.timestamp) for *_, last in batches}
        self.posted += posted
        self._recovered()

    def _recovered(self) -> None:
        if self._failure:
            log.info("posting again")
            self._failure = None
