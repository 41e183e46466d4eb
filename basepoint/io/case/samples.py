"""Telemetry and AGC: a row for each sample, or a column for each resource."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from basepoint.io.case.file_schemas import FileSchema
from basepoint.io.tabular.columns import TIME_ZONE, spellings
from basepoint.io.tabular.gaps import Gaps
from basepoint.io.tabular.numbers import parse_numbers
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import Rows, TableReader, take
from basepoint.io.tabular.row_store import RowStore
from basepoint.io.tabular.sheet import Sheet, fold
from schemas.errors import InputError
from schemas.market_time import SECOND

_BAD_QUALITY = ("bad", "iotimeout", "nodata", "commfail")


def read_samples(
    sheet: Sheet, file_schema: FileSchema, store: RowStore, find: Callable[[str], str], days: Collection[date]
) -> None:
    """Stores a sheet's samples. A gap is stored as NaN, and a `hold_ms` that is not given as 0."""
    known = spellings(file_schema.fields | {"time_zone": TIME_ZONE})
    wide = not {"resource", "mw"} & {known.get(fold(header)) for header in sheet.header}
    if wide:
        columns = _resource_columns(sheet, known, find)
        fields = {name: file_schema.fields[name] for name in ("time", "seconds")}
        fields |= {
            f"mw of {name}": replace(file_schema.fields["mw"], aliases=headers) for name, headers in columns.items()
        }
        reader = TableReader(sheet, fields, store.report, store.names, days=days)
        blocks = _as_long_rows(reader, list(columns))
    else:
        fields = file_schema.fields | {"resource": replace(file_schema.fields["resource"], clean=find)}
        reader = TableReader(sheet, fields, store.report, store.names, ("resource",), days=days)
        blocks = iter(reader)
    store.columns[file_schema.schema].update(["mw", "hold_ms"] if "seconds" in reader.places else ["mw"])
    gaps = Gaps()
    for rows in blocks:
        mw = rows["mw"]
        if "quality" in reader.places:
            bad = [code for code in np.unique(rows["quality"]) if fold(store.names[code]).startswith(_BAD_QUALITY)]
            mw = np.where(np.isin(rows["quality"], bad), np.nan, mw)
        gaps.count(rows["row"], mw)
        hold_ms = np.broadcast_to(np.int32(0), len(mw))
        if "seconds" in reader.places:
            hold_ms = np.rint(rows["seconds"] * SECOND).astype(np.int32)
        samples = {name: rows[name] for name in ("resource", "time", "row")} | {"mw": mw, "hold_ms": hold_ms}
        store.add(file_schema.schema, sheet.name, take(samples, ~rows["empty"]) if wide else samples)
    gaps.tell(reader)


def _resource_columns(sheet: Sheet, known: dict[str, str], find: Callable[[str], str]) -> dict[str, tuple[str, ...]]:
    """The headers that name each resource."""
    columns: dict[str, tuple[str, ...]] = {}
    problems: list[str] = []
    for place, header in enumerate(sheet.header):
        if header and fold(header) not in known:
            try:
                name = find(header)
                columns[name] = (*columns.get(name, ()), header)
            except ValueError as error:
                if len(problems) < 5 and _has_numbers(sheet, place):
                    problems.append(f"{sheet.name}, row {sheet.header_row}: {error}")
    if not columns:
        raise InputError(
            f"{sheet.name}, row {sheet.header_row}: needs the columns resource, time and mw, or time and one for each "
            f"resource; the header has {', '.join(sheet.header)[:200]!r}"
        )
    if problems:
        raise InputError(*problems)
    return columns


def _has_numbers(sheet: Sheet, place: int) -> bool:
    blocks = sheet.blocks({place: "number"}, ProblemReport())
    return any(np.isfinite(parse_numbers(block.columns[place], mark)[0]).any() for block in blocks for mark in ".,")


def _as_long_rows(reader: TableReader, resources: list[str]) -> Iterator[Rows]:
    """Turns a column for each resource into a row for each sample.

    Empty cells are marked to be dropped, and are not gaps, because columns may be sampled at different rates.
    """
    for rows in reader:
        yield {name: np.tile(rows[name], len(resources)) for name in ("time", "seconds", "row")} | {
            "resource": reader.names.encode(resources).repeat(len(rows["row"])),
            "mw": np.concatenate([rows[f"mw of {name}"] for name in resources]),
            "empty": np.concatenate([rows[f"mw of {name} is empty"] for name in resources]),
        }
