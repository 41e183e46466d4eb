"""The console's state. A feed updates it, and the views read it."""

import asyncio
import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, TypeAlias

from basepoint.billing.ledger.store import Ledger
from basepoint.console.day import DAY_AHEAD, Day, LineSummary, span_of
from basepoint.console.history import History
from basepoint.console.loss_cache import LossCache
from basepoint.console.signals import Signals
from basepoint.reports.money_lost.from_ledger import ledger_money_lost
from basepoint.reports.money_lost.report import MoneyLost
from basepoint.reports.money_lost.what_if import LOSSES
from schemas.doubts import Doubt
from schemas.lines import Reject
from schemas.market_time import ALWAYS, MINUTE, SECOND, eastern, instant_of, iso
from schemas.mitigation_screens import BidScreen, ConductVerdict
from schemas.tables import Table
from streams.settlement.checkpoint import Checkpoint

STALE_SECONDS = 660
"""NYISO's longest intervals take ten minutes."""
SILENCE = 10 * MINUTE
KEPT_REJECTS = 200
_KEPT_DAYS = 3
_LINES_IN_UPDATE = 100
_KEPT_FAILING_BIDS = 20_000

Source: TypeAlias = Literal["kafka", "demo", "ledger", "folder"]


@dataclass(eq=False)
class Listener:
    """The lines that one live connection has yet to send. Only the last few are kept, with a count of all."""

    participant: str | None
    count: int = 0
    screened_bids: int = 0
    lines: deque[LineSummary] = field(default_factory=lambda: deque(maxlen=_LINES_IN_UPDATE))


