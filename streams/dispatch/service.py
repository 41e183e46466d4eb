"""The dispatcher: a Faust agent that solves in a thread, and commits each run with its state in one transaction."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.errors import ProducerFenced

from processors.dispatch.dispatcher import Dispatcher
from schemas import dispatch_topics
from schemas.dispatch_topics import RUNS, STATE
from streams.dispatch.checkpoint import DispatchCheckpoint, newest_checkpoint
from streams.dispatch.controller import INPUTS, DispatchController
from streams.dispatch.metrics import DispatchMetrics
from streams.dispatch.reader import DispatchReader
from streams.kafka.broker import Broker, BrokerError
from streams.kafka.reader import read_topic
from streams.kafka.writer import OutgoingMessage, Publisher, send_records
from streams.runtime.web import add_routes, started, web_settings
from streams.settlement.app import LocalApp

_TRANSACTION_SECONDS = 60
_COMMITS_BETWEEN_TRIMS = 100

log = logging.getLogger(__name__)


@dataclass(eq=False, repr=False)
class _Batch:
    inputs: Mapping[str, Sequence[ConsumerRecord]]
    telemetry: Sequence[ConsumerRecord]
    done: asyncio.Future[None] = field(default_factory=asyncio.Future)


class _Outlet:
    def __init__(self, broker: Broker, producer: Any, partitions: int) -> None:
        self._broker, self._producer, self._publisher = broker, producer, Publisher(broker, producer, partitions)
        self._commits = 0

    async def commit(self, output: list[OutgoingMessage], checkpoint: DispatchCheckpoint) -> None:
        state = TopicPartition(self._broker.topic(STATE), 0)
        try:
            async with asyncio.timeout(_TRANSACTION_SECONDS):
                await self._producer.begin_transaction()
                offset, _ = await asyncio.gather(
                    send_records(self._producer, state.topic, 0, checkpoint.records()), self._publisher.send(output)
                )
                await self._producer.commit_transaction()
                self._commits += 1
                if self._commits % _COMMITS_BETWEEN_TRIMS == 0:
                    async with self._broker.admin() as admin:
                        await admin.delete_records({state: RecordsToDelete(offset)})
        except ProducerFenced:
            raise BrokerError(f"another dispatcher has taken over the prefix {self._broker.prefix!r}") from None
        except TimeoutError:
            raise BrokerError(f"Kafka at {self._broker.address} took no run for {_TRANSACTION_SECONDS} s") from None


async def _dispatch(batch: _Batch, desk: DispatchController, feed: DispatchReader, outlet: _Outlet) -> None:
    await asyncio.to_thread(desk.take_inputs, batch.inputs)
    feed.reached |= await asyncio.to_thread(desk.take_telemetry, batch.telemetry)
    while desk.due and not await feed.behind(desk.next_run()):
        await asyncio.to_thread(desk.advance)
        await outlet.commit(*desk.flush())
    if desk.has_output:
        await outlet.commit(*desk.flush())


async def run_dispatcher(
    broker: Broker, dispatcher: Dispatcher, partitions: int, metrics_port: int, metrics_host: str
) -> None:
    """Until it is cancelled or fails. Started again, it goes on from its last commit."""
    app = LocalApp("basepoint-dispatch", **web_settings(metrics_port, metrics_host))
    partitions = await broker.create_topics(partitions, market_wide=[*dispatch_topics.INPUTS, RUNS, STATE])
    metrics, ready = DispatchMetrics(), asyncio.Event()
    add_routes(app, metrics.registry, ready.is_set)
    batches = app.channel(maxsize=1)

    async def dispatch(stream: Any) -> None:
        async for batch in stream:
            try:
                await _dispatch(batch, desk, feed, outlet)
                batch.done.set_result(None)
            except Exception as error:
                # Faust would restart the agent and go on with the next batch.
                if not batch.done.done():
                    batch.done.set_exception(error)

    app.agent(batches, name="dispatch")(dispatch)
    reading = {"fetch_max_wait_ms": 50}
    # Starting the producer fences an earlier dispatcher. Only then is the state final.
    async with (
        started(app),
        broker.producer(transactional_id=f"{broker.prefix}dispatcher") as producer,
        broker.consumer(**reading) as inputs,
        broker.consumer(**reading) as telemetry,
    ):
        saved = newest_checkpoint([record async for records in read_topic(broker, STATE, [0]) for record in records])
        desk, outlet = DispatchController(dispatcher, saved, metrics), _Outlet(broker, producer, partitions)
        feed = DispatchReader(broker, (inputs, telemetry), INPUTS, partitions, saved.telemetry_offsets)
        ready.set()
        log.info("Dispatching %d buses", len(dispatcher.market.network.buses))
        while True:
            # Telemetry first: whatever was sent before it is then sure to be read before the run that it sets off.
            samples = await feed.telemetry(await feed.behind(desk.next_run()))
            await batches.send(value=(batch := _Batch(await feed.inputs(), samples)))
            await batch.done
