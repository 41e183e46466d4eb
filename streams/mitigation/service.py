"""The live screen: a Faust agent that answers each bid, and commits the answers with its offsets in one transaction.

It only reads `bids`, so it never alters or holds back a bid.
"""

import asyncio
import logging
import time
from datetime import timedelta

from aiokafka import ConsumerRecord, TopicPartition
from pydantic import Field

from processors.mitigation.inputs import ScreenInput
from processors.mitigation.market_days import day_of
from schemas.market_time import SECOND
from schemas.mitigation_screens import SCREEN_STATE, SCREENS
from streams.kafka.broker import Broker
from streams.kafka.contract import TopicUse
from streams.kafka.reader import describe
from streams.kafka.writer import OutgoingMessage
from streams.mitigation.screener import Screener
from streams.runtime.app import AgentApp, Pipeline
from streams.runtime.checkpoint import VersionedCheckpoint
from streams.runtime.singleton import singleton_store
from streams.runtime.tasks import together
from streams.runtime.topic_watch import TopicWatch, retention_years
from streams.runtime.web import serving, web_settings

_BIDS = "bids"
_BIDS_AT_ONCE = 2_000
_DAYS_PREPARED = 3

log = logging.getLogger(__name__)


class ScreenCheckpoint(VersionedCheckpoint):
    """How far the bids have been answered."""

    topic_id: str = ""
    """The id of the `bids` topic. If the topic is made anew, the offsets no longer count."""
    offsets: dict[int, int] = Field(default_factory=dict)
    """By partition, the next offset to read."""


async def _prepare_levels(screener: Screener, inputs: ScreenInput) -> None:
    """Most bids are for today or the next days, or in a replay for the days from the folder's newest bid on."""
    firsts = filter(None, (inputs.newest_bid(), int(time.time() * SECOND)))
    days = [day_of(first) + timedelta(ahead) for first in firsts for ahead in range(_DAYS_PREPARED)]
    await asyncio.to_thread(screener.prepare, days)


async def run_screen(
    broker: Broker, inputs: ScreenInput, partitions: int, metrics_port: int, metrics_host: str
) -> None:
    """Runs until it is cancelled or fails. When started again, it goes on from its last commit."""
    app = AgentApp("basepoint-screen", **web_settings(metrics_port, metrics_host))
    partitions = await broker.create_topics(partitions, market_wide=[SCREENS, SCREEN_STATE])
    screener, ready = Screener(inputs), asyncio.Event()
    uses = {
        _BIDS: TopicUse(partitions, reads=True),
        SCREENS: TopicUse(1, writes=True),
        SCREEN_STATE: TopicUse(1, reads=True, writes=True, is_state=True),
    }
    topics = TopicWatch(broker, uses, screener.registry, retention_years)
    await topics.check()

    async def screen(records: list[ConsumerRecord]) -> None:
        screens = await asyncio.to_thread(screener.answer, records)
        checkpoint.offsets |= {record.partition: record.offset + 1 for record in records}
        answers = [
            OutgoingMessage(SCREENS, each.resource.encode(), each.model_dump_json().encode()) for each in screens
        ]
        await store.commit(answers, checkpoint)
        screener.count(screens)

    async def read() -> None:
        while True:
            batches = await consumer.getmany(timeout_ms=1000, max_records=_BIDS_AT_ONCE)
            if records := [record for batch in batches.values() for record in batch]:
                await pipeline.process(records)

    async def keep_levels_ready() -> None:
        while True:
            await asyncio.sleep(3600)
            await _prepare_levels(screener, inputs)

    pipeline = Pipeline(app, screen)
    async with (
        serving(app, screener.registry, ready.is_set),
        singleton_store(broker, "screen", SCREEN_STATE, 1) as store,
        broker.consumer(fetch_max_wait_ms=50) as consumer,
    ):
        checkpoint = await store.restore(ScreenCheckpoint)
        if checkpoint.topic_id != (topic_id := str((await describe(broker, [_BIDS]))[_BIDS].id)):
            checkpoint = ScreenCheckpoint(topic_id=topic_id)
        consumer.assign([TopicPartition(broker.topic(_BIDS), number) for number in range(partitions)])
        for number, offset in checkpoint.offsets.items():
            consumer.seek(TopicPartition(broker.topic(_BIDS), number), offset)
        await _prepare_levels(screener, inputs)
        ready.set()
        log.info("Screening the bids of %d resources", len(inputs.resources.subjects))
        await together(read(), keep_levels_ready(), topics.keep_checking())
