"""`console` on real Kafka with a real ledger, and `demo --serve`, as processes."""

import asyncio
import socket

import orjson
import pytest
from aiokafka import TopicPartition

from basepoint.billing.ledger.store import Ledger
from basepoint.billing.sink.ledger_sink import LedgerSink
from basepoint.console.recent import recent_offset
from schemas.topics import TOPICS
from streams.kafka.broker import SETTLEMENTS
from streams.kafka.writer import OutgoingMessage, publisher
from streams.settlement.progress import wait_for_workers
from tests.support.console import interval, served, two_units, until
from tests.support.market import START, Market
from tests.support.system import free_port, run
from tests.support.worker import PARTITIONS, WorkerProcess, flags

T0 = int(START.timestamp()) * 1000


async def settle(broker, *messages):
    async with publisher(broker, PARTITIONS) as out:
        await out.send(messages)
    assert (await wait_for_workers(broker, PARTITIONS, 60)).caught_up


async def post(broker, path):
    with Ledger(path) as ledger:
        await LedgerSink(ledger, broker).run(PARTITIONS, to_end=True)


async def test_history_comes_from_the_ledger_and_the_rest_from_the_topic_with_no_gap_or_double(broker, tmp_path):
    path, line = tmp_path / "ledger.db", "ALPHA:energy_imbalance:20240413T140000Z"
    with WorkerProcess(broker):
        await settle(broker, *interval(1, market=interval(0, market=two_units())).messages())
        await post(broker, path)
        await settle(broker, *interval(2).telemetry(87, name="ALPHA").messages())
        async with served("console", *flags(broker), f"--ledger={path}") as console:
            await until(console, "fleet", lambda fleet: fleet["net_cents"] == 3 * 42_000 - 1000)
            assert len((await console.api("postings"))["postings"]) == 4
            assert [each["amount_cents"] for each in (await console.api("line", id=line))["revisions"]] == [
                30000,
                29000,
            ]

            await post(broker, path)
            await settle(broker, *interval(3).messages(), OutgoingMessage("agc", b"ALPHA", b"{"))
            fleet = await until(console, "fleet", lambda fleet: fleet["attention"] and fleet["net_cents"] == 167_000)
            assert (fleet["attention"][0]["kind"], fleet["price"]["lbmp"]) == ("rejects", 32)
            found = await console.api("resource", name="ALPHA")
            assert [each["amount_cents"] for each in found["lines"]] == [29_000, 30_000, 30_000, 30_000]
            assert found["traces"]["actual_mw"] == [[T0, T0 + 300_000, 87], [T0 + 300_000, T0 + 1_200_000, 90]]

    async with served("console", *flags(broker)) as console:
        await until(console, "fleet", lambda fleet: fleet["net_cents"] == 167_000)
        assert (await console.fetch("/api/v1/postings"))[0] == 404
        async with publisher(broker) as out:
            await out.send(interval(6).messages())
        assert "Are the workers running?" in (await until(console, "status", lambda status: status["stale"]))["problem"]


async def test_what_the_ledger_has_posted_is_not_read_again_and_a_stray_message_is_announced(broker, tmp_path):
    """The ledger's bookmark is set past a message that is not a line, which the console would announce."""
    line = interval(0, market=two_units()).settle()["ALPHA", "energy_imbalance", 0].model_dump_json().encode()
    path, topic = tmp_path / "ledger.db", broker.topic(SETTLEMENTS)
    await broker.create_topics(1)
    async with broker.producer() as producer, broker.consumer() as consumer:
        for value in (b"stray", line):
            await producer.send_and_wait(topic, value)
        consumer.assign([TopicPartition(topic, 0)])
        with Ledger(path) as ledger:
            LedgerSink(ledger, broker).commit([[await consumer.getone() for _ in range(2)][1:]])
        async with served("console", *flags(broker), f"--ledger={path}") as console:
            await producer.send_and_wait(topic, orjson.dumps(orjson.loads(line) | {"revision": 2, "amount_cents": 7}))
            await until(console, "fleet", lambda fleet: fleet["net_cents"] == 7, day="2024-04-13")
            assert (await console.api("status"))["problem"] is None
            await producer.send_and_wait(topic, b"stray")
            assert "offset 3 is not a line" in (await until(console, "status", lambda s: s["stale"]))["problem"]


async def test_recent_input_is_found_by_the_times_in_the_messages(broker):
    market = Market()
    for number in range(3000):
        market.telemetry(1, start=number * 300)
    async with publisher(broker, 1) as out, broker.consumer() as consumer:
        await out.send(market.messages())
        partition = TopicPartition(broker.topic("telemetry"), 0)
        assert 1800 <= await recent_offset(consumer, TOPICS["telemetry"], partition, T0 + 2000 * 300_000) <= 2000


def test_a_ledger_file_that_is_not_there_is_refused(broker, tmp_path):
    result = run("console", *flags(broker), f"--ledger={tmp_path / 'typo.db'}", f"--port={free_port()}")
    assert (result.returncode, "there is no ledger" in result.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_port_that_is_taken_is_refused(broker):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("console", *flags(broker), f"--port={taken.getsockname()[1]}")
    assert (result.returncode, "choose another port" in result.stderr) == (2, True)


async def test_the_served_demo_ends_at_the_total_of_the_plain_demo_and_serves_metrics():
    plain = asyncio.create_task(asyncio.to_thread(run, "demo"))
    async with served("demo", "--serve", "--speed=inf") as console:
        status = await until(console, "status", lambda status: status["problem"])
        assert (status["simulated"], "day is over" in status["problem"]) == (True, True)
        net, lines = (await console.api("fleet"))["net_cents"], (await console.api("resource", name="WIND_1"))["lines"]
        _, metrics = await console.fetch("/metrics")
    totals = [row for row in (await plain).stdout.splitlines() if row.startswith("Those who")]
    assert net == sum(int(total.split()[-1].replace(",", "").replace(".", "")) for total in totals)
    assert {line["revision"] for line in lines} == {1, 2}
    assert 'basepoint_lines_total{charge="energy_imbalance",status="estimated"}' in metrics


@pytest.mark.parametrize(("option", "words"), [("--speed=0", "must be above 0"), ("--out=-", "CSV download")])
def test_the_served_demo_refuses_what_it_cannot_do(option, words):
    result = run("demo", "--serve", option, f"--port={free_port()}", timeout=60)
    assert (result.returncode, words in result.stderr) == (2, True)
