"""A worker's memory over a replayed week, and how soon a new one takes over its full horizon."""

import asyncio
import statistics
import time

import fleet
import harness

from basepoint.loadtest.workers import Workers, running_workers
from streams.kafka.broker import Broker
from streams.kafka.writer import publisher
from streams.replay.live_order import moments

DAYS = 7


async def _feed(broker: Broker, workers: Workers, first_hour: int, hours: int) -> float:
    """Returns the most memory, in MB, that the worker had meanwhile."""
    peak = 0.0
    async with publisher(broker) as out:
        for number, (_, batch) in enumerate(moments(fleet.hours(hours, first_hour))):
            await out.send_tables(batch)
            if number % 6 == 0:
                peak = max(peak, (await workers.read()).memory_bytes)
    waiting = asyncio.create_task(harness.catch_up(broker))
    while not (await asyncio.wait([waiting], timeout=0.2))[0]:
        peak = max(peak, (await workers.read()).memory_bytes)
    await waiting
    return peak / 1e6


async def week(address: str, rounds: int) -> None:
    broker = harness.fresh(address)
    await broker.create_topics()
    async with running_workers(broker, 1, harness.PARTITIONS) as workers:
        peaks = [await _feed(broker, workers, day * 24, 24) for day in range(DAYS)]
    restores = []
    for hour in range(DAYS * 24, DAYS * 24 + rounds):
        await harness.publish(broker, fleet.hours(1, hour), frames=True)
        async with running_workers(broker, 1, harness.PARTITIONS) as workers:
            await harness.catch_up(broker)
            restores.append(time.time() - workers.serving_since)
    days = ", ".join(f"{peak:,.0f}" for peak in peaks)
    most = max(peaks)
    harness.row("A worker's memory with a full horizon", f"{most:,.0f} MB", "", "", "at most 350 MB", most <= 350)
    growth = peaks[-1] / peaks[2]
    harness.row(
        "Its peak on each day of a week",
        f"{days} MB",
        "",
        f"day 7 is {growth:.2f} of day 3",
        "flat: within 1.1",
        growth < 1.1,
    )
    name = "A new worker restores that horizon and settles a further hour"
    harness.row(name, harness.spread(restores, ".1f") + " s", "", "", "within 15 s", statistics.median(restores) <= 15)
    await harness.delete_topics(broker)
