"""Regulation capacity, movement and performance."""

from collections.abc import Callable

import numpy as np

from processors.settlement.formulas import variables as v
from processors.settlement.formulas.rule import Clause, Condition, Rule, SettlementPeriod, always
from processors.settlement.formulas.tree import NamedStep, Term, greatest, least
from schemas.lines import Charge

day_ahead_regulation = Rule(
    Charge.DA_REGULATION,
    "Regulation capacity scheduled day-ahead, at the day-ahead price.",
    SettlementPeriod.DAY_AHEAD,
    "MWh",
    applies=lambda m: m[v.day_ahead_regulation_mw] != 0,
    clauses=(
        Clause(
            "15.3.4.1", "It is scheduled day-ahead", always, v.day_ahead_regulation_mw, v.day_ahead_regulation_price
        ),
    ),
)

real_time_regulation = Rule(
    Charge.RT_REGULATION,
    "The difference from the day-ahead regulation schedule, at the real-time price.",
    SettlementPeriod.INTERVAL,
    "MWh",
    applies=lambda m: m[v.regulation_mw] != m[v.day_ahead_regulation_mw],
    clauses=(
        Clause(
            "15.3.5.2 a, b",
            "The real-time schedule differs from the day-ahead one",
            always,
            (v.regulation_mw - v.day_ahead_regulation_mw) * v.seconds / 3600,
            v.regulation_price,
        ),
    ),
)


def _by_performance(clause: Callable[[str, Condition, Term], Clause]) -> tuple[Clause, ...]:
    """A clause for each source of the performance index. `clause` gets the performance factor of 15.3.5.4.1."""
    margin = NamedStep("margin_mw", v.regulation_rate * v.seconds / 60)
    measured = least(greatest(1 + v.parameter("performance_allowance") - v.control_error_mw / margin, 0), 1)
    scaling = v.parameter("payment_scaling_factor")

    def factor(index: Term) -> Term:
        return NamedStep(
            "performance_factor", greatest((NamedStep("performance_index", index) - scaling) / (1 - scaling), 0)
        )

    return (
        clause(
            "Performance is the ISO's figure",
            lambda m: ~np.isnan(m[v.iso_performance_index]),
            factor(v.iso_performance_index),
        ),
        clause("Performance is measured from telemetry", always, factor(measured)),
    )


regulation_movement = Rule(
    Charge.REGULATION_MOVEMENT,
    "Instructed movement at the movement price, scaled by performance. For a unit that is regulating.",
    SettlementPeriod.INTERVAL,
    "MW",
    applies=lambda m: m["regulating"],
    clauses=_by_performance(
        lambda reason, when, factor: Clause("15.3.5.2 c", reason, when, v.movement_mw * factor, v.movement_price)
    ),
)


def _unperformed(reason: str, when: Condition, factor: Term) -> Clause:
    added = NamedStep("added_mw", greatest(v.regulation_mw - v.day_ahead_regulation_mw, 0))
    higher_price = greatest(v.day_ahead_regulation_price, v.regulation_price)
    worth = NamedStep("capacity_dollars_an_hour", added * v.regulation_price + (v.regulation_mw - added) * higher_price)
    return Clause(
        "15.3.5.4.2",
        reason,
        when,
        quantity=-(1 - factor) * v.regulation_mw * v.seconds / 3600,
        amount=-v.parameter("performance_charge_multiplier") * (1 - factor) * worth * v.seconds / 3600,
    )


regulation_performance = Rule(
    Charge.REGULATION_PERFORMANCE,
    "The charge for the share of scheduled regulation that was not performed. For a unit that is regulating.",
    SettlementPeriod.INTERVAL,
    "MWh",
    applies=lambda m: m["regulating"],
    clauses=_by_performance(_unperformed),
)

RULES = (day_ahead_regulation, real_time_regulation, regulation_movement, regulation_performance)
