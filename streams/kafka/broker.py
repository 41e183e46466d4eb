"""How to reach Kafka, and the topics that Basepoint keeps there."""

import asyncio
import os
import re
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.conn import create_conn, get_ip_port_afi
from aiokafka.errors import (
    GroupAuthorizationFailedError,
    KafkaError,
    NoError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    TransactionalIdAuthorizationFailed,
    for_code,
)

from schemas.topics import INPUT_TOPICS
from streams.kafka import batches
from streams.kafka.errors import REBUILD_ADVICE, BrokerError, DeniedError, TopicsError
from streams.kafka.metadata import describe_topics
from streams.kafka.security import client_options

__all__ = ["DEFAULT_PARTITIONS", "REJECTS", "SETTLEMENTS", "STATE", "Broker", "BrokerError", "TopicsError"]

batches.install()

SETTLEMENTS, REJECTS, STATE = "settlements", "rejects", "state"
DEFAULT_PARTITIONS = 4
CONNECT_SECONDS = 10
_CLOSE_SECONDS = 2
BATCH_BYTES = 900_000
"""Kafka's default limit on a batch of records is 1 MB."""

_KEYED = (*(topic.name for topic in INPUT_TOPICS if topic.keyed), SETTLEMENTS, STATE)
_SINGLE = (*(topic.name for topic in INPUT_TOPICS if not topic.keyed), REJECTS)
# Nothing expires: resettlement reads input of any age. The broker's own timestamps order corrections.
_TOPIC_SETTINGS = {"retention.ms": "-1", "cleanup.policy": "delete", "message.timestamp.type": "LogAppendTime"}
# Kafka relies on other copies, not on the disk, to outlast a power cut. A topic's only copy is flushed instead.
_SETTINGS_BY_COPIES = {1: {"flush.messages": "1"}, 3: {"min.insync.replicas": "2"}}
DENIALS = (TopicAuthorizationFailedError, GroupAuthorizationFailedError, TransactionalIdAuthorizationFailed)


_closing: set[asyncio.Task[None]] = set()


async def _close(client: Any) -> None:
    """Run this as its own task: with the broker gone, a producer hangs and a consumer raises CancelledError."""
    try:
        with suppress(KafkaError, OSError):
            await (client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop())
    except asyncio.CancelledError:
        await (client.client if isinstance(client, AIOKafkaProducer) else client._client).close()


class _Consumer(AIOKafkaConsumer):  # type: ignore[misc]
    """Asks for the leaders of all the partitions at once. aiokafka learns one topic's at a time, 100 ms apart."""

    async def end_offsets(self, partitions: list[TopicPartition]) -> Any:
        await self._find_leaders(partitions)
        return await super().end_offsets(partitions)

    async def beginning_offsets(self, partitions: list[TopicPartition]) -> Any:
        await self._find_leaders(partitions)
        return await super().beginning_offsets(partitions)

    async def _find_leaders(self, partitions: list[TopicPartition]) -> None:
        if unknown := {at.topic for at in partitions if self._client.cluster.leader_for_partition(at) is None}:
            await asyncio.gather(*map(self._client.add_topic, unknown))


@dataclass(frozen=True)
class Broker:
    """A Kafka cluster, and the prefix of one deployment's topics on it. Every client is made here."""

    address: str
    """HOST:PORT, or several with commas between."""
    prefix: str = "basepoint."

    def __post_init__(self) -> None:
        for server in self.address.split(","):
            if not (match := re.fullmatch(r"[^\s/@]+:(\d{1,5})", server)) or int(match[1]) > 0xFFFF:
                raise BrokerError("a broker's address is HOST:PORT, such as 127.0.0.1:9092")
        if not re.fullmatch(r"[A-Za-z0-9._-]{0,200}", self.prefix):
            raise BrokerError(f"the prefix {self.prefix!r} may have only letters, digits, '.', '_' and '-'")

    def topic(self, name: str) -> str:
        return self.prefix + name

    @property
    def group(self) -> str:
        """The workers' consumer group."""
        return self.prefix + "workers"

    @cached_property
    def _options(self) -> dict[str, Any]:
        return {"client_id": "basepoint"} | client_options(os.environ)

    async def _answering_server(self) -> str:
        """Asks all the addresses at once. aiokafka would try them in turn, and wait 40 s for each that is silent."""

        async def ask(server: str) -> str:
            # A whole client would leave its connection open if it were cancelled while it starts.
            host, port, _ = get_ip_port_afi(server)
            (await create_conn(host, port, **self._options)).close()
            return server

        if len(servers := self.address.split(",")) == 1:
            return servers[0]
        asked = [asyncio.create_task(ask(server)) for server in servers]
        try:
            for answer in asyncio.as_completed(asked, timeout=CONNECT_SECONDS):
                with suppress(KafkaError, OSError):
                    return await answer
            # The client's own attempt logs why each of them fails.
            return self.address
        finally:
            for task in asked:
                task.cancel()
            await asyncio.gather(*asked, return_exceptions=True)

    @asynccontextmanager
    async def _connected(self, kind: Any, options: Mapping[str, Any]) -> AsyncIterator[Any]:
        settings = {**self._options, "bootstrap_servers": await self._answering_server(), **options}
        async with self._started(kind(**settings)) as client:
            yield client

    @asynccontextmanager
    async def _started(self, client: Any) -> AsyncIterator[Any]:
        try:
            try:
                await asyncio.wait_for(client.start(), CONNECT_SECONDS)
            except DENIALS:
                raise
            except (KafkaError, OSError) as error:
                cause = "no answer" if isinstance(error, TimeoutError) else type(error).__name__
                advice = "Is it running, and are the TLS and SASL settings right?"
                raise BrokerError(f"cannot connect to Kafka at {self.address} ({cause}). {advice}") from None
            yield client
        except DENIALS as error:
            raise DeniedError(await self.denial(error)) from None
        finally:
            _closing.add(closing := asyncio.create_task(_close(client)))
            closing.add_done_callback(_closing.discard)
            await asyncio.wait([closing], timeout=_CLOSE_SECONDS)

    async def denial(self, error: KafkaError) -> str:
        """Names the right that an error of authorization stands for. aiokafka names only what was asked for."""
        subject = str(
            next(iter(error.args[0])) if error.args and isinstance(error.args[0], set) else "".join(error.args)
        )
        if isinstance(error, GroupAuthorizationFailedError):
            return f"Kafka denies this client the Read right on the group {self.group}"
        if isinstance(error, TransactionalIdAuthorizationFailed):
            return f"Kafka denies this client the Write right on the transactional id {subject or self.prefix + '*'}"
        rights = ["Read", "Write"]
        with suppress(KafkaError, BrokerError, KeyError):
            async with self.admin() as admin:
                denied = (await describe_topics(admin, [subject] if subject else []))[subject].denied
            rights = [right for right in rights if right in denied] or rights
        return f"Kafka denies this client the {' or '.join(rights)} right on the topic {subject or self.prefix + '*'}"

    def consumer(self, **options: Any) -> Any:
        """A consumer, for `async with`. It sees committed messages only, and commits no offsets by itself."""
        defaults = {"isolation_level": "read_committed", "enable_auto_commit": False, "auto_offset_reset": "earliest"}
        return self._connected(_Consumer, defaults | options)

    def producer(self, **options: Any) -> Any:
        """An idempotent producer, for `async with`."""
        defaults = {"enable_idempotence": True, "max_batch_size": BATCH_BYTES, "retry_backoff_ms": 20}
        return self._connected(AIOKafkaProducer, defaults | options)

    def admin(self) -> Any:
        """An admin client, for `async with`."""
        return self._connected(AIOKafkaAdminClient, {})

    async def create_topics(
        self, partitions: int = DEFAULT_PARTITIONS, *, market_wide: Iterable[str] = (), existing_only: bool = False
    ) -> int:
        """Creates the topics that do not exist yet. Returns how many partitions those keyed by resource have."""
        async with self.admin() as admin:
            found = await self._partition_counts(admin, _KEYED)
            if existing_only and not found:
                raise TopicsError(f"Kafka at {self.address} has no topics with the prefix {self.prefix!r}")
            partitions = next(iter(found.values()), partitions)
            wanted = dict.fromkeys(_KEYED, partitions) | dict.fromkeys((*_SINGLE, *market_wide), 1)
            async with asyncio.timeout(3 * CONNECT_SECONDS):
                while absent := wanted.keys() - (found := await self._partition_counts(admin, wanted)).keys():
                    await self._create(admin, {name: wanted[name] for name in absent})
                    await asyncio.sleep(0.1)
        partitions = found[_KEYED[0]]
        for name, count in found.items():
            if count != (needed := partitions if name in _KEYED else 1):
                problem = f"the topic {self.topic(name)} has {count} partitions; it must have {needed}"
                raise TopicsError(f"{problem}. {REBUILD_ADVICE}" if name in _KEYED else problem)
        return partitions

    async def _partition_counts(self, admin: Any, names: Iterable[str]) -> dict[str, int]:
        found = await describe_topics(admin, map(self.topic, names))
        return {name: found[self.topic(name)].partitions for name in names if self.topic(name) in found}

    async def _create(self, admin: Any, partitions: Mapping[str, int]) -> None:
        copies = min(3, len((await admin.describe_cluster())["brokers"]))
        settings = _TOPIC_SETTINGS | _SETTINGS_BY_COPIES.get(copies, {})
        topics = [NewTopic(self.topic(name), n, copies, topic_configs=settings) for name, n in partitions.items()]
        for topic, code, *reason in (await admin.create_topics(topics)).topic_errors:
            if for_code(code) is TopicAuthorizationFailedError:
                raise TopicsError(
                    f"the topic {topic} does not exist, and Kafka denies this client the Create right on it"
                )
            if for_code(code) not in (NoError, TopicAlreadyExistsError):
                raise TopicsError(f"Kafka refused to create the topic {topic}: {for_code(code).__name__} {reason}")
