"""Reads the ISO's statement into sums by resource, group of charges and period."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from basepoint.billing.reconciliation.hour_numbers import hour_starts
from basepoint.billing.reconciliation.mapping import StatementMapping
from basepoint.io.capacity.month_cells import FIRST_DAYS, with_first_day
from basepoint.io.tabular.columns import TIME_ZONE, Field, spellings
from basepoint.io.tabular.formats import open_sheets
from basepoint.io.tabular.names import checked_name, one_of
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import Rows, TableReader, join, take
from basepoint.io.tabular.sheet import Cells, Sheet, fold
from basepoint.io.tabular.sources import Source
from basepoint.io.tabular.times import NO_TIME, WRONG, zone_offset
from schemas.errors import InputError
from schemas.market_time import DAY, HOUR, SECOND, eastern, hour_of, iso, midnight
from schemas.months import month_of, next_month
from schemas.tables import Array, StringDictionary

SumKey: TypeAlias = tuple[str, int, int]
"""A resource, the position of a group in the mapping, and the instant that names a period."""

MICROS_IN_CENT = 10_000
_MOST_DOLLARS = 1_000_000_000
_TOTALS = ("total", "totals", "subtotal", "grandtotal", "sum")
_HOUR_ZONE = "the time zone of the hour"
_ACCOUNTING_ZERO = r"^[\s\x{a0}]*(\$[\s\x{a0}]*[-\x{2013}]|[-\x{2013}][\s\x{a0}]*\$)[\s\x{a0}]*$"


@lru_cache(maxsize=1 << 14)
def period_of(instant: int, period: str, stamp: str | None) -> int:
    """The start of the hour, day or month that a stamp belongs to. An interval is named by its stamp."""
    if period == "interval":
        return instant
    within = instant - 1 if stamp == "end" else instant
    if period == "month":
        return month_of(within)
    return hour_of(within) if period == "hour" else midnight(eastern(within).date())


def next_day(start: int) -> int:
    """The end of the market day that begins at `start`, be it 23, 24 or 25 hours long."""
    return period_of(start + DAY + HOUR, "day", None)


def period_end(start: int, period: str) -> int:
    """The end of an hour, a day or a month."""
    if period == "month":
        return next_month(start)
    return next_day(start) if period == "day" else start + HOUR


@dataclass
class IsoStatement:
    """The ISO's statement, summed by resource, group of charges and period, with the rows behind each sum."""

    micros: Counter[SumKey] = field(default_factory=Counter)
    """Millionths of a dollar, so that rows with fractions of a cent are rounded only once they are added up."""
    rows: defaultdict[SumKey, list[str]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[str] = field(default_factory=list)


def read_statement(path: Path, mapping: StatementMapping) -> IsoStatement:
    """Reads every sheet that has the mapping's columns. Raises InputError with all the rows that cannot be read."""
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
    report = ProblemReport()
    statement = IsoStatement(warnings=report.warnings)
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


def _code_finder(mapping: StatementMapping) -> Callable[[str], str]:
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


def _checked_zone(text: str) -> str:
    if zone_offset(text) == WRONG:
        raise ValueError(f"the time zone {text[:60]!r} is not EDT, EST, UTC or an offset")
    return text


class _AmountReader(TableReader):
    """Also reads `$ -`, which is how Excel's accounting format writes zero."""

    def _numbers(self, name: str, cells: Cells) -> tuple[Array, Array]:
        if pa.types.is_string(cells.type):
            cells = pc.replace_substring_regex(cells, _ACCOUNTING_ZERO, "0")
        return super()._numbers(name, cells)


class _MonthlyAmountReader(_AmountReader):
    """Also reads a month that has no day."""

    def _instants(self, name: str, cells: Cells, zones: Cells | None) -> tuple[Array, Array, Array | None]:
        return super()._instants(name, with_first_day(cells), zones)


class _SheetReader:
    def __init__(self, sheet: Sheet, mapping: StatementMapping, report: ProblemReport) -> None:
        self._sheet, self._mapping, self._report, self._names = sheet, mapping, report, StringDictionary()
        columns = mapping.columns
        amount = Field("number", bounds=(-_MOST_DOLLARS, _MOST_DOLLARS))
        fields = {columns.resource: Field("text", clean=checked_name), columns.time: Field("time", multiple=SECOND)}
        if columns.hour:
            fields[columns.hour] = Field("number")
            # The time zone belongs to the numbered hour. The table reader would apply it to the date instead.
            if zones := [header for header in sheet.header if fold(header) in spellings({"time_zone": TIME_ZONE})]:
                fields[_HOUR_ZONE] = Field("text", aliases=tuple(zones), clean=_checked_zone)
        if columns.code and columns.amount:
            fields |= {columns.code: Field("text", clean=_code_finder(mapping)), columns.amount: amount}
        else:
            fields |= dict.fromkeys(mapping.charges, amount)
        self._series = (columns.resource, *filter(None, [columns.code]))
        reader, days = (_MonthlyAmountReader, FIRST_DAYS) if mapping.period == "month" else (_AmountReader, ())
        self._reader = reader(sheet, fields, report, self._names, self._series, days=days, quiet=bool(columns.code))

    def _refuse(self, rows: Rows, wrong: Array, kind: str, cause: Callable[[int], str]) -> Rows:
        self._report.refuse_rows(self._sheet.name, kind, rows["row"], wrong, cause)
        return take(rows, ~wrong) if wrong.any() else rows

    def add_to(self, statement: IsoStatement, label: str) -> None:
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
        elif len(rows["row"]) and mapping.period in ("day", "month"):
            self._check_days(rows[columns.time])
        for position, group in enumerate(mapping.groups):
            for code in group.codes:
                chosen = rows[columns.code] == self._names.encode([code])[0] if columns.code else slice(None)
                micros = np.rint(np.nan_to_num(rows[columns.amount or code]) * 100 * MICROS_IN_CENT).astype(np.int64)
                cells = (rows["row"], rows[columns.resource], rows[columns.time], micros * mapping.sign(code))
                for row, resource, time, amount in zip(*(values[chosen].tolist() for values in cells), strict=True):
                    key = (self._names[resource], position, period_of(time, group.period, mapping.stamp))
                    statement.micros[key] += amount
                    statement.rows[key].append(f"{label}{row}")

    def _filled(self, rows: Rows) -> Rows:
        """Drops totals, notes and ignored codes, and refuses any other row that has an empty cell."""
        columns, blank = self._mapping.columns, self._names.encode([""])[0]
        amounts = [columns.amount] if columns.amount else list(self._mapping.charges)
        timeless = rows[columns.time] == NO_TIME
        totals = np.array([_is_total(name) or not name for name in self._names])[rows[columns.resource]]
        skipped = timeless & (totals | np.isnan([rows[name] for name in amounts]).all(axis=0))
        if columns.code:
            skipped |= timeless & (rows[columns.code] == blank)
            skipped |= np.isin(rows[columns.code], self._names.encode(self._mapping.ignore))
        rows = take(rows, ~skipped) if skipped.any() else rows
        if columns.hour and columns.code:
            rows = self._with_monthly_hours(rows, columns.hour, columns.code)
        for name in filter(None, columns.model_dump().values()):
            rows = self._with_cell(rows, name, NO_TIME if name == columns.time else blank)
        return rows

    def _with_monthly_hours(self, rows: Rows, hour: str, code: str) -> Rows:
        """A row that is compared by the month needs no hour, so an empty one is taken for its day's first."""
        codes = [each for group in self._mapping.groups if group.period == "month" for each in group.codes]
        unnumbered = np.isin(rows[code], self._names.encode(codes)) & np.isnan(rows[hour])
        return rows | {hour: np.where(unnumbered, int(self._mapping.stamp == "end"), rows[hour])}

    def _with_cell(self, rows: Rows, name: str, blank: int) -> Rows:
        empty = np.isnan(rows[name]) if rows[name].dtype.kind == "f" else rows[name] == blank
        return self._refuse(rows, empty, name, lambda _: f"{name} is empty")

    def _with_hours(self, rows: Rows, column: str) -> Rows:
        """Joins a date, a numbered hour, and the time zone if there is one."""
        time = self._mapping.columns.time
        offsets = np.full(len(rows["row"]), NO_TIME)
        if _HOUR_ZONE in rows:
            codes, places = np.unique(rows[_HOUR_ZONE], return_inverse=True)
            offsets = np.array([zone_offset(self._names[code]) for code in codes.tolist()])[places]
        hours = hour_starts(rows[time], rows[column], offsets, [rows[name] for name in self._series], self._mapping)
        for warning in hours.warnings:
            self._report.warn(f"{self._sheet.name}: {warning}")
        joined = rows | {time: hours.starts + (HOUR if self._mapping.stamp == "end" else 0)}
        wrong = np.isin(np.arange(len(offsets)), list(hours.refused))
        return self._refuse(joined, wrong, column, lambda at: f"{column} {rows[column][at]:g} {hours.refused[at]}")

    def _check_days(self, times: Array) -> None:
        """Whether a midnight ends a day or begins one decides which day its amount is in."""
        name, stamp = self._sheet.name, self._mapping.stamp
        midnights = [period_of(time, "day", None) == time for time in np.unique(times).tolist()]
        if stamp == "end" and all(midnights):
            self._report.refuse(f'{name} has only dates, and a day is named by its date: remove stamp = "end"')
        elif stamp is None and midnights[-1] and not midnights[0]:
            self._report.warn(f'{name}: its times look like the ends of hours or intervals; if so, set stamp = "end"')
