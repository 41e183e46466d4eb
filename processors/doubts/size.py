"""Doubts of size: values that the resource cannot have had, and series that differ by too much."""

from collections.abc import Iterator

import numpy as np

from processors.doubts.day_window import LABELS, DayWindow, largest
from processors.doubts.findings import Finding, number, when
from processors.doubts.summaries import MAIN_COLUMN, OTHER_COLUMNS
from schemas.market import Kind
from schemas.market_time import HOUR, INTERVAL, MINUTE, TICK
from schemas.tables import AGC, BASE_POINTS, BIDS, DAY_AHEAD, METER, RESOURCES, TELEMETRY, Array, TableSchema

STATE_PEAK_MW = 35_000
_SLACK_MW = 2
_CHECKS_IN_INTERVAL = 10
_NINES = [10**digits - last for digits in range(2, 10) for last in (1, 0.1, 0.01)]
_MARKERS = np.array([*_NINES, 8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1])
_IN_KW = "is it in kW or kWh? Give MW or MWh, or correct the limits of the resource"


def no_data_markers(window: DayWindow) -> Iterator[Finding]:
    """A number such as -999 counts only where the resource could not have had it."""
    limit_mw = window.limit_mw
    slack_mw = 0.1 * limit_mw + _SLACK_MW
    for schema in LABELS:
        low, high = window.of(schema, "low"), window.of(schema, "high")
        is_low, is_high = _is_marker(low) & (low < 0), _is_marker(high) & (high > 0)
        if not (is_low.any() or is_high.any()):
            continue
        usual_mw = largest(np.where(is_low | is_high, np.nan, np.fmax(-low, high)))
        below = np.where(limit_mw > 0, window.lower_mw - slack_mw, np.where(low < -900, 0, -2 * usual_mw))
        above = np.where(limit_mw > 0, window.upper_mw + slack_mw, np.where(usual_mw > 0, 2 * usual_mw, 9000))
        marker = np.where(is_low & (low < below), low, np.where(is_high & (high > above), high, np.nan))
        for row, columns in window.doubted(~np.isnan(marker)):
            yield window.finding(
                "no-data-marker",
                (schema,),
                (row, columns),
                marker,
                f"{MAIN_COLUMN[schema]} is {number(marker[row, columns[0]])} in the hour from "
                f"{when(window.hours[columns[0]])}",
                "does that number stand for no data? Leave such rows out",
            )
        for matrix in (low, high, window.mean_mw[schema]):
            matrix[~np.isnan(marker)] = np.nan


def _is_marker(values: Array) -> Array:
    found: Array = np.abs(values) >= _MARKERS.min()
    found[found] = np.isin(np.abs(values[found]), _MARKERS)
    return found


