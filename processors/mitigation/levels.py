"""One day's reference levels, as a table with a row for each number and for each step of a curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from functools import cached_property

import numpy as np

from processors.mitigation.inputs import picked, step_at
from schemas.mitigation import Component
from schemas.tables import Array

COMPONENTS = tuple(Component)


class Method(IntEnum):
    """How a level was found. `OFFERED` is `BID` for a masked unit, whose awards are not known."""

    NONE = 0
    GIVEN = 1
    BID = 2
    OFFERED = 3
    LBMP = 4
    COST = 5


@dataclass(frozen=True)
class Levels:
    """The reference levels of one market day."""

    day: date
    columns: Mapping[str, Array]
    """`resource`, `component` (a position in COMPONENTS), `to_mw`, `value`, `method`, `hours`, `fuelled` (it follows a
    fuel's price) and `raised` (to a lower band's value). The rows are sorted by component, resource and MW."""
    problems: Sequence[str] = ()
    """The fuel prices that are missing. A level that needs one has no value."""

    @cached_property
    def _keys(self) -> Array:
        return np.asarray((self.columns["component"].astype(np.int64) << 32) + self.columns["resource"])

    def _curves(self, component: Component, units: Array) -> tuple[Array, Array]:
        keys = (COMPONENTS.index(component) << 32) + units.astype(np.int64)
        first = self._keys.searchsorted(keys)
        return first, self._keys.searchsorted(keys, "right") - first

    def rows(self, component: Component, units: Array) -> Array:
        """The row of each unit's level for a component that is one number, or -1."""
        first, count = self._curves(component, units)
        return np.where(count > 0, first, -1)

    def energy_rows(self, units: Array, mw: Array) -> Array:
        """The row of each unit's energy level at some MW, or -1."""
        return step_at(self.columns["to_mw"], *self._curves(Component.ENERGY, units), mw)

    def values(self, rows: Array) -> Array:
        return picked(self.columns["value"], rows)
