"""Charges for running off the base point while not regulating (15.3A)."""

import numpy as np

from processors.settlement.charges.energy import SUPPLIERS
from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import DeterminantMatrix
from processors.settlement.formulas.money import exceeds
from processors.settlement.formulas.rule import Clause, Condition, Rule, SettlementPeriod, always
from processors.settlement.formulas.tree import Determinant, NamedStep, Term, greatest
from schemas.lines import Charge
from schemas.market import Kind, Status, Trait
from schemas.tables import Array


def undergeneration_limit(m: DeterminantMatrix, carried_mw: Array) -> Array:
    """The output under which a unit is charged. It falls with the base point at once, and rises after it slowly.

    `carried_mw` is the limit of the interval before the hour. NaN, there and in the result: no such interval.
    """
    storage = m.kind(Kind.STORAGE)
    scale_mw = np.where(storage & (m[v.base_point_mw] <= 0), np.abs(m[v.lol_mw]), m[v.uol_mw])
    targets = m[v.base_point_mw] - m.parameters["undergeneration_tolerance"] * scale_mw
    targets = np.where(m["settled"] & m["priced"] & m.kind(*SUPPLIERS), targets, np.nan)
    floors = np.where(storage, -np.inf, 0.0)
    constant = m.parameters["undergeneration_time_constant_seconds"]
    limits, limit = np.empty(m.shape), carried_mw
    for column, seconds in enumerate(m[v.seconds]):
        target = targets[:, column]
        filtered = (constant * limit + seconds * target) / (constant + seconds)
        limits[:, column] = limit = np.maximum(np.fmin(target, filtered), floors[:, column])
    return limits


def _clause(section: str, reason: str, when: Condition, difference: Term, *decided_by: Determinant) -> Clause:
    quantity = -NamedStep("difference_mw", difference) * v.seconds / 3600
    price = greatest(v.day_ahead_regulation_price, v.regulation_price)
    return Clause(section, reason, when, quantity, price, decided_by=decided_by)


def _shortfall(section: str) -> tuple[Clause, Clause]:
    return (
        _clause(
            section,
            "Output is under the limit, and the shortfall is measured from the limit",
            lambda m: m.parameters["undergeneration_from"] == "limit",
            v.limit_mw - v.actual_mw,
        ),
        _clause(section, "Output is under the limit", always, v.base_point_mw - v.actual_mw, v.limit_mw),
    )


def _under_limit(m: DeterminantMatrix) -> Array:
    has_limit = m.kind(Kind.STORAGE) | exceeds(m[v.limit_mw], 0)
    return np.asarray(~m["regulating"] & has_limit & exceeds(m[v.limit_mw], m[v.actual_mw]))


def _withdrawing(m: DeterminantMatrix) -> Array:
    return m.kind(Kind.STORAGE) & exceeds(0, m[v.actual_mw])


def _exempt(m: DeterminantMatrix) -> Array:
    """The exemptions of 15.3A.2, and that of 15.3A.1 for fixed-block units."""
    actual_mw, uol_mw = m[v.actual_mw], m[v.uol_mw]
    return np.asarray(
        m.status(Status.STARTUP, Status.SHUTDOWN, Status.TESTING)
        | (m.trait(Trait.FIXED_BLOCK) & ~exceeds(m.parameters["fixed_block_share"] * uol_mw, actual_mw))
        | (m.trait(Trait.LIMITED) & ~exceeds(uol_mw, actual_mw))
        | (m.trait(Trait.PURPA, Trait.STEAM, Trait.RUN_OF_RIVER, Trait.LANDFILL_GAS) & m["fixed"])
        | (m.trait(Trait.WIND, Trait.SOLAR) & (m["fixed"] | (m.parameters["wind_and_solar_exempt"] == "always")))
    )


undergeneration = Rule(
    Charge.UNDERGENERATION,
    "Output that stays short of the base point, at the higher regulation price. For a generator, storage or "
    "aggregation that is not regulating and whose output is under limit_mw. Exempt are: a unit that is starting, "
    "stopping or testing; a fixed-block unit that has reached fixed_block_share of its upper limit; a limited unit at "
    "its upper limit; PURPA, steam, run-of-river and landfill gas units that bid fixed; wind and solar; and any but "
    "storage while limit_mw is 0.",
    SettlementPeriod.INTERVAL,
    "MWh",
    applies=lambda m: _under_limit(m) & ~_withdrawing(m) & ~_exempt(m),
    clauses=_shortfall("15.3A.1"),
)

over_withdrawal = Rule(
    Charge.OVER_WITHDRAWAL,
    "Storage that keeps withdrawing more than its base point, at the higher regulation price. It takes the place of "
    "undergeneration while output is negative, and has no exemptions.",
    SettlementPeriod.INTERVAL,
    "MWh",
    applies=lambda m: _under_limit(m) & _withdrawing(m),
    clauses=_shortfall("15.3A.1.2"),
)

overgeneration = Rule(
    Charge.OVERGENERATION,
    "Wind that runs above its output limit, at the higher regulation price. For a wind unit with status output_limit "
    "that is not regulating.",
    SettlementPeriod.INTERVAL,
    "MWh",
    applies=lambda m: m.kind(*SUPPLIERS) & ~m["regulating"] & m.trait(Trait.WIND) & m.status(Status.OUTPUT_LIMIT),
    clauses=(
        _clause(
            "15.3A.1.1",
            "Output is above the base point by more than the tolerance",
            lambda m: exceeds(
                m[v.actual_mw] - m[v.base_point_mw], m.parameters["overgeneration_tolerance"] * m[v.uol_mw]
            ),
            v.actual_mw - v.base_point_mw,
            v.parameter("overgeneration_tolerance"),
            v.uol_mw,
        ),
    ),
)

RULES = (undergeneration, over_withdrawal, overgeneration)
