"""Reads dispatch's topics to their end, and telemetry no further ahead than the next run needs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition

from schemas.market_time import ALWAYS, FOREVER
from streams.kafka.broker import Broker
from streams.kafka.reader import read_until

_WAIT_MS = 200


class DispatchReader:
    """The dispatcher's input: one consumer for its own topics, and one for every partition of telemetry."""

    def __init__(
        self,
        broker: Broker,
        consumers: tuple[Any, Any],
        topics: Iterable[str],
        partitions: int,
        offsets: Mapping[int, int],
    ) -> None:
        self._inputs, self._telemetry = consumers
        self._names = {broker.topic(name): name for name in topics}
        self._inputs.assign([TopicPartition(topic, 0) for topic in self._names])
        self._partitions = [TopicPartition(broker.topic("telemetry"), number) for number in range(partitions)]
        self._telemetry.assign(self._partitions)
        for number, offset in offsets.items():
            self._telemetry.seek(self._partitions[number], offset)
        self.reached: dict[int, int] = {}
        """By partition, the market time that telemetry has been read to."""
        self._ends: dict[TopicPartition, int] = {}

    async def inputs(self) -> dict[str, list[ConsumerRecord]]:
        assigned = self._inputs.assignment()
        found: dict[str, list[ConsumerRecord]] = defaultdict(list)
        ends = await self._inputs.end_offsets(list(assigned))
        self._inputs.resume(*assigned)
        async for records in read_until(self._inputs, ends):
            found[self._names[records[0].topic]] += records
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
        if not partitions:
            self._ends = await self._telemetry.end_offsets(self._partitions)
        return [record for records in batches.values() for record in records]
