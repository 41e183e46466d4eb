"""The closed loop: each run starts from what the units did with the run before."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass

from basepoint.simulator.day_ahead import DayAheadSequence
from basepoint.simulator.plant import Plant
from basepoint.simulator.scenario import Scenario
from processors.commitment.day_ahead.passes import ClearedDay
from processors.commitment.day_ahead.tables import buyer_table
from processors.commitment.real_time.sequence import RtcOutcome, RtcSequence
from processors.dispatch import results
from processors.dispatch.commitments import Commitments
from processors.dispatch.dispatcher import BindingInterval, Dispatcher
from schemas.tables import Table, TableSchema, concatenate


@dataclass(frozen=True)
class SimulatedInterval:
    """Settlement's input up to `end`, with the days that were cleared and the RTC runs that posted on the way.

    The first has no binding interval: it holds what is known in advance, such as registrations and day-ahead schedules.
    """

    end: int
    tables: list[Table]
    binding: BindingInterval | None = None
    cleared: Sequence[ClearedDay] = ()
    rtc: Sequence[RtcOutcome] = ()


def merged(tables: Iterable[Table]) -> list[Table]:
    """Concatenates the tables of each schema, and leaves out the empty ones."""
    by_schema: dict[TableSchema, list[Table]] = {}
    for table in tables:
        if len(table):
            by_schema.setdefault(table.schema, []).append(table)
    return [concatenate(parts) for parts in by_schema.values()]


def simulate(scenario: Scenario) -> Iterator[SimulatedInterval]:
    """The commitments go into a copy of the folder's market, so a scenario can be run again."""
    market = copy(scenario.folder.market)
    market.schedules, market.commitments = market.schedules.copy(), Commitments(market.resources)
    day_ahead, now = DayAheadSequence(scenario, market), scenario.start
    days = list(day_ahead.clear_due(now))
    tables = [*results.registrations(market), buyer_table(market), *(t for day in days for t in day_ahead.tables(day))]
    yield SimulatedInterval(now, merged(tables), cleared=days)

    dispatcher, plant = Dispatcher(market, losses=scenario.losses), Plant(scenario)
    rtc = RtcSequence(dispatcher)
    while now < scenario.end:
        days, posted = list(day_ahead.clear_due(now)), rtc.catch_up(now, scenario.options)
        binding = dispatcher.dispatch(now, plant.metered(now, dispatcher.mode(now)))
        now = min(binding.end, scenario.end)
        tables = [
            *merged(table for day in days for table in day_ahead.tables(day)),
            *plant.follow(binding, now),
            *results.closed_tables(market, results.posted_tables(market, binding), binding.start, now),
        ]
        yield SimulatedInterval(now, [table for table in tables if len(table)], binding, days, posted)
