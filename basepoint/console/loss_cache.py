"""The money lost on each day. It takes as long as settling the day, so it is worked out in the background and kept."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Sequence
from datetime import date
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from basepoint.reports.money_lost.events import CostlyEvent
from basepoint.reports.money_lost.report import MoneyLost
from basepoint.statement import labels, sums_by
from schemas.errors import BasepointError

LossSource: TypeAlias = Callable[[date], Awaitable[MoneyLost]]
CAUSES = ("off_schedule_cents", "regulation_cents", "penalty_cents")
_COUNTS = {"estimated_intervals": "estimated", "waiting_intervals": "waiting"}
FIGURES = (*CAUSES, "buy_back_cents", "sold_instead_cents", *_COUNTS)
_KEYS = ("participant", "resource")
_KEPT_DAYS = 400
_PATIENCE_SECONDS = 0.2
_REST_FACTOR = 4
"""A day that keeps changing rests this many times as long as it took, so that it never has the whole processor."""
_RETRY_SECONDS = 30

log = logging.getLogger(__name__)


class DayLosses(NamedTuple):
    """One day's money lost, without its intervals. The keys are a participant and a resource."""

    totals: dict[tuple[str, ...], list[int]]
    """The sums that FIGURES names."""
    events: list[CostlyEvent]
    """The costliest first."""
    costliest: dict[tuple[str, ...], CostlyEvent]
    uncovered_hours: Counter[tuple[str, ...]]

    @classmethod
    def of(cls, lost: MoneyLost) -> Self:
        table = lost.table
        # Only a sale that makes up for a buy-back of the same interval counts against it.
        offset = np.clip(table["buy_back_cents"], 0, table["sold_instead_cents"])
        figures = [offset if name == "sold_instead_cents" else table[_COUNTS.get(name, name)] for name in FIGURES]
        totals = {labels(_KEYS, values): sums for values, sums in sums_by(table, _KEYS, figures)}
        events = lost.events()
        uncovered = Counter[tuple[str, ...]]((each.participant, each.resource) for each in lost.uncovered)
        return cls(totals, events, {(e.participant, e.resource): e for e in reversed(events)}, uncovered)


class LossCache:
    """Works on one day at a time, and first on those that were asked for last."""

    def __init__(self, source: LossSource) -> None:
        self.source = source
        self.days: dict[date, DayLosses] = {}
        self.failed: set[date] = set()
        self._changed: set[date] = set()
        self._rest_until: dict[date, float] = {}
        self._queue: list[date] = []
        self._working_on: date | None = None
        self._task: asyncio.Task[None] | None = None

    def mark_changed(self, days: Iterable[date]) -> None:
        """The old figures are still shown until the new ones are ready."""
        self._changed.update(days)

    def is_current(self, day: date) -> bool:
        return day in self.days and day not in self._changed and day != self._working_on

    async def ask(self, days: Sequence[date]) -> None:
        """Starts on the days that are not current, the last one first. It waits a moment, in case that is enough."""
        now = time.monotonic()
        due = [day for day in days[-_KEPT_DAYS:] if not self.is_current(day) and self._rest_until.get(day, 0) <= now]
        if due := [day for day in due if day != self._working_on]:
            self._queue = [*(day for day in self._queue if day not in due), *due]
            if self._task is None or self._task.done():
                self._task = asyncio.create_task(self._work())
                await asyncio.wait([self._task], timeout=_PATIENCE_SECONDS)

    async def _work(self) -> None:
        while self._queue:
            self._working_on, began = (day := self._queue.pop()), time.monotonic()
            self._changed.discard(day)
            self.failed.discard(day)
            try:
                found = await asyncio.to_thread(DayLosses.of, await self.source(day))
            except Exception as error:
                unforeseen = not isinstance(error, BasepointError)
                log.warning("The money lost on %s cannot be worked out: %s", day, error, exc_info=unforeseen)
                self.days.pop(day, None)
                self.failed.add(day)
                self._rest_until[day] = time.monotonic() + _RETRY_SECONDS
            else:
                self.days.pop(day, None)
                self.days[day] = found
                self._rest_until[day] = time.monotonic() + _REST_FACTOR * (time.monotonic() - began)
                if len(self.days) > _KEPT_DAYS:
                    del self.days[next(iter(self.days))]
            finally:
                self._working_on = None

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
