"""Regulation and reserve requirements with their demand curves (15.3.7, 15.4.7)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, TypeAlias

from processors.optimization.network import ZONE_ORDER
from schemas.dispatch import Region, Requirement, Scarcity
from schemas.errors import InputError

Curve: TypeAlias = tuple[tuple[float, float], ...]
"""Steps of (MW short, the $/MW from there on)."""

LEVELS = ("spin", "10min", "30min")
"""From the best: a product counts toward its own level and those after it (15.4.4.3)."""

REGIONS = {
    Region.NYCA: frozenset(range(11)),
    Region.EAST: frozenset(range(5, 11)),
    Region.SOUTHEAST: frozenset(range(6, 11)),
    Region.NYC: frozenset({9}),
    Region.LONG_ISLAND: frozenset({10}),
}
"""Positions in ZONE_ORDER."""


@dataclass(frozen=True)
class Demand:
    """A requirement for regulation or reserve in some zones, with the curve that prices a shortfall."""

    product: str
    zones: frozenset[int]
    target_mw: float
    curve: Curve
    capped: bool = False
    """Whether no more than the target may be scheduled (15.3.7, 15.4.7(k))."""


def _curve(parameters: Mapping[str, Any], name: str) -> Curve:
    steps = tuple((float(short_mw), float(price)) for short_mw, price in parameters[name])
    if steps[0][0] or any(high[0] <= low[0] or high[1] < low[1] for low, high in pairwise(steps)):
        raise InputError(f"{name} is {parameters[name]}; it must start at 0 MW short, and rise in MW and in price")
    return steps


def check_curves(parameters: Mapping[str, Any]) -> None:
    for name in parameters:
        if name.endswith("_demand_curve"):
            _curve(parameters, name)


def _thirty_minute(
    region: Region, target: Requirement | None, scarce: Mapping[frozenset[int], float], parameters: Mapping[str, Any]
) -> Demand:
    """15.4.7(k) to (o): each scarcity requirement raises the target of every region that holds all its zones."""
    zones, scarcity_price = REGIONS[region], parameters["scarcity_reserve_price"]
    added_mw = sum(mw for scarce_zones, mw in scarce.items() if scarce_zones <= zones)
    curve = _curve(parameters, f"{region}_30min_demand_curve")
    ordinary_mw = target.mw if target else 0
    # Scarcity alone sets no cap, which would hold the other requirements down to it.
    demand = Demand("30min", zones, ordinary_mw + added_mw, curve, capped=region is Region.NYCA and ordinary_mw > 0)
    if region is Region.NYCA and added_mw:
        curve = tuple((short_mw and short_mw + added_mw, max(price, scarcity_price)) for short_mw, price in curve)
    elif region is Region.SOUTHEAST and target and target.incremental_mw:
        after = ((short_mw + target.incremental_mw, price) for short_mw, price in curve)
        curve = ((0.0, parameters["southeast_incremental_reserve_price"]), *after)
    elif region is not Region.SOUTHEAST and zones in scarce:
        usual_mw = demand.target_mw - scarce[zones]
        curve = (*(step for step in curve if step[0] < usual_mw), (usual_mw, scarcity_price))
    return replace(demand, curve=curve)


def demands(
    targets: Iterable[Requirement], scarcities: Sequence[Scarcity], parameters: Mapping[str, Any]
) -> list[Demand]:
    """The demands of one time point, from the requirements and scarcity requirements in force."""
    scarce: dict[frozenset[int], float] = {}
    for scarcity in scarcities:
        if scarcity.mw:
            zones = frozenset(map(ZONE_ORDER.index, scarcity.zones or ZONE_ORDER))
            scarce[zones] = scarce.get(zones, 0) + scarcity.mw
    result, thirty = [], {}
    for target in targets:
        if target.product == "30min":
            thirty[target.region] = target
        else:
            name = "regulation" if target.product == "regulation" else f"{target.region}_{target.product}"
            curve = _curve(parameters, f"{name}_demand_curve")
            result.append(
                Demand(target.product, REGIONS[target.region], target.mw, curve, target.product == "regulation")
            )
    result += [
        _thirty_minute(region, thirty.get(region), scarce, parameters) for region in (REGIONS if scarce else thirty)
    ]
    # 15.4.6.1.1(b): zones that are no reserve region have a requirement of their own.
    own = ((0.0, parameters["scarcity_reserve_price"]),)
    result += [Demand("30min", zones, mw, own) for zones, mw in scarce.items() if zones not in REGIONS.values()]
    return [demand for demand in result if demand.target_mw > 0]
