"""What the cluster says of a topic: its identity, its partitions and copies, and this client's rights on it.

aiokafka stops at version 5 of the Metadata request. A topic's id came with version 10 (Kafka 2.8), defined here.
"""

import random
from base64 import urlsafe_b64encode
from collections.abc import Iterable
from contextlib import suppress
from io import BytesIO
from typing import Any, NamedTuple

from aiokafka.errors import KafkaError, TopicAuthorizationFailedError
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.types import Boolean, CompactArray, CompactString, Int16, Int32, Schema, TaggedFields

from streams.kafka.errors import TopicsError

_NO_ID = bytes(16)
_RIGHTS = {"Read": 3, "Write": 4, "Delete": 6, "Describe": 8, "DescribeConfigs": 10}
"""Each right's bit in Kafka's `topic_authorized_operations`."""
_TEXT, _NODES, _TAGS = CompactString("utf-8"), CompactArray(Int32), ("tags", TaggedFields)


class TopicDescription(NamedTuple):
    """One topic as it stands."""

    id: str | None
    """It changes when the topic is deleted and made anew. None if the cluster gives no ids."""
    partitions: int
    copies: int
    in_sync: int
    """The fewest copies that are in sync on any partition."""
    denied: frozenset[str] = frozenset()
    """The rights that the cluster says this client lacks, by their names in Kafka's ACLs."""


class _Uuid:
    @staticmethod
    def encode(value: bytes) -> bytes:
        return value

    @staticmethod
    def decode(data: BytesIO) -> bytes:
        return data.read(len(_NO_ID))


class _MetadataResponse10(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    _PARTITIONS = CompactArray(
        *(("error", Int16), ("partition", Int32), ("leader", Int32), ("leader_epoch", Int32)),
        *(("replicas", _NODES), ("isr", _NODES), ("offline", _NODES), _TAGS),
    )
    _TOPICS = CompactArray(
        *(("error_code", Int16), ("topic", _TEXT), ("id", _Uuid), ("is_internal", Boolean)),
        *(("partitions", _PARTITIONS), ("operations", Int32), _TAGS),
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)),
        *(("cluster_id", _TEXT), ("controller_id", Int32), ("topics", _TOPICS), ("operations", Int32), _TAGS),
    )


class _MetadataRequest10(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _MetadataResponse10
    SCHEMA = Schema(
        ("topics", CompactArray(("id", _Uuid), ("topic", _TEXT), _TAGS)),
        *(("create_topics", Boolean), ("cluster_operations", Boolean), ("topic_operations", Boolean), _TAGS),
    )


class _DescribeTopics(Request[_MetadataRequest10]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topics: Iterable[str]) -> None:
        self._topics = topics

    def build(self, struct: Any) -> Any:
        return struct([(_NO_ID, topic, {}) for topic in self._topics], False, False, True, {})


async def describe_topics(client: Any, topics: Iterable[str]) -> dict[str, TopicDescription]:
    """Those of the topics that exist, by full name. `client` is an admin client or a consumer. It creates none."""
    if not (wanted := set(topics)):
        return {}
    try:
        found = await _ask(client._client, _DescribeTopics(wanted))
    except NotImplementedError:
        # Asking an older broker for a topic by name may create it.
        found = await _ask(client._client, MetadataRequest(None))
    if hidden := sorted(t["topic"] for t in found if t["error_code"] == TopicAuthorizationFailedError.errno):
        raise TopicsError(f"Kafka denies this client the Describe right on the topic {', '.join(hidden)}")
    return {topic["topic"]: _description(topic) for topic in found if topic["topic"] in wanted and topic["partitions"]}


async def _ask(connections: Any, request: Any) -> Any:
    """Tries the brokers in turn, because one that has just died is still listed."""
    nodes = [node.nodeId for node in connections.cluster.brokers()]
    *others, last = random.sample(nodes, len(nodes))
    for node in others:
        with suppress(KafkaError):
            return (await connections.send(node, request)).to_object()["topics"]
    return (await connections.send(last, request)).to_object()["topics"]


def _description(topic: dict[str, Any]) -> TopicDescription:
    identity, operations, partitions = topic.get("id", _NO_ID), topic.get("operations", -1), topic["partitions"]
    return TopicDescription(
        id=None if identity == _NO_ID else urlsafe_b64encode(identity).decode().rstrip("="),
        partitions=len(partitions),
        copies=min(len(partition["replicas"]) for partition in partitions),
        in_sync=min(len(partition["isr"]) for partition in partitions),
        # A cluster that does not report rights gives a negative number, or none of them.
        denied=frozenset(right for right, bit in _RIGHTS.items() if operations > 0 and not operations >> bit & 1),
    )
