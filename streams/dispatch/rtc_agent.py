"""A Faust agent that solves real-time commitment (RTC) in a thread, while dispatch goes on."""

import asyncio
import time
from contextlib import suppress

from processors.commitment.real_time.problem import RtcProblem
from processors.commitment.real_time.sequence import RtcOutcome, RtcSequence, solve_rtc
from processors.commitment.search import DEFAULT_GAP, SearchOptions
from schemas.market_time import SECOND
from streams.dispatch.metrics import DispatchMetrics
from streams.runtime.app import AgentApp, Pipeline

_GRACE_SECONDS = 60
"""For building the program and pricing it, which the time limit of the search leaves out."""


class RtcAgent:
    """Solves one run at a time, and leaves its outcome with the sequence. Make it before the app starts."""

    def __init__(self, app: AgentApp, time_limit_seconds: float, metrics: DispatchMetrics) -> None:
        self._limit_seconds, self._metrics, self._stopped = time_limit_seconds, metrics, False
        self._pipeline = Pipeline(app, self._commit_units)
        self._problems: asyncio.Queue[RtcProblem] = asyncio.Queue()
        self._outcomes: asyncio.Queue[RtcOutcome] = asyncio.Queue()
        self._began = self._began_at = self._posts_at = 0.0
        """When the newest run began, by the wall clock and in market time, and when it is due."""

    def begin(self, problem: RtcProblem, now: int) -> None:
        self._began, self._began_at, self._posts_at = time.monotonic(), now, problem.posted_at
        self._problems.put_nowait(problem)

    async def hand_over(self, sequence: RtcSequence, now: int) -> None:
        """Gives the sequence the run's outcome, if it is due and there is one.

        It waits only where market time has outrun the wall clock, as in a replay or a backlog. A run then gets the
        time that it would have had live, so the result does not depend on the speed of the replay.
        """
        if not sequence.running or sequence.solved or now < self._posts_at:
            return
        if not self._outcomes.empty():
            sequence.solved = self._outcomes.get_nowait()
            return
        deadline = self._began + min((now - self._began_at) / SECOND, self._limit_seconds + _GRACE_SECONDS)
        with suppress(TimeoutError):
            sequence.solved = await asyncio.wait_for(self._outcomes.get(), max(deadline - time.monotonic(), 0))

    async def run(self) -> None:
        """Runs until it is cancelled, which also ends the search under way."""
        try:
            while True:
                await self._pipeline.process(await self._problems.get())
        finally:
            self._stopped = True

    def _clock(self) -> float:
        """At a stop, it jumps past the deadline of the search."""
        return time.monotonic() + self._stopped * self._limit_seconds

    async def _commit_units(self, problem: RtcProblem) -> None:
        options = SearchOptions(DEFAULT_GAP, self._limit_seconds, self._clock)
        with self._metrics.rtc_seconds.time():
            self._outcomes.put_nowait(await asyncio.to_thread(solve_rtc, problem, options))
