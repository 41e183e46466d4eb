"""The constraint families that commitment adds to those of dispatch. The tariff names the bids, but has no equations.

The forms are the tight ones surveyed by Knueven, Ostrowski and Watson, "On mixed-integer programming formulations for
the unit commitment problem" (2020). As in dispatch, the objective is in $/h of one period.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from processors.commitment.units import CommitmentUnits, step_widths
from processors.optimization.program import ABSENT, ZERO, Program
from schemas.tables import Array

Terms: TypeAlias = list[tuple[Array | float, Array]]

_TRAJECTORY_PERIODS = 3
"""How many periods of the ramp after a start, and before a stop, tighten a unit's upper limit."""


@dataclass(frozen=True)
class UnitVariables:
    """The variables of the units, by period and unit."""

    on: Array
    start: Array
    stop: Array
    """1 in the first period in which the unit is off."""
    steps: Array
    """Output above the minimum, with the steps of the offer in a third axis."""


def earlier(values: Array, periods: int = 1, fill: float = ABSENT) -> Array:
    """Each period gets the value of so many periods before it, or after it if `periods` is negative."""
    moved = np.full_like(values, fill)
    if periods >= 0:
        moved[periods:] = values[: max(len(values) - periods, 0)]
    else:
        moved[:periods] = values[-periods:]
    return moved


def recent(variables: Array, periods: Array) -> Array:
    """In a third axis, the variables of each period and of those before it, as many as `periods` says."""
    ages = range(max(int(periods.max(initial=1)), 1))
    return np.stack([np.where(age < periods, earlier(variables, age), ABSENT) for age in ages], axis=-1)


def add_units(program: Program, units: CommitmentUnits, reserve: Array | None = None) -> UnitVariables:
    """Adds every family. `reserve` has variables that count as output in the upper limits and in a rise."""
    variables = _variables(program, units)
    _transitions(program, units, variables)
    _run_and_down_times(program, units, variables)
    _warm_starts(program, units, variables)
    _upper_limits(program, units, variables, reserve)
    _ramp(program, units, variables, reserve)
    return variables


def _variables(program: Program, units: CommitmentUnits) -> UnitVariables:
    """A start costs its coldest price here, and `_warm_starts` gives back the difference."""
    must, may = units.status_bounds()
    must_before, may_before = (np.vstack([units.initial.on, bound[:-1]]) for bound in (must, may))
    may_start = may & ~must_before & (units.start_limit_mw >= units.low_mw - ZERO)
    least_before = np.vstack([np.fmax(units.initial.mw, units.low_mw[0]), units.low_mw[:-1]])
    may_stop = (
        ~must & may_before & (np.vstack([units.stop_limit_mw[0], units.stop_limit_mw[:-1]]) >= least_before - ZERO)
    )
    widths = step_widths(units.to_mw, units.low_mw, units.high_mw)
    return UnitVariables(
        program.variables(np.ones(must.shape, bool), must, may, units.min_gen_cost),
        program.variables(may_start, 0, 1, units.start_ups.cost[:, -1] / units.period_hours),
        program.variables(may_stop, 0, 1),
        program.variables(may[..., None] & (widths > 0), 0, widths, units.price),
    )


def _transitions(program: Program, units: CommitmentUnits, v: UnitVariables) -> None:
    before = np.zeros(v.on.shape)
    before[0] = units.initial.on
    terms: Terms = [(1, v.on), (-1, earlier(v.on)), (-1, v.start), (1, v.stop)]
    program.constrain(np.ones(v.on.shape, bool), before, terms, before)


def _minimum_periods(units: CommitmentUnits, hours: Array) -> Array:
    return np.where(units.decided, 1, np.maximum(units.periods(hours), 1))


def _run_and_down_times(program: Program, units: CommitmentUnits, v: UnitVariables) -> None:
    """A unit that started lately is on, unless an outage came between. One that stopped lately is off."""
    period = np.arange(len(v.on))[:, None]
    since_outage = period - np.maximum.accumulate(np.where(units.must_off, period, -1))
    starts = recent(v.start, np.minimum(_minimum_periods(units, units.min_run_hours), since_outage))
    program.constrain((starts != ABSENT).any(axis=2), -np.inf, [(1, starts), (-1, v.on)], 0)
    stops = recent(v.stop, _minimum_periods(units, units.min_down_hours))
    program.constrain((stops != ABSENT).any(axis=2), -np.inf, [(1, stops), (1, v.on)], 1)


def _warm_starts(program: Program, units: CommitmentUnits, v: UnitVariables) -> None:
    """A start that is matched with a stop saves what so short a time off saves on the coldest start."""
    costs, periods = units.start_ups, len(v.on)
    coldest = costs.cost[:, -1]
    longest = min(int(units.periods(costs.hours_off[:, -1]).max(initial=0)), periods - 1)
    ages = np.arange(1, longest + 1)
    saving = (coldest - costs.after(ages[:, None] * units.period_hours)).T
    wanted = (saving > 0) & (ages >= _minimum_periods(units, units.min_down_hours)[:, None])
    possible = wanted & (v.start != ABSENT)[..., None]
    for place, age in enumerate(ages.tolist()):
        possible[..., place] &= earlier(v.stop, age) != ABSENT
    pairs = program.variables(possible, 0, 1, -saving / units.period_hours)

    first_saving = coldest - costs.after(units.initial.hours + np.arange(periods)[:, None] * units.period_hours)
    first_possible = ~units.initial.on & (first_saving > 0) & (v.start != ABSENT)
    first = program.variables(first_possible, 0, 1, -first_saving / units.period_hours)
    program.constrain(first_possible.any(axis=0), -np.inf, [(1, first.T)], 1)

    program.constrain(possible.any(axis=2) | first_possible, -np.inf, [(1, pairs), (1, first), (-1, v.start)], 0)
    by_stop = pairs.copy()
    for place, age in enumerate(ages.tolist()):
        by_stop[..., place] = earlier(pairs[..., place], -age)
    program.constrain((by_stop != ABSENT).any(axis=2), -np.inf, [(1, by_stop), (-1, v.stop)], 0)


