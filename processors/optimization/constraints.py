"""The constraint families of a run, except those in `transmission`. Each function adds one to the program."""

from dataclasses import dataclass

import numpy as np

from processors.optimization.demand_curves import LEVELS, Demand
from processors.optimization.limits import QUICK_START_MINUTES, Limits, energy_level, ramp_bounds
from processors.optimization.modes import PICKUPS, RESERVE_PICKUPS
from processors.optimization.network import NO_ZONE
from processors.optimization.problem import DispatchProblem
from processors.optimization.program import ABSENT, Program
from schemas.tables import Array

REGULATION_MINUTES = 5
SPINNING_MINUTES = 10
SYNCHRONISED_30_MINUTES = 20
SLOW_START_MINUTES = 30
SUSTAIN_HOURS = 1.0


@dataclass(frozen=True)
class Services:
    """The variables of the ancillary services, by time point and unit."""

    regulation: Array
    ten_minute: Array
    """Spinning reserve of a unit on line, non-synchronised reserve of one that is not."""
    thirty_minute: Array


@dataclass(frozen=True)
class Requirements:
    """The regulation and reserve constraints. Each field has an entry for each demand of each time point."""

    demands: list[Demand]
    point: Array
    zones: Array
    """By demand and zone: whether reserve there counts."""
    rows: Array


def energy_cost(case: DispatchProblem, limits: Limits) -> Array:
    """The first step's price. In both passes, a unit that must start adds its start-up cost (4.4.2.4)."""
    spread_mwh = np.maximum(limits.ceiling_mw, 1e-3) * case.parameters["start_up_spread_minutes"] / 60
    price = case.fleet.price[..., 0] + limits.startable * case.fleet.start_up_cost / spread_mwh
    return np.asarray(price * case.weights)


def offers(program: Program, case: DispatchProblem, limits: Limits) -> Array:
    """Adds the energy variables. Output costs the first step's price, and a later step adds its difference from it."""
    fleet = case.fleet
    runs = (limits.low_mw != 0) | (limits.high_mw != 0) | fleet.online
    energy = program.variables(runs, limits.low_mw, limits.high_mw, energy_cost(case, limits))
    from_mw = fleet.to_mw[..., :-1]
    used = (runs & ~fleet.fixed)[..., None] & np.isfinite(from_mw)
    width = fleet.to_mw[..., 1:] - np.where(used, from_mw, 0)
    extra = (fleet.price[..., 1:] - fleet.price[..., :1]) * case.weights[..., None]
    steps = program.variables(used, 0, width, extra)
    program.constrain(used.any(axis=2), -np.inf, [(1, energy), (-1, steps)], fleet.to_mw[..., 0])
    return energy


def ramp(program: Program, limits: Limits, energy: Array) -> Array:
    """The first point's ramp is in its dispatch limits. This joins each later point to the one before."""
    slow = limits.step_mw[1:] < np.maximum(limits.ceiling_mw[1:], limits.ceiling_mw[:-1]) - limits.floor_mw[1:]
    joined = (limits.dispatchable[1:] & limits.dispatchable[:-1] & slow) | (
        limits.startable[1:] & limits.startable[:-1]
    )
    down, up = ramp_bounds(limits, pricing=False)
    return program.constrain(joined, down, [(1, energy[1:]), (-1, energy[:-1])], up)


def regulation_offers(case: DispatchProblem) -> Array:
    """Each unit's regulation offer: its capacity bid plus a multiple of its movement bid (15.3.5.1)."""
    fleet, multiplier = case.fleet, case.parameters["regulation_movement_multiplier"]
    return np.asarray(fleet.regulation_capacity_bid + multiplier * fleet.regulation_movement_bid)


def _is_required(case: DispatchProblem, *products: str) -> Array:
    return np.array([[any(demand.product in products for demand in demands)] for demands in case.demands])


def regulation(program: Program, case: DispatchProblem, limits: Limits) -> Array:
    """Adds the regulation variables. No unit regulates in a pickup (15.3.8)."""
    fleet = case.fleet
    most = np.minimum(fleet.regulation_mw, REGULATION_MINUTES * fleet.regulation_rate)
    able = (limits.dispatchable | (fleet.lesr & fleet.online)) & (most > 0) & (case.mode not in PICKUPS)
    return program.variables(able & _is_required(case, "regulation"), 0, most, regulation_offers(case) * case.weights)


def reserves(program: Program, case: DispatchProblem, limits: Limits, bid: Array | float = 0.0) -> tuple[Array, Array]:
    """Adds the ten-minute and thirty-minute reserve variables (15.4.1.2, 15.4.3.1). In real time they are bid at 0."""
    fleet = case.fleet
    eligible = fleet.reserves & (fleet.zone != NO_ZONE) & (limits.ceiling_mw > 0) & _is_required(case, *LEVELS)
    synchronised = eligible & limits.dispatchable
    idle = eligible & ~(fleet.online | fleet.out | fleet.fixed | limits.stopping)
    quick = idle & (fleet.start_minutes <= QUICK_START_MINUTES)
    slow = idle & ~quick & (fleet.start_minutes <= SLOW_START_MINUTES)

    def product(minutes: int, off_line: Array) -> Array:
        most = np.where(off_line, limits.ceiling_mw, np.minimum(minutes * fleet.emergency_rate, limits.ceiling_mw))
        return program.variables(synchronised | off_line, 0, most, bid * case.weights)

    return product(SPINNING_MINUTES, quick), product(SYNCHRONISED_30_MINUTES, slow)


