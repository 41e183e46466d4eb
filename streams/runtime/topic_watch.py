"""Checks the topic contract when a service starts, and then every minute."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import get_args

from aiokafka.errors import KafkaError
from prometheus_client import CollectorRegistry, Counter, Gauge

from schemas.market_time import SECOND
from schemas.parameters import parameters_at
from schemas.tables import Table
from streams.kafka.broker import Broker, BrokerError
from streams.kafka.contract import RiskKind, TopicRisk, TopicUse, check_topics

CHECK_EVERY_SECONDS = 60

log = logging.getLogger(__name__)


def retention_years(overrides: Table | None = None) -> float:
    return float(parameters_at(int(time.time() * SECOND), overrides)["retention_years"])


def topic_resets_counter(registry: CollectorRegistry, topics: Iterable[str]) -> Counter:
    about = "Times that an input topic was found made anew, or without its newest messages"
    counter = Counter("basepoint_topic_resets", about, ["topic"], registry=registry)
    for topic in topics:
        counter.labels(topic)
    return counter


class TopicWatch:
    """Logs each risk when it appears, and shows it in a gauge for as long as it lasts."""

    def __init__(
        self,
        broker: Broker,
        uses: Mapping[str, TopicUse],
        registry: CollectorRegistry,
        years: Callable[[], float],
    ) -> None:
        self._broker, self._uses, self._retention_years = broker, uses, years
        self._risks: list[TopicRisk] = []
        about = "1 if the topic is compacted, or could lose records that must be kept"
        self._short = Gauge("basepoint_topic_retention_short", about, ["topic"], registry=registry)
        about = "1 if the topic has another setting or state that risks money; the log says which"
        self._at_risk = Gauge("basepoint_topic_at_risk", about, ["topic", "risk"], registry=registry)

    async def check(self) -> None:
        """Raises TopicsError if the service must not go on."""
        before, self._risks = self._risks, await check_topics(self._broker, self._uses, self._retention_years())
        for risk in self._risks:
            if risk not in before:
                log.warning("%s", risk.text)
        found = {(risk.topic, risk.kind) for risk in self._risks}
        for topic, kind in product(self._uses, get_args(RiskKind)):
            gauge = self._short.labels(topic) if kind == "retention" else self._at_risk.labels(topic, kind)
            gauge.set((topic, kind) in found)

    async def keep_checking(self) -> None:
        while True:
            await asyncio.sleep(CHECK_EVERY_SECONDS)
            try:
                await self.check()
            except (KafkaError, BrokerError, OSError) as error:
                log.warning("The topics could not be checked: %r", error)
