"""Telemetry and AGC: a row or a column for each resource, gaps, and how long each sample holds."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from basepoint.files.columns import TIME_ZONE, spellings
from basepoint.files.forms import MEASURED, Form
from basepoint.files.rows import Reader, Rows, take
from basepoint.files.sheet import Sheet, fold
from basepoint.files.store import Store
from schemas.errors import InputError
from schemas.limits import MAX_SAMPLE_SECONDS
from schemas.market_time import SECOND, TICK
from schemas.tables import Array

_LONGEST = MAX_SAMPLE_SECONDS * SECOND
_TIME_BITS = 42


def read_samples(sheet: Sheet, form: Form, store: Store, find: Callable[[str], str], days: Collection[date]) -> None:
    """Stores a sheet's samples. A gap is stored as NaN, and a `hold_ms` that is not given as 0."""
    known = spellings(form.fields | {"time_zone": TIME_ZONE})
    wide = not {"resource", "mw"} & {known.get(fold(header)) for header in sheet.header}
    if wide:
        columns = _resource_columns(sheet, known, find)
        fields = {name: form.fields[name] for name in ("time", "seconds")}
        fields |= {f"mw of {name}": replace(MEASURED, aliases=headers) for name, headers in columns.items()}
        reader = Reader(sheet, fields, store.report, store.names, days=days)
        blocks = _lengthen(reader, list(columns))
    else:
        fields = form.fields | {"resource": replace(form.fields["resource"], clean=find)}
        reader = Reader(sheet, fields, store.report, store.names, ("resource",), days=days)
        blocks = iter(reader)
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
        store.add(form.layout, sheet.name, take(samples, ~rows["empty"]) if wide else samples)
    gaps.tell(reader)


_BAD_QUALITY = ("bad", "iotimeout", "nodata", "commfail")


class Gaps:
    def __init__(self) -> None:
        self._count = self._first_row = 0

    def count(self, rows: Array, values: Array) -> None:
        if (missing := np.isnan(values)).any():
            self._count += int(missing.sum())
            self._first_row = self._first_row or int(rows[missing].min())

    def tell(self, reader: Reader) -> None:
        if self._count:
            words = "".join(f" or {word[:30]!r}" for word in list(reader.words)[:4])
            reader.report.warn(
                f"{reader.sheet.name}, row {self._first_row}: the first of {self._count:,} gaps, where the value is "
                f"empty{words or ' or bad'}; a gap is missing data, not 0"
            )


def _resource_columns(sheet: Sheet, known: dict[str, str], find: Callable[[str], str]) -> dict[str, tuple[str, ...]]:
    """The headers that name each resource."""
    columns: dict[str, tuple[str, ...]] = {}
    problems: list[str] = []
    for header in sheet.header:
        if header and fold(header) not in known:
            try:
                name = find(header)
                columns[name] = (*columns.get(name, ()), header)
            except ValueError as error:
                problems += [f"{sheet.name}, row {sheet.header_row}: {error}"] if len(problems) < 5 else []
    if not columns:
        raise InputError(
            f"{sheet.name}, row {sheet.header_row}: needs the columns resource, time and mw, or time and one for each "
            f"resource; the header has {', '.join(sheet.header)[:200]!r}"
        )
    if problems:
        raise InputError(*problems)
    return columns


def _lengthen(reader: Reader, resources: list[str]) -> Iterator[Rows]:
    """An empty cell does not cut short the sample before it, since columns may be sampled at different rates."""
    for rows in reader:
        yield {name: np.tile(rows[name], len(resources)) for name in ("time", "seconds", "row")} | {
            "resource": reader.names.encode(resources).repeat(len(rows["row"])),
            "mw": np.concatenate([rows[f"mw of {name}"] for name in resources]),
            "empty": np.concatenate([rows[f"mw of {name} is empty"] for name in resources]),
        }


class Holds:
    """Learns each resource's most common spacing from all its rows, and then says how long each sample holds."""

    def __init__(self, resources: int) -> None:
        self._latest = np.zeros(resources, np.int64)
        self._spacings: Array = np.empty(0, np.int64)
        self._counts: Array = np.empty(0)
        self._opening_gaps: list[Array] = []
        self._usual = np.full(resources, TICK, np.int32)
        self._gaps = np.empty(0, np.int64)

    def learn(self, rows: Rows) -> None:
        """Takes each hour in turn, sorted by resource and time."""
        resource, time = rows["resource"], rows["time"]
        firsts = np.flatnonzero(np.append(True, resource[1:] != resource[:-1]))
        present, lasts = resource[firsts], np.append(firsts[1:], len(time)) - 1
        spacing = np.empty_like(time)
        np.subtract(time[1:], time[:-1], out=spacing[1:])
        spacing[firsts] = np.where(self._latest[present], time[firsts] - self._latest[present], 0)
        self._latest[present] = time[lasts]
        changes = np.append(True, spacing[1:] != spacing[:-1])
        changes[firsts] = True
        runs = np.flatnonzero(changes)
        keys = np.append(self._spacings, _key(resource[runs], np.minimum(spacing[runs], _LONGEST)))
        counts = np.append(self._counts, np.diff(runs, append=len(time)) * (spacing[runs] > 0))
        self._spacings, places = np.unique(keys, return_inverse=True)
        self._counts = np.bincount(places, counts)
        opening = firsts[np.isnan(rows["mw"][firsts])]
        self._opening_gaps.append(_key(resource[opening], time[opening]))

    def conclude(self) -> None:
        keys, counts = self._spacings[self._counts > 0], self._counts[self._counts > 0]
        keys = keys[np.argsort(-counts, kind="stable")]  # of spacings that are equally common, the shortest
        resources, best = np.unique(keys >> _TIME_BITS, return_index=True)
        self._usual[resources] = keys[best] & ((1 << _TIME_BITS) - 1)
        self._gaps = np.sort(np.concatenate([self._gaps, *self._opening_gaps]))

    def apply(self, rows: Rows) -> Rows:
        """An hour's samples without its gaps, each held no further than the next gap."""
        given, usual = rows["hold_ms"], self._usual.take(rows["resource"])
        rows = rows | {"hold_ms": np.where(given, given, usual) if given.any() else usual}
        missing = np.isnan(rows["mw"])
        if len(self._gaps) or missing.any():
            keys = _key(rows["resource"], rows["time"])
            gaps = np.sort(np.concatenate([self._gaps, keys[missing], [np.iinfo(np.int64).max]]))
            rows["hold_ms"] = np.minimum(rows["hold_ms"], gaps[np.searchsorted(gaps, keys)] - keys).astype(np.int32)
            rows = take(rows, ~missing)
        return rows


def _key(resource: Array, time: Array) -> Array:
    return np.left_shift(resource, _TIME_BITS, dtype=np.int64) | time
