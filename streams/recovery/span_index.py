"""The index topic, which says at which offsets the messages about each hour lie.

Neither offsets nor Kafka's timestamps can say that: a correction comes months late, and a replay sends a year in a
minute. So each message is read once, and the hours that it bears on are noted. Any reader may add to the index, and
none needs it: without it, a read takes longer and gives the same messages.

A partition's segments form a chain, in which each names the bookmark of the one before. A chain counts only while its
last record is still on the partition, so a topic that is made anew or loses its tail is indexed again.
"""

import asyncio
import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError
from pydantic import BaseModel, ValidationError

from schemas.market_time import ALWAYS, FOREVER, HOUR, hour_of, parse_instant
from schemas.topics import TOPICS
from streams.kafka.broker import SETTLEMENTS, Broker, BrokerError, TopicsError
from streams.kafka.errors import DeniedError
from streams.kafka.ranges import SEEKING, OffsetRange, last_records, merged, partitions_of, read_ranges
from streams.kafka.reader import end_offsets, read_topic
from streams.kafka.stamps import received
from streams.kafka.writer import SEND_SECONDS, send_records
from streams.settlement.decode import Decoded, Decoder
from streams.settlement.export import line_fields

INDEX = "index"
INDEXED = ("day-ahead", "base-points", "agc", "telemetry", "meter", "ancillary-prices", "prices", SETTLEMENTS)
"""The topics whose messages are about certain hours. Any message of the others can bear on a span."""
EVERY_SECONDS = 3600
_BLOCK = 256
"""How many records are decoded and noted together."""
_MOST_BLOCKS_IN_SEGMENT = 500
_MOST_RUNS_IN_BLOCK = 16

log = logging.getLogger(__name__)


class IndexSegment(BaseModel):
    """One record of the index topic: some consecutive offsets of one partition."""

    version: Literal[1] = 1
    """Raise it when the decoder comes to accept more, and the topics are indexed again."""
    topic: str
    partition: int
    first: int
    after: tuple[int, int] | None
    """The `last` of the segment before. None begins a new chain."""
    last: tuple[int, int]
    """The offset and timestamp of its last record."""
    blocks: list[tuple[int, int, int, int]]
    """A span of market time, and a range of offsets with messages about it. Neither includes its end."""


@dataclass
class _Chain:
    """What is known of one partition, with only the ranges that bear on the span."""

    first: int
    last: tuple[int, int] | None = None
    ranges: list[OffsetRange] = field(default_factory=list)

    @property
    def end(self) -> int:
        return self.last[0] + 1 if self.last else self.first


class SpanIndex:
    """Finds the messages that bear on [start, end). Call `load`, and then `extend` unless the tail is to be read."""

    def __init__(self, broker: Broker, start: int, end: int) -> None:
        self._broker, self._start, self._end = broker, start, end
        self._chains: dict[TopicPartition, _Chain] = {}
        self.firsts: dict[TopicPartition, int] = {}
        self.ends: dict[TopicPartition, int] = {}
        self.warnings: list[str] = []

    async def load(self, consumer: Any, partitions: Sequence[TopicPartition]) -> None:
        try:
            if await partitions_of(self._broker, [INDEX]):
                async for records in read_topic(self._broker, INDEX, [0]):
                    for record in records:
                        with suppress(ValidationError):
                            self._take(IndexSegment.model_validate_json(record.value or b""))
        except (TopicsError, DeniedError, KafkaError) as error:
            self._cannot("read", error)
        self.ends = await end_offsets(self._broker, partitions)
        self.firsts = dict(await consumer.beginning_offsets(list(partitions)))
        chains = {at: chain for at, chain in self._chains.items() if chain.end <= self.ends.get(at, 0)}
        found = await last_records(consumer, {at: chain.end for at, chain in chains.items()})
        valid = {at for at, record in found.items() if (record.offset, record.timestamp) == chains[at].last}
        self._chains = {at: chains[at] if at in valid else _Chain(self.firsts[at]) for at in partitions}

    def _take(self, segment: IndexSegment) -> None:
        """Of two segments that follow the same one, as when two readers ran at once, the first counts."""
        at = TopicPartition(segment.topic, segment.partition)
        if segment.after is None:
            self._chains[at] = _Chain(segment.first)
        if (chain := self._chains.get(at)) and chain.last == segment.after:
            chain.last = segment.last
            chain.ranges += [
                (a, b) for since, until, a, b in segment.blocks if since < self._end and until > self._start
            ]

    def tail(self, partition: TopicPartition) -> OffsetRange:
        """The offsets that are not indexed."""
        return self._chains[partition].end, self.ends[partition]

    def ranges(self, partition: TopicPartition) -> list[OffsetRange]:
        """The indexed offsets that bear on the span and are still there. Other messages lie among them."""
        kept = ((max(first, self.firsts[partition]), end) for first, end in self._chains[partition].ranges)
        return merged(kept, _BLOCK)

    def may_have_lost(self, partition: TopicPartition) -> bool:
        """Whether a message that has been deleted may have borne on the span."""
        chain = self._chains[partition]
        return chain.first > 0 or any(first < self.firsts[partition] for first, _ in chain.ranges)

    async def extend(self, consumer: Any) -> None:
        """Indexes the tails, and stores what it found for the next reader."""
        segments: list[IndexSegment] = []
        newest: dict[TopicPartition, IndexSegment] = {}
        async for records in read_ranges(consumer, {at: merged([self.tail(at)]) for at in self._chains}):
            at = TopicPartition(records[0].topic, records[0].partition)
            name = at.topic.removeprefix(self._broker.prefix)
            for block in (records[row : row + _BLOCK] for row in range(0, len(records), _BLOCK)):
                last, segment = (block[-1].offset, block[-1].timestamp), newest.get(at)
                if segment is None or len(segment.blocks) >= _MOST_BLOCKS_IN_SEGMENT:
                    after = segment.last if segment else self._chains[at].last
                    first = after[0] + 1 if after else self.firsts[at]
                    newest[at] = segment = IndexSegment(**at._asdict(), first=first, after=after, last=last, blocks=[])
                    segments.append(segment)
                _note(segment, _spans(name, block), block[0].offset, last)
                # The ledger's writer indexes in the background, and must go on posting.
                await asyncio.sleep(0)
        for segment in segments:
            self._take(segment)
        if segments:
            await self._store(segments)

    async def _store(self, segments: Iterable[IndexSegment]) -> None:
        records = [(None, segment.model_dump_json().encode(), list[tuple[str, bytes]]()) for segment in segments]
        try:
            if not await partitions_of(self._broker, [INDEX]):
                await self._broker.create_topics(market_wide=[INDEX], existing_only=True)
            async with asyncio.timeout(SEND_SECONDS), self._broker.producer() as producer:
                await send_records(producer, self._broker.topic(INDEX), 0, records)
        except (TopicsError, DeniedError, KafkaError, TimeoutError) as error:
            self._cannot("write", error)

    def _cannot(self, verb: str, error: Exception) -> None:
        self.warnings.append(f"cannot {verb} {self._broker.topic(INDEX)}, so reads of a span are slow: {error!r}")


