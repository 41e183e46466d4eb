"""Real-time intervals from the stamps of NYISO's files, which give only each interval's end."""

from datetime import timedelta

import numpy as np

from schemas.limits import MAX_INTERVAL_SECONDS
from schemas.market_time import INTERVAL, MINUTE, SECOND, eastern
from schemas.tables import Array

_QUARTER = 15 * MINUTE


def day_starts(ends: Array) -> Array:
    """The midnight that opens the market day of each interval end. `ends` are sorted."""
    result = np.empty_like(ends)
    place = 0
    while place < len(ends):
        start = eastern(int(ends[place]) - 1).replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
        result[place:] = round(start.timestamp()) * SECOND
        place = int(np.searchsorted(ends, round((start + timedelta(days=1)).timestamp()) * SECOND, "right"))
    return result


def advisory(stamps: Array) -> Array:
    """Which of one file's sorted stamps are look-ahead rows: a run on the quarter hours, or a pair that ends a day.

    The run's first row may be binding, but nothing shows it, so it counts too.
    """
    days = day_starts(stamps)
    linked = np.concatenate([[False], (np.diff(stamps) == _QUARTER) & (stamps[1:] % _QUARTER == 0), [False]])
    ends_day = np.diff(days, append=-1) != 0
    ahead: Array = linked[:-1] & (linked[1:] | np.append(False, linked[:-2]) | ends_day)
    ahead[:-1] |= ahead[1:] & ~ends_day[:-1]
    return ahead


def starts(ends: Array) -> Array:
    """Each interval starts at the stamp before, or at midnight. After a hole, it starts at the five-minute mark."""
    before = np.maximum(np.append(0, ends[:-1]), day_starts(ends))
    marks: Array = (ends - 1) // INTERVAL * INTERVAL
    return np.where(ends - before < MAX_INTERVAL_SECONDS * SECOND, before, marks)
