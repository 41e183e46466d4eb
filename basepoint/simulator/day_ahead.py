"""The day-ahead market in a simulation: one Eastern day after another, each cleared on the morning before."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from basepoint.simulator.scenario import Scenario
from processors.commitment.day_ahead.passes import ClearedDay, clear_day, posted_at
from processors.commitment.day_ahead.tables import cleared_tables
from processors.commitment.schedules import merged_schedules
from processors.commitment.units import InitialStatus
from processors.dispatch import results
from processors.dispatch.market import Market
from schemas.dispatch import Commitment, Schedule
from schemas.market_time import HOUR, SECOND, eastern, hour_of, midnight
from schemas.tables import DAY_AHEAD, Table


def _days(scenario: Scenario) -> Iterator[tuple[int, int]]:
    """The simulated days, less any hours at their ends that have no load forecast and are not simulated."""
    load_begins, load_ends = scenario.folder.market.loads.span() or (scenario.start, scenario.end)
    first, last = hour_of(min(load_begins, scenario.start)), hour_of(max(load_ends, scenario.end) - 1) + HOUR
    day = eastern(scenario.start).date()
    while midnight(day) < scenario.end:
        yield max(midnight(day), first), min(midnight(day := day + timedelta(days=1)), last)


def _final_status(day: ClearedDay) -> InitialStatus:
    """Each unit's status at the end of a day, with which the next one begins."""
    fleet, initial = day.run.case.fleet, day.units.initial
    on = fleet.online[-1]
    unchanged = np.logical_and.accumulate(fleet.online[::-1] == on)
    hours = unchanged.sum(axis=0) + np.where(unchanged[-1] & (initial.on == on), initial.hours, 0)
    return InitialStatus(on, hours, day.run.schedules.energy[-1] * fleet.sign[-1])


class DayAheadSequence:
    """Clears each day when it is due, and adds its commitments and border schedules to the market's schedules."""

    def __init__(self, scenario: Scenario, market: Market) -> None:
        self._scenario, self._market = scenario, market
        self._days = list(_days(scenario)) if scenario.day_ahead else []
        self._initial: InitialStatus | None = None

    def clear_due(self, now: int) -> Iterator[ClearedDay]:
        while self._days and posted_at(self._days[0][0]) <= now:
            yield self._clear(*self._days.pop(0))

    def _clear(self, start: int, end: int) -> ClearedDay:
        market, scenario = self._market, self._scenario
        day = scenario.searching(
            lambda options: clear_day(market, start, end, options, losses=scenario.losses, initial=self._initial),
            scenario.options,
        )
        if self._initial is None:
            self._keep_initial_status(day)
        for row in merged_schedules(market, day.run, posted_at(start)):
            market.add(row)
        self._initial = _final_status(day)
        return day

    def _keep_initial_status(self, day: ClearedDay) -> None:
        """Without an earlier row, a start or a stop in the first hour would look like the status that a unit had."""
        market, case = self._market, day.run.case
        scheduled = market.schedules.at(np.arange(len(market.resources)), np.array([case.start - 1]))["scheduled"][0]
        for unit in np.flatnonzero(case.fleet.iso_committed[0] & ~scheduled):
            status = Commitment.ONLINE if day.units.initial.on[unit] else Commitment.OFFLINE
            time = posted_at(case.start) - SECOND
            market.add(Schedule.model_construct(resource=market.resources[unit], time=time, status=status, mw=None))

    def tables(self, day: ClearedDay) -> Iterator[Table]:
        """The day's results in the simulated hours. The folder's own schedules replace the market's by resource."""
        scenario, given, case = self._scenario, self._scenario.folder.day_ahead, day.run.case
        first, end = max(hour_of(scenario.start), case.start), min(scenario.end, case.points[-1])
        named = list({row.resource for row in given})
        for table in cleared_tables(self._market, day):
            hours = table["time" if table.schema is DAY_AHEAD else "start"]
            replaced = np.isin(table.texts("resource"), named) if table.schema is DAY_AHEAD else np.False_
            yield table.take((first <= hours) & (hours < end) & ~replaced)
        yield from results.message_tables("day-ahead", [row for row in given if first <= row.hour_start < end])
