"""Tables written as a case folder, with prices in NYISO's layouts and under its file names."""

import csv
import json
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from basepoint.io.case.file_schemas import FILE_SCHEMAS, FileSchema
from basepoint.io.nyiso import intervals
from basepoint.io.nyiso.price_layouts import ANCILLARY_HEADERS, LBMP_HEADERS, ZONAL_PTIDS
from schemas import tables
from schemas.errors import InputError
from schemas.limits import FIRST_YEAR
from schemas.market_time import ALWAYS, HOUR, SECOND, TICK, eastern, iso
from schemas.tables import Array, Table, TableSchema, concatenate

_PRICE_FILES = {
    tables.REAL_TIME_PRICES: "realtime",
    tables.DAY_AHEAD_PRICES: "damlbmp",
    tables.REAL_TIME_ANCILLARY: "rtasp",
    tables.DAY_AHEAD_ANCILLARY: "damasp",
}


def write_case(folder: Path, batch: Sequence[Table]) -> None:
    """`folder` must be new or empty. Of rows with the same key and time, the later is written."""
    try:
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder} is not empty; name a new folder for the case")
        folder.mkdir(parents=True, exist_ok=True)
        append_case(folder, batch, is_whole=True)
    except OSError as error:
        raise InputError(f"cannot write a case in {folder}: {error.strerror or error}") from None


def append_case(folder: Path, batch: Sequence[Table], *, is_whole: bool = False) -> None:
    """Adds rows to the folder's files. Give all the parameters in one call, and all of a day's day-ahead prices.

    Unless the batch `is_whole`, each sample is written with its seconds, since other rows may have another spacing.
    """
    groups: defaultdict[TableSchema, list[Table]] = defaultdict(list)
    for table in filter(len, batch):
        groups[table.schema].append(table)
    for schema, parts in groups.items():
        table = _latest(concatenate(parts))
        if schema in _PRICE_FILES:
            for name, columns in _price_files(table).items():
                _write_csv(folder / name, columns)
        elif schema is tables.PARAMETERS:
            (folder / "parameters.toml").write_text(_toml(table), encoding="utf-8")
        elif schema.name in FILE_SCHEMAS:
            _write_csv(folder / f"{schema.name}.csv", _columns(FILE_SCHEMAS[schema.name], table, is_whole))


def _latest(table: Table) -> Table:
    keys = (table.subjects.astype(np.int64) << 42) + table["time"]
    order = np.lexsort((table["sent"], keys)) if table["sent"].any() else np.argsort(keys, kind="stable")
    return table.take(order[np.diff(keys[order], append=-1) != 0])


def _as_text(values: Array, spell: Callable[[int], str]) -> Any:
    coded = pa.array(np.ascontiguousarray(values)).dictionary_encode()
    return pa.DictionaryArray.from_arrays(
        coded.indices, pa.array(map(spell, coded.dictionary.to_pylist()), pa.string())
    )


def _numbers(values: Array) -> Any:
    return pa.array(values + 0.0, from_pandas=True)  # NaN becomes an empty cell, and -0 becomes 0


def _columns(file_schema: FileSchema, table: Table, is_whole: bool) -> dict[str, Any]:
    values = {**table.columns, file_schema.time: table["time"]}
    if table.schema is tables.BIDS:
        curve, step = np.nonzero(~np.isnan(table["to_mw"]))
        values = {name: column[curve, step] if column.ndim > 1 else column[curve] for name, column in values.items()}
    if "hold_ms" in values and not (is_whole and _implied_by_spacing(table)):
        values["seconds"] = table["hold_ms"] / SECOND
    columns = {}
    for name, field in file_schema.fields.items():
        if name not in values:
            continue
        if field.content == "text":
            columns[name] = _as_text(values[name], table.names.__getitem__)
        elif field.content == "time":
            columns[name] = _as_text(values[name], lambda time: "" if time == ALWAYS else iso(time))
        else:
            columns[name] = _numbers(values[name])
    return columns


