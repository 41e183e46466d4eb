"""Months as people write them."""

from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from basepoint.io.tabular.sheet import Cells
from schemas.limits import FIRST_YEAR, LAST_YEAR

FIRST_DAYS = frozenset(date(year, month, 1) for year in range(FIRST_YEAR, LAST_YEAR + 1) for month in range(1, 13))
"""The days that a column of months is likely to have. They show that 07/01/2013 is in July."""
_SPELLINGS = {
    r"^\s*'?(\d{4})[-/](\d\d?)\s*$": r"\1-\2-01",
    r"^\s*(\d\d?)[-/](\d{4})\s*$": r"\2-\1-01",
    r"^\s*([A-Za-z]{3,9})[- ](\d{4}|\d\d)\s*$": r"1 \1 \2",
}


def with_first_day(cells: Cells) -> Cells:
    """Turns 2013-07, 07/2013 and Jul-13, which is how Excel saves either, into dates. Other cells stay as they are."""
    if pa.types.is_timestamp(cells.type):
        return cells
    cells = cells.cast(pa.string())
    for pattern, replacement in _SPELLINGS.items():
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells
