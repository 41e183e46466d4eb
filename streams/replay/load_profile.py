"""Reshapes a case into a load: a larger fleet, another time, and a feed that delays, repeats and loses messages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processors.settlement.engine.span import Hours
from schemas import tables
from schemas.market_time import ALWAYS, INTERVAL, SECOND, eastern, midnight
from schemas.tables import Array, Table, concatenate

_SAMPLES = (tables.TELEMETRY, tables.AGC)
_UNRELIABLE = (*_SAMPLES, tables.BASE_POINTS)
_LOSS, _LATENESS, _DELAY, _DUPLICATE = range(4)


@dataclass(frozen=True)
class LoadProfile:
    """How a replay changes its case. The defaults change nothing."""

    frames: bool = True
    copies: int = 1
    shift_ms: int = 0
    """How far every time is moved. It must be whole hours, so that no amount changes."""
    late: float = 0
    """This and the next two are shares of the telemetry, AGC and base-point messages."""
    duplicates: float = 0
    loss: float = 0
    late_seconds: float = 600
    seed: int = 0

    def input(self, hours: Hours) -> Iterator[tuple[int, list[Table]]]:
        """The rows that will reach the broker."""
        for start, batch in hours:
            shaped = [self._surviving(self._shifted(self._multiplied(table))) for table in batch]
            yield (start + self.shift_ms if start != ALWAYS else start), shaped

    def delivered(self, table: Table, due: Array) -> tuple[Table, Array]:
        """The rows with their duplicates, and when each arrives."""
        if table.schema not in _UNRELIABLE or not (self.late or self.duplicates):
            return table, due
        later = due + (self._uniform(table, _DELAY) * self.late_seconds * SECOND).astype(np.int64)
        twice = self._uniform(table, _DUPLICATE) < self.duplicates
        first = np.where(self._uniform(table, _LATENESS) < self.late, later, due)
        return concatenate([table, table.take(twice)]), np.concatenate([first, later[twice]])

    def _multiplied(self, table: Table) -> Table:
        if self.copies == 1 or table.schema.key_column != "resource":
            return table
        names = [*table.names, *(f"{name}~{copy}" for copy in range(2, self.copies + 1) for name in table.names)]
        many = table.take(np.tile(np.arange(len(table)), self.copies))
        offsets = np.repeat(np.arange(self.copies, dtype=np.int32) * len(table.names), len(table))
        return Table(table.schema, {**many.columns, "resource": many.subjects + offsets}, names)

    def _shifted(self, table: Table) -> Table:
        if not self.shift_ms:
            return table
        moved = {
            name: np.where(table[name] == ALWAYS, ALWAYS, table[name] + self.shift_ms)
            for name in ("time", "start", "end")
            if name in table.columns
        }
        if table.schema is tables.PARAMETERS:
            moved["time"] = np.array([time and midnight(eastern(time).date()) for time in moved["time"].tolist()])
        return table.replace(**moved)

    def _surviving(self, table: Table) -> Table:
        return (
            table.take(self._uniform(table, _LOSS) >= self.loss) if self.loss and table.schema in _UNRELIABLE else table
        )

    def _uniform(self, table: Table, purpose: int) -> Array:
        """A random number in [0, 1) for each row. It depends only on the row's message, so every pass agrees."""
        framed = self.frames and table.schema in _SAMPLES
        bits = np.full(len(table), (self.seed << 4) + (_UNRELIABLE.index(table.schema) << 2) + purpose, np.uint64)
        for part in (table.subjects, table["time"] // INTERVAL if framed else table["time"]):
            bits = _splitmix64(_splitmix64(bits) + part.astype(np.uint64))
        return bits / 2.0**64


def _splitmix64(bits: Array) -> Array:
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> np.uint64(31)))


def first_live_hour(hours: Hours) -> int:
    """Where a replay's clock starts: the first hour with samples or base points, else with real-time prices."""
    priced = []
    for start, batch in hours:
        schemas = {table.schema for table in batch}
        if schemas.intersection(_UNRELIABLE):
            return start
        if tables.REAL_TIME_PRICES in schemas:
            priced.append(start)
    return min(priced, default=ALWAYS)
