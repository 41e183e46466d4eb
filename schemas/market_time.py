"""Market time. Inside Basepoint an instant is an integer: milliseconds since 1970 UTC."""

from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from schemas.limits import FIRST_YEAR, LAST_YEAR

EASTERN = ZoneInfo("America/New_York")
SECOND = 1_000
TICK = 6 * SECOND
MINUTE = 60 * SECOND
INTERVAL = 5 * MINUTE
HOUR = 60 * MINUTE
DAY = 24 * HOUR
ALWAYS = 0
"""The start of whatever has no start."""
FOREVER = (1 << 42) - 1
"""Later than any instant that input may name."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_Instants = TypeVar("_Instants", int, NDArray[np.int64])


def hour_of(instant: _Instants) -> _Instants:
    """The start of the clock hour. Eastern offsets are whole hours, so UTC's hours are the market's."""
    return instant // HOUR * HOUR


def instant_of(moment: datetime) -> int:
    """Without an offset, `moment` is Eastern prevailing time, and is refused if a clock change leaves it open."""
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(f"{moment.isoformat()} is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    if moment.tzinfo is None:
        first, second = (moment.replace(tzinfo=EASTERN, fold=fold) for fold in (0, 1))
        if first.timestamp() > second.timestamp():
            raise ValueError(f"{moment.isoformat()} does not exist in Eastern time: clocks skip that hour in March")
        if first.timestamp() < second.timestamp():
            raise ValueError(f"{moment.isoformat()} comes twice in Eastern time: add the offset, -04:00 or -05:00")
        moment = first
    return (moment - _EPOCH) // timedelta(milliseconds=1)


@lru_cache(maxsize=1 << 14)
def parse_instant(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not an ISO 8601 time such as 2024-04-13T10:00:00-04:00") from None
    return instant_of(moment)


def eastern(instant: int) -> datetime:
    return (_EPOCH + timedelta(milliseconds=instant)).astimezone(EASTERN)


@lru_cache(maxsize=1 << 14)
def iso(instant: int) -> str:
    """ISO 8601 with the Eastern offset."""
    return eastern(instant).isoformat(timespec="milliseconds" if instant % SECOND else "seconds")


def midnight(day: date) -> int:
    """The start of a market day."""
    return instant_of(datetime(day.year, day.month, day.day))
