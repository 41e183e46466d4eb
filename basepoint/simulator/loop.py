"""The closed loop: each run starts from what the units did with the run before."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from basepoint.simulator.plant import Plant
from basepoint.simulator.scenario import Scenario
from processors.dispatch import results
from processors.dispatch.dispatcher import BindingInterval, Dispatcher
from processors.dispatch.run import run
from schemas.market_time import DAY, HOUR, hour_of
from schemas.tables import DAY_AHEAD, Table, TableSchema, concatenate


@dataclass(frozen=True)
class SimulatedInterval:
    """Settlement's input up to `end`.

    The first has no binding interval: it holds what is known in advance, such as registrations and day-ahead schedules.
    """

    end: int
    tables: list[Table]
    binding: BindingInterval | None = None


def _day_ahead(scenario: Scenario) -> Iterator[Table]:
    """Runs dispatch over hourly points, a day at a time. The folder's own schedules replace the result by resource."""
    market, given = scenario.folder.market, scenario.folder.day_ahead
    first, named = hour_of(scenario.start), list({row.resource for row in given})
    for start in range(first, scenario.end, DAY):
        hours = range(start + HOUR, min(start + DAY, hour_of(scenario.end - 1) + HOUR) + 1, HOUR)
        case = replace(market.case(start, hours, hourly=True), losses=scenario.losses)
        for table in results.day_ahead_tables(market, run(case)):
            yield table.take(~np.isin(table.texts("resource"), named)) if table.schema is DAY_AHEAD else table
    yield from results.message_tables("day-ahead", [row for row in given if first <= row.hour_start < scenario.end])


def merged(tables: Iterable[Table]) -> list[Table]:
    """Concatenates the tables of each schema, and leaves out the empty ones."""
    by_schema: dict[TableSchema, list[Table]] = {}
    for table in tables:
        if len(table):
            by_schema.setdefault(table.schema, []).append(table)
    return [concatenate(parts) for parts in by_schema.values()]


def simulate(scenario: Scenario) -> Iterator[SimulatedInterval]:
    market = scenario.folder.market
    ahead = [*results.registrations(market), results.load_table(market)]
    yield SimulatedInterval(scenario.start, merged([*ahead, *(_day_ahead(scenario) if scenario.day_ahead else ())]))

    dispatcher, plant = Dispatcher(market, losses=scenario.losses), Plant(scenario)
    now = scenario.start
    while now < scenario.end:
        binding = dispatcher.dispatch(now, plant.metered(now, dispatcher.mode(now)))
        now = min(binding.end, scenario.end)
        tables = [
            *plant.follow(binding, now),
            *results.closed_tables(results.posted_tables(market, binding), binding.start, now),
        ]
        yield SimulatedInterval(now, [table for table in tables if len(table)], binding)
