"""Each supplier's installed and unforced capacity (5.12.6), and what it has left to offer."""

from dataclasses import dataclass
from fractions import Fraction

from processors.capacity.exact import ZERO, exact, round_down
from processors.capacity.market import MarketMonth, MonthlyRegistration
from schemas.capacity import Locality, Rating


@dataclass(eq=False)
class Supplier:
    """A resource with a rating, in one month. The auction fills in `offer_cap` and `awarded_mw`."""

    name: str
    registration: MonthlyRegistration
    rating: Rating
    icap_mw: Fraction
    ucap_mw: Fraction
    certified_mw: Fraction = ZERO
    offer_cap: Fraction | None = None
    awarded_mw: Fraction = ZERO

    def is_in(self, locality: Locality) -> bool:
        return locality in self.registration.localities

    @property
    def firm_mw(self) -> Fraction:
        """What it sold before the auction and is able to supply."""
        return min(self.certified_mw, self.ucap_mw)

    @property
    def free_mw(self) -> Fraction:
        return self.ucap_mw - self.firm_mw

    @property
    def icap_equivalent_mw(self) -> Fraction:
        """The ICAP behind all that it supplies (5.12.7)."""
        return min((self.firm_mw + self.awarded_mw) / (1 - exact(self.rating.derate)), self.icap_mw)


def rate_suppliers(month: MarketMonth) -> dict[str, Supplier]:
    suppliers = {
        name: Supplier(name, month.resources[name], rating, *_capacities(rating, month))
        for name, rating in month.ratings.items()
    }
    for sale in month.certified:
        if sale.seller is not None:
            suppliers[sale.seller].certified_mw += exact(sale.mw)
    return suppliers


def _capacities(rating: Rating, month: MarketMonth) -> tuple[Fraction, Fraction]:
    """ICAP and UCAP."""
    tested, available = exact(rating.dmnc_mw), 1 - exact(rating.derate)
    if rating.host_load_mw is None:
        limits = [] if rating.cris_mw is None else [exact(rating.cris_mw)]
        if rating.mwh is not None:
            limits.append(exact(rating.mwh) / exact(month.parameters["capacity_duration_hours"]))
        icap = min([tested, *limits])
        ucap = icap * available
    else:
        host = exact(rating.host_load_mw) * (1 + exact(month.parameters["installed_reserve_margin"]))
        limits = [host + exact(limit) for limit in (rating.injection_limit_mw, rating.cris_mw) if limit is not None]
        gross = min([tested, *limits])
        icap = gross - host
        ucap = min(gross * available - host * (1 - exact(month.localities[Locality.NYCA].derate)), icap)
    if rating.ucap_mw is not None:
        ucap = exact(rating.ucap_mw)
    return max(icap, ZERO), round_down(max(ucap, ZERO), exact(month.parameters["ucap_step_mw"]))
