"""Turns NYISO's determinations into lines (23.4.3). The formulas are in settlement's charges/mitigation."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np

from processors.mitigation.conduct.operation import RealTimeRecord
from processors.mitigation.inputs import ScreenInput
from processors.mitigation.market_days import capability_period, day_end, day_of
from processors.settlement.charges import RULES
from processors.settlement.charges.mitigation import penalties as rules
from processors.settlement.drafting import Draft, draft_rule
from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import DeterminantMatrix, Labels
from schemas.lines import Charge
from schemas.market_time import ALWAYS, HOUR, midnight
from schemas.parameters import parameters_at
from schemas.tables import Array

PENALTY_CHARGES = tuple(rule.charge for rule in rules.RULES)
_PREFIXES = {"day_ahead": "da", "real_time": "rt"}


def _instances(inputs: ScreenInput, rows: Mapping[str, Array]) -> dict[str, Array]:
    """For each row, its group's days of withholding in its market, up to and including its own (23.4.3.4)."""
    units = rows["resource"]
    # History may be older than a resource's first registration, which then gives its group.
    joined = inputs.resources.at_or_after(units, ALWAYS).get("time", 0)
    groups = inputs.resources.at_or_before(units, np.maximum(rows["hour_start"], joined)).get("group", -1)
    keys = list(zip(groups.tolist(), rows["market"].tolist(), strict=True))
    days = list(map(day_of, rows["hour_start"].tolist()))
    withheld: defaultdict[tuple[int, int], set[date]] = defaultdict(set)
    for key, day, conduct in zip(keys, days, rows["conduct"].tolist(), strict=True):
        if inputs.names[conduct] == "withholding":
            withheld[key].add(day)

    def within(periods: int) -> Array:
        counts = (
            sum(other <= day and capability_period(day) - capability_period(other) < periods for other in withheld[key])
            for key, day in zip(keys, days, strict=True)
        )
        return np.fromiter(counts, float)

    return {rules.instances_in_two_periods.name: within(2), rules.instances_in_three_periods.name: within(3)}


def penalty_drafts(
    inputs: ScreenInput, rows: Mapping[str, Array], real_time: RealTimeRecord, first: date, last: date
) -> Iterator[Draft]:
    """`rows` has the columns of PenaltyDetermination. Those on other days than `first` to `last` are only history."""
    units, hours, names = rows["resource"], rows["hour_start"], inputs.names
    registered = inputs.resources.at_or_before(units, hours)
    values = _instances(inputs, rows) | {rules.penalty_mw.name: rows["mw"], rules.determined_price.name: rows["price"]}
    for (lbmp, _, congestion), found in (
        (v.DAY_AHEAD_LBMP, inputs.day_ahead_prices.at(registered.get("price_node", 0), hours)),
        (v.HOURLY_LBMP, real_time.hours.at(units, hours)),
    ):
        values |= {lbmp.name: found.get("lbmp"), congestion.name: found.get("congestion")}
    participants = registered.get("participant", 0)

    together: defaultdict[tuple[int, Charge], list[int]] = defaultdict(list)
    for row in np.flatnonzero((hours >= midnight(first)) & (hours < day_end(last))).tolist():
        charge = Charge(f"{_PREFIXES[names[rows['market'][row]]]}_{names[rows['conduct'][row]]}_penalty")
        together[int(hours[row]), charge].append(row)
    for (hour, charge), chosen in sorted(together.items()):
        matrix = DeterminantMatrix(
            units[chosen].astype(np.int32),
            np.array([hour, hour + HOUR]),
            parameters_at(hour, inputs.overrides),
            labels={"participant": Labels(participants[chosen, None], names)},
            values={name: column[chosen, None] for name, column in values.items()},
        )
        yield from draft_rule(RULES[charge], matrix, np.ones(matrix.shape, bool), names)
