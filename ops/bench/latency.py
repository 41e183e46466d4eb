"""From an interval's last input to its lines, readable on the topic."""

import asyncio
import sys
import time
from collections.abc import AsyncIterator
from typing import Any

import fleet
import harness
import numpy as np
from aiokafka import TopicPartition

from basepoint.loadtest.measure import LoadTestResult, measure
from processors.settlement.engine.settlement_engine import SettlementEngine
from schemas import tables
from schemas.market_time import HOUR, INTERVAL
from streams.kafka.broker import Broker
from streams.kafka.writer import Publisher, encode_stages
from streams.replay.live_order import moments
from streams.replay.load_profile import LoadProfile
from streams.replay.producer import ReplayProducer, Sent

_LAST = (tables.REAL_TIME_ANCILLARY, tables.REAL_TIME_PRICES, tables.CLOCK)
_BUSY_TOPICS = ("telemetry", "agc", "base-points")
_LINE_SECONDS, _REVIEW_SECONDS, _QUIET_SECONDS = 0.04, 0.3, 1.2
"""The first two are for each copy of the fleet."""


class IdleBetweenIntervals(ReplayProducer):
    """Sends an interval's prices once the worker has committed its other input, as it would have in real time."""

    def __init__(self, broker: Broker, hours: int, copies: int) -> None:
        super().__init__(lambda: fleet.hours(hours), LoadProfile(copies=copies))
        self._broker = broker

    async def play(self, out: Publisher) -> AsyncIterator[Sent]:
        copies = self.profile.copies
        async with self._broker.admin() as admin, self._broker.consumer() as consumer:
            for due, batch in moments(self.input()):
                count = await out.send_tables([table for table in batch if table.schema not in _LAST])
                stages = encode_stages([table for table in batch if table.schema in _LAST])
                await self._until_committed(admin, consumer)
                due_at = time.time()
                for messages in stages:
                    await out.send(messages)
                yield Sent(due, due_at, count + sum(map(len, stages)))
                await asyncio.sleep(0.1 + _LINE_SECONDS * copies)
                if due > fleet.START + HOUR and due % HOUR == INTERVAL:
                    # An hour has just finished, and the worker reviews it in the first pause.
                    await asyncio.sleep(_QUIET_SECONDS + _REVIEW_SECONDS * copies)

    async def _until_committed(self, admin: Any, consumer: Any) -> None:
        busy = [TopicPartition(self._broker.topic(name), n) for name in _BUSY_TOPICS for n in range(harness.PARTITIONS)]
        ends = {at: end for at, end in (await consumer.end_offsets(busy)).items() if end}
        async with asyncio.timeout(120):
            while ends:
                await asyncio.sleep(0.05)
                committed = await admin.list_consumer_group_offsets(self._broker.group)
                ends = {at: end for at, end in ends.items() if at not in committed or committed[at].offset < end}
        await asyncio.sleep(0.03)


async def _run(address: str, hours: int, copies: int) -> tuple[LoadTestResult, float, str]:
    """Returns the result, the 99th percentile of its latencies in ms, and their description."""
    broker = harness.fresh(address)
    producer = IdleBetweenIntervals(broker, hours, copies)
    result = await measure(broker, producer, 1, harness.PARTITIONS, False, lambda _: None)
    if result.wrong:
        sys.exit(f"{len(result.wrong)} lines are wrong")
    p50, p99, slowest = np.percentile(result.latencies * 1000, [50, 99, 100])
    return result, p99, f"p50 {p50:,.0f} ms, p99 {p99:,.0f} ms, slowest {slowest:,.0f} ms"


async def latency(address: str, hours: int, copies: int, limit_ms: int) -> None:
    _, p99, described = await _run(address, hours, copies)
    measure, count = f"Last input to line, {copies * fleet.RESOURCES:,} resources", hours * HOUR // INTERVAL
    harness.row(measure, described, "", f"{count} intervals", f"p99 within {limit_ms:,} ms", p99 <= limit_ms)


async def large_fleet(address: str, hours: int, copies: int) -> None:
    """One worker on a fleet that is too large for it to be quick: the figures from which larger ones are sized."""
    result, _, described = await _run(address, hours, copies)
    size, count = f"{copies * fleet.RESOURCES:,} resources on one worker", hours * HOUR // INTERVAL
    busy = [reading for reading in result.readings if reading.at <= result.ended]
    for name, figure in {
        "last input to line": described,
        "CPU time an interval, with frames": f"{(busy[-1].cpu_seconds - busy[0].cpu_seconds) / count:.2f} s",
        "peak memory": f"{max(reading.memory_bytes for reading in result.readings) / 1e6:,.0f} MB",
        "memory for each further hour of the horizon": f"{_packed_bytes_an_hour() * copies / 1e6:,.0f} MB",
    }.items():
        harness.figure(f"{size}: {name}", figure, f"{count} intervals, {result.lines:,} lines")


def _packed_bytes_an_hour() -> int:
    """Of the reference fleet. A finished hour is held packed."""
    engine = SettlementEngine()
    for _, batch in moments(fleet.hours(1)):
        engine.add(batch)
        engine.settle()
    return sum(len(state_table.save_whole()) for hour, state_table in engine.state_tables() if hour)
