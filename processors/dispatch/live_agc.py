"""AGC from real meters. The area control error is the units' output, less load and losses."""

from dataclasses import dataclass, replace

import numpy as np

from processors.dispatch.agc import RegulationPlan, regulate, sample_rows, ticks
from processors.dispatch.dispatcher import BindingInterval
from processors.dispatch.market import Market
from processors.dispatch.readings import Readings
from processors.dispatch.results import load_resource
from schemas.market_time import MINUTE, TICK
from schemas.tables import AGC, Array, StringDictionary, Table

_STALE_AFTER = MINUTE
"""Reading: after this, a silent unit counts as on its ramped base point, and a silent load as on its forecast."""


@dataclass(frozen=True)
class AgcState:
    """The interval's plan, each signal's distance from its ramped base point, and how far signals have been sent."""

    plan: RegulationPlan
    offsets_mw: Array
    sent_until: int


class LiveAgc:
    """Makes each tick's signals from the readings taken before that tick. No tick is sent twice."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self.state: AgcState | None = None
        self._load_names, self.load_meters = StringDictionary(), Readings()

    def loads(self) -> dict[str, int]:
        """The name under which each load's telemetry comes, with its number in `load_meters`."""
        names = list(map(load_resource, self._market.loads.nodes.names))
        return dict(zip(names, self._load_names.encode(names).tolist(), strict=True))

    def begin(self, binding: BindingInterval) -> None:
        start, units = binding.start, len(binding.run.base_points_mw[0])
        ramped, offsets, sent_until = np.full(units, np.nan), np.zeros(units), start
        if before := self.state:
            known = min(len(before.offsets_mw), units)
            ramped[:known] = before.plan.ramped_mw(np.array([start]))[0, :known]
            offsets[:known], sent_until = before.offsets_mw[:known], max(before.sent_until, start)
        output = _fresh(self._market.meters, start, len(self._market.resources))[:units]
        plan = RegulationPlan.of(binding, ramped, output)
        self.state = AgcState(plan, offsets * (plan.capacity_mw > 0), sent_until)

    def signals(self, now: int, end: int) -> Table | None:
        """The signals that have fallen due by `now`, in an interval that lasts until `end`."""
        state = self.state
        if state is None or not state.plan.capacity_mw.any() or not state.sent_until < end or now < state.sent_until:
            return None
        plan, until = state.plan, min(now // TICK * TICK + TICK, end)
        times, regulating = ticks(state.sent_until, until), np.flatnonzero(plan.capacity_mw)
        signal, offsets = plan.ramped_mw(np.append(times[1:], until)), state.offsets_mw.copy()
        down, up = (mw[:, regulating] for mw in plan.ranges_mw(signal))
        for tick, error_mw in enumerate(self._control_errors_mw(plan, times)):
            offsets[regulating] = regulate(offsets[regulating], error_mw, plan.rate[regulating], down[tick], up[tick])
            signal[tick] += offsets
        self.state = replace(state, offsets_mw=offsets, sent_until=until)
        return sample_rows(AGC, self._market.resources, plan.capacity_mw > 0, times, until, signal)

    def _control_errors_mw(self, plan: RegulationPlan, times: Array) -> list[float]:
        market, loads = self._market, list(self.loads().values())
        border = market.fleet(times[:1], int(times[0])).border[0, : len(plan.rate)]
        errors = []
        for time, ramped, forecast in zip(times, plan.ramped_mw(times), market.loads.nodes.at(times), strict=True):
            output = _fresh(market.meters, time, len(market.resources))[: len(ramped)]
            load = _fresh(self.load_meters, time, len(self._load_names))[loads]
            supply = np.where(np.isnan(output) | border, ramped, output).sum()
            errors.append(float(supply - np.where(np.isnan(load), forecast, load).sum() - plan.losses_mw))
        return errors


def _fresh(readings: Readings, instant: int, count: int) -> Array:
    read_at, mw = readings.at(instant - 1, count, held=True)
    return np.where(instant - read_at <= _STALE_AFTER, mw, np.nan)
