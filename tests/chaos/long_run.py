"""`make chaos`: one simulated day through a seeded series of faults. CHAOS_SEED and CHAOS_FAULTS change it."""

import os
import random
import signal
import time
from collections import Counter

import pytest

from tests.chaos.crashing import LEDGER_STEPS, SESSION_SECONDS, WORKER_STEPS
from tests.chaos.fault_injection import mistaken, unusable
from tests.support.system import eventually
from tests.support.worker import send

SEED, FAULTS = int(os.environ.get("CHAOS_SEED", "1")), int(os.environ.get("CHAOS_FAULTS", "100"))
HORIZON = "--horizon-hours=6"


class Faults:
    """Each public method is one fault. `recent` is the input that was sent just before it."""

    def __init__(self, stack, node, server, chance):
        self._stack, self._node, self._server, self._chance = stack, node, server, chance
        self._workers, self._writer = [stack.worker(HORIZON)], stack.ledger_writer()
        self.recent = []

    def _stir(self):
        """Makes lines change, without using up the day."""
        wrong = [mistaken(message, self._chance) for message in self.recent]
        send(self._stack.broker, filter(None, wrong))
        time.sleep(0.3)
        send(self._stack.broker, self.recent)

    def _until_dead(self, process):
        eventually(lambda: self._stir() or process.poll() is not None)
        assert process.returncode == -signal.SIGKILL

    def _busy_worker(self):
        return eventually(
            lambda: next(
                filter(self._stack.partitions_of, self._chance.sample(self._workers, len(self._workers))), None
            )
        )

    def worker_killed(self):
        victim = self._busy_worker()
        self._stir()
        victim.process.kill()
        self._workers[self._workers.index(victim)] = self._stack.worker(HORIZON)

    def worker_killed_at_a_step(self):
        while self._workers:
            self._workers.pop().stop()
        self._until_dead(self._stack.worker(HORIZON, crash_at=self._chance.choice(list(WORKER_STEPS))).process)
        self._workers.append(self._stack.worker(HORIZON))

    def worker_paused(self):
        victim = self._busy_worker()
        self._stir()
        victim.process.send_signal(signal.SIGSTOP)
        time.sleep(SESSION_SECONDS + 1.5)
        victim.process.send_signal(signal.SIGCONT)

    def worker_joined_or_left(self):
        if len(self._workers) > 1:
            self._workers.pop(0).stop()
        else:
            self._workers.append(self._stack.worker(HORIZON))

    def ledger_writer_killed_at_a_step(self):
        self._writer.kill()
        self._until_dead(self._stack.ledger_writer(crash_at=self._chance.choice(list(LEDGER_STEPS))))
        self._writer = self._stack.ledger_writer()

    def broker_killed(self):
        self._busy_worker()
        self._stir()
        self._node.kill()
        self._node.start()
        # A worker or writer that was starting just then has reported the broker as unreachable, and left.
        self._workers = [w if w.process.poll() is None else self._stack.worker(HORIZON) for w in self._workers]

    def database_killed(self):
        self._stir()
        self._server.restart()

    def input_repeated_and_shuffled(self):
        send(self._stack.broker, self._chance.sample(self.recent, len(self.recent)))

    def input_unusable(self):
        send(self._stack.broker, unusable(next(message for message in self.recent if message.topic == "telemetry")))


@pytest.mark.timeout(FAULTS * 40)
def test_the_ledger_equals_settle_after_many_faults(stack, node, server):
    chance, began = random.Random(SEED), time.monotonic()
    faults = Faults(stack, node, server, chance)
    names = [name for name in vars(Faults) if not name.startswith("_")]
    plan = chance.sample(names, FAULTS, counts=[-(-FAULTS // len(names))] * len(names))
    stack.feed(24)
    for done, name in enumerate(plan):
        faults.recent = stack.feed((len(stack.unsent) - 2) // (FAULTS - done)) or faults.recent
        getattr(faults, name)()
    stack.feed_rest()
    revisions = stack.assert_ledger_equals_settle()
    print(f"\nSeed {SEED}, {time.monotonic() - began:.0f} s, {FAULTS} faults: {dict(sorted(Counter(plan).items()))}")
    print(f"{revisions:,} revisions of {len(stack.day.expected):,} lines; the ledger equals settle to the cent.")
