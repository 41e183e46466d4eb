"""The physical side of the simulation: units with lag and noise, load with forecast error, and AGC."""

from collections.abc import Sequence

import numpy as np

from basepoint.simulator.scenario import Scenario
from processors.dispatch.agc import RegulationPlan, regulate, sample_rows, ticks
from processors.dispatch.dispatcher import BindingInterval, Metered
from processors.dispatch.results import load_resource
from processors.dispatch.timeline import Timeline
from processors.optimization.fleet import Fleet, stored_mwh
from processors.optimization.modes import meters_read_at
from schemas.dispatch import Behaviour, Mode
from schemas.market_time import ALWAYS, HOUR, INTERVAL, MINUTE, SECOND
from schemas.tables import AGC, TELEMETRY, Array, Table

UNIT_NOISE = 0.001
"""A unit's noise as a share of its upper limit, where its behaviour sets none."""
LOAD_NOISE = 0.005
WEATHER_NOISE = 0.04
ERROR_FADE_SECONDS = 240
"""How long an error of the load or wind forecast takes to fade."""


def _behaviour_columns(behaviours: Sequence[Behaviour]) -> dict[str, Array]:
    rows = [*behaviours, Behaviour(resource="-")]
    names = ("lag_seconds", "noise_mw", "bias_mw")
    return {name: np.array([getattr(row, name) for row in rows], float) for name in names}


