"""What the topics hold about a span: its input and its issued lines, by hour, and on disk when they are many."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from aiokafka import ConsumerRecord, TopicPartition

from basepoint.io.tabular.spill_buffer import SpillBuffer
from processors.settlement.engine.coverage import EVIDENCE, read_issued
from processors.settlement.engine.market_clock import MarketClock
from processors.settlement.engine.settlement_engine import REFERENCE_DATA, SettlementEngine
from processors.settlement.lines import LINES, start_and_charge
from schemas import tables
from schemas.market_time import ALWAYS, DAY, FOREVER, HOUR, hour_of
from schemas.tables import Array, StringDictionary, Table, TableSchema
from schemas.topics import TOPICS
from streams.kafka.broker import SETTLEMENTS, Broker
from streams.kafka.ranges import SEEKING, OffsetRange, merged, partitions_of, read_ranges
from streams.kafka.reader import describe, end_offsets
from streams.recovery.span_index import INDEXED, SpanIndex
from streams.settlement.decode import Decoded, Decoder
from streams.settlement.export import PassedOver, place_of, read_lines

LEAD_IN = 2 * DAY
"""No sample holds for more than a day, and after another the undergeneration limit no longer depends on its start."""


class TopicHistory(AbstractContextManager["TopicHistory"]):
    """The rows that bear on the lines that start in [start, end)."""

    def __init__(self, broker: Broker, start: int, end: int) -> None:
        self._broker, self.start, self.end = broker, start, end
        self._lead_in_start = hour_of(max(start - LEAD_IN, ALWAYS))
        self._buffer, self.names = SpillBuffer(), StringDictionary()
        self._schemas: defaultdict[int, dict[TableSchema, None]] = defaultdict(dict)
        self._not_lines, self._unusable = PassedOver(), PassedOver("are not usable input")
        self._index_warnings: list[str] = []
        # An engine that holds no hours keeps just the clock.
        self._timekeeper = SettlementEngine()
        self._timekeeper.retention_start = FOREVER
        self.decoders: defaultdict[int, Decoder] = defaultdict(lambda: Decoder(0, 1))
        """By the number of the partition."""
        self.ends: dict[TopicPartition, int] = {}
        """How far each partition has been read."""
        self.topic_ids: dict[str, str] = {}
        self.cut: list[str] = []
        """The topics from which messages have been deleted that may have borne on the span."""

    def __exit__(self, *_: object) -> None:
        self._buffer.close()

    @property
    def clock(self) -> MarketClock:
        """By the prices and clock messages that were read."""
        return self._timekeeper.clock

    @property
    def warnings(self) -> list[str]:
        return [*self._index_warnings, *self._not_lines.warnings, *self._unusable.warnings]

    async def read(self) -> None:
        broker = self._broker
        found = await describe(broker, [*TOPICS, SETTLEMENTS])
        self.topic_ids = {name: topic.id for name, topic in found.items() if topic.id}
        indexed = await partitions_of(broker, INDEXED)
        whole = await partitions_of(broker, TOPICS.keys() - INDEXED)
        # A price of the next hour shows that the span's last interval is overdue.
        index = SpanIndex(broker, self._lead_in_start, self.end + HOUR)
        lines = SpanIndex(broker, hour_of(self.start), self.end)
        on_lines = [at for at in indexed if at.topic == broker.topic(SETTLEMENTS)]
        async with broker.consumer(**SEEKING) as consumer:
            ranges: dict[TopicPartition, list[OffsetRange]] = {}
            # Lines are taken before input, so that none rests on input which is not read.
            for each, partitions in ((lines, on_lines), (index, [at for at in indexed if at not in on_lines])):
                await each.load(consumer, partitions)
                await each.extend(consumer)
                ranges |= {at: each.ranges(at) for at in partitions}
                self.cut += [at.topic for at in partitions if each.may_have_lost(at)]
            firsts, ends = await consumer.beginning_offsets(whole), await end_offsets(broker, whole)
            ranges |= {at: merged([(firsts[at], ends[at])]) for at in whole}
            self.cut = sorted({*self.cut, *(at.topic for at in whole if firsts[at])})
            self.ends, self._index_warnings = ends | index.ends, (lines.warnings + index.warnings)[:1]
            async for records in read_ranges(consumer, ranges):
                self._take(records)

    def _take(self, records: Sequence[ConsumerRecord]) -> None:
        name = records[0].topic.removeprefix(self._broker.prefix)
        if name == SETTLEMENTS:
            self._add_issued(*read_lines(records, read_issued, self._not_lines))
            return
        self.decoders[records[0].partition].decode(TOPICS[name], records, decoded := Decoded())
        for reject in decoded.rejects:
            self._unusable.add(place_of(reject))
        for table in decoded.tables:
            if table.schema in (tables.CLOCK, tables.REAL_TIME_PRICES):
                self._timekeeper.add([table])
            if table.schema is not tables.CLOCK:
                self._add(table, ALWAYS if table.schema in REFERENCE_DATA else self._lead_in_start)

    def add_lines(self, lines: Sequence[Mapping[str, Any]]) -> None:
        """Takes the JSON fields of lines that were put on the topic after it was read."""
        self._add_issued(*read_issued(lines))

    def _add_issued(self, issued: Table, evidence: Table) -> None:
        self._add(issued, hour_of(self.start))
        # The topics hold all that workers ever read, so only sure signs of lost input count.
        self._add(evidence.replace(may_rest_on=np.zeros(len(evidence), np.int32)), hour_of(self.start))

    def _add(self, table: Table, first_hour: int) -> None:
        hours = hour_of(table.needed_from)
        wanted = (hours >= first_hour) & (hours < self.end)
        if wanted.any():
            for hour, rows in table.take(wanted).renamed(self.names).split(hours[wanted]):
                self._schemas[hour][table.schema] = None
                self._buffer.add((table.schema, hour), dict(rows.columns))

    @property
    def first_hour(self) -> int:
        """The first that has lines, or input other than reference data. FOREVER if there is none."""
        return min(
            (hour for hour, present in self._schemas.items() if present.keys() - REFERENCE_DATA), default=FOREVER
        )

    def hours_with(self, schema: TableSchema) -> list[int]:
        return sorted(hour for hour, present in self._schemas.items() if schema in present)

    def hours(self, since: int = ALWAYS, *, issued: bool = True) -> Iterator[tuple[int, list[Table]]]:
        """The tables of each hour. Before `since`, only reference data.

        With the issued lines among its input, the engine gives just their next revisions.
        """
        left_out = (EVIDENCE,) if issued else (EVIDENCE, LINES)
        for hour, present in sorted(self._schemas.items()):
            wanted = [each for each in present if each not in left_out and (hour >= since or each in REFERENCE_DATA)]
            if wanted:
                yield hour, [self.table(schema, hour) for schema in wanted]

    def table(self, schema: TableSchema, hour: int) -> Table:
        if schema not in self._schemas.get(hour, ()):
            return Table.empty(schema, self.names)
        return Table(schema, self._buffer.get((schema, hour)), self.names)

    def within(self, lines: Table) -> Array:
        starts = start_and_charge(lines)[0]
        return np.asarray((starts >= self.start) & (starts < self.end))
