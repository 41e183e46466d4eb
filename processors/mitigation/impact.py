"""Whether the rise in an hour's prices that failing bids cause is material (23.3.2.1)."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from processors.mitigation.conduct.findings import Findings, one_row
from processors.mitigation.conduct.limits import AREA_THRESHOLD
from processors.mitigation.conduct.unit_hours import UnitHours
from processors.mitigation.rounding import cent_below, nearest_cent
from processors.settlement.formulas.matrix import Cells
from processors.settlement.formulas.tree import Determinant, Term, least, size
from processors.settlement.formulas.variables import parameter as p
from schemas.tables import Array

mitigated_lbmp = Determinant("mitigated_lbmp", "The hour's LBMP at a bus under default bids")
MATERIAL_RISE = least(p("impact_rise") * size(mitigated_lbmp), p("impact_cap"))
"""23.3.2.1.1. Where a failing unit's hour is constrained, its area's threshold holds too (23.3.2.1.3)."""


class PriceImpact(NamedTuple):
    """What a group's failing bids do to one hour's LBMP, in $/MWh, at the bus where it is most material."""

    group: str
    """Empty if every group's bids were replaced at once."""
    hour_start: int
    bus: str
    as_bid: float
    mitigated: float
    rise: float
    limit: float
    """The highest rise that is not material."""
    material: bool
    section: str


def _evaluated(formula: Term, columns: Mapping[str, Array], parameters: Mapping[str, Any]) -> Array:
    matrix = one_row(columns, parameters)
    return formula.evaluate(Cells(matrix, np.ones(matrix.shape, bool)))


def price_impact(
    group: str, hours: UnitHours, failing: Findings, buses: Sequence[str], as_bid: Array, mitigated: Array
) -> PriceImpact:
    """`hours` has every unit in the one hour, and `failing` the steps that were replaced. Prices are by bus."""
    usual = _evaluated(MATERIAL_RISE, {mitigated_lbmp.name: mitigated}, hours.parameters)
    in_area = np.full(len(buses), np.inf)
    if len(constrained := failing.take(failing["constrained"])):
        areas = hours.registered("area")
        for area, threshold in zip(
            areas[constrained["bid"]], _evaluated(AREA_THRESHOLD, constrained.columns, hours.parameters), strict=True
        ):
            nodes = {hours.inputs.names[node] for node in hours.registered("price_node")[areas == area].tolist()}
            in_area = np.where([bus in nodes for bus in buses], np.minimum(in_area, threshold), in_area)
    limit, rise = cent_below(np.minimum(usual, in_area)), nearest_cent(as_bid - mitigated)
    excess = nearest_cent(rise - limit)
    worst = min(np.flatnonzero(excess == excess.max()).tolist(), key=buses.__getitem__)
    return PriceImpact(
        group,
        int(hours.starts[0]),
        buses[worst],
        float(as_bid[worst]),
        float(mitigated[worst]),
        float(rise[worst]),
        float(limit[worst]),
        bool(excess[worst] > 0),
        "23.3.2.1.3" if in_area[worst] < usual[worst] else "23.3.2.1.1",
    )
