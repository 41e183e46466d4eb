"""What the last settling of an hour found, so that the next need not read the samples of its earlier intervals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processors.settlement.determinants.signals import Means
from processors.settlement.formulas.matrix import DeterminantMatrix
from schemas.tables import Array, TableSchema


@dataclass(frozen=True)
class EarlierIntervals:
    """Some resources' prices and the means of their signals, with a column for each interval of an hour."""

    resources: Array
    edges: Array
    prices: Mapping[str, Array]
    means: Mapping[TableSchema, Means]

    def _rows(self, resources: Array) -> Array | None:
        """The row of each of these resources, or None unless all have one."""
        rows = np.minimum(self.resources.searchsorted(resources), len(self.resources) - 1)
        return rows if (self.resources[rows] == resources).all() else None

    def count_unchanged(self, matrix: DeterminantMatrix, most: int) -> int:
        """How many of the matrix's first intervals, up to `most`, still have the same edges and prices.

        Prices are compared because a new one can uncover an older one outside its own interval.
        """
        if (rows := self._rows(matrix.resources)) is None:
            return 0
        most = min(most, len(self.edges) - 1)
        same = self.edges[1 : most + 1] == matrix.edges[1 : most + 1]
        for name, values in self.prices.items():
            old, new = values[rows, :most], np.broadcast_to(matrix[name], matrix.shape)[:, :most]
            same &= ((old == new) | ((old != old) & (new != new))).all(axis=0)
        return int(np.append(same, False).argmin())

    def before(self, later: Means, schema: TableSchema, resources: Array, count: int) -> Means:
        """The first `count` intervals of these means, and then `later`."""
        rows = self.resources.searchsorted(resources)
        return Means(*(np.hstack([old[rows, :count], new]) for old, new in zip(self.means[schema], later, strict=True)))

    def updated(self, new: "EarlierIntervals") -> "EarlierIntervals":
        """`new`, with the resources that only this has, if their intervals are the same."""
        rows = self._rows(new.resources)
        if rows is None or len(rows) == len(self.resources) or not np.array_equal(self.edges, new.edges):
            return new

        def merged(old: Array, values: Array) -> Array:
            result = old.copy()
            result[rows] = values
            return result

        prices = {name: merged(old, new.prices[name]) for name, old in self.prices.items()}
        means = {schema: Means(*map(merged, old, new.means[schema])) for schema, old in self.means.items()}
        return EarlierIntervals(self.resources, self.edges, prices, means)
