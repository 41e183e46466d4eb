"""Suppliers' offers as the auction takes them: cut off at their unsold UCAP, then capped and floored (23.2.1)."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from processors.capacity.demand_curve import IcapDemandCurve, requirement_mw
from processors.capacity.exact import CENT, ZERO, exact, round_down
from processors.capacity.market import MarketMonth
from processors.capacity.suppliers import Supplier
from schemas.capacity import Locality

_MITIGATED = (Locality.NYC, Locality.G_J)


@dataclass(eq=False)
class OfferBlock:
    """A block of an offer. `mw` is the part that has not been awarded yet."""

    supplier: Supplier
    price: Fraction
    mw: Fraction

    def award(self, mw: Fraction) -> None:
        self.mw -= mw
        self.supplier.awarded_mw += mw


def offer_blocks(month: MarketMonth, suppliers: Mapping[str, Supplier]) -> list[OfferBlock]:
    """A supplier's blocks are taken cheapest first, as far as its free MW go."""
    left, blocks = {name: supplier.free_mw for name, supplier in suppliers.items()}, []
    for offer in sorted(month.offers, key=lambda offer: offer.price):
        if mw := min(exact(offer.mw), left[offer.resource]):
            left[offer.resource] -= mw
            blocks.append(OfferBlock(suppliers[offer.resource], exact(offer.price), mw))
    return blocks


def set_offer_caps(
    month: MarketMonth, suppliers: Collection[Supplier], curves: Mapping[Locality, IcapDemandCurve]
) -> dict[Locality, Fraction]:
    """Gives each supplier of a pivotal group its cap. Returns the reference levels."""
    levels = {}
    for locality in (name for name in _MITIGATED if name in month.localities):
        members = [supplier for supplier in suppliers if supplier.is_in(locality)]
        total = sum((supplier.ucap_mw for supplier in members), ZERO)
        # It is rounded down, so that a block at the level clears.
        levels[locality] = round_down(curves[locality].price_at(total), CENT)
        surplus = total - requirement_mw(month.localities[locality])
        least = exact(month.parameters[f"{locality}_pivotal_mw"])
        free: defaultdict[str, Fraction] = defaultdict(Fraction)
        for supplier in members:
            free[supplier.registration.group] += supplier.free_mw
        for supplier in members:
            if (controlled := free[supplier.registration.group]) >= least and controlled > surplus:
                cap = max(exact(supplier.rating.going_forward_cost or 0), levels[locality])
                supplier.offer_cap = cap if supplier.offer_cap is None else min(cap, supplier.offer_cap)
    return levels


def mitigate(blocks: Sequence[OfferBlock]) -> None:
    """The floor is applied last, so it wins over a lower cap."""
    for block in blocks:
        if block.supplier.offer_cap is not None:
            block.price = min(block.price, block.supplier.offer_cap)
        block.price = max(block.price, exact(block.supplier.rating.offer_floor or 0))
