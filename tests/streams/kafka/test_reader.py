import asyncio
import gc
import socket

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions
from aiokafka.consumer import fetcher
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from streams.kafka.batches import damage
from streams.kafka.broker import Broker, BrokerError, TopicsError
from streams.kafka.reader import describe, read_topic
from tests.support.kafka import send_with_header_name
from tests.support.system import free_port


async def values(broker, name, partitions=None):
    return [record.value async for records in read_topic(broker, name, partitions) for record in records]


async def test_a_header_name_that_is_not_utf8_costs_no_record(broker):
    await broker.create_topics(2)
    await send_with_header_name(broker, "meter", 0, [b"a", b"b"], b"ok")
    await send_with_header_name(broker, "meter", 0, [b"c", b"d", b"e"], b"\xff\xfe")
    await send_with_header_name(broker, "meter", 0, [b"f"], b"ok")
    await send_with_header_name(broker, "meter", 1, [b"g"], b"ok")
    assert sorted(await values(broker, "meter")) == [b"a", b"b", b"c", b"d", b"e", b"f", b"g"]


async def test_a_topic_made_anew_has_another_id(broker):
    await broker.create_topics(1)
    before = await describe(broker, ["meter", "agc", "absent"])
    async with broker.admin() as admin:
        await admin.delete_topics([broker.topic("meter")])
    while await describe(broker, ["meter"]):
        await asyncio.sleep(0.05)
    await broker.create_topics(1)
    after = await describe(broker, ["meter", "agc", "absent"])
    assert {name: after[name].id == before[name].id for name in after} == {"meter": False, "agc": True}
    assert after["meter"][1:] == (1, 1, 1, frozenset())


async def test_a_partition_that_was_added_later_is_read(broker):
    await broker.create_topics(1)
    async with broker.admin() as admin:
        await admin.create_partitions({broker.topic("meter"): NewPartitions(2)})
    while (await describe(broker, ["meter"]))["meter"].partitions < 2:
        await asyncio.sleep(0.05)
    await send_with_header_name(broker, "meter", 1, [b"a"], b"ok")
    assert await values(broker, "meter") == [b"a"]


async def test_addresses_that_never_answer_do_not_hide_one_that_does(broker):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        addresses = [f"127.0.0.1:{silent.getsockname()[1]}"] * 5 + [broker.address]
        assert await Broker(",".join(addresses), broker.prefix).create_topics(1) == 1


async def test_addresses_that_answer_second_are_left_with_no_open_connection(broker, caplog):
    for _ in range(20):
        await describe(Broker(",".join([broker.address] * 5), broker.prefix), ["meter"])
    gc.collect()
    assert "Unclosed" not in caplog.text


async def test_addresses_that_all_refuse_are_named():
    with pytest.raises(BrokerError, match=r"cannot connect to Kafka at 127\S+,127"):
        await Broker(f"127.0.0.1:{free_port()},127.0.0.1:{free_port()}").create_topics()


def fetched(topic):
    """Three batches of two records each, as they would come from a disk that has changed a byte of the second."""
    data = bytearray()
    for first in (0, 2, 4):
        batch = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 1000)
        for offset in (0, 1):
            batch.append(offset, 1, None, b"value %d" % (first + offset), [])
        data += first.to_bytes(8) + batch.build()[8:]
    batches = fetcher.MemoryRecords(bytes(data.replace(b"value 3", b"value 9")))
    return fetcher.PartitionRecords(TopicPartition(topic, 0), batches, [], 0, None, None, True, 1)


def test_each_record_of_a_damaged_batch_of_input_is_named_and_the_rest_are_read():
    found = [(record.offset, record.value or damage(record)) for record in fetched("basepoint.meter")]
    wrong = "its checksum is wrong"
    assert found == list(enumerate([b"value 0", b"value 1", wrong, wrong, b"value 4", b"value 5"]))


@pytest.mark.parametrize("topic", ["basepoint.settlements", "basepoint.state", "basepoint.dispatch-state"])
def test_a_damaged_batch_of_lines_or_state_is_never_passed_over(topic):
    with pytest.raises(TopicsError, match=rf"{topic} partition 0, offset 2: .*checksum.*basepoint rebuild"):
        list(fetched(topic))
