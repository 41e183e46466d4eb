"""Reads dispatch's topics to their end, and telemetry no further ahead than the next run needs."""

import asyncio
import logging
import math
import time
from collections import defaultdict
from collections.abc import Collection
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from schemas.market_time import ALWAYS, FOREVER
from streams.dispatch.checkpoint import DispatchCheckpoint
from streams.kafka.broker import Broker, BrokerError
from streams.kafka.continuity import CHECK_EVERY_SECONDS, ReadMark, Resumption, resumptions
from streams.kafka.reader import read_until

_WAIT_MS = 200

log = logging.getLogger(__name__)


class DispatchReader:
    """The dispatcher's input: one consumer for its own topics, one for telemetry, and one to check their offsets."""

    def __init__(
        self,
        broker: Broker,
        consumers: tuple[Any, Any, Any],
        topics: Collection[str],
        partitions: int,
        saved: DispatchCheckpoint,
    ) -> None:
        self._inputs, self._telemetry, self._checker = consumers
        self._names = {broker.topic(name): name for name in (*topics, "telemetry")}
        own = [TopicPartition(broker.topic(name), 0) for name in topics]
        self._inputs.assign(own)
        self._partitions = [TopicPartition(broker.topic("telemetry"), number) for number in range(partitions)]
        self._telemetry.assign(self._partitions)
        for number, offset in saved.telemetry_offsets.items():
            if number < partitions:
                self._telemetry.seek(self._partitions[number], offset)
        self._marks = {at: saved.marks.get(self._key(at), ReadMark(0, 0, None)) for at in (*own, *self._partitions)}
        self._checked_at = -math.inf
        self.reached: dict[int, int] = {}
        """By partition, the market time that telemetry has been read to."""
        self._ends: dict[TopicPartition, int] = {}

    def _key(self, partition: TopicPartition) -> str:
        return f"{self._names[partition.topic]}/{partition.partition}"

    @property
    def marks(self) -> dict[str, ReadMark]:
        return {self._key(partition): mark for partition, mark in self._marks.items()}

    def _mark(self, records: list[ConsumerRecord]) -> None:
        partition = TopicPartition(records[0].topic, records[0].partition)
        self._marks[partition] = self._marks[partition].after(records)

    async def rewind(self) -> list[tuple[str, int, int]]:
        """Now and then, goes back on each partition that was made anew or cut. Returns its name, number and offset."""
        if time.monotonic() - self._checked_at < CHECK_EVERY_SECONDS:
            return []
        rewound = []
        for partition, (offset, identity, change) in (await self._resumptions()).items():
            mark = self._marks[partition]
            self._marks[partition] = ReadMark(offset, mark.newest_stamp, identity)
            if change or offset < mark.offset:
                problem = change or "has new messages in place of some that it lost"
                log.warning("%s partition %d %s. Reading goes on from offset %d", *partition, problem, offset)
                consumer = self._telemetry if partition in self._partitions else self._inputs
                consumer.seek(partition, min(offset, await consumer.position(partition)))
                self._ends.pop(partition, None)
                rewound.append((self._names[partition.topic], partition.partition, offset))
        self._checked_at = time.monotonic()
        return rewound

    async def _resumptions(self) -> dict[TopicPartition, Resumption]:
        while True:
            try:
                return await resumptions(self._checker, self._marks)
            except (BrokerError, KafkaError) as error:
                log.warning("Dispatch waits: %s", error)
                await asyncio.sleep(CHECK_EVERY_SECONDS)

    async def inputs(self) -> dict[str, list[ConsumerRecord]]:
        assigned = self._inputs.assignment()
        found: dict[str, list[ConsumerRecord]] = defaultdict(list)
        ends = await self._inputs.end_offsets(list(assigned))
        self._inputs.resume(*assigned)
        async for records in read_until(self._inputs, ends):
            found[self._names[records[0].topic]] += records
            self._mark(records)
        return found

    async def behind(self, next_run: int | None) -> list[TopicPartition]:
        """The partitions that may hold unread telemetry from before the run, going by the last known end offsets."""
        return [
            partition
            for partition, end in self._ends.items()
            if self.reached.get(partition.partition, ALWAYS) < (next_run or FOREVER)
            and await self._telemetry.position(partition) < end
        ]

    async def telemetry(self, partitions: list[TopicPartition]) -> list[ConsumerRecord]:
        """Reads from these partitions. With none given, reads from all of them and refreshes their end offsets."""
        batches = await self._telemetry.getmany(*partitions, timeout_ms=_WAIT_MS)
        for records in batches.values():
            self._mark(records)
        if not partitions:
            self._ends = await self._telemetry.end_offsets(self._partitions)
        return [record for records in batches.values() for record in records]
