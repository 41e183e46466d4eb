"""Workers and a ledger writer on real Kafka and PostgreSQL, a simulated day to feed them, and the final check."""

import os
import signal
import subprocess
import sys
from collections import defaultdict, deque
from contextlib import AbstractContextManager
from itertools import chain

import basepoint
from basepoint.billing.ledger.store import Ledger
from basepoint.io.case.folder import read_case
from basepoint.io.case.write import write_case
from basepoint.simulator.demo import demo_day
from schemas.lines import Line
from streams.kafka.writer import encode_stages
from streams.replay.live_order import moments
from tests.support.system import ROOT, eventually, run
from tests.support.worker import PARTITIONS, WorkerProcess, flags, records, send, settled

CRASHING = [sys.executable, "-m", "tests.chaos.crashing"]


class Day:
    def __init__(self, folder):
        write_case(folder, demo_day(1))
        lines = list(basepoint.settle(folder).lines())
        self.expected = standing(lines)
        self.span = min(line.start for line in lines), max(line.end for line in lines)
        with read_case(folder) as case:
            self.moments = [list(chain(*encode_stages(batch))) for _, batch in moments(case.hours())]
        self.messages = [message for moment in self.moments for message in moment]


def standing(lines):
    kept = (line for line in lines if line.amount_cents or line.quantity)
    return {line.id: (line.participant, line.amount_cents, line.quantity, line.status) for line in kept}


def _environment(crash_at):
    return os.environ | {"PYTHONPATH": str(ROOT), "CRASH_AT": crash_at}


class Stack(AbstractContextManager):
    def __init__(self, broker, database, day):
        self.broker, self.database, self.day = broker, database, day
        self.unsent = deque(day.moments)
        self._processes = []
        self.deleted_through = {}
        """For each line, the newest revision that the test itself has deleted from the topic."""
        send(broker, [])

    def worker(self, *options, crash_at=""):
        worker = WorkerProcess(self.broker, *options, command=CRASHING, env=_environment(crash_at))
        self._processes.append(worker.process)
        return worker

    def ledger_writer(self, crash_at=""):
        command = [*CRASHING, "ledger", *flags(self.broker), f"--ledger={self.database}"]
        self._processes.append(subprocess.Popen(command, env=_environment(crash_at)))
        return self._processes[-1]

    def feed(self, moments=1):
        """Sends the day's next five-minute periods, and returns their messages."""
        messages = [message for _ in range(min(moments, len(self.unsent))) for message in self.unsent.popleft()]
        send(self.broker, messages)
        return messages

    def feed_rest(self):
        self.feed(len(self.unsent))

    def feed_until_dead(self, process, most=24):
        """More input comes whenever the process has taken the last without dying."""
        for _ in range(most):
            self.feed(2)
            try:
                assert process.wait(2) == -signal.SIGKILL
                return
            except subprocess.TimeoutExpired:
                continue
        raise AssertionError("it never reached the step at which it was to die")

    def partitions_of(self, worker):
        return (worker.get("/metrics") or "").count("basepoint_restore_duration_seconds{")

    def await_partitions(self, worker, count=PARTITIONS):
        eventually(lambda: self.partitions_of(worker) == count)

    def revisions(self):
        """The numbers that the topic has for each line, in its order."""
        values = [record.value for record in records(self.broker, "settlements") if record.value is not None]
        numbers = defaultdict(list)
        for line in map(Line.model_validate_json, values):
            numbers[line.id].append(line.revision)
        return numbers

    def assert_ledger_equals_settle(self):
        """Returns the number of revisions. The ledger must have all, and the topic all that the test has left it."""
        settled(self.broker)
        numbers = self.revisions()
        for name, seen in numbers.items():
            assert seen[0] in (1, self.deleted_through.get(name, 0) + 1), name
            assert seen == list(range(seen[0], seen[-1] + 1)), name
        issued = sum(seen[-1] for seen in numbers.values())

        result = run("ledger", *flags(self.broker), f"--ledger={self.database}", "--to-end")
        assert result.returncode == 0, result.stderr
        with Ledger(self.database) as ledger:
            assert standing(ledger.latest()) == self.day.expected
            postings = ledger.postings(limit=issued + 1)
        assert len(postings) == issued
        assert sum(posting.change_cents for posting in postings) == sum(
            cents for _, cents, *_ in self.day.expected.values()
        )
        return issued

    def assert_audit_is_clean(self):
        start, end = (time.isoformat() for time in self.day.span)
        result = run("audit", *flags(self.broker), f"--ledger={self.database}", f"--start={start}", f"--end={end}")
        assert (result.returncode, result.stdout) == (0, ""), result.stderr
        total = sum(cents for _, cents, *_ in self.day.expected.values())
        assert f"of {total / 100:,.2f} dollars in all" in result.stderr

    def __exit__(self, *_):
        for process in self._processes:
            process.kill()
            process.wait()