def _after_start_mw(units: CommitmentUnits) -> Array:
    """The most above the minimum in the period of a start."""
    return np.asarray(np.clip(np.minimum(units.start_limit_mw - units.low_mw, units.ramp_up_mw), 0, units.range_mw))


def _before_stop_mw(units: CommitmentUnits, *, ramped: bool) -> Array:
    """The most above the minimum in the period before a stop. The ramp limits output there, but not reserve."""
    fall = earlier(units.ramp_down_mw, -1, np.inf) if ramped else np.inf
    return np.asarray(np.clip(np.minimum(units.stop_limit_mw - units.low_mw, fall), 0, units.range_mw))


def capacity_terms(
    units: CommitmentUnits, v: UnitVariables, bottom: Array, width: Array, *, ramped: bool
) -> tuple[Terms, Terms, Array]:
    """Two upper limits on the band of output from `bottom` above the minimum, and where the second adds anything.

    A start or a stop nearby takes from the band. Within a minimum run time they exclude each other, so one limit can
    hold them all. A unit that may run for a single period needs one limit for its start and one for its stop.
    """
    run = np.where(units.must_off.any(axis=0), 1, _minimum_periods(units, units.min_run_hours))
    back = np.minimum((run - 1) // 2, _TRAJECTORY_PERIODS)
    ahead = np.minimum(run - 2 - back, _TRAJECTORY_PERIODS if ramped else 0)

    def lost(reach: Array) -> Array:
        return np.asarray(width - np.clip(reach - bottom, 0, width))

    rise, fall = _after_start_mw(units), _before_stop_mw(units, ramped=ramped)
    next_stop = earlier(v.stop, -1)
    by_start, by_stop = lost(rise) * (v.start != ABSENT), lost(fall) * (next_stop != ABSENT)
    single = run == 1
    first: Terms = [(width, v.on), (-by_start, v.start), (-np.maximum(by_stop - by_start * single, 0), next_stop)]
    second: Terms = [(width, v.on), (-np.maximum(by_start - by_stop, 0), v.start), (-by_stop, next_stop)]
    for periods in range(1, _TRAJECTORY_PERIODS + 1):
        rise = earlier(rise, 1, np.inf) + units.ramp_up_mw
        fall = earlier(fall, -1, np.inf) + earlier(units.ramp_down_mw, -1, np.inf)
        first.append((-lost(rise) * (periods <= back), earlier(v.start, periods)))
        first.append((-lost(fall) * (periods <= ahead), earlier(v.stop, -1 - periods)))
    return first, second, single & (by_start > 0) & (by_stop > 0)


def _upper_limits(program: Program, units: CommitmentUnits, v: UnitVariables, reserve: Array | None) -> None:
    """Each step of the offer needs the unit on. So do output and reserve together."""

    def limit(where: Array, used: Terms, bottom: Array, width: Array, *, ramped: bool) -> None:
        first, second, needs_second = capacity_terms(units, v, bottom, width, ramped=ramped)
        program.constrain(where, 0, [*first, *used], np.inf)
        program.constrain(where & needs_second, 0, [*second, *used], np.inf)

    widths = step_widths(units.to_mw, units.low_mw, units.high_mw)
    bottoms = widths.cumsum(axis=2) - widths
    for step in range(widths.shape[2]):
        variables = v.steps[..., step]
        limit(variables != ABSENT, [(-1, variables)], bottoms[..., step], widths[..., step], ramped=True)
    if reserve is not None:
        limit(reserve != ABSENT, [(-1, v.steps), (-1, reserve)], np.zeros(v.on.shape), units.range_mw, ramped=False)


def _ramp(program: Program, units: CommitmentUnits, v: UnitVariables, reserve: Array | None) -> None:
    """Output above the minimum, which is 0 off line, moves by at most the ramp limits."""
    initial = np.where(units.initial.on, np.maximum(units.initial.mw - units.low_mw[0], 0), 0)
    known, before = np.ones(v.on.shape, bool), np.zeros(v.on.shape)
    known[0], before[0] = ~np.isnan(initial), np.nan_to_num(initial)
    steps_before = earlier(v.steps)

    up = np.minimum(units.ramp_up_mw, units.range_mw)
    rise: Terms = [(1, v.steps), (-1, steps_before), (-up, v.on), (up - _after_start_mw(units), v.start)]
    rise += [] if reserve is None else [(1, reserve)]
    program.constrain(known & (up < units.range_mw), -np.inf, rise, before)

    range_before = np.vstack([before[0], units.range_mw[:-1]])
    down = np.minimum(units.ramp_down_mw, range_before)
    on_stop = np.vstack([down[0], _before_stop_mw(units, ramped=True)[:-1]])
    fall: Terms = [(1, steps_before), (-1, v.steps), (-down, v.on), (down, v.start), (-on_stop, v.stop)]
    program.constrain(known & (down < range_before), -np.inf, fall, -before)
