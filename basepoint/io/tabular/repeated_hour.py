"""Resolves November's repeated hour in times that have no offset, by the order of the rows."""

from datetime import datetime, timedelta
from functools import cache

import numpy as np

from schemas.market_time import DAY, EASTERN, HOUR
from schemas.tables import Array

_NEAR = 6 * HOUR


@cache
def _change_in(year: int) -> int:
    """When the repeated hour first starts."""
    days = (datetime(year, 10, 20, 1, tzinfo=EASTERN) + timedelta(days) for days in range(21))
    return next(round(day.timestamp()) * 1000 for day in days if day.utcoffset() != day.replace(fold=1).utcoffset())


def nearby_change(times: Array) -> Array:
    """For each time within some hours of a repeated hour, when that hour first starts. For the others, 0."""
    changes = np.zeros(len(times), np.int64)
    first, last = (1970 + int(max(time, 0) / DAY / 365.25) for time in (times.min(), times.max()))
    for year in range(max(first, 1999), last + 1):
        changes[np.abs(times - _change_in(year)) <= _NEAR] = _change_in(year)
    return changes


def resolve(times: Array, repeated: Array, series: list[Array], rank: Array, unfinished: bool) -> tuple[Array, Array]:
    """Moves the rows of the second pass on by an hour, series by series. Also marks those that order cannot place."""
    times, unresolved = times.copy(), np.zeros(len(times), bool)
    keys = np.stack([nearby_change(times), *series])
    order = np.lexsort(keys)
    for run in np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1):
        if repeated[run].any():
            second = second_pass(times[run], repeated[run], rank[run], unfinished)
            if second is None:
                unresolved[run] = repeated[run]
            else:
                times[run] += second * HOUR
    return times, unresolved


def ends_on_old_clock(clock_times: Array) -> Array:
    """Marks the ends of periods around a repeated hour, if they show the clock as it was during the period.

    Such a file has 02:00 twice. One that stamps the instant at which each period ends has 01:00 twice instead.
    """
    change = nearby_change(clock_times + 4 * HOUR)
    one_o_clock = change - 4 * HOUR
    ones, twos = ((change > 0) & (clock_times == one_o_clock + hours * HOUR) for hours in (0, 1))
    return np.asarray((change > 0) & (twos.sum() > ones.sum()))


def second_pass(times: Array, repeated: Array, rank: Array, unfinished: bool) -> Array | None:
    """Marks the rows of one series that belong to the second pass. Returns None if their order does not show it.

    `times` has the `repeated` rows on the first pass. `rank` orders rows that rightly share a time, such as the steps
    of a bid; it rises unless the other hours show it falling. An `unfinished` series may end in the first pass.
    """
    ranked = np.sign(np.diff(rank))[(np.diff(times) == 0) & ~repeated[1:]]
    rank = -rank if ranked.sum() < 0 else rank
    for direction in (1, -1) if np.ptp(times) else (1,):
        places = np.flatnonzero(repeated)[::direction]
        steps = np.diff(times[places])
        back = np.flatnonzero((steps < 0) | ((steps == 0) & (np.diff(rank[places]) * direction < 0)))
        if len(places) == 2 and steps[0] == 0 and rank[places[0]] == rank[places[1]]:
            back = np.array([0])
        second = np.zeros(len(times), bool)
        if len(back) == 1:
            second[places[back[0] + 1 :]] = True
        elif len(back) or not (unfinished and repeated[::direction][-1] and not repeated[::direction][0]):
            continue
        if (np.diff((times + second * HOUR)[::direction]) >= 0).all():
            return second
    return None
