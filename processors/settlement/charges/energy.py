"""Day-ahead energy, its balancing in each interval, and failed transactions."""

import numpy as np

from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import DeterminantMatrix
from processors.settlement.formulas.money import exceeds
from processors.settlement.formulas.rule import Clause, Condition, Rule, SettlementPeriod
from processors.settlement.formulas.tree import Determinant, NamedStep, Number, Term, greatest, least, size
from schemas.lines import Charge
from schemas.market import Kind, Status, Trait
from schemas.tables import Array

SUPPLIERS = (Kind.GENERATOR, Kind.STORAGE, Kind.DEMAND_AGGREGATION)
"""The kinds that are settled as generators."""

net_benefits_threshold = v.parameter("net_benefits_threshold")

day_ahead_energy = Rule(
    Charge.DA_ENERGY,
    "The day-ahead schedule at the day-ahead price. For every kind but lesr and demand_side.",
    SettlementPeriod.DAY_AHEAD,
    "MWh",
    applies=lambda m: ~m.kind(Kind.DEMAND_REDUCTION) | m.parameters["pay_day_ahead_demand_reduction"],
    clauses=(
        Clause(
            "4.2.6",
            "It sells",
            lambda m: m.kind(*SUPPLIERS, Kind.DEMAND_REDUCTION, Kind.IMPORT, Kind.VIRTUAL_SUPPLY, Kind.HUB_SINK),
            quantity=v.day_ahead_mw,
            lbmp=v.DAY_AHEAD_LBMP,
        ),
        Clause(
            "4.2.6",
            "It buys",
            lambda m: m.kind(Kind.LOAD, Kind.EXPORT, Kind.VIRTUAL_LOAD, Kind.HUB_SOURCE),
            quantity=-v.day_ahead_mw,
            lbmp=v.DAY_AHEAD_LBMP,
        ),
    ),
)


def _balancing(
    section: str,
    reason: str,
    when: Condition,
    settled_mw: Term,
    *,
    buys: bool = False,
    decided_by: tuple[Determinant, ...] = (),
) -> Clause:
    """A clause that settles the difference between `settled_mw` and the day-ahead schedule at the real-time LBMP."""
    difference = NamedStep("settled_mw", settled_mw) - v.day_ahead_mw
    quantity = (-difference if buys else difference) * v.seconds / 3600
    return Clause(section, reason, when, quantity, lbmp=v.REAL_TIME_LBMP, decided_by=decided_by)


def _under_net_benefits(m: DeterminantMatrix) -> Array:
    threshold = m.parameters["net_benefits_threshold"]
    under = exceeds(threshold, m[v.lbmp]) | np.isnan(threshold)
    return np.asarray(m["regulating"] & m.kind(Kind.DEMAND_AGGREGATION) & under)


def _unless_derate_comes_first(m: DeterminantMatrix) -> Array:
    return ~(m.status(Status.DERATED) & bool(m.parameters["derate_before_negative_price"]))


def _charging(m: DeterminantMatrix) -> Array:
    return m.kind(Kind.STORAGE) & (m[v.base_point_mw] < 0)


