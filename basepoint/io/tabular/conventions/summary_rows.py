"""Rows that hold no data: a row of units below the header, and totals."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from basepoint.io.tabular.conventions.headings import is_zone, unit_named
from basepoint.io.tabular.numbers import flags, is_filled, view
from basepoint.io.tabular.sheet import Cells, Content, Sheet
from schemas.tables import Array

_OTHER_UNIT = re.compile(r"\$|%|usd|eur|(\$|usd|[km]w) ?/.*|mmbtu.*|\[\D+\]|\(\D+\)", re.IGNORECASE)
_SUMMARY = r"(?i)\b((sub)?totals?|sum|average|mean|count|min(imum)?|max(imum)?)\b"
_ONLY_TOTAL = re.compile(r"(grand |sub-?)?totals?:?", re.IGNORECASE)


def row_of_units(sheet: Sheet, contents: Mapping[int, Content]) -> tuple[int, list[str]] | None:
    """The number and cells of the first row below the header, if it has units in place of numbers, and no data."""
    number, cells = next(((n, row) for n, row in enumerate(sheet.top, sheet.header_row + 1) if any(row)), (0, []))
    cells = cells + [""] * (len(sheet.header) - len(cells))
    numbers, times = ([cells[at] for at in contents if contents[at] == kind] for kind in ("number", "time"))
    if any(
        re.search(r"\d", cell) and not is_zone(cell) and not _OTHER_UNIT.fullmatch(cell) for cell in numbers + times
    ):
        return None
    names_unit = any(unit_named(cell) or _OTHER_UNIT.fullmatch(cell) for cell in numbers)
    only_dashes = {cells[at] for at in contents} - {""} == {"-"}
    return (number, cells) if names_unit or only_dashes or any(map(is_zone, times)) else None


def total_rows(labels: Mapping[str, Cells], times: Sequence[str], size: int) -> Array:
    """Marks the rows in which a word such as Total stands for the time, or is all that identifies the row.

    `labels` are the required columns of text and time, and `times` the names of the latter.
    """
    totals = np.zeros(size, bool)
    for name, cells in labels.items():
        if pa.types.is_timestamp(cells.type):
            continue
        coded = cells.dictionary_encode()
        worded = flags(pc.match_substring_regex(coded.dictionary, _SUMMARY))
        if not worded.any():
            continue
        rows = worded[view(coded.indices, np.int32)]
        for other in labels.keys() - {name} if name not in times else ():
            rows &= ~is_filled(labels[other])
        totals |= rows & (name in times or len(labels) > 1)
    return totals


def is_only_total(text: str) -> bool:
    """Whether a name that is not known is the label of a total, such as that of all resources in an hour."""
    return bool(_ONLY_TOTAL.fullmatch(text.strip()))
