"""A seeded series of faults on three Kafka nodes, in rounds of several at once, while a simulated day is fed."""

import asyncio
import signal
import time
from contextlib import AbstractContextManager, ExitStack, suppress

from aiokafka.errors import KafkaError

from streams.kafka.broker import Broker, BrokerError
from streams.kafka.writer import publisher
from tests.chaos.cluster import Cluster
from tests.chaos.fault_injection import mistaken
from tests.chaos.faults import KINDS, TARGETS
from tests.chaos.proxy import Proxy
from tests.chaos.services import Services
from tests.chaos.stack import Stack
from tests.support.ledger import command
from tests.support.worker import PARTITIONS, flags

FIRST_MOMENTS = 24
_STIRRED_MOMENTS = 2


def plan(chance, count):
    """Rounds with `count` faults in all: each kind once if there is room, and the rest by weight."""
    names = chance.sample(list(KINDS), min(count, len(KINDS)))
    names += chance.choices(list(KINDS), [kind.weight for kind in KINDS.values()], k=count - len(names))
    most_of_a_target = max(sum(KINDS[name].target == target for name in names) for target in TARGETS)
    rounds = [[] for _ in range(most_of_a_target)]
    for target in TARGETS:
        its = [name for name in names if KINDS[name].target == target]
        for name, faults in zip(its, chance.sample(rounds, len(its)), strict=True):
            faults.append(name)
    return rounds


class Series(AbstractContextManager):
    """The services reach Kafka and PostgreSQL through the proxy. The test itself reaches them directly."""

    def __init__(self, folder, server, day, chance):
        self.server, self.chance = server, chance
        self.sent, self.recent = [], []
        with ExitStack() as exits:
            self.proxy = exits.enter_context(Proxy())
            self.cluster = exits.enter_context(Cluster(folder, self.proxy))
            self.broker = Broker(self.cluster.address)
            self._await_all_nodes()
            self.stack = exits.enter_context(Stack(self.broker, server.new_database(), day))
            database = self.stack.database.replace(f":{server.port}/", f":{self.proxy.forward(server.port)}/")
            self.services = Services(Broker(self.cluster.proxied_address), database, folder)
            exits.callback(self.services.kill)
            self._exits = exits.pop_all()

    def __exit__(self, *_):
        self._exits.close()

    def run(self, rounds):
        """Returns the number of revisions, once the ledger equals `settle` and the audit is clean."""
        self.feed(FIRST_MOMENTS)
        for done, names in enumerate(rounds):
            self._await_all_nodes()
            self.services.await_settled(self.broker)
            began = time.monotonic()
            with ExitStack() as faults:
                for name in names:
                    faults.enter_context(KINDS[name].inject(self))
                self.feed((len(self.stack.unsent) - 2) // (len(rounds) - done))
                self.stir()
            self.services.restart_stopped()
            print(f"Round {done + 1} of {len(rounds)}, {time.monotonic() - began:.0f} s:", *names, flush=True)
        self.feed(len(self.stack.unsent))
        self.services.await_settled(self.broker)
        revisions = self.stack.assert_ledger_equals_settle()
        self.stack.assert_audit_is_clean()
        self.services.restart_stopped()
        return revisions

    def _await_all_nodes(self):
        async def count():
            async with self.broker.admin() as admin:
                return len((await admin.describe_cluster())["brokers"])

        while self.patiently(count) < len(self.cluster.nodes):
            time.sleep(0.2)

    def patiently(self, work):
        """The test's own clients meet the faults too."""
        for _ in range(30):
            with suppress(KafkaError, BrokerError, TimeoutError):
                return asyncio.run(work())
            time.sleep(0.5)
        return asyncio.run(work())

    def send(self, *groups, pause=0.0):
        async def work():
            async with publisher(self.broker, PARTITIONS) as out:
                for number, messages in enumerate(groups):
                    await asyncio.sleep(pause if number else 0)
                    await out.send(messages)

        self.patiently(work)

    def feed(self, count):
        """Sends the day's next five-minute periods."""
        if moments := [self.stack.unsent.popleft() for _ in range(count)]:
            self.send(messages := [message for moment in moments for message in moment])
            self.sent += messages
            self.recent = [message for moment in moments[-_STIRRED_MOMENTS:] for message in moment]

    def recent_of(self, topic):
        return self.chance.choice([message for message in self.recent if message.topic == topic])

    def stir(self, pause=0.3):
        """Makes lines change without using up the day: wrong values, and then the right ones."""
        wrong = [mistaken(message, self.chance) for message in self.recent]
        self.send(list(filter(None, wrong)), self.recent, pause=pause)

    def busy_worker(self):
        workers = self.chance.sample(self.services.workers, len(self.services.workers))
        return self.services.until(lambda: next(filter(self.stack.partitions_of, workers), None))

    def crash(self, service, step):
        """Keeps lines changing until the service has killed itself at this step."""
        deadline = time.monotonic() + 180
        while service.process.poll() != -signal.SIGKILL:
            assert time.monotonic() < deadline, f"it never reached {step!r}; see {service.log}"
            self.services.restart_stopped(but=service if service.process.poll() in (None, -signal.SIGKILL) else None)
            service.crash_at(step)
            self.stir(pause=0.5)
            time.sleep(0.5)
        for order in service.log.parent.glob(f"*.{step}"):
            order.unlink()

    def post(self):
        self.services.await_settled(self.broker)
        result = command("ledger", *flags(self.broker), f"--ledger={self.stack.database}", "--to-end")
        assert result.status == 0, result.err
