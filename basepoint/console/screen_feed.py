"""Feeds the console with the live screen's answers, from the topic `screens`."""

import asyncio
import logging

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from basepoint.console.state import ConsoleState
from schemas.mitigation_screens import SCREENS, BidScreen
from streams.kafka.broker import Broker, BrokerError
from streams.kafka.ranges import partitions_of
from streams.kafka.reader import end_offsets
from streams.settlement.export import place_of

MOST_READ_AT_START = 500_000
"""Offsets. That is two weeks of hourly bids in both markets for 700 resources."""
_RETRY_SECONDS = 2
_UNREAD = "The topic of screened bids cannot be read, so failing bids may be missing from this list."

log = logging.getLogger(__name__)


async def follow_screens(state: ConsoleState, broker: Broker) -> None:
    """Runs until it is cancelled. The topic exists only once a live screen has run, so this waits for it."""
    offsets: dict[TopicPartition, int] = {}
    while True:
        try:
            if partitions := await partitions_of(broker, [SCREENS]):
                ends = await end_offsets(broker, partitions)
                offsets = {at: offsets.get(at, max(end - MOST_READ_AT_START, 0)) for at, end in ends.items()}
            if _UNREAD in state.warnings:
                state.warnings.remove(_UNREAD)
            if offsets:
                async with broker.consumer(fetch_max_wait_ms=200) as consumer:
                    consumer.assign(list(offsets))
                    for at, offset in offsets.items():
                        consumer.seek(at, offset)
                    async for record in consumer:
                        try:
                            state.take_screen(BidScreen.model_validate_json(record.value or b""))
                        except ValueError:
                            log.warning("The message at %s is not a screened bid; passing over it", place_of(record))
                        offsets[TopicPartition(record.topic, record.partition)] = record.offset + 1
                        await asyncio.sleep(0)
        except (KafkaError, BrokerError, TimeoutError) as error:
            if _UNREAD not in state.warnings:
                log.warning("Reading the screened bids failed (%r); trying again", error)
                state.warnings.append(_UNREAD)
        await asyncio.sleep(_RETRY_SECONDS)
