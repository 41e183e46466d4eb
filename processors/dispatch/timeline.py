"""Messages that each hold until their subject's next."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from schemas.market_time import FOREVER
from schemas.tables import Array

_Message = TypeVar("_Message")
_SUBJECT = FOREVER + 1


class Timeline(Generic[_Message]):
    """Subjects are numbers. `columns` turns messages into arrays, with one row more for a subject that has none."""

    def __init__(self, columns: Callable[[Sequence[_Message]], dict[str, Array]]) -> None:
        self._columns = columns
        self._messages: dict[int, _Message] = {}
        self._compiled: tuple[Array, dict[str, Array]] | None = None

    def put(self, subject: int, time: int, message: _Message) -> None:
        self._messages[subject * _SUBJECT + time] = message
        self._compiled = None

    def messages(self) -> list[_Message]:
        return [self._messages[key] for key in sorted(self._messages)]

    def at(self, subjects: Array, instants: Array) -> dict[str, Array]:
        """The columns in force, by instant and subject."""
        if self._compiled is None:
            self._compiled = np.array([*sorted(self._messages), -1], np.int64), self._columns(self.messages())
        keys, columns = self._compiled
        rows = np.searchsorted(keys[:-1], subjects * _SUBJECT + instants[:, None], side="right") - 1
        rows[keys[rows] // _SUBJECT != subjects] = -1
        return {name: column[rows] for name, column in columns.items()}

    def forget(self, before: int) -> None:
        """Drops what a later message had replaced by then."""
        keys = sorted(self._messages)
        for key, later in pairwise(keys):
            if later // _SUBJECT == key // _SUBJECT and later % _SUBJECT <= before:
                del self._messages[key]
                self._compiled = None
