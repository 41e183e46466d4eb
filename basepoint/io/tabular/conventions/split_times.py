"""A date in one column, with a time of day or a numbered hour in another, as one column of times."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from basepoint.io.tabular.conventions.headings import read_heading
from basepoint.io.tabular.numbers import view
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import Block, Cells, Content, Sheet, fold
from basepoint.io.tabular.times import localize, read_time
from schemas.market_time import DAY, HOUR, SECOND

_DATE = re.compile(r"(operating|opr|trade|trading|market|delivery|read|reading|usage|local|start|end)?(date|day|dt)")
_HOUR_NUMBER = re.compile(r"(?:H[EB] ?)?(\d\d?)(?:\.0+|:?00)? ?[*XD]?", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]\.?M\.?)?( ?[A-Z]+|[+-][\d:]+)?|\d\d? ?[AP]M", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$", re.IGNORECASE)
_SEPARATOR = "\x1f"


def with_joined_times(
    sheet: Sheet, clocks: Collection[int], hours: Mapping[int, bool], taken: Collection[int]
) -> Sheet:
    """`clocks` are the places of the time columns, and `taken` those of all that are read.

    `hours` are those that may number the hours, each with whether it counts their ends.
    """
    dates = [
        at for at, name in enumerate(sheet.header) if at not in taken and _DATE.fullmatch(fold(read_heading(name).base))
    ]
    if len(dates) != 1:
        return sheet
    joined = [
        place
        for place in clocks
        if (first := next(iter(sheet.top_cells(place)), ""))
        and (_CLOCK.fullmatch(first) or (place in hours and _HOUR_NUMBER.fullmatch(first)))
    ]
    return _JoinedSheet(sheet, dates[0], joined, hours) if joined else sheet


class _JoinedSheet(Sheet):
    def __init__(self, sheet: Sheet, date: int, joined: list[int], hours: Mapping[int, bool]) -> None:
        vars(self).update(vars(sheet))
        self._sheet, self._date, self._joined, self._hours = sheet, date, joined, hours
        self.header, self.titles = [*sheet.header], [*sheet.titles]
        self.header[date] = ""
        self.zone = read_heading(sheet.header[date]).zone or sheet.zone
        for place in joined:
            self.titles[place] = f"{sheet.titles[date]} and {sheet.titles[place]}"

    def blocks(self, wanted: Mapping[int, Content], report: ProblemReport) -> Iterator[Block]:
        joined = [place for place in self._joined if place in wanted]
        as_text: dict[int, Content] = dict.fromkeys((self._date, *joined), "text")
        for block in self._sheet.blocks({**wanted, **as_text}, report):
            times = {place: self._times(block, place, report) for place in joined}
            yield Block({**block.columns, **times}, block.rows)

    def _times(self, block: Block, place: int, report: ProblemReport) -> Cells:
        texts = (block.columns[each].cast(pa.string()) for each in (self._date, place))
        coded = pc.binary_join_element_wise(*texts, _SEPARATOR).dictionary_encode()
        pairs = [
            (_date_text(day), clock.strip())
            for day, _, clock in (text.partition(_SEPARATOR) for text in coded.dictionary.to_pylist())
        ]
        numbers = [
            int(parts[1]) if place in self._hours and (parts := _HOUR_NUMBER.fullmatch(clock)) else None
            for _, clock in pairs
        ]
        by_day: dict[str, list[int]] = {}
        for (day, _), number in zip(pairs, numbers, strict=True):
            by_day.setdefault(day, []).extend([] if number is None else [number])
        counted = {day: self._counted_hours(day, hours, place, report) for day, hours in by_day.items() if hours}
        times = [
            f"{day} {clock.replace('1 day, 0:', '24:')}".strip()
            if number is None
            else counted[day].get(number, f"{day} {number:02}:00")
            for (day, clock), number in zip(pairs, numbers, strict=True)
        ]
        return pa.array(times, pa.string()).take(pa.array(view(coded.indices, np.int32)))

    def _counted_hours(self, day: str, numbers: list[int], place: int, report: ProblemReport) -> dict[int, str]:
        """The times in UTC of a day whose hours are counted from midnight, and do not follow its clock change."""
        first = int(self._hours[place])
        try:
            clock_midnight = read_time(day, self.rule.dates)[0]
        except ValueError:
            return {}
        start, end = localize(np.array([clock_midnight, clock_midnight + DAY]))[0].tolist()
        last = first + (end - start) // HOUR - 1
        skips_none = {2, 3} <= set(numbers)
        if max(numbers) != last or end - start == DAY or (end - start < DAY and not skips_none):
            return {}
        order = list(range(first, last + 1))
        if end - start > DAY and last in numbers[:-1] and numbers[numbers.index(last) + 1] == first + 2:
            order.insert(2, order.pop())
        elif end - start > DAY:
            report.warn(f"{self.name}: the 25 hours of {day} are read as numbered consecutively from midnight")
        instants = {number: start + (elapsed + first) * HOUR for elapsed, number in enumerate(order)}
        return {number: datetime.fromtimestamp(time // SECOND, UTC).isoformat() for number, time in instants.items()}


def _date_text(text: str) -> str:
    text = _MIDNIGHT.sub("", text.strip())
    with suppress(ValueError):
        if re.fullmatch(r"\d{5}(\.0+)?", text):  # Excel's day number
            return f"{datetime.fromtimestamp(read_time(text)[0] // SECOND, UTC):%F}"
    return text
