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
from schemas.tables import StringDictionary, Table


def drafts(hour: HourDeterminants, names: StringDictionary) -> Iterator[Draft]:
    """The drafts of every rule. A resource that has input but no registration gets a waiting line instead."""
    for rule in ENGINE_RULES.values():
        matrix = hour.by_interval if rule.period is SettlementPeriod.INTERVAL else hour.by_hour
        yield from draft_rule(rule, matrix, matrix["settled"] & matrix["registered"], names)

    matrix = hour.by_interval
    if len(unregistered := Cells(matrix, matrix["settled"] & ~matrix["registered"])):
        needs = np.repeat(names.encode(["its registration"]), len(unregistered))
        waiting, ends = waiting_rows(Charge.ENERGY_IMBALANCE, unregistered, needs, names)
        no_lines = Lines(Table.empty(LINES, names), None)
        yield Draft(SettlementPeriod.INTERVAL, no_lines, waiting, ends, Table.empty(SUBSTITUTES, names))
