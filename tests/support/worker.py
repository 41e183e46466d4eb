"""Workers as real processes, and what a test sends to them and reads back."""

import asyncio
import subprocess
import sys
import urllib.request

from schemas.lines import Line, Reject
from streams.kafka.broker import REJECTS, SETTLEMENTS
from streams.kafka.reader import read_topic
from streams.kafka.writer import publisher
from streams.settlement.progress import wait_for_workers
from tests.support.system import BASEPOINT, free_port

PARTITIONS = 2
RELEASE = [sys.executable, "-P", "-m", "basepoint"]
"""With `release_environment()`, this command runs the first release."""


def flags(broker):
    return [f"--broker={broker.address}", f"--prefix={broker.prefix}"]


class WorkerProcess:
    SUBCOMMAND = "worker"

    def __init__(self, broker, *options, command=BASEPOINT, env=None):
        self.port = free_port()
        arguments = [
            self.SUBCOMMAND,
            *flags(broker),
            f"--partitions={PARTITIONS}",
            f"--metrics-port={self.port}",
            *options,
        ]
        self.process = subprocess.Popen([*command, *arguments], env=env)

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


def send(broker, messages):
    async def work():
        async with publisher(broker, PARTITIONS) as out:
            await out.send(messages)

    asyncio.run(work())


def settled(broker):
    """Waits until the workers have settled all input."""
    progress = asyncio.run(wait_for_workers(broker, PARTITIONS, patience_seconds=60))
    assert progress.caught_up, f"{progress.unread} messages are unread"
    return progress


def records(broker, topic, partitions=PARTITIONS):
    async def work():
        return [record async for batch in read_topic(broker, topic, range(partitions)) for record in batch]

    return asyncio.run(work())


def revisions(broker):
    return [Line.model_validate_json(record.value) for record in records(broker, SETTLEMENTS)]


def rejects(broker):
    return [Reject.model_validate_json(record.value) for record in records(broker, REJECTS, 1)]
