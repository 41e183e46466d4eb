"""When RTC runs are made and posted. The caller solves them, so that it may do so in another thread."""

from typing import NamedTuple

from processors.commitment.real_time.problem import RtcProblem, rtc_problem
from processors.commitment.real_time.run import run_rtc
from processors.commitment.search import SearchOptions
from processors.dispatch.commitments import QUARTER_HOUR, Posting
from processors.dispatch.dispatcher import Dispatcher
from processors.optimization.program import SolveError

LATE = "the run ended after its first quarter hour had begun"


class RtcOutcome(NamedTuple):
    """A run's results, or why it has none. Without them, the advice of the run before binds."""

    posted_at: int
    posting: Posting | None = None
    failure: str = ""


def solve_rtc(problem: RtcProblem, options: SearchOptions) -> RtcOutcome:
    try:
        return RtcOutcome(problem.posted_at, run_rtc(problem, options))
    except SolveError as error:
        return RtcOutcome(problem.posted_at, failure=str(error))


class RtcSequence:
    """One run at a time: each begins 15 minutes before it posts, when the one before has posted.

    `now` is always the start of the next dispatch interval.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self.next_posting: int | None = None
        self.solved: RtcOutcome | None = None
        """The caller sets it when the run that `begin` gave has ended. It waits here until it is time to post."""
        self.running = False

    def begin(self, now: int) -> RtcProblem | None:
        """The run that is due to begin, if any. A run that could no longer bind is left out."""
        if self.running or self.solved:
            return None
        first = -(-now // QUARTER_HOUR) * QUARTER_HOUR
        self.next_posting = max(self.next_posting or first, now // QUARTER_HOUR * QUARTER_HOUR)
        while now >= self.next_posting - QUARTER_HOUR:
            if problem := rtc_problem(self._dispatcher, self.next_posting):
                self.running = True
                return problem
            self.next_posting += QUARTER_HOUR
        return None

    def post(self, now: int) -> RtcOutcome | None:
        """Hands a solved run to dispatch, once its time has come."""
        outcome = self.solved
        if outcome is None or now < outcome.posted_at:
            return None
        self.solved, self.running, self.next_posting = None, False, outcome.posted_at + QUARTER_HOUR
        if outcome.posting and now > outcome.posted_at + QUARTER_HOUR:
            return RtcOutcome(outcome.posted_at, failure=LATE)
        if outcome.posting:
            self._dispatcher.market.commitments.post(outcome.posting)
        return outcome

    def catch_up(self, now: int, options: SearchOptions) -> list[RtcOutcome]:
        """Solves and posts, in this thread, all that is due. Returns what was posted."""
        posted = []
        while True:
            if outcome := self.post(now):
                posted.append(outcome)
            if (problem := self.begin(now)) is None:
                return posted
            self.solved = solve_rtc(problem, options)
