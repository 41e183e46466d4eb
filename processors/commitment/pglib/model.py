"""A pglib-uc instance as a program: one bus, no shortage, and one reserve product."""

from dataclasses import dataclass

import numpy as np

from processors.commitment.constraints import Terms, add_units, capacity_terms
from processors.commitment.search import Search
from processors.commitment.units import CommitmentUnits
from processors.optimization.integer_program import IntegerProgram
from schemas.tables import Array

DECIMALS = 6


@dataclass(frozen=True)
class SingleBusProblem:
    """Thermal units, renewables and what they must supply. Arrays are by hour, and then by renewable."""

    thermal: list[str]
    units: CommitmentUnits
    renewables: list[str]
    renewable_low_mw: Array
    renewable_high_mw: Array
    demand_mw: Array
    reserve_mw: Array


@dataclass(frozen=True)
class SingleBusSchedule:
    """A schedule by hour and unit, its cost as rounded here, and the prices with its commitment fixed."""

    on: Array
    mw: Array
    reserve_mw: Array
    renewable_mw: Array
    total_cost: float
    bound: float
    timed_out: bool
    energy_price: Array
    reserve_price: Array


class SingleBusModel:
    """The program of an instance. With `hours`, only so many of the first hours need their demand and reserve."""

    def __init__(self, problem: SingleBusProblem, hours: int | None = None) -> None:
        self._problem, units = problem, problem.units
        self._program = program = IntegerProgram()
        needed = np.arange(len(problem.demand_mw)) < (np.inf if hours is None else hours)
        self._reserve = program.variables((units.range_mw > 0) & (problem.reserve_mw > 0)[:, None], 0, units.range_mw)
        self._units = variables = add_units(program, units, self._reserve)
        # Renewables are free, so one variable an hour stands for them all.
        least, most = problem.renewable_low_mw.sum(axis=1), problem.renewable_high_mw.sum(axis=1)
        self._renewable = program.variables(np.ones(len(needed), bool), least, most)
        supply: Terms = [(units.low_mw, variables.on), (1, variables.steps), (1, self._renewable)]
        self._balance = program.constrain(needed, problem.demand_mw, supply, problem.demand_mw)
        self._requirement = program.constrain(needed, problem.reserve_mw, [(1, self._reserve)], np.inf)

        # These rows follow from the others. They have only whole variables, so the solver finds strong cuts in them.
        (_, on), *lost = capacity_terms(units, variables, np.zeros(units.low_mw.shape), units.range_mw, ramped=False)[0]
        program.constrain(needed, problem.demand_mw + problem.reserve_mw - most, [(units.high_mw, on), *lost], np.inf)
        program.constrain(needed, -np.inf, [(units.low_mw, on)], problem.demand_mw - least)

    def search(self, search: Search) -> None:
        search.run(self._program, self._units, self._program.solve)

    def schedule(self, search: Search) -> SingleBusSchedule:
        problem, program, units = self._problem, self._program, self._problem.units
        on = program.values(self._units.on) > 0.5
        mw = np.round((units.low_mw + program.values(self._units.steps).sum(axis=2)) * on, DECIMALS)
        room = problem.renewable_high_mw - problem.renewable_low_mw
        used = program.values(self._renewable) - problem.renewable_low_mw.sum(axis=1)
        share = np.clip(used / np.maximum(room.sum(axis=1), 1e-12), 0, 1)
        cost = units.cost(on, mw)
        return SingleBusSchedule(
            on,
            mw,
            np.maximum(program.values(self._reserve), 0) * on,
            problem.renewable_low_mw + share[:, None] * room,
            cost,
            min(search.progress.bound, cost),
            search.timed_out,
            program.duals(self._balance),
            program.duals(self._requirement),
        )
