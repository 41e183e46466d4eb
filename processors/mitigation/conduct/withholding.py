"""Physical withholding in the day-ahead market, by a generator and by its group (23.3.1.1)."""

from collections.abc import Iterator

import numpy as np

from processors.mitigation.conduct import limits
from processors.mitigation.conduct.findings import Findings, judge
from processors.mitigation.conduct.unit_hours import UnitHours
from processors.settlement.formulas.matrix import Labels
from processors.settlement.formulas.money import exceeds
from processors.settlement.sorted_table import key_of
from schemas.market import Kind, Trait
from schemas.mitigation import Component
from schemas.tables import Array


def _offered_mw(steps: Findings, uol_mw: Array) -> Array:
    """For each hour, the MW between 0 and the upper limit that lie in steps that do not fail (23.3.1.1.2)."""
    bid = steps["bid"]
    tops = np.clip(steps["to_mw"], 0, np.maximum(uol_mw[bid], 0))
    widths = tops.copy()
    widths[1:] -= np.where(bid[1:] == bid[:-1], tops[:-1], 0)
    return np.bincount(bid, widths * ~steps.failed, len(uol_mw))


def withholding_findings(hours: UnitHours, steps: Findings) -> Iterator[Findings]:
    """`steps` has the `energy` findings of all the hours."""
    inputs = hours.inputs
    weather_bound = Labels(hours.registered("traits"), inputs.names)(Trait.WIND, Trait.SOLAR, Trait.RUN_OF_RIVER)
    tested = hours.has("kind", Kind.GENERATOR) & ~weather_bound & ~inputs.is_masked(hours.units)
    rows = np.flatnonzero(tested & np.isin(hours.units, inputs.bidders(Component.ENERGY)))
    if not len(rows):
        return
    uol_mw, outage_mw = hours.registered("uol_mw"), np.zeros(len(hours.units))
    if inputs.outages is not None:
        outage_mw = hours.sum_overlapping(hours.units, inputs.outages, "resource", inputs.outages["mw"])
    parts = {"uol_mw": uol_mw[rows], "outage_mw": outage_mw[rows], "offered_mw": _offered_mw(steps, uol_mw)[rows]}
    withheld_mw = np.maximum(parts["uol_mw"] - parts["outage_mw"] - parts["offered_mw"], 0)
    yield hours.judge(limits.WITHHOLDING, rows, value=withheld_mw, **parts)

    groups, starts = hours.registered("group")[rows], hours.starts[rows]
    _, first, place = np.unique(key_of(groups, starts), return_index=True, return_inverse=True)
    columns = {
        "resource": np.full(len(first), inputs.code("")),
        "participant": groups[first],
        "start": starts[first],
        "value": np.bincount(place, withheld_mw),
        "capability_mw": np.bincount(place, parts["uol_mw"]),
        "constrained": np.bincount(place, hours.constrained[rows] & exceeds(withheld_mw, 0)) > 0,
    }
    yield judge(limits.GROUP_WITHHOLDING, hours.market, hours.parameters, hours.levels, columns)
