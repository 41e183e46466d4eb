"""Reads all the sheets of one kind of file as checked, sorted columns, without making a message of each row."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np

from basepoint.io.mitigation.file_schemas import FILE_SCHEMAS
from basepoint.io.tabular.columns import Field
from basepoint.io.tabular.message_file import MessageFile, checked_column
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import Rows, TableReader, is_constant
from basepoint.io.tabular.sheet import Sheet
from schemas.field_specs import FieldSpec, field_specs
from schemas.market_time import HOUR, eastern, iso
from schemas.tables import Array, StringDictionary

_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), "true") | dict.fromkeys(("false", "no", "n", "0"), "false")
_EMPTY = {"text": np.int32, "time": np.int64, "number": np.float64}
_SHOWN = 5


def _flag(name: str, text: str) -> str:
    if text.lower() not in _FLAGS:
        raise ValueError(f"{name} {text[:60]!r} is not true or false")
    return _FLAGS[text.lower()]


def _field(name: str, spec: FieldSpec) -> Field:
    if spec.content == "day":
        return Field("time", spec.required, ("date",))
    if spec.content == "flag":
        return Field("text", clean=partial(_flag, name))
    return checked_column(name, spec)


class ColumnReader:
    """Reads a folder's sheets. Each row keeps its file and number in "row", so that it can be refused later."""

    def __init__(self, sheets: Mapping[str, Sequence[Sheet]], report: ProblemReport, names: StringDictionary) -> None:
        self.sheets, self.report, self.names = sheets, report, names
        self._files: list[str] = []
        self._first_rows = [0]

    def code(self, text: str) -> int:
        return int(self.names.encode([text])[0])

    def where(self, row: int) -> tuple[str, int]:
        file = bisect_right(self._first_rows, row, hi=len(self._files)) - 1
        return self._files[file], int(row) - self._first_rows[file]

    def refuse(self, rows: Rows, wrong: Array, kind: str, cause: Callable[[int], str]) -> None:
        """`cause` gets the position of a wrong row."""
        places = np.flatnonzero(wrong)
        for place in places[:_SHOWN].tolist():
            file, number = self.where(rows["row"][place])
            self.report.refuse(f"{file}, row {number}: {cause(place)}")
        if len(places) > _SHOWN:
            self.report.refuse(f"{file}: {len(places) - _SHOWN:,} more rows have a problem with {kind}")

    def numbered(self, sheet: Sheet, blocks: Iterable[Rows]) -> Iterator[Rows]:
        """The sheet's blocks, with row numbers that go on from those of the sheets before."""
        self._files.append(sheet.name)
        self._first_rows.append(first := self._first_rows[-1])
        with self.report.gathering():
            for rows in blocks:
                self._first_rows[-1] = max(self._first_rows[-1], first + int(rows["row"].max()) + 1)
                yield rows | {"row": (rows["row"] + first).astype(np.uint32)}

    def read(self, name: str, keep: Callable[[Rows], Array] | None = None, **cleaners: Callable[[str], str]) -> Rows:
        """The distinct rows, sorted by the file's identity. `cleaners` spell the names in a column, or refuse them."""
        file = FILE_SCHEMAS[name]
        specs = field_specs(file.model)
        fields = {column: _field(column, spec) for column, spec in specs.items()}
        fields |= {column: replace(fields[column], clean=clean) for column, clean in cleaners.items()}
        blocks = (
            self._checked(file, rows if keep is None else selected(rows, keep(rows)))
            for sheet in self.sheets.get(name, ())
            for rows in self.numbered(sheet, self._blocks(file, sheet, fields))
        )
        empty = {column: np.empty(0, _EMPTY[field.content]) for column, field in fields.items()}
        return self.distinct(joined(blocks, empty), file.identity, fields)

    def _blocks(self, file: MessageFile, sheet: Sheet, fields: Mapping[str, Field]) -> Iterator[Rows]:
        series = tuple(name for name in file.identity if fields[name].content == "text")
        rank = "to_mw" if file.name == "bids" else None
        unused = ("hours",) if file.name == "references" else ()
        yield from TableReader(sheet, fields, self.report, self.names, series, rank, unused=unused)

    def _checked(self, file: MessageFile, rows: Rows) -> Rows:
        for name, spec in field_specs(file.model).items():
            if spec.excludes_low:
                self._refuse_each(rows, rows[name] == spec.low, name, f"{name} is {spec.low:g}; it must be above that")
            elif spec.content == "day":
                timed = [time for time in np.unique(rows[name]).tolist() if time % HOUR or eastern(time).hour]
                self._refuse_each(rows, np.isin(rows[name], timed), name, f"{name} has a time; write it as 2024-04-13")
        for check in getattr(file.model, "checks", ()):
            self._refuse_each(rows, check.fails(rows), check.field, check.problem)
        small = np.int16 if len(self.names) < 1 << 15 else np.int32
        return {
            name: values.astype(small) if values.dtype == np.int32 and not is_constant(values) else values
            for name, values in rows.items()
        }

    def _refuse_each(self, rows: Rows, wrong: Array, kind: str, problem: str) -> None:
        self.refuse(rows, wrong, kind, lambda at: problem.format_map({name: rows[name][at] for name in rows}))

    def distinct(
        self, rows: Rows, identity: Sequence[str], fields: Mapping[str, Field], uncompared: Sequence[str] = ()
    ) -> Rows:
        """Sorts `rows` in place. The same row twice counts once, and two that disagree are refused."""
        if len(rows["row"]) < 2:
            return rows
        _reorder(rows, _order([rows[name] for name in identity]))
        repeats = np.logical_and.reduce([_alike(rows[name][1:], rows[name][:-1]) for name in identity])
        if not repeats.any():
            return rows
        earlier = np.flatnonzero(repeats)
        later = {"row": rows["row"][earlier + 1]}
        for name in (name for name in rows if name not in ("row", *uncompared)):

            def cause(at: int, name: str = name) -> str:
                file, number = self.where(rows["row"][earlier[at]])
                same = ", ".join(self._shown(rows[part][earlier[at]], fields[part]) for part in identity)
                if name not in fields:
                    return f"disagrees with {file}, row {number} on the {name} of {same}"
                there, here = (self._shown(rows[name][earlier[at] + step], fields[name]) for step in (0, 1))
                return f"disagrees with {file}, row {number} on {same}: {name} is {here} here and {there} there"

            self.refuse(later, ~_alike(rows[name][earlier], rows[name][earlier + 1]), "rows that disagree", cause)
        _reorder(rows, np.flatnonzero(np.append(True, ~repeats)))
        return rows

    def _shown(self, value: float, field: Field) -> str:
        if field.content == "text":
            return self.names[int(value)] or "empty"
        if field.content == "time":
            return iso(int(value))
        return f"{value:.15g}" if value == value else "empty"


