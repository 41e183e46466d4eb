"""Counts a file's missing values, to warn about them once."""

from collections.abc import Collection

import numpy as np

from basepoint.io.tabular.reader import TableReader
from schemas.tables import Array


class Gaps:
    """The number of missing values in one sheet, and the first row that has one."""

    def __init__(self) -> None:
        self._count = self._first_row = 0

    def count(self, rows: Array, values: Array) -> None:
        if (missing := np.isnan(values)).any():
            self._count += int(missing.sum())
            self._first_row = self._first_row or int(rows[missing].min())

    def tell(self, reader: TableReader, flags: Collection[str] = ()) -> None:
        """`flags` are the quality flags that marked gaps."""
        if self._count:
            words = "".join(f" or {word[:30]!r}" for word in list(reader.gap_words)[:4])
            quality = f" or of bad quality ({', '.join(flag[:30] for flag in list(flags)[:4])})" if flags else ""
            count = f"the first of {self._count:,} gaps" if self._count > 1 else "a gap"
            reader.report.warn(
                f"{reader.sheet.name}, row {self._first_row}: {count}, where the value is empty{words}{quality}; "
                "a gap is missing data, not 0"
            )
