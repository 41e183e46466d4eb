"""A time zone that is named for a whole column of clock times."""

import re
from contextlib import suppress
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from basepoint.io.tabular.times import NO_TIME, WRONG, zone_offset
from schemas.market_time import EASTERN

_REGIONS = {"eastern": "New_York", "central": "Chicago", "mountain": "Denver", "pacific": "Los_Angeles"}
_WORDS = {
    "eastern standard time": "EST",
    "eastern standard": "EST",
    "eastern daylight time": "EDT",
    "coordinated universal time": "UTC",
    "local": "ET",
    "local time": "ET",
}


class StatedZone(NamedTuple):
    """Either a fixed offset from UTC, in milliseconds, or a zone whose clocks change."""

    text: str
    offset: int | None
    clocks: ZoneInfo = EASTERN


def stated_zone(text: str) -> StatedZone:
    """Raises ValueError for a name that is not known."""
    # Windows puts the winter offset before a zone's name, as in "(UTC-05:00) Eastern Time (US & Canada)".
    name = re.sub(r"^\((UTC|GMT)[^)]*\) +(?=\w)", "", text.strip())
    name = re.sub(r"(?<=\w) +\(.*\)$", "", name).strip("()[] ")
    short = re.sub(r"(?<=[+-])(?=\d(:|$))", "0", _WORDS.get(name.lower(), name).replace(" ", ""))
    if (offset := zone_offset(short)) != WRONG:
        return StatedZone(text, None if offset == NO_TIME else offset)
    if region := re.fullmatch(r"(\w+)( prevailing)?( time)?", name.lower()):
        name = f"America/{_REGIONS[region[1]]}" if region[1] in _REGIONS else name
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        if "/" in name:
            return StatedZone(text, None, ZoneInfo(name))
    raise ValueError(
        f"the time zone {text[:60]!r} is not known; name UTC, EST, an offset such as -05:00, or a zone such as "
        "America/Chicago"
    )
