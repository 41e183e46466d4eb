"""A program in which some variables must be whole."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import highspy
import numpy as np

from processors.optimization.program import Program, SolveError, TimeLimitError, new_solver
from schemas.tables import Array

_Status = highspy.HighsModelStatus
_DEVEX = 1
"""On the relaxations of commitment, this pricing rule is faster than the default."""
_ENDINGS = (
    _Status.kOptimal,
    _Status.kObjectiveTarget,
    _Status.kSolutionLimit,
    _Status.kTimeLimit,
    _Status.kInterrupt,
    _Status.kInfeasible,
    _Status.kUnboundedOrInfeasible,
)


class IntegerResult(NamedTuple):
    """The best solution that a search found, if any, and its lower bound on the cost."""

    values: Array | None
    bound: float
    timed_out: bool


class IntegerProgram(Program):
    """`solve` solves the linear relaxation, and `search` looks for whole values in a copy."""

    def __init__(self) -> None:
        super().__init__(np.inf)
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        self._seconds_left: Callable[[], float] = lambda: np.inf

    @property
    def size(self) -> int:
        return int(self._highs.getNumRow())

    @contextmanager
    def limited(self, seconds_left: Callable[[], float]) -> Iterator[None]:
        """Within this block, `solve` raises TimeLimitError when no time is left."""
        unlimited, self._seconds_left = self._seconds_left, seconds_left
        try:
            yield
        finally:
            self._seconds_left = unlimited

    def solve(self) -> None:
        if (seconds := self._seconds_left()) <= 0:
            raise TimeLimitError("no schedule was found within the time limit")
        # HiGHS compares its limit with the time of all the solves of this object.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)
        super().solve()

    def solution(self) -> Array:
        """The value of every variable, by its number."""
        return self._values[:-1]

    def bounds(self, variables: Array) -> tuple[Array, Array]:
        model = self._highs.getLp()
        return np.array(model.col_lower_)[variables], np.array(model.col_upper_)[variables]

    def set_bounds(self, variables: Array, low: Array, high: Array) -> None:
        self._check(self._highs.changeColsBounds(len(variables), variables, low, high))

    def search(
        self,
        whole: Array,
        *,
        gap: float,
        seconds: float,
        target: float,
        report: Callable[[float, float], None],
        fixed: tuple[Array, Array] | None = None,
        start: Array | None = None,
        nodes: int | None = None,
    ) -> IntegerResult:
        """Branch and bound, until the gap or a cost of `target` is reached. `report` gets the best cost and the bound.

        `fixed` has variables and the values at which to hold them. `start` is a solution that is already known.
        """
        if seconds <= 0:
            return IntegerResult(None, -np.inf, True)
        highs = new_solver(seconds)
        self._check(highs.passModel(self._highs.getLp()))
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        highs.setOptionValue("mip_rel_gap", float(gap))
        highs.setOptionValue("objective_target", float(target))
        if nodes is not None:
            highs.setOptionValue("mip_max_nodes", nodes)
        if fixed is not None:
            highs.changeColsBounds(len(fixed[0]), fixed[0], fixed[1], fixed[1])
        if start is not None:
            known = np.arange(len(start), dtype=np.int32) if len(start) == highs.getNumCol() else whole
            highs.setSolution(len(known), known, start[known])

        def on_progress(event: Any) -> None:
            report(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
            if self._seconds_left() <= 0:
                event.interrupt()

        highs.cbMipInterrupt.subscribe(on_progress)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status not in _ENDINGS:
            raise SolveError(f"the search for a commitment failed: {highs.modelStatusToString(status).lower()}")
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if found else None
        timed_out = status in (_Status.kTimeLimit, _Status.kInterrupt)
        return IntegerResult(values, info.mip_dual_bound if found else -np.inf, timed_out)
