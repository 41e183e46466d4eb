"""Telemetry and AGC: a row for each sample, or a column for each resource."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from basepoint.io.case.exports.wide_header import ValueColumn, WideHeader
from basepoint.io.case.file_schemas import FileSchema
from basepoint.io.tabular.columns import TAG_HEADERS, TIME_ZONE, Field, HeaderError, Located, match_headers, unit_column
from basepoint.io.tabular.conventions.headings import read_heading
from basepoint.io.tabular.conventions.quality import QualityFlags, is_quality
from basepoint.io.tabular.gaps import Gaps
from basepoint.io.tabular.numbers import parse_numbers
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import Rows, TableReader, take
from basepoint.io.tabular.row_store import RowStore
from basepoint.io.tabular.sheet import Sheet, fold
from basepoint.io.tabular.stated import with_sign
from schemas.errors import InputError
from schemas.market_time import MINUTE, SECOND


class UnknownTags(InputError):
    """Columns of numbers whose headers name no resource."""

    tags: Collection[str] = ()


def read_samples(
    sheet: Sheet, file_schema: FileSchema, store: RowStore, find: Callable[[str], str], days: Collection[date]
) -> TableReader:
    """Stores a sheet's samples. A gap is stored as NaN, and a `hold_ms` that is not given as 0."""
    fields = file_schema.fields | {
        "resource": replace(file_schema.fields["resource"], clean=find, aliases=TAG_HEADERS),
        "time": replace(file_schema.fields["time"], any_length=True),
    }
    found = match_headers(sheet, fields | {"time_zone": TIME_ZONE})[0].places
    if "resource" in found or "mw" in map(fold, sheet.header):
        flagged = [place for place, header in enumerate(sheet.header) if is_quality(header)]
        if flagged:
            del fields["quality"]
            fields |= {f"quality {place}": Field("text", aliases=(sheet.header[place],)) for place in flagged}
        reader = TableReader(sheet, fields, store.report, store.names, ("resource",), days=days)
        quality = QualityFlags(sheet, flagged, store.report)
        parts = [(reader, _long_rows(reader, flagged, quality))]
    else:
        shared: dict[str, int] = {name: found[name] for name in ("seconds", "time_zone") if name in found}
        columns = _value_columns(sheet, find, set(shared.values()))
        quality = QualityFlags(sheet, {place for column in columns for place in column.flags}, store.report)
        parts = []
        for time in dict.fromkeys(column.time for column in columns):
            group = [column for column in columns if column.time == time]
            reader = _wide_reader(sheet, group, fields, shared, store, days)
            parts.append((reader, _wide_rows(reader, group, quality)))
        own_times = ", with times of its own" if len(parts) > 1 else ""
        store.report.note(sheet.name, f"a column for each resource{own_times}")
    timed = "seconds" in reader.places or sheet.rule.minutes
    if sheet.rule.stamp == "end" and not timed:
        raise InputError(f'{sheet.name}: stamp = "end" needs the length of a sample: a seconds column, or `minutes`')
    store.columns[file_schema.schema].update(["mw", "hold_ms"] if timed else ["mw"])
    gaps = Gaps()
    for _, blocks in parts:
        for rows in blocks:
            gaps.count(rows["row"], rows["mw"])
            store.add(file_schema.schema, sheet.name, _with_durations(rows, reader))
    for other, _ in parts[:-1]:
        reader.gap_words |= other.gap_words
        reader.rows_read += other.rows_read
    gaps.tell(reader, quality.bad_words)
    return reader


def _with_durations(rows: Rows, reader: TableReader) -> Rows:
    rule = reader.sheet.rule
    hold_ms = np.broadcast_to(np.int32(round((rule.minutes or 0) * MINUTE)), len(rows["row"]))
    if "seconds" in reader.places:
        hold_ms = np.where(rows["seconds"] > 0, np.rint(rows["seconds"] * SECOND), hold_ms).astype(np.int32)
    samples = {name: rows[name] for name in ("resource", "time", "row", "mw")} | {"hold_ms": hold_ms}
    if rule.stamp == "end":
        reader.report.note(reader.sheet.name, "a time marks the end of its period")
        cause = f"{reader.title('time')} marks the end of a sample, so its seconds must be given"
        reader.report.refuse_rows(reader.sheet.name, "seconds", rows["row"], hold_ms == 0, lambda _: cause)
        samples["time"] = samples["time"] - hold_ms
    return samples


