"""The dispatcher: a Faust agent that solves in a thread, and commits each run with its state in one transaction."""

import asyncio
import logging

from aiokafka import ConsumerRecord

from processors.dispatch.dispatcher import Dispatcher
from schemas import dispatch_topics
from schemas.dispatch_topics import RTC_RUNS, RUNS, STATE
from streams.dispatch.checkpoint import DispatchCheckpoint
from streams.dispatch.controller import INPUTS, DispatchController
from streams.dispatch.metrics import DispatchMetrics
from streams.dispatch.reader import DispatchReader
from streams.dispatch.rtc_agent import RtcAgent
from streams.kafka.broker import REJECTS, Broker
from streams.kafka.contract import TopicUse
from streams.runtime.app import AgentApp, Pipeline
from streams.runtime.singleton import singleton_store
from streams.runtime.tasks import together
from streams.runtime.topic_watch import TopicWatch, retention_years
from streams.runtime.web import serving, web_settings

log = logging.getLogger(__name__)


def _topic_uses(partitions: int, *, agc: bool) -> dict[str, TopicUse]:
    return {
        **dict.fromkeys(INPUTS, TopicUse(1, reads=True, is_record=True)),
        "telemetry": TopicUse(partitions, reads=True, is_record=True),
        **dict.fromkeys(("resources", "bids", "base-points", *["agc"] * agc), TopicUse(partitions, writes=True)),
        **dict.fromkeys(("prices", "ancillary-prices", RUNS, RTC_RUNS, REJECTS), TopicUse(1, writes=True)),
        STATE: TopicUse(1, reads=True, writes=True, is_state=True),
    }


async def run_dispatcher(
    broker: Broker,
    dispatcher: Dispatcher,
    partitions: int,
    metrics_port: int,
    metrics_host: str,
    *,
    agc: bool = True,
    rtc_seconds: float = 600,
) -> None:
    """Runs until it is cancelled or fails. When started again, it goes on from its last commit."""
    app = AgentApp("basepoint-dispatch", **web_settings(metrics_port, metrics_host))
    partitions = await broker.create_topics(partitions, market_wide=[*dispatch_topics.INPUTS, RUNS, RTC_RUNS, STATE])
    metrics, ready = DispatchMetrics(), asyncio.Event()

    topics = TopicWatch(broker, _topic_uses(partitions, agc=agc), metrics.registry, retention_years)
    await topics.check()

    async def commit() -> None:
        output, checkpoint = controller.flush()
        checkpoint.marks = reader.marks
        await store.commit(output, checkpoint, ahead=controller.runs_ahead)

    async def read() -> None:
        while True:
            for rewound in await reader.rewind():
                controller.rewind(*rewound)
            # Telemetry is read first, so any input sent before it is read before the run that it triggers.
            samples = await reader.telemetry(await reader.behind(controller.next_run()))
            await pipeline.process((await reader.inputs(), samples))

    async def dispatch(batch: tuple[dict[str, list[ConsumerRecord]], list[ConsumerRecord]]) -> None:
        inputs, samples = batch
        await asyncio.to_thread(controller.take_inputs, inputs)
        reader.reached |= await asyncio.to_thread(controller.take_telemetry, samples)
        while controller.due and (start := controller.next_run()) and not await reader.behind(start):
            await rtc.hand_over(controller.rtc, start)
            if problem := await asyncio.to_thread(controller.advance):
                rtc.begin(problem, start)
            await commit()
        if not await reader.behind(controller.now):
            await asyncio.to_thread(controller.regulate)
        if controller.has_output:
            await commit()

    pipeline, rtc = Pipeline(app, dispatch), RtcAgent(app, rtc_seconds, metrics)
    async with (
        serving(app, metrics.registry, ready.is_set),
        singleton_store(broker, "dispatcher", STATE, partitions) as store,
        broker.consumer(fetch_max_wait_ms=50) as input_consumer,
        broker.consumer(fetch_max_wait_ms=50) as telemetry_consumer,
        broker.consumer(isolation_level="read_uncommitted") as checker,
    ):
        saved = await store.restore(DispatchCheckpoint)
        controller = DispatchController(dispatcher, saved, metrics, agc=agc)
        reader = DispatchReader(broker, (input_consumer, telemetry_consumer, checker), INPUTS, partitions, saved)
        ready.set()
        log.info("Dispatching %d buses", len(dispatcher.market.network.buses))
        await together(read(), rtc.run(), topics.keep_checking())
