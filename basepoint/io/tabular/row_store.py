"""A case's rows by table and hour. The same row twice counts once, and two rows that disagree are refused."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import Rows, take
from basepoint.io.tabular.spill_buffer import SpillBuffer
from schemas import tables
from schemas.market_time import HOUR, INTERVAL, MINUTE, iso
from schemas.tables import Array, StringDictionary, Table, TableSchema

_ROW_BITS = 40
_TO_THE_SECOND = (tables.TELEMETRY, tables.AGC, tables.REAL_TIME_PRICES, tables.REAL_TIME_ANCILLARY)


class RowStore:
    """Holds the rows read from a case's files by table and hour, with the file and row that each came from."""

    def __init__(self, report: ProblemReport) -> None:
        self.report, self.names, self.buffer = report, StringDictionary(), SpillBuffer()
        self.hours: defaultdict[TableSchema, set[int]] = defaultdict(set)
        self.columns: defaultdict[TableSchema, set[str]] = defaultdict(set)
        """The columns that some file of each table has."""
        self.files: defaultdict[TableSchema, list[str]] = defaultdict(list)
        self._files = StringDictionary()

    def add(self, schema: TableSchema, file: str, rows: Rows) -> None:
        """`rows` has "row" and the columns that the table's rows will need, the same ones each time."""
        if not len(rows["row"]):
            return
        if file not in self.files[schema]:
            self.files[schema].append(file)
        rows = rows | {"row": rows["row"] + (int(self._files.encode([file])[0]) << _ROW_BITS)}
        hours = Table(schema, rows, ()).needed_from // HOUR
        first = int(hours.min())
        hours -= first
        if (hours[1:] < hours[:-1]).any():
            rows = take(rows, _stable_order(hours))
        counts = np.bincount(hours)
        ends = np.cumsum(counts)
        for place in np.flatnonzero(counts).tolist():
            hour = (first + place) * HOUR
            self.hours[schema].add(hour)
            self.buffer.add((schema, hour), take(rows, slice(ends[place] - counts[place], ends[place])))

    def where(self, row: int) -> tuple[str, int]:
        """The file and row number behind a stored "row"."""
        return self._files[row >> _ROW_BITS], int(row) & ((1 << _ROW_BITS) - 1)

    def distinct(self, schema: TableSchema, within: str | None = None) -> Iterator[tuple[int, Rows]]:
        """Yields each hour's rows without duplicates, sorted by key, time and `within`, which identify a row."""
        identity = [schema.key_column, "time", *([within] if within else [])]
        for hour in sorted(self.hours[schema]):
            rows = unsorted = self.buffer.get((schema, hour))
            keys, time = rows[schema.key_column], rows["time"]
            if (keys[1:] < keys[:-1]).any():
                rows = take(rows, _stable_order(keys))
                keys, time = rows[schema.key_column], rows["time"]
            if ((time[1:] <= time[:-1]) & (keys[1:] == keys[:-1])).any():
                sort_key = (keys.astype(np.int64) << 32) + (time - time.min())
                rows = take(
                    rows, np.lexsort((rows[within], sort_key)) if within else np.argsort(sort_key, kind="stable")
                )
                repeats = np.logical_and.reduce([rows[name][1:] == rows[name][:-1] for name in identity])
                if repeats.any():
                    if schema.key_column == "zone":
                        _fill_missing_prices(rows, repeats)
                    self._compare(schema, rows, np.flatnonzero(repeats))
                    rows = take(rows, np.append(True, ~repeats))
            if rows is not unsorted:
                self.buffer.replace((schema, hour), rows)
            yield hour, rows

    def refuse(self, kind: str, row: int, cause: str) -> None:
        file, number = self.where(row)
        self.report.refuse_row(file, kind, number, cause)

    def _compare(self, schema: TableSchema, rows: Rows, earlier: Array) -> None:
        unreported = np.ones(len(earlier), bool)
        for name in [name for name in rows if name != "row"]:
            one, other = rows[name][earlier], rows[name][earlier + 1]
            differs = unreported & (one != other) & ((one == one) | (other == other))
            unreported &= ~differs
            places = earlier[differs]
            files = rows["row"][places + 1] >> _ROW_BITS
            for file in np.unique(files).tolist():
                numbers = rows["row"][places + 1] - (file << _ROW_BITS)

                def cause(at: int, name: str = name, places: Array = places) -> str:
                    return self._disagreement(schema, name, take(rows, slice(places[at], places[at] + 2)))

                self.report.refuse_rows(self._files[file], "rows that disagree", numbers, files == file, cause)

    def _disagreement(self, schema: TableSchema, name: str, pair: Rows) -> str:
        (file, row), (own_file, _) = map(self.where, pair["row"])
        time = int(pair["time"][0])
        one, other = (self._shown(schema, name, value) for value in pair[name].tolist())
        field = "seconds" if name == "hold_ms" else name
        title = self.report.titles.get(own_file, {}).get(field, field)
        lost_seconds = file == own_file and time % MINUTE == 0 and (schema in _TO_THE_SECOND or time % INTERVAL)
        return (
            f"disagrees with {'' if file == own_file else file + ', '}row {row} on "
            f"{self.names[pair[schema.key_column][0]]}{f' at {iso(time)}' if time else ''}: "
            f"{title} is {other} here and {one} there"
            + ("; if the stamps lost their seconds, as Excel's do, export them again" if lost_seconds else "")
        )

    def _shown(self, schema: TableSchema, name: str, value: float) -> str:
        if name in schema.columns and schema.columns[name].text:
            return repr(self.names[int(value)])
        if name in ("start", "end"):
            return iso(int(value))
        value = {"congestion": 0 - value, "hold_ms": value / 1000 or np.nan}.get(name, value)
        return f"{value:.15g}" if value == value else "empty"


def _fill_missing_prices(rows: Rows, repeats: Array) -> None:
    """Fills an ancillary price that one download lacks from another's, so that the two do not disagree."""
    opens = np.append(True, ~repeats)
    for name in [name for name, values in rows.items() if values.dtype == np.float64]:
        known = np.fmax.reduceat(rows[name], np.flatnonzero(opens))[np.cumsum(opens) - 1]
        rows[name] = np.where(np.isnan(rows[name]), known, rows[name])


def _stable_order(labels: Array) -> Array:
    """numpy sorts 16-bit integers by radix, several times as fast as wider ones."""
    return np.argsort(labels.astype(np.uint16) if labels.max() < 1 << 16 else labels, kind="stable")
