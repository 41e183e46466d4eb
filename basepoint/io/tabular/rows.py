"""Rows as columns by name."""

from collections.abc import Collection
from typing import TypeAlias

import numpy as np

from schemas.tables import Array

Rows: TypeAlias = dict[str, Array]
"""Columns by name, and each row's number under "row". Text is held as positions in a list of names.

A number that may have gaps comes with "<name> is empty", which tells an empty cell from a word.
"""


def take(rows: Rows, chosen: Array | slice) -> Rows:
    """Selects rows. A column that is one broadcast value stays broadcast, so it takes no memory."""
    taken = {name: values[chosen] for name, values in rows.items() if not is_constant(values)}
    size = len(next(iter(taken.values()))) if taken else len(rows["time"][chosen])
    return {name: taken[name] if name in taken else np.broadcast_to(values[0], size) for name, values in rows.items()}


def is_constant(values: Array) -> bool:
    return values.strides == (0,) and len(values) > 1


def join(parts: Collection[Rows]) -> Rows:
    first = next(iter(parts))
    return first if len(parts) == 1 else {name: np.concatenate([part[name] for part in parts]) for name in first}
