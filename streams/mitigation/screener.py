"""Turns records of the `bids` topic into messages for `screens`, and counts them."""

import logging
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

from aiokafka import ConsumerRecord
from prometheus_client import CollectorRegistry, Counter, ProcessCollector

from processors.mitigation.bid_screens import screen_bids
from processors.mitigation.inputs import ScreenInput
from processors.mitigation.levels import Levels
from processors.mitigation.references import reference_levels
from schemas.limits import LAST_YEAR
from schemas.market_time import eastern
from schemas.messages import Bid
from schemas.mitigation_screens import BidScreen, Verdict
from streams.kafka.envelopes import read_message
from streams.kafka.rejection import UnusableError

_DAYS_KEPT = 32

log = logging.getLogger(__name__)


class Screener:
    """Holds the levels of the days that bids were last for."""

    def __init__(self, inputs: ScreenInput) -> None:
        self._inputs = inputs
        self.levels = lru_cache(_DAYS_KEPT)(self._find_levels)
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)

        def counter(name: str, about: str, *labels: str) -> Counter:
            return Counter(f"basepoint_screen_{name}", about, labels, registry=self.registry)

        self._answered = counter("bids", "Bids that were answered")
        self._unreadable = counter("unreadable", "Messages that are no valid bid; the workers reject them")
        self._verdicts = {
            Verdict.FAIL: counter("failures", "Steps and spreads that fail conduct", "test"),
            Verdict.NO_REFERENCE: counter("untested", "Steps and spreads that have no reference level", "test"),
        }
        # Each series starts at 0, so that an alert on a rise sees the first failure.
        for series in self._verdicts.values():
            for test in ("energy", "spread"):
                series.labels(test)

    def _find_levels(self, day: date) -> Levels:
        (levels,) = reference_levels(self._inputs, [day], every_curve=True)
        for problem in levels.problems:
            log.warning("%s. Until then such bids are not tested", problem)
        return levels

    def answer(self, records: Sequence[ConsumerRecord]) -> list[BidScreen]:
        bids = []
        for record in records:
            try:
                bid = read_message(Bid, record)
                if eastern(bid.hour_start).year >= LAST_YEAR:
                    raise UnusableError("far_future", f"it is dated in {LAST_YEAR} or later")
                bids.append(bid)
            except UnusableError as fault:
                self._unreadable.inc()
                where = f"{record.topic}, partition {record.partition}, offset {record.offset}"
                log.warning("%s is not screened: %s", where, fault.detail)
        return screen_bids(self._inputs, bids, self.levels)

    def count(self, screens: Sequence[BidScreen]) -> None:
        """Call it once the answers are committed."""
        self._answered.inc(len(screens))
        for test in (test for screen in screens for test in screen.tests if test.verdict in self._verdicts):
            self._verdicts[test.verdict].labels(test.test).inc()
