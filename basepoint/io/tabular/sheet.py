"""A sheet: a header and the cells below it, whatever kind of file they are in."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa

from basepoint.io.tabular.problems import ProblemReport
from schemas.tables import Array

HEADER_WITHIN = 50
"""The header is looked for within this many rows of the top."""

Cells: TypeAlias = Any
"""A pyarrow array: of text, or of numbers or times where the file says that they are."""
Content: TypeAlias = Literal["text", "number", "time"]


def fold(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def likeness_to_header(cells: Sequence[str], known: Collection[str]) -> tuple[int, int]:
    """Scores a row as a possible header: known names first, then filled cells. `known` holds folded names."""
    return len({fold(cell) for cell in cells if len(cell) < 100}.intersection(known)), sum(map(bool, cells))


@dataclass(frozen=True)
class Block:
    """Some consecutive rows of a sheet, as columns keyed by their position in the header."""

    columns: Mapping[int, Cells]
    rows: Array
    """Each row's number, as a spreadsheet would show it."""


class Sheet(ABC):
    """One table of a file. There is a subclass for each file format."""

    name: str
    header: list[str]
    header_row: int = 0
    delimiter: str | None = None
    """None for a workbook or Parquet file, whose numbers always have a decimal point."""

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
