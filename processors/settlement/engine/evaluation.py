"""Applies the engine's rules to one hour."""

from collections.abc import Iterator

import numpy as np

from processors.settlement.charges import ENGINE_RULES
from processors.settlement.determinants.hour import HourDeterminants
from processors.settlement.drafting import Draft, draft_rule, waiting_rows
from processors.settlement.formulas.matrix import Cells
from processors.settlement.formulas.rule import SettlementPeriod
from processors.settlement.lines import LINES, SUBSTITUTES, Lines
from schemas.lines import Charge
from schemas.tables import Array, StringDictionary, Table


def drafts(hour: HourDeterminants, columns: Array, names: StringDictionary) -> Iterator[Draft]:
    """The drafts of every rule, for the hour and for the intervals marked in `columns`.

    A resource that has input but no registration gets a waiting line instead.
    """
    intervals, whole = hour.by_interval, hour.by_hour
    chosen = intervals["settled"] & columns
    by_interval, by_hour = (
        (intervals, chosen & intervals["registered"]),
        (whole, whole["settled"] & whole["registered"]),
    )
    for rule in ENGINE_RULES.values():
        matrix, eligible = by_interval if rule.period is SettlementPeriod.INTERVAL else by_hour
        if eligible.any():
            yield from draft_rule(rule, matrix, eligible, names)

    if len(unregistered := Cells(intervals, chosen & ~intervals["registered"])):
        needs = np.repeat(names.encode(["its registration"]), len(unregistered))
        waiting, ends = waiting_rows(Charge.ENERGY_IMBALANCE, unregistered, needs, names)
        no_lines = Lines(Table.empty(LINES, names), None)
        yield Draft(SettlementPeriod.INTERVAL, no_lines, waiting, ends, Table.empty(SUBSTITUTES, names))