energy_imbalance = Rule(
    Charge.ENERGY_IMBALANCE,
    "The difference from the day-ahead schedule, at the real-time price. For a generator, storage, aggregation, load, "
    "import or export.",
    SettlementPeriod.INTERVAL,
    "MWh",
    applies=lambda m: m.kind(*SUPPLIERS, Kind.LOAD, Kind.IMPORT, Kind.EXPORT),
    shown=(v.base_point_mw, v.meter_adjustment_mw),
    clauses=(
        _balancing("4.5.3.1", "A load buys what it withdrew", lambda m: m.kind(Kind.LOAD), v.actual_mw, buys=True),
        _balancing("4.5.2.1", "An import sells its schedule", lambda m: m.kind(Kind.IMPORT), v.base_point_mw),
        _balancing("4.5.3.1", "An export buys its schedule", lambda m: m.kind(Kind.EXPORT), v.base_point_mw, buys=True),
        _balancing(
            "15.3.6.1 B",
            "A regulating aggregation sells nothing while the price is under the net benefits threshold",
            _under_net_benefits,
            Number(0),
            decided_by=(net_benefits_threshold, v.lbmp),
        ),
        _balancing(
            "15.3.6.1 A",
            "A regulating unit is paid for output up to its AGC signal",
            lambda m: m["regulating"],
            least(v.actual_mw, v.agc_mw),
        ),
        _balancing(
            "4.5.2.1",
            "At a negative price all output counts",
            lambda m: (m[v.lbmp] < 0) & _unless_derate_comes_first(m),
            v.actual_mw,
        ),
        _balancing(
            "4.5.2.1",
            "In a pickup that covers its zone all output counts",
            lambda m: m["called_on"] & _unless_derate_comes_first(m),
            v.actual_mw,
        ),
        _balancing(
            "4.5",
            "A PURPA or steam unit that bids fixed is paid for all output",
            lambda m: m.trait(Trait.PURPA, Trait.STEAM) & m["fixed"],
            v.actual_mw,
        ),
        _balancing(
            "4.5.2.1",
            "A derated unit is paid up to its base point",
            lambda m: m.status(Status.DERATED),
            least(v.actual_mw, v.base_point_mw),
        ),
        _balancing(
            "4.5.2.1",
            "Storage that charges out of merit is settled on what it did",
            lambda m: _charging(m) & m.status(Status.OUT_OF_MERIT),
            v.actual_mw,
        ),
        _balancing(
            "4.5.2.1",
            "Storage that is told to charge buys at least its base point, less a tolerance",
            _charging,
            least(v.actual_mw, v.base_point_mw + v.parameter("withdrawal_tolerance") * size(v.lol_mw)),
        ),
        _balancing(
            "4.5.2.1",
            "A unit that is starting, stopping, testing or out of merit is paid for all output",
            lambda m: m.status(Status.STARTUP, Status.SHUTDOWN, Status.TESTING, Status.OUT_OF_MERIT),
            v.actual_mw,
        ),
        _balancing(
            "4.5.2.1",
            "Wind or solar with no output limit is paid for all output",
            lambda m: m.trait(Trait.WIND, Trait.SOLAR) & ~m.status(Status.OUTPUT_LIMIT),
            v.actual_mw,
        ),
        _balancing(
            "4.5.2.1",
            "Run-of-river or landfill gas that bids fixed is paid for all output",
            lambda m: m.trait(Trait.RUN_OF_RIVER, Trait.LANDFILL_GAS) & m["fixed"],
            v.actual_mw,
        ),
        _balancing(
            "4.5.2.1",
            "A unit is paid for output up to its base point plus a tolerance",
            lambda m: m.kind(*SUPPLIERS),
            least(v.actual_mw, v.base_point_mw + v.parameter("compensable_overgeneration") * v.uol_mw),
        ),
    ),
)

_undelivered = -NamedStep("shortfall_mw", greatest(v.rtc_mw - v.base_point_mw, 0)) * v.seconds / 3600

financial_impact = Rule(
    Charge.FINANCIAL_IMPACT,
    "The congestion on a transaction that failed for a reason within the participant's control.",
    SettlementPeriod.INTERVAL,
    "MWh",
    applies=lambda m: m.status(Status.FAILED),
    clauses=(
        Clause(
            "4.5.2.2",
            "An import failed",
            lambda m: m.kind(Kind.IMPORT),
            _undelivered,
            greatest(v.congestion, 0),
            decided_by=(v.lbmp,),
        ),
        Clause(
            "4.5.3.2",
            "An export failed",
            lambda m: m.kind(Kind.EXPORT),
            _undelivered,
            greatest(-v.congestion, 0),
            decided_by=(v.lbmp,),
        ),
    ),
)

RULES = (day_ahead_energy, energy_imbalance, financial_impact)
