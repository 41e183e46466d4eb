"""Messages over time, such as offers, each of which is in force until the next for the same subject."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from schemas.market_time import FOREVER
from schemas.tables import Array

_Message = TypeVar("_Message")
_STRIDE = FOREVER + 1
"""Subject * _STRIDE + time sorts by subject and then by time, so one search serves all subjects."""


class Timeline(Generic[_Message]):
    """The messages of numbered subjects, such as units, with look-ups of those in force.

    `columns` turns messages into arrays. It must add a last row, which is used for a subject that has no message.
    """

    def __init__(self, columns: Callable[[Sequence[_Message]], dict[str, Array]]) -> None:
        self._columns = columns
        self._messages: dict[tuple[int, int], _Message] = {}
        self._compiled: tuple[Array, dict[str, Array]] | None = None

    def put(self, subject: int, time: int, message: _Message) -> None:
        self._messages[subject, time] = message
        self._compiled = None

    def copy(self) -> "Timeline[_Message]":
        twin = Timeline(self._columns)
        twin._messages = dict(self._messages)
        return twin

    def messages(self) -> list[_Message]:
        return [self._messages[key] for key in sorted(self._messages)]

    def at(self, subjects: Array, instants: Array) -> dict[str, Array]:
        """The columns in force, by instant and subject."""
        if self._compiled is None:
            ordered = [subject * _STRIDE + time for subject, time in sorted(self._messages)]
            self._compiled = np.array([*ordered, -1], np.int64), self._columns(self.messages())
        keys, columns = self._compiled
        rows = np.searchsorted(keys[:-1], subjects * _STRIDE + instants[:, None], side="right") - 1
        rows[keys[rows] // _STRIDE != subjects] = -1
        return {name: column[rows] for name, column in columns.items()}

    def forget(self, before: int) -> None:
        """Drops what a later message had replaced by then."""
        for (subject, time), (next_subject, next_time) in pairwise(sorted(self._messages)):
            if next_subject == subject and next_time <= before:
                del self._messages[subject, time]
                self._compiled = None
