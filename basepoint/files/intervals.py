"""Real-time intervals from the stamps of NYISO's files, which give only each interval's end."""

import numpy as np

from schemas.limits import MAX_INTERVAL_SECONDS
from schemas.market_time import INTERVAL, MINUTE, SECOND, eastern, midnight
from schemas.tables import Array

_QUARTER = 15 * MINUTE


def day_starts(ends: Array) -> Array:
    """The midnight that opens the market day of each interval end. `ends` are sorted."""
    result = np.empty_like(ends)
    place = 0
    while place < len(ends):
        day = eastern(int(ends[place]) - 1).date()
        result[place:] = midnight(day)
        place = int(np.searchsorted(ends, midnight(day.fromordinal(day.toordinal() + 1)), "right"))
    return result


def advisory(stamps: Array) -> Array:
    """Which of one file's sorted stamps are look-ahead rows: a run on the quarter hours that ends a day's rows.

    The run's first row may be binding, but nothing shows it, so it counts too.
    """
    days = day_starts(stamps)
    result = np.zeros(len(stamps), bool)
    for last in np.flatnonzero(np.diff(days, append=-1)).tolist():
        first = last
        while first and stamps[first] % _QUARTER == 0 and stamps[first] - stamps[first - 1] == _QUARTER:
            first -= 1
        if first < last:
            result[first + (days[first] != days[last]) : last + 1] = True
    return result


def starts(ends: Array) -> Array:
    """Each interval starts at the stamp before, or at midnight. After a hole, it starts at the five-minute mark."""
    before = np.maximum(np.append(0, ends[:-1]), day_starts(ends))
    return np.where(ends - before < MAX_INTERVAL_SECONDS * SECOND, before, (ends - 1) // INTERVAL * INTERVAL)
