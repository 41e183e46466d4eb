import pytest

from streams.kafka.broker import TopicsError
from streams.kafka.contract import TopicUse, check_topics
from tests.support.kafka import make_topic

USE = TopicUse(1, reads=True, writes=True, is_record=True)
DAY = 86_400_000


async def test_the_topics_that_basepoint_makes_have_no_risk_so_their_one_copy_is_flushed(broker):
    await broker.create_topics(1)
    uses = {"telemetry": USE, "settlements": USE, "state": USE._replace(is_state=True), "screens": TopicUse(None)}
    assert await check_topics(broker, uses, 6) == []


@pytest.mark.parametrize(
    ("settings", "kind", "advice"),
    [
        ({"retention_ms": 6 * 365 * DAY}, "retention", "retention.ms=-1"),
        ({"retention_bytes": 10**12}, "retention", "retention.bytes=-1"),
        ({"cleanup_policy": "compact,delete"}, "retention", "cleanup.policy=delete"),
        ({"max_message_bytes": 100_000}, "message_size", "at least 900000"),
        ({"message_timestamp_type": "CreateTime"}, "timestamps", "LogAppendTime"),
        ({"flush_messages": 1000}, "durability", "flush.messages=1"),
    ],
)
async def test_a_risk_is_named_with_the_setting_that_mends_it(settings, kind, advice, broker):
    await make_topic(broker, "meter", 1, **settings)
    (risk,) = await check_topics(broker, {"meter": USE}, 6)
    assert (risk.topic, risk.kind, advice in risk.text) == ("meter", kind, True)


async def test_added_partitions_are_refused(broker):
    await make_topic(broker, "meter", 3)
    with pytest.raises(TopicsError, match=r"meter has 3 partitions; it must have 2\. .*basepoint rebuild"):
        await check_topics(broker, {"meter": TopicUse(2)}, 6)
