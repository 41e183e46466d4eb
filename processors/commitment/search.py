"""The search for a commitment: the relaxation, then the decisions that it leaves in doubt, then all of them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from processors.commitment.constraints import UnitVariables, earlier
from processors.optimization.integer_program import IntegerProgram
from processors.optimization.program import ABSENT, ZERO, InfeasibleError, SolveError, TimeLimitError
from schemas.tables import Array

DEFAULT_GAP = 0.001
"""For the day-ahead market and RTC."""
_NEAR_PERIODS = 2
"""A decision this close to a change of status, or to a fraction, is left open in the first search."""
_PARTIAL_SEARCH_NODES = 200


@dataclass(frozen=True)
class SearchProgress:
    """The cost of the best schedule so far, and a proved lower bound on the cost of any."""

    cost: float = np.inf
    bound: float = -np.inf

    @property
    def gap(self) -> float:
        excess = self.cost - self.bound
        if excess <= ZERO:
            return 0.0
        return excess / abs(self.cost) if self.cost and np.isfinite(self.cost) else np.inf


@dataclass(frozen=True)
class SearchOptions:
    """When a search ends. Processors have no clock, so the caller gives one, such as `time.monotonic`."""

    gap: float
    time_limit_seconds: float
    clock: Callable[[], float]
    report: Callable[[str, SearchProgress], None] = field(default=lambda name, progress: None)


def _doubtful(status: Array) -> Array:
    """Where a relaxation's status, by period and unit, is a fraction or has just changed."""
    whole = np.round(status)
    return np.asarray((np.abs(status - whole) > ZERO) | (np.diff(whole, axis=0, prepend=whole[:1]) != 0))


def _near(marked: Array) -> Array:
    shifts = range(-_NEAR_PERIODS, _NEAR_PERIODS + 1)
    return np.asarray(np.any([earlier(marked, shift, False) for shift in shifts], axis=0))


class Search:
    """One search, whose solves all share one deadline. It counts from now."""

    def __init__(self, options: SearchOptions, name: str = "") -> None:
        self._options, self._name = options, name
        self._deadline = options.clock() + options.time_limit_seconds
        self.progress = SearchProgress()
        self.timed_out = False
        """The deadline came before the best schedule was proved to be within the gap."""
        self._best: Array | None = None
        self._report(self.progress)

    def seconds_left(self) -> float:
        return self._deadline - self._options.clock()

    def follow_up(self) -> "Search":
        """A silent search within the same deadline."""
        return Search(SearchOptions(self._options.gap, self.seconds_left(), self._options.clock))

    def run(
        self,
        program: IntegerProgram,
        units: UnitVariables,
        solve: Callable[[], object],
        others: Array | None = None,
        round_others: Callable[[Array], Array] = np.round,
    ) -> None:
        """Leaves the program solved, with the best decisions fixed. Raises InfeasibleError or TimeLimitError.

        `solve` solves the linear program, and may add constraints that the solution broke. `others` are more variables
        that must be 0 or 1, and `round_others` makes them so in a solution of the relaxation.
        """
        decisions = np.concatenate(
            [units.on, units.start, units.stop, *([] if others is None else [others])], axis=None
        )
        decisions = decisions[decisions != ABSENT]
        low, high = program.bounds(decisions)
        with program.limited(self.seconds_left):
            solve()
        self.progress = SearchProgress(bound=program.cost)
        self._report(self.progress)

        def keep_if_better(values: Array | None) -> None:
            if values is not None:
                program.set_bounds(decisions, *[np.round(values[decisions])] * 2)
                solve()
                if program.cost < self.progress.cost:
                    self._best, self.progress = program.solution(), SearchProgress(program.cost, self.progress.bound)
                    self._report(self.progress)
                program.set_bounds(decisions, low, high)

        relaxed = program.solution()
        if (np.abs(relaxed[decisions] - np.round(relaxed[decisions])) < ZERO).all():
            keep_if_better(relaxed)
        elif others is not None and (np.abs(relaxed[units.on] - np.round(relaxed[units.on])) < ZERO).all():
            with suppress(InfeasibleError):
                keep_if_better(round_others(relaxed))
            program.set_bounds(decisions, low, high)
        status = relaxed[units.on]
        for undecided in self._neighbourhoods(program, units.on, status):
            keep_if_better(self._search_rest(program, decisions, (units.on[~undecided], np.round(status[~undecided]))))
        while not self._within_gap():
            size = program.size
            keep_if_better(self._search_all(program, decisions))
            if self.timed_out or program.size == size:
                break
        if self._best is None:
            raise TimeLimitError("no schedule was found within the time limit")
        program.set_bounds(decisions, *[np.round(self._best[decisions])] * 2)
        solve()
        self.progress = SearchProgress(program.cost, min(self.progress.bound, program.cost))
        self.timed_out &= not self._within_gap()

    def _within_gap(self) -> bool:
        return self.progress.gap <= self._options.gap

    def _neighbourhoods(self, program: IntegerProgram, on: Array, status: Array) -> Iterator[Array]:
        """The statuses that each partial search leaves open, for as long as the gap is not met.

        First, those near the relaxation's fractions and changes. Then every period of those units. Then also the
        statuses that would stand in for the fractions, if these were all rounded down, or all up.
        """
        doubtful = _doubtful(status)
        undecided = doubtful | doubtful.any(axis=0)
        for statuses in (_near(doubtful), undecided):
            if self._within_gap():
                return
            yield statuses
        if self._within_gap():
            return
        fractions = on[np.abs(status - np.round(status)) > ZERO]
        bounds = program.bounds(fractions)
        for rounded in (np.zeros(len(fractions)), np.ones(len(fractions))):
            program.set_bounds(fractions, rounded, rounded)
            with suppress(InfeasibleError, TimeLimitError), program.limited(self.seconds_left):
                program.solve()
                undecided = undecided | _near(np.abs(program.values(on) - status) > ZERO)
        program.set_bounds(fractions, *bounds)
        yield undecided

    def _search_rest(self, program: IntegerProgram, decisions: Array, fixed: tuple[Array, Array]) -> Array | None:
        """A search with some values fixed. Its own bound says nothing about the whole, and is not used."""
        known = self.progress
        return program.search(
            decisions,
            gap=self._options.gap / 4,
            seconds=self.seconds_left(),
            target=self._target(),
            fixed=fixed,
            start=self._best,
            nodes=_PARTIAL_SEARCH_NODES,
            report=lambda cost, _: self._report(SearchProgress(min(cost, known.cost), known.bound)),
        ).values

    def _search_all(self, program: IntegerProgram, decisions: Array) -> Array | None:
        """Limits that the program still lacks could only add cost, so this bound holds for the whole."""
        known = self.progress
        result = program.search(
            decisions,
            gap=self._options.gap,
            seconds=self.seconds_left(),
            target=self._target(),
            start=self._best,
            report=lambda cost, bound: self._report(SearchProgress(min(cost, known.cost), max(bound, known.bound))),
        )
        self.timed_out = result.timed_out
        if result.values is None and not result.timed_out:
            raise (
                InfeasibleError("no schedule keeps every limit")
                if self._best is None
                else SolveError("the search failed")
            )
        self.progress = SearchProgress(known.cost, max(known.bound, result.bound))
        return result.values

    def _target(self) -> float:
        """A cost that the bound already proves to be within the gap."""
        bound, gap = self.progress.bound, min(self._options.gap, 0.999) * (1 - ZERO)
        return bound / (1 - gap) if bound > 0 else bound / (1 + gap)

    def _report(self, progress: SearchProgress) -> None:
        self._options.report(self._name, progress)
