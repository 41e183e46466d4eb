"""Opens a file as sheets, telling its format by its first bytes: a workbook, Parquet or delimited text."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from basepoint.io.tabular.delimited import DelimitedSheet
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import Block, Content, Sheet, fold
from basepoint.io.tabular.sources import Source
from schemas.errors import InputError
from schemas.limits import MAX_COLUMNS

_BLOCK_CELLS = 1 << 20


def open_sheets(source: Source, known: Iterable[str]) -> list[Sheet]:
    """The file's sheets that are not empty. The header is the row near the top with most of the `known` names."""
    folded = set(map(fold, known))
    with source.open() as stream:
        magic = stream.read(4)
    sheets: list[Sheet]
    if magic == b"PAR1":
        sheets = [_ParquetSheet(source)]
    elif magic == b"PK\x03\x04":
        from basepoint.io.tabular.workbook import worksheets

        sheets = worksheets(source, folded)
    elif magic == b"\xd0\xcf\x11\xe0":
        from basepoint.io.tabular.workbook import old_worksheets

        sheets = old_worksheets(source, folded)
    else:
        sheets = [DelimitedSheet(source, folded)]
    if any(len(sheet.header) > MAX_COLUMNS for sheet in sheets):
        raise InputError(f"{source.name}: has more than the limit of {MAX_COLUMNS:,} columns")
    return [sheet for sheet in sheets if any(sheet.header)]


class _ParquetSheet(Sheet):
    def __init__(self, source: Source) -> None:
        self.name, self._source = source.name, source
        with self._open() as file:
            self.header = file.schema_arrow.names
            # Spark, Hive and Impala write instants as INT96, which has no way to say that it is UTC.
            self.zone = "UTC" if any(column.physical_type == "INT96" for column in file.schema) else ""
            for batch in islice(file.iter_batches(20), 1):
                batch.validate(full=True)
                self.top = [list(row) for row in zip(*map(_as_texts, batch.columns), strict=True)]

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import pyarrow.parquet

        with self._source.open() as stream:
            try:
                yield pyarrow.parquet.ParquetFile(stream)
            except pa.ArrowException as error:
                raise ValueError(str(error)) from None

    def blocks(self, wanted: Mapping[int, Content], report: ProblemReport) -> Iterator[Block]:
        row, names = 1, [self.header[place] for place in wanted]
        with self._open() as file:
            for batch in file.iter_batches(_BLOCK_CELLS // len(names), columns=names):
                batch.validate(full=True)
                columns = {place: _plain(batch[self.header[place]], content) for place, content in wanted.items()}
                yield Block(columns, np.arange(row, row + len(batch)))
                row += len(batch)


def _as_texts(cells: Any) -> list[str]:
    try:
        return [text.strip() for text in _plain(cells, "text").to_pylist()]
    except pa.ArrowException:
        return [""] * len(cells)


def _plain(cells: Any, content: Content) -> Any:
    """Keeps doubles and timestamps where the reader wants them, and turns every other type into text."""
    if content == "time" and cells.type == pa.float64():  # As text, an epoch time would get an exponent.
        return pa.array(["" if time is None else f"{time:f}" for time in cells.to_pylist()], pa.string())
    # Other types go by way of text: a 32-bit 274.612 is then 274.612, not 274.61199951171875.
    kept = (
        cells.type == pa.float64() if content == "number" else content == "time" and pa.types.is_timestamp(cells.type)
    )
    return cells if kept else cells.cast(pa.string()).fill_null("")
