"""The worker: a member of the consumer group, which runs a book for each partition that the group gives it."""

import asyncio
import logging
import time
from collections.abc import Collection
from contextlib import AsyncExitStack
from typing import Any

from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import KafkaError
from mode import Service

from streams.kafka.broker import STATE, Broker, BrokerError
from streams.settlement.app import SettlementApp
from streams.settlement.partition import open_partition
from streams.settlement.record_batch import RecordBatch

SESSION_SECONDS = 10
_REOPEN_SECONDS = 2

log = logging.getLogger(__name__)


class Worker(Service):
    """Fencing keeps two owners apart, not the group. So a book that stays here lives through a rebalance."""

    logger = logging.getLogger("faust.worker")

    def __init__(self, app: SettlementApp, broker: Broker, partitions: int, horizon_hours: int) -> None:
        super().__init__(loop=app.loop, beacon=app.beacon)
        self._app, self._broker, self._partitions, self._horizon_hours = app, broker, partitions, horizon_hours
        self._assigned: set[int] | None = None
        self._settling: set[int] = set()
        self._engines: dict[int, asyncio.Task[None]] = {}
        self._exits = AsyncExitStack()
        self.failure: asyncio.Future[None] = asyncio.Future()
        """Gets the error that the worker must not go on after."""

    @property
    def ready(self) -> bool:
        """It is in the group, and every book that it was given is restored."""
        return self._assigned is not None and self._assigned <= self._settling

    async def on_start(self) -> None:
        membership = self._broker.consumer(
            group_id=self._broker.group, session_timeout_ms=SESSION_SECONDS * 1000, heartbeat_interval_ms=1000
        )
        self._member = await self._exits.enter_async_context(membership)
        self._member.subscribe([self._broker.topic(STATE)], listener=_Listener(self))

    async def on_stop(self) -> None:
        self._assigned = set()
        if self._engines:
            _, slow = await asyncio.wait(self._engines.values(), timeout=5)
            for task in slow:
                task.cancel()
        await self._exits.aclose()

    @Service.task
    async def _stay_in_group(self) -> None:
        while not self.should_stop:
            try:
                await self._member.getmany(timeout_ms=500)
            except KafkaError as error:
                log.warning("The consumer group reports %r", error)
                await self.sleep(1)

    def assign(self, partitions: Collection[TopicPartition]) -> None:
        self._member.pause(*partitions)
        self._assigned = {partition.partition for partition in partitions}
        log.info("Assigned partitions %s", sorted(self._assigned))
        for number in self._assigned - self._engines.keys():
            self._engines[number] = asyncio.create_task(self._keep(number))

    def _owns(self, number: int) -> bool:
        return number in (self._assigned or ())

    async def _keep(self, number: int) -> None:
        """After a Kafka error nobody knows what was committed, so the book is dropped and restored."""
        try:
            while self._owns(number):
                try:
                    await self._settle(number)
                except (KafkaError, BrokerError, TimeoutError) as error:
                    log.warning("Partition %d stopped on %r, and will be restored", number, error)
                    self._app.metrics.reopenings.inc()
                    await asyncio.sleep(_REOPEN_SECONDS)
        except (Exception, asyncio.CancelledError) as error:
            # A book must never just end: the group would go on thinking that its partition is being settled.
            if not self.failure.done():
                failure = error if isinstance(error, Exception) else RuntimeError(f"partition {number} was cancelled")
                self.failure.set_exception(failure)
        finally:
            del self._engines[number]

    async def _settle(self, number: int) -> None:
        began, metrics = time.monotonic(), self._app.metrics
        async with open_partition(self._broker, number, self._partitions, self._horizon_hours) as partition:
            metrics.restore.labels(number).set(took := time.monotonic() - began)
            log.info(
                "Partition %d is settling, with %d hours restored in %.1f s",
                number,
                len(partition.engine.windows),
                took,
            )
            self._settling.add(number)
            try:
                while self._owns(number):
                    await self._app.process(RecordBatch(partition, await partition.intake.poll()))
                    metrics.show(number, partition.checkpoint, partition.intake.lag)
                    await partition.trim()
            finally:
                self._settling.discard(number)
                metrics.drop(number)


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, worker: Worker) -> None:
        self._worker = worker

    def on_partitions_revoked(self, revoked: Any) -> None:
        """The assignment that follows says which books must go."""

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._worker.assign(assigned)
