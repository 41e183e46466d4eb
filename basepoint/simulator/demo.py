"""The demo's simulated day, on a small system that stands for no real one."""

from collections.abc import Iterator
from datetime import date
from itertools import chain
from typing import Any

import numpy as np

from basepoint.io.network.folder import DispatchFolder
from basepoint.simulator.loop import merged, simulate
from basepoint.simulator.scenario import Scenario
from processors.dispatch.market import Market
from processors.optimization.network import Network
from schemas.dispatch import (
    Behaviour,
    Branch,
    Bus,
    Commitment,
    InterfaceBranch,
    Load,
    MarketMessage,
    Requirement,
    Schedule,
    Trip,
    Unit,
)
from schemas.market_time import DAY, HOUR, MINUTE, SECOND, iso, midnight
from schemas.messages import Bid, Message
from schemas.tables import Table

START = midnight(date(2025, 7, 15))

_LINES = [
    ("WEST", "CENTRL", 0.030, 0.0030),
    ("NORTH", "CENTRL", 0.050, 0.0050),
    ("NORTH", "CAPITL", 0.120, 0.0100),
    ("CENTRL", "CAPITL", 0.040, 0.0030),
    ("CAPITL", "HUD VL", 0.020, 0.0012),
    ("HUD VL", "N.Y.C.", 0.015, 0.0008),
]
_CENTRAL_EAST_MW = 470

# fmt: off
_UNITS: list[dict[str, Any]] = [
    {"resource": "HYDRO_1", "participant": "Lakeshore Power", "bus": "WEST", "uol_mw": 420, "lol_mw": 80,
     "response_rate": 10, "regulation_rate": 6, "regulation_mw": 15, "regulation_capacity_bid": 5,
     "regulation_movement_bid": 0.12, "steps": [(250, 9), (330, 19), (380, 27), (420, 36)]},
    {"resource": "STEAM_1", "participant": "Lakeshore Power", "bus": "CENTRL", "uol_mw": 320, "lol_mw": 110,
     "response_rate": 3, "emergency_rate": 4, "regulation_rate": 2, "regulation_mw": 10, "regulation_capacity_bid": 4,
     "regulation_movement_bid": 0.10, "steps": [(170, 23), (220, 28), (270, 33), (320, 41)]},
    {"resource": "WIND_1", "participant": "Ridge Renewables", "bus": "NORTH", "uol_mw": 180, "traits": "wind",
     "steps": [(180, -12)]},
    {"resource": "CC_1", "participant": "River Generation", "bus": "CAPITL", "uol_mw": 420, "lol_mw": 130,
     "response_rate": 7, "emergency_rate": 9, "regulation_rate": 5, "regulation_mw": 25, "regulation_capacity_bid": 8,
     "regulation_movement_bid": 0.20, "steps": [(200, 26), (270, 31), (330, 37), (380, 44), (420, 56)]},
    {"resource": "CC_2", "participant": "River Generation", "bus": "HUD VL", "uol_mw": 140, "lol_mw": 50,
     "response_rate": 4, "emergency_rate": 5, "steps": [(90, 29), (120, 35), (140, 47)]},
    {"resource": "STEAM_2", "participant": "Harbor Energy", "bus": "N.Y.C.", "uol_mw": 360, "lol_mw": 70,
     "response_rate": 4, "emergency_rate": 6, "steps": [(130, 39), (200, 49), (270, 63), (320, 82), (360, 118)]},
    {"resource": "PEAKER_1", "participant": "Harbor Energy", "bus": "N.Y.C.", "uol_mw": 80, "traits": "fixed_block",
     "start_minutes": 10, "start_up_cost": 2400, "steps": [(80, 105)]},
    {"resource": "BATTERY_1", "participant": "Ridge Renewables", "bus": "HUD VL", "kind": "storage", "uol_mw": 40,
     "lol_mw": -40, "max_mwh": 160, "initial_mwh": 50, "efficiency": 0.87, "response_rate": 40, "regulation_rate": 20,
     "regulation_mw": 10, "regulation_capacity_bid": 6, "regulation_movement_bid": 0.08,
     "steps": [(-20, 26), (0, 30), (20, 52), (40, 66)]},
]
# fmt: on
_PEAK_LOADS = [("WEST", "Upstate Electric", 300), ("CAPITL", "Upstate Electric", 320), ("N.Y.C.", "Metro Supply", 830)]
_LOAD_SHAPE = {0: 0.68, 2: 0.62, 4: 0.60, 6: 0.66, 8: 0.78, 11: 0.90, 14: 0.97, 17: 1.0, 19: 0.95, 22: 0.80, 25: 0.66}
_WIND_SHAPE = {0: 0.70, 3: 0.85, 7: 0.55, 12: 0.25, 16: 0.20, 20: 0.45, 25: 0.70}
_TARGETS = [("regulation", "nyca", 40), ("spin", "nyca", 90), ("10min", "nyca", 180), ("30min", "nyca", 300)]
_TARGETS += [("10min", "east", 130), ("30min", "southeast", 140)]


