"""The sequence of runs: which mode is due, the state between runs, and what binds when a solve fails."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from processors.dispatch.market import Market
from processors.dispatch.run import TIME_LIMIT_SECONDS, Run, run
from processors.dispatch.starts import with_starts
from processors.optimization.fleet import stored_mwh
from processors.optimization.limits import energy_level
from processors.optimization.modes import action_end, meters_read_at, time_points
from processors.optimization.network import ZONE_ORDER
from processors.optimization.problem import DispatchProblem
from processors.optimization.program import SolveError
from schemas.dispatch import Action, Mode
from schemas.market_time import HOUR, INTERVAL, MINUTE
from schemas.tables import Array


@dataclass(frozen=True)
class BindingInterval:
    """One dispatch interval, with the run and the time point whose base points and prices apply in it."""

    start: int
    end: int
    """The expected end. A corrective action that is not yet known may cut the interval short."""
    mode: Mode
    zones: tuple[str, ...]
    run: Run
    point: int = 0
    failure: str = ""
    """Why this interval has no run of its own, and an advisory point of an earlier one binds (4.4.2.1)."""


class Metered(NamedTuple):
    """The meter readings that a run starts from, by unit. The fields are those of FleetState."""

    metered_mw: Array
    meter_age_minutes: Array
    level_mwh: Array


@dataclass(frozen=True)
class DispatchState:
    """The state that one run leaves for the next."""

    BY_UNIT = ("base_point_mw", "base_point_before_mw", "pricing_point_mw", "level_mwh", "committed_until")

    start: int
    base_point_mw: Array
    base_point_before_mw: Array
    pricing_point_mw: Array
    level_mwh: Array
    committed_until: Array
    injections: Array | None
    watched: Array

    def of_size(self, units: int) -> Self:
        """Pads the arrays with NaN for units that have joined since. New units always come last."""
        padded: dict[str, Any] = {
            name: np.append(getattr(self, name), np.full(units - len(getattr(self, name)), np.nan))
            for name in self.BY_UNIT
        }
        return replace(self, **padded)


class Dispatcher:
    """Makes one run after another on a market. `memory` is the state that the last run left."""

    def __init__(self, market: Market, *, losses: bool = True, time_limit_seconds: float = TIME_LIMIT_SECONDS) -> None:
        self.market = market
        self.losses = losses
        self.time_limit_seconds = time_limit_seconds
        self.memory: DispatchState | None = None
        self.last_run: Run | None = None
        """Its advisory points bind if a solve fails."""

    def _action(self, instant: int) -> Action | None:
        begun = [action for action in self.market.actions() if action.start <= instant]
        if begun and begun[-1].mode is not Mode.NORMAL and instant < action_end(begun[-1]):
            return begun[-1]
        return None

    def mode(self, start: int) -> Mode:
        """After a corrective action, re-sequencing leads back to the five-minute marks (4.4.3.1.5)."""
        if action := self._action(start):
            return action.mode
        return Mode.RESEQUENCING if start % INTERVAL else Mode.NORMAL

    def interval_end(self, start: int) -> int:
        """When the next run is due."""
        if action := self._action(start):
            end = min(time_points(start, action.mode)[0], action_end(action))
        else:
            end = (start // INTERVAL + 1) * INTERVAL
        return self.cut_short(start, end)

    def cut_short(self, start: int, end: int) -> int:
        """The interval's end, or the start of a corrective action if one comes sooner."""
        return min([end, *(action.start for action in self.market.actions() if action.start > start)])

    def dispatch(self, start: int, metered: Metered | None = None) -> BindingInterval:
        """Makes the run that posts at `start`. Without `metered`, it reads the market's meters.

        If the solve fails, an advisory point of the last run binds. SolveError is raised only if none is left.
        """
        action, mode = self._action(start), self.mode(start)
        zones = action.zones if action and mode is Mode.MAX_GEN_PICKUP else ()
        size = len(self.market.resources)
        memory = self.memory.of_size(size) if self.memory else None
        committed_until = memory.committed_until if memory else np.zeros(size)
        case = self._case(start, mode, zones, committed_until)
        state = replace(case.state, **(metered or self._metered(case, memory))._asdict())
        if memory:
            state = replace(
                state,
                base_point_mw=memory.base_point_mw,
                base_point_before_mw=memory.base_point_before_mw,
                pricing_point_mw=memory.pricing_point_mw,
            )
        case = replace(case, state=state, operating_point=memory.injections if memory else None)
        try:
            solved = run(case, memory.watched.tolist() if memory else (), self.time_limit_seconds)
            point, failure = 0, ""
            until = start + case.parameters["pickup_run_minutes"] * MINUTE
            committed_until = np.where(solved.started, until, committed_until)
        except SolveError as error:
            if self.last_run is None or self.last_run.case.points[-1] <= start:
                raise
            solved = self.last_run
            point, failure = bisect_right(solved.case.points, start), str(error)
        self.last_run = solved
        self.memory = DispatchState(
            start,
            solved.base_points_mw[point],
            state.base_point_mw,
            solved.pricing_points_mw[point],
            energy_level(case),
            committed_until,
            solved.injections[point],
            np.array(solved.watched, int),
        )
        return BindingInterval(start, self.interval_end(start), mode, zones, solved, point, failure)

    def _case(self, start: int, mode: Mode, zones: tuple[str, ...], committed_until: Array) -> DispatchProblem:
        case = with_starts(self.market, self.market.case(start, time_points(start, mode)), committed_until)
        committed = np.array([start, *case.points[:-1]])[:, None] < committed_until
        fleet = replace(case.fleet, online=case.fleet.online | (committed & ~case.fleet.out))
        pickup_zones = [ZONE_ORDER.index(zone) for zone in zones]
        return replace(case, fleet=fleet, mode=mode, pickup_zones=pickup_zones, losses=self.losses)

    def _metered(self, case: DispatchProblem, memory: DispatchState | None) -> Metered:
        """Storage is taken to have followed its base point since its level was last known."""
        units, fleet = len(self.market.resources), case.fleet
        read_at, metered_mw = self.market.meters.at(meters_read_at(case.start, case.mode), units)
        known_at, level = self.market.levels.at(case.start, units)
        if memory:
            level = np.where(known_at > memory.start, level, memory.level_mwh)
            hours = (case.start - np.fmax(known_at, memory.start)) / HOUR
            level += stored_mwh(np.nan_to_num(memory.base_point_mw), hours, fleet.efficiency[0])
        return Metered(metered_mw, (case.start - read_at) / MINUTE, level)
