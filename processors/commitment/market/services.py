"""Regulation and reserves where the program decides who is on line. Who may give what is dispatch's rule."""

from dataclasses import replace

import numpy as np

from processors.commitment.constraints import Terms, UnitVariables, recent
from processors.commitment.market.problem import CommitmentProblem, fixed_blocks
from processors.optimization import constraints
from processors.optimization.constraints import Requirements, Services
from processors.optimization.integer_program import IntegerProgram
from processors.optimization.limits import Limits
from processors.optimization.problem import DispatchProblem
from processors.optimization.program import ABSENT
from schemas.tables import Array


def operating_limits(problem: CommitmentProblem) -> Limits:
    """The limits of each unit wherever it may be on. A run of commitment has no unit on its way up or down."""
    fleet, units = problem.case.fleet, problem.units
    none = np.zeros_like(units.must_on)
    follows = ~(units.must_off | fleet.fixed | fleet.intermittent | fleet.lesr | fixed_blocks(fleet))
    low, high = units.low_mw, units.high_mw
    return Limits(low, high, low, high, units.ramp_up_mw, follows, none, none, none)


def services(
    program: IntegerProgram, problem: CommitmentProblem, v: UnitVariables
) -> tuple[Services, Services, Requirements]:
    """Returns what units give on line, what they give off line, and the requirements that these meet."""
    case, units, limits = problem.case, problem.units, operating_limits(problem)
    bid = case.fleet.reserve_bid if problem.day_ahead else 0.0

    def with_online(online: Array) -> DispatchProblem:
        return replace(case, fleet=replace(case.fleet, online=online))

    # 15.4.1.2: a unit must be on for regulation and synchronised reserve.
    running = with_online(np.ones_like(units.must_on))
    regulation = constraints.regulation(program, with_online(~units.must_off), limits)
    on_line = Services(regulation, *constraints.reserves(program, running, limits, bid))
    _headroom(program, problem, v, on_line)

    resting = ~units.initial.on & units.within_initial(units.min_down_hours)
    idle = replace(limits, dispatchable=np.zeros_like(resting))
    absent = np.full(regulation.shape, ABSENT, np.int32)
    off_line = Services(absent, *constraints.reserves(program, with_online(units.must_on | resting), idle, bid))
    ceiling, held = units.high_mw, (off_line.ten_minute, off_line.thirty_minute)
    unavailable: Terms = [(ceiling, v.on), (ceiling[..., None], recent(v.stop, units.periods(units.min_down_hours)))]
    program.constrain(np.maximum(*held) != ABSENT, -np.inf, [*((1, each) for each in held), *unavailable], ceiling)
    return on_line, off_line, constraints.requirements(program, running, on_line, off_line)


def _headroom(program: IntegerProgram, problem: CommitmentProblem, v: UnitVariables, services: Services) -> None:
    """15.4.3.1: everything scheduled fits under the upper limit, and regulation above the lower."""
    fleet, units = problem.case.fleet, problem.units
    held = (services.regulation, services.ten_minute, services.thirty_minute)
    # Limited energy storage sits at 0 MW, and regulates either way from there.
    above = np.where(fleet.lesr, np.fmin(fleet.uol_mw, np.maximum(fleet.schedule_mw, 0)), units.range_mw)
    below = np.where(fleet.lesr, -fleet.lol_mw, 0)
    used: Terms = [(1, variables) for variables in (v.steps, *held)]
    program.constrain(np.maximum.reduce(held) != ABSENT, -np.inf, [*used, (-above, v.on)], 0)
    program.constrain(services.regulation != ABSENT, -below, [(1, v.steps), (-1, services.regulation)], np.inf)
    # These rows change no schedule. They stop a unit that is partly on in the relaxation from giving all that it could.
    for variables in held:
        open_status = (variables != ABSENT) & ~units.must_on
        program.constrain(open_status, -np.inf, [(1, variables), (-program.bounds(variables)[1], v.on)], 0)
