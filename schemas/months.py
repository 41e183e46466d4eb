"""Months of market time, each named by its first midnight."""

from functools import lru_cache

from schemas.market_time import DAY, SECOND, eastern


@lru_cache(maxsize=1 << 12)
def month_of(instant: int) -> int:
    first = eastern(instant).replace(day=1, hour=0, minute=0, second=0, microsecond=0, fold=0)
    return round(first.timestamp()) * SECOND


def next_month(start: int) -> int:
    """The end of the month that begins at `start`."""
    return month_of(start + 32 * DAY)


def month_name(start: int) -> str:
    """Such as 2013-07."""
    return f"{eastern(start):%Y-%m}"
