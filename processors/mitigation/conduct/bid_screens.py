"""The tests of single energy bids as messages: for bids as they are sent, and for those that stand in a folder."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from processors.mitigation.conduct.energy_bids import EnergyBids
from processors.mitigation.conduct.findings import VERDICTS, Findings
from processors.mitigation.conduct.unit_hours import UnitHours
from processors.mitigation.inputs import ScreenInput, steps_of_bids
from processors.mitigation.levels import Levels
from processors.mitigation.market_days import day_of
from processors.mitigation.rounding import nearest_cent
from schemas.market_time import eastern
from schemas.messages import Bid
from schemas.mitigation import MARKETS
from schemas.mitigation_screens import BidScreen, ScreenedValue
from schemas.tables import Array

_NUMBERS = ("to_mw", "value", "reference", "limit", "default")


def _step_and_spread(bids: EnergyBids) -> tuple[Findings, Findings]:
    return bids.step_findings(), bids.spread_findings()


def _assuming(bids: EnergyBids, **changes: Any) -> EnergyBids:
    return replace(bids, hours=replace(bids.hours, **changes))


def _or_none(values: Array) -> list[float | None]:
    return [value if value == value else None for value in nearest_cent(values).tolist()]


def _tests(bids: EnergyBids, markets: Sequence[str]) -> list[list[ScreenedValue]]:
    """For each hour, its steps and then its spread. `markets` are those whose constrained limits count."""
    tests: list[list[ScreenedValue]] = [[] for _ in bids.first]
    in_area = ~bids.hours.has("area", "")
    tight = [_step_and_spread(_assuming(bids, market=market, assume_constrained=True)) for market in markets]
    for found, *constrained in zip(_step_and_spread(bids), *tight, strict=True):
        columns: dict[str, list[Any]] = {name: _or_none(found[name]) for name in _NUMBERS}
        lowest = np.minimum.reduce([each["limit"] for each in constrained])
        columns["limit_if_constrained"] = _or_none(np.where(in_area[found["bid"]], lowest, np.nan))
        columns["verdict"] = [VERDICTS[verdict] for verdict in found["verdict"].tolist()]
        columns["section"] = [found.test.cases[case].section for case in found["case"].tolist()]
        columns["test"] = [found.test.name] * len(found)
        for bid, *cells in zip(found["bid"].tolist(), *columns.values(), strict=True):
            tests[bid].append(ScreenedValue(**dict(zip(columns, cells, strict=True))))
    return tests


def screen_bids(
    inputs: ScreenInput, bids: Sequence[Bid], levels_of: Callable[[date, Array], Levels]
) -> list[BidScreen]:
    """An answer to each bid, in order, for its first hour and as if that were not constrained.

    `levels_of` gives a day's levels for at least some units. A resource that `inputs` does not list is tested as a
    generator whose only levels are its bid's own.
    """
    together: defaultdict[tuple[date, str | None], list[int]] = defaultdict(list)
    for place, bid in enumerate(bids):
        together[day_of(bid.hour_start), bid.market].append(place)
    screens: dict[int, BidScreen] = {}
    for (day, market), places in together.items():
        some = [bids[place] for place in places]
        units = np.array([max(inputs.code(bid.resource), inputs.code("")) for bid in some])
        starts = np.array([bid.hour_start for bid in some], np.int64)
        hours = replace(
            UnitHours.of(inputs, levels_of(day, units), market or "real_time", units, starts), assume_constrained=False
        )
        steps, count = steps_of_bids(some)
        tested = hours.screened | hours.has("kind", "")
        tests = _tests(
            EnergyBids(hours, steps, np.cumsum(count) - count, count * tested), [market] if market else MARKETS
        )
        for place, bid, participant, own in zip(
            places, some, hours.registered("participant").tolist(), tests, strict=True
        ):
            screens[place] = BidScreen(
                resource=bid.resource,
                participant=inputs.names[participant],
                market=bid.market,
                hour_start=eastern(bid.hour_start),
                tests=tuple(own),
            )
    return [screens[place] for place in range(len(bids))]


def failing_screens(inputs: ScreenInput, levels: Levels) -> Iterator[BidScreen]:
    """Each hour of the day whose standing bid has a step or a spread that fails, given the hour's shadow prices."""
    for market in MARKETS:
        hours = UnitHours.whole_day(inputs, levels, market)
        failed = [found["bid"][found.failed] for found in _step_and_spread(EnergyBids.standing(hours))]
        hours = hours.take(np.unique(np.concatenate(failed)))
        columns = (hours.units.tolist(), hours.registered("participant").tolist(), hours.starts.tolist())
        for unit, participant, start, tests in zip(*columns, _tests(EnergyBids.standing(hours), [market]), strict=True):
            yield BidScreen(
                resource=inputs.names[unit],
                participant=inputs.names[participant],
                market=market,
                hour_start=eastern(start),
                tests=tuple(tests),
            )
