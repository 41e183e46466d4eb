"""Real-time energy that is settled by the hour: limited storage, virtuals, hubs and demand reduction."""

import numpy as np

from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import DeterminantMatrix
from processors.settlement.formulas.rule import Clause, Rule, SettlementPeriod, always
from processors.settlement.formulas.tree import NamedStep, greatest
from schemas.lines import Charge
from schemas.market import Kind
from schemas.tables import Array

lesr_energy = Rule(
    Charge.LESR_ENERGY,
    "The net energy of limited energy storage, at the hourly price.",
    SettlementPeriod.HOUR,
    "MWh",
    applies=lambda m: m.kind(Kind.LESR),
    clauses=(Clause("15.3.6.1 C", "It is limited energy storage", always, v.actual_mwh, lbmp=v.HOURLY_LBMP),),
)

virtual_energy = Rule(
    Charge.VIRTUAL_ENERGY,
    "A virtual day-ahead position, closed at the hourly price.",
    SettlementPeriod.HOUR,
    "MWh",
    applies=always,
    clauses=(
        Clause(
            "4.5.1",
            "Virtual supply buys back",
            lambda m: m.kind(Kind.VIRTUAL_SUPPLY),
            -v.day_ahead_mw,
            lbmp=v.HOURLY_LBMP,
        ),
        Clause(
            "4.5.4", "Virtual load sells back", lambda m: m.kind(Kind.VIRTUAL_LOAD), v.day_ahead_mw, lbmp=v.HOURLY_LBMP
        ),
    ),
)

hub_energy = Rule(
    Charge.HUB_ENERGY,
    "A real-time schedule at a trading hub, at the hourly price.",
    SettlementPeriod.HOUR,
    "MWh",
    applies=always,
    clauses=(
        Clause(
            "4.5.5",
            "The hub is the point of injection",
            lambda m: m.kind(Kind.HUB_SOURCE),
            -v.base_point_mwh,
            lbmp=v.HOURLY_LBMP,
        ),
        Clause(
            "4.5.6",
            "The hub is the point of withdrawal",
            lambda m: m.kind(Kind.HUB_SINK),
            v.base_point_mwh,
            lbmp=v.HOURLY_LBMP,
        ),
    ),
)


def _reduces_demand(m: DeterminantMatrix) -> Array:
    return m.kind(Kind.DEMAND_REDUCTION)


def _served_by_another(m: DeterminantMatrix) -> Array:
    return np.asarray(m.labels["lse"].codes != m.labels["participant"].codes)


_shortfall = -NamedStep("short_mwh", greatest(v.day_ahead_mw - v.actual_mwh, 0))
_higher_lbmp = greatest(v.day_ahead_lbmp, v.hourly_lbmp)

demand_reduction_imbalance = Rule(
    Charge.DEMAND_REDUCTION_IMBALANCE,
    "A scheduled demand reduction that was not delivered, charged to its provider.",
    SettlementPeriod.HOUR,
    "MWh",
    applies=_reduces_demand,
    clauses=(
        Clause(
            "4.5.2.4",
            "Another participant serves the load",
            _served_by_another,
            _shortfall,
            _higher_lbmp - v.day_ahead_lbmp,
        ),
        Clause("4.5.2.4", "The provider serves the load", always, _shortfall, _higher_lbmp),
    ),
)

lse_reduction_imbalance = Rule(
    Charge.LSE_REDUCTION_IMBALANCE,
    "The same shortfall at the day-ahead price, charged to the participant that serves the load.",
    SettlementPeriod.HOUR,
    "MWh",
    applies=_reduces_demand,
    billed_to="lse",
    clauses=(
        Clause("4.5.2.4", "Another participant serves the load", _served_by_another, _shortfall, lbmp=v.DAY_AHEAD_LBMP),
    ),
)

lse_reduction_energy = Rule(
    Charge.LSE_REDUCTION_ENERGY,
    "The verified reduction at the hourly price, charged to the participant that serves the load.",
    SettlementPeriod.HOUR,
    "MWh",
    applies=_reduces_demand,
    billed_to="lse",
    clauses=(Clause("4.5.3.1", "Demand was reduced", always, -v.actual_mwh, lbmp=v.HOURLY_LBMP),),
)

RULES = (
    lesr_energy,
    virtual_energy,
    hub_energy,
    demand_reduction_imbalance,
    lse_reduction_imbalance,
    lse_reduction_energy,
)
