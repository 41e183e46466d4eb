"""Quotas, ACLs and a power cut, on a node of these tests' own."""

import asyncio

import pytest

from streams.kafka.broker import Broker, BrokerError
from streams.kafka.writer import owner
from tests.support.kafka import KafkaNode, deny, set_producer_quota
from tests.support.market import Market
from tests.support.system import eventually, run
from tests.support.worker import (
    PARTITIONS,
    Feed,
    WorkerProcess,
    command_with,
    flags,
    plant_hours,
    records,
    send,
    settled,
)

SETTINGS = (
    "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "allow.everyone.if.no.acl.found=true",
    # A quota is averaged over one second, not eleven, so that a test can exceed it soon.
    "quota.window.num=2",
)


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    with KafkaNode(folder := tmp_path_factory.mktemp("kafka"), SETTINGS) as node:
        node.logs = folder / "log"
        yield node


@pytest.fixture
def broker(node, prefix):
    return Broker(node.address, prefix)


def test_under_a_producer_quota_transactions_shrink_until_they_commit(broker):
    (feed := Feed(broker)).send(plant_hours(6, [f"G{number}" for number in range(120)]))
    asyncio.run(set_producer_quota(broker, 100_000))
    try:
        with WorkerProcess(
            broker, command=command_with(streams__settlement__partition__TRANSACTION_SECONDS=2)
        ) as worker:
            feed.assert_equal_to_settle()
            assert worker.metric("partition_reopenings_total") > 0
    finally:
        asyncio.run(set_producer_quota(broker, None))


def test_without_the_delete_right_a_worker_warns_and_goes_on(broker, tmp_path):
    (feed := Feed(broker)).send(plant_hours(1))
    asyncio.run(deny(broker, "state", "Delete"))
    asyncio.run(deny(broker, "meter", "DescribeConfigs"))
    command = command_with(streams__settlement__checkpoint__SLACK_RECORDS=1)
    with WorkerProcess(broker, command=command, log=tmp_path / "log") as worker:
        settled(broker)
        feed.send(plant_hours(1, start=3600))
        feed.assert_equal_to_settle()
        risks = [worker.metric(f'topic_at_risk{{risk="rights",topic="{name}"}}') for name in ("state", "meter", "agc")]
        assert (risks, worker.metric("partition_reopenings_total")) == ([1, 1, 0], 0)
    assert f"denies this client the Delete right on the topic {broker.prefix}state" in (tmp_path / "log").read_text()


def test_a_missing_right_is_named_with_its_topic(broker):
    send(broker, Market().resource().messages())
    asyncio.run(deny(broker, "meter", "Read"))
    asyncio.run(deny(broker, "resources", "Write"))
    refusal = run("worker", *flags(broker), "--metrics-port=0")
    assert (refusal.returncode, f"the Read right on the topic {broker.prefix}meter" in refusal.stderr) == (2, True)
    with pytest.raises(BrokerError, match=f"the Write right on the topic {broker.prefix}resources"):
        send(broker, Market().resource().messages())


def test_no_message_is_skipped_on_input_topics_that_lost_their_tail(node, broker):
    (feed := Feed(broker)).send(plant_hours(1))
    home = owner(b"G", PARTITIONS)
    logs = [node.logs / f"{broker.topic(name)}-{home}" / f"{0:020}.log" for name in ("telemetry", "base-points")]
    sizes = [log.stat().st_size for log in logs]
    feed.send(plant_hours(1, start=3600))
    with WorkerProcess(broker):
        settled(broker)
    node.kill()
    for log, size in zip(logs, sizes, strict=True):
        with log.open("r+b") as file:
            file.truncate(size)
    node.start()
    assert len(records(broker, "telemetry")) == 12
    # Telemetry grows past the checkpoint's offset again, and base points stay short of it.
    later = Market().base_point(50, end=300)
    for interval in range(0, 4500, 300):
        later.telemetry(90, start=interval)
    feed.send(later)
    with WorkerProcess(broker) as worker:
        for name in ("telemetry", "base-points"):
            eventually(lambda name=name: worker.metric(f'topic_resets_total{{topic="{name}"}}') == 1)
        feed.send(Market().resource())
        feed.assert_equal_to_settle()
