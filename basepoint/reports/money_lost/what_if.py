"""Applies the engine's rules again to a settled hour, as if each resource had followed its instructions exactly."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from processors.settlement.charges import ENGINE_RULES
from processors.settlement.charges.energy import SUPPLIERS
from processors.settlement.determinants.hour import _by_hour
from processors.settlement.drafting import draft_rule
from processors.settlement.engine.hour_window import SettledHour
from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import DeterminantMatrix
from processors.settlement.formulas.rule import SettlementPeriod
from processors.settlement.lines import Lines, start_and_charge
from schemas.lines import CHARGES, Charge
from schemas.market import RESERVE_PRODUCTS, Kind, Status
from schemas.tables import INSTANT, MW, Array, Column, Table, define_table, text

_CENTS, _FLAG = Column(np.int64, 0), Column(np.bool_, False)
LOSSES = define_table(
    "losses",
    "resource",
    end=INSTANT,
    participant=text(),
    earned_cents=_CENTS,
    off_schedule_cents=_CENTS,
    regulation_cents=_CENTS,
    penalty_cents=_CENTS,
    buy_back_cents=_CENTS,
    energy_buy_back_cents=_CENTS,
    regulation_buy_back_cents=_CENTS,
    sold_instead_cents=_CENTS,
    day_ahead_mw=MW,
    instructed_mw=MW,
    actual_mw=MW,
    tolerance_mw=MW,
    regulating=_FLAG,
    shutting_down=_FLAG,
    estimated=_FLAG,
    waiting=_FLAG,
)
"""A row for each resource and interval. An hourly line counts in the hour's first interval.

A loss or a cost is positive. `buy_back_cents` is for energy, regulation and reserves, and the first two are also given
apart. `sold_instead_cents` is what real-time schedules paid beyond day-ahead ones, as when reserve turns into energy.
"""

REGULATION_CHARGES = (Charge.REGULATION_MOVEMENT, Charge.REGULATION_PERFORMANCE)
PENALTY_CHARGES = (Charge.UNDERGENERATION, Charge.OVER_WITHDRAWAL, Charge.OVERGENERATION)
"""A difference in any charge that is in neither of these counts as off schedule."""
_BALANCING_CHARGES = (
    Charge.ENERGY_IMBALANCE,
    Charge.RT_REGULATION,
    *(Charge(f"rt_reserve_{product}") for product in RESERVE_PRODUCTS),
)
_REAL_TIME_CHARGES = [each for each, rule in ENGINE_RULES.items() if rule.period is not SettlementPeriod.DAY_AHEAD]
_INSTRUCTED_KINDS = (*SUPPLIERS, Kind.LESR, Kind.DEMAND_SIDE, Kind.IMPORT)
"""The sellers that get real-time schedules."""


class _Amounts:
    """The cents of an hour's lines, and which of them wait, by charge, resource and interval."""

    def __init__(self, matrix: DeterminantMatrix) -> None:
        self._matrix = matrix
        self.cents = np.zeros((len(CHARGES), *matrix.shape), np.int64)
        self.waits = np.zeros(self.cents.shape, bool)

    def add(self, lines: Iterable[Lines], waiting: Table) -> None:
        for each in lines:
            self.cents[self._places(each.table)] = each.table["amount_cents"]
        self.waits[self._places(waiting)] = True

    def _places(self, table: Table) -> tuple[Array, Array, Array]:
        matrix, (starts, charges) = self._matrix, start_and_charge(table)
        rows = matrix.resources.searchsorted(table.subjects)
        # An hourly line is billed by the hour's first registration, which may begin after the hour does.
        first_registered = matrix["registered"].argmax(axis=1)[rows]
        return charges, rows, np.maximum(matrix.edges.searchsorted(starts), first_registered)


def _sum(cents: Array, charges: Iterable[Charge]) -> Array:
    return np.asarray(cents[[CHARGES.index(charge) for charge in charges]].sum(axis=0))


def _settled_with(hour: SettledHour, changed: dict[str, Array], charges: Iterable[Charge]) -> _Amounts:
    """These charges, with some determinants changed."""
    intervals = replace(hour.matrix, values=hour.matrix.values | changed, details={})
    whole, amounts = _by_hour(intervals), _Amounts(hour.matrix)
    for rule in map(ENGINE_RULES.__getitem__, charges):
        matrix = intervals if rule.period is SettlementPeriod.INTERVAL else whole
        eligible = matrix["settled"] & matrix["registered"] & matrix.kind(*_INSTRUCTED_KINDS)
        for draft in draft_rule(rule, matrix, eligible, hour.names):
            amounts.add([draft.lines], draft.waiting)
    return amounts


