"""JSON made a column at a time, which takes half as long as making and serialising a dict for each row."""

from collections.abc import Callable, Iterable, Mapping
from itertools import repeat
from typing import Any, TypeAlias

import numpy as np
import orjson

from schemas.tables import Array

Column: TypeAlias = list[bytes]
"""A JSON value for each row."""


def numbers(values: Array) -> Column:
    """NaN becomes null."""
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    return text[1:-1].split(b",") if len(values) else []


def decoded(codes: Array, meaning: Callable[[Any], object]) -> Column:
    """`meaning` is called once for each distinct code."""
    listed = codes.tolist()
    values = {code: orjson.dumps(meaning(code)) for code in set(listed)}
    return list(map(values.__getitem__, listed))


def objects(fields: Mapping[str, Column | bytes], endings: Iterable[Column] = ()) -> Column:
    """A field is a column, or one JSON value for all rows. An ending is `,"name":value` for a row, or empty."""
    pieces: list[Iterable[bytes]] = []
    fixed = b"{"
    for place, (name, values) in enumerate(fields.items()):
        fixed += b"," * bool(place) + orjson.dumps(name) + b":"
        if isinstance(values, bytes):
            fixed += values
        else:
            pieces += [repeat(fixed), values]
            fixed = b""
    return list(map(b"".join, zip(*pieces, repeat(fixed), *endings, repeat(b"}"), strict=False)))
