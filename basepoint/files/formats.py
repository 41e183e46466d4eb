"""Opens a file as sheets, telling its format by its first bytes: a workbook, Parquet or delimited text."""

import io
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any
from zipfile import ZipFile

import numpy as np
import pyarrow as pa

from basepoint.files.delimited import Delimited
from basepoint.files.report import Report
from basepoint.files.sheet import HEADER_WITHIN, Block, Content, Sheet, fold, likeness_to_header
from basepoint.files.sources import Source
from schemas.errors import InputError
from schemas.limits import MAX_COLUMNS, MAX_WORKBOOK_BYTES

_BLOCK_CELLS = 1 << 20


def open_sheets(source: Source, known: Iterable[str]) -> list[Sheet]:
    """The file's sheets that are not empty. The header is the row near the top with most of the `known` names."""
    folded = set(map(fold, known))
    with source.open() as stream:
        magic = stream.read(4)
    sheets: list[Sheet]
    if magic == b"PAR1":
        sheets = [_Parquet(source)]
    elif magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        sheets = _worksheets(source, folded)
    else:
        sheets = [Delimited(source, folded)]
    if any(len(sheet.header) > MAX_COLUMNS for sheet in sheets):
        raise InputError(f"{source.name}: has more than the limit of {MAX_COLUMNS:,} columns")
    return [sheet for sheet in sheets if any(sheet.header)]


class _Parquet(Sheet):
    def __init__(self, source: Source) -> None:
        self.name, self._source = source.name, source
        with self._open() as file:
            self.header = file.schema_arrow.names

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import pyarrow.parquet

        with self._source.open() as stream:
            try:
                yield pyarrow.parquet.ParquetFile(stream)
            except pa.ArrowException as error:
                raise ValueError(str(error)) from None

    def blocks(self, wanted: Mapping[int, Content], report: Report) -> Iterator[Block]:
        row, names = 1, [self.header[place] for place in wanted]
        with self._open() as file:
            for batch in file.iter_batches(_BLOCK_CELLS // len(names), columns=names):
                batch.validate(full=True)
                columns = {place: _plain(batch[self.header[place]], content) for place, content in wanted.items()}
                yield Block(columns, np.arange(row, row + len(batch)))
                row += len(batch)


def _plain(cells: Any, content: Content) -> Any:
    # Other types go by way of text: a 32-bit 274.612 is then 274.612, not 274.61199951171875.
    kept = (
        cells.type == pa.float64() if content == "number" else content == "time" and pa.types.is_timestamp(cells.type)
    )
    return cells if kept else cells.cast(pa.string()).fill_null("")


class _Worksheet(Sheet):
    def __init__(self, name: str, rows: list[list[str]], first_row: int, known: Collection[str]) -> None:
        above = max(range(min(len(rows), HEADER_WITHIN)), key=lambda row: likeness_to_header(rows[row], known))
        self.name, self.header, self.header_row = name, [cell.strip() for cell in rows[above]], first_row + above
        self._rows = rows[above + 1 :]

    def blocks(self, wanted: Mapping[int, Content], report: Report) -> Iterator[Block]:
        yield self.block_of(self._rows, self.header_row + 1, wanted)


def _worksheets(source: Source, known: Collection[str]) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    content = io.BytesIO(source.read(MAX_WORKBOOK_BYTES))
    with source.reading():
        if content.getvalue().startswith(b"PK"):
            source.check_unzipped(sum(part.file_size for part in ZipFile(content).infolist()), MAX_WORKBOOK_BYTES)
            content.seek(0)
        try:
            book = CalamineWorkbook.from_filelike(content)
            pages = [book.get_sheet_by_name(title) for title in book.sheet_names]
            cells = [(page, page.to_python()) for page in pages if page.start]
        except BaseException as error:
            # A panic in the library's Rust code is no Exception, and its class cannot be imported.
            if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
                raise ValueError(f"not a whole workbook ({error})") from None
            raise
    return [
        _Worksheet(
            f"{source.name}/{page.name}",
            [list(map(_text, row)) for row in rows],
            (page.start or (0, 0))[0] + 1,
            known,
        )
        for page, rows in cells
        if rows
    ]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"  # all the digits that Excel itself keeps
    if isinstance(cell, datetime) and cell.year < datetime.max.year:
        return (cell + timedelta(microseconds=500)).isoformat(timespec="milliseconds")
    return str(cell)
