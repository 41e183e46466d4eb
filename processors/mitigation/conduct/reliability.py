"""The further tests of reliability commitments (23.3.1.2.3), and of units in New York City (23.5)."""

from collections.abc import Iterator

import numpy as np

from processors.mitigation.conduct import limits
from processors.mitigation.conduct.component_bids import component_findings, standing, total_hours_findings
from processors.mitigation.conduct.energy_bids import EnergyBids
from processors.mitigation.conduct.findings import Findings
from processors.mitigation.conduct.unit_hours import UnitHours
from schemas.market import ZONES, Kind
from schemas.mitigation import Component

_NEW_YORK_CITY, _ = ZONES["J"]


def reliability_findings(hours: UnitHours) -> Iterator[Findings]:
    if (commitments := hours.inputs.reliability.get(hours.market)) is None:
        return
    committed = commitments.at(hours.units, hours.starts).ok
    in_city = committed & hours.has("zone", _NEW_YORK_CITY) & (hours.market == "day_ahead")
    yield component_findings(hours.take(in_city), Component.MIN_GEN, limits.IN_CITY_MIN_GEN)
    all_day = np.isin(hours.units, hours.units[in_city])
    yield component_findings(hours.take(all_day), Component.START_UP, limits.IN_CITY_START_UP)

    elsewhere = hours.take(committed & ~in_city & hours.has("area", ""))
    yield EnergyBids.standing(elsewhere).step_findings(limits.RELIABILITY_ENERGY)
    yield total_hours_findings(elsewhere, limits.RELIABILITY_TOTAL_HOURS, 1)
    for component, test in limits.RELIABILITY_TESTS.items():
        yield component_findings(elsewhere, component, test)


def nyc_spin_findings(hours: UnitHours) -> Iterator[Findings]:
    if hours.market == "day_ahead" and not np.isnan(hours.parameters["nyc_spin_bid_cap"]):
        bid = standing(hours, Component.RESERVE_SPIN)
        rows = np.flatnonzero(hours.has("zone", _NEW_YORK_CITY) & hours.has("kind", Kind.GENERATOR) & ~np.isnan(bid))
        yield hours.judge(limits.NYC_SPIN, rows, value=bid[rows])
