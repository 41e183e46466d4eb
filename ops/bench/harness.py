"""What the benchmarks share: a broker, the peers' environments, timed processes and a table of results."""

import asyncio
import os
import statistics
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from processors.settlement.engine.span import Hours
from streams.kafka.broker import DEFAULT_PARTITIONS, Broker
from streams.kafka.writer import publisher
from streams.replay.live_order import moments
from streams.settlement.progress import wait_for_workers

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
DATA = Path(os.environ.get("BASEPOINT_TEST_DATA", ROOT.parent / "shared")) / "data"
"""The public data that the tests use too."""
BASEPOINT = (sys.executable, "-m", "basepoint")
PARTITIONS = DEFAULT_PARTITIONS


@contextmanager
def kafka(folder: Path, port: int) -> Iterator[str]:
    command = [sys.executable, str(ROOT / "ops/kafka/broker.py"), f"--port={port}", f"--data={folder}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as launcher:
        try:
            if not launcher.stdout or not launcher.stdout.readline():
                sys.exit("Kafka did not start")
            yield f"127.0.0.1:{port}"
        finally:
            launcher.terminate()


def peer_python(name: str, pins_file: str) -> Path:
    """Returns the Python of a peer's own environment, which is made on first use."""
    pins, environment = HERE / pins_file, ROOT / f".venv-{name}"
    installed = environment / pins_file
    if not installed.exists() or installed.read_bytes() != pins.read_bytes():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([environment / "bin/pip", "install", "--quiet", "--requirement", pins], check=True)
        installed.write_bytes(pins.read_bytes())
    return environment / "bin/python"


def fresh(address: str) -> Broker:
    return Broker(address, f"bench-{uuid.uuid4().hex[:6]}.")


async def publish(broker: Broker, hours: Hours, *, frames: bool) -> int:
    async with publisher(broker) as out:
        return sum([await out.send_tables(batch, frames=frames) for _, batch in moments(hours)])


async def catch_up(broker: Broker) -> None:
    if not (await wait_for_workers(broker, PARTITIONS, 60)).caught_up:
        sys.exit("the worker stood still")


async def delete_topics(broker: Broker, *names: str) -> None:
    """Deletes the named topics, or else all those with the broker's prefix."""
    async with broker.admin() as admin:
        ours = [topic for topic in await admin.list_topics() if topic.startswith(broker.prefix)]
        await admin.delete_topics([broker.topic(name) for name in names] or ours)
    await asyncio.sleep(1)


class Usage(NamedTuple):
    """The wall-clock time, peak memory and CPU time of a process."""

    seconds: float
    peak_bytes: int
    cpu_seconds: float


def timed(*command: Any) -> Usage:
    """A whole process, from its start to its exit."""
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        said = process.stderr.read().decode() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed:\n{said}")
    return Usage(time.perf_counter() - began, usage.ru_maxrss * 1024, usage.ru_utime + usage.ru_stime)


def spread(values: Sequence[float], form: str) -> str:
    """The median, and the range."""
    middle = f"{statistics.median(values):{form}}"
    return middle if len(values) == 1 else f"{middle} ({min(values):{form}} to {max(values):{form}})"


def row(measure: str, ours: str, baseline: str, result: str, target: str, met: bool) -> None:
    print(f"| {measure} | {ours} | {baseline} | {result} | {target} | {'met' if met else '**missed**'} |", flush=True)


def figure(measure: str, ours: str, result: str = "", baseline: str = "") -> None:
    """A row that has no target."""
    print(f"| {measure} | {ours} | {baseline} | {result} | | |", flush=True)


def ratio_row(
    measure: str, ours: Sequence[float], theirs: Sequence[float], form: str, unit: str, low: float = 0, high: float = 0
) -> None:
    """Ratios are taken round by round."""
    ratios = [mine / other for mine, other in zip(ours, theirs, strict=True)]
    if not low and not high:
        figure(measure, spread(ours, form) + unit, spread(ratios, ".2f"), spread(theirs, form) + unit)
        return
    middle = statistics.median(ratios)
    target, met = (f"at least {low:g}", middle >= low) if low else (f"at most {high:g}", middle <= high)
    row(measure, spread(ours, form) + unit, spread(theirs, form) + unit, spread(ratios, ".2f"), target, met)
