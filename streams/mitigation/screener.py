"""Turns records of the `bids` topic into messages for `screens`, and counts them."""

import logging
from collections.abc import Iterable, Sequence
from datetime import date

from aiokafka import ConsumerRecord
from prometheus_client import CollectorRegistry, Counter, ProcessCollector

from processors.mitigation.conduct.bid_screens import screen_bids
from processors.mitigation.inputs import ScreenInput
from processors.mitigation.levels import Levels
from processors.mitigation.references import reference_levels
from schemas.limits import LAST_YEAR
from schemas.market_time import eastern
from schemas.messages import Bid
from schemas.mitigation_screens import BidScreen, ConductVerdict
from schemas.tables import Array
from streams.kafka.envelopes import read_message
from streams.kafka.rejection import UnusableError

log = logging.getLogger(__name__)


class Screener:
    """Answers bids. It holds every unit's levels for the days that most bids are for, and finds others as needed."""

    def __init__(self, inputs: ScreenInput) -> None:
        self._inputs = inputs
        self._prepared: dict[date, Levels] = {}
        self._warned: set[str] = set()
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)

        def counter(name: str, about: str, *labels: str) -> Counter:
            return Counter(f"basepoint_screen_{name}", about, labels, registry=self.registry)

        self._answered = counter("bids", "Bids that were answered")
        self._unreadable = counter("unreadable", "Messages that are no valid bid; the workers reject them")
        self._verdicts = {
            ConductVerdict.FAIL: counter("failures", "Steps and spreads that fail conduct", "test"),
            ConductVerdict.NO_REFERENCE: counter("untested", "Steps and spreads that have no reference level", "test"),
        }
        # Each series starts at 0, so that an alert on a rise sees the first failure.
        for series in self._verdicts.values():
            for test in ("energy", "spread"):
                series.labels(test)

    def prepare(self, days: Iterable[date]) -> None:
        """Holds the levels of these days from now on, in place of those of other days."""
        self._prepared = {day: self._levels(day, self._inputs.resources.subjects) for day in set(days)}

    def _levels(self, day: date, units: Array) -> Levels:
        if (prepared := self._prepared.get(day)) is not None:
            return prepared
        (levels,) = reference_levels(self._inputs, [day], units)
        for problem in set(levels.problems) - self._warned:
            log.warning("%s. Until then such bids are not tested", problem)
        self._warned.update(levels.problems)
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
                # The detail may quote the bid, which is protected. A worker puts it on the rejects topic.
                log.warning("%s is not screened: %s", where, fault.reason)
        return screen_bids(self._inputs, bids, self._levels)

    def count(self, screens: Sequence[BidScreen]) -> None:
        """Call it once the answers are committed."""
        self._answered.inc(len(screens))
        for test in (test for screen in screens for test in screen.tests if test.verdict in self._verdicts):
            self._verdicts[test.verdict].labels(test.test).inc()
