"""Turns a statement's dates and numbered hours into instants."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from basepoint.billing.reconciliation.mapping import StatementMapping
from basepoint.io.tabular.times import NO_TIME, localize
from schemas.market_time import DAY, HOUR, eastern
from schemas.tables import Array

_REPEATED_HOUR_NUMBER = 25


@dataclass
class HourStarts:
    """The start of each row's hour."""

    starts: Array
    refused: dict[int, str] = field(default_factory=dict)
    """The cause, by the row's position."""
    warnings: list[str] = field(default_factory=list)


def hour_starts(
    dates: Array, numbers: Array, offsets: Array, series: Sequence[Array], mapping: StatementMapping
) -> HourStarts:
    """`offsets` are from the time zone column, or NO_TIME. The `series` columns tell an hour's rows apart."""
    first_number = int(mapping.stamp == "end")
    hours = numbers - first_number
    # Whether a date was read as midnight in Eastern time or in UTC, its date in UTC is the same.
    days = dates // DAY * DAY
    midnights = localize(days)[0]
    lengths = (localize(days + DAY)[0] - midnights) // HOUR
    elapsed = hours.clip(0, 24).astype(np.int64) * HOUR
    first, second = localize(days + elapsed)
    zoned = offsets != NO_TIME
    result = HourStarts(np.where(zoned, days + elapsed - offsets, first))

    consecutive = np.full(len(hours), mapping.hours == "consecutive")
    if mapping.hours is None:
        # Hours are numbered consecutively, and not by the clock, if November's long day has a 25th hour,
        # or if March's short day has the hour that clocks skip and ends with its 23rd.
        long_days = days[(lengths == 25) & (hours == 24)]
        short_days = np.setdiff1d(np.intersect1d(days[first > second], days[hours == 22]), days[hours == 23])
        consecutive = np.isin(days, np.union1d(long_days, short_days))
        result.warnings = [
            f"the hours of {eastern(day):%Y-%m-%d} are read as numbered consecutively from midnight; "
            "`hours` in the mapping says how they are numbered"
            for day in np.unique(midnights[consecutive]).tolist()
        ]
    result.starts[consecutive] = (midnights + elapsed)[consecutive]
    placed = zoned | consecutive
    off_clock = (hours % 1 > 0) | (hours < 0) | (hours >= np.where(consecutive, lengths, 24))
    if mapping.hours == "repeated_is_25":
        repeated = (lengths == 25) & (numbers == _REPEATED_HOUR_NUMBER)
        result.starts[repeated] = midnights[repeated] + 2 * HOUR
        off_clock &= ~repeated
    elif mapping.period == "hour":
        _pair_repeated_hour(result, np.flatnonzero((first < second) & ~placed), second, series)
    for at in np.flatnonzero((first > second) & ~placed).tolist():
        result.refused[at] = "does not exist on that day in Eastern time: clocks skip it"
    for at in np.flatnonzero(off_clock).tolist():
        last = first_number + (lengths[at] if consecutive[at] else 24) - 1
        result.refused[at] = f'is not from {first_number} to {last}, as stamp = "{mapping.stamp}" needs'
    return result


def _pair_repeated_hour(result: HourStarts, places: Array, second: Array, series: Sequence[Array]) -> None:
    """Of two rows for November's repeated hour, the first is the earlier."""
    passes: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for at in places.tolist():
        passes[second[at], *(column[at] for column in series)].append(at)
    for rows in passes.values():
        result.starts[rows[-1]] = second[rows[-1]]
        if len(rows) != 2:
            result.refused |= dict.fromkeys(
                rows,
                "comes twice on that day in Eastern time, so it needs exactly two rows, the earlier first, "
                "or a Time Zone column with EDT or EST",
            )
