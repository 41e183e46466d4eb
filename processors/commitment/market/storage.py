"""The energy level of storage (4.2.1.3.4, 4.4.1.1)."""

from typing import NamedTuple

import numpy as np

from processors.commitment.constraints import Terms, earlier
from processors.commitment.market.problem import CommitmentProblem, held_to_schedule
from processors.optimization.constraints import SUSTAIN_HOURS, Services
from processors.optimization.limits import energy_level
from processors.optimization.program import ABSENT, ZERO, Program
from schemas.tables import Array


class StorageVariables(NamedTuple):
    """The variables of storage with a level, by period and unit."""

    charge: Array
    discharge: Array
    discharging: Array
    """1 or 0. Without it, a unit with losses could get rid of energy by doing both at once."""

    def does_both(self, program: Program) -> bool:
        least = np.minimum(program.values(self.charge), program.values(self.discharge))
        return bool((least[self.discharging != ABSENT] > ZERO).any())

    def one_way(self, solution: Array) -> Array:
        """The solution, with each unit set to charge or to discharge by its net output."""
        where, rounded = self.discharging != ABSENT, solution.copy()
        rounded[self.discharging[where]] = solution[self.discharge[where]] > solution[self.charge[where]] + ZERO
        return rounded


def storage(program: Program, problem: CommitmentProblem, energy: Array, services: Services) -> StorageVariables:
    """The level keeps its limits, and can sustain the reserves for an hour."""
    fleet, units, hours = problem.case.fleet, problem.units, problem.units.period_hours
    has_level = fleet.stores & ~fleet.lesr & ~held_to_schedule(fleet) & ~(fleet.self_managed & problem.day_ahead)
    where = np.broadcast_to(has_level.any(axis=0), has_level.shape)
    most_in, most_out = np.maximum(-units.low_mw, 0), np.maximum(units.high_mw, 0)
    charge, discharge = program.variables(where, 0, most_in), program.variables(where, 0, most_out)
    program.constrain(where, 0, [(1, discharge), (-1, charge), (-1, energy)], 0)
    lossy = where & (fleet.efficiency < 1)
    discharging = program.variables(lossy, 0, 1)
    program.constrain(lossy, -np.inf, [(1, discharge), (-most_out, discharging)], 0)
    program.constrain(lossy, -np.inf, [(1, charge), (most_in, discharging)], most_in)

    first = energy_level(problem.case)
    min_mwh = np.where(has_level, np.minimum(fleet.min_mwh, first), -np.inf)
    least, before = min_mwh.copy(), np.zeros(where.shape)
    before[0] = first
    if problem.day_ahead:
        least[-1] = np.where(has_level[-1], first, -np.inf)
    level = program.variables(where, least, np.where(has_level, np.maximum(fleet.max_mwh, first), np.inf))
    change: Terms = [(1, level), (-1, earlier(level)), (hours, discharge), (-hours * fleet.efficiency, charge)]
    program.constrain(where, before, change, before)
    held: Terms = [(-SUSTAIN_HOURS, reserve) for reserve in (services.ten_minute, services.thirty_minute)]
    program.constrain(has_level, min_mwh, [(1, level), *held], np.inf)
    return StorageVariables(charge, discharge, discharging)
