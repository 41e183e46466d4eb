"""What the rules see: an hour's values, with a row for each resource and a column for each period."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntFlag
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from schemas.tables import Array


class Missing(IntFlag):
    """Input that a value has a substitute for."""

    TELEMETRY = 1
    AGC = 2
    BASE_POINT = 4
    BID = 8


class Named(Protocol):
    @property
    def name(self) -> str: ...


class Details(NamedTuple):
    """Records that belong to lines, such as missed checks: each one's cell, and its fields."""

    cell: Array
    fields: Mapping[str, Array]


@dataclass
class Labels:
    """A text for each cell."""

    codes: Array
    names: Sequence[str]
    _answers: dict[tuple[str, ...], Array] = field(default_factory=dict, init=False)

    @cached_property
    def _used(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.codes.ravel())).tolist()

    def where(self, test: Callable[[str], bool]) -> Array:
        passes = np.zeros(len(self.names), bool)
        passes[[code for code in self._used if test(self.names[code])]] = True
        return np.asarray(passes[self.codes])

    def __call__(self, *wanted: str) -> Array:
        """Where the text, or one of its items between semicolons, is wanted."""
        if wanted not in self._answers:
            self._answers[wanted] = self.where(lambda text: any(item in wanted for item in text.split(";")))
        return self._answers[wanted].copy()


@dataclass
class DeterminantMatrix:
    resources: Array
    edges: Array
    """The instants between the columns, from the hour's start to its end."""
    parameters: Mapping[str, Any]
    labels: dict[str, Labels] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)
    """Each has the grid's shape or can be broadcast to it. NaN: not known."""
    missing: dict[str, Array] = field(default_factory=dict)
    """For a value that may be a substitute, `Missing` bits."""
    details: dict[str, Details] = field(default_factory=dict)
    """For a value that has records behind it."""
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
    """Some cells of a grid, and a record of what a formula reads there."""

    def __init__(self, matrix: DeterminantMatrix, chosen: Array) -> None:
        self.matrix = matrix
        self.index = np.flatnonzero(chosen)
        self.rows, self.columns = np.divmod(self.index, matrix.shape[1])
        self.determinants: dict[str, Array] = {}
        self.details: dict[str, Details] = {}

    def __len__(self) -> int:
        return len(self.index)

    def pick(self, values: Array) -> Array:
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