def beyond_limits(window: DayWindow) -> Iterator[Finding]:
    limit_mw = window.limit_mw
    above = np.where(limit_mw > 0, 2 * limit_mw + _SLACK_MW, STATE_PEAK_MW)
    # Only a generator's lower limit is sure to be given: it is 0 or more.
    generates = window.kind(Kind.GENERATOR) & (limit_mw > 0)
    below = np.where(generates, 2 * window.lower_mw - limit_mw / 2 - _SLACK_MW, -above)
    for schema, main in MAIN_COLUMN.items():
        low, high = window.of(schema, "low"), window.of(schema, "high")
        floor = -above if schema is BIDS else below
        beyond = {main: np.where(high > above, high, np.where(low < floor, low, np.nan))}
        for column in OTHER_COLUMNS.get(schema, ()):
            # Movement adds up over an interval's ticks.
            most = above * (INTERVAL // TICK if column == "movement_mw" else 1)
            beyond[column] = np.where(window.of(schema, column) > most, window.of(schema, column), np.nan)
        for column, values in beyond.items():
            for row, columns in window.doubted(~np.isnan(values)):
                worst = columns[np.abs(values[row, columns]).argmax()]
                value, limit = values[row, worst], limit_mw[row, 0]
                bound = (
                    f"its limits allow {number(window.lower_mw[row, 0])} to {number(window.upper_mw[row, 0])} MW"
                    if limit
                    else f"all New York's load is under {STATE_PEAK_MW:,} MW"
                )
                yield window.finding(
                    "beyond-limits",
                    (schema,) if abs(value) > 50 * limit else (schema, RESOURCES),
                    (row, columns),
                    values,
                    f"{column} is {number(value)} in the hour from {when(window.hours[worst])}, and {bound}",
                    _IN_KW if abs(value) > 50 * limit else "is the value, its sign or the resource's limit mistyped?",
                )
        if schema in window.mean_mw:
            window.mean_mw[schema][~np.isnan(beyond[main])] = np.nan


_SAME_SIZE: tuple[tuple[TableSchema, TableSchema], ...] = (
    (METER, TELEMETRY),
    *((measured, planned) for measured in (TELEMETRY, METER) for planned in (BASE_POINTS, DAY_AHEAD)),
    (AGC, BASE_POINTS),
    (BASE_POINTS, DAY_AHEAD),
)


def wrong_units(window: DayWindow) -> Iterator[Finding]:
    """One series is about a thousand times another, which limits do not show if it is too small or there are none."""
    for one, other in _SAME_SIZE:
        first, second = window.mean_mw[one], window.mean_mw[other]
        both = (np.abs(first * second) > 0) & window.in_day
        ratio = np.divide(first, second, out=np.ones(first.shape), where=both)
        for factor in (1000, 0.001):
            fits = (ratio > factor / 2) & (ratio < factor * 2)
            fits &= fits.sum(axis=1, keepdims=True) >= 0.7 * both.sum(axis=1, keepdims=True)
            # A unit that is off may read a thousandth of its schedule, but then its reading does not follow it.
            if one in (TELEMETRY, METER) and other is not TELEMETRY and factor < 1:
                fits &= np.abs(ratio / factor - 1) < 0.1
                fits &= fits.sum(axis=1, keepdims=True) >= 0.7 * both.sum(axis=1, keepdims=True)
            for row, columns in window.doubted(fits, 2):
                at = columns[0]
                yield window.finding(
                    "wrong-unit",
                    (one, other),
                    (row, columns),
                    first,
                    f"in the hour from {when(window.hours[at])}, {first[row, at]:,.6g} in {LABELS[one]} stands against "
                    f"{second[row, at]:,.6g} in {LABELS[other]}, and the factor holds in {len(columns)} hours",
                    "is one of them in kW or GW? Give MW or MWh",
                )
                first[row] = np.nan


def meter_far_from_telemetry(window: DayWindow) -> Iterator[Finding]:
    meter, telemetry = window.mean_mw[METER], window.mean_mw[TELEMETRY]
    scale_mw = np.maximum(window.limit_mw, largest(telemetry))
    unseen = np.maximum(1 - window.of(TELEMETRY, "covered_ms") / HOUR, 0)
    allowed = 0.2 * np.maximum(np.abs(meter), np.abs(telemetry)) + (0.03 + 2 * unseen) * scale_mw + 0.1
    difference = meter - telemetry
    for row, columns in window.doubted(np.abs(difference) > allowed):
        worst = columns[np.abs(difference[row, columns]).argmax()]
        yield window.finding(
            "meter-far-from-telemetry",
            (METER, TELEMETRY),
            (row, columns),
            difference,
            f"in the hour from {when(window.hours[worst])} the meter has {number(meter[row, worst])} MWh, and "
            f"telemetry adds up to {number(telemetry[row, worst])} MWh",
            "is one of them another resource's, wrongly scaled, or stuck?",
        )


def regulation_rates(window: DayWindow, allowance: float) -> Iterator[Finding]:
    """A rate is doubted if it is above the unit's size, and forgives a miss of the whole award at every check."""
    rate, award_mw = window.registration("regulation_rate"), window.regulation_mw
    forgiven_mw = allowance * rate * (INTERVAL / MINUTE) / _CHECKS_IN_INTERVAL
    measured = (award_mw > 0) & np.isnan(window.of(BASE_POINTS, "performance_index"))
    most_mw = largest(award_mw * window.in_day)
    for row, columns in window.doubted(measured & (forgiven_mw >= most_mw - 1e-9) & (rate > window.limit_mw)):
        yield window.finding(
            "regulation-rate",
            (RESOURCES,),
            (row, columns),
            rate,
            f"regulation_rate is {number(rate[row, columns[0]])} MW a minute, so a unit that misses its signal by "
            f"{number(forgiven_mw[row, columns[0]])} MW at every check scores perfectly, and it sells at most "
            f"{number(most_mw[row, 0])} MW of regulation",
            "is that the rate in its bid, in MW a minute? Correct it, or give the ISO's performance_index",
        )
