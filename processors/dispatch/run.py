"""One RTD run (17.1.2): the physical pass for schedules, then the pricing pass for prices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from processors.optimization import constraints
from processors.optimization.limits import (
    Limits,
    base_point_signals,
    physical_limits,
    pricing_limits,
    ramp_bounds,
    with_pickup_orders,
)
from processors.optimization.modes import COMMITTING
from processors.optimization.prices import Prices, prices
from processors.optimization.problem import DispatchProblem
from processors.optimization.program import ABSENT, ZERO, Program
from processors.optimization.transmission import TransmissionConstraints
from schemas.tables import Array

TIME_LIMIT_SECONDS = 120.0


class Binding(NamedTuple):
    """A transmission limit that binds.

    The shadow price is what one more MW in the flow's positive direction would save. The flow is that of the physical
    pass.
    """

    constraint: str
    contingency: str
    flow_mw: float
    limit_mw: float
    shadow_price: float


@dataclass(frozen=True)
class Schedules:
    """What a run schedules, in MW by time point and unit."""

    energy: Array
    regulation: Array
    spin: Array
    nonsync: Array
    thirty_minute: Array


@dataclass(frozen=True)
class Run:
    """The result of one run: schedules from the physical pass, and prices from the pricing pass."""

    case: DispatchProblem
    limits: Limits
    schedules: Schedules
    injections: Array
    transfers_mw: Array
    """By time point and DC line."""
    shortage_mw: Array
    """By time point: load that is not served, or if negative, output that has nowhere to go."""
    pricing_points_mw: Array
    prices: Prices
    cost: float
    """The pricing pass's objective, in $/h of the first point. Later points count by their length."""
    binding: list[list[Binding]]
    watched: list[int]
    """The limits that bind. The next run saves a solve by starting with them."""
    started: Array
    """By unit: committed by this run."""
    signals_mw: Array | None = None
    """What units are sent, if that may differ from the schedules that the balance counts on."""

    @property
    def base_points_mw(self) -> Array:
        """What each unit is told to give, by time point."""
        return self.schedules.energy if self.signals_mw is None else self.signals_mw


class _PhysicalPass:
    """Builds the program of the physical pass, and solves it."""

    def __init__(self, case: DispatchProblem, watched: Sequence[int], time_limit_seconds: float) -> None:
        self.program = program = Program(time_limit_seconds)
        self.limits = physical_limits(case)
        limits = with_pickup_orders(case, self.limits)
        self.energy = constraints.offers(program, case, limits)
        self.ramps = constraints.ramp(program, limits, self.energy)
        regulation = constraints.regulation(program, case, limits)
        self.services = constraints.Services(regulation, *constraints.reserves(program, case, limits))
        constraints.headroom(program, limits, self.energy, self.services)
        constraints.storage(program, case, self.energy, self.services)
        self.requirements = constraints.requirements(program, case, self.services)
        self.transmission = TransmissionConstraints(program, case, self.energy, watched)
        self.flows = self.transmission.solve()


def run(case: DispatchProblem, watched: Sequence[int] = (), time_limit_seconds: float = TIME_LIMIT_SECONDS) -> Run:
    """Raises SolveError if the solver fails. No input makes the program infeasible: every shortage has a price."""
    model = _PhysicalPass(case, watched, time_limit_seconds)
    if case.losses and case.operating_point is None:
        case = replace(case, operating_point=model.transmission.injections())
        model = _PhysicalPass(case, model.transmission.limits, time_limit_seconds)
    started = model.limits.startable[0] & (model.program.values(model.energy[0]) > ZERO) & (case.mode in COMMITTING)
    if started.any():
        # 17.1.2.1.3: these modes commit first, and then make their passes. A ten-minute unit is at once in its range.
        fleet, state = case.fleet, case.state
        at_minimum = np.where(started, np.fmax(state.metered_mw, fleet.lol_mw[0]), state.metered_mw)
        case = replace(
            case, fleet=replace(fleet, online=fleet.online | started), state=replace(state, metered_mw=at_minimum)
        )
        model = _PhysicalPass(case, model.transmission.limits, time_limit_seconds)

    program, transmission, services = model.program, model.transmission, model.services
    ten_minute = program.values(services.ten_minute)
    schedules = Schedules(
        program.values(model.energy),
        program.values(services.regulation),
        ten_minute * case.fleet.online,
        ten_minute * ~case.fleet.online,
        program.values(services.thirty_minute),
    )
    injections, shortage_mw, transfers = (
        transmission.injections(),
        transmission.shortage_mw(),
        program.values(transmission.transfers),
    )

    limits = pricing_limits(case, model.limits, schedules.energy)
    cost = constraints.energy_cost(case, limits)
    program.change_variables(model.energy, limits.low_mw, limits.high_mw, cost)
    bounds = np.array(ramp_bounds(limits, pricing=True))
    changed = (bounds != ramp_bounds(model.limits, pricing=False)).any(axis=0)
    program.change_constraints(np.where(changed, model.ramps, ABSENT), *bounds)
    transmission.solve()
    shadow = program.duals(transmission.rows) / case.weights
    return Run(
        case,
        model.limits,
        schedules,
        injections,
        transfers,
        shortage_mw,
        program.values(model.energy),
        prices(program, case, transmission, model.requirements, services.regulation),
        program.cost,
        binding_limits(program, case, transmission, model.flows, transfers),
        [transmission.limits[column] for column in np.flatnonzero((np.abs(shadow) > ZERO).any(axis=0))],
        started,
        base_point_signals(case, schedules.energy),
    )


def binding_limits(
    program: Program, case: DispatchProblem, transmission: TransmissionConstraints, flows: Array, transfers: Array
) -> list[list[Binding]]:
    """By time point: the limits that have a shadow price in the program's last solve."""
    shadow = -program.duals(transmission.rows) / case.weights
    binding: list[list[Binding]] = [[] for _ in case.points]
    for point, column in np.argwhere(np.abs(shadow) > ZERO).tolist():
        number, price = transmission.limits[column], float(shadow[point, column])
        limit, flow_mw = case.network.limits[number], float(flows[point, number])
        limit_mw = limit.high_mw if price > 0 else limit.low_mw
        binding[point].append(Binding(limit.name, limit.contingency, flow_mw, limit_mw, price))
    shadow = -program.reduced_costs(transmission.transfers) / case.weights
    for point, column in np.argwhere(np.abs(shadow) > ZERO).tolist():
        line, price = case.network.dc_lines[column], float(shadow[point, column])
        limit_mw = line.max_mw if price > 0 else line.min_mw
        binding[point].append(Binding(line.line, "", float(transfers[point, column]), limit_mw, price))
    return binding
