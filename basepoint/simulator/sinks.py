"""Sends a simulation's intervals to the settlement engine, or to Kafka."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from basepoint.settlement import Settlement, collect
from basepoint.simulator.loop import SimulatedInterval, merged
from processors.settlement.engine.span import settle_span
from schemas.dispatch import Mode
from schemas.market_time import HOUR, INTERVAL, SECOND, eastern, iso
from schemas.tables import CLOCK, Table, by_hour
from streams.kafka.broker import Broker
from streams.kafka.writer import publisher


class Tally:
    """Counts the dispatched intervals, and those that were congested, short of energy or otherwise unusual."""

    def __init__(self) -> None:
        self._runs = 0
        self._counts: Counter[str] = Counter()
        self._rtc_runs = 0
        self.warnings: list[str] = []

    def count(self, intervals: Iterable[SimulatedInterval]) -> Iterator[SimulatedInterval]:
        for interval in intervals:
            self._rtc_runs += len(interval.rtc)
            self.warnings += _warnings(interval)
            if binding := interval.binding:
                gap_mw = binding.run.shortage_mw[binding.point]
                seen = {
                    f"in {binding.mode}": binding.mode is not Mode.NORMAL,
                    "congested": bool(binding.run.binding[binding.point]),
                    "short of energy": gap_mw > 1e-3,
                    "with surplus energy": gap_mw < -1e-3,
                    "on an advisory schedule, because the solve failed": bool(binding.failure),
                }
                self._runs += 1
                self._counts.update(what for what, holds in seen.items() if holds)
            yield interval

    def __str__(self) -> str:
        parts = [f"Dispatched {self._runs:,} intervals", *(f"{n:,} {what}" for what, n in self._counts.items())]
        return ", ".join(parts) + (f". RTC made {self._rtc_runs:,} runs." if self._rtc_runs else ".")


def _warnings(interval: SimulatedInterval) -> Iterator[str]:
    for day in interval.cleared:
        date = f"{eastern(day.run.case.start):%Y-%m-%d}"
        for name in day.timed_out:
            yield f"the time limit ended {name} of the day-ahead market for {date} before it reached the gap"
        if (short_mwh := np.maximum(day.run.shortage_mw, 0).sum()) > 1e-3:
            yield f"the day-ahead market for {date} is short by {short_mwh:,.3f} MWh, which sets its price"
    for outcome in interval.rtc:
        if outcome.failure:
            yield f"the RTC run of {iso(outcome.posted_at)} failed, so earlier advice binds: {outcome.failure}"


def _hours(intervals: Iterable[SimulatedInterval]) -> Iterator[tuple[int, list[Table]]]:
    """Yields each hour once no later interval can add to it. A base point applies to the five minutes before it."""
    pending: dict[int, list[Table]] = {}
    for interval in intervals:
        for hour, tables in by_hour(interval.tables):
            pending.setdefault(hour, []).extend(tables)
        for hour in sorted(hour for hour in pending if hour + HOUR + INTERVAL <= interval.end):
            yield hour, merged(pending.pop(hour))
    yield from ((hour, merged(tables)) for hour, tables in sorted(pending.items()))


def settle_steps(intervals: Iterable[SimulatedInterval]) -> Settlement:
    return collect(settle_span(_hours(intervals)))


async def publish_steps(broker: Broker, partitions: int, intervals: Iterator[SimulatedInterval], speed: float) -> int:
    """Each interval is sent at its end, with market time running at `speed` times real time. Returns the count."""
    now = asyncio.get_running_loop().time
    async with publisher(broker, partitions) as out:
        first = last = await asyncio.to_thread(next, intervals)
        count, began = await out.send_tables(first.tables), now()
        while interval := await asyncio.to_thread(next, intervals, None):
            if speed:
                await asyncio.sleep(began + (interval.end - first.end) / SECOND / speed - now())
            count += await out.send_tables(interval.tables)
            last = interval
        return count + await out.send_tables([Table.of(CLOCK, source="simulate", time=last.end)])
