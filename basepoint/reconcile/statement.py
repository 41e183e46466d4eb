"""Reads the ISO's statement into sums by resource, group of charges and period."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

import numpy as np

from basepoint.files.columns import Field
from basepoint.files.formats import open_sheets
from basepoint.files.forms import checked_name, one_of
from basepoint.files.report import Report
from basepoint.files.rows import Reader, Rows, join, take
from basepoint.files.sheet import Sheet, fold
from basepoint.files.sources import Source
from basepoint.files.times import NO_TIME, localize
from basepoint.reconcile.mapping import Mapping
from schemas.errors import InputError
from schemas.market_time import DAY, HOUR, SECOND, eastern, hour_of, iso, midnight
from schemas.tables import Array, Names

Place: TypeAlias = tuple[str, int, int]
"""A resource, the position of a group in the mapping, and the instant that names a period."""

MICROS_IN_CENT = 10_000
_MOST_DOLLARS = 1_000_000_000
_TOTALS = ("total", "totals", "subtotal", "grandtotal", "sum")


@lru_cache(maxsize=1 << 14)
def period_of(instant: int, period: str, stamp: str | None) -> int:
    """The start of the hour or day that a stamp belongs to. An interval is named by its stamp."""
    if period == "interval":
        return instant
    return hour_of(instant - (stamp == "end")) if period == "hour" else midnight(eastern(instant).date())


def next_day(start: int) -> int:
    """The end of the market day that begins at `start`, be it 23, 24 or 25 hours long."""
    return period_of(start + DAY + HOUR, "day", None)


@dataclass
class Statement:
    micros: Counter[Place] = field(default_factory=Counter)
    """Millionths of a dollar, so that rows with fractions of a cent are rounded only once they are added up."""
    rows: defaultdict[Place, list[str]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[str] = field(default_factory=list)


def read_statement(path: Path, mapping: Mapping) -> Statement:
    """Every sheet that has the mapping's columns. Raises InputError with all the rows that cannot be read."""
    sheets = open_sheets(Source(str(path), path), mapping.headers)
    if not sheets:
        raise InputError(f"{path} is empty")
    lacking = {sheet: [h for h in mapping.headers if fold(h) not in map(fold, sheet.header)] for sheet in sheets}
    best = min(sheets, key=lambda sheet: len(lacking[sheet]))
    if lacking[best]:
        raise InputError(
            f"{best.name}, row {best.header_row or 1}: no column {', '.join(map(repr, lacking[best]))}, which the "
            f"mapping names; the header has {', '.join(best.header)[:300]!r}"
        )
    report = Report()
    statement = Statement(warnings=report.warnings)
    for sheet in sheets:
        if lacking[sheet]:
            report.warn(f"{sheet.name} was not read: it has no column {lacking[sheet][0]!r}")
            continue
        with report.gathering():
            label = f"{sheet.name.rpartition('/')[2]}:" if len(sheets) > 1 else ""
            _SheetReader(sheet, mapping, report).add_to(statement, label)
    report.raise_problems()
    if not statement.micros:
        raise InputError(f"{path} has no row with a code that the mapping has under [charges]")
    return statement


def _is_total(text: str) -> bool:
    return any(fold(word) in _TOTALS for word in text.split())


def _code_finder(mapping: Mapping) -> Callable[[str], str]:
    find = one_of("code", [*mapping.charges, *mapping.ignore])

    def clean(text: str) -> str:
        try:
            return find(text)
        except ValueError:
            if _is_total(text):
                return ""
            raise ValueError(
                f"the code {text[:60]!r} is not in the mapping: add it to [charges] or to ignore"
            ) from None

    return clean