def headroom(program: Program, limits: Limits, energy: Array, services: Services) -> None:
    """15.4.3.1: everything scheduled fits under the upper limit, and regulation above the lower."""
    held = (services.regulation, services.ten_minute, services.thirty_minute)
    supplies = np.maximum.reduce(held) != ABSENT
    program.constrain(supplies, -np.inf, [(1, variables) for variables in (energy, *held)], limits.ceiling_mw)
    program.constrain(services.regulation != ABSENT, limits.floor_mw, [(1, energy), (-1, services.regulation)], np.inf)


def storage(program: Program, case: DispatchProblem, energy: Array, services: Services) -> None:
    """4.4.2.1: the level stays in its limits, and can sustain the reserves for an hour.

    The true level is concave in output. `least` is never above it, and `most` never below it, so the limits hold
    without a variable that says whether the unit charges. Both are exact at the first point.
    """
    fleet = case.fleet
    units = np.flatnonzero((fleet.stores & ~fleet.lesr & ~fleet.fixed).all(axis=0))
    if not len(units):
        return
    output, hours, efficiency = energy[:, units], case.minutes / 60, fleet.efficiency[:, units]
    level = energy_level(case)[units]
    min_mwh = np.minimum(fleet.min_mwh[:, units], level)
    every = np.ones(output.shape, bool)
    least = program.variables(every, min_mwh, np.inf)
    most = program.variables(every, -np.inf, np.maximum(fleet.max_mwh[:, units], level))
    start = np.zeros(output.shape)
    start[0] = level

    def change(levels: Array, drawn: Array) -> list[tuple[Array | float, Array]]:
        before = np.concatenate([np.full((1, len(units)), ABSENT, np.int32), levels[:-1]])
        return [(1, levels), (-1, before), (drawn, output)]

    program.constrain(every, -np.inf, change(least, hours), start)
    program.constrain(every, -np.inf, change(least, hours * efficiency), start)
    program.constrain(every, start, change(most, hours * efficiency), start)
    held = [(-SUSTAIN_HOURS, reserve[:, units]) for reserve in (services.ten_minute, services.thirty_minute)]
    program.constrain(every, min_mwh, [(1, least), *held], np.inf)
    if case.mode in RESERVE_PICKUPS:
        # 4.4.3.1.1: its output is reserve turned into energy, so the level must sustain that too.
        program.constrain(every, min_mwh - level, [(-SUSTAIN_HOURS, output), *held], np.inf)


def requirements(
    program: Program, case: DispatchProblem, services: Services, off_line: Services | None = None
) -> Requirements:
    """What is scheduled, and the shortfall along the demand curve, make up each target.

    Where the program decides who is on line, `off_line` has the reserves that units give while they are not.
    """
    required = [
        (point, demand)
        for point, demands in enumerate(case.demands)
        for demand in demands
        if demand.product != "regulation" or case.mode not in PICKUPS
    ]
    point, demands = np.array([point for point, _ in required], int), [demand for _, demand in required]
    zones = np.zeros((len(demands), NO_ZONE + 1), bool)
    curves = np.full((len(demands), max((len(demand.curve) for demand in demands), default=0) + 1, 2), np.inf)
    for row, demand in enumerate(demands):
        zones[row, list(demand.zones)] = True
        curves[row, : len(demand.curve)] = demand.curve
    target = np.array([demand.target_mw for demand in demands], float)
    from_mw = curves[:, :-1, 0]
    used = from_mw < target[:, None]
    width = curves[:, 1:, 0] - np.where(used, from_mw, 0)
    short = program.variables(used, 0, width, curves[:, :-1, 1] * case.weights[point])

    product = np.array([demand.product for demand in demands], str)[:, None]
    inside = np.take_along_axis(zones, case.fleet.zone[point], axis=1)
    ten_counts = (product == "10min") | (product == "30min") | ((product == "spin") & case.fleet.online[point])
    terms = [
        (product == "regulation", services.regulation[point]),
        (inside & ten_counts, services.ten_minute[point]),
        (inside & (product == "30min"), services.thirty_minute[point]),
        (np.ones(1), short),
    ]
    if off_line is not None:
        terms.append((inside & np.isin(product, ["10min", "30min"]), off_line.ten_minute[point]))
        terms.append((inside & (product == "30min"), off_line.thirty_minute[point]))
    most = np.where([demand.capped for demand in demands], target, np.inf)
    return Requirements(demands, point, zones, program.constrain(np.ones(len(demands), bool), target, terms, most))
