"""Reads a sheet as checked columns, by the conventions that it and the mapping file state."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial

import numpy as np

from basepoint.io.tabular import numbers, times
from basepoint.io.tabular.cells import CellConverter
from basepoint.io.tabular.columns import TIME_ZONE, Field, Located, check_header, match_headers
from basepoint.io.tabular.conventions.split_times import with_joined_times
from basepoint.io.tabular.conventions.summary_rows import is_only_total, total_rows
from basepoint.io.tabular.file_rule import MAPPING_FILE
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.repeated_hour import resolve
from basepoint.io.tabular.rows import Rows, is_constant, join, take
from basepoint.io.tabular.sheet import Block, Sheet, fold
from basepoint.io.tabular.stated import SIGNED, StatedForms, with_sign
from schemas.doubts import Doubt, DoubtFamily
from schemas.errors import InputError
from schemas.market_time import HOUR, INTERVAL, MINUTE, iso
from schemas.tables import Array, StringDictionary

__all__ = ["Rows", "TableReader", "is_constant", "join", "take"]


@dataclass
class TableReader(CellConverter):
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
    located: Located | None = None
    """Where the fields are, if the caller has found that out."""

    def __post_init__(self) -> None:
        self.fields = {**self.fields, "time_zone": TIME_ZONE}
        found = self.located or match_headers(self.sheet, self.fields)[0]
        clocks = {place: name for name, place in found.places.items() if self.fields[name].content == "time"}
        hours = {place: name in found.ends for place, name in clocks.items() if name == "hour_start"}
        self.sheet = with_joined_times(self.sheet, clocks, hours, found.places.values())
        if not self.located:
            check_header(self.sheet, self.fields, self.report, self.quiet, self.unused)
        self.places, self.ends, self._unit_place = found.places, found.ends, found.unit_place
        self.stated = StatedForms(self.sheet, self.fields, found, self.report)
        self._shifts = self._stamp_shifts()
        self.rows_read = 0
        """The rows that hold data, be they good or bad."""
        self.time_format = times.TimeFormatClues(order=self.sheet.rule.dates)
        self.gap_words: dict[str, int] = {}
        """The words, such as "Bad", that were found in place of a number, each with the first row that has it."""
        self._has_clock_times = False
        self._mark: str | None = None
        self._codes: dict[str, dict[str, int]] = {name: {} for name in self.fields}
        self._times = [name for name in self.places if self.fields[name].content == "time"]

    def _stamp_shifts(self) -> dict[str, int]:
        """What to add to the times that mark the other end of their period than the one that is asked for."""
        rule = self.sheet.rule
        if any(spec.any_length for spec in self.fields.values()):
            return {}
        if rule.minutes and "interval_end" not in self.fields:
            raise InputError(f"{self.sheet.name}: `minutes` in {MAPPING_FILE} is for samples, meters and base points")
        if rule.stamp and not {"hour_start", "interval_end"} & self.places.keys():
            raise InputError(f"{self.sheet.name}: has no column of hours or intervals for the stamp in {MAPPING_FILE}")
        if rule.stamp == "start" and "interval_end" in self.places:
            return {"interval_end": round(rule.minutes * MINUTE) if rule.minutes else INTERVAL}
        return dict.fromkeys(self.ends, -HOUR)

    def _finished(self, rows: Rows) -> Rows:
        rows = {name: values for name, values in rows.items() if not name.startswith("?")}
        for name in SIGNED if self.sheet.rule.sign != 1 else ():
            if name in self.places:
                rows[name] = with_sign(self.sheet.rule, rows[name], rows.get("resource"), self.names)
        return rows | {name: rows[name] + shift * (rows[name] > 0) for name, shift in self._shifts.items()}

    def __iter__(self) -> Iterator[Rows]:
        held = []
        wanted = {place: self.fields[name].content for name, place in self.places.items()}
        if self._unit_place is not None:
            wanted[self._unit_place] = "text"
        for block in map(self._data_rows, self.sheet.blocks(wanted, self.report)):
            rows, near = self._convert(block) if len(block.rows) else ({"row": block.rows}, None)
            if near is not None:
                held.append(take(rows, near))
                rows = take(rows, ~near)
            if len(rows["row"]):
                yield self._finished(rows)
        if held and len((rows := self._resolve_repeated_hour(join(held)))["row"]):
            yield self._finished(rows)
        self._tell()
        if where := self.time_format.ambiguous_date(
            self.days, european=self._mark == "," or self.sheet.delimiter == ";"
        ):
            self.report.refuse(
                f"{self.sheet.name}, {where} could be day-first or month-first; write dates as 2024-04-13"
            )

    def _tell(self) -> None:
        """Notes how the sheet was read, and doubts hours that start at 24:00."""
        sheet, note = self.sheet, partial(self.report.note, self.sheet.name)
        self.report.titles[sheet.name] = {name: self.title(name) for name in self.places}
        for name, place in self.places.items():
            if " " not in name and fold(sheet.titles[place]) != fold(name) and not self.quiet:
                note(f"{name} from {sheet.titles[place]!r}")
        if self.ends or self._shifts:
            note(f"a time marks the {'end' if self.ends else 'start'} of its period")
        if self.time_format.epoch:
            note("times are counted from 1970, in UTC")
        elif self._has_clock_times and not self.stated.zones and "time_zone" not in self.places:
            note("times with no offset are Eastern")
        if sheet.rule.sign != 1:
            note(f"signs are reversed, as {MAPPING_FILE} says")
        if "hour_start" in self.places and not self.ends:
            self.doubt_hour_24()

    def count_rows(self, table: str, may_be_empty: bool = False) -> None:
        """Notes what the sheet was read as, and doubts one that has only its header. Call it after the last row."""
        self.report.notes.setdefault(self.sheet.name, []).insert(
            0, f"{self.rows_read:,} {'row' if self.rows_read == 1 else 'rows'} of {table}"
        )
        if not self.rows_read and not may_be_empty:
            self.report.doubt(
                Doubt(
                    name="header-only",
                    family=DoubtFamily.ABSENCE,
                    files=(self.sheet.name,),
                    evidence="it has a header and no rows",
                    cause="did the export fail? Export it again, or remove the file if there is nothing to give",
                )
            )

    def doubt_hour_24(self) -> None:
        """Call it on a sheet whose times are taken as the starts of hours."""
        if self.time_format.hour_24:
            self.report.doubt(
                Doubt(
                    name="hour-ending",
                    family=DoubtFamily.TIME,
                    files=(self.sheet.name,),
                    evidence=f"{self.time_format.hour_24} as the start of an hour",
                    cause="is the file stamped by hour ending? Then every row is read an hour late: name the column "
                    f'hour_ending, or give stamp = "end" in {MAPPING_FILE}',
                )
            )

    def _data_rows(self, block: Block) -> Block:
        """Without the row of units and the totals."""
        if not len(block.rows):
            return block
        required = [
            name for name in self.places if self.fields[name].required and self.fields[name].content != "number"
        ]
        labels = {name: block.columns[self.places[name]] for name in required}
        totals = total_rows(labels, self._times, len(block.rows))
        if "resource" in labels:
            coded = labels["resource"].dictionary_encode()
            texts = enumerate(coded.dictionary.to_pylist())
            if codes := [code for code, text in texts if is_only_total(text) and self._code("resource", text) < 0]:
                totals |= np.isin(numbers.view(coded.indices, np.int32), codes)
        if totals.any():
            more = f", and so are {totals.sum() - 1:,} more" if totals.sum() > 1 else ""
            self.report.warn(f"{self.sheet.name}, row {block.rows[totals][0]}: a total is passed over{more}")
        if block.rows[0] <= self.stated.units_row:
            totals |= block.rows == self.stated.units_row
        return block.only(~totals) if totals.any() else block

    def unknown_names(self, name: str) -> list[str]:
        """The texts of a column, if none of them was known."""
        codes = {text: code for text, code in self._codes[name].items() if text.strip()}
        return [] if any(code >= 0 for code in codes.values()) else [text.strip() for text in codes]

    def _resolve_repeated_hour(self, rows: Rows) -> Rows:
        good = np.ones(len(rows["row"]), bool)
        rank = rows[self.rank] if self.rank else np.zeros(len(good))
        for name in self._times:
            repeated = rows.pop(f"?{name}")
            if not repeated.any():
                continue
            series = [rows[part] for part in self.series]
            values, unresolved = resolve(rows[name], repeated, series, rank, self.unfinished)

            def cause(place: int, name: str = name, values: Array = values) -> str:
                return (
                    f"{self.title(name)} {iso(int(values[place]))[:19]} comes twice in Eastern time, and the order of "
                    "the rows does not tell which is meant; add the offset, or a time_zone column with EDT or EST"
                )

            self.report.refuse_rows(self.sheet.name, "the repeated hour", rows["row"], unresolved, cause)
            rows[name], good = values, good & ~unresolved
        return take(rows, good)