class Plant:
    """The simulated units and load. It keeps each unit's output and stored energy from one interval to the next."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._market = scenario, scenario.folder.market
        self._random = np.random.default_rng(scenario.seed)
        self._nodes = self._market.loads.nodes
        self._units = units = len(self._market.resources)
        self._names = [*self._market.resources, *map(load_resource, self._nodes.names)]
        self._behaviours = Timeline(_behaviour_columns)
        for behaviour in scenario.folder.behaviours:
            self._behaviours.put(self._names.index(behaviour.resource), behaviour.time or ALWAYS, behaviour)
        self._output = np.full(units, np.nan)
        self._ramped = np.full(units, np.nan)
        self._offsets = np.zeros(units)
        self._level = self._market.fleet(np.array([scenario.start]), scenario.start).initial_mwh[0]
        self._forecast_errors = np.zeros(len(self._names))
        self._readings: dict[int, Array] = {}

    def metered(self, now: int, mode: Mode) -> Metered:
        self._readings = {time: mw for time, mw in self._readings.items() if time >= now - INTERVAL}
        self._readings[now] = self._output
        read_at = min(time for time in self._readings if time >= meters_read_at(now, mode))
        return Metered(self._readings[read_at], np.full(self._units, (now - read_at) / MINUTE), self._level)

    def follow(self, binding: BindingInterval, end: int) -> list[Table]:
        """Runs the interval. Returns its AGC signals and telemetry."""
        run, point, start = binding.run, binding.point, binding.start
        fleet = self._market.fleet(np.array([start]), start)
        plan = RegulationPlan.of(binding, self._ramped, self._output)
        base_point = plan.base_point_mw
        if self._scenario.ideal:
            times = np.array([start])
            signal = output = base_point[None]
            load = self._nodes.at(np.array([run.case.points[point]]))
            self._output = base_point
            self._level = self._level + stored_mwh(base_point, (end - start) / HOUR, fleet.efficiency[0])
        else:
            times = ticks(start, end)
            signal, output, load = self._respond(binding, fleet, plan, times, end)
        metered = np.concatenate([fleet.registered[0] & ~fleet.border[0], np.ones(load.shape[1], bool)])
        return [
            sample_rows(AGC, self._names, plan.capacity_mw > 0, times, end, signal),
            sample_rows(TELEMETRY, self._names, metered, times, end, np.hstack([output, load])),
        ]

    def _errors(self, seconds: Array) -> Array:
        """Forecast errors of unit variance, by time and name. Each error decays into the next."""
        kept = np.exp(-seconds / ERROR_FADE_SECONDS)
        errors: Array = self._random.standard_normal((len(seconds), len(self._names))) * np.sqrt(1 - kept**2)[:, None]
        for tick, share in enumerate(kept.tolist()):
            errors[tick] += share * self._forecast_errors
            self._forecast_errors = errors[tick]
        return errors

    def _respond(
        self, binding: BindingInterval, fleet: Fleet, plan: RegulationPlan, times: Array, end: int
    ) -> tuple[Array, Array, Array]:
        run, point, units = binding.run, binding.point, self._units
        base_point, seconds = plan.base_point_mw, np.diff(times, append=end) / SECOND
        if np.isnan(self._output).any():
            self._output = base_point
        ramped = plan.ramped_mw(np.append(times[1:], end))

        errors = self._errors(seconds)
        load = self._nodes.at(times) * (1 + LOAD_NOISE * errors[:, units:])
        demand = load.sum(axis=1) + plan.losses_mw

        # Wind and solar give what the weather allows, unless dispatch holds them below their forecast.
        uncurtailed = fleet.intermittent[0] & (base_point > run.limits.high_mw[point] - 1e-3)
        behaviour = {name: column[0] for name, column in self._behaviours.at(np.arange(units), times[:1]).items()}
        running = (np.abs(ramped) > 1e-6) & ~fleet.border[0]
        noise_mw = np.where(
            np.isnan(behaviour["noise_mw"]), UNIT_NOISE * np.abs(fleet.uol_mw[0]), behaviour["noise_mw"]
        )
        error = behaviour["bias_mw"] + noise_mw * self._random.standard_normal(ramped.shape)
        error = running * error + uncurtailed * ramped * WEATHER_NOISE * errors[:, :units]
        follows = 1 - np.exp(-seconds[:, None] / np.maximum(behaviour["lag_seconds"], 1e-9))
        prompt = fleet.intermittent[0] | fleet.fixed_block[0] | fleet.stores[0] | run.limits.startable[point]
        rate = np.where(prompt, np.inf, fleet.emergency_rate[0] + fleet.regulation_rate[0])
        move = rate * seconds[:, None] / 60
        available = ~self._market.tripped(times, end) & ~fleet.out[0]
        low, high = np.minimum(fleet.lol_mw[0], 0) * available, np.maximum(fleet.emergency_uol_mw[0], 0) * available

        regulating = np.flatnonzero(plan.capacity_mw)
        rates, offsets = plan.rate[regulating], self._offsets[regulating]
        down, up = (mw[:, regulating] for mw in plan.ranges_mw(ramped))
        stores = np.flatnonzero(fleet.stores[0])
        efficiency, level = fleet.efficiency[0, stores], self._level[stores]
        min_mwh, max_mwh = fleet.min_mwh[0, stores], fleet.max_mwh[0, stores]
        rated_mwh = np.maximum(high[0], -low[0])[stores] * (end - binding.start) / HOUR
        near_a_limit = bool(((level - rated_mwh < min_mwh) | (level + rated_mwh > max_mwh)).any())

        signal, output, now = ramped.copy(), np.empty_like(ramped), self._output
        for tick, hours in enumerate((seconds / 3600).tolist()):
            if len(regulating):
                offsets = regulate(offsets, now.sum() - demand[tick], rates, down[tick], up[tick])
                signal[tick, regulating] += offsets
            change = (signal[tick] + error[tick] - now) * follows[tick]
            now = now + np.minimum(np.maximum(change, -move[tick]), move[tick])
            now = np.minimum(np.maximum(now, low[tick]), high[tick])
            if near_a_limit:
                drawn = np.minimum(now[stores], (level - min_mwh) / hours)
                now[stores] = drawn = np.maximum(drawn, (level - max_mwh) / (efficiency * hours))
                level = level + stored_mwh(drawn, hours, efficiency)
            output[tick] = now

        self._output, self._ramped, self._offsets = now, ramped[-1], np.zeros(units)
        self._offsets[regulating] = offsets
        self._level = self._level + stored_mwh(output, seconds[:, None] / 3600, fleet.efficiency[0]).sum(axis=0)
        return signal, output, load
