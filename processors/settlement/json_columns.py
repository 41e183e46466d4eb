"""JSON made a column at a time, which takes half as long as making and serialising a dict for each row."""

from collections.abc import Callable, Iterable, Mapping
from itertools import repeat
from typing import Any, TypeAlias

import numpy as np
import orjson

from schemas.tables import Array

Column: TypeAlias = list[bytes] | bytes
"""A JSON value for each row, or one for them all."""


def numbers(values: Array) -> Column:
    """The JSON of each number. NaN becomes null."""
    if len(values) and (values == values[0]).all():
        return orjson.dumps(values[0].item())
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    return text[1:-1].split(b",") if len(values) else []


def decoded(codes: Array, meaning: Callable[[Any], object]) -> Column:
    """The JSON of `meaning(code)` for each code. `meaning` is called once for each distinct code."""
    listed = codes.tolist()
    values = {code: orjson.dumps(meaning(code)) for code in set(listed)}
    return values[listed[0]] if len(values) == 1 else list(map(values.__getitem__, listed))


def objects(count: int, fields: Mapping[str, Column], endings: Iterable[list[bytes]] = ()) -> list[bytes]:
    """A JSON object for each of `count` rows. Each of `endings` adds `,"name":value` to a row, or nothing."""
    pieces: list[Iterable[bytes]] = []
    fixed, separator = b"{", b""
    for name, values in fields.items():
        fixed += separator + orjson.dumps(name) + b":"
        separator = b","
        if isinstance(values, bytes):
            fixed += values
        else:
            pieces += [repeat(fixed), values]
            fixed = b""
    return list(map(b"".join, zip(*pieces, repeat(fixed), *endings, repeat(b"}", count), strict=False)))
