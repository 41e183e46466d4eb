"""The spot auction (5.14.1.1) over nested localities, or the awards that follow from NYISO's posted results."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from processors.capacity.demand_curve import IcapDemandCurve, curve_in_force, requirement_mw
from processors.capacity.exact import CENT, ZERO, exact, round_half_up
from processors.capacity.market import MarketMonth
from processors.capacity.offers import OfferBlock, mitigate, offer_blocks, set_offer_caps
from processors.capacity.suppliers import Supplier
from schemas.capacity import Locality


@dataclass(frozen=True)
class SupplyCurve:
    """The supply in a locality when its turn came."""

    committed_mw: Fraction
    """What was sold before the auction, or awarded further in."""
    steps: Sequence[tuple[Fraction, Fraction]]
    """Each price, rising, with the MW that were still offered at it."""


@dataclass(frozen=True)
class Clearing:
    """A locality's result for a month. MW are UCAP, and prices are in $/kW-month."""

    requirement_mw: Fraction
    ucap_mw: Fraction
    price: Fraction
    set_by: Locality
    """The locality whose curve gave the price: this one, or one around it."""
    reference_level: Fraction | None
    demand: IcapDemandCurve | None
    """None only for posted results, which need no curve."""
    supply: SupplyCurve


def clear(month: MarketMonth, suppliers: Mapping[str, Supplier]) -> dict[Locality, Clearing]:
    """Awards MW to the suppliers, and gives each locality's result."""
    curves = {
        name: IcapDemandCurve.translated(points, row)
        for name, row in month.localities.items()
        if (points := curve_in_force(month, name))
    }
    settle = _take_posted if month.is_posted else _run_auction
    return settle(month, suppliers.values(), offer_blocks(month, suppliers), curves)


def _sold_mw(suppliers: Iterable[Supplier], locality: Locality) -> Fraction:
    return sum((each.firm_mw + each.awarded_mw for each in suppliers if each.is_in(locality)), ZERO)


def _by_price(blocks: Iterable[OfferBlock], locality: Locality) -> dict[Fraction, list[OfferBlock]]:
    tied: defaultdict[Fraction, list[OfferBlock]] = defaultdict(list)
    for block in blocks:
        if block.mw and block.supplier.is_in(locality):
            tied[block.price].append(block)
    return {price: tied[price] for price in sorted(tied)}


def _supply(suppliers: Iterable[Supplier], tied: Mapping[Fraction, list[OfferBlock]], name: Locality) -> SupplyCurve:
    steps = [(price, sum((block.mw for block in blocks), ZERO)) for price, blocks in tied.items()]
    return SupplyCurve(_sold_mw(suppliers, name), steps)


def _run_auction(
    month: MarketMonth,
    suppliers: Collection[Supplier],
    blocks: Sequence[OfferBlock],
    curves: Mapping[Locality, IcapDemandCurve],
) -> dict[Locality, Clearing]:
    levels = set_offer_caps(month, suppliers, curves)
    mitigate(blocks)
    supplies = {}
    for name in month.localities:
        tied = _by_price(blocks, name)
        supplies[name] = supply = _supply(suppliers, tied, name)
        sold = supply.committed_mw
        for price, offered in supply.steps:
            most = curves[name].most_mw_at(price)
            if (awarded := offered if most is None else min(offered, most - sold)) <= 0:
                break
            for block in tied[price]:
                block.award(block.mw * awarded / offered)
            sold += awarded

    totals = {name: _sold_mw(suppliers, name) for name in month.localities}
    own = {name: round_half_up(curves[name].price_at(totals[name]), CENT) for name in month.localities}
    results = {}
    for name, row in month.localities.items():
        set_by = max(month.outward(name), key=own.__getitem__)
        results[name] = Clearing(
            requirement_mw(row), totals[name], own[set_by], set_by, levels.get(name), curves[name], supplies[name]
        )
    return results


def _take_posted(
    month: MarketMonth,
    suppliers: Collection[Supplier],
    blocks: Sequence[OfferBlock],
    curves: Mapping[Locality, IcapDemandCurve],
) -> dict[Locality, Clearing]:
    results = {}
    for name, row in month.localities.items():
        sold, price = exact(row.ucap_mw or 0), exact(row.price or 0)
        supply = _supply(suppliers, _by_price(blocks, name), name)
        results[name] = Clearing(requirement_mw(row), sold, price, name, None, curves.get(name), supply)
    for block in blocks:
        if block.price <= results[month.home(block.supplier.name)].price:
            block.award(block.mw)
    return results
