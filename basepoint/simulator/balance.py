"""Where the money for energy goes, in a simulation without losses in which units sit on their base points.

Buyers then pay what suppliers get, plus the congestion rent. The rent and the other terms come from the runs, and
the payments from the settled lines, so a difference between them is a fault in one or the other.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from basepoint.settlement import Settlement
from basepoint.simulator.loop import SimulatedInterval
from basepoint.simulator.scenario import Scenario
from processors.commitment.day_ahead.passes import ClearedDay
from processors.dispatch.dispatcher import BindingInterval
from processors.dispatch.run import Run
from schemas.lines import Charge
from schemas.market_time import HOUR, hour_of
from schemas.tables import REAL_TIME_PRICES, Array

_ENERGY = (Charge.DA_ENERGY, Charge.ENERGY_IMBALANCE, Charge.VIRTUAL_ENERGY, Charge.LESR_ENERGY)


def _by_bus(run: Run, point: int, mw: Array) -> Array:
    return np.bincount(run.case.fleet.bus[point], mw, len(run.case.network.buses))


class EnergyBalance:
    """Adds up the dollars that should be left when all energy is settled, by cause."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._network = scenario, scenario.folder.market.network
        self._day_ahead: dict[int, tuple[Array, float]] = {}
        """By hour: the scheduled injections by bus, and the MW of fixed-block excess in their sum."""
        self.day_ahead_rent = self.real_time_rent = self.excess_mwh = self.excess = self.mismatch = 0.0

    @property
    def holds(self) -> bool:
        """Whether the simulation is one in which the money must balance."""
        scenario = self._scenario
        whole_hours = not (scenario.start % HOUR or scenario.end % HOUR)
        return scenario.ideal and not scenario.losses and not scenario.folder.day_ahead and whole_hours

    def follow(self, intervals: Iterable[SimulatedInterval]) -> Iterator[SimulatedInterval]:
        for interval in intervals:
            for day in interval.cleared:
                self._add_day(day)
            if interval.binding:
                self._add_interval(interval, interval.binding)
            yield interval

    def _add_day(self, day: ClearedDay) -> None:
        run = day.run
        for point, end in enumerate(run.case.points):
            if self._scenario.start < end <= self._scenario.end:
                excess = _by_bus(run, point, run.schedules.energy[point] - run.pricing_points_mw[point])
                injections = run.injections[point] + excess - self._transfers(run, point)
                self._day_ahead[end - HOUR] = injections, excess.sum()
                self.day_ahead_rent -= run.prices.congestion[point] @ injections
                self.excess_mwh += excess.sum()
                self._add_gap(run.prices.energy[point], injections.sum(), excess.sum())

    def _add_interval(self, interval: SimulatedInterval, binding: BindingInterval) -> None:
        run, point = binding.run, binding.point
        injections = _by_bus(run, point, run.base_points_mw[point]) - run.case.load_mw[point]
        congestion = run.prices.congestion[point].copy()
        posted = next(table for table in interval.tables if table.schema is REAL_TIME_PRICES)
        for proxy, bus in zip(self._network.proxies, self._network.proxy_buses, strict=True):
            congestion[bus] = posted["congestion"][posted.texts("node").index(proxy.bus)]
        for hour in range(hour_of(binding.start), interval.end, HOUR):
            hours = (min(interval.end, hour + HOUR) - max(binding.start, hour)) / HOUR
            scheduled, excess_mw = self._day_ahead.get(hour, (np.zeros(len(injections)), 0.0))
            self.real_time_rent -= congestion @ (injections - scheduled) * hours
            self._add_gap(run.prices.energy[point] * hours, (injections - scheduled).sum(), -excess_mw)

    def _transfers(self, run: Run, point: int) -> Array:
        """What the DC lines inject. Nobody is paid for it, so the price difference across them is rent."""
        return np.asarray(run.transfers_mw[point] @ self._network.dc_injections)

    def _add_gap(self, price: float, net_mw: float, excess_mw: float) -> None:
        self.excess -= price * excess_mw
        self.mismatch -= price * (net_mw - excess_mw)

    def unexplained(self, settlement: Settlement) -> float:
        explained = self.day_ahead_rent + self.real_time_rent + self.excess + self.mismatch
        return _collected(settlement) - explained

    def describe(self, settlement: Settlement) -> str:
        rows = {
            "Paid for energy, less what suppliers get": _collected(settlement),
            "  Day-ahead congestion rent": self.day_ahead_rent,
            "  Real-time congestion rent": self.real_time_rent,
            f"  Fixed-block excess of {self.excess_mwh:,.3f} MWh, sold back in real time": self.excess,
            "  Shortage, surplus and the losses of DC lines": self.mismatch,
            "  Rounding, and anything unexplained": self.unexplained(settlement),
        }
        width = max(map(len, rows))
        return "\n".join(f"{name:<{width}}{round(dollars, 2) + 0.0:>16,.2f}" for name, dollars in rows.items())


def _collected(settlement: Settlement) -> float:
    return -sum(cents for (_, charge), cents in settlement.totals().items() if charge in _ENERGY) / 100
