"""Converts a sheet's cells into checked columns of text, numbers and instants."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from basepoint.io.tabular import numbers, times
from basepoint.io.tabular.columns import TIME_ZONE, Field, locate
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.repeated_hour import nearby_change, second_pass
from basepoint.io.tabular.sheet import Block, Cells, Sheet
from schemas.limits import FIRST_YEAR
from schemas.market_time import HOUR, SECOND, iso, midnight
from schemas.tables import Array, StringDictionary

Rows: TypeAlias = dict[str, Array]
"""Columns by name, and each row's number under "row". Text is held as positions in a list of names.

A number that may have gaps comes with "<name> is empty", which tells an empty cell from a word.
"""

_EARLIEST = midnight(date(FIRST_YEAR, 1, 1))
_GAP_WORD = re.compile(r"\D*[^\W\d]\D*|#DIV/0!|\[-?\d+\] \D+|\?+")


def take(rows: Rows, chosen: Array | slice) -> Rows:
    """Selects rows. A column that is one broadcast value stays broadcast, so it takes no memory."""
    taken = {name: values[chosen] for name, values in rows.items() if not is_constant(values)}
    size = len(next(iter(taken.values()))) if taken else len(rows["time"][chosen])
    return {name: taken[name] if name in taken else np.broadcast_to(values[0], size) for name, values in rows.items()}


def is_constant(values: Array) -> bool:
    return values.strides == (0,) and len(values) > 1


def join(parts: Collection[Rows]) -> Rows:
    first = next(iter(parts))
    return first if len(parts) == 1 else {name: np.concatenate([part[name] for part in parts]) for name in first}


@dataclass
class TableReader:
    """Yields a sheet's valid rows in blocks, and records the invalid ones in `report`."""

    sheet: Sheet
    fields: Mapping[str, Field]
    report: ProblemReport
    names: StringDictionary = field(default_factory=StringDictionary)
    series: tuple[str, ...] = ()
    """The text fields that identify a series. The order of a series' rows resolves November's repeated hour."""
    rank: str | None = None
    """A number that rises among the rows of a series that share a time."""
    unfinished: bool = False
    """The day may be incomplete, so a series that ends within the repeated hour is taken to end in its first pass."""
    days: Collection[date] = ()
    """The days that the rows should be about. They help to detect a file that puts the day before the month."""
    quiet: bool = False
    """Do not warn about columns that `fields` does not list."""
    unused: Collection[str] = ()
    """Columns that the file may have for another reader."""

    def __post_init__(self) -> None:
        self.fields = {**self.fields, "time_zone": TIME_ZONE}
        self.places = locate(self.sheet, self.fields, self.report, self.quiet, self.unused)
        self.time_format = times.TimeFormatClues()
        self.gap_words: dict[str, int] = {}
        """The words, such as "Bad", that were found in place of a number, each with the first row that has it."""
        self._mark: str | None = None
        self._codes: dict[str, dict[str, int]] = {name: {} for name in self.fields}
        self._times = [name for name in self.places if self.fields[name].content == "time"]

    def __iter__(self) -> Iterator[Rows]:
        held = []
        wanted = {place: self.fields[name].content for name, place in self.places.items()}
        for block in self.sheet.blocks(wanted, self.report):
            rows, near = self._convert(block) if len(block.rows) else ({"row": block.rows}, None)
            if near is not None:
                held.append(take(rows, near))
                rows = take(rows, ~near)
            if len(rows["row"]):
                yield {name: values for name, values in rows.items() if not name.startswith("?")}
        if held and len((rows := self._resolve_repeated_hour(join(held)))["row"]):
            yield rows
        if where := self.time_format.ambiguous_date(
            self.days, european=self._mark == "," or self.sheet.delimiter == ";"
        ):
            self.report.refuse(
                f"{self.sheet.name}, {where} could be day-first or month-first; write dates as 2024-04-13"
            )

    def _convert(self, block: Block) -> tuple[Rows, Array | None]:
        """The good rows, and which of them lie near a repeated hour and have no offset.

        Until that hour is resolved, the column "?<name>" marks the times that lie in it.
        """
        size = len(block.rows)
        self._block, self._wrong = block, np.zeros(size, bool)
        cells = {name: block.columns[place] for name, place in self.places.items()}
        if self._mark is None:
            columns = [cells[name] for name in cells if self.fields[name].content == "number"]
            self._mark = numbers.decimal_mark(columns, self.sheet.delimiter) if self.sheet.delimiter else "."
        rows: Rows = {"row": block.rows}
        empty: Rows = {}
        near = None
        for name, spec in self.fields.items():
            if name == "time_zone":
                continue
            if name not in cells:
                fill = np.int32(self._code(name, "")) if spec.content == "text" else spec.default
                rows[name] = np.broadcast_to(times.NO_TIME if spec.content == "time" else fill, size)
            elif spec.content == "text":
                rows[name], empty[name] = self._text(name, cells[name])
            elif spec.content == "number":
                rows[name], empty[name] = self._numbers(name, cells[name])
                if spec.gaps:
                    rows[f"{name} is empty"] = empty[name]
            else:
                rows[name], rows[f"?{name}"], local = self._instants(name, cells[name], cells.get("time_zone"))
                empty[name] = rows[name] == times.NO_TIME
                if local is not None and (close := local & (nearby_change(rows[name]) > 0)).any():
                    near = close if near is None else near | close
        blank = np.logical_and.reduce(list(empty.values()))
        for name in empty:
            if self.fields[name].required and not self.fields[name].gaps and empty[name].any():
                self._refuse(name, empty[name] & ~blank, lambda _: "is empty", show=False)
        if (dropped := self._wrong | blank).any():
            return take(rows, ~dropped), None if near is None else near[~dropped]
        return rows, near

    def _cell(self, name: str, place: int) -> str:
        cell = self._block.columns[self.places[name]].slice(place, 1)
        if pa.types.is_timestamp(cell.type):
            return str(numbers.view(cell, np.int64).view(f"datetime64[{cell.type.unit}]")[0])
        return str(cell.cast(pa.string())[0].as_py() or "").strip()

    def _refuse(self, name: str, wrong: Array, cause: Callable[[str], str], show: bool = True) -> None:
        def message(place: int) -> str:
            text = self._cell(name, place)
            return f"{name} {text[:60]!r} {cause(text)}" if show else f"{name} {cause(text)}"

        if wrong.any():
            self.report.refuse_rows(self.sheet.name, name, self._block.rows, wrong, message)
            self._wrong |= wrong

    def _code(self, name: str, text: str) -> int:
        known = self._codes[name]
        if text not in known:
            try:
                spec = self.fields[name]
                proper = spec.clean(text.strip()) if text.strip() else spec.blank
                known[text] = int(self.names.encode([proper])[0])
            except ValueError:
                known[text] = -1
        return known[text]

    def _text(self, name: str, cells: Cells) -> tuple[Array, Array]:
        coded = cells.dictionary_encode()
        codes = np.array([self._code(name, text) for text in coded.dictionary.to_pylist()], np.int32)
        values = codes.take(numbers.view(coded.indices, np.int32))
        if codes.min() < 0:

            def cause(place: int) -> str:
                try:
                    return self.fields[name].clean(self._cell(name, place))
                except ValueError as error:
                    return str(error)

            self.report.refuse_rows(self.sheet.name, name, self._block.rows, values < 0, cause)
            self._wrong |= values < 0
        return values, values == self._code(name, "")

    def _numbers(self, name: str, cells: Cells) -> tuple[Array, Array]:
        spec = self.fields[name]
        values, wrong = numbers.parse_numbers(cells, self._mark)
        empty = np.isnan(values) & ~wrong
        if spec.gaps and wrong.any():
            places = np.flatnonzero(wrong)
            coded = cells.take(places).cast(pa.string()).dictionary_encode()
            for code, text in enumerate(coded.dictionary.to_pylist()[:1000]):
                if _GAP_WORD.fullmatch(text.strip()):
                    gaps = places[numbers.view(coded.indices, np.int32) == code]
                    self.gap_words.setdefault(text.strip(), int(self._block.rows[gaps[0]]))
                    wrong[gaps] = False
        self._refuse(name, wrong, lambda text: numbers.why_not_a_number(text, self._mark))
        low, high = spec.bounds
        self._refuse(name, (values < low) | (values > high), lambda _: f"is not from {low:,} to {high:,}")
        return (np.where(empty, spec.default, values) if spec.default == spec.default else values), empty

    def _instants(self, name: str, cells: Cells, zones: Cells | None) -> tuple[Array, Array, Array | None]:
        """Returns the instants, a mask of those in a repeated hour, and a mask of those that had no offset.

        A time in the repeated hour is put on its first pass until `_resolve_repeated_hour` decides.
        """
        values, local = times.parse_times(cells, self.time_format, self._block.rows)
        self._refuse(name, values == times.WRONG, times.why_not_a_time)
        repeated = np.zeros(len(values), bool)
        if local is not None and zones is not None:
            values, local = self._in_zones(values, local & (values > 0), zones)
        if local is not None and (local := local & (values > 0)).any():
            first, second = times.localize(values[local])
            values, lost = values.copy(), repeated.copy()
            values[local], repeated[local], lost[local] = first, first < second, first > second
            self._refuse(name, lost, lambda _: "does not exist in Eastern time: clocks skip that hour in March")
        if values.min() < _EARLIEST:
            self._refuse(name, (values > 0) & (values < _EARLIEST), lambda _: f"is before {FIRST_YEAR} in Eastern time")
        if (multiple := self.fields[name].multiple) > 1:
            unit = {SECOND: "a whole second", HOUR: "the start of an hour"}[multiple]
            self._refuse(name, (values > 0) & (values % multiple > 0), lambda _: f"is not {unit}")
        return values, repeated, local

    def _in_zones(self, values: Array, local: Array, zones: Cells) -> tuple[Array, Array]:
        coded = zones.dictionary_encode()
        offsets = np.array([times.zone_offset(text) for text in coded.dictionary.to_pylist()])
        offsets = offsets[numbers.view(coded.indices, np.int32)]
        self._refuse("time_zone", local & (offsets == times.WRONG), lambda _: "is not EDT, EST, UTC or an offset")
        fixed = local & (offsets != times.WRONG) & (offsets != times.NO_TIME)
        return values - fixed * offsets, local & (offsets == times.NO_TIME)

    def _resolve_repeated_hour(self, rows: Rows) -> Rows:
        good = np.ones(len(rows["row"]), bool)
        rank = rows[self.rank] if self.rank else np.zeros(len(good))
        for name in self._times:
            values, repeated = rows[name].copy(), rows.pop(f"?{name}")
            if not repeated.any():
                continue
            keys = np.stack([nearby_change(values), *(rows[part] for part in self.series)])
            order = np.lexsort(keys)
            unresolved = np.zeros(len(good), bool)
            for run in np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1):
                if repeated[run].any():
                    second = second_pass(values[run], repeated[run], rank[run], self.unfinished)
                    if second is None:
                        unresolved[run] = repeated[run]
                    else:
                        values[run] += second * HOUR

            def cause(place: int, name: str = name, values: Array = values) -> str:
                return (
                    f"{name} {iso(int(values[place]))[:19]} comes twice in Eastern time, and the order of the rows "
                    "does not tell which is meant; add the offset, or a time_zone column with EDT or EST"
                )

            self.report.refuse_rows(self.sheet.name, "the repeated hour", rows["row"], unresolved, cause)
            rows[name], good = values, good & ~unresolved
        return take(rows, good)