class ConsoleState:
    """All that the console shows: the history of lines, recent input, rejects and the workers' checkpoints."""

    def __init__(self, ledger: Ledger, source: Source = "kafka") -> None:
        self.history, self.signals, self.source = History(ledger), Signals(), source
        self.losses = LossCache(self._losses_in_ledger)
        """A live feed gives it another source, because its ledger keeps no input."""
        self.billed: set[str] = set()
        """The participants that have lines. With no broker, their registrations may not be at hand."""
        self.doubts: Sequence[Doubt] = ()
        self.warnings: list[str] = []
        """About the input as a whole, so only for those who may see the whole fleet."""
        self.failing_bids: dict[tuple[str, str, int], BidScreen] = {}
        """By resource, market and hour."""
        self.playing = asyncio.Event()
        """The demo stands still while this is clear."""
        self.playing.set()
        self.checkpoints: Sequence[Checkpoint] = ()
        self.rejects: deque[Reject] = deque(maxlen=KEPT_REJECTS)
        self.listeners: set[Listener] = set()
        self.problems: dict[str, str] = {}
        """Why the figures are not live, by the check that found the problem. Every participant sees these."""
        self.ledger_problem: str | None = None
        self.last_price_at = time.time()
        """When the newest interval's price was sent, by the wall clock."""
        self.ready = False
        self.newest_line = ALWAYS
        self._days: dict[date, Day] = {}
        self._loads: dict[date, asyncio.Task[Day]] = {}

    @property
    def clock(self) -> int:
        """The market clock of the partition that is furthest ahead."""
        return (
            max((checkpoint.clock.now or checkpoint.clock.closed for checkpoint in self.checkpoints), default=ALWAYS)
            or self.newest_line
        )

    @property
    def today(self) -> date:
        return eastern((self.clock or int(time.time() * SECOND)) - 1).date()

    @property
    def is_live(self) -> bool:
        return self.source in ("kafka", "demo")

    def is_now(self, day: date) -> bool:
        """Whether it is the day that a live feed is in. The newest day of a folder or a ledger is just history."""
        return self.is_live and day == self.today

    def take_screen(self, screen: BidScreen) -> None:
        """A later answer for the same resource, market and hour replaces an earlier one."""
        for market in [screen.market] if screen.market else ["day_ahead", "real_time"]:
            self.failing_bids.pop(key := (screen.resource, market, instant_of(screen.hour_start)), None)
            if any(test.verdict is ConductVerdict.FAIL for test in screen.tests):
                self.failing_bids[key] = screen
        while len(self.failing_bids) > _KEPT_FAILING_BIDS:
            del self.failing_bids[next(iter(self.failing_bids))]
        for listener in self.listeners:
            listener.screened_bids += listener.participant in (None, screen.participant)

    def take_lines(self, lines: Sequence[LineSummary]) -> None:
        """Adds lines to the loaded days and the live connections. They must be in the history already."""
        for day in self._days.values():
            day.take(lines)
        self.losses.mark_changed(eastern(start).date() for start in {line.start for line in lines})
        self.newest_line = max([self.newest_line, *(line.end for line in lines if line.charge not in DAY_AHEAD)])
        for listener in self.listeners:
            own = [line for line in lines if listener.participant in (None, line.participant)]
            listener.count += len(own)
            listener.lines += own

    def take_input(self, batch: Iterable[Table], sent_at: float) -> None:
        before = self.signals.clock.now
        for table in batch:
            self.signals.take(table)
        if self.signals.clock.now > before:
            self.last_price_at = sent_at
            self.losses.mark_changed([self.today])

    async def forget(self, days: Iterable[date]) -> None:
        """For days that have changed in the ledger, with no feed of their lines."""
        for day in days:
            self.losses.mark_changed([day])
            if load := self._loads.get(day):
                await asyncio.wait([load])
                self._loads.pop(day, None)
                self._days.pop(day, None)

    async def _losses_in_ledger(self, day: date) -> MoneyLost:
        found = ledger_money_lost(self.history.ledger, *span_of(day))
        return await asyncio.to_thread(next, found, MoneyLost(Table.empty(LOSSES)))

    async def day(self, day: date) -> Day:
        """Loads a day from the history on first use. Today and the last few days asked for are kept up to date."""
        if (load := self._loads.pop(day, None)) is None:
            self._days[day] = Day(day)
            load = asyncio.create_task(self._load(self._days[day]))
        self._loads[day] = load
        spare = [other for other, task in self._loads.items() if other not in (day, self.today) and task.done()]
        for other in spare[: max(len(self._loads) - _KEPT_DAYS, 0)]:
            del self._loads[other], self._days[other]
        return await asyncio.shield(load)

    async def _load(self, arrivals: Day) -> Day:
        """Reads a day in a thread. `arrivals` collects the lines that come during the read."""
        lines = self.history.snapshot().latest(*span_of(arrivals.date))
        try:
            day = await asyncio.to_thread(Day, arrivals.date, map(LineSummary.of, lines))
        except BaseException:
            del self._loads[arrivals.date], self._days[arrivals.date]
            raise
        day.take(arrivals.lines(None))
        self._days[day.date] = day
        return day

    def silent_since(self, resource: str, participant: str | None) -> int | None:
        """When a resource's telemetry stopped, if it has."""
        until = self.signals.telemetry.known_until(resource, self.clock)
        silent = until is not None and until <= self.clock - SILENCE
        return until if silent and self.signals.may_see(participant, resource, self.clock - 1) else None

    def is_reporting(self, resource: str, participant: str | None) -> bool:
        """Whether it has sent telemetry lately. Without that, nothing can be said about how it follows its signal."""
        until = self.signals.telemetry.known_until(resource, self.clock)
        recent = until is not None and until > self.clock - SILENCE
        return recent and self.signals.may_see(participant, resource, self.clock - 1)

    def status(self, participant: str | None) -> dict[str, Any]:
        paused = not self.playing.is_set()
        quiet = max(time.time() - self.last_price_at, 0) if self.is_live and not paused else 0
        problem = next(iter(self.problems.values()), None) or self._backlog()
        return {
            "clock": iso(self.clock) if self.clock else None,
            "today": self.today,
            "quiet_seconds": round(quiet),
            "stale": bool(problem) or quiet > STALE_SECONDS,
            "problem": problem,
            "simulated": self.source == "demo",
            "source": self.source,
            "paused": paused,
            "participant": participant,
            "participants": sorted(self.signals.participants() | self.billed) if participant is None else [participant],
        }

    def _backlog(self) -> str | None:
        slowest, prices = (
            min((checkpoint.clock.now for checkpoint in self.checkpoints), default=ALWAYS),
            self.signals.clock.now,
        )
        if slowest >= prices - SILENCE:
            return None
        return f"Settlement is behind: prices have reached {eastern(prices):%b %d, %H:%M}. Are the workers running?"
