"""Commitments and border schedules as the `schedules` rows that dispatch follows."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from processors.commitment.market.problem import chosen_output, fixed_blocks
from processors.dispatch.market import Market
from processors.dispatch.results import megawatts
from processors.dispatch.run import Run
from schemas.dispatch import Commitment, Schedule
from schemas.market_time import MINUTE, SECOND
from schemas.tables import Array


class _Decision(NamedTuple):
    """What holds for a unit from `time` on. None leaves the status or the MW to the unit's own rows."""

    time: int
    on: bool | None
    mw: float | None


def merged_schedules(market: Market, run: Run, decided_at: int) -> list[Schedule]:
    """The market's own rows with the run's decisions merged in. Outages, derates and forecasts are kept.

    The last decision holds until the unit's first row of its own after the run's horizon.
    """
    own: dict[str, list[Schedule]] = defaultdict(list)
    for row in market.schedules.messages():
        own[row.resource].append(row)
    chosen, ramp_ms = chosen_output(run.case.fleet), ramp_to_minimum_ms(run)
    rows: list[Schedule] = []
    for unit, resource in enumerate(market.resources):
        decisions = list(_decisions(run, unit, chosen[:, unit], ramp_ms[:, unit], decided_at))
        rows += _merge(resource, own[resource], decisions, run.case.points[-1])
    return rows


def ramp_to_minimum_ms(run: Run) -> Array:
    """By period and unit: the whole seconds from 0 MW to the minimum. A fixed block needs none."""
    fleet = run.case.fleet
    minutes = np.maximum(run.limits.floor_mw, 0) / fleet.response_rate
    return np.asarray(np.round(minutes * MINUTE / SECOND).astype(int) * SECOND * ~fixed_blocks(fleet))


def _decisions(run: Run, unit: int, sets_mw: Array, ramp_ms: Array, decided_at: int) -> Iterator[_Decision]:
    """A start is early by the time that the unit needs to ramp to its minimum, but not before it is decided."""
    case, fleet = run.case, run.case.fleet
    committed, on = fleet.iso_committed[:, unit], fleet.online[:, unit]
    if not (committed | sets_mw).any():
        return
    mw = megawatts(run.schedules.energy[:, unit] * fleet.sign[:, unit])
    starts = on & ~np.append(~run.started[unit], on[:-1])
    decisions: list[_Decision] = []
    for period, time in enumerate([case.start, *case.points[:-1]]):
        if starts[period] and committed[period]:
            earliest = max([decided_at, *(earlier.time for earlier in decisions if earlier.on)])
            time = min(max(time - int(ramp_ms[period]), earliest + SECOND * bool(decisions)), time)
            decisions = [earlier for earlier in decisions if earlier.time < time]
        status = bool(on[period]) if committed[period] else None
        decisions.append(_Decision(time, status, float(mw[period]) if sets_mw[period] else None))
    yield from decisions


def _merge(resource: str, own: Sequence[Schedule], decisions: Sequence[_Decision], end: int) -> Iterator[Schedule]:
    own_times, decision_times = [row.time for row in own], [decision.time for decision in decisions]
    last: tuple[Commitment, float | None] | None = None
    for time in sorted({*own_times, *decision_times}):
        place = bisect_right(own_times, time)
        status, mw = (own[place - 1].status, own[place - 1].mw) if place else (Commitment.ONLINE, None)
        if (decided := bisect_right(decision_times, time)) and time < end:
            decision = decisions[decided - 1]
            if decision.on is not None and status is not Commitment.OUT:
                status = Commitment.ONLINE if decision.on else Commitment.OFFLINE
            mw = mw if decision.mw is None else decision.mw
        if (status, mw) != last or (place and own_times[place - 1] == time):
            yield Schedule.model_construct(resource=resource, time=time, status=status, mw=mw)
        last = status, mw
