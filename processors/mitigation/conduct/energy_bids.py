"""The tests of an energy bid: each step, and for storage the spread of its prices (23.3.1.2)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from processors.mitigation.conduct import limits
from processors.mitigation.conduct.findings import FROM_BID, Findings
from processors.mitigation.conduct.unit_hours import UnitHours
from processors.mitigation.inputs import picked, runs, step_at, steps_of
from schemas.market import Kind
from schemas.market_time import midnight
from schemas.tables import Array


@dataclass(frozen=True)
class EnergyBids:
    """A bid for each of some hours, as `count` steps from position `first`. An hour with no bid has no steps."""

    hours: UnitHours
    steps: Mapping[str, Array]
    first: Array
    count: Array

    @classmethod
    def standing(cls, hours: UnitHours) -> Self:
        inputs = hours.inputs
        return cls(
            hours, inputs.bids[hours.market].steps, *inputs.standing_bid(hours.market, hours.units, hours.starts)
        )

    def level_at(self, rows: Array, mw: Array, steps: Array | None = None) -> tuple[Array, Array]:
        """The level and its row at some MW: the `reference_price` of the bid's step there, or else the curve's."""
        if steps is None:
            steps = step_at(self.steps["to_mw"], self.first[rows], self.count[rows], mw)
        own, levels = picked(self.steps["reference_price"], steps), self.hours.levels
        level = levels.energy_rows(self.hours.units[rows], mw)
        return np.where(np.isnan(own), levels.values(level), own), np.where(np.isnan(own), level, FROM_BID)

    @cached_property
    def _tested(self) -> dict[str, Array]:
        """A row for each step. `bid` is the position of its hour."""
        rows, steps = steps_of(self.first, self.count)
        to_mw = self.steps["to_mw"][steps]
        reference, level = self.level_at(rows, to_mw, steps)
        return {
            "bid": rows,
            "to_mw": to_mw,
            "value": self.steps["price"][steps],
            "reference": reference,
            "level": level,
        }

    def step_findings(self, test: limits.ConductTest = limits.ENERGY) -> Findings:
        """A row for every step, in order. `mitigated` is the curve with its default bids, which never falls."""
        tested = self._tested
        found = self.hours.judge(test, tested["bid"], **tested)
        mitigated = np.where(found.failed, tested["reference"], tested["value"])
        follows = np.flatnonzero(tested["bid"][1:] == tested["bid"][:-1]) + 1
        while len(falls := follows[mitigated[follows] < mitigated[follows - 1]]):
            mitigated[falls] = mitigated[falls - 1]
        defaults = {"mitigated": mitigated, "default": np.where(found.failed, mitigated, np.nan)}
        return replace(found, columns={**found.columns, **defaults})

    def _ends(self, least_steps: int) -> tuple[Array, Array, Array]:
        """The hours of storage whose bid has enough steps, with the rows in `_tested` of its first and last."""
        rows = np.flatnonzero(self.hours.has("kind", Kind.STORAGE) & (self.count >= least_steps))
        last = np.cumsum(self.count)[rows] - 1
        return rows, last - self.count[rows] + 1, last

    def _spread(self, test: limits.ConductTest, rows: Array, low: Array, high: Array, **more: Array) -> Findings:
        price, reference, level = (self._tested[name] for name in ("value", "reference", "level"))
        return self.hours.judge(
            test,
            rows,
            value=price[high] - price[low],
            reference=reference[high] - reference[low],
            level=level[high],
            lower_level=level[low],
            lower_reference=reference[low],
            highest_price=price[high],
            lowest_price=price[low],
            **more,
        )

    def spread_findings(self) -> Findings:
        rows, low, high = self._ends(2)
        return self._spread(limits.SPREAD, rows, low, high, bid=rows)

    def daily_spread_findings(self) -> Findings:
        """The hours must be sorted by unit and time, so that the earliest of equal prices counts."""
        rows, low, high = self._ends(1)
        hours, price = self.hours, self._tested["value"]
        units = hours.units[rows]
        firsts, _ = runs(units)
        lowest, highest = np.lexsort((price[low], units))[firsts], np.lexsort((-price[high], units))[firsts]
        constrained = hours.constrained[rows]
        # The hour that is constrained has the area's figures.
        chosen = rows[np.where(constrained[lowest], lowest, highest)]
        start = np.full(len(firsts), midnight(hours.levels.day))
        return self._spread(limits.DAILY_SPREAD, chosen, low[lowest], high[highest], start=start)
