"""Meter readings of an hour or a part of one, with their quality, added up to hours."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from datetime import date
from itertools import chain

import numpy as np

from basepoint.io.case.file_schemas import FileSchema
from basepoint.io.tabular.columns import Field
from basepoint.io.tabular.conventions.quality import QualityFlags, is_quality
from basepoint.io.tabular.gaps import Gaps
from basepoint.io.tabular.reader import Rows, TableReader, join, take
from basepoint.io.tabular.row_store import RowStore
from basepoint.io.tabular.sheet import Sheet, fold
from schemas.errors import InputError
from schemas.market_time import HOUR, MINUTE, SECOND, iso
from schemas.tables import Array

_LENGTHS = tuple(minutes * MINUTE for minutes in (1, 5, 10, 15, 30, 60))
_PART_HEADERS = ("interval", "intervalnumber", "intervalno", "intervalnum", "subinterval", "quarter", "period", "seq")


def read_meter(
    sheet: Sheet, file_schema: FileSchema, store: RowStore, find: Callable[[str], str], days: Collection[date]
) -> TableReader:
    """Stores each reading with the start and the length, `hold_ms`, of its period."""
    fields = dict(file_schema.fields)
    fields["resource"] = replace(fields["resource"], clean=find)
    fields["hour_start"] = replace(fields["hour_start"], multiple=SECOND, any_length=True)
    flagged = [place for place, header in enumerate(sheet.header) if is_quality(header)]
    fields |= {f"quality {place}": Field("text", aliases=(sheet.header[place],)) for place in flagged}
    if parts := [header for header in sheet.header if fold(header) in _PART_HEADERS]:
        fields["interval"] = Field("number", aliases=(parts[0],), bounds=(0, 3600), gaps=True)
    rank = "interval" if parts else None
    ends = ("interval_end", "end", "end_time")
    reader = TableReader(sheet, fields, store.report, store.names, ("resource",), rank, days=days, unused=ends)
    store.columns[file_schema.schema].update(reader.places)
    quality, gaps = QualityFlags(sheet, flagged, store.report), Gaps()
    for rows in _periods(reader):
        mwh = rows["mwh"] if reader.stated.units["mwh"].is_energy else rows["mwh"] * (rows["hold_ms"] / HOUR)
        for place in flagged:
            mwh = np.where(quality.bad(place, sheet.header[place], rows[f"quality {place}"], store.names), np.nan, mwh)
        gaps.count(rows["row"], mwh)
        readings = {name: rows[name] for name in ("row", "resource", "time", "hold_ms")} | {"mwh": mwh}
        store.add(file_schema.schema, sheet.name, take(readings, ~np.isnan(mwh)))
    gaps.tell(reader, quality.bad_words)
    return reader


def _periods(reader: TableReader) -> Iterator[Rows]:
    """An hourly file goes block by block. Any other is taken whole, since its spacing tells the length of a row."""
    blocks, minutes = iter(reader), reader.sheet.rule.minutes
    if (first := next(blocks, None)) is None:
        return
    hourly = not (first["hour_start"] % HOUR).any()
    if minutes and round(minutes * MINUTE) not in _LENGTHS:
        raise InputError(f"{reader.sheet.name}: a meter's rows are 1, 5, 10, 15, 30 or 60 minutes, not {minutes:g}")
    whole = not hourly or "interval" in first
    for rows in [join([first, *blocks])] if whole else chain([first], blocks):
        stamps = rows["hour_start"]
        numbered = "interval" in rows and not (stamps % HOUR).any() and _shares_hours(rows)
        if numbered:
            length, starts = _numbered_parts(rows, reader)
            lengths = np.full(len(stamps), length)
        else:
            lengths = np.full(len(stamps), round(minutes * MINUTE) if minutes else HOUR)
            lengths = lengths if minutes or not whole else _usual_spacing(rows)
            starts = stamps - lengths * bool(reader.ends)

        def cause(at: int, stamps: Array = stamps, lengths: Array = lengths) -> str:
            period = "an hour" if lengths[at] == HOUR else f"a period of {lengths[at] // MINUTE} minutes"
            edge = "end" if reader.ends else "start"
            return f"{reader.title('hour_start')} {iso(int(stamps[at]))[:19]} is not the {edge} of {period}"

        wrong = starts % lengths > 0
        reader.report.refuse_rows(reader.sheet.name, reader.title("hour_start"), rows["row"], wrong, cause)
        for length in np.unique(lengths[lengths < HOUR]).tolist():
            reader.report.note(reader.sheet.name, f"rows of {length // MINUTE} minutes are added up to hours")
        yield take(rows | {"time": starts, "hold_ms": lengths}, ~wrong)


def _hour_keys(rows: Rows) -> Array:
    return np.asarray(rows["resource"].astype(np.int64) << 32 | rows["hour_start"] // HOUR)


def _shares_hours(rows: Rows) -> bool:
    """Whether rows of one resource and hour differ in their interval's number."""
    keys = _hour_keys(rows)
    pairs = np.unique(np.stack([keys, np.nan_to_num(rows["interval"]).astype(np.int64)]), axis=1)
    return len(pairs[0]) > len(np.unique(keys))


