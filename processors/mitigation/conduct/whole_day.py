"""Every conduct test of one market day (23.3.1), on the bids that stand in each of its hours."""

from collections.abc import Iterator

from processors.mitigation.conduct.component_bids import usual_findings
from processors.mitigation.conduct.energy_bids import EnergyBids
from processors.mitigation.conduct.findings import Findings
from processors.mitigation.conduct.operation import RealTimeRecord, dispatch_findings, production_findings
from processors.mitigation.conduct.reliability import nyc_spin_findings, reliability_findings
from processors.mitigation.conduct.unit_hours import UnitHours
from processors.mitigation.conduct.withholding import withholding_findings
from processors.mitigation.inputs import ScreenInput
from processors.mitigation.levels import Levels
from schemas.mitigation import MARKETS


def screen_day(inputs: ScreenInput, levels: Levels, real_time: RealTimeRecord) -> Iterator[Findings]:
    for market in MARKETS:
        yield from filter(len, _in_market(UnitHours.whole_day(inputs, levels, market), real_time))


def _in_market(hours: UnitHours, real_time: RealTimeRecord) -> Iterator[Findings]:
    bids = EnergyBids.standing(hours)
    yield (steps := bids.step_findings())
    yield bids.spread_findings()
    yield from usual_findings(hours)
    yield production_findings(bids, real_time)
    yield from reliability_findings(hours)
    yield from nyc_spin_findings(hours)
    if hours.market == "day_ahead":
        yield bids.daily_spread_findings()
        yield from withholding_findings(hours, steps)
    else:
        yield from dispatch_findings(hours, real_time)
