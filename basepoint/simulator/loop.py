"""The closed loop: each run starts from what the units did with the run before."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from basepoint.simulator.plant import Plant
from basepoint.simulator.scenario import Scenario
from processors.dispatch import results
from processors.dispatch.dispatcher import Dispatcher, Posting
from processors.dispatch.run import run
from schemas.dispatch import Mode
from schemas.market_time import DAY, HOUR, hour_of
from schemas.tables import DAY_AHEAD, Layout, Table, concatenate


@dataclass(frozen=True)
class Step:
    """Settlement's input up to `end`. The first step has no posting: it holds what is known ahead."""

    end: int
    tables: list[Table]
    posting: Posting | None = None


def _day_ahead(scenario: Scenario) -> Iterator[Table]:
    """The same model over hourly points, a day at a time. It foresees no trip."""
    market, given = scenario.market, scenario.day_ahead
    for start in range(hour_of(scenario.start), scenario.end, DAY):
        hours = range(start + HOUR, min(start + DAY, hour_of(scenario.end - 1) + HOUR) + 1, HOUR)
        case = replace(market.case(start, hours, hourly=True), losses=scenario.losses)
        for table in results.day_ahead_tables(market, run(case)):
            if given is not None and table.layout is DAY_AHEAD:
                yield table.take(~np.isin(table.texts("resource"), given.texts("resource")))
            else:
                yield table
    if given is not None:
        yield given


def merged(tables: Iterable[Table]) -> list[Table]:
    """One table for each layout that has rows."""
    by_layout: dict[Layout, list[Table]] = {}
    for table in tables:
        if len(table):
            by_layout.setdefault(table.layout, []).append(table)
    return [concatenate(parts) for parts in by_layout.values()]


def simulate(scenario: Scenario) -> Iterator[Step]:
    market = scenario.market
    ahead = [results.unit_table(market, market.units.messages()), results.load_table(market)]
    ahead += [market.overrides] if market.overrides else []
    yield Step(scenario.start, merged([*ahead, *results.bid_tables(market.offers.messages()), *_day_ahead(scenario)]))

    dispatcher, plant = Dispatcher(market, losses=scenario.losses), Plant(scenario)
    now = scenario.start
    while now < scenario.end:
        posting = dispatcher.dispatch(now, plant.metered(now, at_once=dispatcher.mode(now) is not Mode.NORMAL))
        now = min(dispatcher.interval_end(now), scenario.end)
        tables = [*plant.follow(posting, now), *results.interval_tables(market, posting, now)]
        yield Step(now, [table for table in tables if len(table)], posting)
