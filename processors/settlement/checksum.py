"""A checksum of the figures in a line's working, so that a line is revised when they change and its amount does not."""

from collections.abc import Mapping, Sequence
from functools import cache
from hashlib import blake2b
from itertools import chain
from typing import Any

import numpy as np

from processors.settlement.formulas.matrix import Cells
from schemas.tables import Array

DETERMINANT_DECIMALS = 9
"""Enough to drop the noise of float arithmetic, and nothing that could move a cent."""
_HALF = np.uint64(32)


@cache
def _weight(name: str) -> int:
    return int.from_bytes(blake2b(name.encode(), digest_size=8).digest()) | 1


def _terms(weights: Array, values: Array) -> Array:
    bits = (np.round(values, DETERMINANT_DECIMALS) + 0.0).view(np.uint64)
    return np.where(np.isnan(values), np.uint64(0), ((bits ^ (bits >> _HALF)) + np.uint64(1)) * weights)


def _folded(sums: Array) -> Array:
    """Reduces 64-bit sums to 32 bits. The result is never 0, which stands for an unknown checksum."""
    return np.asarray((sums >> _HALF).astype(np.uint32) | np.uint32(1))


def _sums(columns: Mapping[str, Array]) -> Array:
    weights = np.array([[_weight(name)] for name in columns], np.uint64)
    return np.asarray(_terms(weights, np.array(list(columns.values()), np.float64)).sum(axis=0))


def checksum_of_cells(cells: Cells) -> Array:
    """The checksums of lines that have just been computed."""
    sums = _sums(cells.determinants)
    for owners, fields in cells.details.values():
        places = np.minimum(cells.index.searchsorted(owners), len(cells) - 1)
        own = cells.index[places] == owners
        np.add.at(sums, places[own], _sums({name: fields[name][own] for name in fields if name != "time"}))
    return _folded(sums)


def _figures(line: Mapping[str, Any]) -> list[tuple[str, float]]:
    records = (line.get("determinants", {}), *line.get("missed_checks", ()), *line.get("bid_steps", ()))
    return [figure for record in records for figure in record.items() if figure[0] != "time"]


def checksum_of_messages(lines: Sequence[Mapping[str, Any]]) -> Array:
    """The same checksums as `checksum_of_cells` gives, from the JSON fields of lines."""
    figures = list(map(_figures, lines))
    weights = np.fromiter((_weight(name) for name, _ in chain.from_iterable(figures)), np.uint64)
    values = np.fromiter((value for _, value in chain.from_iterable(figures)), np.float64)
    running = np.concatenate([np.zeros(1, np.uint64), _terms(weights, values).cumsum()])
    return _folded(np.diff(running[np.cumsum([0, *map(len, figures)])]))
