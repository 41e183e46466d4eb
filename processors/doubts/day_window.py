"""One market day's summaries as matrices, with a row for each resource and a column for each hour."""

from collections.abc import Mapping

import numpy as np

from processors.doubts.findings import Finding
from processors.doubts.summaries import Summary
from processors.settlement.sorted_table import SortedTable
from schemas import tables
from schemas.market import Kind
from schemas.market_time import DAY, HOUR
from schemas.tables import Array, StringDictionary, TableSchema

LABELS: dict[TableSchema, str] = {
    tables.TELEMETRY: "telemetry",
    tables.AGC: "the AGC signal",
    tables.METER: "the meter",
    tables.BASE_POINTS: "the base points",
    tables.DAY_AHEAD: "the day-ahead schedule",
}
_ENOUGH_OF_AN_HOUR = 0.9


class DayWindow:
    """The day has the columns `day`. The 24 hours on each side are there to compare with."""

    def __init__(
        self,
        start: int,
        end: int,
        summaries: Mapping[tuple[TableSchema, int], Summary],
        registered: SortedTable,
        names: StringDictionary,
    ) -> None:
        self.names, self._summaries, self._registered = names, summaries, registered
        self.hours = np.arange(start - DAY, end + DAY, HOUR)
        self.day = slice(DAY // HOUR, len(self.hours) - DAY // HOUR)
        self.in_day = (self.hours >= start) & (self.hours < end)
        self._matrices: dict[tuple[TableSchema, str], Array] = {}
        self.mean_mw = {schema: self._mean(schema) for schema in LABELS}
        """NaN where rows cover too little of the hour. A check blanks what it has explained, to spare later ones."""

        # A unit takes time to come down to a lowered limit, so the widest limits so far count.
        rows = registered.table.take(registered.table["time"] < end)
        self.upper_mw, self.lower_mw = np.zeros((2, len(names), 1))
        np.maximum.at(self.upper_mw[:, 0], rows.subjects, rows["uol_mw"])
        np.minimum.at(self.lower_mw[:, 0], rows.subjects, rows["lol_mw"])
        self.limit_mw = np.maximum(self.upper_mw, -self.lower_mw)
        self._in_force = registered.at_or_before(np.arange(len(names))[:, None], self.hours)

    def of(self, schema: TableSchema, statistic: str) -> Array:
        if (schema, statistic) not in self._matrices:
            matrix = np.full((len(self.hours), len(self.names)), np.nan)
            for row, hour in zip(matrix, self.hours.tolist(), strict=True):
                if summary := self._summaries.get((schema, hour)):
                    row[: len(summary[statistic])] = summary[statistic]
            self._matrices[schema, statistic] = matrix.T
        return self._matrices[schema, statistic]

    def _mean(self, schema: TableSchema) -> Array:
        covered_ms = self.of(schema, "covered_ms")
        return np.where(covered_ms >= _ENOUGH_OF_AN_HOUR * HOUR, self.of(schema, "mw_ms") / covered_ms, np.nan)

    def registration(self, column: str) -> Array:
        """The value in force at each hour's start."""
        return self._in_force.get(column)

    def kind(self, *kinds: Kind) -> Array:
        codes = [code for code, name in enumerate(self._registered.table.names) if name in kinds]
        return np.isin(self._in_force.get("kind", -1), codes)

    @property
    def regulation_mw(self) -> Array:
        """The largest award in each hour. Where there are no base points, the day-ahead one stands in."""
        now, ahead = (self.of(schema, "regulation_mw") for schema in (tables.BASE_POINTS, tables.DAY_AHEAD))
        return np.nan_to_num(np.where(np.isnan(now), ahead, now))

    def doubted(self, cells: Array, fewest: int = 1) -> list[tuple[int, Array]]:
        """Each resource that has enough of these cells in the day, with their columns."""
        cells = cells & self.in_day
        return [(row, np.flatnonzero(cells[row])) for row in np.flatnonzero(cells.sum(axis=1) >= fewest).tolist()]

    def finding(
        self,
        name: str,
        sources: tuple[TableSchema, ...],
        cells: tuple[int, Array],
        values: Array,
        evidence: str,
        cause: str,
    ) -> Finding:
        row, columns = cells
        doubted = np.nan_to_num(values[row, columns])
        return Finding(name, sources, self.names[row], evidence, cause, self.hours[columns], doubted)


def largest(values: Array) -> Array:
    """Each row's largest magnitude, or 0, as a column."""
    return np.asarray(np.fmax.reduce(np.abs(values), axis=1, keepdims=True, initial=0))
