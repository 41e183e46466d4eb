"""Reference levels (23.3.1.4). Each takes the first method that has enough data: given, bid, LBMP, cost."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from processors.mitigation.history import BidHistory, Sample
from processors.mitigation.inputs import SERVICE_SCHEDULES, Curves, ScreenInput, picked, step_at, steps_of
from processors.mitigation.levels import COMPONENTS, Levels, Method
from processors.mitigation.market_days import day_end, day_of
from processors.mitigation.rounding import nearest_cent
from processors.settlement.formulas.money import exceeds
from schemas.limits import FIRST_YEAR
from schemas.market import Kind
from schemas.market_time import ALWAYS, midnight
from schemas.mitigation import NUMBERS, Component
from schemas.parameters import parameters_at
from schemas.tables import Array

_DAYS_IN_ONE_HISTORY = 31
_BLANK = {"to_mw": np.nan, "value": np.nan, "method": 0, "hours": 0, "fuelled": False, "raised": False}


def reference_levels(inputs: ScreenInput, days: Sequence[date], bidding: Array | None = None) -> Iterator[Levels]:
    """The levels of each day, in order, for the components that each unit has any bid of.

    With `bidding`, they are the energy levels of those units alone, whether or not `inputs` has a bid of theirs.
    """
    units = inputs.resources.subjects
    if bidding is None:
        bids = {component: np.isin(units, inputs.bidders(component)) for component in Component}
    else:
        units = np.intersect1d(units, bidding)
        bids = {component: np.full(len(units), component is Component.ENERGY) for component in Component}
    for at in range(0, len(days), _DAYS_IN_ONE_HISTORY):
        some = [_DayLevels(inputs, units, day) for day in days[at : at + _DAYS_IN_ONE_HISTORY]]
        history = BidHistory(inputs, units, min(day.history_start for day in some), some[-1].start)
        while some:
            yield some.pop(0).find(history, bids)


def _lower_of_mean_and_median(ordered: Array, count: Array) -> Array:
    rows = np.arange(len(count))
    median = (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
    return np.asarray(np.minimum(np.nansum(ordered, axis=1) / count, median))


class _DayLevels:
    """Finds one day's levels, with the registrations and parameters that are in force at its start."""

    def __init__(self, inputs: ScreenInput, units: Array, day: date) -> None:
        self._inputs, self._units, self._day, self.start = inputs, units, day, midnight(day)
        self._parameters = parameters_at(self.start, inputs.overrides)
        first_day = day - timedelta(int(self._parameters["reference_history_days"]))
        self.history_start = midnight(max(first_day, date(FIRST_YEAR, 1, 1)))
        # A resource that is first registered during the day has levels too.
        joined = inputs.resources.at_or_after(units, ALWAYS).get("time", 0)
        found = inputs.resources.at_or_before(units, np.clip(joined, self.start, day_end(day) - 1))
        kind, self._uol_mw = found.get("kind", -2), found.get("uol_mw", 0.0)
        self._generator, self._storage = kind == inputs.code(Kind.GENERATOR), kind == inputs.code(Kind.STORAGE)
        self._node, self._fuel = found.get("price_node", 0), found.get("fuel", inputs.code(""))
        self._fuelled = self._fuel != inputs.code("")
        self._fuel_price = inputs.fuel_prices.at_or_before(self._fuel, self.start).get("price")
        self._bid_method = np.where(inputs.is_masked(units), Method.OFFERED, Method.BID)
        self._parts: list[dict[str, Array]] = []
        self._problems: dict[int, tuple[int, str]] = {}

    def find(self, history: BidHistory, bids: dict[Component, Array]) -> Levels:
        self._history = history
        history.set_peak(self._parameters["peak_first_hour"], self._parameters["peak_last_hour"])
        wanted = {component: bid & (self._generator | self._storage) for component, bid in bids.items()}
        self._energy(self._add_given(Component.ENERGY, wanted[Component.ENERGY]))
        for component in NUMBERS:
            if (left := self._add_given(component, wanted[component])).any():
                self._add(component, np.flatnonzero(left), self._number(component, left), left)
        columns = {name: np.concatenate([part[name] for part in self._parts]) for name in self._parts[0]}
        order = np.lexsort((columns["resource"], columns["component"]))
        problems = [text for _, text in self._problems.values()]
        return Levels(self._day, {name: values[order] for name, values in columns.items()}, problems)

    def _add(
        self, component: Component, rows: Array, found: dict[str, Array], chosen: Array | slice = slice(None)
    ) -> None:
        part = {name: found[name][chosen] if name in found else np.full(len(rows), v) for name, v in _BLANK.items()}
        part["value"] = nearest_cent(part["value"])
        self._parts.append(
            part | {"resource": self._units[rows], "component": np.full(len(rows), COMPONENTS.index(component))}
        )

    def _curves(self, curves: Curves, wanted: Array) -> tuple[Array, Array]:
        found = curves.heads.at_or_before(self._units, self.start).where(wanted)
        return found.get("first", 0), found.get("count", 0)

    def _add_given(self, component: Component, wanted: Array) -> Array:
        """Returns the units that still want a level."""
        if (given := self._inputs.given.get(component)) is None:
            return wanted
        first, count = self._curves(given, wanted)
        rows, steps = steps_of(first, count)
        found = {name: given.steps[name][steps] for name in ("to_mw", "value")}
        self._add(component, rows, found | {"method": np.full(len(rows), Method.GIVEN)})
        return np.asarray(wanted & (count == 0))

    def _blank(self) -> dict[str, Array]:
        return {name: np.full(len(self._units), value) for name, value in _BLANK.items()}

    def _number(self, component: Component, wanted: Array) -> dict[str, Array]:
        found = self._blank()
        if component in (Component.MIN_GEN, Component.START_UP, *SERVICE_SCHEDULES):
            self._from_bids(found, wanted, component, self._history.accepted_bids(component))
        if component is Component.MIN_GEN:
            self._from_lbmps(found, wanted, np.zeros(len(wanted)))
        return found

    def _energy(self, wanted: Array) -> None:
        banded = wanted & self._generator & (self._uol_mw > 0)
        if banded.any():
            self._add_bands(banded)
        first, count = self._curves(self._inputs.costs, wanted & self._storage)
        if count.any():
            rows, steps = steps_of(first, count)
            found = {"to_mw": self._inputs.costs.steps["to_mw"][steps], "method": np.full(len(rows), Method.COST)}
            self._add(
                Component.ENERGY, rows, found | {"value": self._cost(rows, steps), "fuelled": self._fuelled[rows]}
            )
        self._add(Component.ENERGY, np.flatnonzero(wanted & ~banded & (count == 0)), {})

    def _add_bands(self, wanted: Array) -> None:
        bands = int(self._parameters["reference_bands"])
        edges = self._uol_mw[:, None] * np.arange(bands + 1) / bands
        first, count = self._curves(self._inputs.costs, wanted)
        highest_below = np.full(len(wanted), np.nan)
        for band, bids in enumerate(self._history.band_bids(edges)):
            found = self._blank() | {"to_mw": edges[:, band + 1]}
            self._from_bids(found, wanted, Component.ENERGY, bids)
            self._from_lbmps(found, wanted, edges[:, band])
            if len(rows := np.flatnonzero((count > 0) & (found["method"] == Method.NONE))):
                steps = step_at(self._inputs.costs.steps["to_mw"], first[rows], count[rows], found["to_mw"][rows])
                found["value"][rows], found["method"][rows] = self._cost(rows, steps), Method.COST
                found["fuelled"][rows] = self._fuelled[rows]
            value = nearest_cent(found["value"])
            highest_below = np.fmax(highest_below, value)
            found |= {"raised": value < highest_below, "value": np.where(np.isnan(value), np.nan, highest_below)}
            self._add(Component.ENERGY, np.flatnonzero(wanted), found, wanted)

    def _from_bids(self, found: dict[str, Array], wanted: Array, component: Component, bids: Sample) -> None:
        """23.3.1.4.1.1, and for a start-up 23.3.1.4.4.1."""
        rows = np.flatnonzero(wanted)
        hours, values = bids.between(self.history_start, self.start)
        values = values[rows]
        if component in (Component.ENERGY, Component.MIN_GEN):
            values = self._without_low(values)
        least = self._parameters[
            "reference_least_starts" if component is Component.START_UP else "reference_least_hours"
        ]
        fuelled = self._fuelled & (component not in SERVICE_SCHEDULES)
        self._fill(found, rows, Sample(hours, values), least, fuelled, self._bid_method, _lower_of_mean_and_median)

    @cached_property
    def _lbmps(self) -> tuple[Sample, Array]:
        return self._history.lbmps(self._node, self.history_start, self.start)

    def _from_lbmps(self, found: dict[str, Array], wanted: Array, above_mw: Array) -> None:
        """23.3.1.4.1.2."""
        rows = np.flatnonzero(wanted & (found["method"] == Method.NONE))
        if not len(rows) or not len(self._inputs.day_ahead_prices):
            return
        (hours, lbmps), energy_mw = self._lbmps
        values = np.where(exceeds(energy_mw[rows], above_mw[rows, None]), self._without_low(lbmps[rows]), np.nan)

        def mean_of_cheapest(ordered: Array, count: Array) -> Array:
            taken = np.ceil(np.round(count * self._parameters["reference_lbmp_share"], 9)).astype(int)
            return np.asarray(np.where(np.arange(ordered.shape[1]) < taken[:, None], ordered, 0).sum(axis=1) / taken)

        least, method = self._parameters["reference_least_hours"], np.full(len(wanted), Method.LBMP)
        self._fill(found, rows, Sample(hours, values), least, self._fuelled, method, mean_of_cheapest)

    def _without_low(self, prices: Array) -> Array:
        return np.where(prices >= self._parameters["reference_lowest_price"], prices, np.nan)

    def _fill(
        self,
        found: dict[str, Array],
        rows: Array,
        sample: Sample,
        least: float,
        fuelled: Array,
        method: Array,
        statistic: Callable[[Array, Array], Array],
    ) -> None:
        """Gives a level to those of `rows` that have enough values. `statistic` gets them sorted, and their count."""
        count = np.count_nonzero(~np.isnan(sample.values), axis=1)
        enough = count >= least
        if not enough.any():
            return
        rows, count, values = rows[enough], count[enough], sample.values[enough]
        unpriced = np.zeros(len(rows), bool)
        if (burns := fuelled[rows]).any():
            values[burns], unpriced[burns] = self._at_todays_fuel_price(rows[burns], sample.hours, values[burns])
        values.sort(axis=1)
        found["value"][rows] = np.where(unpriced, np.nan, statistic(values, count))
        found["method"][rows], found["hours"][rows], found["fuelled"][rows] = method[rows], count, burns

    def _at_todays_fuel_price(self, rows: Array, hours: Array, values: Array) -> tuple[Array, Array]:
        """23.3.1.4.6. Also marks the units for which a price is missing."""
        fuels, places = np.unique(self._fuel[rows], return_inverse=True)
        prices = self._inputs.fuel_prices.at_or_before(fuels[:, None], np.append(hours, self.start)).get("price")
        share = self._parameters["fuel_share"]
        adjusted = values * (1 - share + share * prices[:, -1:] / prices[:, :-1])[places]
        lacking = np.isnan(adjusted) & ~np.isnan(values)
        for row in np.flatnonzero(unpriced := lacking.any(axis=1)).tolist():
            self._lacks_price(rows[row], int(hours[lacking[row].argmax()]))
        return adjusted, np.asarray(unpriced)

    def _cost(self, rows: Array, steps: Array) -> Array:
        """23.3.1.4.1.3."""
        cost = {name: picked(values, steps) for name, values in self._inputs.costs.steps.items()}
        fuel = np.where(self._fuelled[rows] & (cost["heat_rate"] != 0), cost["heat_rate"] * self._fuel_price[rows], 0.0)
        for row in rows[np.isnan(fuel)].tolist():
            self._lacks_price(row, self.start)
        emissions = cost["emissions_rate"] * cost["allowance_price"]
        return np.asarray(fuel + emissions + cost["vom"] + cost["opportunity_cost"])

    def _lacks_price(self, row: int, instant: int) -> None:
        """Keeps, for each fuel, the earliest day that needs a price."""
        names, fuel = self._inputs.names, int(self._fuel[row])
        problem = (
            f"fuel_prices.csv has no price of {names[fuel]} on or before {day_of(instant)}, which the reference levels "
            f"of {names[self._units[row]]} for {self._day} need; add one"
        )
        self._problems[fuel] = min(self._problems.get(fuel, (instant, problem)), (instant, problem))
