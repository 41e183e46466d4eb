"""Applies a conduct test to columns of values, which gives findings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from processors.mitigation.conduct.limits import ConductTest
from processors.mitigation.levels import Levels
from processors.mitigation.rounding import cent_above, cent_below, nearest_cent
from processors.settlement.formulas.matrix import Cells, DeterminantMatrix
from schemas.mitigation_screens import ConductVerdict
from schemas.tables import Array

VERDICTS = tuple(ConductVerdict)
PASS, FAIL, NO_REFERENCE = map(VERDICTS.index, (ConductVerdict.PASS, ConductVerdict.FAIL, ConductVerdict.NO_REFERENCE))
FROM_BID = -2
"""In place of a level's row: the level is the `reference_price` of the bid's own step."""


@dataclass(frozen=True)
class Findings:
    """The results of one test in one market on one day."""

    test: ConductTest
    market: str
    parameters: Mapping[str, Any]
    levels: Levels
    columns: Mapping[str, Array]
    """Each row has `resource`, `participant`, `start`, `value`, `limit`, `verdict` (a position in VERDICTS) and `case`
    (a position in the test's cases), with what the limit and the value were worked out from. A test with a level has
    `reference` and `level`, its row in `levels`. A spread also has `lower_level`."""

    def __len__(self) -> int:
        return len(self.columns["start"])

    def __getitem__(self, column: str) -> Array:
        """A column of numbers that the test does not have is NaN."""
        return self.columns[column] if column in self.columns else np.full(len(self), np.nan)

    @property
    def failed(self) -> Array:
        return np.asarray(self["verdict"] == FAIL)

    def take(self, rows: Array) -> "Findings":
        return replace(self, columns={name: values[rows] for name, values in self.columns.items()})


def one_row(columns: Mapping[str, Array], parameters: Mapping[str, Any]) -> DeterminantMatrix:
    """Columns of one length, as the matrix that formulas read."""
    size = len(next(iter(columns.values())))
    return DeterminantMatrix(np.zeros(1), np.empty(size + 1), parameters, values=dict(columns))


def judge(
    test: ConductTest, market: str, parameters: Mapping[str, Any], levels: Levels, columns: Mapping[str, Array]
) -> Findings:
    """A value is rounded to two decimals, and fails only beyond its limit."""
    value = nearest_cent(columns["value"])
    matrix = one_row({**columns, "day_ahead": np.full(len(value), market == "day_ahead")}, parameters)
    limit, case, undecided = np.full(len(value), np.nan), np.zeros(len(value), np.int8), np.ones(len(value), bool)
    for number, each in enumerate(test.cases):
        chosen = undecided & each.when(matrix)
        if chosen.any():
            limit[chosen], case[chosen] = each.limit.evaluate(Cells(matrix, chosen)), number
            undecided &= ~chosen
    limit = cent_above(limit) if test.lowest else cent_below(limit)
    fails = value < limit if test.lowest else value > limit
    verdict = np.where(np.isnan(limit), NO_REFERENCE, np.where(fails, FAIL, PASS)).astype(np.int8)
    results = {"value": value, "limit": limit, "case": case, "verdict": verdict}
    if test.has_default and "reference" in columns:
        results["default"] = np.where(fails, columns["reference"], np.nan)
    return Findings(test, market, parameters, levels, {**columns, **results})
