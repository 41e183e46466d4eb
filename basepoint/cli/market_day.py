"""The day that the day-ahead market clears: the one that --day names, or else that of the folder's first load."""

from datetime import date, timedelta

from basepoint.cli.terminal import warn
from basepoint.io.network.folder import DispatchFolder
from schemas.errors import InputError
from schemas.market_time import HOUR, eastern, iso, midnight


def market_day(folder: DispatchFolder, text: str | None) -> tuple[int, int]:
    """The day's start and end. It warns of input that the day lacks or does not use."""
    covered, bid_hours = folder.market.loads.span(), [bid.hour_start for bid in folder.market.energy_bids]
    if not (text or covered or bid_hours):
        raise InputError("the folder has no load.csv to take a day from; give --day")
    try:
        day = date.fromisoformat(text) if text else eastern(covered[0] if covered else min(bid_hours)).date()
        start = midnight(day)
        end = midnight(day + timedelta(days=1))
    except ValueError:
        raise InputError(f"--day is {text!r}; it must be a date such as 2025-07-15, from 1999 to 2099") from None
    if covered:
        span = f"from {iso(covered[0])} to {iso(covered[1])}"
        if covered[0] >= end or covered[1] < start:
            raise InputError(f"--day {day} is outside the load, {span}")
        if covered[0] > start + HOUR or covered[1] < end - HOUR:
            warn(f"the load runs {span}; it is taken as level in the rest of {day}")
    if bid_hours and not any(start <= hour < end for hour in bid_hours):
        warn(f"none of the energy bids is for {day}")
    if folder.day_ahead:
        warn("the folder's own day_ahead file is not used: the market makes the schedules")
    return start, end
