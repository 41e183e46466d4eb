"""Reads CSV and other delimited text in any common encoding. pyarrow parses several pieces of a big file at once."""

import codecs
import csv
import io
import os
import re
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import cache, partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import HEADER_WITHIN, Block, Cells, Content, Sheet, likeness_to_header
from basepoint.io.tabular.sources import Source
from schemas.errors import InputError
from schemas.limits import MAX_ROW_BYTES, MAX_TOML_CHARACTERS

PIECE_BYTES = 8 << 20
_HEAD_BYTES = 1 << 15
_HEAD_ROWS = HEADER_WITHIN + 10
_THREADS = min(os.cpu_count() or 1, 4)
_TEXT = pa.dictionary(pa.int32(), pa.string())
_WITH_OFFSET = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,3})?(Z|[+-]\d\d:\d\d)")
_LINE_END = re.compile(rb"\r\n|\r|\n")


def wide_encoding(start: bytes) -> str | None:
    """Recognises UTF-16 or UTF-32 by a byte-order mark or by zero bytes. Returns None for any other encoding."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {(False, True): "utf-16-le", (True, False): "utf-16-be"}.get((start[:1] == b"\0", start[1:2] == b"\0"))


def decode(text: bytes) -> str:
    """Decodes UTF-8, and reads any bytes that are not valid UTF-8 as Windows-1252."""
    return text.decode(errors="windows-1252")


def read_toml_text(source: Source) -> str:
    """A TOML file in any common encoding. Of a huge one, only enough is read to show that it is past the limit."""
    with source.open() as stream:
        content = stream.read(8 * MAX_TOML_CHARACTERS)
    text = content.decode(encoding, "replace") if (encoding := wide_encoding(content)) else decode(content)
    return re.sub(r"\r\n?", "\n", text.lstrip("\ufeff"))


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windows-1252", _as_windows)


class DelimitedSheet(Sheet):
    """A text file whose delimiter and header row are detected from its first lines."""

    delimiter: str

    def __init__(self, source: Source, known: Collection[str]) -> None:
        self.name, self._source = source.name, source
        with closing(self._pieces(_HEAD_BYTES)) as pieces:  # type: ignore[type-var]
            head = b"".join(islice(pieces, 2))
        lines = [decode(line).lstrip("\ufeff") for line in _LINE_END.split(head, _HEAD_ROWS)[:_HEAD_ROWS]]
        candidates = enumerate(lines[:HEADER_WITHIN], 1)
        readings = ((row, mark, _split(line, mark)) for row, line in candidates for mark in ",;\t|")
        self.header_row, self.delimiter, self.header = max(readings, key=lambda r: likeness_to_header(r[2], known))
        self._first = _split("".join(lines[self.header_row : self.header_row + 1]), self.delimiter)
        self.above = [_split(line, self.delimiter) for line in lines[: self.header_row - 1]]
        self.top = [_split(line, self.delimiter) for line in lines[self.header_row :]]

    def _pieces(self, size: int) -> Iterator[bytes]:
        """The file in whole rows, with UTF-16 turned into UTF-8."""
        with self._source.open() as stream:
            encoding = wide_encoding(stream.read(4))
            stream.seek(0)
            decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
            rest, total = b"", 0
            while piece := stream.read(size):
                total += len(piece)
                self._source.check_unzipped(total)
                piece = decoder.decode(piece).encode() if decoder else piece
                cut = _last_row_end(rest, piece)
                if cut:
                    yield b"".join((rest, memoryview(piece)[:cut]))
                rest = piece[cut:] if cut else rest + piece
                if len(rest) > MAX_ROW_BYTES:
                    raise InputError(f"{self.name}: a row is longer than the limit of {MAX_ROW_BYTES >> 20} MiB")
            if decoder:
                decoder.decode(b"", final=True)
            if rest := rest.rstrip(b"\x1a"):
                yield rest

    def _body(self) -> Iterator[bytes]:
        above = self.header_row
        for piece in self._pieces(PIECE_BYTES):
            start = 0
            while above and start < len(piece):
                line_end = _LINE_END.search(piece, start)
                start, above = line_end.end() if line_end else len(piece), above - 1
            if start < len(piece):
                yield piece[start:]

    def blocks(self, wanted: Mapping[int, Content], report: ProblemReport) -> Iterator[Block]:
        row = self.header_row + 1
        for piece, table in self._parsed(wanted):
            if table is None:
                rows = self._irregular(piece, row, report)
                yield self.block_of(rows, row, wanted)
                row += len(rows)
            else:
                columns = {place: table[str(place)].chunk(0) for place in wanted}
                yield Block(columns, np.arange(row, row + len(table)), cache(partial(self._as_written, piece)))
                row += len(table)

    def _as_written(self, piece: bytes, place: int) -> Cells:
        as_text = {str(place): pa.string()}
        return self._parse(piece, as_text, {})[str(place)].chunk(0)

    def _parsed(self, wanted: Mapping[int, Content]) -> Iterator[tuple[bytes, Any]]:
        texts = {str(place): pa.string() if content == "number" else _TEXT for place, content in wanted.items()}
        typed = dict(texts)
        for place, content in wanted.items():
            if content == "number" and self.delimiter == ",":
                typed[str(place)] = pa.float64()
            elif content == "time" and _WITH_OFFSET.fullmatch("".join(self._first[place : place + 1])):
                typed[str(place)] = pa.timestamp("ms", "UTC")
        waiting: deque[tuple[bytes, Future[Any]]] = deque()
        with ThreadPoolExecutor(_THREADS) as pool:
            for piece in self._body():
                waiting.append((piece, pool.submit(self._parse, piece, typed, texts)))
                if len(waiting) > _THREADS:
                    oldest, table = waiting.popleft()
                    yield oldest, table.result()
            yield from ((piece, table.result()) for piece, table in waiting)

    def _parse(self, piece: bytes, typed: dict[str, Any], texts: dict[str, Any]) -> Any:
        """None if the piece is too irregular for pyarrow."""
        names = list(map(str, range(len(self.header))))
        if b'"' in piece and piece.count(b'"') % 2:
            return None
        reading = arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(piece) + 1)
        parsing = arrow_csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False)
        for types in (typed, texts):
            converting = arrow_csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[""])
            try:
                table = arrow_csv.read_csv(pa.BufferReader(piece), reading, parsing, converting).combine_chunks()
            except pa.ArrowInvalid:
                continue
            untyped = types == texts
            repeats_header = untyped and max(self.header, key=len).encode() in piece
            return None if repeats_header or not len(table) else table
        return None

    def _irregular(self, piece: bytes, first_row: int, report: ProblemReport) -> list[list[str]]:
        """Parses a piece that pyarrow cannot, and reports its unclosed quotes and rows of the wrong length."""
        text = decode(piece)
        if text.encode() != piece:
            report.warn(f"{self.name} is not UTF-8 and was read as Windows-1252; check names with accents")
        rows: list[list[str]] = []
        try:
            rows.extend(csv.reader(io.StringIO(text, newline=""), delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{self.name}, row {first_row + len(rows)}: a quote is not closed ({error})") from None
        width, numbers = len(self.header), np.arange(len(rows)) + first_row
        if text.count('"') % 2:
            unclosed = np.array([any(self.delimiter in cell and "\n" in cell for cell in row) for row in rows], bool)
            report.refuse_rows(self.name, "quotes", numbers, unclosed, lambda _: "a quote is not closed")
        named = len(self.header) - next((n for n, name in enumerate(reversed(self.header)) if name), 0)
        short = np.array([len(row) < named and any(map(str.strip, row)) for row in rows], bool)
        wrong = np.array([any(map(str.strip, row[width:])) for row in rows], bool)
        if rows and short[-1] and not short[:-1].any() and not text.endswith(("\n", "\r")):
            wrong[-1], short[-1] = True, False
        report.refuse_rows(
            self.name,
            "the number of cells",
            numbers,
            wrong,
            lambda at: f"{len(rows[at])} cells under a header of {width}: {self.delimiter.join(rows[at])[:80]!r}",
        )
        if short.any():
            report.warn(f"{self.name}, row {numbers[short][0]}: fewer cells than the header; the rest count as empty")
        return [[] if refused else row for row, refused in zip(rows, wrong, strict=True)]


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return []


def _last_row_end(before: bytes, piece: bytes) -> int:
    """Where to cut `piece`: after its last line end that is outside quotes. 0 if it has no line end."""
    last = cut = (piece.rfind(b"\n") + 1) or (piece.rfind(b"\r", 0, -1) + 1)
    if b'"' not in piece and b'"' not in before:
        return cut
    quotes = before.count(b'"') + piece.count(b'"', 0, cut)
    for _ in range(100):
        if not cut or quotes % 2 == 0:
            return cut
        earlier = piece.rfind(piece[last - 1 : last], 0, cut - 1) + 1
        quotes, cut = quotes - piece.count(b'"', earlier, cut), earlier
    return last  # a stray quote, as in 12" pipe
