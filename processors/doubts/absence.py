"""Doubts of absence: input that is not there, although other input shows that it should be."""

from collections.abc import Iterator

import numpy as np

from processors.doubts.day_window import LABELS, DayWindow, largest
from processors.doubts.findings import Finding, number, when
from processors.doubts.summaries import LONG_GAP
from schemas.market import Kind
from schemas.market_time import HOUR
from schemas.tables import BASE_POINTS, DAY_AHEAD, METER, RESOURCES, TELEMETRY, Array

_RUNNING_MW = 1


def _output_mw(window: DayWindow) -> Array:
    """What was measured, or else dispatched."""
    output_mw = window.mean_mw[METER]
    for schema in (TELEMETRY, BASE_POINTS):
        output_mw = np.where(np.isnan(output_mw), window.mean_mw[schema], output_mw)
    return output_mw


def _throughout(cells: Array, first: int, last: int) -> Array:
    """Whether the cells hold from `first` to `last` hours after each."""
    return np.asarray(np.all([np.roll(cells, -hours, axis=1) for hours in range(first, last + 1)], axis=0))


def stopped_schedules(window: DayWindow) -> Iterator[Finding]:
    """Files often leave out hours of 0 MW, so a few short schedules that end together are not enough."""
    output_mw = _output_mw(window)
    running = np.abs(output_mw) > _RUNNING_MW
    for schema in (DAY_AHEAD, BASE_POINTS):
        given = ~np.isnan(window.of(schema, "first_at"))
        unscheduled, before = running & ~given, np.roll(given, 1, axis=1)
        stops = before & _throughout(unscheduled, 0, 1)
        long_stops = _throughout(given, -8, -1) & _throughout(unscheduled, 0, 3)
        everyone = ~given.any(axis=0) & (before.sum(axis=0) > 1)
        several = (stops.sum(axis=0) > 2) & (2 * stops.sum(axis=0) > before.sum(axis=0))
        stops = (stops & (several | (everyone & (stops.sum(axis=0) > 1)))) | (long_stops & (long_stops.sum(axis=0) > 1))
        for row, (at, *_) in window.doubted(stops):
            resumes = np.append(given[row, at:] | ~window.in_day[at:], True).argmax()
            yield window.finding(
                "schedules-stop",
                (schema,),
                (row, at + np.flatnonzero(unscheduled[row, at : at + resumes])),
                np.zeros(given.shape),
                f"{LABELS[schema]} of {stops[:, at].sum()} resources ends at {when(window.hours[at])}, and this one "
                f"runs on at {number(output_mw[row, at])} MW",
                "was the export cut short? Add the missing rows, with 0 MW where there was no schedule",
            )


def missing_limits(window: DayWindow) -> Iterator[Finding]:
    """A unit whose limit is set to 0 for an outage has an hour to come down."""
    output_mw = _output_mw(window)
    unlimited = window.kind(Kind.GENERATOR, Kind.STORAGE, Kind.LESR) & (window.registration("uol_mw") == 0)
    settled_down = _throughout(unlimited, -1, 1) | (window.limit_mw == 0)
    for row, columns in window.doubted(unlimited & settled_down & (output_mw > _RUNNING_MW)):
        yield window.finding(
            "no-limits",
            (RESOURCES,),
            (row, columns),
            np.zeros(output_mw.shape),
            f"uol_mw is empty or 0, but it runs at {number(output_mw[row, columns[0]])} MW in the hour from "
            f"{when(window.hours[columns[0]])}, so it has no tolerance for leaving its base point",
            "were its limits left out? Give uol_mw and lol_mw in each of its rows, those with a valid_from too",
        )


def stored_on_change(window: DayWindow) -> Iterator[Finding]:
    """Such rows never repeat a value, and stop while the value is steady. An outage of the feed does neither."""
    rows, repeats, gaps, covered_ms = (window.of(TELEMETRY, name) for name in ("rows", "repeats", "gaps", "covered_ms"))
    never_repeats = np.nansum(repeats, axis=1, keepdims=True) <= 0.002 * np.nansum(rows, axis=1, keepdims=True)
    held_mw = np.fmax(window.of(TELEMETRY, "held_mw"), _held_across_hours(window))
    stops_early = window.of(TELEMETRY, "until") <= window.hours + HOUR - LONG_GAP
    held_mw = np.where(stops_early, np.fmax(held_mw, np.roll(held_mw, -1, axis=1)), held_mw)
    scheduled_mw = window.mean_mw[BASE_POINTS]
    scheduled_mw = np.where(np.isnan(scheduled_mw), window.mean_mw[DAY_AHEAD], scheduled_mw)
    # Where the schedule that stands in for the gap is the value that was held, no amount is at stake.
    at_stake = np.abs(held_mw - np.nan_to_num(scheduled_mw)) > 0.02 * largest(scheduled_mw) + 0.1
    ragged = (gaps >= 3) & (covered_ms < 0.6 * HOUR)
    ragged &= np.nansum(gaps * ragged, axis=1, keepdims=True) >= 10
    for row, columns in window.doubted(never_repeats & (at_stake | ragged)):
        at = columns[0]
        seen = f"stop at {number(held_mw[row, at])} MW" if at_stake[row, at] else f"leave {gaps[row, at]:.0f} gaps"
        yield window.finding(
            "stored-on-change",
            (TELEMETRY,),
            (row, columns),
            covered_ms,
            f"its rows do not repeat a value, and {seen}; the schedule stands in for them in the hour from "
            f"{when(window.hours[at])}",
            "does the historian store only changes? Export evenly spaced values, or add a seconds column",
        )


def _held_across_hours(window: DayWindow) -> Array:
    """For each hour that starts in a long gap, the value before it, if the next row repeats it or it is zero."""
    first_at, until = window.of(TELEMETRY, "first_at"), window.of(TELEMETRY, "until")
    count = len(window.hours)
    places, present = np.arange(count), ~np.isnan(first_at)
    before = np.roll(np.maximum.accumulate(np.where(present, places, 0), axis=1), 1, axis=1)
    after = np.minimum.accumulate(np.where(present, places, count - 1)[:, ::-1], axis=1)[:, ::-1]
    last_mw, stopped = (np.take_along_axis(each, before, 1) for each in (window.of(TELEMETRY, "last_mw"), until))
    next_mw, resumed = (np.take_along_axis(each, after, 1) for each in (window.of(TELEMETRY, "first_mw"), first_at))
    silent_ms = np.fmin(resumed, window.hours + HOUR) - np.maximum(stopped, window.hours)
    return np.where((silent_ms >= LONG_GAP) & ((last_mw == next_mw) | (last_mw == 0)), last_mw, np.nan)
