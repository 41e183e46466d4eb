"""Times as people write them, and Eastern clock times as instants."""

import calendar
import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from basepoint.io.tabular.numbers import flags, view
from basepoint.io.tabular.sheet import Cells
from schemas.limits import FIRST_YEAR, LAST_YEAR
from schemas.market_time import DAY, EASTERN, HOUR, MINUTE, SECOND
from schemas.tables import Array

NO_TIME = -1
"""Stands for an empty cell."""
WRONG = -2
_OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "EDT": -4 * HOUR, "EST": -5 * HOUR}
_PREVAILING = ("", "ET", "EPT", "EASTERN", "AMERICA/NEW_YORK", "US/EASTERN")

_EPOCH = date(1970, 1, 1)
_EXCEL_DAYS_TO_EPOCH = 25_569
_FIRST, _LAST = ((date(year, 1, 1) - _EPOCH).days * DAY for year in (FIRST_YEAR, LAST_YEAR + 1))
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_ZONE = r"(?P<zone>[A-Z/_]*)(?P<offset>[+-]\d\d(?::?[0-5]\d)?)?"
_TIME = re.compile(
    r"(?P<date>.+?)(?:(?:T|,? |:)(?P<hour>\d\d?)(?:(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?)"
    r"|(?= ?[AP]))(?: ?(?P<half>[AP])\.?M\.?)? ?" + _ZONE + ")?",
    re.ASCII,
)
_BASIC = re.compile(r"^(\d{8})T(\d\d)(\d\d)(\d\d)")
_EPOCH_TIME = re.compile(r"\d{9,10}(\d{3}){0,3}([.,]\d{1,12})?", re.ASCII)
_UNREADABLE = "is not a time such as 2024-04-13T10:00:00-04:00 or 04/13/2024 10:00"
_OUTSIDE = f"is outside the years {FIRST_YEAR} to {LAST_YEAR}"


@dataclass
class TimeFormatClues:
    """What the times read so far show about a file's format: the order of day and month, and whether it has seconds."""

    ambiguous: dict[tuple[date, date], str] = field(default_factory=dict)
    """Each date that is valid both ways, as (month first, day first), with a row that has it."""
    month_first: bool = False
    day_first: bool = False
    seconds: bool = False
    order: str | None = None
    """The order of day and month, where the mapping file gives it."""
    hour_24: str = ""
    """The first row that has the time 24:00, with its cell."""
    epoch: bool = False

    def ambiguous_date(self, expected: Collection[date], european: bool) -> str | None:
        """Locates a date that is likely to be day-first. `expected` are the days that the file should cover."""
        if not self.ambiguous or (self.month_first and not self.day_first):
            return None
        read, swapped = zip(*self.ambiguous, strict=True)
        fit, other = ((sum(day in expected for day in days), min(days) - max(days)) for days in (read, swapped))
        if self.day_first or other > fit or (other == fit and european):
            return next(iter(self.ambiguous.values()))
        return None


