"""Doubts of sign: two series of one resource that mirror each other."""

from collections.abc import Iterator

import numpy as np

from processors.doubts.day_window import LABELS, DayWindow, largest
from processors.doubts.findings import Finding, number, when
from schemas.market import Kind
from schemas.tables import AGC, BASE_POINTS, DAY_AHEAD, METER, TELEMETRY, TableSchema

_CAUSE = "is one sign reversed? Injection is positive and charging negative, but a load's withdrawal is positive"
_FEWEST_HOURS = {
    (TELEMETRY, BASE_POINTS): 2,
    (AGC, TELEMETRY): 2,
    (METER, TELEMETRY): 1,
    (METER, BASE_POINTS): 2,
    (DAY_AHEAD, BASE_POINTS): 4,
    (TELEMETRY, DAY_AHEAD): 2,
    (METER, DAY_AHEAD): 2,
}
"""The pairs that are compared. Storage may well be dispatched against its day-ahead schedule for some hours."""


def reversed_signs(window: DayWindow) -> Iterator[Finding]:
    regulation_mw, undispatched = window.regulation_mw, np.isnan(window.of(BASE_POINTS, "first_at"))
    for (one, other), fewest in _FEWEST_HOURS.items():
        first, second = window.mean_mw[one], window.mean_mw[other]
        least_mw = 0.05 * np.maximum(window.limit_mw, largest(second)) + 0.01
        # Regulation can carry a unit to the other side of a small schedule.
        least_mw = least_mw if other is TELEMETRY else least_mw + regulation_mw
        active = (np.abs(second) > least_mw) & ~np.isnan(first) & window.in_day
        if other is DAY_AHEAD:
            active &= undispatched
        mirrored = active & (np.abs(first + second) < 0.2 * np.abs(first - second))
        mirrored &= mirrored.sum(axis=1, keepdims=True) >= 0.7 * active.sum(axis=1, keepdims=True)
        for row, columns in window.doubted(mirrored, fewest):
            at = columns[np.abs(second[row, columns]).argmax()]
            yield window.finding(
                "sign-reversed",
                (one, other),
                (row, columns),
                first,
                f"the two mirror each other in {len(columns)} hours: from {when(window.hours[at])}, "
                f"{number(first[row, at])} MW in {LABELS[one]} stands against {number(second[row, at])} MW in "
                f"{LABELS[other]}",
                _CAUSE,
            )
            _explained(window, one, row)
    yield from _loads_that_only_inject(window)


def _loads_that_only_inject(window: DayWindow) -> Iterator[Finding]:
    loads = window.kind(Kind.LOAD)
    for schema in (TELEMETRY, METER, DAY_AHEAD):
        mean_mw = window.mean_mw[schema]
        never_withdraws = ~(mean_mw > 0).any(axis=1, keepdims=True)
        for row, columns in window.doubted(loads & never_withdraws & (mean_mw < 0), 18):
            evidence = f"{LABELS[schema]} of this load is negative in {len(columns)} hours, and never positive"
            yield window.finding("sign-reversed", (schema,), (row, columns), mean_mw, evidence, _CAUSE)


def _explained(window: DayWindow, schema: TableSchema, row: int) -> None:
    window.mean_mw[schema][row] = np.nan
    low = window.of(schema, "low")[row]
    low[low >= -2 * window.limit_mw[row]] = np.nan
