"""The hours of units that are tested together: their registrations, their levels and whether they are constrained."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from processors.mitigation.conduct.findings import Findings, judge
from processors.mitigation.conduct.limits import ConductTest
from processors.mitigation.inputs import ScreenInput
from processors.mitigation.levels import Levels
from processors.mitigation.market_days import hours_of
from processors.settlement.formulas.money import exceeds
from processors.settlement.sorted_table import Lookup
from schemas.market import Kind
from schemas.market_time import ALWAYS, HOUR, hour_of, midnight
from schemas.parameters import parameters_at
from schemas.tables import Array


@dataclass(frozen=True)
class UnitHours:
    """Pairs of a unit and a time, all in one market and on the day of `levels`."""

    inputs: ScreenInput
    levels: Levels
    parameters: Mapping[str, Any]
    market: str
    units: Array
    starts: Array
    assume_constrained: bool | None = None
    """If set, it stands in for the shadow prices of every unit that is in an area."""

    @classmethod
    def of(cls, inputs: ScreenInput, levels: Levels, market: str, units: Array, starts: Array) -> Self:
        return cls(inputs, levels, parameters_at(midnight(levels.day), inputs.overrides), market, units, starts)

    @classmethod
    def whole_day(cls, inputs: ScreenInput, levels: Levels, market: str) -> "UnitHours":
        """Every hour of every generator and storage unit, sorted by unit and hour."""
        units, hours = inputs.resources.subjects, hours_of(levels.day)
        every = cls.of(inputs, levels, market, np.repeat(units, len(hours)), np.tile(hours, len(units)))
        return every.take(every.screened)

    def take(self, rows: Array) -> "UnitHours":
        return replace(self, units=self.units[rows], starts=self.starts[rows])

    @cached_property
    def _registration(self) -> Lookup:
        return self.inputs.resources.at_or_before(self.units, self.starts)

    def registered(self, column: str) -> Array:
        """A column of the registration in force at each start. A unit that has none gets the empty text's code."""
        return self._registration.get(column, self.inputs.code(""))

    def has(self, column: str, text: str) -> Array:
        return np.asarray(self.registered(column) == self.inputs.code(text))

    @property
    def screened(self) -> Array:
        return np.asarray(self.has("kind", Kind.GENERATOR) | self.has("kind", Kind.STORAGE))

    def sum_overlapping(self, keys: Array, rows: Mapping[str, Array], key_column: str, amounts: Array) -> Array:
        """For each of `keys`, the sum of the amounts of its rows whose `start` and `end` overlap its hour."""
        hours = hours_of(self.levels.day)
        near = (rows["start"] < hours[-1] + HOUR) & (rows["end"] > hours[0])
        overlaps = (rows["start"][near, None] < hours + HOUR) & (rows["end"][near, None] > hours)
        sums = np.zeros((len(self.inputs.names), len(hours)))
        np.add.at(sums, rows[key_column][near], overlaps * amounts[near, None])
        return np.asarray(sums[keys, (hour_of(self.starts) - hours[0]) // HOUR])

    @cached_property
    def constrained(self) -> Array:
        """Whether a shadow price above the threshold, or a Storm Watch, overlaps any of the hour (23.4.2.2.6)."""
        if self.assume_constrained is not None:
            return np.asarray(~self.has("area", "") & self.assume_constrained)
        if (rows := self.inputs.shadow_prices.get(self.market)) is None:
            return np.zeros(len(self.units), bool)
        price = rows["shadow_price"]
        binds = np.isnan(price) | exceeds(price, self.parameters["constrained_shadow_price"])
        return np.asarray(self.sum_overlapping(self.registered("area"), rows, "area", binds) > 0)

    @cached_property
    def columns(self) -> dict[str, Array]:
        """What every finding has."""
        columns = {"resource": self.units, "start": self.starts, "participant": self.registered("participant")}
        columns["constrained"] = self.constrained
        if self.constrained.any():
            area = self.inputs.areas[self.market].at(self.registered("area"), ALWAYS)
            columns |= {name: area.get(name) for name in ("average_price", "constrained_hours")}
        return columns

    def judge(self, test: ConductTest, rows: Array, **values: Array) -> Findings:
        """Tests `value` at each of `rows`, which are positions among these hours."""
        columns = {name: column[rows] for name, column in self.columns.items()}
        return judge(test, self.market, self.parameters, self.levels, columns | values)
