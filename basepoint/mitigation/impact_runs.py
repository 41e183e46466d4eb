"""Dispatches a market as bid, and again with default bids in each hour in which a group's bids fail (23.3.2)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import copy, deepcopy
from dataclasses import dataclass, replace

import numpy as np

from basepoint.io.mitigation.impact_folder import ImpactFolder
from basepoint.io.text import some_of
from basepoint.simulator.plant import Plant
from basepoint.simulator.scenario import Scenario
from processors.dispatch.dispatcher import BindingInterval, Dispatcher
from processors.dispatch.market import Market
from processors.mitigation.conduct.energy_bids import EnergyBids
from processors.mitigation.conduct.findings import NO_REFERENCE, Findings
from processors.mitigation.conduct.unit_hours import UnitHours
from processors.mitigation.impact import PriceImpact, price_impact
from processors.mitigation.inputs import runs
from processors.mitigation.market_days import day_of, days_from
from processors.mitigation.references import reference_levels
from processors.mitigation.rounding import nearest_cent
from schemas.market_time import HOUR, hour_of
from schemas.messages import Bid, BidStep
from schemas.tables import Array


@dataclass
class _IdealLoop:
    """Dispatch with units that sit on their base points, as in `simulate --ideal --no-day-ahead`."""

    scenario: Scenario
    dispatcher: Dispatcher
    plant: Plant
    now: int

    def step(self) -> BindingInterval:
        binding = self.dispatcher.dispatch(self.now, self.plant.metered(self.now, self.dispatcher.mode(self.now)))
        self.now = min(binding.end, self.scenario.end)
        self.plant.follow(binding, self.now)
        return replace(binding, end=self.now)

    def branch(self, market: Market) -> "_IdealLoop":
        """A copy that goes on from the same state, with another market's offers."""
        shared = (self.scenario, self.scenario.folder.market)
        dispatcher = copy(self.dispatcher)
        dispatcher.market = market
        return replace(self, dispatcher=dispatcher, plant=deepcopy(self.plant, {id(each): each for each in shared}))


class _HourPrices:
    """One hour's time-weighted LBMP at each bus."""

    def __init__(self, hour: int) -> None:
        self._hour, self._lbmps, self._weights = hour, list[Array](), list[int]()

    def add(self, interval: BindingInterval) -> None:
        self._lbmps.append(nearest_cent(interval.run.prices.lbmp[interval.point]))
        self._weights.append(min(interval.end, self._hour + HOUR) - max(interval.start, self._hour))

    def mean(self) -> Array:
        return nearest_cent(np.average(self._lbmps, axis=0, weights=self._weights))


class ImpactStudy:
    """The as-bid run of a span, from which each group's hours are run again."""

    def __init__(self, folder: ImpactFolder, start: int, end: int) -> None:
        self._folder, self._market = folder, folder.dispatch.market
        self._states: dict[int, _IdealLoop] = {}
        """By hour, the state before the first run that binds in it."""
        self._as_bid: dict[int, _HourPrices] = {}
        self._failures = 0
        shadow_prices = self._run_as_bid(Scenario(folder.dispatch, start, end, ideal=True, day_ahead=False))
        inputs = replace(folder.inputs, shadow_prices={"real_time": shadow_prices})
        self._hours: dict[int, tuple[UnitHours, Findings]] = {}
        for levels in reference_levels(inputs, days_from(day_of(start), day_of(end - 1))):
            day = UnitHours.whole_day(inputs, levels, "real_time")
            for hour in self._as_bid.keys() & set(day.starts.tolist()):
                hours = day.take(day.starts == hour)
                self._hours[hour] = hours, EnergyBids.standing(hours).step_findings()

    def _step(self, loop: _IdealLoop) -> BindingInterval:
        interval = loop.step()
        self._failures += bool(interval.failure)
        return interval

    def _run_as_bid(self, scenario: Scenario) -> dict[str, Array]:
        """Returns the shadow prices of the limits into each area. A limit may be drawn in either direction."""
        loop = _IdealLoop(scenario, Dispatcher(self._market, losses=scenario.losses), Plant(scenario), scenario.start)
        rows: list[tuple[int, int, int, float]] = []
        while loop.now < scenario.end:
            hours = range(hour_of(loop.now), min(loop.dispatcher.interval_end(loop.now), scenario.end), HOUR)
            for hour in (hour for hour in hours if hour not in self._states):
                self._states[hour], self._as_bid[hour] = loop.branch(self._market), _HourPrices(hour)
            interval = self._step(loop)
            for hour in hours:
                self._as_bid[hour].add(interval)
            rows += [
                (area, interval.start, interval.end, abs(limit.shadow_price))
                for limit in interval.run.binding[interval.point]
                for area, constraints in self._folder.constraints.items()
                if limit.constraint in constraints
            ]
        columns = {"area": np.int64, "start": np.int64, "end": np.int64, "shadow_price": np.float64}
        return {name: np.array([row[at] for row in rows], kind) for at, (name, kind) in enumerate(columns.items())}

    def impacts(self, *, together: bool) -> Iterator[PriceImpact]:
        """In order of group and hour."""
        names = self._folder.inputs.names
        failing: defaultdict[str, dict[int, Findings]] = defaultdict(dict)
        for hour, (hours, steps) in sorted(self._hours.items()):
            groups = hours.registered("group")[steps["bid"]]
            for code in np.unique(groups[steps.failed]).tolist():
                failing["" if together else names[code]][hour] = steps.take(
                    steps.failed & (together | (groups == code))
                )
        for group, by_hour in sorted(failing.items()):
            market = self._with_default_bids(by_hour)
            for hour, steps in by_hour.items():
                loop, prices = self._states[hour].branch(market), _HourPrices(hour)
                while loop.now < min(hour + HOUR, loop.scenario.end):
                    prices.add(self._step(loop))
                buses, as_bid = self._market.network.buses, self._as_bid[hour].mean()
                yield price_impact(group, self._hours[hour][0], steps, buses, as_bid, prices.mean())

    def _with_default_bids(self, failing: dict[int, Findings]) -> Market:
        """The market with default bids in every hour that fails, so that a run's look-ahead sees them too."""
        market, names = copy(self._market), self._folder.inputs.names
        market.offers = deepcopy(self._market.offers)
        units = np.concatenate([steps["resource"] for steps in failing.values()])
        for hour, (_, steps) in self._hours.items():
            replaced = np.isin(steps["resource"], failing[hour]["resource"] if hour in failing else [])
            own = np.isin(steps["resource"], units)
            prices = np.where(replaced, steps["mitigated"], steps["value"])
            for bid in _bids(names, hour, steps["resource"][own], steps["to_mw"][own], prices[own]):
                market.add(bid)
        return market

    @property
    def warnings(self) -> list[str]:
        names, warnings = self._folder.inputs.names, []
        untested = {
            names[unit]
            for _, steps in self._hours.values()
            for unit in steps["resource"][steps["verdict"] == NO_REFERENCE].tolist()
        }
        if untested:
            warnings.append(f"some offers were not tested, because they have no reference level: {some_of(untested)}")
        if self._failures:
            warnings.append(f"{self._failures:,} runs could not be solved, and took an earlier run's advisory prices")
        return warnings


def _bids(names: list[str], hour: int, units: Array, to_mw: Array, prices: Array) -> Iterable[Bid]:
    steps = [BidStep(to_mw=mw, price=price) for mw, price in zip(to_mw.tolist(), prices.tolist(), strict=True)]
    for first, count in np.column_stack(runs(units)).tolist():
        yield Bid.model_construct(resource=names[units[first]], hour_start=hour, steps=steps[first : first + count])