def selected(rows: Rows, chosen: Array) -> Rows:
    taken = dict(rows)
    _reorder(taken, np.flatnonzero(chosen))
    return taken


def joined(blocks: Iterable[Rows], empty: Rows) -> Rows:
    """Joins one column at a time, and keeps a column of one value as that value, so that memory is held once."""
    parts: dict[str, list[Array]] = {}
    for rows in blocks:
        for name, values in rows.items() if len(rows["row"]) else ():
            parts.setdefault(name, []).append(values)
    columns = {**empty, "row": np.empty(0, np.uint32)}
    for name in list(parts):
        pieces = parts.pop(name)
        if all((is_constant(each) or len(each) == 1) and _alike(each[:1], pieces[0][:1])[0] for each in pieces):
            columns[name] = np.broadcast_to(pieces[0][0], sum(map(len, pieces)))
        else:
            columns[name] = np.concatenate(pieces)
    return columns


def _alike(first: Array, second: Array) -> Array:
    return np.asarray((first == second) | ((first != first) & (second != second)))


def _reorder(rows: Rows, order: Array) -> None:
    for name, values in rows.items():
        rows[name] = np.broadcast_to(values[0], len(order)) if is_constant(values) else values[order]


def _order(columns: Sequence[Array]) -> Array:
    """Sorts by the columns in turn. One sort of a combined key is enough if the steps of each curve come in order."""
    whole, numbers = ([each for each in columns if (each.dtype.kind == "f") is wanted] for wanted in (False, True))
    units = [HOUR if each.dtype == np.int64 and not (each % HOUR).any() else 1 for each in whole]
    sizes = [(int(each.max()) - int(each.min())) // unit + 1 for each, unit in zip(whole, units, strict=True)]
    if prod(sizes) >= 1 << 62:
        return np.lexsort(columns[::-1])
    key = np.zeros(len(columns[0]), np.int64)
    for values, unit, size in zip(whole, units, sizes, strict=True):
        key *= size
        key += (values - values.min()) // unit
    order = np.argsort(key, kind="stable")
    for values in numbers:
        key.sort(kind="stable")
        alike, ordered = key[1:] == key[:-1], values[order]
        if (alike & ~(ordered[1:] >= ordered[:-1])).any():
            return np.asarray(order[np.lexsort((ordered, key))])
    return order