def _note(segment: IndexSegment, spans: Iterable[tuple[int, int]], first: int, last: tuple[int, int]) -> None:
    """Adds a block of records. Where the blocks just before it are about the same span, their range grows."""
    for span in spans:
        recent = range(max(len(segment.blocks) - _MOST_RUNS_IN_BLOCK, 0), len(segment.blocks))
        same = (row for row in recent if segment.blocks[row][:2] == span and first - segment.blocks[row][3] < _BLOCK)
        if (row := next(same, None)) is None:
            segment.blocks.append((*span, first, last[0] + 1))
        else:
            segment.blocks[row] = (*segment.blocks[row][:3], last[0] + 1)
    segment.last = last


def _spans(name: str, records: Sequence[ConsumerRecord]) -> list[tuple[int, int]]:
    """The runs of whole hours that the records bear on."""
    try:
        times = list(_line_starts(records)) if name == SETTLEMENTS else _input_times(name, records)
    except (ValueError, TypeError, LookupError):
        # A line that cannot be read must stop the reader of any span.
        times = None
    if times is None:
        return [(ALWAYS, FOREVER)]
    runs = merged((hour_of(time), hour_of(time) + HOUR) for time in times)
    return runs if len(runs) <= _MOST_RUNS_IN_BLOCK else [(runs[0][0], runs[-1][1])]


def _line_starts(records: Iterable[ConsumerRecord]) -> Iterator[int]:
    return map(parse_instant, {fields["start"] for fields in map(line_fields, records) if fields})


def _input_times(name: str, records: Sequence[ConsumerRecord]) -> list[int] | None:
    """None if a message is rejected as far ahead of the wall clock, so that a later reader may accept it."""
    Decoder(0, 1).decode(TOPICS[name], records, decoded := Decoded())
    ahead = {reject.offset for reject in decoded.rejects if reject.reason == "far_future"}
    if any(received(record) != record.timestamp for record in records if record.offset in ahead):
        return None
    return [hour for table in decoded.tables for hour in np.unique(hour_of(table.needed_from)).tolist()]


async def keep_indexing(broker: Broker) -> None:
    """Until cancelled. So a reader finds at most EVERY_SECONDS of messages that are not indexed."""
    await asyncio.sleep(EVERY_SECONDS / 60)
    while True:
        index = SpanIndex(broker, ALWAYS, ALWAYS)
        try:
            async with broker.consumer(**SEEKING) as consumer:
                await index.load(consumer, await partitions_of(broker, INDEXED))
                await index.extend(consumer)
        except (BrokerError, TopicsError, KafkaError, TimeoutError) as error:
            index.warnings.append(f"cannot bring {broker.topic(INDEX)} up to date: {error!r}")
        for warning in index.warnings:
            log.warning("%s", warning)
        await asyncio.sleep(EVERY_SECONDS)
