"""The calendar of mitigation: market days, peak hours and capability periods."""

from calendar import MONDAY, SATURDAY, SUNDAY, THURSDAY
from datetime import date, timedelta
from functools import cache

import numpy as np

from schemas.market_time import HOUR, eastern, midnight
from schemas.tables import Array


def day_of(instant: int) -> date:
    return eastern(instant).date()


def days_from(first: date, last: date) -> list[date]:
    """Both are included."""
    return [first + timedelta(days) for days in range((last - first).days + 1)]


def day_end(day: date) -> int:
    return midnight(day + timedelta(1))


def hours_of(day: date) -> Array:
    """The starts of the day's 23, 24 or 25 hours."""
    return np.arange(midnight(day), day_end(day), HOUR)


def _on_or_after(day: date, weekday: int) -> date:
    return day + timedelta((weekday - day.weekday()) % 7)


@cache
def holidays(year: int) -> frozenset[date]:
    """The six on which no hour is a peak hour. One that falls on a Sunday is kept on the Monday."""
    fixed = (date(year, 1, 1), date(year, 7, 4), date(year, 12, 25))
    memorial_day, labor_day = _on_or_after(date(year, 5, 25), MONDAY), _on_or_after(date(year, 9, 1), MONDAY)
    thanksgiving = _on_or_after(date(year, 11, 22), THURSDAY)
    kept = (day + timedelta(1) if day.weekday() == SUNDAY else day for day in fixed)
    return frozenset((*kept, memorial_day, labor_day, thanksgiving))


def is_peak(hours: Array, first_hour: float, last_hour: float) -> Array:
    """Marks the hours that start from `first_hour` to `last_hour` on the clock of a working day (23.3.1.4.1.1)."""
    return np.array(
        [
            first_hour <= time.hour <= last_hour
            and time.weekday() < SATURDAY
            and time.date() not in holidays(time.year)
            for time in map(eastern, hours.tolist())
        ],
        bool,
    )


def capability_period(day: date) -> int:
    """A number that rises by one on each 1 May and 1 November."""
    return (day.year * 12 + day.month - 5) // 6
