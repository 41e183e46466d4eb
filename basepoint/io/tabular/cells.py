"""Converts a block of cells into checked columns of text, numbers and instants."""

import re
from collections.abc import Callable, Mapping
from datetime import date

import numpy as np
import pyarrow as pa

from basepoint.io.tabular import numbers, times
from basepoint.io.tabular.columns import Field, own_unit
from basepoint.io.tabular.conventions.headings import unit_named
from basepoint.io.tabular.instants import to_instants
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.repeated_hour import nearby_change
from basepoint.io.tabular.rows import Rows, take
from basepoint.io.tabular.sheet import Block, Cells, Sheet
from basepoint.io.tabular.stated import StatedForms
from schemas.limits import FIRST_YEAR
from schemas.market_time import HOUR, SECOND, midnight
from schemas.tables import Array, StringDictionary

_EARLIEST = midnight(date(FIRST_YEAR, 1, 1))
_GAP_WORD = re.compile(r"\D*[^\W\d]\D*|#DIV/0!|\[-?\d+\] \D+|\?+")


class CellConverter:
    """The part of TableReader that converts and refuses cells. The reader sets these attributes."""

    sheet: Sheet
    fields: Mapping[str, Field]
    report: ProblemReport
    names: StringDictionary
    places: dict[str, int]
    ends: set[str]
    stated: StatedForms
    time_format: times.TimeFormatClues
    gap_words: dict[str, int]
    rows_read: int
    _unit_place: int | None
    _mark: str | None
    _codes: dict[str, dict[str, int]]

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
                if spec.gaps or spec.marks_empty:
                    rows[f"{name} is empty"] = empty[name]
            else:
                rows[name], rows[f"?{name}"], local = self._instants(name, cells[name], cells.get("time_zone"))
                empty[name] = rows[name] == times.NO_TIME
                if local is not None and (close := local & (nearby_change(rows[name]) > 0)).any():
                    near = close if near is None else near | close
        blank = np.logical_and.reduce(list(empty.values()))
        self.rows_read += size - int(blank.sum())
        for name in empty:
            if self.fields[name].required and not self.fields[name].gaps and empty[name].any():
                self._refuse(name, empty[name] & ~blank, lambda _: "is empty", show=False)
        if (dropped := self._wrong | blank).any():
            return take(rows, ~dropped), None if near is None else near[~dropped]
        return rows, near

    def _cell(self, name: str, place: int) -> str:
        cell = self._block.columns[self.places[name]].slice(place, 1)
        if pa.types.is_timestamp(cell.type) and self._block.as_written:
            cell = self._block.as_written(self.places[name]).slice(place, 1)
        elif pa.types.is_timestamp(cell.type):
            zone = "Z" if cell.type.tz else ""
            return f"{numbers.view(cell, np.int64).view(f'datetime64[{cell.type.unit}]')[0]}{zone}"
        return str(cell.cast(pa.string())[0].as_py() or "").strip()

    def _refuse(self, name: str, wrong: Array, cause: Callable[[str], str], show: bool = True) -> None:
        def message(place: int) -> str:
            text = self._cell(name, place)
            return f"{self.title(name)} {text[:60]!r} {cause(text)}" if show else f"{self.title(name)} {cause(text)}"

        if wrong.any():
            self.report.refuse_rows(self.sheet.name, self.title(name), self._block.rows, wrong, message)
            self._wrong |= wrong

    def title(self, name: str) -> str:
        """What the file calls a field."""
        place = self.places[name]
        return self.sheet.titles[place][:60] or f"column {place + 1}"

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

            self.report.refuse_rows(self.sheet.name, self.title(name), self._block.rows, values < 0, cause)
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
        if self.sheet.rule.no_data and (marked := np.isin(values, self.sheet.rule.no_data)).any():
            if spec.gaps:
                self.gap_words.setdefault(f"{values[marked][0]:g}", int(self._block.rows[marked][0]))
                values = np.where(marked, np.nan, values)
            else:
                self._refuse(name, marked, lambda _: "stands for no data, and this column must have a value")
        if own_unit(name):
            values = self._in_mega(name, values)
        low, high = spec.bounds
        converted = f" {own.name}" if (own := own_unit(name)) and self.stated.units[name].per_mega != 1 else ""
        self._refuse(name, (values < low) | (values > high), lambda _: f"is not from {low:,} to {high:,}{converted}")
        return (np.where(empty, spec.default, values) if spec.default == spec.default else values), empty

    def _in_mega(self, name: str, values: Array) -> Array:
        """Converts to MW or MWh. Rounding makes 1,200.13 kW the very number that 1.20013 MW is."""
        unit = self.stated.units[name]
        if self._unit_place is None or self.sheet.rule.unit:
            return values if unit.per_mega == 1 else np.round(values.clip(-1e18, 1e18) / unit.per_mega, 9)
        coded = self._block.columns[self._unit_place].dictionary_encode()
        units = [unit_named(text) for text in coded.dictionary.to_pylist()]
        scales = np.array([each.per_mega if each and each.is_energy == unit.is_energy else np.nan for each in units])
        per_mega = scales[numbers.view(coded.indices, np.int32)]
        cause = f"is not in a unit of {'energy' if unit.is_energy else 'power'}, such as {unit.name}"
        self._refuse(name, np.isnan(per_mega) & ~np.isnan(values), lambda _: cause)
        return np.where(per_mega == 1, values, np.round(values.clip(-1e18, 1e18) / per_mega, 9))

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
            self._has_clock_times = True
            placed = to_instants(values[local], self.stated.zones.get(name), name in self.ends)
            values, lost = values.copy(), repeated.copy()
            values[local], repeated[local], lost[local] = placed.instants, placed.repeated, placed.refused
            self._refuse(name, lost, lambda _: placed.cause)
            if placed.warning:
                self.report.warn(f"{self.sheet.name}: {placed.warning}")
        if values.min() < _EARLIEST:
            self._refuse(name, (values > 0) & (values < _EARLIEST), lambda _: f"is before {FIRST_YEAR} in Eastern time")
        if (multiple := self.fields[name].multiple) > 1:
            unit = {SECOND: "a whole second", HOUR: f"the {'end' if name in self.ends else 'start'} of an hour"}[
                multiple
            ]
            self._refuse(name, (values > 0) & (values % multiple > 0), lambda _: f"is not {unit}")
        return values, repeated, local

    def _in_zones(self, values: Array, local: Array, zones: Cells) -> tuple[Array, Array]:
        coded = zones.dictionary_encode()
        offsets = np.array([times.zone_offset(text) for text in coded.dictionary.to_pylist()])
        offsets = offsets[numbers.view(coded.indices, np.int32)]
        self._refuse("time_zone", local & (offsets == times.WRONG), lambda _: "is not EDT, EST, UTC or an offset")
        fixed = local & (offsets != times.WRONG) & (offsets != times.NO_TIME)
        return values - fixed * offsets, local & (offsets == times.NO_TIME)
