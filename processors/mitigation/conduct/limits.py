"""Every conduct test: its sections, and the formula of its limit in each case."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from processors.settlement.formulas.matrix import DeterminantMatrix
from processors.settlement.formulas.money import exceeds
from processors.settlement.formulas.rule import Condition, always
from processors.settlement.formulas.tree import Determinant, NamedStep, Term, greatest, least, size
from processors.settlement.formulas.variables import parameter as p
from processors.settlement.formulas.variables import uol_mw
from schemas.mitigation import RESERVES, TIMES, Component
from schemas.tables import Array

reference = Determinant("reference", "The reference level")
average_price = Determinant("average_price", "The area's average price over twelve months")
constrained_hours = Determinant("constrained_hours", "The hours in which the area was constrained in twelve months")
capability_mw = Determinant("capability_mw", "The sum of the upper operating limits of the group's tested units")
response_rate = Determinant("response_rate", "The response rate of the real-time bid")

AREA_THRESHOLD = NamedStep(
    "area_threshold", p("constrained_price_share") * average_price * p("constrained_year_hours") / constrained_hours
)
_CENT = 0.01


class LimitCase(NamedTuple):
    """One case of a test: its tariff section, when it applies, and the furthest value that passes."""

    section: str
    reason: str
    """When it applies, in words. Empty if it is the usual case."""
    when: Condition
    limit: Term


@dataclass(frozen=True, eq=False)
class ConductTest:
    """One test of 23.3.1. The first case that fits gives the limit.

    A condition may read the flags "constrained" and "day_ahead", a step's "to_mw", and the values in the formulas.
    """

    name: str
    about: str
    """What its value is, with the unit."""
    cases: tuple[LimitCase, ...]
    lowest: bool = False
    """The limit is the lowest value that passes, and not the highest."""
    has_default: bool = True
    """The reference level takes the place of a value that fails (23.4.2.2.1)."""


def _only(section: str, limit: Term) -> tuple[LimitCase]:
    return (LimitCase(section, "", always, limit),)


def _constrained(matrix: DeterminantMatrix) -> Array:
    return matrix["constrained"]


def _both(first: Condition, second: Condition) -> Condition:
    return lambda matrix: first(matrix) & second(matrix)


def _capped_rise(name: str, level: Term) -> Term:
    return reference + least(p(f"{name}_conduct_rise") * level, p(f"{name}_conduct_cap"))


def _or_exempt(name: str) -> Term:
    return greatest(_capped_rise(name, size(reference)), p(f"{name}_conduct_exempt_below") - _CENT)


def _or_area_threshold(section: str, cases: tuple[LimitCase, ...]) -> tuple[LimitCase, ...]:
    """Each case as it is in a constrained hour, where the area's threshold holds if it is lower; then as it is."""
    tightened = (
        LimitCase(
            section,
            " and ".join(filter(None, ["the hour is constrained", case.reason])),
            _both(_constrained, case.when),
            least(case.limit, reference + AREA_THRESHOLD),
        )
        for case in cases
    )
    return (*tightened, *cases)


def _energy_cases(*cases: LimitCase) -> tuple[LimitCase, ...]:
    day_ahead = _both(_constrained, lambda m: m["day_ahead"])
    return (
        LimitCase("23.3.1.2.2.3", "the hour is constrained day-ahead", day_ahead, reference + AREA_THRESHOLD),
        *_or_area_threshold("23.3.1.2.2.1", cases),
    )


_INJECTION = LimitCase("23.3.1.2.1.1", "", always, _or_exempt("energy"))
ENERGY = ConductTest(
    "energy",
    "the step's price, in $/MWh",
    _energy_cases(
        LimitCase(
            "23.3.1.2.1.1.1",
            "the step withdraws, with a level near zero",
            lambda m: (m["to_mw"] <= 0) & ~exceeds(abs(m[reference]), m.parameters["withdrawal_small_level"]),
            reference + p("withdrawal_small_margin"),
        ),
        LimitCase(
            "23.3.1.2.1.1.1",
            "the step withdraws",
            lambda m: m["to_mw"] <= 0,
            _capped_rise("withdrawal", size(reference)),
        ),
        _INJECTION,
    ),
)

_SPREAD_CASES = _or_area_threshold(
    "23.3.1.2.2.6",
    (
        LimitCase(
            "23.3.1.2.1.1.2",
            "the levels lie close together",
            lambda m: exceeds(m.parameters["spread_small_level"], m[reference]),
            reference + p("spread_small_margin"),
        ),
        LimitCase("23.3.1.2.1.1.2", "", always, _capped_rise("spread", reference)),
    ),
)
SPREAD = ConductTest("spread", "the last step's price less the first's, in $/MWh", _SPREAD_CASES, has_default=False)
DAILY_SPREAD = ConductTest(
    "daily_spread", "the day's highest price less its lowest, in $/MWh", _SPREAD_CASES, has_default=False
)


def _rise(share: str) -> Term:
    return reference + p(share) * size(reference)


