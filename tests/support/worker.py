"""Workers as real processes, and what a test sends to them and reads back."""

import asyncio
import subprocess
import sys
import urllib.request
from contextlib import nullcontext

from schemas.lines import Line, Reject
from streams.kafka.broker import REJECTS, SETTLEMENTS
from streams.kafka.reader import read_topic
from streams.kafka.writer import publisher
from streams.settlement.progress import wait_for_workers
from tests.support.market import Market, at
from tests.support.system import BASEPOINT, free_port

PARTITIONS = 2
RELEASE = [sys.executable, "-P", "-m", "basepoint"]
"""With `release_environment()`, this command runs the first release."""


def command_with(**constants):
    """Basepoint's command with other constants, each given as module__NAME with `__` for the dots."""
    names = {name: name.replace("__", ".") for name in constants}
    steps = [f"import {path.rpartition('.')[0]}; {path} = {constants[name]!r}" for name, path in names.items()]
    return [sys.executable, "-c", "; ".join([*steps, "from basepoint.cli.app import main; main()"])]


def flags(broker):
    return [f"--broker={broker.address}", f"--prefix={broker.prefix}"]


class WorkerProcess:
    SUBCOMMAND = "worker"

    def __init__(self, broker, *options, command=BASEPOINT, env=None, log=None):
        self.port = free_port()
        arguments = [
            self.SUBCOMMAND,
            *flags(broker),
            f"--partitions={PARTITIONS}",
            f"--metrics-port={self.port}",
            *options,
        ]
        with log.open("a") if log else nullcontext() as stderr:
            self.process = subprocess.Popen([*command, *arguments], env=env, stderr=stderr)

    def get(self, path):
        """The page, or None if it is not served with success."""
        try:
            with urllib.request.urlopen(f"http://127.0.0.1:{self.port}{path}", timeout=10) as response:
                return response.read().decode()
        except OSError:
            return None

    def series(self):
        """The name and labels of each of Basepoint's own metrics, except the one that holds its version."""
        rows = (row for row in self.get("/metrics").splitlines() if row.startswith("basepoint_"))
        return {row.rpartition(" ")[0] for row in rows if not row.startswith("basepoint_build_info")}

    def metric(self, series):
        """The value of one series, or None if it is not there."""
        rows = (row.rpartition(" ") for row in (self.get("/metrics") or "").splitlines())
        return next((float(value) for name, _, value in rows if name == f"basepoint_{series}"), None)

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(20)
        finally:
            self.process.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


class DispatcherProcess(WorkerProcess):
    SUBCOMMAND = "dispatcher"


class ScreenProcess(WorkerProcess):
    SUBCOMMAND = "screen"


def send(broker, messages, ahead=False):
    async def work():
        async with publisher(broker, PARTITIONS) as out:
            await out.send(messages, ahead=ahead)

    asyncio.run(work())


def settled(broker):
    """Waits until the workers have settled all input."""
    progress = asyncio.run(wait_for_workers(broker, PARTITIONS, patience_seconds=60))
    assert progress.caught_up, f"{progress.unread} messages are unread"
    return progress


def records(broker, topic, partitions=PARTITIONS):
    """One partition after another. They would otherwise come in the order in which their fetches end."""

    async def work():
        return [record async for batch in read_topic(broker, topic, range(partitions)) for record in batch]

    return sorted(asyncio.run(work()), key=lambda record: record.partition)


def revisions(broker):
    return [Line.model_validate_json(record.value) for record in records(broker, SETTLEMENTS)]


def rejects(broker):
    return [Reject.model_validate_json(record.value) for record in records(broker, REJECTS, 1)]


class Feed:
    """Sends markets to Kafka, and compares what the workers issue with the batch settlement of all that was sent."""

    def __init__(self, broker):
        self.broker, self._sent = broker, Market()

    def messages(self, market):
        self._sent.sent += market.sent
        return market.messages()

    def send(self, market):
        send(self.broker, self.messages(market))

    def assert_equal_to_settle(self):
        settled(self.broker)
        issued, seen = revisions(self.broker), {}
        for line in issued:
            assert line.revision == (seen[line.id].revision if line.id in seen else 0) + 1
            seen[line.id] = line
        whole = Market()
        whole.sent = list(self._sent.sent)
        expected = {line.id: (line.amount_cents, line.status) for line in whole.settle().values() if line.amount_cents}
        assert expected
        assert {name: (line.amount_cents, line.status) for name, line in seen.items() if line.amount_cents} == expected


def plant_hours(hours, names=("G",), start=0, mw=108):
    """Whole hours of generators that follow their base points, beginning `start` seconds after the usual start."""
    market = Market()
    for name in names:
        market.resource(name)
    for hour in range(start, start + hours * 3600, 3600):
        market.hour_of_prices(hour)
        for interval in range(hour, hour + 3600, 300):
            for number, name in enumerate(names):
                output = mw + (number * 37 + interval // 300 * 11) % 101 / 100
                market.base_point(110, name, end=interval + 300).telemetry(output, name=name, start=interval)
    return market.send("clock", through=at(start + hours * 3600))