def _following(matrix: DeterminantMatrix) -> dict[str, Array]:
    """Output is the AGC signal while a resource regulates, and otherwise its base point."""
    return {
        v.actual_mw.name: np.where(matrix["regulating"], matrix[v.agc_mw], matrix[v.base_point_mw]),
        v.control_error_mw.name: np.zeros(matrix.shape),
        v.iso_performance_index.name: np.ones(matrix.shape),
    }


def _only_buying_back(matrix: DeterminantMatrix) -> dict[str, Array]:
    """Each real-time schedule is cut to the day-ahead sale, so that all that is left to balance is a shortfall."""
    sold_mw = np.maximum(matrix[v.day_ahead_mw], 0)
    energy_mw = np.clip(matrix[v.base_point_mw], 0, sold_mw)
    changed = {each.name: energy_mw for each in (v.base_point_mw, v.agc_mw, v.actual_mw)}
    services = [(v.day_ahead_regulation_mw, v.regulation_mw)]
    services += [(v.DAY_AHEAD_RESERVES[product][0], mw) for product, (mw, _) in v.REAL_TIME_RESERVES.items()]
    changed |= {now.name: np.minimum(matrix[now], matrix[ahead]) for ahead, now in services}
    return changed | {v.day_ahead_mw.name: sold_mw}


def losses_in(hour: SettledHour) -> Table:
    """The hour's rows of LOSSES. The hour must have been settled once and whole, so that it has all its lines."""
    matrix, following = hour.matrix, _following(hour.matrix)
    earned = _Amounts(matrix)
    earned.add(hour.lines, hour.waiting)
    followed = _settled_with(hour, following, _REAL_TIME_CHARGES)
    bought = _settled_with(hour, _only_buying_back(matrix), _BALANCING_CHARGES)

    # Where either side waits for a price, the difference is not known.
    unknown = earned.waits | followed.waits
    lost = np.where(unknown, 0, followed.cents - earned.cents)
    regulation, penalty = _sum(lost, REGULATION_CHARGES), _sum(lost, PENALTY_CHARGES)
    buy_back = -_sum(bought.cents, _BALANCING_CHARGES)
    missing = matrix.missing["settled"] | matrix.missing[v.agc_mw.name] * matrix["regulating"]
    missing = missing | matrix.missing[v.actual_mw.name] * ~matrix.kind(Kind.IMPORT)
    columns = {
        "resource": matrix.resources[:, None],
        "time": matrix.edges[:-1],
        "end": matrix.edges[1:],
        "participant": matrix.labels["participant"].codes,
        "earned_cents": earned.cents.sum(axis=0),
        "off_schedule_cents": _sum(lost, _REAL_TIME_CHARGES) - regulation - penalty,
        "regulation_cents": regulation,
        "penalty_cents": penalty,
        "buy_back_cents": buy_back,
        "energy_buy_back_cents": -_sum(bought.cents, [Charge.ENERGY_IMBALANCE]),
        "regulation_buy_back_cents": -_sum(bought.cents, [Charge.RT_REGULATION]),
        "sold_instead_cents": np.maximum(_sum(followed.cents, _BALANCING_CHARGES) + buy_back, 0),
        "day_ahead_mw": matrix[v.day_ahead_mw],
        "instructed_mw": following[v.actual_mw.name],
        "actual_mw": np.where(matrix.kind(Kind.IMPORT), matrix[v.base_point_mw], matrix[v.actual_mw]),
        "tolerance_mw": matrix.parameters["undergeneration_tolerance"] * np.abs(matrix[v.uol_mw]),
        "regulating": matrix["regulating"],
        "shutting_down": matrix.status(Status.SHUTDOWN),
        "estimated": matrix["settled"] & (missing != 0),
        "waiting": (unknown | bought.waits).any(axis=0),
    }
    has_lines = (earned.cents | followed.cents).any(axis=0) | columns["waiting"]
    chosen = (matrix["settled"] | has_lines) & matrix["registered"] & matrix.kind(*_INSTRUCTED_KINDS)
    rows = {name: np.broadcast_to(values, matrix.shape)[chosen] for name, values in columns.items()}
    return Table.coded(LOSSES, hour.names, **rows)
