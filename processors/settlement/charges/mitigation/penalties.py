"""Penalties for withholding and for uneconomic production. Each needs NYISO's determination of the hour and the MW."""

from collections.abc import Iterator

import numpy as np

from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import DeterminantMatrix
from processors.settlement.formulas.rule import Clause, Condition, Rule, SettlementPeriod, always
from processors.settlement.formulas.tree import Determinant, NamedStep, Number, Term, greatest, size
from schemas.lines import Charge
from schemas.tables import Array

penalty_mw = Determinant("penalty_mw", "The MW that NYISO found to be withheld, or produced uneconomically")
determined_price = Determinant("determined_price", "The price that came with NYISO's determination, $/MWh")
instances_in_two_periods = Determinant(
    "instances_in_two_periods", "The group's days of withholding in this market, in this capability period and the last"
)
instances_in_three_periods = Determinant(
    "instances_in_three_periods", "The same in this capability period and the two before it"
)

_INSTANCES: tuple[tuple[str, Condition, Term], ...] = (
    (
        "The group withholds persistently (23.4.3.4.4)",
        lambda m: m[instances_in_two_periods] >= m.parameters["persistent_instances"],
        v.parameter("persistent_multiplier"),
    ),
    (
        "The group withholds repeatedly (23.4.3.4.3)",
        lambda m: m[instances_in_three_periods] >= m.parameters["repeat_instances"],
        v.parameter("repeat_multiplier"),
    ),
    ("The group has seldom withheld (23.4.3.4.1)", always, Number(1)),
)


def _withholding_clauses(lbmp: Determinant) -> Iterator[Clause]:
    for reason, fits, multiplier in _INSTANCES:

        def fits_with_price(matrix: DeterminantMatrix, fits: Condition = fits) -> Array:
            return np.asarray(fits(matrix) & ~np.isnan(matrix[determined_price]))

        for whose, when, price in (("NYISO's price", fits_with_price, determined_price), ("the LBMP", fits, lbmp)):
            yield Clause(
                "23.4.3.3.1",
                f"{reason}; at {whose}",
                when,
                -penalty_mw,
                NamedStep("multiplier", multiplier) * greatest(price, 0),
                decided_by=(instances_in_two_periods, instances_in_three_periods),
            )


def _rules(
    prefix: str, market: str, period: SettlementPeriod, prices: tuple[Determinant, Determinant, Determinant]
) -> tuple[Rule, Rule]:
    lbmp, _, congestion = prices
    production = Clause(
        "23.4.3.3.2.1",
        "NYISO found that it produced uneconomically",
        always,
        -penalty_mw,
        v.parameter("production_penalty_multiplier") * size(congestion),
        decided_by=(lbmp,),
    )
    return (
        Rule(
            Charge(f"{prefix}_withholding_penalty"),
            f"The penalty for MW withheld from the {market} market, which rises when a group does it again.",
            period,
            "MWh",
            applies=always,
            clauses=tuple(_withholding_clauses(lbmp)),
        ),
        Rule(
            Charge(f"{prefix}_production_penalty"),
            f"The penalty for uneconomic production in the {market} market, on the LBMP's congestion component.",
            period,
            "MWh",
            applies=always,
            clauses=(production,),
        ),
    )


RULES = (
    *_rules("da", "day-ahead", SettlementPeriod.DAY_AHEAD, v.DAY_AHEAD_LBMP),
    *_rules("rt", "real-time", SettlementPeriod.HOUR, v.HOURLY_LBMP),
)
