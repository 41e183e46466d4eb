"""The kinds of fault in a series. Each is a generator: it begins the fault, yields, and then ends it."""

import asyncio
import re
import signal
import time
from collections.abc import Callable
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from aiokafka.admin import RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import DeleteAclsRequest

from streams.kafka.ranges import partitions_of
from streams.kafka.reader import describe, end_offsets
from streams.kafka.writer import OutgoingMessage, owner
from tests.chaos.crashing import LEDGER_STEPS, SESSION_SECONDS, WORKER_STEPS
from tests.chaos.fault_injection import changed, unusable
from tests.chaos.services import HORIZON, REFUSED
from tests.support.kafka import deny, send_with_header_name, set_producer_quota
from tests.support.ledger import command
from tests.support.worker import PARTITIONS, flags

TARGETS = ("topics", "input", "other input", "writer", "worker", "limits", "database", "network", "node")
"""A round has at most one fault for each target. They begin in this order, and end in the opposite one."""


class FaultKind(NamedTuple):
    target: str
    weight: int
    """How often it comes in a long series. A fault that makes processes start again costs more, and weighs less."""
    inject: Callable


KINDS = {}


def fault(target, weight):
    def register(function):
        KINDS[function.__name__] = FaultKind(target, weight, contextmanager(function))

    return register


@fault("worker", 4)
def worker_killed(series):
    victim = series.busy_worker()
    yield
    victim.kill()


@fault("worker", 6)
def worker_killed_at_a_step(series):
    victim, step = series.busy_worker(), series.chance.choice(list(WORKER_STEPS))
    yield
    if step in ("fenced", "restored"):
        victim.kill()
        victim.start()
    series.crash(victim, step)


@fault("worker", 8)
def worker_frozen(series):
    victim = series.busy_worker()
    series.stir(pause=0)
    time.sleep(series.chance.random() / 3)
    victim.process.send_signal(signal.SIGSTOP)
    wakes_at = time.monotonic() + series.chance.uniform(0.5, 2.5) * SESSION_SECONDS
    yield
    time.sleep(max(0, wakes_at - time.monotonic()))
    victim.process.send_signal(signal.SIGCONT)


@fault("worker", 2)
def worker_leaves_and_joins(series):
    assert series.busy_worker().stop() == 0
    yield


@fault("writer", 5)
def ledger_writer_killed_at_a_step(series):
    yield
    series.crash(series.services.writer, series.chance.choice(list(LEDGER_STEPS)))


@fault("writer", 8)
def ledger_writer_frozen(series):
    process = series.services.writer.process
    process.send_signal(signal.SIGSTOP)
    yield
    process.send_signal(signal.SIGCONT)


@fault("node", 5)
def node_killed(series):
    node = series.chance.choice(series.cluster.nodes)
    series.stir(pause=0)
    node.kill()
    yield
    node.start()


@fault("database", 6)
def database_killed(series):
    yield
    series.server.restart()


@fault("network", 10)
def connections_cut(series):
    yield
    series.proxy.cut()


@fault("network", 10)
def replies_lost(series):
    """A client cannot tell whether its commit happened."""
    yield
    series.stir(pause=0)
    time.sleep(series.chance.random() / 2)
    series.proxy.loses_replies = True
    time.sleep(0.5)
    series.proxy.cut()


@fault("input", 7)
def input_repeated_and_shuffled(series):
    series.send(series.chance.sample(series.recent, len(series.recent)))
    yield


@fault("input", 7)
def input_unusable(series):
    series.send(unusable(series.recent_of("telemetry")))
    yield


@fault("input", 7)
def input_dated_200_days_ahead(series):
    hour = (datetime.now(UTC) + timedelta(days=200)).replace(minute=0, second=0, microsecond=0)
    times = [(hour + timedelta(minutes=minutes)).isoformat() for minutes in (0, 5, 10)]
    price = next(message for message in series.recent if message.topic == "prices" and b"real_time" in message.value)
    prices = [changed(price, start=times[number], end=times[number + 1]) for number in range(2)]
    series.send([*prices, changed(series.recent_of("telemetry"), start=times[0])])
    yield


