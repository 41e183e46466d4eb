"""Two workers and a ledger writer, started again when they stop, as a container runtime would."""

import asyncio
import os
import signal
import subprocess
import time
from collections import Counter

from streams.settlement.progress import wait_for_workers
from tests.chaos.stack import CRASHING
from tests.support.system import ROOT, free_port
from tests.support.worker import PARTITIONS, WorkerProcess, flags

HORIZON = "--horizon-hours=6"
REFUSED = 2


class Service(WorkerProcess):
    def __init__(self, command, folder, name):
        self._command, self._folder, self.log = command, folder, folder / f"{name}.log"
        self.start()

    def start(self):
        self.port = free_port()
        environment = os.environ | {"PYTHONPATH": str(ROOT), "CRASH_FOLDER": str(self._folder)}
        with self.log.open("a") as log:
            command = [*CRASHING, *self._command, f"--metrics-port={self.port}"]
            self.process = subprocess.Popen(command, env=environment, stderr=log)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def crash_at(self, step):
        (self._folder / f"{self.process.pid}.{step}").touch()

    def last_words(self):
        return self.log.read_text().rpartition("}\n")[2] or self.log.read_text()[-3000:]


class Services:
    def __init__(self, broker, database, folder):
        """`broker` and `database` are the addresses that the services use."""
        self.workers = [Service(["worker", *flags(broker), HORIZON], folder, f"worker-{n}") for n in range(PARTITIONS)]
        self.writer = Service(["ledger", *flags(broker), f"--ledger={database}"], folder, "writer")
        self.all = [*self.workers, self.writer]
        self.refusals = Counter()
        """What services said as they stopped with status 2. They may, if Kafka or the ledger is away as they start."""

    def restart_stopped(self, but=None):
        for service in self.all:
            if service is but or (status := service.process.poll()) is None:
                continue
            assert status in (0, REFUSED, -signal.SIGKILL), f"status {status} in {service.log}: {service.last_words()}"
            if status == REFUSED:
                self.refusals[service.last_words().partition("\n")[0][:200]] += 1
            service.start()

    def until(self, check, seconds=180):
        """The first true result of `check`."""
        deadline = time.monotonic() + seconds
        while not (result := check()):
            assert time.monotonic() < deadline, f"{check} did not hold. See {self.writer.log.parent}; {self.refusals}"
            self.restart_stopped()
            time.sleep(0.2)
        return result

    def await_settled(self, broker):
        self.until(lambda: asyncio.run(wait_for_workers(broker, PARTITIONS, patience_seconds=3)).caught_up)

    def kill(self):
        for service in self.all:
            service.kill()
