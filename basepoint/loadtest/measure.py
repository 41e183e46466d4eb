"""Runs a load test."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import orjson
from aiokafka import TopicPartition

from basepoint.loadtest.workers import WorkerCounters, Workers, running_workers
from basepoint.settlement import Settlement
from processors.settlement.charges import ENGINE_RULES
from processors.settlement.engine.span import settle_span
from processors.settlement.formulas.rule import SettlementPeriod
from processors.settlement.line_json import lines_table
from processors.settlement.lines import LINES, start_and_charge
from processors.settlement.sorted_table import SortedTable, key_of
from schemas.lines import CHARGES, line_id
from schemas.tables import Array, StringDictionary, Table, concatenate
from streams.kafka.broker import SETTLEMENTS, Broker, BrokerError, TopicsError
from streams.kafka.reader import FETCH_BYTES, read_topic
from streams.kafka.writer import publisher
from streams.replay.producer import ReplayProducer, Sent
from streams.settlement.progress import wait_for_workers

_SCRAPE_SECONDS = 1
_PATIENCE_SECONDS = 60
_REAL_TIME = np.array(
    [charge in ENGINE_RULES and ENGINE_RULES[charge].period is not SettlementPeriod.DAY_AHEAD for charge in CHARGES]
)


@dataclass(frozen=True)
class LoadTestResult:
    """What a load test sent, what the workers reported, and how fast and how right their lines were."""

    sent: list[Sent]
    readings: list[WorkerCounters]
    began: float
    ended: float
    """When the last line was read."""
    revisions: int
    lines: int
    read_at: Array
    latencies: Array
    """For each first revision of a complete real-time line, the seconds since the last input of its period was due."""
    wrong: list[tuple[str, int, int]]
    """A line's id, its cents from Kafka, and its cents from `settle`."""


class _Arrivals:
    """When each offset of the settlements topic could first be read. The lines are parsed later, to keep this light."""

    def __init__(self, partitions: int) -> None:
        self.last_offsets: list[list[int]] = [[] for _ in range(partitions)]
        self.times: list[list[float]] = [[] for _ in range(partitions)]

    async def follow(self, broker: Broker) -> None:
        async with broker.consumer(max_partition_fetch_bytes=FETCH_BYTES, check_crcs=False) as consumer:
            consumer.assign([TopicPartition(broker.topic(SETTLEMENTS), number) for number in range(len(self.times))])
            while True:
                for partition, records in (await consumer.getmany(timeout_ms=1000)).items():
                    self.last_offsets[partition.partition].append(records[-1].offset)
                    self.times[partition.partition].append(time.time())


async def _watch(workers: Workers, readings: list[WorkerCounters]) -> None:
    while True:
        readings.append(await workers.read())
        await asyncio.sleep(_SCRAPE_SECONDS)


async def _read_back(broker: Broker, arrivals: _Arrivals) -> tuple[Table, Array]:
    names = StringDictionary()
    tables, times = [Table.empty(LINES, names)], [np.empty(0)]
    async for records in read_topic(broker, SETTLEMENTS, range(len(arrivals.times))):
        number, offsets = records[0].partition, np.array([record.offset for record in records])
        while max(arrivals.last_offsets[number][-1:], default=-1) < offsets[-1]:
            await asyncio.sleep(0.05)
        tables.append(lines_table([orjson.loads(record.value) for record in records]).renamed(names))
        times.append(np.array(arrivals.times[number])[np.searchsorted(arrivals.last_offsets[number], offsets)])
    return concatenate(tables), np.concatenate(times)


def differences(got: Table, expected: Table) -> list[tuple[str, int, int]]:
    """The lines whose cents differ. A line that one side lacks counts as 0 on that side."""
    names = StringDictionary()
    sides = [SortedTable.newest(table.renamed(names)) for table in (got, expected)]
    both = concatenate([side.table for side in sides])
    both = both.take(np.unique(key_of(both.subjects, both["time"]), return_index=True)[1])
    ours, theirs = (side.at(both.subjects, both["time"]).get("amount_cents", 0) for side in sides)
    wrong = both.take(ours != theirs)
    starts, charges = (values.tolist() for values in start_and_charge(wrong))
    ids = map(line_id, wrong.texts("resource"), (CHARGES[charge] for charge in charges), starts)
    return list(zip(ids, ours[ours != theirs].tolist(), theirs[ours != theirs].tolist(), strict=True))


async def _delete_topics(broker: Broker, before: set[str]) -> None:
    async with broker.admin() as admin:
        made = set(await admin.list_topics()) - before
        await admin.delete_topics([topic for topic in made if topic.startswith(broker.prefix)])


async def measure(
    broker: Broker, producer: ReplayProducer, workers: int, partitions: int, keep: bool, on_sent: Callable[[Sent], None]
) -> LoadTestResult:
    async with broker.admin() as admin:
        before = set(await admin.list_topics())
    if taken := [topic for topic in before if topic.startswith(broker.prefix)]:
        raise TopicsError(f"a load test needs a prefix of its own, and the topic {min(taken)} exists")
    try:
        return await _measure(broker, producer, workers, partitions, on_sent)
    finally:
        if not keep:
            await _delete_topics(broker, before)


async def _measure(
    broker: Broker, producer: ReplayProducer, workers: int, partitions: int, on_sent: Callable[[Sent], None]
) -> LoadTestResult:
    arrivals, sent = _Arrivals(partitions), []
    readings: list[WorkerCounters] = []
    try:
        async with (
            publisher(broker, partitions) as out,
            running_workers(broker, workers, partitions) as running,
            asyncio.TaskGroup() as group,
        ):
            watchers = [group.create_task(arrivals.follow(broker)), group.create_task(_watch(running, readings))]
            began = time.time()
            async for moment in producer.play(out):
                sent.append(moment)
                on_sent(moment)
            if not (await wait_for_workers(broker, partitions, _PATIENCE_SECONDS)).caught_up:
                raise BrokerError(f"the workers stood still for {_PATIENCE_SECONDS} s")
            revisions, read_at = await _read_back(broker, arrivals)
            for watcher in watchers:
                watcher.cancel()
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None

    timed = (revisions["revision"] == 1) & (revisions["missing"] == 0) & _REAL_TIME[start_and_charge(revisions)[1]]
    moment_of_line = np.searchsorted([moment.market_time for moment in sent], revisions["end"][timed])
    due_at = np.array([moment.due_at for moment in sent])[moment_of_line]
    expected = Settlement([lines.table for progress in settle_span(producer.input()) for lines in progress.lines])
    return LoadTestResult(
        sent,
        readings,
        began,
        ended=float(read_at.max(initial=sent[-1].due_at)),
        revisions=len(revisions),
        lines=len(expected),
        read_at=read_at[timed],
        latencies=read_at[timed] - due_at,
        wrong=differences(revisions, expected.table),
    )