class _SheetReader:
    def __init__(self, sheet: Sheet, mapping: Mapping, report: Report) -> None:
        self._sheet, self._mapping, self._report, self._names = sheet, mapping, report, Names()
        columns = mapping.columns
        amount = Field("number", bounds=(-_MOST_DOLLARS, _MOST_DOLLARS))
        fields = {columns.resource: Field("text", clean=checked_name), columns.time: Field("time", multiple=SECOND)}
        if columns.hour:
            fields[columns.hour] = Field("number")
        if columns.code and columns.amount:
            fields |= {columns.code: Field("text", clean=_code_finder(mapping)), columns.amount: amount}
        else:
            fields |= dict.fromkeys(mapping.charges, amount)
        self._series = (columns.resource, *filter(None, [columns.code]))
        self._reader = Reader(sheet, fields, report, self._names, self._series, quiet=bool(columns.code))

    def _refuse(self, rows: Rows, wrong: Array, kind: str, cause: Callable[[int], str]) -> Rows:
        self._report.refuse_rows(self._sheet.name, kind, rows["row"], wrong, cause)
        return take(rows, ~wrong) if wrong.any() else rows

    def add_to(self, statement: Statement, label: str) -> None:
        mapping, columns = self._mapping, self._mapping.columns
        if not (parts := list(self._reader)):
            return
        rows = join(parts)
        rows = self._filled(take(rows, np.argsort(rows["row"], kind="stable")))
        if len(rows["row"]) and columns.hour:
            rows = self._with_hours(rows, columns.hour)
        elif mapping.period == "hour":
            times = rows[columns.time]
            cause = 'is not on the hour; for a statement by interval, set period = "interval"'
            rows = self._refuse(rows, times % HOUR > 0, "the hour", lambda at: f"{iso(int(times[at]))} {cause}")
        for position, group in enumerate(mapping.groups):
            for code in group.codes:
                chosen = rows[columns.code] == self._names.encode([code])[0] if columns.code else slice(None)
                micros = np.rint(np.nan_to_num(rows[columns.amount or code]) * 100 * MICROS_IN_CENT).astype(np.int64)
                cells = (rows["row"], rows[columns.resource], rows[columns.time], micros * mapping.sign(code))
                for row, resource, time, amount in zip(*(values[chosen].tolist() for values in cells), strict=True):
                    place = (self._names[resource], position, period_of(time, group.period, mapping.stamp))
                    statement.micros[place] += amount
                    statement.rows[place].append(f"{label}{row}")

    def _filled(self, rows: Rows) -> Rows:
        """Without totals, notes and ignored codes. Any other row must have all its cells."""
        columns, blank = self._mapping.columns, self._names.encode([""])[0]
        amounts = [columns.amount] if columns.amount else list(self._mapping.charges)
        timeless = rows[columns.time] == NO_TIME
        totals = np.array([_is_total(name) or not name for name in self._names])[rows[columns.resource]]
        skipped = timeless & (totals | np.isnan([rows[name] for name in amounts]).all(axis=0))
        if columns.code:
            skipped |= timeless & (rows[columns.code] == blank)
            skipped |= np.isin(rows[columns.code], self._names.encode(self._mapping.ignore))
        rows = take(rows, ~skipped) if skipped.any() else rows
        for name in filter(None, columns.model_dump().values()):
            rows = self._with_cell(rows, name, NO_TIME if name == columns.time else blank)
        return rows

    def _with_cell(self, rows: Rows, name: str, blank: int) -> Rows:
        empty = np.isnan(rows[name]) if rows[name].dtype.kind == "f" else rows[name] == blank
        return self._refuse(rows, empty, name, lambda _: f"{name} is empty")

    def _with_hours(self, rows: Rows, column: str) -> Rows:
        """Joins a date and an hour of the clock. Of two rows for November's repeated hour, the first is the earlier."""
        time, first_hour = self._mapping.columns.time, int(self._mapping.stamp == "end")
        hours = rows[column] - first_hour
        # A midnight in Eastern time or in UTC is on its own date in UTC.
        clock = rows[time] // DAY * DAY + hours.clip(0, 23).astype(np.int64) * HOUR
        first, second = localize(clock)
        passes: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
        for at in np.flatnonzero(first < second).tolist():
            passes[first[at], *(rows[name][at] for name in self._series)].append(at)
        starts, unclear = first.copy(), np.zeros(len(hours), bool)
        for places in passes.values():
            starts[places[-1]], unclear[places] = second[places[-1]], len(places) != 2
        off_clock = (hours % 1 > 0) | (hours < 0) | (hours > 23)

        def cause(at: int) -> str:
            hour = f"{column} {rows[column][at]:g}"
            if off_clock[at]:
                return f'{hour} is not from {first_hour} to {first_hour + 23}, as stamp = "{self._mapping.stamp}" needs'
            if unclear[at]:
                return (
                    f"{hour} comes twice on that day in Eastern time, so it needs exactly two rows, the earlier first"
                )
            return f"{hour} does not exist on that day in Eastern time: clocks skip it"

        joined = rows | {time: starts + first_hour * HOUR}
        return self._refuse(joined, off_clock | unclear | (first > second), column, cause)
