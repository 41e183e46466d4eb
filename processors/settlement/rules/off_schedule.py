"""Charges for running off the base point while not regulating (15.3A)."""

import numpy as np

from processors.settlement import givens as v
from processors.settlement.formula import Given, Step, Term, greatest
from processors.settlement.grid import Grid
from processors.settlement.money import exceeds
from processors.settlement.rule import Branch, Condition, Period, Rule, always
from processors.settlement.rules.energy import SUPPLIERS
from schemas.lines import Charge
from schemas.market import Kind, Status, Trait
from schemas.tables import Array


def undergeneration_limit(g: Grid, carried_mw: Array) -> Array:
    """The output under which a unit is charged. It falls with the base point at once, and rises after it slowly.

    `carried_mw` is the limit of the interval before the hour. NaN, there and in the result: no such interval.
    """
    storage = g.kind(Kind.STORAGE)
    scale_mw = np.where(storage & (g[v.base_point_mw] <= 0), np.abs(g[v.lol_mw]), g[v.uol_mw])
    targets = g[v.base_point_mw] - g.parameters["undergeneration_tolerance"] * scale_mw
    targets = np.where(g["settled"] & g["priced"] & g.kind(*SUPPLIERS), targets, np.nan)
    floors = np.where(storage, -np.inf, 0.0)
    constant = g.parameters["undergeneration_time_constant_seconds"]
    limits, limit = np.empty(g.shape), carried_mw
    for column, seconds in enumerate(g[v.seconds]):
        target = targets[:, column]
        filtered = (constant * limit + seconds * target) / (constant + seconds)
        limits[:, column] = limit = np.maximum(np.fmin(target, filtered), floors[:, column])
    return limits


def _charged(section: str, reason: str, when: Condition, difference: Term, *decided_by: Given) -> Branch:
    quantity = -Step("difference_mw", difference) * v.seconds / 3600
    price = greatest(v.day_ahead_regulation_price, v.regulation_price)
    return Branch(section, reason, when, quantity, price, decided_by=decided_by)


def _shortfall(section: str) -> tuple[Branch, Branch]:
    return (
        _charged(
            section,
            "Output is under the limit, and the shortfall is measured from the limit",
            lambda g: g.parameters["undergeneration_from"] == "limit",
            v.limit_mw - v.actual_mw,
        ),
        _charged(section, "Output is under the limit", always, v.base_point_mw - v.actual_mw, v.limit_mw),
    )


def _under_limit(g: Grid) -> Array:
    has_limit = g.kind(Kind.STORAGE) | exceeds(g[v.limit_mw], 0)
    return np.asarray(~g["regulating"] & has_limit & exceeds(g[v.limit_mw], g[v.actual_mw]))


def _withdrawing(g: Grid) -> Array:
    return g.kind(Kind.STORAGE) & exceeds(0, g[v.actual_mw])


def _exempt(g: Grid) -> Array:
    """15.3A.2, and the fixed-block proviso of 15.3A.1."""
    actual_mw, uol_mw = g[v.actual_mw], g[v.uol_mw]
    return np.asarray(
        g.status(Status.STARTUP, Status.SHUTDOWN, Status.TESTING)
        | (g.trait(Trait.FIXED_BLOCK) & ~exceeds(g.parameters["fixed_block_share"] * uol_mw, actual_mw))
        | (g.trait(Trait.LIMITED) & ~exceeds(uol_mw, actual_mw))
        | (g.trait(Trait.PURPA, Trait.STEAM, Trait.RUN_OF_RIVER, Trait.LANDFILL_GAS) & g["fixed"])
        | (g.trait(Trait.WIND, Trait.SOLAR) & (g["fixed"] | (g.parameters["wind_and_solar_exempt"] == "always")))
    )


undergeneration = Rule(
    Charge.UNDERGENERATION,
    "Output that stays short of the base point, at the higher regulation price. For a generator, storage or "
    "aggregation that is not regulating and whose output is under limit_mw. Exempt are: a unit that is starting, "
    "stopping or testing; a fixed-block unit that has reached fixed_block_share of its upper limit; a limited unit at "
    "its upper limit; PURPA, steam, run-of-river and landfill gas units that bid fixed; wind and solar; and any but "
    "storage while limit_mw is 0.",
    Period.INTERVAL,
    "MWh",
    applies=lambda g: _under_limit(g) & ~_withdrawing(g) & ~_exempt(g),
    branches=_shortfall("15.3A.1"),
)

over_withdrawal = Rule(
    Charge.OVER_WITHDRAWAL,
    "Storage that keeps withdrawing more than its base point, at the higher regulation price. It takes the place of "
    "undergeneration while output is negative, and has no exemptions.",
    Period.INTERVAL,
    "MWh",
    applies=lambda g: _under_limit(g) & _withdrawing(g),
    branches=_shortfall("15.3A.1.2"),
)

overgeneration = Rule(
    Charge.OVERGENERATION,
    "Wind that runs above its output limit, at the higher regulation price. For a wind unit with status output_limit "
    "that is not regulating.",
    Period.INTERVAL,
    "MWh",
    applies=lambda g: g.kind(*SUPPLIERS) & ~g["regulating"] & g.trait(Trait.WIND) & g.status(Status.OUTPUT_LIMIT),
    branches=(
        _charged(
            "15.3A.1.1",
            "Output is above the base point by more than the tolerance",
            lambda g: exceeds(
                g[v.actual_mw] - g[v.base_point_mw], g.parameters["overgeneration_tolerance"] * g[v.uol_mw]
            ),
            v.actual_mw - v.base_point_mw,
            v.parameter("overgeneration_tolerance"),
            v.uol_mw,
        ),
    ),
)

RULES = (undergeneration, over_withdrawal, overgeneration)