_SERVICE = _only("23.3.1.2.1.2.1", _or_exempt("service"))
_MAXIMUM = _only("23.3.1.2.1.5", reference - p("maximum_conduct_fall") * size(reference))
_MIN_GEN, _START_UP = "the minimum generation bid, in $/MWh", "the start-up bid, in $"
_MIN_GEN_MW, _STOPS = "the minimum generation, in MW", "the most stops in a day"
_TOTAL = "the sum of the rises of the start time and the minimum run and down times, in hours"
COMPONENT_TESTS = {
    Component(test.name): test
    for test in (
        ConductTest("min_gen", _MIN_GEN, _energy_cases(_INJECTION)),
        ConductTest(
            "start_up",
            _START_UP,
            (
                LimitCase("23.3.1.2.2.4", "the hour is constrained", _constrained, _rise("constrained_start_up_rise")),
                *_only("23.3.1.2.1.3", _rise("start_up_conduct_rise")),
            ),
        ),
        *(ConductTest(name.value, "the bid, in $/MW", _SERVICE) for name in (Component.REGULATION_CAPACITY, *RESERVES)),
        ConductTest("regulation_movement", "the bid, in $/MW", _only("23.3.1.2.1.2.2", _rise("movement_conduct_rise"))),
        *(
            ConductTest(name.value, "the time, in hours", _only("23.3.1.2.1.4", reference + p("time_conduct_hours")))
            for name in TIMES
        ),
        ConductTest("min_gen_mw", _MIN_GEN_MW, _only("23.3.1.2.1.5", _rise("minimum_conduct_rise"))),
        ConductTest("response_rate", "the response rate, in MW a minute", _MAXIMUM, lowest=True),
        ConductTest("max_stops", _STOPS, _MAXIMUM, lowest=True),
    )
}
TOTAL_HOURS = ConductTest("total_hours", _TOTAL, _only("23.3.1.2.1.4", p("total_time_conduct_hours")))


def _by_constraint(section: str, cap: str, limit: Callable[[Term], Term]) -> tuple[LimitCase, ...]:
    constrained = LimitCase(section, "the hour is constrained", _constrained, limit(p(f"constrained_{cap}")))
    return constrained, *_only(section, limit(p(cap)))


WITHHOLDING = ConductTest(
    "withholding",
    "the MW that are neither out nor offered in a step that passes",
    _by_constraint("23.3.1.1.1.1", "withholding_cap_mw", lambda cap: least(p("withholding_share") * uol_mw, cap)),
)
GROUP_WITHHOLDING = ConductTest(
    "group_withholding",
    "the MW that the group's units withhold",
    _by_constraint(
        "23.3.1.1.1.1", "group_withholding_cap_mw", lambda cap: least(p("group_withholding_share") * capability_mw, cap)
    ),
)
PRODUCTION = ConductTest(
    "production",
    "the LBMP at which it is scheduled, in $/MWh",
    _only(
        "23.3.1.3.1.1",
        least(
            reference - greatest(p("production_margin"), p("production_share") * reference),
            p("production_exempt_above") + _CENT,
        ),
    ),
    lowest=True,
    has_default=False,
)


def _dispatch_cases(section: str, reason: str, when: Condition, cap: str) -> tuple[LimitCase, LimitCase]:
    rated = _both(when, lambda m: m[response_rate] == m[response_rate])
    return (
        LimitCase(section, reason, rated, least(p("dispatch_error_minutes") * response_rate, p(cap))),
        LimitCase(section, " and ".join(filter(None, [reason, "no response rate is bid"])), when, p(cap)),
    )


UNDER_DISPATCH = ConductTest(
    "under_dispatch",
    "the MW by which output is under its instruction",
    (
        *_dispatch_cases("23.3.1.1.1.2", "the hour is constrained", _constrained, "constrained_under_dispatch_cap_mw"),
        *_dispatch_cases("23.3.1.1.1.2", "", always, "dispatch_error_cap_mw"),
    ),
)
OVER_DISPATCH = ConductTest(
    "over_dispatch",
    "the MW by which output is over its instruction",
    _dispatch_cases("23.3.1.3.1.2", "", always, "dispatch_error_cap_mw"),
)


def _committed(name: str, about: str, limit: Term, *, lowest: bool = False) -> ConductTest:
    case = LimitCase("23.3.1.2.3.3", "it is committed for reliability", always, limit)
    return ConductTest(f"reliability_{name}", about, (case,), lowest)


_COMMITTED_PRICE = reference + greatest(p("reliability_energy_rise") * size(reference), p("reliability_energy_margin"))
_COMMITTED_STOPS = greatest(reference - p("reliability_stops_fall"), least(reference, p("reliability_least_stops")))
RELIABILITY_ENERGY = _committed("energy", ENERGY.about, _COMMITTED_PRICE)
RELIABILITY_TOTAL_HOURS = _committed("total_hours", _TOTAL, p("reliability_total_hours"))
RELIABILITY_TESTS = {
    Component.MIN_GEN: _committed("min_gen", _MIN_GEN, _COMMITTED_PRICE),
    Component.START_UP: _committed("start_up", _START_UP, _rise("reliability_start_up_rise")),
    Component.MIN_GEN_MW: _committed("min_gen_mw", _MIN_GEN_MW, _rise("reliability_minimum_rise")),
    Component.MAX_STOPS: _committed("max_stops", _STOPS, _COMMITTED_STOPS, lowest=True),
}

_IN_CITY = (LimitCase("23.5.2.1", "it is committed day-ahead for reliability in New York City", always, reference),)
IN_CITY_MIN_GEN = ConductTest("reliability_min_gen", _MIN_GEN, _IN_CITY)
IN_CITY_START_UP = ConductTest("reliability_start_up", _START_UP, _IN_CITY)
NYC_SPIN = ConductTest("nyc_spin", "the spinning reserve bid, in $/MW", _only("23.5.3.3", p("nyc_spin_bid_cap")))
