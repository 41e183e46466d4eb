"""The units as arrays: their offers and limits in one run, and their state when it starts."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from schemas.dispatch import Decider, Unit
from schemas.limits import MAX_MW
from schemas.market import BidMode, Kind, Trait
from schemas.tables import Array

INSTANT_RATE = float(MAX_MW)
"""The response rate of a unit that states none."""


@dataclass(frozen=True)
class Fleet:
    """The units of one run. Each array is by time point and unit. Injection is positive, for exports too."""

    bus: Array
    zone: Array
    sign: Array
    """-1 for an export, whose own MW count withdrawal as positive."""
    uol_mw: Array
    lol_mw: Array
    emergency_uol_mw: Array
    response_rate: Array
    emergency_rate: Array
    regulation_rate: Array
    regulation_mw: Array
    regulation_capacity_bid: Array
    regulation_movement_bid: Array
    reserves: Array
    start_minutes: Array
    start_up_cost: Array
    min_mwh: Array
    max_mwh: Array
    initial_mwh: Array
    efficiency: Array
    stores: Array
    lesr: Array
    border: Array
    fixed: Array
    fixed_block: Array
    intermittent: Array
    iso_committed: Array
    self_managed: Array
    min_gen_cost: Array
    """NaN where the offer prices the minimum."""
    min_run_hours: Array
    two_hour_run: Array
    min_down_hours: Array
    initial_hours: Array
    reserve_bid: Array
    transaction: Array
    """An import or export at a proxy bus. Commitment schedules it if it has an offer, and dispatch holds it there."""
    offered: Array
    registered: Array
    online: Array
    out: Array
    schedule_mw: Array
    """The scheduled or forecast output. NaN where the unit has no schedule."""
    to_mw: Array
    price: Array
    """The offer, with steps in a third axis. Its last step reaches up without end, and is repeated to fill the axis."""


def unit_columns(unit: Unit) -> dict[str, Any]:
    """The fields of a Fleet that come from a unit's registration."""
    export, stores = unit.kind is Kind.EXPORT, unit.kind in (Kind.STORAGE, Kind.LESR)
    rate = unit.response_rate or INSTANT_RATE
    max_mwh = unit.max_mwh or 0.0
    uol_mw = -unit.lol_mw if export else unit.uol_mw
    intermittent = Trait.WIND in unit.traits or Trait.SOLAR in unit.traits
    return {
        "sign": -1.0 if export else 1.0,
        "uol_mw": float(uol_mw),
        "lol_mw": float(-unit.uol_mw if export else unit.lol_mw),
        "emergency_uol_mw": float(uol_mw if export or unit.emergency_uol_mw is None else unit.emergency_uol_mw),
        "response_rate": rate,
        "emergency_rate": max(unit.emergency_rate or 0.0, rate),
        "regulation_rate": unit.regulation_rate or 0.0,
        "regulation_mw": float(unit.regulation_mw),
        "regulation_capacity_bid": float(unit.regulation_capacity_bid),
        "regulation_movement_bid": float(unit.regulation_movement_bid),
        "reserves": unit.reserves and unit.kind in (Kind.GENERATOR, Kind.STORAGE) and not intermittent,
        "start_minutes": np.inf if unit.start_minutes is None or stores else unit.start_minutes,
        "start_up_cost": float(unit.start_up_cost),
        "min_mwh": float(unit.min_mwh),
        "max_mwh": max_mwh,
        "initial_mwh": (unit.min_mwh + max_mwh) / 2 if unit.initial_mwh is None else unit.initial_mwh,
        "efficiency": float(unit.efficiency),
        "stores": stores,
        "lesr": unit.kind is Kind.LESR,
        "border": unit.kind in (Kind.IMPORT, Kind.EXPORT),
        "fixed": export or (unit.bid_mode is BidMode.FIXED and unit.kind is not Kind.LESR),
        "fixed_block": Trait.FIXED_BLOCK in unit.traits and not stores,
        "intermittent": intermittent and not stores,
        "iso_committed": unit.commit is Decider.ISO,
        "self_managed": unit.managed_by is Decider.SELF,
        "min_gen_cost": np.nan if unit.min_gen_cost is None else float(unit.min_gen_cost),
        "min_run_hours": float(unit.min_run_hours),
        "two_hour_run": Trait.TWO_HOUR_RUN in unit.traits,
        "min_down_hours": float(unit.min_down_hours),
        "initial_hours": np.inf if unit.initial_hours is None else float(unit.initial_hours),
        "reserve_bid": float(unit.reserve_bid),
    }


def stored_mwh(output_mw: Array, hours: Array | float, efficiency: Array) -> Array:
    """The change in the energy level. The whole round trip's loss is taken on charging."""
    return np.asarray(-hours * np.minimum(output_mw, 0) * efficiency - hours * np.maximum(output_mw, 0))


@dataclass(frozen=True)
class FleetState:
    """The state of each unit when a run starts.

    NaN stands for an unknown value. A unit with neither a meter reading nor a base point may start at any output.
    """

    metered_mw: Array
    meter_age_minutes: Array
    """How long before the run posts the meter was read."""
    level_mwh: Array
    base_point_mw: Array
    base_point_before_mw: Array
    pricing_point_mw: Array

    @classmethod
    def unknown(cls, units: int) -> Self:
        return cls(*(np.full(units, np.nan) for _ in fields(cls)))
