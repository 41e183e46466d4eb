"""Collects what is wrong with a user's files, so that all of it is reported at once."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from schemas.doubts import Doubt
from schemas.errors import InputError
from schemas.tables import Array

_SHOWN_OF_A_KIND = 5
_SHOWN = 100


class ProblemReport:
    """The warnings and errors found so far. Only the first few errors of each kind in a file are spelt out."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.doubts: list[Doubt] = []
        self.notes: dict[str, list[str]] = {}
        """How each sheet was read, by its name."""
        self.titles: dict[str, dict[str, str]] = {}
        """What each sheet calls our fields."""
        self.suggestions: list[str] = []
        """Parts of a mapping file for the sheets that could not be read."""
        self._problems: list[str] = []
        self._counts: Counter[tuple[str, str]] = Counter()

    @property
    def failed(self) -> bool:
        return bool(self._problems)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def note(self, sheet: str, note: str) -> None:
        if note not in self.notes.setdefault(sheet, []):
            self.notes[sheet].append(note)

    def doubt(self, doubt: Doubt) -> None:
        if doubt not in self.doubts:
            self.doubts.append(doubt)

    def refuse(self, problem: str) -> None:
        self._problems.append(problem)

    def refuse_rows(self, file: str, kind: str, rows: Array, wrong: Array, cause: Callable[[int], str]) -> None:
        """Refuses `rows[wrong]`. The first few of a kind are spelt out by `cause`, from their position in `rows`."""
        places = np.flatnonzero(wrong)
        room = max(_SHOWN_OF_A_KIND - self._counts[file, kind], 0)
        self._problems += [f"{file}, row {rows[place]}: {cause(place)}" for place in places[:room].tolist()]
        self._counts[file, kind] += len(places)

    def refuse_row(self, file: str, kind: str, row: int, cause: str) -> None:
        self.refuse_rows(file, kind, np.array([row]), np.array([True]), lambda _: cause)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Records an InputError that the block raises, and carries on after the block."""
        try:
            yield
        except InputError as error:
            self._problems += error.problems

    def raise_problems(self) -> None:
        problems = list(dict.fromkeys(self._problems))
        for (file, kind), count in self._counts.items():
            if count > _SHOWN_OF_A_KIND:
                problems.append(f"{file}: {count - _SHOWN_OF_A_KIND:,} more rows have a problem with {kind}")
        if len(problems) > _SHOWN:
            problems[_SHOWN:] = [f"and {len(problems) - _SHOWN:,} more problems"]
        if problems:
            raise InputError(*problems)