def parse_times(cells: Cells, time_format: TimeFormatClues, rows: Array) -> tuple[Array, Array | None]:
    """Returns each time in milliseconds, or NO_TIME or WRONG, and a mask of those with no offset (None if all have
    one).
    """
    if pa.types.is_timestamp(cells.type):
        time_format.seconds = True
        return _native(cells), None if cells.type.tz else np.ones(len(cells), bool)
    coded = cells.dictionary_encode()
    texts, places = coded.dictionary, view(coded.indices, np.int32)
    first = texts[0].as_py() if len(texts) else ""
    if _EPOCH_TIME.fullmatch(first):
        time_format.epoch = True
        if pc.match_substring_regex(texts, r"^1\d{9}(\d{3}){0,3}$").false_count == 0:
            digits = view(pc.utf8_length(texts), np.int32).astype(np.int64)
            counts, per_second = view(texts.cast(pa.int64()), np.int64), 10 ** (digits - 10)
            times = counts // per_second * SECOND + (counts % per_second * SECOND + per_second // 2) // per_second
            time_format.seconds = True
            return times[places], None
    elif len(first) > len("2024-04-13T10:00"):
        for zone in ("UTC", None):
            try:
                times = _native(texts.cast(pa.timestamp("ns", zone)))
            except pa.ArrowInvalid:
                continue
            time_format.seconds = True
            return times[places], None if zone else np.ones(len(cells), bool)
    times, local = np.empty(len(texts), np.int64), np.zeros(len(texts), bool)
    for code, text in enumerate(texts.to_pylist()):
        try:
            times[code], local[code], seconds, days = read_time(text, time_format.order)
        except ValueError:
            times[code] = WRONG
            continue
        time_format.seconds |= seconds
        if "24:00" in text and not time_format.hour_24 and re.search(r"[T ]24:00", text):
            time_format.hour_24 = f"row {rows[np.argmax(places == code)]} has {text.strip()!r}"
        if days and days[0] and days[1]:
            if days[0] != days[1] and (days[0], days[1]) not in time_format.ambiguous:
                time_format.ambiguous[days[0], days[1]] = f"row {rows[np.argmax(places == code)]}: {text!r}"
        elif days:
            time_format.month_first |= bool(days[0])
            time_format.day_first |= bool(days[1])
    return times[places], local[places]


