"""Prepares the topics for a rebuild: checks that no worker runs, and adds partitions."""

import asyncio

from aiokafka.admin import NewPartitions
from aiokafka.errors import TopicAuthorizationFailedError

from schemas.topics import INPUT_TOPICS
from streams.kafka.broker import SETTLEMENTS, STATE, Broker, TopicsError
from streams.kafka.reader import describe

_KEYED = (SETTLEMENTS, *(topic.name for topic in INPUT_TOPICS if topic.keyed), STATE)
"""In the order in which they are given partitions. The console goes by the last."""
_PATIENCE_SECONDS = 60


async def refuse_running_workers(broker: Broker) -> None:
    """Fencing would keep the lines right without this, but the rebuild would fail half way."""
    async with broker.admin() as admin:
        (answer,) = await admin.describe_consumer_groups([broker.group])
    if members := sum(len(group["members"]) for group in answer.to_object()["groups"]):
        raise TopicsError(
            f"stop the workers first: the group {broker.group} has {members}. "
            "One that was killed leaves the group after some seconds"
        )


async def restore_topics(broker: Broker, wanted: int | None) -> int:
    """Makes the topics that are missing, and gives all as many partitions as the widest. Returns that number."""
    found = await describe(broker, _KEYED)
    if not found:
        raise TopicsError(f"Kafka at {broker.address} has no topics with the prefix {broker.prefix!r}")
    if STATE in found and "Delete" in found[STATE].denied:
        raise TopicsError(f"a rebuild needs the Delete right on the topic {broker.topic(STATE)}")
    present = max(topic.partitions for topic in found.values())
    if wanted is not None and wanted < present:
        raise TopicsError(f"the topics have {present} partitions, and Kafka cannot take any away to leave {wanted}")
    await add_partitions(broker, present)
    return await broker.create_topics(present)


async def add_partitions(broker: Broker, count: int) -> None:
    """Returns when each topic that is keyed by resource has so many."""
    found = await describe(broker, _KEYED)
    async with broker.admin() as admin:
        for name in _KEYED:
            if name in found and found[name].partitions < count:
                try:
                    await admin.create_partitions({broker.topic(name): NewPartitions(count)})
                except TopicAuthorizationFailedError:
                    problem = f"Kafka denies this client the Alter right on the topic {broker.topic(name)}"
                    raise TopicsError(f"{problem}, so it cannot add partitions") from None
    for _ in range(10 * _PATIENCE_SECONDS):
        if all(topic.partitions >= count for topic in (await describe(broker, _KEYED)).values()):
            return
        await asyncio.sleep(0.1)
    raise TopicsError(f"Kafka has not added the partitions after {_PATIENCE_SECONDS} s; run the rebuild again")
