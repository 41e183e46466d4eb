"""The input of the rules: billing determinants, with a row for each resource and a column for each period."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntFlag
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from schemas.tables import Array


class Missing(IntFlag):
    """The kinds of input that can be missing and replaced by a substitute."""

    TELEMETRY = 1
    AGC = 2
    BASE_POINT = 4
    BID = 8
    ISO_DECISION = 128
    """Whether NYISO imposes a sanction or penalty, and how much of it. The most that it may impose stands in."""


class Named(Protocol):
    """Anything that has a name, such as a determinant."""

    @property
    def name(self) -> str: ...


class Details(NamedTuple):
    """Records that lines list, such as missed checks. `cell` is the flat index of each record's cell."""

    cell: Array
    fields: Mapping[str, Array]


@dataclass
class Labels:
    """A text for each cell, such as its resource's kind, stored as a position in `names`."""

    codes: Array
    names: Sequence[str]
    _matches: dict[tuple[str, ...], Array] = field(default_factory=dict, init=False)

    @cached_property
    def _used(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.codes.ravel())).tolist()

    def where(self, test: Callable[[str], bool]) -> Array:
        passes = np.zeros(len(self.names), bool)
        passes[[code for code in self._used if test(self.names[code])]] = True
        return np.asarray(passes[self.codes])

    def __call__(self, *wanted: str) -> Array:
        """Marks the cells whose text, or one of its items between semicolons, is one of `wanted`."""
        if wanted not in self._matches:
            self._matches[wanted] = self.where(lambda text: any(item in wanted for item in text.split(";")))
        return self._matches[wanted].copy()


@dataclass
class DeterminantMatrix:
    """Every value that the rules can read, for some resources over consecutive periods.

    A cell is one resource in one period, and gives at most one line of each charge.
    """

    resources: Array
    """The code of each row's resource."""
    edges: Array
    """The start of each column's period, and then the end of the last one."""
    parameters: Mapping[str, Any]
    labels: dict[str, Labels] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)
    """Each array has the matrix's shape, or is one row or one column of it. NaN stands for an unknown value."""
    missing: dict[str, Array] = field(default_factory=dict)
    """By the name of a value that may be a substitute, the `Missing` bits of each cell."""
    provisional: dict[str, Array] = field(default_factory=dict)
    """By the name of a value, the cells in which it will still change when prices arrive."""
    details: dict[str, dict[str, Details]] = field(default_factory=dict)
    """By the name of a value, the records behind it, under the name of the line's field that lists them."""
    bids: Mapping[str, Array] = field(default_factory=dict)
    """The steps of each row's bid."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.resources), len(self.edges) - 1

    def __getitem__(self, name: Named | str) -> Array:
        return self.values[name if isinstance(name, str) else name.name]

    def kind(self, *kinds: str) -> Array:
        return self.labels["kind"](*kinds)

    def trait(self, *traits: str) -> Array:
        return self.labels["traits"](*traits)

    def status(self, *statuses: str) -> Array:
        return self.labels["status"](*statuses)


class Cells:
    """The cells of a matrix that one clause applies to. It records each value that the clause's formulas read."""

    def __init__(self, matrix: DeterminantMatrix, chosen: Array) -> None:
        self.matrix = matrix
        self.index = np.flatnonzero(chosen)
        self.rows, self.columns = np.divmod(self.index, matrix.shape[1])
        self.determinants: dict[str, Array] = {}
        self.details: dict[str, Details] = {}

    def __len__(self) -> int:
        return len(self.index)

    def pick(self, values: Array) -> Array:
        """One value for each cell, from an array by column, by row or by both."""
        if values.ndim == 1:
            return np.asarray(values[self.columns])
        return np.asarray(values.ravel()[self.rows if values.shape[1] == 1 else self.index])

    def read(self, name: str) -> Array:
        if name not in self.determinants:
            if name in self.matrix.parameters:
                self.determinants[name] = np.full(len(self), float(self.matrix.parameters[name]))
            else:
                self.determinants[name] = self.pick(self.matrix.values[name])
        return self.determinants[name]
