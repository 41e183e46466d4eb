"""Prices, from the shadow prices of the pricing pass."""

from dataclasses import dataclass

import numpy as np

from processors.optimization.constraints import Requirements, regulation_offers
from processors.optimization.demand_curves import LEVELS, REGIONS
from processors.optimization.network import NO_ZONE
from processors.optimization.problem import DispatchProblem
from processors.optimization.program import ZERO, Program
from processors.optimization.transmission import TransmissionConstraints
from schemas.dispatch import Region
from schemas.tables import Array


@dataclass(frozen=True)
class Prices:
    """The prices of a run, with the time point as the first axis.

    Congestion has the tariff's sign: LBMP = energy + losses + congestion.
    """

    energy: Array
    losses: Array
    congestion: Array
    zone_losses: Array
    zone_congestion: Array
    """NaN for a zone that has no bus."""
    regulation_capacity: Array
    regulation_movement: Array
    reserves: Array
    """By zone, then spinning, non-synchronised and 30-minute."""
    posted_reserves: Array
    """The same, with Long Island at the Southeastern price (15.4.4.2)."""

    @property
    def lbmp(self) -> Array:
        return np.asarray(self.energy[:, None] + self.losses + self.congestion)


def zonal_weights(case: DispatchProblem) -> Array:
    """17.1.5: a bus counts in its zone by its load. In a zone without load, all buses count alike."""
    return np.asarray(np.maximum(case.load_mw, 0) + 1e-12)


def _zonal(case: DispatchProblem, component: Array) -> Array:
    members = case.network.zone[:, None] == np.arange(NO_ZONE)
    load = zonal_weights(case)
    total = load @ members
    return np.asarray((load * component) @ members / np.where(total > 0, total, np.nan))


def _regulation(program: Program, case: DispatchProblem, scheduled: Array, shadow: Array) -> tuple[Array, Array]:
    """The regulation capacity and movement prices (15.3.5.1).

    The marginal unit is the dearest that is scheduled below its own limit, or else the dearest that is scheduled.
    """
    chosen = program.values(scheduled) > ZERO
    inside = chosen & (np.abs(program.reduced_costs(scheduled)) < ZERO)
    candidates = np.where(inside.any(axis=1, keepdims=True), inside, chosen)
    marginal = np.where(candidates, regulation_offers(case), -1).argmax(axis=1)
    movement = case.fleet.regulation_movement_bid[np.arange(len(marginal)), marginal] * chosen.any(axis=1)
    return np.maximum(shadow - case.parameters["regulation_movement_multiplier"] * movement, 0), movement


def _reserves(case: DispatchProblem, requirements: Requirements, shadow: Array) -> Array:
    """15.4.6.1: the sum of the shadow prices of every requirement that the product counts toward."""
    level = np.array([LEVELS.index(d.product) if d.product in LEVELS else -1 for d in requirements.demands], int)
    counts = requirements.zones[:, :NO_ZONE, None] & (np.arange(len(LEVELS)) <= level[:, None, None])
    prices = np.zeros((len(case.points), NO_ZONE, len(LEVELS)))
    np.add.at(prices, requirements.point, counts * shadow[:, None, None])
    return np.maximum(prices, 0)


def prices(
    program: Program,
    case: DispatchProblem,
    transmission: TransmissionConstraints,
    requirements: Requirements,
    regulation: Array,
) -> Prices:
    weights = case.weights[:, 0]
    # 17.1.1
    energy = program.duals(transmission.balance) / weights
    losses = (transmission.delivery_factors - 1) * energy[:, None]
    congestion = (program.duals(transmission.rows) / case.weights) @ case.network.shift_factors(transmission.limits)

    shadow = program.duals(requirements.rows) / weights[requirements.point]
    regulating = np.array([demand.product == "regulation" for demand in requirements.demands], bool)
    posted = np.array([demand.zones != REGIONS[Region.LONG_ISLAND] for demand in requirements.demands], bool)
    return Prices(
        energy,
        losses,
        congestion,
        _zonal(case, losses),
        _zonal(case, congestion),
        *_regulation(program, case, regulation, np.bincount(requirements.point, shadow * regulating, len(weights))),
        _reserves(case, requirements, shadow),
        _reserves(case, requirements, shadow * posted),
    )