def _long_rows(reader: TableReader, flagged: list[int], quality: QualityFlags) -> Iterator[Rows]:
    for rows in reader:
        for place in flagged:
            bad = quality.bad(place, reader.sheet.header[place], rows[f"quality {place}"], reader.names)
            rows["mw"] = np.where(bad, np.nan, rows["mw"])
        yield rows


def _value_columns(sheet: Sheet, find: Callable[[str], str], taken: set[int]) -> list[ValueColumn]:
    header, where = WideHeader(sheet, find, taken), f"{sheet.name}, row {sheet.header_row or 1}"
    unknown = _with_numbers(sheet, header.unknown)
    if unknown and (header.values or len(unknown) == len(header.unknown) > 1):
        error = UnknownTags(*(f"{where}: {header.unknown[place]}" for place in unknown[:5]))
        error.tags = [sheet.header[place] for place in unknown]
        raise error
    if not header.values or any(column.time is None for column in header.values):
        raise HeaderError(
            f"{where}: needs the columns resource, time and mw, or time and one for each resource; the header has "
            f"{', '.join(sheet.titles)[:200]!r}"
        )
    places: dict[str, int] = {}
    for column in header.values:
        if (first := places.setdefault(column.resource, column.place)) != column.place:
            titles = f"{sheet.titles[first]!r} and {sheet.titles[column.place]!r}"
            raise InputError(f"{where}: two columns stand for {column.resource}: {titles}")
    return header.values


def _with_numbers(sheet: Sheet, places: Collection[int]) -> list[int]:
    found: set[int] = set()
    for block in sheet.blocks(dict.fromkeys(places, "number"), ProblemReport()) if places else ():
        for place in set(places) - found:
            if any(np.isfinite(parse_numbers(block.columns[place], mark)[0]).any() for mark in ".,"):
                found.add(place)
        if len(found) == len(places):
            break
    return sorted(found)


def _wide_reader(
    sheet: Sheet,
    columns: list[ValueColumn],
    long_fields: dict[str, Field],
    shared: dict[str, int],
    store: RowStore,
    days: Collection[date],
) -> TableReader:
    """Reads the columns that share one column of times."""
    time = columns[0].time or 0
    fields = {name: long_fields[name] for name in ("time", "seconds")}
    zones = {"time": read_heading(sheet.titles[time]).zone}
    located = Located({"time": time, **shared}, zones=zones, unit_place=unit_column(sheet))
    for column in columns:
        name = f"mw of {column.resource}"
        fields[name], located.places[name] = long_fields["mw"], column.place
        located.units |= {name: column.unit} if column.unit else {}
        for place in column.flags:
            fields[f"quality {place}"], located.places[f"quality {place}"] = Field("text"), place
    return TableReader(sheet, fields, store.report, store.names, days=days, located=located)


def _wide_rows(reader: TableReader, columns: list[ValueColumn], quality: QualityFlags) -> Iterator[Rows]:
    """Turns a column for each resource into a row for each sample.

    Empty cells are dropped, and are not gaps, because columns may be sampled at different rates.
    """
    words = {place: word for column in columns for place, word in column.flags.items()}
    for rows in reader:
        size = len(rows["row"])
        flagged = {
            place: quality.bad(place, word, rows[f"quality {place}"], reader.names) for place, word in words.items()
        }
        bad = np.concatenate(
            [np.any([np.zeros(size, bool), *map(flagged.__getitem__, each.flags)], axis=0) for each in columns]
        )
        resource = reader.names.encode([column.resource for column in columns]).repeat(size)
        mw = np.concatenate([rows[f"mw of {column.resource}"] for column in columns])
        samples = {name: np.tile(rows[name], len(columns)) for name in ("time", "seconds", "row")} | {
            "resource": resource,
            "mw": np.where(bad, np.nan, with_sign(reader.sheet.rule, mw, resource, reader.names)),
        }
        empty = np.concatenate([rows[f"mw of {column.resource} is empty"] for column in columns])
        yield take(samples, bad | ~empty)
