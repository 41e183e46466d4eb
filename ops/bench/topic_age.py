"""Whether the topics' age slows a resettlement of one hour, or the console's start: 30 days against one.

The fleet is a few of the reference fleet's simulated resources, with one day repeated.
"""

import asyncio
import resource
import tempfile
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import fleet
from harness import BASEPOINT, PARTITIONS, delete_topics, fresh, ratio_row, timed

from basepoint.billing.ledger.store import Ledger
from basepoint.billing.recovery.rebuild import rebuild
from basepoint.billing.resettlement.from_topics import resettle
from basepoint.billing.sink.ledger_sink import LedgerSink
from basepoint.console.kafka_feed import KafkaFeed
from basepoint.console.state import ConsoleState
from schemas import tables
from schemas.market_time import DAY, HOUR, INTERVAL, iso
from schemas.tables import concatenate
from streams.kafka.broker import Broker
from streams.kafka.writer import publisher

ROUNDS = 3


async def fill(broker: Broker, ledger: Path, resources: int, days: int) -> None:
    """A rebuild settles the input and leaves the index up to date, as a running deployment has it."""
    names = set(fleet.NAMES[:: fleet.RESOURCES // resources][:resources])
    parts = defaultdict(list)
    for _, batch in fleet.hours(24):
        for table in batch:
            parts[table.schema].append(table.of_subjects(names) if "resource" in table.columns else table)
    registrations, day = parts.pop(tables.RESOURCES), list(map(concatenate, parts.values()))
    async with publisher(broker) as out:
        await out.send_tables(registrations)
        for shift in range(0, days * DAY, DAY):
            await out.send_tables(
                [t.replace(**{c: t[c] + shift for c in t.columns.keys() & {"time", "start"}}) for t in day]
            )
    await rebuild(broker, horizon_hours=2)
    await resettle(broker, "index", fleet.START, fleet.START + HOUR, dry_run=True)
    with Ledger(ledger) as opened:
        await LedgerSink(opened, broker).run(PARTITIONS, to_end=True)


async def start_console(broker: Broker, ledger: Path, end: int, resources: int) -> None:
    """Until it shows today's lines, the newest price, and the newest telemetry of a resource."""
    with Ledger(ledger) as opened:
        state = ConsoleState(opened)
        feed = asyncio.create_task(KafkaFeed(state, broker, PARTITIONS).run())
        names = fleet.NAMES[:: fleet.RESOURCES // resources][:resources]
        while not feed.done() and not (
            state.ready
            and state.signals.clock.now >= end
            and all((state.signals.telemetry.known_until(name, end) or 0) > end - INTERVAL for name in names)
        ):
            await asyncio.sleep(0.01)
        feed.cancel()
        with suppress(asyncio.CancelledError):
            await feed


def seconds_of(work: Callable[[], Awaitable[object]]) -> tuple[float, float]:
    async def awaited() -> None:
        await work()

    wall, processor = time.perf_counter(), time.process_time()
    asyncio.run(awaited())
    return time.perf_counter() - wall, time.process_time() - processor


def seconds_of_command(*arguments: str) -> tuple[float, float]:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    return timed(*BASEPOINT, *arguments).seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def topic_age(address: str, resources: int = 20, days: int = 30) -> None:
    brokers = {age: fresh(address) for age in (days, 1)}
    times: dict[tuple[str, int], list[tuple[float, float]]] = {}
    with tempfile.TemporaryDirectory() as folder:
        try:
            for age, broker in brokers.items():
                asyncio.run(fill(broker, Path(folder, f"{age}.db"), resources, age))
            for age, broker in [*brokers.items()] * ROUNDS:
                end = fleet.START + age * DAY
                span = f"--start={iso(end - 4 * HOUR)}", f"--end={iso(end - 3 * HOUR)}"
                kafka = f"--broker={address}", f"--prefix={broker.prefix}"
                console = partial(start_console, broker, Path(folder, f"{age}.db"), end, resources)
                times.setdefault(("Resettle one hour", age), []).append(
                    seconds_of_command("resettle", "x", *span, *kafka)
                )
                times.setdefault(("Start the console", age), []).append(seconds_of(console))
        finally:
            for broker in brokers.values():
                asyncio.run(delete_topics(broker))
    for measure in ("Resettle one hour", "Start the console"):
        for column, clock in enumerate(("wall clock", "processor")):
            old, young = ([each[column] for each in times[measure, age]] for age in brokers)
            ratio_row(f"{measure}, {days} days against one, {clock}", old, young, ".2f", " s", high=2)
