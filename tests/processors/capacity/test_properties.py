"""Seeded markets, from far short to far long. BASEPOINT_TEST_SEEDS says how many."""

import os
import random
from fractions import Fraction

import pytest

from processors.capacity.market import CapacityInput
from processors.capacity.month import settle_month
from schemas.capacity import CapacityOffer, CertifiedSale, LoadPeak, LocalityMonth, Rating
from schemas.messages import Resource
from schemas.parameters import parse_overrides
from schemas.tables import StringDictionary

SEEDS = range(int(os.environ.get("BASEPOINT_TEST_SEEDS", "150")))
MONTH = "2013-07-01"
ZONES = {"nyca": "ACGIJK", "g_j": "GIJ", "nyc": "J", "long_island": "K"}


class RandomMarket:
    def __init__(self, seed):
        self.random = draw = random.Random(seed)
        self.resources, self.ratings, self.offers, self.sales, self.peaks = [], [], [], [], []
        for zone in "ACGIJJK":
            name = self._register("load", zone)
            self.peaks.append(LoadPeak(resource=name, month=MONTH, peak_mw=self._mw(3000)))
        sizes = [(zone, self.add_supplier(zone)) for zone in [*"JJK", *draw.choices("ACGIJK", k=8)]]
        for rating in draw.sample(self.ratings, 6):
            buyer = draw.choice(self.peaks).resource
            mw = self._mw(1.2 * rating.dmnc_mw)
            self.sales.append(CertifiedSale(month=MONTH, seller=rating.resource, buyer=buyer, mw=mw))
        self.localities = [
            LocalityMonth(
                month=MONTH,
                locality=name,
                icap_requirement_mw=round(sum(mw for zone, mw in sizes if zone in zones) * draw.uniform(0.45, 1.1), 1),
                derate=round(draw.uniform(0, 0.1), 4),
            )
            for name, zones in ZONES.items()
            if name == "nyca" or draw.random() < 0.8
        ]

    def _mw(self, most):
        return round(self.random.uniform(1, most), 1)

    def _register(self, kind, zone):
        name, owner = f"R{len(self.resources)}", self.random.choice("PQRST")
        self.resources.append(Resource(resource=name, participant=owner, kind=kind, price_node="N", zone=zone))
        return name

    def add_supplier(self, zone):
        draw, name, mw = self.random, self._register("generator", zone), self._mw(1500)
        limits = {each: draw.choice([None, None, None, 4.0, 15.0]) for each in ("going_forward_cost", "offer_floor")}
        self.ratings.append(Rating(resource=name, month=MONTH, dmnc_mw=mw, derate=draw.choice([0, 0.07]), **limits))
        for _ in range(3):
            self.add_offer(name, mw)
        return mw

    def add_offer(self, name, most):
        price = self.random.choice([0, 0, 4, 6.5, 45, round(self.random.uniform(0, 30), 2)])
        self.offers.append(CapacityOffer(resource=name, month=MONTH, mw=self._mw(most), price=price))

    def settle(self):
        given = CapacityInput(self.resources, self.localities, self.ratings, self.peaks, self.sales, self.offers)
        given.parameters = parse_overrides("[g_j_icap_curve]\n2013-05-01 = [22, 12, 115]")
        return settle_month(given.months[0], StringDictionary())


@pytest.fixture(scope="module")
def markets():
    return [RandomMarket(seed).settle() for seed in SEEDS]


def prices(month):
    return {name: each.price for name, each in month.clearings.items()}


def pivotal(month):
    return {name: each.offer_cap for name, each in month.suppliers.items() if each.offer_cap is not None}


def test_the_seeds_have_short_long_separated_and_mitigated_markets(markets):
    nyca = [month.clearings["nyca"] for month in markets]
    assert sum(each.ucap_mw < each.requirement_mw for each in nyca) > 15
    assert sum(each.ucap_mw > each.requirement_mw for each in nyca) > 15
    assert sum(each.price == 0 for each in nyca) > 3
    assert sum(len(set(prices(month).values())) > 1 for month in markets) > 15
    assert sum(bool(pivotal(month)) for month in markets) > 15


def test_what_loads_and_short_suppliers_pay_is_what_sellers_are_paid(markets):
    for month in markets:
        drafts = [draft.lines for draft in month.drafts if draft.lines.working.clause.section == "5.14.1.1"]
        drafts += [draft.lines for draft in month.drafts if "shortfall_mw" in draft.lines.working.determinants]
        assert sum(lines.working.determinants["amount"].sum() for lines in drafts) == pytest.approx(0, abs=1e-4)
        cents = [each for lines in drafts for each in lines.table["amount_cents"].tolist()]
        assert abs(sum(cents)) <= len(cents) / 2


def test_an_inner_locality_never_clears_below_the_one_around_it(markets):
    for price in map(prices, markets):
        assert all(each >= price["nyca"] for each in price.values())
        assert price.get("nyc", 1000) >= price.get("g_j", 0)


def test_every_supplier_sells_what_it_offered_under_its_price_and_nothing_above(markets):
    """The conditions for a simultaneous solution, whatever the order in which the localities were cleared."""
    half_cent = Fraction(1, 200)
    for month in markets:
        for name, supplier in month.suppliers.items():
            cap = 1000 if supplier.offer_cap is None else supplier.offer_cap
            asked = [
                (max(min(Fraction(str(offer.price)), cap), Fraction(supplier.rating.offer_floor or 0)), offer.mw)
                for offer in month.market.offers
                if offer.resource == name
            ]
            price = prices(month)[month.market.home(name)]
            least = sum(Fraction(str(mw)) for each, mw in asked if each < price - half_cent)
            most = sum(Fraction(str(mw)) for each, mw in asked if each <= price + half_cent)
            assert min(least, supplier.free_mw) <= supplier.awarded_mw <= min(most, supplier.free_mw)


def test_another_offer_never_raises_a_price(markets):
    lowered = 0
    for seed, before in zip(SEEDS, markets, strict=True):
        market = RandomMarket(seed)
        market.add_offer(market.random.choice(market.ratings).resource, 1000)
        after = prices(market.settle())
        assert all(after[name] <= price for name, price in prices(before).items()), seed
        lowered += after != prices(before)
    assert lowered > 10


def test_another_supplier_never_raises_a_price_unless_it_frees_a_supplier_from_its_cap(markets):
    lowered = 0
    for seed, before in zip(SEEDS, markets, strict=True):
        market = RandomMarket(seed)
        market.add_supplier(market.random.choice("AGJK"))
        after = market.settle()
        if all(pivotal(after).get(name, 1000) <= cap for name, cap in pivotal(before).items()):
            assert all(prices(after)[name] <= price for name, price in prices(before).items()), seed
            lowered += prices(after) != prices(before)
    assert lowered > 30
