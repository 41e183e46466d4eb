"""Columns put aside under keys: in memory while they are few, in a temporary file once they are many."""

import tempfile
from collections.abc import Hashable
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from basepoint.files.rows import Rows, join
from schemas.errors import BasepointError

MEMORY_BYTES = 64 << 20


@dataclass(frozen=True)
class _Written:
    offset: int
    count: int
    shapes: dict[str, tuple[np.dtype[Any], tuple[int, ...]]]


class Spool:
    def __init__(self) -> None:
        self._held: dict[Hashable, list[Rows]] = {}
        self._written: dict[Hashable, list[_Written]] = {}
        self._bytes = 0
        self._file: IO[bytes] | None = None

    def add(self, key: Hashable, rows: Rows) -> None:
        self._held.setdefault(key, []).append(rows)
        self._bytes += sum(values.nbytes for values in rows.values())
        if self._bytes > MEMORY_BYTES:
            try:
                self._write()
            except OSError as error:
                raise BasepointError(
                    f"cannot put rows aside in {tempfile.gettempdir()}: {error.strerror}; set TMPDIR elsewhere"
                ) from None

    def _write(self) -> None:
        # The file has no name, so it goes with the process however that ends.
        self._file = file = self._file or tempfile.TemporaryFile(prefix="basepoint-")  # noqa: SIM115
        file.seek(0, 2)
        for key, parts in self._held.items():
            shapes = {name: (values.dtype, values.shape[1:]) for name, values in parts[0].items()}
            count = sum(len(part["time"]) for part in parts)
            self._written.setdefault(key, []).append(_Written(file.tell(), count, shapes))
            for name, (dtype, _) in shapes.items():
                file.writelines(np.ascontiguousarray(part[name], dtype).data for part in parts)
        file.flush()
        self._held, self._bytes = {}, 0

    def get(self, key: Hashable) -> Rows:
        """All that was added under `key`, in order."""
        written, held = self._written.get(key, []), self._held.get(key, [])
        if not written:
            return dict(join(held))
        assert self._file
        total = sum(piece.count for piece in written) + sum(len(part["time"]) for part in held)
        rows = {name: np.empty((total, *shape), dtype) for name, (dtype, shape) in written[0].shapes.items()}
        start = 0
        for piece in written:
            self._file.seek(piece.offset)
            for values in rows.values():
                self._file.readinto(values[start : start + piece.count].data)  # type: ignore[attr-defined]
            start += piece.count
        if held:
            for name, values in rows.items():
                np.concatenate([part[name] for part in held], out=values[start:])
        return rows

    def discard(self, key: Hashable) -> None:
        self._written.pop(key, None)
        self._bytes -= sum(values.nbytes for part in self._held.pop(key, []) for values in part.values())

    def close(self) -> None:
        self._held, self._written = {}, {}
        if self._file:
            self._file.close()
