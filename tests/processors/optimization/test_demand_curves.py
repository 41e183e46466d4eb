"""Each step of each curve of 15.3.7 and 15.4.7. The expected figures are the tariff's, not read from the parameters."""

import pytest

from schemas.dispatch import Scarcity
from schemas.errors import InputError
from schemas.messages import ParameterValue
from tests.support.dispatch import LETTERS, at, load, one_point, target, unit

SPIN, NONSYNC, THIRTY = range(3)
ZONES = {"nyca": "ABCDEFGHIJK", "east": "FGHIJK", "southeast": "GHIJK", "nyc": "J", "long_island": "K"}
NYCA_30 = [(0, 200, 40), (200, 325, 100), (325, 380, 175), (380, 435, 225), (435, 490, 300), (490, 545, 375)]
NYCA_30 += [(545, 600, 500), (600, 655, 625), (655, 1000, 750)]
FLAT = {
    "nyca": (775, 750),
    "east": (40, 775, 40),
    "southeast": (40, 40, 500),
    "nyc": (25,) * 3,
    "long_island": (25,) * 3,
}


def reserve_prices(supply_mw, zone, *groups):
    """With just `supply_mw` of spinning reserve to be had, all of it in `zone`."""
    supply = unit("reserve", 100, supply_mw, bus=zone.lower())
    return one_point(unit("energy", 20, reserves=False), supply, load(100), *groups).prices


def just_inside(steps):
    return [(short_mw, price) for low, high, price in steps for short_mw in (low + 0.5, high - 0.5)]


@pytest.mark.parametrize(("short_mw", "price"), just_inside([(0, 25, 25), (25, 80, 525), (80, 200, 775)]))
def test_each_step_of_the_regulation_curve(short_mw, price):
    regulating = unit("one", 20, regulation_mw=200 - short_mw, regulation_rate=100)
    assert one_point(regulating, load(500), target("regulation", 200)).prices.regulation_capacity == pytest.approx(
        [price]
    )


@pytest.mark.parametrize(("short_mw", "price"), just_inside(NYCA_30))
def test_each_step_of_the_statewide_30_minute_curve(short_mw, price):
    assert reserve_prices(1000 - short_mw, "A", target("30min", 1000)).reserves[0] == pytest.approx(price)


@pytest.mark.parametrize(
    ("region", "level", "price"),
    [(region, level, p) for region, prices in FLAT.items() for level, p in enumerate(prices)],
)
def test_a_flat_curve_prices_its_region_and_every_product_that_counts(region, level, price):
    asked = target(("spin", "10min", "30min")[level], 300, region)
    prices = reserve_prices(100, ZONES[region][0], asked).reserves[0]
    assert prices.tolist() == [
        pytest.approx([price * (letter in ZONES[region] and product <= level) for product in range(3)])
        for letter in LETTERS
    ]
    assert reserve_prices(301, ZONES[region][0], asked).reserves[0] == pytest.approx(0)


@pytest.mark.parametrize(("short_mw", "price"), just_inside([(0, 300, 40), (300, 1000, 500)]))
def test_each_step_of_the_southeastern_30_minute_curve(short_mw, price):
    asked = target("30min", 1000, "southeast", incremental_mw=300)
    assert reserve_prices(1000 - short_mw, "G", asked).reserves[0, 6, THIRTY] == pytest.approx(price)


def scarcity(zones, mw=150):
    return [Scarcity(start=at(0), zones=";".join(zones), mw=mw)]


@pytest.mark.parametrize("zones", ["ABCDEFGHIJK", "AB"])
@pytest.mark.parametrize(("short_mw", "price"), just_inside([(0, 750, 500), (750, 805, 625), (805, 990, 750)]))
def test_any_scarcity_raises_and_steepens_the_statewide_curve(zones, short_mw, price):
    prices = reserve_prices(1150 - short_mw, "A", target("30min", 1000), scarcity(zones))
    assert prices.reserves[0, 3, THIRTY] == pytest.approx(price)


def regional_price(region, supply_mw, zone, *groups):
    """The region's own shadow price: plenty of reserve in zone D meets the statewide target."""
    prices = reserve_prices(supply_mw, zone, unit("north", 100, 5000, bus="d"), *groups).reserves[0, :, THIRTY]
    first = LETTERS.index(ZONES[region][0])
    return prices[first] - prices[{"east": 0, "southeast": 5}.get(region, 6)]


@pytest.mark.parametrize(("region", "usual"), [("east", 40), ("nyc", 25), ("long_island", 25)])
@pytest.mark.parametrize(("short_mw", "scarce"), just_inside([(0, 400, False), (400, 550, True)]))
def test_scarcity_in_a_whole_region_adds_a_500_dollar_step(region, usual, short_mw, scarce):
    asked = target("30min", 400, region), target("30min", 2000), scarcity(ZONES[region])
    assert regional_price(region, 550 - short_mw, ZONES[region][0], *asked) == pytest.approx(500 if scarce else usual)


@pytest.mark.parametrize(("short_mw", "price"), just_inside([(0, 300, 40), (300, 900, 500)]))
@pytest.mark.parametrize("zones", ["GHIJK", "GH"])
def test_scarcity_in_the_southeast_moves_its_curve_up_with_the_target(zones, short_mw, price):
    asked = target("30min", 1000, "southeast", incremental_mw=300), target("30min", 2000), scarcity(zones)
    assert regional_price("southeast", 1150 - short_mw, "G", *asked) == pytest.approx(price)


@pytest.mark.parametrize(("supply_mw", "price"), [(160, 40), (549.5, 40), (550.5, 0)])
def test_scarcity_in_part_of_the_east_only_raises_its_target(supply_mw, price):
    asked = target("30min", 400, "east"), target("30min", 2000), scarcity("FG")
    assert regional_price("east", supply_mw, "F", *asked) == pytest.approx(price)


def test_scarcity_in_other_zones_has_its_own_curve_and_prices_only_them():
    prices = reserve_prices(100, "B", unit("north", 100, 5000, bus="d"), target("30min", 1000), scarcity("AB"))
    assert prices.reserves[0, :, THIRTY] == pytest.approx([500, 500, *[0] * 9])


def test_long_island_is_posted_at_the_southeastern_price():
    prices = reserve_prices(10, "K", target("spin", 50, "long_island"), target("spin", 50, "southeast"))
    assert (prices.reserves[0, 10, SPIN], prices.posted_reserves[0, 10, SPIN]) == pytest.approx((65, 40))


def test_shadow_prices_add_up_across_levels_and_nested_regions():
    asked = [*target("spin", 50), *target("10min", 60, "east"), *target("30min", 70, "nyc")]
    assert reserve_prices(10, "J", asked).reserves[0, 9] == pytest.approx([775 + 775 + 25, 775 + 25, 25])


@pytest.mark.parametrize(("valid_from", "price"), [("2025-07-15", 900), ("2025-07-16", 775)])
def test_a_users_curve_holds_from_its_date(valid_from, price):
    curve = ParameterValue(name="nyca_spin_demand_curve", valid_from=valid_from, value=[[0, 100], [20, 900]])
    assert reserve_prices(10, "A", target("spin", 50), [curve]).reserves[0, 0, SPIN] == pytest.approx(price)


def test_a_curve_that_falls_is_refused():
    with pytest.raises(InputError, match="rise in MW and in price"):
        one_point([ParameterValue(name="nyca_spin_demand_curve", value=[[0, 100], [20, 50]])])
