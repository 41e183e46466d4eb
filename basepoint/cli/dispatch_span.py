"""The times that a command covers: those that its options name, or else those of the folder's load."""

from basepoint.cli import options
from basepoint.io.network.folder import DispatchFolder
from schemas.errors import InputError
from schemas.limits import MAX_CASE_DAYS
from schemas.market_time import DAY, HOUR, INTERVAL, iso


def first_run(folder: DispatchFolder, start: str | None) -> int:
    covered = folder.market.loads.span()
    if not start:
        if covered is None:
            raise InputError("the folder has no load.csv to take a time from; give --start")
        return covered[0] // INTERVAL * INTERVAL
    instant = options.instant("--start", start)
    if covered and not covered[0] // INTERVAL * INTERVAL <= instant <= covered[1]:
        raise InputError(f"--start {iso(instant)} is outside the load, from {iso(covered[0])} to {iso(covered[1])}")
    return instant


def span(folder: DispatchFolder, start: str | None, end: str | None) -> tuple[int, int]:
    """By default the load's last stamp ends the span, unless it lies within an hour, which is then completed."""
    first, covered = first_run(folder, start), folder.market.loads.span()
    if end:
        last = options.instant("--end", end)
    elif covered:
        last = -(-max(covered[1], first + 1) // HOUR) * HOUR
    else:
        raise InputError("the folder has no load.csv to take a time from; give --end")
    if not first < last <= first + MAX_CASE_DAYS * DAY:
        raise InputError(
            f"the end, {iso(last)}, must be after the start, {iso(first)}, by at most {MAX_CASE_DAYS} days"
        )
    return first, last