def _native(cells: Cells) -> Array:
    times, unit = view(cells, np.int64), cells.type.unit
    if unit == "s":
        times = times.clip(0, _LAST) * SECOND
    elif per_millisecond := {"us": 1_000, "ns": 1_000_000}.get(unit):
        times = (times + per_millisecond // 2) // per_millisecond
    if len(times) and (times.min() < _FIRST or times.max() >= _LAST):
        times = np.where((times < _FIRST) | (times >= _LAST), WRONG, times)
    return np.where(flags(cells.is_valid()), times, NO_TIME) if cells.null_count else times


def is_time(text: str) -> bool:
    try:
        return read_time(text, "month-first")[0] != NO_TIME
    except ValueError:
        return False


def why_not_a_time(text: str) -> str:
    try:
        read_time(text)
    except ValueError as error:
        return str(error)
    return _OUTSIDE


_Readings = tuple[date | None, date | None]


@lru_cache(maxsize=1 << 15)
def read_time(text: str, order: str | None = None) -> tuple[int, bool, bool, _Readings | None]:
    """Returns (milliseconds, has no offset, has seconds, the date as read month first and day first)."""
    text = _BASIC.sub(r"\1T\2:\3:\4", " ".join(text.upper().replace("\u2212", "-").lstrip("'").split()))
    if not text:
        return NO_TIME, False, False, None
    if re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", text, re.ASCII):
        time, local, seconds, readings = _excel(text), True, True, None
    elif _EPOCH_TIME.fullmatch(text):
        time, local, seconds, readings = _epoch(text), False, True, None
    elif len(text) < 64 and (parts := _TIME.fullmatch(text)):
        day, readings = _date(parts["date"], order)
        offset = _offset(parts["zone"] or "", parts["offset"])
        time = (day - _EPOCH).days * DAY + _clock(parts) - (offset or 0)
        local, seconds = offset is None, bool(parts["second"])
    else:
        raise ValueError(_UNREADABLE)
    if not _FIRST <= time < _LAST:
        raise ValueError(_OUTSIDE)
    return time, local, seconds, readings


def _epoch(text: str) -> int:
    """Seconds, milliseconds, microseconds or nanoseconds since 1970. In our years, the number of digits tells which."""
    whole, _, part = text.replace(",", ".").partition(".")
    if len(whole) in (10, 12) and re.match(r"(1999|20\d\d)(0[1-9]|1[0-2])[0-3]\d[0-2]\d", whole):
        raise ValueError("could be a date and hour, or a count since 1970; write it as 2024-04-13 10:00")
    per_second = 10 ** ((len(whole) - 9) // 3 * 3 + len(part))
    return int((int(whole + part) * SECOND + per_second // 2) // per_second)


def _excel(text: str) -> int:
    """Converts Excel's days since 1900. It rounds to a whole second if the digits are too few to show a difference."""
    time = (float(text.replace(",", ".")) - _EXCEL_DAYS_TO_EPOCH) * DAY
    whole = round(time / SECOND) * SECOND
    return whole if abs(time - whole) <= DAY / 10 ** len(text[6:]) else round(time)


def _clock(parts: re.Match[str]) -> int:
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if minute > 59 or second > 59 or (parts["half"] and not 1 <= hour <= 12):
        raise ValueError(_UNREADABLE)
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "P")
    time = hour * HOUR + minute * MINUTE + second * SECOND + (int((parts["part"] or "").ljust(4, "0")[:4]) + 5) // 10
    if time > DAY:
        raise ValueError(_UNREADABLE)
    return time


def zone_offset(text: str) -> int:
    """The offset that a cell of a time zone column gives. NO_TIME for prevailing time, or WRONG."""
    with suppress(ValueError):
        if parts := re.fullmatch(_ZONE, unicodedata.normalize("NFKC", text).strip().rstrip(".").upper(), re.ASCII):
            offset = _offset(parts["zone"], parts["offset"])
            return NO_TIME if offset is None else offset
    return WRONG


def _offset(zone: str, offset: str | None) -> int | None:
    if offset and zone in ("", "UTC", "GMT") and int(offset[1:3]) < 24:
        return int(offset[:3]) * HOUR + int(offset[0] + (offset[3:].lstrip(":") or "0")) * MINUTE
    if offset or (zone not in _OFFSETS and zone not in _PREVAILING):
        raise ValueError("has an unknown time zone; write EDT, EST, UTC or an offset such as -04:00")
    return _OFFSETS.get(zone)


@lru_cache(maxsize=1 << 12)
def _date(text: str, order: str | None) -> tuple[date, _Readings | None]:
    readings = None
    if parts := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        day = _day(*parts.groups())
    elif parts := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", text):
        readings = _day(parts[4], parts[1], parts[3]), _day(parts[4], parts[3], parts[1])
        day = readings[0] or readings[1]
        if order:
            day, readings = readings[order == "day-first"], None
        elif parts[2] == "." and all(readings) and readings[0] != readings[1]:
            raise ValueError("could be day-first or month-first; write dates as 2024-04-13")
    elif parts := re.fullmatch(
        r"(?P<day>\d\d?)[- ](?P<month>[A-Z]{3})[A-Z]*[- ](?P<year>\d{4}|\d\d)", text
    ) or re.fullmatch(r"(?:[A-Z]+,? )?(?P<month>[A-Z]{3})[A-Z]*\.? (?P<day>\d\d?),? (?P<year>\d{4})", text):
        month = parts["month"]
        day = _day(parts["year"], str(_MONTHS.index(month) + 1), parts["day"]) if month in _MONTHS else None
    else:
        raise ValueError(_UNREADABLE)
    if day is None:
        raise ValueError("is not a date of the calendar")
    return day, readings


def _day(year: str, month: str, day: str) -> date | None:
    try:
        return date(int(year) + (0 if len(year) == 4 else 1900 if year == "99" else 2000), int(month), int(day))
    except ValueError:
        return None


@cache
def _offset_at(clock_hour: int, zone: ZoneInfo) -> tuple[int, int]:
    moment = datetime(1970, 1, 1) + timedelta(hours=clock_hour)
    wall = calendar.timegm(moment.timetuple())
    first, second = (round(moment.replace(tzinfo=zone, fold=fold).timestamp() - wall) * SECOND for fold in (0, 1))
    return first, second


def localize(clock_times: Array, zone: ZoneInfo = EASTERN) -> tuple[Array, Array]:
    """Returns the instants of each clock time before and after a clock change.

    They are equal, except that the first is earlier in November's repeated hour and later in March's skipped hour.
    """
    hours = clock_times // HOUR
    lowest = int(hours.min())
    hours -= lowest
    offsets = np.zeros((2, hours.max() + 1), np.int64)
    for hour in np.flatnonzero(np.bincount(hours)).tolist():
        offsets[:, hour] = _offset_at(lowest + hour, zone)
    return clock_times + offsets[0][hours], clock_times + offsets[1][hours]