def _implied_by_spacing(samples: Table) -> bool:
    """Whether each resource's samples all hold for the spacing that most of them have."""
    resource, hold_ms = samples["resource"], samples["hold_ms"]
    same = resource[1:] == resource[:-1]
    if (same & (hold_ms[1:] != hold_ms[:-1])).any():
        return False
    firsts = np.flatnonzero(np.append(True, ~same))
    spacings = np.diff(firsts, append=len(resource)) - 1
    even = np.add.reduceat(np.append(same & (np.diff(samples["time"]) == hold_ms[1:]), False), firsts, dtype=np.int64)
    return bool(np.where(spacings, 2 * even > spacings, hold_ms[firsts] == TICK).all())


def _price_files(table: Table) -> dict[str, dict[str, Any]]:
    """A price table as the columns of NYISO's daily files, by file name."""
    kind, lbmp = _PRICE_FILES[table.schema], "lbmp" in table.columns
    real_time = table.schema in (tables.REAL_TIME_PRICES, tables.REAL_TIME_ANCILLARY)
    table = table.take(np.lexsort((np.argsort(np.argsort(table.names))[table.subjects], table["time"])))
    generator_bus = np.array([name not in ZONAL_PTIDS for name in table.names])[table.subjects]
    pattern = "%m/%d/%Y %H:%M:%S" if real_time else "%m/%d/%Y %H:%M"
    files = {}
    for label, rows in table.split(intervals.day_starts(table["time"]) + generator_bus):
        stamps = rows["time"] if real_time else rows["time"] - HOUR
        columns = {"Time Stamp": _as_text(stamps, lambda time: eastern(time).strftime(pattern))}
        # NYISO's LBMP files have no time zone. Ours have one on the day on which an hour repeats.
        if not lbmp or (eastern(label).dst() and not eastern(label + 3 * HOUR).dst()):
            columns["Time Zone"] = _as_text(stamps, lambda time: eastern(time).tzname() or "")
        columns["Name"] = _as_text(rows.subjects, table.names.__getitem__)
        if lbmp:
            rows = rows.replace(congestion=-rows["congestion"])
            columns["PTID"] = _as_text(rows["ptid"], table.names.__getitem__)
        else:
            columns["PTID"] = _as_text(rows.subjects, lambda zone: ZONAL_PTIDS[table.names[zone]])
        for name, header in (LBMP_HEADERS if lbmp else ANCILLARY_HEADERS).items():
            if real_time or name != "regulation_movement" or not np.isnan(rows[name]).all():
                columns[header] = _numbers(rows[name])
        place = ("_gen" if label % 2 else "_zone") if lbmp else ""
        files[f"{eastern(label):%Y%m%d}{kind}{place}.csv"] = columns
    return files


def _write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    texts = (text for cells in columns.values() if pa.types.is_dictionary(cells.type) for text in cells.dictionary)
    quoting = "needed" if any(set(text.as_py()) & set(',"\r\n') for text in texts) else "none"
    if not path.exists():
        with path.open("w", encoding="utf-8", newline="") as header:
            csv.writer(header, lineterminator="\n").writerow(columns)
    with path.open("ab") as file:
        options = arrow_csv.WriteOptions(include_header=False, quoting_style=quoting, batch_size=1 << 16)
        arrow_csv.write_csv(pa.table(dict(columns)), file, options)


def _toml(table: Table) -> str:
    """TOML cannot give a name both a value and dated values, so the undated one then gets the earliest date."""
    rows = list(zip(table.texts("name"), table["time"].tolist(), table.texts("value"), strict=True))
    dated = {name for name, time, _ in rows if time != ALWAYS}
    lines = []
    for name, time, value in rows:
        day = f"{FIRST_YEAR}-01-01" if time == ALWAYS else eastern(time).date().isoformat()
        lines.append(f"{name}{f'.{day}' if name in dated else ''} = {json.dumps(json.loads(value))}\n")
    return "".join(lines)
