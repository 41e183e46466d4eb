"""A sheet: a header and the cells below it, whatever kind of file they are in."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa

from basepoint.io.tabular.file_rule import NO_RULE, FileRule
from basepoint.io.tabular.problems import ProblemReport
from schemas.tables import Array

HEADER_WITHIN = 50
"""The header is looked for within this many rows of the top."""

Cells: TypeAlias = Any
"""A pyarrow array: of text, or of numbers or times where the file says that they are."""
Content: TypeAlias = Literal["text", "number", "time"]
_QUALIFIER = re.compile(r"[(\[].*|[ _](utc|gmt|e[sdp]t)$", re.IGNORECASE)


def fold(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def likeness_to_header(cells: Sequence[str], known: Collection[str]) -> tuple[int, int, int]:
    """Scores a row as a possible header: known names, then words, then filled cells. `known` holds folded names."""
    names = {fold(part) for cell in cells if len(cell) < 100 for part in (cell, _QUALIFIER.sub("", cell))}
    return len(names.intersection(known)), sum(cell[:1].isalpha() for cell in cells), sum(map(bool, cells))


@dataclass(frozen=True)
class Block:
    """Some consecutive rows of a sheet, as columns keyed by their position in the header."""

    columns: Mapping[int, Cells]
    rows: Array
    """Each row's number, as a spreadsheet would show it."""
    as_written: Callable[[int], Cells] | None = None
    """Gives a column as the file's own text, where `columns` has it as times."""

    def only(self, kept: Array) -> "Block":
        mask, written = pa.array(kept), self.as_written
        columns = {place: cells.filter(mask) for place, cells in self.columns.items()}
        return Block(columns, self.rows[kept], written and (lambda place: written(place).filter(mask)))


class Sheet(ABC):
    """One table of a file. There is a subclass for each file format."""

    name: str
    header: list[str]
    header_row: int = 0
    delimiter: str | None = None
    """None for a workbook or Parquet file, whose numbers always have a decimal point."""
    above: Sequence[Sequence[str]] = ()
    """The rows above the header."""
    top: Sequence[list[str]] = ()
    """The first few rows below the header, as text."""
    zone: str = ""
    """The time zone that the file's format gives to times with no offset."""
    rule: FileRule = NO_RULE
    ignored: Collection[int] = ()
    """The columns that the mapping file passes over."""

    @cached_property
    def titles(self) -> list[str]:
        """The headers in the file's own words, for messages."""
        return self.header

    def top_cells(self, place: int) -> list[str]:
        """A column's first few cells that are filled, without that of a row of units or other words."""
        rows = [row for row in self.top if any(re.search(r"\d", cell) for cell in row)]
        return [row[place] for row in rows if place < len(row) and row[place]]

    @abstractmethod
    def blocks(self, wanted: Mapping[int, Content], report: ProblemReport) -> Iterator[Block]:
        """The columns at the positions in `wanted`, some rows at a time."""

    def block_of(self, rows: Sequence[Sequence[str]], first_row: int, wanted: Collection[int]) -> Block:
        """Makes a block from rows of text. Copies of the header, which joining files leaves behind, are dropped."""
        width = len(self.header)
        kept = [
            place
            for place, row in enumerate(rows)
            if row
            and not (row[0].strip('\ufeff" ') == self.header[0] and [*map(str.strip, row[1:width])] == self.header[1:])
        ]
        columns = {
            column: pa.array([rows[place][column] if column < len(rows[place]) else "" for place in kept], pa.string())
            for column in wanted
        }
        return Block(columns, np.array(kept, np.int64) + first_row)
