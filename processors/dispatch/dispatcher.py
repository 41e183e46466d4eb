"""Run after run: which mode is due, what each run hands the next, and what binds when a solve fails."""

from dataclasses import dataclass, replace

import numpy as np

from processors.dispatch.case import Case
from processors.dispatch.fleet import State
from processors.dispatch.market import Market
from processors.dispatch.modes import time_points
from processors.dispatch.network import ZONE_ORDER
from processors.dispatch.program import SolveError
from processors.dispatch.run import TIME_LIMIT_SECONDS, Run, run
from schemas.dispatch import Action, Mode
from schemas.market_time import INTERVAL, MINUTE
from schemas.tables import Array


@dataclass(frozen=True)
class Posting:
    """The time point that binds from `start` on."""

    start: int
    mode: Mode
    zones: tuple[str, ...]
    run: Run
    point: int = 0
    failure: str = ""
    """Why this interval has no run of its own, and an advisory point of an earlier one binds (4.4.2.1)."""


def _padded(values: Array, size: int, fill: float = np.nan) -> Array:
    """Units only ever join at the end."""
    return np.concatenate([values, np.full(size - len(values), fill)])


def _action_end(action: Action) -> int:
    return time_points(action.start, action.mode)[0] if action.end is None else action.end


class Dispatcher:
    def __init__(self, market: Market, *, losses: bool = True, time_limit_seconds: float = TIME_LIMIT_SECONDS) -> None:
        self.market = market
        self.losses = losses
        self.time_limit_seconds = time_limit_seconds
        self.last: Posting | None = None
        self._before = np.empty(0)
        self._committed_until = np.empty(0)

    def _action(self, instant: int) -> Action | None:
        begun = [action for action in self.market.actions() if action.start <= instant]
        if begun and begun[-1].mode is not Mode.NORMAL and instant < _action_end(begun[-1]):
            return begun[-1]
        return None

    def mode(self, start: int) -> Mode:
        """After a corrective action, re-sequencing leads back to the five-minute marks (4.4.3.1.5)."""
        if action := self._action(start):
            return action.mode
        return Mode.RESEQUENCING if start % INTERVAL else Mode.NORMAL

    def interval_end(self, start: int) -> int:
        """When the next run is due. An action cuts the running interval short."""
        if action := self._action(start):
            end = min(time_points(start, action.mode)[0], _action_end(action))
        else:
            end = (start // INTERVAL + 1) * INTERVAL
        return min([end, *(action.start for action in self.market.actions() if action.start > start)])

    def dispatch(self, start: int, metered: State | None = None) -> Posting:
        """`metered` gives meter readings and energy levels. Raises SolveError only if no advisory point is left."""
        action, mode = self._action(start), self.mode(start)
        zones = action.zones if action and mode is Mode.MAX_GEN_PICKUP else ()
        case = self._case(start, mode, zones, metered)
        try:
            solved = run(case, self.last.run.watched if self.last else (), self.time_limit_seconds)
            posting = Posting(start, mode, zones, solved)
            until = start + case.parameters["pickup_run_minutes"] * MINUTE
            self._committed_until[solved.started] = until
        except SolveError as error:
            points = self.last.run.case.points if self.last else ()
            if self.last is None or points[-1] <= start:
                raise
            point = next(number for number, instant in enumerate(points) if instant > start)
            posting = Posting(start, mode, zones, self.last.run, point, str(error))
        self._before, self.last = case.state.base_point_mw, posting
        return posting

    def _case(self, start: int, mode: Mode, zones: tuple[str, ...], metered: State | None) -> Case:
        case = self.market.case(start, time_points(start, mode))
        fleet, size = case.fleet, len(self.market.resources)
        state, operating_point = metered or case.state, None
        if self.last:
            before, point = self.last.run, self.last.point
            state = replace(
                state,
                base_point_mw=_padded(before.schedules.energy[point], size),
                base_point_before_mw=_padded(self._before, size),
                pricing_point_mw=_padded(before.pricing_points_mw[point], size),
            )
            operating_point = before.injections[point]
        self._committed_until = _padded(self._committed_until, size, 0)
        committed = np.array([start, *case.points[:-1]])[:, None] < self._committed_until
        return replace(
            case,
            fleet=replace(fleet, online=fleet.online | (committed & ~fleet.out)),
            state=state,
            mode=mode,
            pickup_zones=[ZONE_ORDER.index(zone) for zone in zones],
            losses=self.losses,
            operating_point=operating_point,
        )
