"""A linear program on HiGHS, written as arrays of variables and arrays of constraints."""

from collections.abc import Sequence

import highspy
import numpy as np
from numpy.typing import ArrayLike

from schemas.errors import BasepointError
from schemas.tables import Array

ABSENT = -1
"""Stands for a variable or constraint that is left out. Its value and its shadow price are 0."""

ZERO = 1e-6
"""A value or a shadow price that is smaller than this is the solver's rounding error."""


class SolveError(BasepointError):
    """The solver found no optimum."""


class InfeasibleError(SolveError):
    """No solution exists."""


class TimeLimitError(SolveError):
    """No solution was found in time, though one may exist."""


_ERRORS = {
    highspy.HighsModelStatus.kInfeasible: InfeasibleError,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: InfeasibleError,
    highspy.HighsModelStatus.kTimeLimit: TimeLimitError,
}


def new_solver(time_limit_seconds: float) -> highspy.Highs:
    """A silent solver on one thread, so that the same input gives the same solution."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("time_limit", float(time_limit_seconds))
    return highs


def _numbered(where: Array, first: int) -> Array:
    numbers = np.full(where.shape, ABSENT, np.int32)
    numbers[where] = np.arange(first, first + np.count_nonzero(where))
    return numbers


def _chosen(values: ArrayLike, where: Array) -> Array:
    full = np.empty(where.shape)
    full[...] = values
    return full[where]


class Program:
    """A linear program. It may grow or change after a solve, and the next solve starts from the last basis."""

    def __init__(self, time_limit_seconds: float) -> None:
        self._highs = new_solver(time_limit_seconds)
        # These programs are nearly solved by their bounds: presolve takes longer than it saves.
        self._highs.setOptionValue("presolve", "off")
        self._values = self._reduced_costs = self._duals = np.zeros(1)
        self.cost = 0.0

    def variables(self, where: Array, low: ArrayLike, high: ArrayLike, cost: ArrayLike = 0.0) -> Array:
        """Adds a variable wherever `where` is true. Returns their numbers in its shape, with ABSENT elsewhere."""
        numbers = _numbered(where, self._highs.getNumCol())
        if count := int(np.count_nonzero(where)):
            none = np.empty(0, np.int32)
            bounds = _chosen(low, where), _chosen(high, where)
            self._check(self._highs.addCols(count, _chosen(cost, where), *bounds, 0, none, none, np.empty(0)))
        return numbers

    def constrain(
        self, where: Array, low: ArrayLike, terms: Sequence[tuple[ArrayLike, Array]], high: ArrayLike
    ) -> Array:
        """low <= sum of coefficient * variable <= high. A term with one axis more than `where` is summed over it."""
        numbers = _numbered(where, self._highs.getNumRow())
        if count := int(np.count_nonzero(where)):
            columns, coefficients = [], []
            for coefficient, variables in terms:
                full = np.empty(variables.shape)
                full[...] = coefficient
                columns.append(variables[where].reshape(count, -1))
                coefficients.append(full[where].reshape(count, -1))
            column, value = np.concatenate(columns, axis=1), np.concatenate(coefficients, axis=1)
            kept = (column != ABSENT) & (np.abs(value) > 1e-9)
            sizes = kept.sum(axis=1)
            starts = (sizes.cumsum() - sizes).astype(np.int32)
            bounds = _chosen(low, where), _chosen(high, where)
            self._check(self._highs.addRows(count, *bounds, int(sizes.sum()), starts, column[kept], value[kept]))
        return numbers

    def change_variables(self, variables: Array, low: Array, high: Array, cost: Array) -> None:
        where = variables != ABSENT
        numbers = variables[where]
        self._check(self._highs.changeColsBounds(len(numbers), numbers, low[where], high[where]))
        self._check(self._highs.changeColsCost(len(numbers), numbers, cost[where]))

    def change_constraints(self, constraints: Array, low: Array, high: Array) -> None:
        for place in map(tuple, np.argwhere(constraints != ABSENT)):
            self._check(self._highs.changeRowBounds(constraints[place], low[place], high[place]))

    def solve(self) -> None:
        self._highs.run()
        if (status := self._highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            cause = self._highs.modelStatusToString(status).lower()
            raise _ERRORS.get(status, SolveError)(f"the solver found no dispatch: {cause}")
        solution = self._highs.getSolution()
        self._values = np.array([*solution.col_value, 0.0])
        self._reduced_costs = np.array([*solution.col_dual, 0.0])
        self._duals = np.array([*solution.row_dual, 0.0])
        self.cost = self._highs.getObjectiveValue()

    def values(self, variables: Array) -> Array:
        return np.asarray(self._values[variables])

    def reduced_costs(self, variables: Array) -> Array:
        return np.asarray(self._reduced_costs[variables])

    def duals(self, constraints: Array) -> Array:
        """What raising each constraint's bounds by one would add to the cost."""
        return np.asarray(self._duals[constraints])

    @staticmethod
    def _check(status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolveError("the solver refused the dispatch model")
