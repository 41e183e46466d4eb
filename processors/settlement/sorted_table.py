"""A table sorted by subject and time, and look-ups in it. A row's subject is its key, such as its resource."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from schemas.market_time import FOREVER
from schemas.tables import Array, Table

_TIME_BITS = FOREVER.bit_length()


def key_of(subjects: Array, times: Array | int) -> Array:
    """One integer for each subject and time, which sorts by subject and then by time."""
    return np.asarray((subjects.astype(np.int64) << _TIME_BITS) + times)


def _rising(keys: Array) -> bool:
    return bool((keys[1:] > keys[:-1]).all())


@dataclass(frozen=True)
class Lookup:
    """The result of many look-ups: a row number for each, which counts only where `ok`."""

    table: Table
    index: Array
    ok: Array

    def get(self, column: str, otherwise: Array | float = np.nan) -> Array:
        """The column's value in each row that was found, and `otherwise` for the rest."""
        values = self.table[column]
        if not len(values):
            values = np.zeros((1, *values.shape[1:]), values.dtype)
        return np.where(self.ok[..., None] if values.ndim > 1 else self.ok, values[self.index], otherwise)

    def where(self, condition: Array) -> "Lookup":
        return Lookup(self.table, self.index, self.ok & condition)


@dataclass(frozen=True)
class SortedTable:
    """A table with one row for each subject and time, in that order. `keys` holds each row's `key_of`."""

    table: Table
    keys: Array

    @classmethod
    def newest(cls, table: Table) -> Self:
        """Of the rows with one subject and time, keeps the one sent last. In a tie, the later row wins."""
        keys = key_of(table.subjects, table["time"])
        if _rising(keys):
            return cls(table, keys)
        # Input mostly comes in time order, and then a radix sort by subject alone is enough.
        order = np.argsort(table.subjects.astype(np.uint16), kind="stable")
        if not _rising(ordered := keys[order]):
            order = np.argsort(keys, kind="stable")
            ordered = keys[order]
        if not _rising(ordered):
            order = np.lexsort((table["sent"], keys))
            ordered = keys[order]
            last = np.append(ordered[1:] != ordered[:-1], True)
            order, ordered = order[last], ordered[last]
        return cls(table.take(order), ordered)

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def subjects(self) -> Array:
        """Each subject once."""
        subjects = self.table.subjects
        return np.concatenate([subjects[:1], subjects[1:][subjects[1:] != subjects[:-1]]])

    def take(self, chosen: Array) -> "SortedTable":
        return SortedTable(self.table.take(chosen), self.keys[chosen])

    def only(self, subjects: Array) -> "SortedTable":
        """The rows of these subjects, which are in rising order."""
        starts = self.keys.searchsorted(key_of(subjects, 0))
        counts = self.keys.searchsorted(key_of(subjects, FOREVER)) - starts
        if (total := counts.sum()) == len(self):
            return self
        return self.take(np.arange(total) + np.repeat(starts - (np.cumsum(counts) - counts), counts))

    def among(self, keys: Array) -> Array:
        """For each row, whether its key is one of these."""
        keys = np.append(np.sort(keys), -1)
        return np.asarray(keys[keys[:-1].searchsorted(self.keys)] == self.keys)

    def at_or_before(self, subjects: Array, times: Array | int) -> Lookup:
        return self.found(subjects, self.keys.searchsorted(key_of(subjects, times), "right") - 1)

    def at_or_after(self, subjects: Array, times: Array | int) -> Lookup:
        return self.found(subjects, self.keys.searchsorted(key_of(subjects, times), "left"))

    def at(self, subjects: Array, times: Array | int) -> Lookup:
        found = self.at_or_after(subjects, times)
        return found.where(found.get("time", -1) == times)

    def found(self, subjects: Array, index: Array) -> Lookup:
        """A look-up of these row numbers. It succeeds where the row exists and has the subject asked for."""
        inside = (index >= 0) & (index < len(self))
        index = np.where(inside, index, 0)
        return Lookup(self.table, index, inside & (self.table.subjects[index] == subjects) if len(self) else inside)
