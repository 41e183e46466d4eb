"""Solves a pglib-uc instance, or says which unit or hour leaves it without a schedule."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from processors.commitment.pglib.model import SingleBusModel, SingleBusProblem, SingleBusSchedule
from processors.commitment.search import Search
from processors.optimization.program import ZERO, InfeasibleError, TimeLimitError


def commit(problem: SingleBusProblem, search: Search) -> SingleBusSchedule:
    """Raises InfeasibleError if there is no schedule, and TimeLimitError if none was found in time."""
    if fault := _unit_at_fault(problem) or _hour_out_of_reach(problem):
        raise InfeasibleError(fault)
    model = SingleBusModel(problem)
    try:
        model.search(search)
    except InfeasibleError:
        raise InfeasibleError(_first_infeasible_hour(problem, search)) from None
    return model.schedule(search)


def _unit_at_fault(problem: SingleBusProblem) -> str:
    units = problem.units
    must_start = units.must_on[0] & ~units.initial.on
    causes = {
        "it is still within its time_down_minimum": units.within_initial(units.min_down_hours)[0],
        "its ramp_startup_limit is below its power_output_minimum": units.start_limit_mw[0] < units.low_mw[0] - ZERO,
    }
    for cause, holds in causes.items():
        for unit in np.flatnonzero(must_start & holds):
            return f"{problem.thermal[unit]} must run, but cannot start in hour 1: {cause}"
    return ""


def _hour_out_of_reach(problem: SingleBusProblem) -> str:
    """Compares each hour with the sums of the units' limits, which needs no solve."""
    units = problem.units
    must, may = units.status_bounds()
    least = (units.low_mw * must).sum(axis=1) + problem.renewable_low_mw.sum(axis=1)
    most = (units.high_mw * may).sum(axis=1) + problem.renewable_high_mw.sum(axis=1)
    for hour, (demand, reserve) in enumerate(zip(problem.demand_mw, problem.reserve_mw, strict=True)):
        if demand + reserve > most[hour] + ZERO:
            needs = f"{demand:,.3f} MW of demand and {reserve:,.3f} MW of reserve"
            return f"hour {hour + 1} needs {needs}, but the units that can run have {most[hour]:,.3f} MW"
        if demand < least[hour] - ZERO:
            forced = f"the units that must run give at least {least[hour]:,.3f} MW"
            return f"hour {hour + 1} has {demand:,.3f} MW of demand, but {forced}"
    return ""


def _first_infeasible_hour(problem: SingleBusProblem, search: Search) -> str:
    """Bisects on how many hours can be served, for as long as the deadline allows."""
    units = problem.units
    starts = replace(units.start_ups, cost=np.zeros_like(units.start_ups.cost))
    costless = replace(units, min_gen_cost=0 * units.min_gen_cost, price=0 * units.price, start_ups=starts)
    served, failed = 0, len(problem.demand_mw)
    with suppress(TimeLimitError):
        while failed - served > 1:
            hours = (served + failed) // 2
            try:
                SingleBusModel(replace(problem, units=costless), hours).search(search.follow_up())
                served = hours
            except InfeasibleError:
                failed = hours
    limits = "within the units' limits, ramps, and run and down times"
    if failed - served > 1:
        return f"one of the hours {served + 1} to {failed} cannot be served {limits}"
    needs = f"{problem.demand_mw[served]:,.3f} MW of demand and {problem.reserve_mw[served]:,.3f} MW of reserve"
    return f"hour {failed}, with {needs}, is the first that cannot be served {limits}"
