"""Reads the smaller files of a capacity folder as messages, each with the place that it came from."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Generic, TypeVar

from pydantic import ValidationError

from basepoint.io.capacity.month_cells import FIRST_DAYS, with_first_day
from basepoint.io.tabular.columns import Field
from basepoint.io.tabular.message_file import checked_column
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import TableReader
from basepoint.io.tabular.sheet import Cells, Sheet
from basepoint.io.tabular.times import NO_TIME, why_not_a_time
from schemas.field_specs import field_specs
from schemas.limits import FIRST_YEAR, LAST_YEAR
from schemas.market_time import eastern, iso, midnight
from schemas.messages import Message, describe
from schemas.tables import Array

_Message_co = TypeVar("_Message_co", bound=Message, covariant=True)


@dataclass(frozen=True)
class FileRow(Generic[_Message_co]):
    """A message, with its file and row number."""

    file: str
    number: int
    message: _Message_co

    def refuse(self, report: ProblemReport, kind: str, cause: str) -> None:
        report.refuse_row(self.file, kind, self.number, cause)


class _MonthReader(TableReader):
    """Also reads a month that has no day."""

    def _instants(self, name: str, cells: Cells, zones: Cells | None) -> tuple[Array, Array, Array | None]:
        return super()._instants(name, with_first_day(cells) if name == "month" else cells, zones)

    def _refuse(self, name: str, wrong: Array, cause: Callable[[str], str], show: bool = True) -> None:
        if name == "month" and cause is why_not_a_time:
            super()._refuse(name, wrong, lambda _: f"is not a month from {FIRST_YEAR} to {LAST_YEAR}, such as 2024-07")
        else:
            super()._refuse(name, wrong, cause, show)


@dataclass
class RecordReader:
    """Reads files whose columns come from their message's model, and records what is wrong in `report`."""

    report: ProblemReport
    cleaners: Mapping[str, Callable[[str], str]]
    """By column, what gives a name its proper spelling."""
    days: Collection[date] = ()
    """The days that are settled, which show whether a date has its day or its month first."""

    def read(
        self, sheets: Sequence[Sheet], model: type[_Message_co], identity: tuple[str, ...] = ()
    ) -> list[FileRow[_Message_co]]:
        """Rows that share their `identity` must agree, and count once. With no identity, rows add up."""
        by_sheet = []
        for sheet in sheets:
            with self.report.gathering():
                by_sheet.append(sorted(self._rows(sheet, model), key=lambda row: row.number))
        if identity:
            return self._distinct([row for rows in by_sheet for row in rows], identity)
        return self._without_copies(by_sheet)

    def _fields(self, model: type[Message]) -> dict[str, Field]:
        fields = {}
        for name, spec in field_specs(model).items():
            field = checked_column(name, replace(spec, content="time") if spec.content == "day" else spec)
            fields[name] = replace(field, clean=self.cleaners.get(name, field.clean))
        return fields

    def _rows(self, sheet: Sheet, model: type[_Message_co]) -> Iterator[FileRow[_Message_co]]:
        fields, specs = self._fields(model), field_specs(model)
        series = ("resource",) if "resource" in fields else ()
        reader = _MonthReader(
            sheet, fields, self.report, series=series, days=FIRST_DAYS if "month" in fields else self.days
        )
        for block in reader:
            columns: dict[str, list[Any]] = {}
            for name in fields.keys() & reader.places.keys():
                values = block[name].tolist()
                if specs[name].content == "text":
                    columns[name] = [reader.names[code] or None for code in values]
                elif specs[name].content == "number":
                    columns[name] = [value if value == value else None for value in values]
                else:
                    shown = _day_text if specs[name].content == "day" else iso
                    texts = {time: shown(time) for time in set(values) - {NO_TIME}}
                    columns[name] = list(map(texts.get, values))
            for number, *cells in zip(block["row"].tolist(), *columns.values(), strict=True):
                filled = {name: cell for name, cell in zip(columns, cells, strict=True) if cell is not None}
                if timed := [name for name in filled if specs[name].content == "day" and "T" in filled[name]]:
                    cause = f"{timed[0]} is {filled[timed[0]]} in Eastern time; give a date with no time"
                    self.report.refuse_row(sheet.name, timed[0], number, cause)
                    continue
                try:
                    yield FileRow(sheet.name, number, model.model_validate(filled))
                except ValidationError as error:
                    self.report.refuse_row(sheet.name, "their values", number, describe(error))
        if "hour_start" in fields:
            reader.doubt_hour_24()

    def _distinct(self, rows: list[FileRow[_Message_co]], identity: tuple[str, ...]) -> list[FileRow[_Message_co]]:
        firsts: dict[tuple[object, ...], FileRow[_Message_co]] = {}
        for row in rows:
            first = firsts.setdefault(tuple(getattr(row.message, name) for name in identity), row)
            if first.message != row.message:
                name, here = next(each for each in row.message if each[1] != getattr(first.message, each[0]))
                there = getattr(first.message, name)
                cause = (
                    f"disagrees with {first.file}, row {first.number}, of the same {' and '.join(identity)}: "
                    f"{name} is {_shown(here)} here and {_shown(there)} there"
                )
                row.refuse(self.report, "rows that disagree", cause)
        return list(firsts.values())

    def _without_copies(self, by_sheet: list[list[FileRow[_Message_co]]]) -> list[FileRow[_Message_co]]:
        """Equal rows of one file add up. In two files they are refused, as one file may be a copy of the other."""
        firsts: dict[tuple[object, ...], FileRow[_Message_co]] = {}
        repeats: Counter[str] = Counter()
        for row in (row for rows in by_sheet for row in rows):
            first = firsts.setdefault(tuple(vars(row.message).values()), row)
            if first.file != row.file:
                cause = (
                    f"is the same as {first.file}, row {first.number}, and these rows add up; "
                    "remove the copy, or if both count, put them in one file"
                )
                row.refuse(self.report, "rows that another file has too", cause)
            elif first is not row:
                repeats[row.file] += 1
                if repeats[row.file] == 1:
                    self.report.warn(f"{row.file}, row {row.number} is the same as row {first.number}, and both count")
        return [row for rows in by_sheet for row in rows]


def _shown(value: object) -> str:
    return "empty" if value is None else str(value)


def _day_text(instant: int) -> str:
    """A time of day is kept, to be refused: midnight UTC is in the day, and perhaps the month, before."""
    day = eastern(instant).date()
    return day.isoformat() if midnight(day) == instant else iso(instant)
