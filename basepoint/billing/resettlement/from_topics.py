"""Settles a past span again from the input topics, and posts the differences to the settlements topic."""

import asyncio
import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from aiokafka import TopicPartition

from basepoint.billing.resettlement.changes import Changes, tally
from basepoint.io.tabular.spill_buffer import SpillBuffer
from processors.settlement.engine.coverage import EVIDENCE, judge, read_issued
from processors.settlement.engine.settlement_engine import REFERENCE_DATA
from processors.settlement.engine.span import settle_span
from processors.settlement.lines import start_and_charge
from schemas import tables
from schemas.market_time import DAY, HOUR, hour_of
from schemas.tables import StringDictionary, Table, TableSchema
from schemas.topics import INPUT_TOPICS
from streams.kafka.broker import SETTLEMENTS, Broker, TopicsError
from streams.kafka.reader import read_topic
from streams.kafka.writer import Record, owner, send_records
from streams.settlement.decode import Decoded, Decoder
from streams.settlement.export import read_lines
from streams.settlement.partition import TRANSACTION_SECONDS, line_records
from streams.settlement.progress import read_checkpoints

# No sample holds for more than a day, and after another the undergeneration limit no longer depends on its start.
_LEAD_IN = 2 * DAY


class _History:
    """The rows that bear on a span, by hour."""

    def __init__(self, start: int, end: int) -> None:
        self.start, self.end = start, end
        self._buffer, self._names = SpillBuffer(), StringDictionary()
        self._schemas: defaultdict[int, dict[TableSchema, None]] = defaultdict(dict)

    def add(self, table: Table) -> None:
        if table.schema is tables.CLOCK:
            return
        hours, first = hour_of(table.needed_from), hour_of(self.start - _LEAD_IN)
        wanted = (hours <= hour_of(self.end - 1)) & ((hours >= first) | (table.schema in REFERENCE_DATA))
        for hour, rows in table.take(wanted).renamed(self._names).split(hours[wanted]):
            self._schemas[hour][table.schema] = None
            self._buffer.add((table.schema, hour), dict(rows.columns))

    def hours(self) -> Iterator[tuple[int, list[Table]]]:
        for hour, present in sorted(self._schemas.items()):
            yield hour, [self.table(schema, hour) for schema in present if schema is not EVIDENCE]

    def table(self, schema: TableSchema, hour: int) -> Table:
        if schema not in self._schemas.get(hour, ()):
            return Table.empty(schema, self._names)
        return Table(schema, self._buffer.get((schema, hour)), self._names)

    def within(self, table: Table) -> Any:
        starts = start_and_charge(table)[0]
        return (starts >= self.start) & (starts < self.end)

    def close(self) -> None:
        self._buffer.close()


async def _read_history(broker: Broker, partitions: int, history: _History) -> None:
    sources = [(topic, number) for topic in INPUT_TOPICS for number in range(partitions if topic.keyed else 1)]
    names = [(topic.name, number) for topic, number in sources] + [(SETTLEMENTS, n) for n in range(partitions)]
    async with broker.consumer() as consumer:
        firsts = await consumer.beginning_offsets([TopicPartition(broker.topic(name), at) for name, at in names])
    if cut := sorted(partition.topic for partition, first in firsts.items() if first):
        raise TopicsError(f"old messages have been deleted from {cut[0]}, so a resettlement could withdraw right lines")
    for topic, number in sources:
        decoder = Decoder(0, 1)
        async for records in read_topic(broker, topic.name, [number]):
            decoder.decode(topic, records, decoded := Decoded())
            for table in decoded.tables:
                history.add(table)
    # With the issued lines among its input, the engine gives just their next revisions.
    async for issued, evidence in read_lines(broker, range(partitions), read_issued):
        history.add(issued)
        # The topics hold all that workers ever read, so only sure signs of lost input count.
        history.add(evidence.replace(may_rest_on=np.zeros(len(evidence), np.int32)))


async def resettle(
    broker: Broker, run: str, start: int, end: int, *, dry_run: bool = False, replace: bool = False
) -> tuple[Changes, int]:
    """Only hours that have left their worker's horizon are posted, so no two writers ever number one line.

    Returns the changes, and the number of other differences, in hours that are still a worker's.
    """
    partitions = await broker.create_topics(existing_only=True)
    changes, still_open = Changes(), 0
    # Starting the producer fences an earlier resettlement, before the issued lines are read.
    fenced = {"transactional_id": f"{broker.prefix}resettle", "transaction_timeout_ms": TRANSACTION_SECONDS * 1000}
    async with broker.producer(**{} if dry_run else fenced) as producer:
        retention_starts = np.array([checkpoint.floor for checkpoint in await read_checkpoints(broker, partitions)])
        with closing(_History(start, end)) as history:
            await _read_history(broker, partitions, history)
            for hour in settle_span(history.hours()):
                if not hour_of(start) <= hour.start < end:
                    continue
                verdict = judge(hour, history.table(EVIDENCE, hour.start), whole=set(hour.names) if replace else ())
                owners = np.array([owner(name.encode(), partitions) for name in hour.names])
                closed, posted = hour.start + HOUR <= retention_starts[owners], []
                output: defaultdict[int, list[Record]] = defaultdict(list)
                for lines in verdict.lines:
                    within = history.within(lines.table)
                    still_open += int((within & ~closed[lines.table.subjects]).sum())
                    posted.append(lines := lines.take(within & closed[lines.table.subjects]))
                    for partition, record in zip(
                        owners[lines.table.subjects].tolist(), line_records(lines, run), strict=True
                    ):
                        output[partition].append(record)
                waiting = hour.waiting.take(history.within(hour.waiting))
                tally(changes, dataclasses.replace(hour, waiting=waiting), verdict._replace(lines=posted))
                if output and not dry_run:
                    await _post(producer, broker.topic(SETTLEMENTS), output)
    return changes, still_open


async def _post(producer: Any, topic: str, output: dict[int, list[Record]]) -> None:
    try:
        async with asyncio.timeout(TRANSACTION_SECONDS):
            await producer.begin_transaction()
            await asyncio.gather(
                *(send_records(producer, topic, partition, records) for partition, records in output.items())
            )
            await producer.commit_transaction()
    except TimeoutError:
        raise TopicsError("Kafka stopped answering; run the resettlement again to post what is left") from None
