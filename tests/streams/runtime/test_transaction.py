"""A fenced producer's error must be ProducerFenced, whichever step of a commit is the first to meet it."""

import asyncio
from contextlib import suppress

import pytest
from aiokafka import TopicPartition
from aiokafka.errors import IllegalOperation, ProducerFenced

from streams.kafka.broker import STATE
from streams.runtime.transaction import FencedProducer, fenced_producer

RECORDS = [(b"key", b"value", [])]


def owner(broker):
    return fenced_producer(broker, "owner", STATE, 0, 60)


@pytest.mark.parametrize("step", ["output", "offsets", "commit", "begin"])
async def test_a_producer_that_has_learnt_of_its_fencing_says_so_at_any_step(broker, monkeypatch, step):
    await broker.create_topics(1)
    output = {("rejects", 0): RECORDS} if step == "output" else {}
    offsets = {TopicPartition(broker.topic("meter"), 0): 0} if step == "offsets" else None
    async with owner(broker) as old:
        await old.commit(RECORDS, {})
        begin = old.producer.begin_transaction

        async def be_fenced_once_begun():
            await begin()
            async with owner(broker) as new:
                await new.commit([(b"key", b"new", [])], {})
            with suppress(ProducerFenced):
                await old.producer.send_and_wait(broker.topic(STATE), b"late", partition=0)
            while not old.producer._txn_manager.is_fatal_error():
                await asyncio.sleep(0)

        if step == "begin":
            await be_fenced_once_begun()
        else:
            monkeypatch.setattr(old.producer, "begin_transaction", be_fenced_once_begun)
        monkeypatch.setattr(FencedProducer, "_send_state", state_only_of_others(old))
        with pytest.raises(ProducerFenced):
            await old.commit(RECORDS, output, offsets)
        assert [record.value async for record in old.read_state()] == [b"value", b"new"]


def state_only_of_others(old, send_state=FencedProducer._send_state):
    """Sending state comes first, and would otherwise always be the step that meets the error."""

    async def send(producer, records):
        return 0 if producer is old else await send_state(producer, records)

    return send


async def test_a_misuse_of_a_sound_producer_is_not_taken_for_a_fault_of_kafka(broker, monkeypatch):
    await broker.create_topics(1)
    async with owner(broker) as producer:
        monkeypatch.setattr(producer.producer, "begin_transaction", lambda: asyncio.sleep(0))
        with pytest.raises(IllegalOperation):
            await producer.commit(RECORDS, {})
