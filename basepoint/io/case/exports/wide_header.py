"""The header of a table with a column for each resource: its times, its values and their quality flags."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from basepoint.io.tabular.columns import TIME_HEADER
from basepoint.io.tabular.conventions.headings import UnitOfMeasure, read_heading
from basepoint.io.tabular.conventions.quality import is_quality
from basepoint.io.tabular.sheet import Sheet, fold
from basepoint.io.tabular.times import is_time
from schemas.errors import InputError

_UNNAMED = re.compile(r"(unnamed|column)?\d*")
_COPY_NUMBER = re.compile(r"(?<=\D)[._ ]?\(?\d+\)?$")
_SEPARATOR = re.compile(r"[\s_.:/|(\[-]+")


@dataclass
class ValueColumn:
    """One resource's column."""

    resource: str
    """Empty if the mapping file passes the tag over, or the tag is not known."""
    place: int
    unit: UnitOfMeasure | None = None
    time: int | None = None
    flags: dict[int, str] = field(default_factory=dict)
    """Its quality columns, each with the word of its header that says what kind of flag it holds."""


class WideHeader:
    """Sorts the columns. A time or flag that names no resource belongs to the values that it stands beside."""

    def __init__(self, sheet: Sheet, find: Callable[[str], str], taken: set[int]) -> None:
        self._sheet, self._find = sheet, find
        self._tags = {tag.casefold(): resource for tag, resource in sheet.rule.tags.items()}
        self.values: list[ValueColumn] = []
        self.unknown: dict[int, str] = {}
        """The columns that name no resource, each with the cause."""
        times: dict[int, str | None] = {}
        flags: dict[int, tuple[str | None, str]] = {}
        for place, header in enumerate(sheet.header):
            if place not in taken and place not in sheet.ignored:
                self._sort(place, header, times, flags)
        self._give_times(times)
        self._give_flags(flags)
        self.values = [column for column in self.values if column.resource]

    def _resource(self, text: str) -> str | None:
        if (resource := self._tags.get(text.strip().casefold())) is not None:
            return resource and self._find(resource)
        with suppress(ValueError):
            return self._find(text) if text else None
        return None

    def _named(self, header: str) -> tuple[str, UnitOfMeasure | None] | None:
        heading = read_heading(header)
        if (resource := self._resource(header)) is not None:
            return resource, heading.unit if header.casefold() in self._tags else None
        for base in (heading.base, *(tag for tag, word in _splits(heading.base) if fold(word) == "value")):
            if (resource := self._resource(base)) is not None and not heading.zone:
                return resource, heading.unit
        return None

    def _sort(
        self, place: int, header: str, times: dict[int, str | None], flags: dict[int, tuple[str | None, str]]
    ) -> None:
        cells = self._sheet.top_cells(place)
        base = read_heading(header).base
        plain = _COPY_NUMBER.sub("", base)
        holds_times = bool(cells) and is_time(cells[0])
        try:
            named = self._named(header)
        except ValueError as error:
            raise InputError(f"{self._sheet.name}: the tag {header[:60]!r} is mapped to an {error}") from None
        if named and holds_times and re.search("[:/]", cells[0]):  # The tag stands over its times, left of its values.
            times[place] = named[0]
        elif named:
            self.values.append(ValueColumn(named[0], place, named[1]))
        elif TIME_HEADER.fullmatch(fold(plain)) or (
            holds_times and _UNNAMED.fullmatch(fold(header)) and not times.get(place - 1)
        ):
            times[place] = None
        elif is_quality(plain):
            flags[place] = None, plain
        elif (owner := times.get(place - 1)) is not None and (
            _UNNAMED.fullmatch(fold(plain)) or fold(plain) == "value"
        ):
            self.values.append(ValueColumn(owner, place, read_heading(header).unit))
        elif fold(header):
            for tag, word in _splits(base):
                if (is_quality(word) or TIME_HEADER.fullmatch(fold(word))) and (named := self._named(tag)):
                    if is_quality(word):
                        flags[place] = named[0], word
                    else:
                        times[place] = named[0]
                    return
            try:
                self._find(header)
            except ValueError as error:
                self.unknown[place] = str(error)

    def _give_times(self, times: dict[int, str | None]) -> None:
        header, places = self._sheet.header, [column.place for column in self.values]
        shared = [place for place, owner in times.items() if owner is None]
        if len(shared) > 1 and not any(shared[0] < place < shared[-1] for place in places):
            # Times that stand together are the same times, as in UTC and on the local clock.
            shared = [
                min(shared, key=lambda at: (fold(header[at]) != "time", "utc" not in fold(header[at]), not header[at]))
            ]
        follow = bool(shared and places) and places[0] < shared[0] and places[-1] < shared[-1]
        owned = {owner: place for place, owner in times.items() if owner}
        for column in self.values:
            before, after = ([at for at in shared if (at > column.place) == side] for side in (False, True))
            nearest = after[:1] if follow or (len(shared) == 1 and after) else before[-1:]
            column.time = owned.get(column.resource, next(iter(nearest), None))

    def _give_flags(self, flags: dict[int, tuple[str | None, str]]) -> None:
        if not self.values:
            return
        first, last = self.values[0].place, self.values[-1].place
        bare = [place for place, (owner, _) in flags.items() if owner is None]
        of_whole_row = not any(first < place < last for place in bare) and len({each.time for each in self.values}) == 1
        lead = bool(bare) and bare[0] < first
        for place, (owner, word) in flags.items():
            if owner is not None or of_whole_row:
                columns = [column for column in self.values if owner in (None, column.resource)]
            elif lead:
                columns = [column for column in self.values if column.place > place][:1]
            else:
                columns = [column for column in self.values if column.place < place][-1:]
            for column in columns:
                column.flags[place] = word


def _splits(header: str) -> Iterator[tuple[str, str]]:
    """Each way to read a header as a tag and a word, in either order."""
    for mark in _SEPARATOR.finditer(header[:300]):
        left, right = header[: mark.start()], header[mark.end() :].rstrip(")]")
        yield from ((left, right), (right, left))