def _at(hour: int, minute: int = 0, second: int = 0) -> str:
    return iso(START + hour * HOUR + minute * MINUTE + second * SECOND)


def _network() -> tuple[list[Bus], list[Branch], list[InterfaceBranch]]:
    names = dict.fromkeys(name for line in _LINES for name in line[:2])
    buses = [Bus(bus=name, zone=name, reference=name == "CENTRL") for name in names]
    branches = [Branch(branch=f"{a} to {b}", from_bus=a, to_bus=b, x=x, r=r) for a, b, x, r in _LINES]
    crossing = [branch.branch for branch in branches if branch.to_bus == "CAPITL"]
    interface = [InterfaceBranch(interface="CENTRAL EAST", branch=name, max_mw=_CENTRAL_EAST_MW) for name in crossing]
    return buses, branches, interface


def _series(shape: dict[int, float], minutes: int, error: float, random: np.random.Generator) -> dict[str, float]:
    """A shape by the hour, with an error that drifts, at every few minutes of the day."""
    stamps = np.arange(0, 24 * 60 + 1, minutes)
    drift = np.convolve(random.standard_normal(len(stamps) + 3), np.full(4, 0.5), "valid")
    values = np.interp(stamps / 60, list(shape), list(shape.values())) * (1 + error * drift)
    return {_at(0, minute): value for minute, value in zip(stamps.tolist(), values.tolist(), strict=True)}


def _messages(seed: int) -> Iterator[MarketMessage]:
    random = np.random.default_rng([seed, 1])
    for fields in _UNITS:
        unit = Unit.model_validate({name: value for name, value in fields.items() if name != "steps"})
        fuel = random.uniform(0.97, 1.03)
        steps = [
            {"to_mw": mw, "price": round(price * fuel, 2), "reference_price": price} for mw, price in fields["steps"]
        ]
        yield unit
        yield Bid.model_validate({"resource": unit.resource, "hour_start": _at(0), "steps": steps})
    for zone, participant, peak_mw in _PEAK_LOADS:
        for time, share in _series(_LOAD_SHAPE, 10, 0.007, random).items():
            yield Load.model_validate(
                {"node": zone, "participant": participant, "time": time, "mw": round(share * peak_mw, 1)}
            )
    for time, share in _series(_WIND_SHAPE, 15, 0.08, random).items():
        yield Schedule.model_validate({"resource": "WIND_1", "time": time, "mw": round(share * 180, 1)})
    for product, region, mw in _TARGETS:
        yield Requirement.model_validate({"hour_start": _at(0), "product": product, "region": region, "mw": mw})
    yield Schedule.model_validate({"resource": "PEAKER_1", "time": _at(0), "status": Commitment.OFFLINE})
    yield Trip.model_validate({"resource": "CC_2", "start": _at(14, 21, 18), "end": _at(16)})


def _behaviours() -> list[Behaviour]:
    """STEAM_1 regulates sluggishly, and STEAM_2 falls short from 09:00 to 11:00."""
    rows = [
        {"resource": "STEAM_1", "lag_seconds": 75, "noise_mw": 1.5},
        {"resource": "BATTERY_1", "lag_seconds": 1},
        {"resource": "PEAKER_1", "lag_seconds": 30},
        {"resource": "STEAM_2", "time": _at(9), "bias_mw": -16},
        {"resource": "STEAM_2", "time": _at(11)},
    ]
    return [Behaviour.model_validate(row) for row in rows]


def demo_rows(seed: int) -> list[Message]:
    """The system and its day, as the rows of a dispatch folder."""
    return [*chain(*_network()), *_messages(seed), *_behaviours()]


def demo_folder(seed: int) -> DispatchFolder:
    return DispatchFolder(Market(Network(*_network()), _messages(seed)), _behaviours())


def demo_day(seed: int) -> list[Table]:
    """All of settlement's input for the day, as one table of each schema."""
    intervals = simulate(Scenario(demo_folder(seed), START, START + DAY, seed))
    return merged(table for interval in intervals for table in interval.tables)
