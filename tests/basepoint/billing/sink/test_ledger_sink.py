"""kill -9 at each step of the commit, and the broker's restart, are in tests/chaos."""

import asyncio
import subprocess
import time

import psycopg
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from basepoint import Ledger, LedgerError
from basepoint.billing.sink import ledger_sink
from basepoint.billing.sink.ledger_sink import LedgerSink
from basepoint.io.case.write import write_case
from streams.kafka.broker import SETTLEMENTS
from streams.kafka.writer import OutgoingMessage
from tests.support.ledger import command, line
from tests.support.market import Market
from tests.support.postgres import PASSWORD
from tests.support.recovery import Deployment
from tests.support.system import BASEPOINT, eventually
from tests.support.worker import PARTITIONS, flags, send


def issue(broker, lines):
    send(
        broker,
        [OutgoingMessage(SETTLEMENTS, each.resource.encode(), each.model_dump_json().encode()) for each in lines],
    )


def fleet(revision):
    return [line(100 * revision, revision, resource=f"R{n}") for n in range(10)]


def to_end(ledger, broker):
    follower = LedgerSink(ledger, broker)
    asyncio.run(follower.run(PARTITIONS, to_end=True))
    return follower.posted


def test_it_goes_on_from_its_bookmarks(ledger, broker):
    issue(broker, fleet(1) + fleet(2))
    assert [to_end(ledger, broker), to_end(ledger, broker)] == [20, 0]
    issue(broker, fleet(3))
    assert to_end(ledger, broker) == 10
    assert list(ledger.latest()) == fleet(3)


def test_an_aborted_transaction_is_never_posted(tmp_path, broker):
    async def write():
        await broker.create_topics(PARTITIONS)
        async with broker.producer(transactional_id=broker.prefix) as producer:
            for cents, end in ((666, producer.abort_transaction), (5, producer.commit_transaction)):
                await producer.begin_transaction()
                value = line(cents).model_dump_json().encode()
                await producer.send_and_wait(broker.topic(SETTLEMENTS), value, partition=0)
                await end()

    asyncio.run(write())
    with Ledger(tmp_path / "l.db") as ledger:
        to_end(ledger, broker)
        assert [each.change_cents for each in ledger.postings()] == [5]


def test_a_failure_between_postings_and_bookmark_keeps_neither(ledger, broker, monkeypatch):
    issue(broker, fleet(1))
    monkeypatch.setattr(LedgerSink, "write_offset", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        to_end(ledger, broker)
    assert (ledger.postings(), ledger.followed_topics()) == ([], [])
    monkeypatch.undo()
    assert to_end(ledger, broker) == 10


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (line(6).model_dump_json().replace('"energy_imbalance"', '"new"').encode(), "offset 1: not a line: charge"),
        (b'{"schema_version": 2, "id": "G:x"}', "offset 1: not a line"),
        (line(6).model_dump_json().encode(), "offsets 0 to 1: revision 1 .* already"),
    ],
)
def test_it_stops_at_a_line_that_it_cannot_post_and_never_skips_it(tmp_path, broker, value, cause):
    issue(broker, [line(5)])
    send(broker, [OutgoingMessage(SETTLEMENTS, b"G", value)])
    with Ledger(tmp_path / "l.db") as ledger:
        for _ in range(2):
            with pytest.raises(LedgerError, match=cause):
                to_end(ledger, broker)


@pytest.mark.parametrize("count", [1, 5])
def test_a_topic_that_was_made_anew_is_refused_be_it_shorter_or_longer(tmp_path, broker, count):
    async def delete():
        async with broker.admin() as admin:
            await admin.delete_topics([broker.topic(SETTLEMENTS)])
            while broker.topic(SETTLEMENTS) in await admin.list_topics():
                await asyncio.sleep(0.05)

    issue(broker, [line(1), line(2, 2)])
    with Ledger(tmp_path / "l.db") as ledger:
        to_end(ledger, broker)
        asyncio.run(delete())
        issue(broker, [line(9, minutes=5 + 5 * n) for n in range(count)])
        with pytest.raises(LedgerError, match="is not the topic that the ledger"):
            to_end(ledger, broker)
        assert len(ledger.postings()) == 2


def test_lines_that_were_deleted_before_they_were_posted_are_an_error(tmp_path, broker):
    async def trim():
        async with broker.admin() as admin:
            await admin.delete_records({TopicPartition(broker.topic(SETTLEMENTS), 0): RecordsToDelete(1)})

    issue(broker, fleet(1))
    asyncio.run(trim())
    result = command("ledger", *flags(broker), "--ledger", tmp_path / "l.db", "--to-end")
    assert (result.status, "deleted before they were posted" in result.err) == (2, True)


def test_settle_keeps_out_of_a_ledger_that_follows_a_topic_unless_told(tmp_path, broker):
    issue(broker, fleet(1))
    write_case(tmp_path / "case", Market().resource().hour_of_prices().day_ahead(energy_mw=10).take())
    assert command("ledger", *flags(broker), "--ledger", tmp_path / "l.db", "--to-end").status == 0
    refused = command("settle", tmp_path / "case", "--ledger", tmp_path / "l.db")
    assert (refused.status, "--despite-topic" in refused.err) == (2, True)
    assert "1 new" in command("settle", tmp_path / "case", "--ledger", tmp_path / "l.db", "--despite-topic").err


def test_two_writers_outlive_a_crash_of_the_database_and_its_return_to_an_earlier_state(postgres, broker):
    address = postgres.new_database()
    issue(broker, fleet(1))
    arguments = [*BASEPOINT, "ledger", *flags(broker), f"--ledger={address}"]
    writers = [subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) for _ in range(2)]
    try:
        assert all("Posting" in writer.stderr.readline() for writer in writers)
        with Ledger(address) as ledger:
            eventually(lambda: len(ledger.postings()) == 10)
            postgres.kill()
            issue(broker, fleet(2))
            time.sleep(0.5)
            postgres.start()
            eventually(lambda: len(ledger.postings()) == 20)
            with psycopg.connect(address) as owner:
                owner.execute("SET session_replication_role = replica; TRUNCATE postings, bookmarks")
            eventually(lambda: len(ledger.postings()) == 20)
            issue(broker, fleet(3))
            eventually(lambda: len(ledger.postings()) == 30)
            assert [each.change_cents for each in ledger.postings()] == [100] * 30
    finally:
        for writer in writers:
            writer.terminate()
        logs = "".join(writer.communicate(timeout=30)[1] for writer in writers)
    assert [writer.returncode for writer in writers] == [0, 0]
    assert "trying again" in logs
    assert PASSWORD not in logs


def test_a_later_revision_on_another_partition_waits_for_the_backlog_that_holds_the_earlier_one(
    tmp_path, broker, monkeypatch
):
    monkeypatch.setattr(ledger_sink, "FETCH_BYTES", 1)
    stack = Deployment(broker, tmp_path)
    stack.write(*(line(5, minutes=minutes).model_dump_json().encode() for minutes in (15, 10, 5, 0)))
    stack.write(line(8, 2).model_dump_json().encode(), partition=1)
    with Ledger(stack.ledger) as ledger:
        to_end(ledger, broker)
        assert [each.change_cents for each in ledger.postings()] == [5, 5, 5, 5, 3]
