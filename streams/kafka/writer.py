"""Writes to Kafka: tables as input messages, and any records in whole batches."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from contextlib import asynccontextmanager
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import orjson
from aiokafka.partitioner import murmur2
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.util import calc_crc32c
from isal import isal_zlib

from schemas import tables
from schemas.limits import MAX_SAMPLES_IN_MESSAGE
from schemas.market_time import INTERVAL
from schemas.tables import Batch, Table
from schemas.topics import TOPIC_OF, samples_fields
from streams.kafka.broker import BATCH_BYTES, DEFAULT_PARTITIONS, SETTLEMENTS, Broker, BrokerError
from streams.kafka.stamps import AHEAD_HEADER

Record: TypeAlias = tuple[bytes | None, bytes, list[tuple[str, bytes]]]
"""Key, value and headers."""
RoutedRecords: TypeAlias = Mapping[tuple[str, int], list[Record]]
"""Records by their destination: a topic's name without the prefix, and a partition."""
SEND_SECONDS = 60
_GZIP_LEVEL = 2


class OutgoingMessage(NamedTuple):
    """An encoded message that has not yet been assigned to a partition."""

    topic: str
    """The topic's name without the prefix."""
    key: bytes | None
    """The resource; None on a topic with one partition."""
    value: bytes


@lru_cache(maxsize=1 << 17)
def owner(key: bytes, partitions: int) -> int:
    """The partition of a resource: the one that Java's producer chooses."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


def encode(table: Table, *, frames: bool = True) -> Iterator[OutgoingMessage]:
    """A message for each row. With `frames`, one for each run of evenly spaced samples within five minutes."""
    topic = TOPIC_OF[table.schema]
    framed = frames and table.schema in (tables.TELEMETRY, tables.AGC)
    for fields in _frames(table) if framed else topic.to_fields(table.take(np.argsort(table["time"], kind="stable"))):
        yield OutgoingMessage(topic.name, fields["resource"].encode() if topic.keyed else None, orjson.dumps(fields))


def encode_stages(batch: Batch, *, frames: bool = True) -> list[list[OutgoingMessage]]:
    """Groups to send one after the other: real-time prices move the clock, so they follow all else."""
    stages: defaultdict[int, list[OutgoingMessage]] = defaultdict(list)
    for table in batch:
        stages[{tables.REAL_TIME_PRICES: 1, tables.CLOCK: 2}.get(table.schema, 0)] += encode(table, frames=frames)
    return [messages for _, messages in sorted(stages.items())]


def _frames(table: Table) -> Iterator[dict[str, Any]]:
    table = table.take(np.lexsort((table["time"], table.subjects)))
    time, hold_ms = table["time"], table["hold_ms"]
    begins = np.arange(len(table)) % MAX_SAMPLES_IN_MESSAGE == 0
    begins[1:] |= (np.diff(time) != hold_ms[:-1]) | (np.diff(hold_ms) != 0)
    begins[1:] |= (np.diff(table.subjects) != 0) | (np.diff(time // INTERVAL) != 0)
    firsts, bounds, mw = table.take(begins), [*np.flatnonzero(begins).tolist(), len(table)], table["mw"].tolist()
    heads = zip(firsts.texts("resource"), firsts["time"].tolist(), firsts["hold_ms"].tolist(), strict=True)
    for frame, (resource, start, step_ms) in enumerate(heads):
        yield samples_fields(resource, start, step_ms, mw[bounds[frame] : bounds[frame + 1]])


class _GzipBatch(BatchBuilder):  # type: ignore[misc]
    """A batch under gzip, the one codec that every consumer has. ISA-L makes it five times as fast as zlib."""

    # Places in the header of a batch, in Kafka's message format 2.
    _LENGTH, _CRC, _CODEC, _RECORDS = slice(8, 12), slice(17, 21), 22, 61
    _buffer: bytearray | None

    def _build(self) -> bytearray:
        if self._buffer is None:
            plain = super()._build()
            records = isal_zlib.compress(memoryview(plain)[self._RECORDS :], _GZIP_LEVEL, wbits=31)
            built = bytearray(plain[: self._RECORDS]) + records
            built[self._CODEC] |= 1
            built[self._LENGTH] = (len(built) - self._LENGTH.stop).to_bytes(4)
            built[self._CRC] = calc_crc32c(bytes(built[self._CRC.stop :])).to_bytes(4)
            self._buffer = built
        return self._buffer


def _new_batch(producer: Any, topic: str) -> Any:
    """Only lines are compressed. State is already, and input would cost its readers more than it saves."""
    if not topic.endswith(SETTLEMENTS):
        return producer.create_batch()
    transactional = producer._txn_manager is not None and producer._txn_manager.transactional_id is not None
    return _GzipBatch(BATCH_BYTES, 0, is_transactional=transactional)


async def send_records(producer: Any, topic: str, partition: int, records: Iterable[Record]) -> int:
    """Returns the first record's offset once the broker has all. Whole batches are far faster than `send`."""
    deliveries = []
    batch = _new_batch(producer, topic)
    try:
        for key, value, headers in records:
            while batch.append(timestamp=None, key=key, value=value, headers=headers) is None:
                deliveries.append(await producer.send_batch(batch, topic, partition=partition))
                batch = _new_batch(producer, topic)
        batch.close()
        deliveries.append(await producer.send_batch(batch, topic, partition=partition))
    except BaseException:
        for delivery in deliveries:
            delivery.cancel()
        raise
    return int((await asyncio.gather(*deliveries))[0].offset)


