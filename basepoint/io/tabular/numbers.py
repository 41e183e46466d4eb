"""Numbers as people write them: 1,234.5, 1.234,5, $12, (3.5), with a Unicode minus."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from basepoint.io.tabular.sheet import Cells
from schemas.tables import Array

_SPACE = "\\s\u00a0\u202f\u2009"
_PLAIN = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_OTHER = {".": ",", ",": "."}


def _decimal_mark_pattern(mark: str) -> str:
    """Matches a number in which `mark` can only be the decimal mark."""
    return rf"[{mark}](\d{{1,2}}|\d{{4,}})(\D*$|[eE])|(^\D*0?|\d{{4}}|[{_OTHER[mark]}]\d{{3}})[{mark}]\d"


def decimal_mark(columns: Iterable[Cells], delimiter: str) -> str | None:
    """Infers a file's decimal mark from its numbers. Returns None if they do not show it: 1,234 is then ambiguous."""
    columns = list(columns)
    texts = [cells for cells in columns if pa.types.is_string(cells.type)]

    def count(pattern: str) -> int:
        return sum(pc.match_substring_regex(cells, pattern).true_count for cells in texts)

    if len(texts) < len(columns):
        return "."
    points, commas = count(_decimal_mark_pattern(".")), count(_decimal_mark_pattern(","))
    if points or commas:
        return "." if points >= commas else ","
    usual = "," if delimiter == ";" else "."
    return usual if delimiter == "," or (count(f"[{usual}]") and not count(f"[{_OTHER[usual]}]")) else None


def parse_numbers(cells: Cells, mark: str | None = ".") -> tuple[Array, Array]:
    """The values, NaN where there is none, and which cells are neither a number nor empty."""
    if not pa.types.is_string(cells.type):
        values = floats(cells)
        finite = np.isfinite(values)
        if len(values) - np.count_nonzero(finite) == cells.null_count:
            return values, np.zeros(len(values), bool)
        return np.where(finite, values, np.nan), ~finite & flags(cells.is_valid())
    coded = cells.dictionary_encode()
    texts = pc.replace_substring_regex(coded.dictionary, f"^[{_SPACE}']+|[{_SPACE}]+$", "")
    if (full_width := pc.match_substring_regex(texts, "[\uff10-\uff19]")).true_count:
        texts = pc.if_else(full_width, pc.utf8_normalize(texts, "NFKC"), texts)
    plain = _normalized(texts, mark)
    values = floats(
        pc.if_else(pc.match_substring_regex(plain, _PLAIN), plain, pa.nulls(len(plain), pa.string())).cast(pa.float64())
    )
    wrong = ~np.isfinite(values) & flags(pc.match_substring_regex(texts, "(?s)."))
    places = view(coded.indices, np.int32)
    return np.where(wrong, np.nan, values)[places], wrong[places]


def _normalized(texts: Cells, mark: str | None) -> Cells:
    """Removes currency signs and thousands separators, and rewrites the minus and the decimal mark."""
    separator = f"[{_SPACE}'\u2019{_OTHER[mark] if mark else ''}]"
    steps = [
        ("[\u2212\u2013]", "-"),
        (rf"^([(+-]?)[{_SPACE}]*\$[{_SPACE}]*", r"\1"),
        (rf"[{_SPACE}]*\$(\)?)$", r"\1"),
        (r"^\((.*)\)$", r"-\1"),
        (r"^([\d.,]+)-$", r"-\1"),
    ]
    for pattern, replacement in steps:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    grouped = pc.match_substring_regex(texts, rf"^[+-]?[1-9]\d{{0,2}}({separator}\d{{3}})+([{mark or '.'}]\d*)?$")
    texts = pc.if_else(grouped, pc.replace_substring_regex(texts, separator, ""), texts)
    if mark != ".":
        texts = pc.replace_substring(texts, ".", "?")
    return pc.replace_substring(texts, ",", ".") if mark == "," else texts


def why_not_a_number(text: str, mark: str | None) -> str:
    if not re.fullmatch(r"[$(+-]*[\d.,]*[.,][\d.,]*\)?", text):
        return "is not a number"
    if mark is None:
        return "is ambiguous: the mark could be a decimal mark or a thousands separator; write it without separators"
    return f"is not a number in a file whose decimal mark is {mark!r}"


# pyarrow's own to_numpy imports pandas where that is installed, which takes longer than reading a small case.
def view(cells: Cells, dtype: type[np.generic]) -> Array:
    if not len(cells):
        return np.empty(0, dtype)
    return np.frombuffer(cells.buffers()[1], dtype, len(cells), cells.offset * np.dtype(dtype).itemsize)


def flags(cells: Cells) -> Array:
    return view(cells.cast(pa.uint8()), np.bool_)


def is_filled(cells: Cells) -> Array:
    if pa.types.is_floating(cells.type) or pa.types.is_timestamp(cells.type):
        return flags(cells.is_valid())
    return flags(pc.match_substring_regex(cells.cast(pa.string()).fill_null(""), r"\S"))


def floats(cells: Cells) -> Array:
    values = view(cells, np.float64)
    return np.where(flags(cells.is_valid()), values, np.nan) if cells.null_count else values
