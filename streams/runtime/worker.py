"""The runtime of a service whose partitions are shared among several processes by a consumer group."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from typing import Any, TypeAlias

from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import KafkaError
from mode import Service
from prometheus_client import Counter

from streams.kafka.broker import DENIALS, Broker, BrokerError
from streams.runtime.app import AgentApp

OpenPartition: TypeAlias = Callable[[int], AbstractAsyncContextManager[Callable[[], Awaitable[None]]]]
"""Given a partition's number, restores its state and yields a function that reads and commits its next batch."""

SESSION_SECONDS = 10
_REOPEN_SECONDS = 2

log = logging.getLogger(__name__)


class Worker(Service):
    """A member of the consumer group, which runs each partition of `topic` that the group assigns to it.

    Fencing, not the group, keeps two owners of a partition apart. So a partition that stays with this worker keeps
    running through a rebalance.
    """

    logger = logging.getLogger("faust.worker")

    def __init__(
        self, app: AgentApp, broker: Broker, topic: str, open_partition: OpenPartition, reopenings: Counter
    ) -> None:
        super().__init__(loop=app.loop, beacon=app.beacon)
        self._broker, self._topic, self._open_partition, self._reopenings = broker, topic, open_partition, reopenings
        self._assigned: set[int] | None = None
        self._restored: set[int] = set()
        self._partition_tasks: dict[int, asyncio.Task[None]] = {}
        self._exits = AsyncExitStack()
        self._failure: asyncio.Future[None] = asyncio.Future()

    async def wait_for_failure(self) -> None:
        """Raises the first error that must stop the process."""
        await self._failure

    @property
    def ready(self) -> bool:
        """Whether the worker is in the group, and has restored every partition assigned to it."""
        return self._assigned is not None and self._assigned <= self._restored

    async def on_start(self) -> None:
        membership = self._broker.consumer(
            group_id=self._broker.group, session_timeout_ms=SESSION_SECONDS * 1000, heartbeat_interval_ms=1000
        )
        self._member = await self._exits.enter_async_context(membership)
        self._member.subscribe([self._broker.topic(self._topic)], listener=_AssignmentListener(self))

    async def on_stop(self) -> None:
        self._assigned = set()
        if self._partition_tasks:
            _, slow = await asyncio.wait(self._partition_tasks.values(), timeout=5)
            for task in slow:
                task.cancel()
        await self._exits.aclose()

    @Service.task
    async def _stay_in_group(self) -> None:
        while not self.should_stop:
            try:
                await self._member.getmany(timeout_ms=500)
            except DENIALS as error:
                log.warning("%s", await self._broker.denial(error))
                await self.sleep(SESSION_SECONDS)
            except KafkaError as error:
                log.warning("The consumer group reports %r", error)
                await self.sleep(1)

    def assign(self, partitions: Collection[TopicPartition]) -> None:
        self._member.pause(*partitions)
        self._assigned = {partition.partition for partition in partitions}
        log.info("Assigned partitions %s", sorted(self._assigned))
        for number in self._assigned - self._partition_tasks.keys():
            self._partition_tasks[number] = asyncio.create_task(self._run_with_restarts(number))

    def _owns(self, number: int) -> bool:
        return number in (self._assigned or ())

    async def _run_with_restarts(self, number: int) -> None:
        """After a Kafka error it is unknown what was committed, so the state in memory is dropped and restored."""
        try:
            while self._owns(number):
                try:
                    await self._run_partition(number)
                except (KafkaError, BrokerError, TimeoutError) as error:
                    log.warning("Partition %d stopped on %r, and will be restored", number, error)
                    self._reopenings.inc()
                    await asyncio.sleep(_REOPEN_SECONDS)
        except (Exception, asyncio.CancelledError) as error:
            # A partition must never stop silently: the group would go on leaving it with this worker.
            if not self._failure.done():
                failure = error if isinstance(error, Exception) else RuntimeError(f"partition {number} was cancelled")
                self._failure.set_exception(failure)
        finally:
            del self._partition_tasks[number]

    async def _run_partition(self, number: int) -> None:
        async with self._open_partition(number) as process_next_batch:
            self._restored.add(number)
            try:
                while self._owns(number):
                    await process_next_batch()
            finally:
                self._restored.discard(number)


class _AssignmentListener(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, worker: Worker) -> None:
        self._worker = worker

    def on_partitions_revoked(self, revoked: Any) -> None:
        """The assignment that follows says which partitions must stop."""

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._worker.assign(assigned)