@fault("other input", 8)
def header_name_not_utf8(series):
    topic, key, value = series.recent_of("telemetry")
    asyncio.run(send_with_header_name(series.broker, topic, owner(key, PARTITIONS), [value] * 3, b"\xff\xfe"))
    yield


@fault("other input", 8)
def tombstones(series):
    key = series.recent_of("telemetry").key
    series.send([OutgoingMessage(topic, key, None) for topic in ("settlements", "state", "meter")])
    yield


@fault("limits", 5)
def producer_quota(series):
    asyncio.run(set_producer_quota(series.broker, 100_000))
    yield
    series.patiently(lambda: set_producer_quota(series.broker, None))


@fault("limits", 5)
def delete_right_taken(series):
    async def grant():
        topic, literal, anything = 2, 3, 1
        request = DeleteAclsRequest(topic, series.broker.topic("state"), literal, None, None, anything, anything)
        async with series.broker.admin() as admin:
            assert (await admin._send_request(request)).filter_responses[0][0] == 0

    asyncio.run(deny(series.broker, "state", "Delete"))
    yield
    series.patiently(grant)


@fault("topics", 1)
def state_topic_compacted(series):
    async def set_policy(policy):
        given = {"cleanup.policy": policy, "retention.ms": "-1", "message.timestamp.type": "LogAppendTime"}
        async with series.broker.admin() as admin:
            await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, series.broker.topic("state"), given)])

    victim = series.busy_worker()
    asyncio.run(set_policy("compact"))
    victim.kill()
    victim.start()
    assert (victim.process.wait(90), "compact" in victim.last_words()) == (REFUSED, True)
    asyncio.run(set_policy("delete"))
    victim.start()
    yield


@fault("topics", 2)
def input_topic_made_anew(series):
    """Its input is sent again, as the runbook says."""
    name = series.chance.choice(["telemetry", "base-points", "meter", "prices"])
    _delete_topic(series.broker, name)
    series.send([message for message in series.sent if message.topic == name])
    yield


@fault("topics", 0.5)
def state_topic_lost(series):
    series.services.kill()
    _delete_topic(series.broker, "state")
    _rebuild(series)
    yield


@fault("topics", 0.5)
def posted_lines_lost(series):
    """Three copies lose no tail to a power cut. The loss of the whole topic leaves the ledger ahead in the same way."""
    series.post()
    series.services.kill()
    _delete_topic(series.broker, "settlements")
    _rebuild(series)
    yield


@fault("topics", 0.5)
def posted_lines_deleted(series):
    """The ledger goes on. The rebuild afterwards gives the topic its lines back, for the audit."""

    async def delete():
        ends = await end_offsets(series.broker, await partitions_of(series.broker, ["settlements"]))
        async with series.broker.admin() as admin:
            await admin.delete_records({at: RecordsToDelete(end) for at, end in ends.items()})

    series.post()
    series.stack.deleted_through = {name: seen[-1] for name, seen in series.stack.revisions().items()}
    asyncio.run(delete())
    series.stir()
    series.post()
    series.services.kill()
    _rebuild(series)
    yield


def _delete_topic(broker, name):
    async def work():
        old = (await describe(broker, [name]))[name].id
        async with broker.admin() as admin:
            await admin.delete_topics([broker.topic(name)])
        # Each node learns of it in its own time. A worker that is starting may make the topic again.
        for server in broker.address.split(","):
            while (found := await describe(type(broker)(server, broker.prefix), [name])) and found[name].id == old:
                await asyncio.sleep(0.05)

    asyncio.run(work())


def _rebuild(series):
    """It must find nothing to correct, or it would hide what earlier faults did."""
    time.sleep(SESSION_SECONDS + 1)
    for _ in range(30):
        result = command("rebuild", *flags(series.broker), HORIZON, f"--ledger={series.stack.database}")
        # A worker that was killed while it joined stays in the group for longer than a session.
        if "stop the workers first" not in result.err:
            break
        time.sleep(2)
    assert result.status == 0, result.err
    assert not re.search(r"settled again: [1-9]", result.err), result.out + result.err
    series.services.restart_stopped()
