"""A worker of this release goes on from the topics and the state that one of the first release left."""

import asyncio
from collections import defaultdict
from dataclasses import replace

import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import ProducerFenced

from tests.chaos.stack import Day, standing
from tests.support.market import Market
from tests.support.release import release_environment
from tests.support.system import eventually
from tests.support.worker import PARTITIONS, RELEASE, WorkerProcess, revisions, send, settled


def released_worker(broker):
    return WorkerProcess(broker, command=RELEASE, env=release_environment())


def test_a_worker_takes_over_from_one_of_the_first_release_in_mid_stream(broker, tmp_path):
    day = Day(tmp_path)
    morning, noon, evening = (
        [message for moment in moments for message in moment]
        for moments in (day.moments[:120], day.moments[120:150], day.moments[150:])
    )
    # The release estimates the intervals whose telemetry is held back, and its successor must revise them.
    held_back = [message for message in day.moments[100] if message.topic == "telemetry"]
    with released_worker(broker) as old:
        eventually(lambda: old.get("/readyz"))
        send(broker, [message for message in morning if message not in held_back])
        settled(broker)
        estimated = {line.id: line.revision for line in revisions(broker) if line.status == "estimated"}
        send(broker, noon)
        old.process.kill()
    with WorkerProcess(broker):
        send(broker, held_back + evening)
        settled(broker)

    issued, numbers = revisions(broker), defaultdict(list)
    for line in issued:
        numbers[line.id].append(line.revision)
    assert any(numbers[name][-1] > revision for name, revision in estimated.items())
    assert {name: seen for name, seen in numbers.items() if seen != list(range(1, len(seen) + 1))} == {}
    assert standing({line.id: line for line in issued}.values()) == day.expected


async def test_a_worker_fences_the_transactional_id_of_the_first_release(broker):
    await broker.create_topics(PARTITIONS)
    async with broker.producer(transactional_id=f"{broker.prefix}book-1") as earlier:
        with WorkerProcess(broker) as worker:
            await asyncio.to_thread(eventually, lambda: worker.get("/readyz"))
        await earlier.begin_transaction()
        with pytest.raises(ProducerFenced):
            await earlier.send_and_wait(broker.topic("state"), b"", partition=1)


async def topics_and_group(broker):
    """Each topic's partition count and settings, and the partitions that the group has committed offsets for."""
    found = {}
    async with broker.admin() as admin:
        for topic in await admin.describe_topics():
            if (name := topic["topic"]).startswith(broker.prefix):
                (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name)])
                settings = {key: value for key, value, *_ in response.resources[0][4]}
                found[name.removeprefix(broker.prefix)] = len(topic["partitions"]), settings
        committed = await admin.list_consumer_group_offsets(f"{broker.prefix}workers")
    return found, {(topic.removeprefix(broker.prefix), partition) for topic, partition in committed}


def public_surface(broker, start_worker):
    with start_worker(broker) as worker:
        eventually(lambda: worker.get("/readyz"))
        send(broker, Market().resource().price().base_point(110).telemetry(108).messages())
        settled(broker)
        eventually(lambda: "basepoint_newest_telemetry_timestamp_seconds{" in worker.get("/metrics"))
        assert "basepoint_build_info{version=" in worker.get("/metrics")
        return worker.series(), (worker.get("/healthz"), worker.get("/readyz")), *asyncio.run(topics_and_group(broker))


def test_the_metrics_health_routes_and_topics_of_the_first_release_are_still_there(broker):
    series, health, topics, group = public_surface(replace(broker, prefix=broker.prefix + "old."), released_worker)
    new_series, new_health, new_topics, new_group = public_surface(
        replace(broker, prefix=broker.prefix + "new."), WorkerProcess
    )
    assert 'basepoint_lag_messages{partition="1",topic="telemetry"}' in series
    assert series <= new_series
    assert health == new_health == ("ok\n", "ready\n")
    assert {"telemetry", "settlements", "state"} <= topics.keys()
    # The test's broker has one node, and a topic with one copy is flushed on each write.
    flushed = {name: (count, settings | {"flush.messages": "1"}) for name, (count, settings) in topics.items()}
    assert {name: new_topics.get(name) for name in topics} == flushed
    assert ("telemetry", 1) in group
    assert group <= new_group
