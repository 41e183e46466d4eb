"""Doubts of time: a series that fits another far better when it is moved by whole hours."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from processors.doubts.day_window import LABELS, DayWindow, largest
from processors.doubts.findings import Finding
from schemas.market import Kind
from schemas.tables import AGC, BASE_POINTS, DAY_AHEAD, METER, TELEMETRY, Array, TableSchema

_SHIFTS = [sign * hours for hours in range(1, 15) for sign in (1, -1)]
_TIMES_BETTER = 4


class _Comparison(NamedTuple):
    name: str
    moved: TableSchema
    fixed: TableSchema
    fewest_hours: int
    """How many hours the move must mend. A unit that starts and stops an hour late accounts for two."""
    tolerance: float
    """The share of the resource's output below which a difference says nothing."""


_COMPARISONS = (
    _Comparison("telemetry-shifted", TELEMETRY, BASE_POINTS, 3, 0.01),
    _Comparison("agc-shifted", AGC, TELEMETRY, 3, 0.01),
    _Comparison("agc-shifted", AGC, BASE_POINTS, 3, 0.02),
    _Comparison("meter-shifted", METER, TELEMETRY, 2, 0.005),
    _Comparison("meter-shifted", METER, BASE_POINTS, 3, 0.01),
    _Comparison("telemetry-shifted", TELEMETRY, DAY_AHEAD, 8, 0.02),
    _Comparison("meter-shifted", METER, DAY_AHEAD, 8, 0.02),
    _Comparison("schedule-shifted", DAY_AHEAD, BASE_POINTS, 8, 0.02),
)


def shifted_series(window: DayWindow) -> Iterator[Finding]:
    for comparison in _COMPARISONS:
        moved, fixed = window.mean_mw[comparison.moved], window.mean_mw[comparison.fixed]
        if comparison.fixed is DAY_AHEAD:
            fixed = np.where(window.kind(Kind.LOAD), fixed, np.nan)
        spanned = np.where(window.regulation_mw > 0, fixed, np.nan) if comparison.moved is AGC else fixed
        found = {} if comparison.moved is DAY_AHEAD else dict(_by_span(moved, spanned))
        found |= _by_values(moved, fixed, window.day, comparison)
        for row, (shift, evidence) in found.items():
            if len(columns := np.flatnonzero(~np.isnan(moved[row]) & window.in_day)):
                move = f"{abs(shift)} {'hour' if abs(shift) == 1 else 'hours'} {'earlier' if shift > 0 else 'later'}"
                yield window.finding(
                    comparison.name,
                    (comparison.moved, comparison.fixed),
                    (row, columns),
                    moved,
                    f"{LABELS[comparison.moved]} fits {LABELS[comparison.fixed]} if moved {move}: {evidence}",
                    _cause(shift),
                )
                moved[row] = np.nan


def _cause(shift: int) -> str:
    if abs(shift) == 1:
        return "is one stamped by hour ending, or in standard time all year? Stamp an hour by its start, with an offset"
    if abs(shift) in (4, 5):
        return "is one in UTC, with no offset to say so? A time without an offset is read as Eastern"
    return "is one in another time zone? A time without an offset is read as Eastern"


def _by_values(moved: Array, fixed: Array, day: slice, comparison: _Comparison) -> dict[int, tuple[int, str]]:
    """A move must mend the hours of both series. Else it could hide a trip by pushing it off the end of the input."""
    error = np.abs(moved - fixed)[:, day]
    least = comparison.tolerance * largest(fixed[:, day]) + 0.01
    rows = np.flatnonzero((error > least).sum(axis=1) >= comparison.fewest_hours)
    if not len(rows):
        return {}
    # From here on the axes are resource, shift and hour.
    moved, fixed, error, least = moved[rows], fixed[rows], error[rows, None], least[rows, None]
    hours, shifts = np.arange(day.start, day.stop), np.array(_SHIFTS)[:, None]
    fits = np.ones((len(rows), len(_SHIFTS)), bool)
    for apart in (moved[:, None, day] - fixed[:, hours - shifts], moved[:, hours + shifts] - fixed[:, None, day]):
        left = np.abs(apart)
        both = ~np.isnan(left + error)
        mended = (error > least) & (left * _TIMES_BETTER < error)
        count, votes = np.maximum(both.sum(axis=2), 1), mended.sum(axis=2)
        before, after = (np.where(both, each, 0).sum(axis=2) / count for each in (error, left))
        # A stuck meter leaves a large difference wherever the series is put, so the hours vote as well as their sum.
        unmended = (both & ~mended & (left > least)).sum(axis=2)
        outvoted = (votes >= 10) & (votes >= 3 * unmended) & (after < before)
        fits &= (votes >= comparison.fewest_hours) & ((after * _TIMES_BETTER < before) | outvoted)
        # A few hours of a daily shape can match by chance, so most of the hours must take part.
        fits &= count > 0.55 * (~np.isnan(error)).sum(axis=2)
    best = np.where(fits, after, np.inf).argmin(axis=1)
    return {
        int(rows[at]): (
            _SHIFTS[best[at]],
            f"the mean difference falls from {before[at, best[at]]:,.2f} to {after[at, best[at]]:,.2f} MW",
        )
        for at in np.flatnonzero(fits.any(axis=1))
    }


def _by_span(moved: Array, fixed: Array) -> Iterator[tuple[int, tuple[int, str]]]:
    """Flat values fit anywhere, and short series may not overlap. Then the hours that they cover show the move."""
    has_moved, has_fixed = ~np.isnan(moved), ~np.isnan(fixed)
    shifts = has_moved.argmax(axis=1) - has_fixed.argmax(axis=1)
    inside = ~(has_moved | has_fixed)[:, [0, -1]].any(axis=1)
    alike = has_moved.any(axis=1) & (has_moved.sum(axis=1) == has_fixed.sum(axis=1))
    for row in np.flatnonzero(inside & alike & np.isin(shifts, _SHIFTS)).tolist():
        shift, hours = int(shifts[row]), has_fixed[row]
        after, before = np.abs(np.roll(moved[row], -shift) - fixed[row])[hours], np.abs(moved[row] - fixed[row])
        before = before[~np.isnan(before)]
        close = after.mean() < 0.25 * np.abs(fixed[row, hours]).mean()
        if close and hours.sum() > 1 and (not len(before) or np.median(after) <= 1.5 * np.median(before)):
            yield row, (shift, f"then both cover the same {hours.sum()} hours")
