"""Worker processes for a load test, watched through their metrics."""

import asyncio
import os
import socket
import sys
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import IO, NamedTuple

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from schemas.errors import BasepointError
from streams.kafka.broker import Broker

_START_SECONDS = 60
_WATCHED = (
    "basepoint_lag_messages",
    "process_resident_memory_bytes",
    "basepoint_restore_duration_seconds",
    "process_cpu_seconds_total",
)


class WorkerCounters(NamedTuple):
    """One reading of the metrics of all the workers."""

    at: float
    lag_messages: float
    memory_bytes: float
    """The largest worker's memory, or 0 where the system does not report it."""
    open_partitions: int
    cpu_seconds: float


class Workers:
    """The running worker processes, by their metrics port."""

    def __init__(
        self, session: aiohttp.ClientSession, processes: dict[int, asyncio.subprocess.Process], log: IO[bytes]
    ) -> None:
        self._session, self._processes, self._log = session, processes, log
        self.serving_since = 0.0
        """When a worker first answered, which it does before it joins the group."""

    async def read(self) -> WorkerCounters:
        watched: dict[str, list[float]] = {name: [] for name in _WATCHED}
        for port, process in self._processes.items():
            if process.returncode is not None:
                self._log.seek(0)
                ending = self._log.read().decode(errors="replace").splitlines()[-15:]
                raise BasepointError("\n".join([f"a worker exited with status {process.returncode}:", *ending]))
            with suppress(aiohttp.ClientError, TimeoutError):
                async with self._session.get(f"http://127.0.0.1:{port}/metrics") as response:
                    lines = [line for line in (await response.text()).splitlines() if line.startswith(_WATCHED)]
                self.serving_since = self.serving_since or time.time()
                for family in text_string_to_metric_families("\n".join(lines)):
                    for sample in family.samples:
                        watched[sample.name].append(sample.value)
        lag, memory, open_partitions, cpu = watched.values()
        return WorkerCounters(time.time(), sum(lag), max(memory, default=0), len(open_partitions), sum(cpu))


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


async def _stop(process: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        process.terminate()
    await process.wait()


@asynccontextmanager
async def running_workers(broker: Broker, count: int, partitions: int) -> AsyncIterator[Workers]:
    async with AsyncExitStack() as exits:
        log = exits.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        session = await exits.enter_async_context(aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(10)))
        processes = {}
        # These workers are private to the test: of the user's settings they take only how to reach Kafka.
        environment = {
            name: value
            for name, value in os.environ.items()
            if name.startswith("BASEPOINT_KAFKA_") or not name.startswith("BASEPOINT_")
        }
        for _ in range(count):
            port = _free_port()
            flags = (f"--broker={broker.address}", f"--prefix={broker.prefix}", f"--metrics-port={port}")
            processes[port] = await asyncio.create_subprocess_exec(
                sys.executable, "-m", "basepoint", "worker", *flags, stdout=log, stderr=log, env=environment
            )
            exits.push_async_callback(_stop, processes[port])
        workers, deadline = Workers(session, processes, log), time.monotonic() + _START_SECONDS
        while (await workers.read()).open_partitions != partitions:
            if time.monotonic() > deadline:
                raise BasepointError(f"the workers were not ready within {_START_SECONDS} s")
            await asyncio.sleep(0.05)
        # Members that join later set off a rebalance.
        await asyncio.sleep(3 if count > 1 else 0)
        yield workers
