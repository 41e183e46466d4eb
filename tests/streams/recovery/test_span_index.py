import asyncio
import random

import orjson
from aiokafka import TopicPartition

from basepoint.console.recent import recent_ranges
from schemas.market_time import HOUR, instant_of
from streams.kafka.ranges import SEEKING, read_ranges
from streams.kafka.reader import describe
from streams.kafka.writer import OutgoingMessage, publisher
from streams.recovery.span_index import INDEX, SpanIndex
from tests.support.market import START, Market, at

T0 = instant_of(START)


async def send(broker, hours, mw=1):
    """Twelve messages for each of these hours."""
    market = Market()
    for hour in hours:
        for second in range(0, 3600, 300):
            market.telemetry(mw, start=hour * 3600 + second)
    async with publisher(broker, 1) as out:
        await out.send(market.messages())


async def found(broker, hour):
    """The values of the hour's first sample, how many messages were read for them, and how many were not indexed."""
    partition, index = (
        TopicPartition(broker.topic("telemetry"), 0),
        SpanIndex(broker, T0 + hour * HOUR, T0 + hour * HOUR + 1),
    )
    async with broker.consumer(**SEEKING) as consumer:
        await index.load(consumer, [partition])
        first, end = index.tail(partition)
        await index.extend(consumer)
        batches = read_ranges(consumer, {partition: index.ranges(partition)})
        read = [orjson.loads(record.value) async for batch in batches for record in batch]
    return [each["mw"][0] for each in read if each["start"] == at(hour * 3600)], len(read), end - first


async def test_late_and_replayed_messages_are_found_and_each_is_indexed_once(broker):
    await send(broker, range(400))
    async with publisher(broker, 1) as out:
        flagged = Market().send("telemetry", resource="G", start=at(0), mw=[9], quality="Bad")
        await out.send(flagged.telemetry(9, start=10**9).messages())
    await send(broker, range(400, 450))
    await send(broker, [7], mw=2)
    values, read, unindexed = await found(broker, 7)
    assert (values, unindexed) == ([1, 2], 451 * 12 + 2)
    assert read <= 2 * 256

    await send(broker, range(100), mw=3)
    await asyncio.gather(found(broker, 7), found(broker, 7))
    async with publisher(broker, 1) as out:
        await out.send([OutgoingMessage(INDEX, None, b"{")])
    values, read, unindexed = await found(broker, 7)
    assert (values, unindexed) == ([1, 2, 3], 0)
    assert read <= 4 * 256


async def test_messages_in_no_order_at_all_are_found(broker):
    await send(broker, random.Random(1).sample(range(0, 900, 3), 300))
    assert [(await found(broker, hour))[0] for hour in (0, 1, 450, 897)] == [[1], [], [1], [1]]


async def test_the_index_of_a_topic_that_was_made_anew_is_not_used(broker):
    await send(broker, range(100))
    await found(broker, 7)
    async with broker.admin() as admin:
        await admin.delete_topics([broker.topic("telemetry")])
    while await describe(broker, ["telemetry"]):
        await asyncio.sleep(0.05)
    await send(broker, reversed(range(100)), mw=2)
    assert (await found(broker, 7))[::2] == ([2], 1200)


async def test_the_console_finds_recent_input_that_lies_before_a_replay_of_older_days(broker):
    await send(broker, [500])
    await send(broker, range(300))
    await found(broker, 0)
    async with broker.consumer(**SEEKING) as consumer:
        ranges, tails = await recent_ranges(broker, consumer, ["telemetry"], T0 + 499 * HOUR)
    assert (*ranges.values(), *tails.values()) == ([(0, 256)], 301 * 12)
