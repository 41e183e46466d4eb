"""The topic contract: what a service needs of its topics. What would corrupt money is refused; a risk is reported."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from schemas.market_time import DAY
from streams.kafka.broker import BATCH_BYTES, Broker
from streams.kafka.errors import REBUILD_ADVICE, TopicsError
from streams.kafka.metadata import TopicDescription, describe_topics

RiskKind: TypeAlias = Literal["retention", "message_size", "durability", "timestamps", "rights", "missing"]
_DAYS_IN_YEAR = 365.25
_DAYS_BEFORE_DAY_END = 2
"""Retention counts from the end of a record's market day, and day-ahead input arrives up to this much earlier."""


class TopicUse(NamedTuple):
    """What a service does with one topic."""

    partitions: int | None
    """How many it must have. None for a topic that another service may have made, and that need not exist."""
    reads: bool = False
    writes: bool = False
    is_record: bool = False
    """It must be kept for `retention_years`."""
    is_state: bool = False


class TopicRisk(NamedTuple):
    """A way in which a topic could lose or delay money."""

    topic: str
    """Its name without the prefix."""
    kind: RiskKind
    text: str


async def check_topics(broker: Broker, uses: Mapping[str, TopicUse], retention_years: float) -> list[TopicRisk]:
    """Raises TopicsError if the service must not go on."""
    async with broker.admin() as admin:
        found = await describe_topics(admin, (broker.topic(name) for name, use in uses.items() if use.partitions))
        # Only a list of all topics leaves out, without an error, one that this client may not see.
        optional = {broker.topic(name) for name, use in uses.items() if not use.partitions}
        found |= await describe_topics(admin, optional & set(await admin.list_topics() if optional else ()))
        settings = await _settings(admin, list(found))
    risks = []
    for name, use in uses.items():
        if (topic := broker.topic(name)) in found:
            _refuse_what_corrupts(topic, use, found[topic], settings.get(topic, {}))
            problems = _risks(use, found[topic], settings.get(topic), retention_years)
            risks += [TopicRisk(name, kind, f"The topic {topic} {text}") for kind, text in problems]
        elif use.partitions:
            risks.append(TopicRisk(name, "missing", f"The topic {topic} does not exist. A restart creates it"))
    return risks


async def _settings(admin: Any, topics: list[str]) -> dict[str, dict[str, str]]:
    """The settings of the topics for which the cluster gives them."""
    responses = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic) for topic in topics])
    return {
        topic: {name: value for name, value, *_ in entries if value is not None}
        for response in responses
        for error, _, _, topic, entries in response.resources
        if not error
    }


def _refuse_what_corrupts(topic: str, use: TopicUse, found: TopicDescription, settings: Mapping[str, str]) -> None:
    if use.partitions not in (None, found.partitions):
        problem = f"the topic {topic} has {found.partitions} partitions; it must have {use.partitions}"
        raise TopicsError(f"{problem}. {REBUILD_ADVICE}" if use.partitions != 1 else problem)
    for right, needed in (("Read", use.reads), ("Write", use.writes)):
        if needed and right in found.denied:
            raise TopicsError(f"Kafka denies this client the {right} right on the topic {topic}")
    if use.is_state and "compact" in (policy := settings.get("cleanup.policy", "")):
        raise TopicsError(
            f"the topic {topic} has cleanup.policy={policy}, and compaction drops state that is still needed. "
            "Set cleanup.policy=delete. If it has held state while it was compacted, then run `basepoint rebuild`"
        )


def _risks(
    use: TopicUse, found: TopicDescription, settings: Mapping[str, str] | None, years: float
) -> Iterator[tuple[RiskKind, str]]:
    if use.is_state and "Delete" in found.denied:
        yield "rights", "grows without end, because Kafka denies this client the Delete right on it"
    if found.in_sync < found.copies:
        yield "durability", f"has a partition with {found.in_sync} of its {found.copies} copies in sync"
    if "DescribeConfigs" in found.denied:
        yield "rights", "cannot be checked, because Kafka denies this client the DescribeConfigs right on it"
    if settings is None:
        return
    if use.is_record or use.is_state:
        yield from (("retention", text) for text in _losses(settings, years if use.is_record else None))
    if use.writes and (most := int(settings.get("max.message.bytes", BATCH_BYTES))) < BATCH_BYTES:
        yield "message_size", f"has max.message.bytes={most}, so a large batch would fail. Set at least {BATCH_BYTES}"
    if use.is_record and use.reads and settings.get("message.timestamp.type") == "CreateTime":
        yield "timestamps", "has its producers' timestamps, not the broker's. Set message.timestamp.type=LogAppendTime"
    if found.copies == 1 and settings.get("flush.messages") != "1":
        yield "durability", "has one copy, so a power cut can lose its newest messages. Set flush.messages=1"
    if found.copies > 2 and settings.get("min.insync.replicas") == "1":
        yield "durability", "accepts a message that only one copy holds. Set min.insync.replicas=2"
    if found.copies > 1 and settings.get("unclean.leader.election.enable") == "true":
        yield "durability", "can be led by a copy that lacks messages. Set unclean.leader.election.enable=false"


def _losses(settings: Mapping[str, str], years: float | None) -> Iterator[str]:
    """How the topic could lose a record within `years`, or ever if that is None."""
    needed = f"Its records must be kept for {years:g} years" if years else "Its records must never expire"
    if "compact" in (policy := settings.get("cleanup.policy", "delete")):
        yield f"has cleanup.policy={policy}, which keeps only the newest message of each key. Set cleanup.policy=delete"
    if "delete" not in policy:
        return
    least_ms = (math.ceil(years * _DAYS_IN_YEAR) + _DAYS_BEFORE_DAY_END) * DAY if years else math.inf
    if 0 <= (kept_ms := int(settings.get("retention.ms", -1))) < least_ms:
        yield f"keeps messages for {kept_ms / DAY:g} days. {needed}: set retention.ms=-1"
    if (kept_bytes := int(settings.get("retention.bytes", -1))) >= 0:
        yield f"keeps {kept_bytes:,} bytes of each partition. {needed}: set retention.bytes=-1"
