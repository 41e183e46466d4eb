"""The console's state. A feed updates it, and the views read it."""

import asyncio
import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from basepoint.billing.ledger.store import Ledger
from basepoint.console.day import DAY_AHEAD, Day, LineSummary, span_of
from basepoint.console.history import History
from basepoint.console.signals import Signals
from schemas.lines import Reject
from schemas.market_time import ALWAYS, MINUTE, SECOND, eastern, iso
from schemas.tables import Table
from streams.settlement.checkpoint import Checkpoint

STALE_SECONDS = 660
"""NYISO's longest intervals take ten minutes."""
SILENCE = 10 * MINUTE
KEPT_REJECTS = 200
_KEPT_DAYS = 3
_LINES_IN_UPDATE = 100


@dataclass(eq=False)
class Listener:
    """The lines that one live connection has yet to send. Only the last few are kept, with a count of all."""

    participant: str | None
    count: int = 0
    lines: deque[LineSummary] = field(default_factory=lambda: deque(maxlen=_LINES_IN_UPDATE))


class ConsoleState:
    """All that the console shows: the history of lines, recent input, rejects and the workers' checkpoints."""

    def __init__(self, ledger: Ledger, *, simulated: bool = False) -> None:
        self.history, self.signals, self.simulated = History(ledger), Signals(), simulated
        self.checkpoints: Sequence[Checkpoint] = ()
        self.rejects: deque[Reject] = deque(maxlen=KEPT_REJECTS)
        self.listeners: set[Listener] = set()
        self.problems: dict[str, str] = {}
        """Why the figures are not live, by the check that found the problem. Every participant sees these."""
        self.ledger_problem: str | None = None
        self.last_price_at = time.time()
        """When the newest interval's price was sent, by the wall clock."""
        self.ready = False
        self._newest_line = ALWAYS
        self._days: dict[date, Day] = {}
        self._loads: dict[date, asyncio.Task[Day]] = {}

    @property
    def clock(self) -> int:
        """The market clock of the partition that is furthest ahead."""
        return (
            max((checkpoint.clock.now or checkpoint.clock.closed for checkpoint in self.checkpoints), default=ALWAYS)
            or self._newest_line
        )

    @property
    def today(self) -> date:
        return eastern((self.clock or int(time.time() * SECOND)) - 1).date()

    def take_lines(self, lines: Sequence[LineSummary]) -> None:
        """Adds lines to the loaded days and the live connections. They must be in the history already."""
        for day in self._days.values():
            day.take(lines)
        self._newest_line = max([self._newest_line, *(line.end for line in lines if line.charge not in DAY_AHEAD)])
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

    def status(self, participant: str | None) -> dict[str, Any]:
        quiet = max(time.time() - self.last_price_at, 0)
        problem = next(iter(self.problems.values()), None) or self._backlog()
        return {
            "clock": iso(self.clock) if self.clock else None,
            "today": self.today,
            "quiet_seconds": round(quiet),
            "stale": bool(problem) or quiet > STALE_SECONDS,
            "problem": problem,
            "simulated": self.simulated,
            "participant": participant,
            "participants": sorted(self.signals.participants()) if participant is None else [participant],
        }

    def _backlog(self) -> str | None:
        slowest, prices = (
            min((checkpoint.clock.now for checkpoint in self.checkpoints), default=ALWAYS),
            self.signals.clock.now,
        )
        if slowest >= prices - SILENCE:
            return None
        return f"Settlement is behind: prices have reached {eastern(prices):%b %d, %H:%M}. Are the workers running?"