def _numbered_parts(rows: Rows, reader: TableReader) -> tuple[int, Array]:
    """The length and the starts of rows that are numbered within their hour, or on through their day."""
    numbers = np.nan_to_num(rows["interval"], nan=-1).astype(np.int64)
    hours, _ = np.unique(np.stack([_hour_keys(rows), numbers]), axis=1)
    minutes = reader.sheet.rule.minutes
    count = round(60 / minutes) if minutes else int(np.unique(hours, return_counts=True)[1].max())
    numbers -= numbers.min() > 0
    within_hour = numbers.max() < HOUR // _LENGTHS[1]
    count = max(count, int(numbers.max()) + 1) if within_hour and not minutes else count
    if HOUR / count not in _LENGTHS or numbers.min() < 0 or (rows["interval"] % 1 != 0).any():
        raise InputError(
            f"{reader.sheet.name}: {reader.title('interval')} must number the 2, 4, 6 or 12 parts of each hour"
        )
    return HOUR // count, rows["hour_start"] - HOUR * bool(reader.ends) + numbers % count * (HOUR // count)


def _usual_spacing(rows: Rows) -> Array:
    """For each row, the most common spacing of its resource's rows, or an hour if that is no meter's."""
    order = np.lexsort((rows["hour_start"], rows["resource"]))
    resource, spacing = rows["resource"][order], np.diff(rows["hour_start"][order])
    same, size = resource[1:] == resource[:-1], int(resource.max()) + 1
    counts = np.stack([np.bincount(resource[1:][same & (spacing == each)], minlength=size) for each in _LENGTHS])
    lengths = np.array(_LENGTHS)[counts.argmax(axis=0)]
    # A resource whose rows show no spacing has that of the others.
    others = _LENGTHS[counts.sum(axis=1).argmax()] if counts.any() else HOUR
    return np.asarray(np.where(counts.any(axis=0), lengths, others)[rows["resource"]])


class MeterHours:
    """Adds up the readings of each hour. An hour that its readings do not fill is a gap."""

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._short: dict[str, list[str]] = {}

    def of(self, hour: int, readings: Rows) -> Rows:
        """`readings` are sorted by resource and time."""
        resource, time, lengths = (readings[name] for name in ("resource", "time", "hold_ms"))
        same = resource[1:] == resource[:-1]
        for place in np.flatnonzero(same & (time[1:] < (time + lengths)[:-1])).tolist():
            file, row = self._store.where(readings["row"][place])
            self._store.refuse("overlaps", readings["row"][place + 1], f"its period overlaps that of {file}, row {row}")
        firsts = np.flatnonzero(np.append(True, ~same))
        covered, sums = np.add.reduceat(lengths, firsts), np.add.reduceat(readings["mwh"], firsts)
        for first, length in zip(firsts[covered < HOUR].tolist(), covered[covered < HOUR].tolist(), strict=True):
            file, row = self._store.where(readings["row"][first])
            self._short.setdefault(file, []).append(
                f"row {row}: {self._store.names[resource[first]]} has readings for only {length // MINUTE} minutes of "
                f"the hour from {iso(hour)}"
            )
        hours = {name: readings[name][firsts] for name in ("row", "resource")} | {"time": np.full(len(firsts), hour)}
        return take(hours | {"mwh": np.where(lengths[firsts] == HOUR, sums, sums.round(9))}, covered == HOUR)

    def tell(self) -> None:
        for file, (first, *rest) in self._short.items():
            more = f", nor are those of {len(rest):,} more such hours" if rest else ""
            self._store.report.warn(f"{file}, {first}, so they are not used{more}")
