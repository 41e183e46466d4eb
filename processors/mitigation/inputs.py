"""Everything that the screen reads, as sorted columns. Text is held as positions in `ScreenInput.names`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from processors.settlement.formulas.money import exceeds
from processors.settlement.sorted_table import Lookup, SortedTable
from schemas.messages import Bid, BidStep
from schemas.mitigation import MARKETS, Component
from schemas.tables import Array, StringDictionary, Table, define_table

_DATED = define_table("dated", "key")


def dated(key: Array, time: Array, **columns: Array) -> SortedTable:
    """Rows that can be looked up by key and time. Of two with both alike, that with the greater `sent` counts."""
    every = {"key": key, "time": time, "sent": np.broadcast_to(0, len(key))} | columns
    return SortedTable.newest(Table(_DATED, every, ()))


def step_at(to_mw: Array, first: Array, count: Array, mw: Array) -> Array:
    """Each curve's step at some MW: its first whose `to_mw` is not less, or else its last. -1 if it has no steps.

    A curve's steps are the `count` positions of `to_mw` from `first`.
    """
    step, last = np.where(count > 0, first, -1), first + count - 1
    shape = step.shape
    step, last, mw = step.ravel(), last.ravel(), np.broadcast_to(mw, shape).ravel()
    moving = np.flatnonzero(count > 1)
    while len(moving):
        moving = moving[exceeds(mw[moving], to_mw[step[moving]])]
        step[moving] += 1
        moving = moving[step[moving] < last[moving]]
    return step.reshape(shape)


def steps_of(first: Array, count: Array) -> tuple[Array, Array]:
    """Every step of some curves: the number of its curve, and its position."""
    curve = np.repeat(np.arange(len(first)), count)
    return curve, np.arange(len(curve)) + (first - np.cumsum(count) + count)[curve]


def picked(values: Array, rows: Array) -> Array:
    """NaN where the row is -1."""
    return np.where(rows >= 0, values[rows], np.nan) if len(values) else np.full(rows.shape, np.nan)


@dataclass(frozen=True)
class Curves:
    """Curves of any number of steps, by key and time."""

    heads: SortedTable
    """A row for each curve, with the position of its `first` step and their `count`."""
    steps: Mapping[str, Array]
    """`to_mw` rises within each curve."""

    @classmethod
    def of(cls, key: Array, time: Array, **steps: Array) -> Self:
        """From steps that are sorted by key, time and MW."""
        first, count = runs(key, time)
        return cls(dated(key[first], time[first], first=first, count=count), steps)


def runs(*columns: Array) -> tuple[Array, Array]:
    """The first position and the length of each run of rows that are alike in all the columns."""
    opens = np.zeros(len(columns[0]), bool)
    opens[:1] = True
    for values in columns:
        opens[1:] |= values[1:] != values[:-1]
    first = np.flatnonzero(opens)
    return first, np.diff(first, append=len(opens))


def _nothing(*columns: str) -> SortedTable:
    return dated(np.empty(0, np.int32), np.empty(0, np.int64), **dict.fromkeys(columns, np.empty(0)))


def _no_curves() -> Curves:
    return Curves.of(np.empty(0, np.int32), np.empty(0, np.int64), to_mw=np.empty(0))


SERVICE_SCHEDULES = {
    Component.REGULATION_CAPACITY: "regulation_mw",
    Component.RESERVE_SPIN: "reserve_spin_mw",
    Component.RESERVE_NONSYNC: "reserve_nonsync_mw",
    Component.RESERVE_30MIN: "reserve_30min_mw",
}
"""The column of a day-ahead schedule that shows a service's bid to have been accepted."""


@dataclass(frozen=True)
class ScreenInput:
    """The resources, bids, history and areas of a folder. A resource is known by its name's position, its code."""

    names: StringDictionary
    resources: SortedTable
    """The registrations, as a table of RESOURCES in which each has its `group`."""
    bids: Mapping[str, Curves]
    """By market. The steps have `to_mw`, `price` and `reference_price`."""
    components: Mapping[tuple[str, Component], SortedTable] = field(default_factory=dict)
    """By market and component, with `value`."""
    masked: Sequence[int] = ()
    """The units of NYISO's masked files. A bid of theirs holds for its hour only."""
    schedules: SortedTable = field(
        default_factory=lambda: _nothing("energy_mw", "exclude", *SERVICE_SCHEDULES.values())
    )
    day_ahead_prices: SortedTable = field(default_factory=lambda: _nothing("lbmp", "congestion"))
    """By price node as resources name it, and the start of the hour."""
    fuel_prices: SortedTable = field(default_factory=lambda: _nothing("price"))
    costs: Curves = field(default_factory=_no_curves)
    given: Mapping[Component, Curves] = field(default_factory=dict)
    """NYISO's levels, with `to_mw` and `value`. A level that is one number is a curve of one step."""
    areas: Mapping[str, SortedTable] = field(default_factory=dict)
    """By market, with `average_price` and `constrained_hours`."""
    shadow_prices: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    """By market: the columns `area`, `start`, `end` and `shadow_price`."""
    outages: Mapping[str, Array] | None = None
    """The columns `resource`, `start`, `end` and `mw`."""
    reliability: Mapping[str, SortedTable] = field(default_factory=dict)
    """By market, the hours of reliability commitments."""
    overrides: Table | None = None
    """The user's parameters."""

    def code(self, text: str) -> int:
        """The position of a text in `names`, or -1."""
        return self._codes.get(text, -1)

    @cached_property
    def _codes(self) -> dict[str, int]:
        return {name: code for code, name in enumerate(self.names)}

    def is_masked(self, units: Array) -> Array:
        return np.isin(units, self.masked)

    def _standing(self, rows: SortedTable, units: Array, hours: Array) -> Lookup:
        found = rows.at_or_before(units, hours)
        return found.where(~self.is_masked(units) | (found.get("time", -1) == hours)) if len(self.masked) else found

    def standing_bid(self, market: str, units: Array, hours: Array) -> tuple[Array, Array]:
        """The first step and the number of steps of the energy bid that stands in each hour."""
        found = self._standing(self.bids[market].heads, units, hours)
        return found.get("first", 0), found.get("count", 0)

    def standing_value(self, market: str, component: Component, units: Array, hours: Array) -> Array:
        """NaN where none stands."""
        if (rows := self.components.get((market, component))) is None:
            return np.full(np.broadcast_shapes(units.shape, hours.shape), np.nan)
        return self._standing(rows, units, hours).get("value")

    def bidders(self, component: Component) -> Array:
        """The units that have any bid of the component."""
        if component is Component.ENERGY:
            tables = [curves.heads for curves in self.bids.values()]
        else:
            tables = [
                self.components[market, component] for market in MARKETS if (market, component) in self.components
            ]
        return np.unique(np.concatenate([np.empty(0, np.int32), *(rows.subjects for rows in tables)]))

    def newest_bid(self) -> int | None:
        """The hour of the newest energy bid."""
        return max(
            (int(each.heads.table["time"].max()) for each in self.bids.values() if len(each.heads)), default=None
        )


def steps_of_bids(bids: Sequence[Bid]) -> tuple[dict[str, Array], Array]:
    """The steps of all the bids in turn, and how many each has."""
    steps = [step for bid in bids for step in bid.steps]
    columns = {name: np.array([getattr(step, name) for step in steps], float) for name in BidStep.model_fields}
    return columns, np.array([len(bid.steps) for bid in bids], np.int64)
