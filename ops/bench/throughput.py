"""One worker on a backlog, against the peers."""

import asyncio
import subprocess
import sys
from pathlib import Path

import fleet
import harness
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic

from basepoint.loadtest.workers import running_workers
from streams.kafka.broker import SETTLEMENTS, STATE, Broker
from streams.kafka.reader import end_offsets, read_topic


def _peer(name: str, broker: Broker, *numbers: int, python: Path | str = sys.executable) -> float:
    command = [python, harness.HERE / "peers.py", name, broker.address, broker.prefix, *map(str, numbers)]
    return float(subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=600).stdout.splitlines()[-1])


async def _ours(broker: Broker) -> tuple[float, int]:
    """Returns the seconds from just before the worker opens a partition until its last line, and the count of lines."""
    await harness.delete_topics(broker, STATE, SETTLEMENTS)
    await broker.create_topics()
    async with running_workers(broker, 1, harness.PARTITIONS) as workers:
        while (await workers.read()).lag_messages:
            await asyncio.sleep(2)
        await harness.catch_up(broker)
    lines, last = 0, 0
    async for records in read_topic(broker, SETTLEMENTS, range(harness.PARTITIONS)):
        lines, last = lines + len(records), max(last, records[-1].timestamp)
    return last / 1000 - workers.serving_since, lines


async def prepare(address: str, hours: int, *, frames: bool) -> tuple[Broker, int]:
    broker = harness.fresh(address)
    count = await harness.publish(broker, fleet.hours(hours), frames=frames)
    async with broker.admin() as admin:
        await admin.create_topics([NewTopic(broker.topic("peer-lines"), harness.PARTITIONS, 1)])
    return broker, count


async def _against_bare_loop(address: str, rounds: int, hours: int, *, frames: bool) -> tuple[list[float], list[float]]:
    broker, count = await prepare(address, hours, frames=frames)
    ours, bare = [], []
    for _ in range(rounds):
        seconds, lines = await _ours(broker)
        ours.append(count / seconds)
        bare.append(_peer("bare", broker, count, lines if frames else 0))
    await harness.delete_topics(broker)
    return ours, bare


async def single_samples(address: str, rounds: int, hours: int) -> None:
    rates = await _against_bare_loop(address, rounds, hours, frames=False)
    harness.ratio_row("One sample a message, against a bare loop that only reads", *rates, ",.0f", " /s", low=0.8)


async def frames(address: str, rounds: int, hours: int) -> None:
    measure = "Frames, against a bare loop that reads them and writes as many lines"
    harness.ratio_row(measure, *await _against_bare_loop(address, rounds, hours, frames=True), ",.0f", " /s", low=0.7)


async def frameworks(address: str, rounds: int, hours: int) -> None:
    quix = harness.peer_python("quix", "stream-peers.txt")
    broker, count = await prepare(address, hours, frames=False)
    ends = await end_offsets(broker, [TopicPartition(broker.topic("telemetry"), n) for n in range(harness.PARTITIONS)])
    ours, faust, quixes = [], [], []
    for _ in range(rounds):
        ours.append(count / (await _ours(broker))[0])
        faust.append(_peer("faust", broker, sum(ends.values())))
        quixes.append(_peer("quix", broker, sum(ends.values()), python=quix))
    harness.ratio_row("One sample a message, against a Faust agent with a Table", ours, faust, ",.0f", " /s", low=20)
    harness.ratio_row("One sample a message, against Quix Streams with state", ours, quixes, ",.0f", " /s", low=2)
    await harness.delete_topics(broker)
