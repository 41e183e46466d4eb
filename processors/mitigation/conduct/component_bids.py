"""The tests of the parts of a bid that are one number each (23.3.1.2)."""

from collections.abc import Iterator

import numpy as np

from processors.mitigation.conduct import limits
from processors.mitigation.conduct.findings import Findings
from processors.mitigation.conduct.unit_hours import UnitHours
from schemas.mitigation import RESERVES, TIMES, Component
from schemas.tables import Array


def standing(hours: UnitHours, component: Component) -> Array:
    return hours.inputs.standing_value(hours.market, component, hours.units, hours.starts)


def component_findings(hours: UnitHours, component: Component, test: limits.ConductTest) -> Findings:
    value = standing(hours, component)
    rows = np.flatnonzero(~np.isnan(value))
    level = hours.levels.rows(component, hours.units[rows])
    return hours.judge(test, rows, value=value[rows], reference=hours.levels.values(level), level=level)


def total_hours_findings(hours: UnitHours, test: limits.ConductTest, least_times: int) -> Findings:
    """Tests the hours in which at least `least_times` of the three times have a bid and a level. A fall counts 0."""
    levels = hours.levels
    rises = np.array([standing(hours, time) - levels.values(levels.rows(time, hours.units)) for time in TIMES])
    rows = np.flatnonzero(np.count_nonzero(~np.isnan(rises), axis=0) >= least_times)
    counted = np.fmax(rises[:, rows], 0)
    each = {f"{time}_rise": rise for time, rise in zip(TIMES, counted, strict=True)}
    return hours.judge(test, rows, value=counted.sum(axis=0), **each)


def usual_findings(hours: UnitHours) -> Iterator[Findings]:
    """Reserves are tested day-ahead only, because their real-time bids are zero by rule (23.3.1.4.5)."""
    bid = {component for market, component in hours.inputs.components if market == hours.market}
    for component, test in limits.COMPONENT_TESTS.items():
        if component in bid and (hours.market == "day_ahead" or component not in RESERVES):
            yield component_findings(hours, component, test)
    if bid.intersection(TIMES):
        yield total_hours_findings(hours, limits.TOTAL_HOURS, 2)