def route(messages: Iterable[OutgoingMessage], partitions: int, *, ahead: bool = False) -> RoutedRecords:
    """Assigns each message to its resource's partition, or to partition 0 if it has no key.

    `ahead` marks them as dated ahead of the wall clock on purpose.
    """
    headers = [(AHEAD_HEADER, b"")] if ahead else []
    routed: defaultdict[tuple[str, int], list[Record]] = defaultdict(list)
    for topic, key, value in messages:
        routed[topic, owner(key, partitions) if key else 0].append((key, value, headers))
    return routed


async def send_routed(broker: Broker, producer: Any, routed: RoutedRecords) -> None:
    """Sends to all the destinations at once, and returns when the broker has every record."""
    await asyncio.gather(
        *(
            send_records(producer, broker.topic(name), partition, records)
            for (name, partition), records in routed.items()
        )
    )


class Publisher:
    """Sends messages to the partitions that own their resources, outside any transaction."""

    def __init__(self, broker: Broker, producer: Any, partitions: int) -> None:
        self._broker, self._producer, self.partitions = broker, producer, partitions

    async def send(self, messages: Iterable[OutgoingMessage], *, ahead: bool = False) -> None:
        """Returns once the broker has them all. Messages with one topic and key keep their order."""
        routed = route(messages, self.partitions, ahead=ahead)
        try:
            await asyncio.wait_for(send_routed(self._broker, self._producer, routed), SEND_SECONDS)
        except TimeoutError:
            raise BrokerError(f"Kafka at {self._broker.address} took no messages for {SEND_SECONDS} s") from None

    async def send_tables(self, batch: Batch, *, frames: bool = True, ahead: bool = False) -> int:
        """Sends the tables' rows as messages, and returns how many messages that took."""
        stages = encode_stages(batch, frames=frames)
        for messages in stages:
            await self.send(messages, ahead=ahead)
        return sum(map(len, stages))


@asynccontextmanager
async def publisher(
    broker: Broker, partitions: int = DEFAULT_PARTITIONS, *, market_wide: Iterable[str] = ()
) -> AsyncIterator[Publisher]:
    """Creates the topics on first use, with the further one-partition topics named in `market_wide`."""
    partitions = await broker.create_topics(partitions, market_wide=market_wide)
    async with broker.producer() as producer:
        yield Publisher(broker, producer, partitions)
