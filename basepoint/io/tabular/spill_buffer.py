"""Stores columns in memory while they are small, and in a temporary file once they are large."""

import tempfile
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import BufferedRandom

import numpy as np

from basepoint.io.tabular.reader import Rows, is_constant, join
from schemas.errors import BasepointError
from schemas.tables import Array

MEMORY_BYTES = 32 << 20


@dataclass
class _Extent:
    """Some rows of a key in the file."""

    count: int
    first: Rows
    """Its first row, which shows each column's type."""
    offsets: dict[str, int]
    """Where each column starts in the file. A column with a single repeated value is not written."""


class SpillBuffer:
    """Rows by key, which spill to a temporary file when they take more than MEMORY_BYTES."""

    def __init__(self) -> None:
        self._held: dict[Hashable, list[Rows]] = {}
        self._written: dict[Hashable, list[_Extent]] = {}
        self._bytes = 0
        self._file: BufferedRandom | None = None

    @contextmanager
    def _disk(self) -> Iterator[BufferedRandom]:
        try:
            # The file has no name, so it goes with the process however that ends.
            self._file = self._file or tempfile.TemporaryFile(prefix="basepoint-")  # noqa: SIM115
            yield self._file
            self._file.flush()
        except OSError as error:
            folder = tempfile.gettempdir()
            raise BasepointError(f"cannot put rows aside in {folder}: {error.strerror}; set TMPDIR elsewhere") from None

    def add(self, key: Hashable, rows: Rows) -> None:
        self._held.setdefault(key, []).append(rows)
        self._bytes += sum(values.nbytes for values in rows.values())
        if self._bytes > MEMORY_BYTES:
            self._write_held()

    def _write_held(self) -> None:
        with self._disk() as file:
            file.seek(0, 2)
            for key, parts in self._held.items():
                first = {name: values[:1].copy() for name, values in parts[0].items()}
                extent = _Extent(sum(len(part["time"]) for part in parts), first, {})
                for name, value in first.items():
                    if not all(is_constant(part[name]) and part[name][0] == value for part in parts):
                        extent.offsets[name] = file.tell()
                        file.writelines(np.ascontiguousarray(part[name], value.dtype).data for part in parts)
                self._written.setdefault(key, []).append(extent)
        self._held, self._bytes = {}, 0

    def get(self, key: Hashable, without: str = "") -> Rows:
        """All that was added under `key`, in order."""
        held = [{name: part[name] for name in part if name != without} for part in self._held.get(key, [])]
        if not (extents := self._written.get(key)):
            return join(held)
        return {name: self._column(name, extents, held) for name in extents[0].first if name != without}

    def _column(self, name: str, extents: list[_Extent], held: list[Rows]) -> Array:
        first, start = extents[0].first[name], 0
        count = sum(extent.count for extent in extents) + sum(len(part[name]) for part in held)
        values = np.empty((count, *first.shape[1:]), first.dtype)
        with self._disk() as file:
            for extent in extents:
                place = values[start : start + extent.count]
                start += extent.count
                if name not in extent.offsets:
                    place[:] = extent.first[name]
                elif extent.count:
                    file.seek(extent.offsets[name])
                    file.readinto(place.data)
        if held:
            np.concatenate([part[name] for part in held], out=values[start:])
        return values

    def replace(self, key: Hashable, rows: Rows) -> None:
        """Replaces a key's rows, reusing their space in the file. There must be the same columns and no more rows."""
        extents, start = self._written.get(key, []), 0
        self.discard(key)
        for extent in extents:
            part = {name: values[start : start + extent.count] for name, values in rows.items()}
            if any((part[name] != extent.first[name]).any() for name in part if name not in extent.offsets):
                break
            with self._disk() as file:
                for name, offset in extent.offsets.items():
                    file.seek(offset)
                    file.write(np.ascontiguousarray(part[name], extent.first[name].dtype).data)
            extent.count = len(part["time"])
            start += extent.count
            self._written.setdefault(key, []).append(extent)
            if start == len(rows["time"]):
                return
        self.add(key, {name: values[start:].copy() if start else values for name, values in rows.items()})

    def discard(self, key: Hashable) -> None:
        self._written.pop(key, None)
        self._bytes -= sum(values.nbytes for part in self._held.pop(key, []) for values in part.values())

    def close(self) -> None:
        self._held, self._written = {}, {}
        if self._file:
            with suppress(OSError):  # on a full disk, closing tries the failed write again
                self._file.close()
