"""Chooses and writes the participant's bids, and its rows of the files of mitigation and capacity."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from basepoint.billing.invoices.printing import csv_bytes
from basepoint.disclosure.capacity_files import MODELS
from basepoint.disclosure.ownership import Ownership
from basepoint.disclosure.request import Request
from basepoint.io.mitigation.file_schemas import FILE_SCHEMAS
from basepoint.io.tabular.rows import Rows, take
from schemas.field_specs import FieldSpec, field_specs
from schemas.market_time import ALWAYS, iso
from schemas.months import month_of
from schemas.tables import Array, Table

_TIME_COLUMNS = ("hour_start", "day", "month", "start", "due")
_HOLD_UNTIL_NEXT = {
    "bids": ("resource", "market"),
    "components": ("resource", "market", "component"),
    "references": ("resource", "component"),
    "fuel_prices": ("fuel",),
    "ratings": ("resource",),
    "peaks": ("resource",),
}
"""The files in which a row holds until the next that is the same in these columns."""
_ROWS_AT_ONCE = 50_000


def times_of(rows: Rows) -> Array | None:
    return next((rows[column] for column in _TIME_COLUMNS if column in rows), None)


def own_files(
    files: Mapping[str, Rows], ownership: Ownership, registrations: Table, request: Request, since: int
) -> dict[str, Rows]:
    """The files that have rows of the participant which bear on the span. Bids are taken from `since` on."""
    chosen = {}
    for name, rows in files.items():
        start = since if name in ("bids", "day_ahead") else request.start
        start = month_of(start) if "month" in rows or "due" in rows else start
        rows = _own_rows(take(rows, _in_span(name, rows, start, request.end)), ownership, registrations)
        if len(next(iter(rows.values()))):
            chosen[name] = rows
    if "peaks" not in chosen and (localities := chosen.pop("localities", None)) and "ratings" in chosen:
        # The forecast peak may be the sum of a few others' loads, and only a load's lines need it.
        chosen["localities"] = {column: values for column, values in localities.items() if column != "peak_mw"}
    return chosen


def _in_span(name: str, rows: Rows, start: int, end: int) -> Array:
    if (times := times_of(rows)) is None:
        return np.ones(len(rows["row"]), bool)
    if "end" in rows:
        reaches = rows["end"] > start
    elif "received" in rows:
        reaches = (rows["received"] == ALWAYS) | (rows["received"] >= start)
    elif name in _HOLD_UNTIL_NEXT and len(times):
        _, series = np.unique(np.stack([rows[each] for each in _HOLD_UNTIL_NEXT[name]]), axis=1, return_inverse=True)
        in_force_from = np.full(series.max() + 1, ALWAYS)
        np.maximum.at(in_force_from, series.ravel(), np.where(times <= start, times, ALWAYS))
        reaches = times >= in_force_from[series.ravel()]
    else:
        reaches = times >= start
    return np.asarray(reaches & (times < end))


def _own_rows(rows: Rows, ownership: Ownership, registrations: Table) -> Rows:
    times = times_of(rows)
    if "resource" in rows and times is None:
        # Nothing tells which owner an undated row came from.
        always_own = np.setdiff1d(ownership.resources, ownership.with_other_owners())
        return take(rows, np.isin(rows["resource"], always_own))
    if "resource" in rows and times is not None:
        return take(rows, ownership.owns(rows["resource"], times))
    if "seller" in rows:
        is_own = {side: ownership.owns(rows[side], rows["month"]) for side in ("seller", "buyer")}
        blank = ownership.names.encode([""])[0]
        withheld = {side: np.where(is_own[side], rows[side], blank) for side in is_own}
        return take(rows | withheld, is_own["seller"] | is_own["buyer"])
    for column in rows.keys() & {"fuel", "area"}:
        rows = take(rows, np.isin(rows[column], registrations[column]))
    return rows


def write_files(folder: Path, files: Mapping[str, Rows], names: Sequence[str]) -> None:
    for name, rows in files.items():
        specs = field_specs(MODELS.get(name) or FILE_SCHEMAS[name].model)
        columns = [column for column in specs if column in rows]
        with (folder / f"{name}.csv").open("wb") as out:
            out.write(csv_bytes([columns]))
            for at in range(0, len(rows[columns[0]]), _ROWS_AT_ONCE):
                cells = (_cells(rows[each][at : at + _ROWS_AT_ONCE], specs[each], names) for each in columns)
                out.write(csv_bytes(zip(*cells, strict=True)))


def _cells(values: Array, spec: FieldSpec, names: Sequence[str]) -> Iterator[object]:
    if spec.content == "number":
        return (value if value == value else None for value in values.tolist())
    if spec.content in ("time", "day"):
        length = len("2024-04-13") if spec.content == "day" else None
        return (iso(time)[:length] if time != ALWAYS else None for time in values.tolist())
    return (names[code] for code in values.tolist())
