"""Doubts about what is absent from a case's files: rows, cells, or a whole file that was passed over."""

from collections.abc import Collection, Iterator
from difflib import get_close_matches
from pathlib import PurePosixPath

import numpy as np

from basepoint.io.tabular.reader import Rows, TableReader, join, take
from basepoint.io.tabular.sheet import fold
from basepoint.io.tabular.sources import INPUT_SUFFIXES
from schemas.doubts import Doubt, DoubtFamily
from schemas.market_time import HOUR, INTERVAL, eastern
from schemas.tables import Array

_DOCUMENTS = {".pdf", ".png", ".jpg", ".jpeg", ".svg", ".md", ".doc", ".docx", ".pptx", ".html", ".eml", ".msg"}
_PROGRAMS = {".py", ".ipynb", ".sql", ".sh", ".ps1", ".r", ".log"}
_MOST_AT_AN_END = 1 / 8


def passed_over(name: str, meant: str, why: str) -> Doubt:
    return Doubt(
        name="file-passed-over",
        family=DoubtFamily.ABSENCE,
        files=(name,),
        evidence=f"it was not read, because {why}",
        cause=f'is it meant as {meant}? Rename or convert it, move it out, or give table = "none" in mapping.toml',
    )


def nearly_named(name: str, tables: Collection[str]) -> str | None:
    """The table whose name is close to the whole of a file's name."""
    by_fold = {fold(table): table for table in tables}
    stem = fold(name.rpartition("/")[2].partition(".")[0]).strip("0123456789")
    jumbled = [table for table in by_fold if sorted(table) == sorted(stem)]
    return next((by_fold[table] for table in jumbled or get_close_matches(stem, by_fold, 1, 0.8)), None)


def could_be_input(name: str, table_was_read: bool) -> bool:
    """Whether a file with an ending that we do not read may hold input. A backup beside its original does not."""
    path = PurePosixPath(name.lower())
    if path.suffix in _DOCUMENTS | _PROGRAMS:
        return False
    mistyped = any(sorted(path.suffix) == sorted(ours) for ours in INPUT_SUFFIXES) or get_close_matches(
        path.suffix, INPUT_SUFFIXES, 1, 0.75
    )
    return not table_was_read or (bool(mistyped) and not path.suffix.endswith("~"))


class EmptyCells:
    """Finds the empty cells amid a resource's values of energy in one sheet.

    Some people leave a cell empty for 0 MW. They write no zeros then, and their empty cells are many or at the ends.
    """

    def __init__(self, column: str) -> None:
        self._column = column
        self._empty: list[Rows] = []
        self._filled: list[Rows] = []
        """For each block and resource: its first and last value's time, and its counts of values and of zeros."""

    def add(self, rows: Rows, empty: Array) -> None:
        if empty.any():
            self._empty.append({name: rows[name][empty] for name in ("resource", "time", "row")})
        resources, places = np.unique(rows["resource"][~empty], return_inverse=True)
        times = rows["time"][~empty]
        first, last = np.full(len(resources), np.iinfo(np.int64).max), np.zeros(len(resources), np.int64)
        np.minimum.at(first, places, times)
        np.maximum.at(last, places, times)
        counts = {"values": np.bincount(places), "zeros": np.bincount(places, rows[self._column][~empty] == 0)}
        self._filled.append({"resource": resources, "time": first, "last": last} | counts)

    def doubts(self, reader: TableReader) -> Iterator[Doubt]:
        if not self._empty:
            return
        all_empty, all_filled = join(self._empty), join(self._filled)
        for code in np.unique(all_empty["resource"]).tolist():
            empty, filled = (take(rows, rows["resource"] == code) for rows in (all_empty, all_filled))
            values, zeros, count = filled["values"].sum(), filled["zeros"].sum(), len(empty["row"])
            if values == zeros:
                continue
            inside = (empty["time"] > filled["time"].min()) & (empty["time"] < filled["last"].max())
            if not zeros and count > _MOST_AT_AN_END * (count + values):
                if not inside.any() or (count >= values and not inside.all()):
                    continue
                empty = take(empty, inside)
            before, after = (0, HOUR) if "hour_start" in reader.places else (INTERVAL, 0)
            more = f" and {len(empty['row']) - 1:,} more" if len(empty["row"]) > 1 else ""
            yield Doubt(
                name="empty-cell",
                family=DoubtFamily.ABSENCE,
                files=(reader.sheet.name,),
                resource=reader.names[code],
                start=eastern(int(empty["time"].min()) - before),
                end=eastern(int(empty["time"].max()) + after),
                evidence=f"{reader.title(self._column)} is empty in row {empty['row'].min()}{more}, amid {values:,} "
                "rows that have a value",
                cause="an empty cell counts as 0 MW: was a value lost? Fill it in, or write 0",
            )
