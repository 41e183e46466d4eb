"""Where a simulation's steps go: into the book, or to Kafka."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Iterator

from basepoint.settlement import Settlement, collect
from basepoint.simulator.loop import SimulatedInterval, merged
from processors.settlement.engine.span import settle_span
from schemas.dispatch import Mode
from schemas.market_time import HOUR, INTERVAL, SECOND
from schemas.tables import CLOCK, Table, by_hour
from streams.kafka.broker import Broker
from streams.kafka.writer import publisher


class Tally:
    """What was out of the ordinary in the runs."""

    def __init__(self) -> None:
        self._runs = 0
        self._counts: Counter[str] = Counter()

    def count(self, steps: Iterable[SimulatedInterval]) -> Iterator[SimulatedInterval]:
        for step in steps:
            if posting := step.posting:
                gap_mw = posting.run.shortage_mw[posting.point]
                seen = {
                    f"in {posting.mode}": posting.mode is not Mode.NORMAL,
                    "congested": bool(posting.run.binding[posting.point]),
                    "short of energy": gap_mw > 1e-3,
                    "with surplus energy": gap_mw < -1e-3,
                    "on an advisory schedule, because the solve failed": bool(posting.failure),
                }
                self._runs += 1
                self._counts.update(what for what, holds in seen.items() if holds)
            yield step

    def __str__(self) -> str:
        return (
            ", ".join([f"Dispatched {self._runs:,} intervals", *(f"{n:,} {what}" for what, n in self._counts.items())])
            + "."
        )


def _hours(steps: Iterable[SimulatedInterval]) -> Iterator[tuple[int, list[Table]]]:
    """Each hour as soon as no later step can add to it. A base point is needed from five minutes before its end."""
    pending: dict[int, list[Table]] = {}
    for step in steps:
        for hour, tables in by_hour(step.tables):
            pending.setdefault(hour, []).extend(tables)
        for hour in sorted(hour for hour in pending if hour + HOUR + INTERVAL <= step.end):
            yield hour, merged(pending.pop(hour))
    yield from ((hour, merged(tables)) for hour, tables in sorted(pending.items()))


def settle_steps(steps: Iterable[SimulatedInterval]) -> Settlement:
    return collect(settle_span(_hours(steps)))


async def publish_steps(broker: Broker, partitions: int, steps: Iterator[SimulatedInterval], speed: float) -> int:
    """Each interval is sent at its end, with market time running at `speed` times real time. Returns the count."""
    now = asyncio.get_running_loop().time
    async with publisher(broker, partitions) as out:
        first = last = await asyncio.to_thread(next, steps)
        count, began = await out.send_tables(first.tables), now()
        while step := await asyncio.to_thread(next, steps, None):
            if speed:
                await asyncio.sleep(began + (step.end - first.end) / SECOND / speed - now())
            count += await out.send_tables(step.tables)
            last = step
        return count + await out.send_tables([Table.of(CLOCK, source="simulate", time=last.end)])
