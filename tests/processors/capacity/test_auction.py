from fractions import Fraction

import pytest

from tests.support.capacity import AUCTION, dollars, settled


def month(tmp_path, base=AUCTION, **files):
    return settled(tmp_path, base, **files).months[0]


def awards(result):
    return {name: round(float(each.awarded_mw), 3) for name, each in result.suppliers.items() if each.awarded_mw}


def test_a_block_clears_as_far_as_the_demand_curve_stays_at_its_price(tmp_path):
    alone = month(tmp_path, capacity_offers="").clearings["nyc"]
    assert (alone.requirement_mw, alone.ucap_mw, alone.price) == (9500, 9000, 27)

    result = settled(tmp_path, AUCTION)
    nyc = result.months[0].clearings["nyc"]
    assert (round(float(nyc.ucap_mw), 3), nyc.price) == (10227.935, 12)
    assert dollars(result, "capacity_sale") == {"PEAKER": "14735214.11"}


def test_an_inner_locality_takes_a_higher_price_from_the_one_around_it(tmp_path):
    result = month(tmp_path, certified="2013-07,FIRM,,9000")
    assert {name: float(each.price) for name, each in result.clearings.items()} == {"nyc": 15.48, "nyca": 15.48}
    assert awards(result) == {"PEAKER": 2000}


def test_blocks_at_the_maximum_share_its_flat_part_and_one_a_cent_above_gets_nothing(tmp_path):
    # The curve leaves its maximum of 20 at 90% of the requirement.
    result = month(
        tmp_path,
        localities="2013-07,nyca,1000,0",
        certified=None,
        capacity_offers="FIRM,2013-07,1000,20 PEAKER,2013-07,500,20 UPSTATE,2013-07,500,20.01",
        parameters="[nyca_icap_curve]\n2013-05-01 = [20, 10, 110]",
    )
    assert (awards(result), result.clearings["nyca"].price) == ({"FIRM": 600, "PEAKER": 300}, 20)


def test_a_block_at_zero_clears_past_the_end_of_the_curve_and_makes_no_line(tmp_path):
    files = {"localities": "2013-07,nyca,1000,0", "capacity_offers": "PEAKER,2013-07,2000,0"}
    result = settled(tmp_path, AUCTION, **files)
    assert (awards(result.months[0]), list(result.lines())) == ({"PEAKER": 2000}, [])


@pytest.mark.parametrize(
    ("rating", "cap", "price"),
    [
        # All 11,000 MW would clear at 19.85 * (118 - 115.789) / 18 / 0.95 = 2.566. nyca then clears at 1.53.
        ("2000", "2.56", "2.57"),
        ("2000,,,,,,,12", "12", "12"),
        ("2000,,,,,,,12,15", "12", "15"),
    ],
)
def test_a_pivotal_suppliers_offer_is_capped_and_then_floored(tmp_path, rating, cap, price):
    ratings = f"FIRM,2013-07,9000 PEAKER,2013-07,{rating} UPSTATE,2013-07,22000"
    result = month(tmp_path, ratings=ratings, capacity_offers="PEAKER,2013-07,2000,30")
    assert (result.suppliers["PEAKER"].offer_cap, result.suppliers["FIRM"].offer_cap) == (Fraction(cap), None)
    assert result.clearings["nyc"].price == Fraction(price)


@pytest.mark.parametrize(
    ("firm", "free", "pivotal"), [(9000, 500, True), (9000, 499.9, False), (9499.9, 500, True), (9500, 500, False)]
)
def test_a_group_is_pivotal_with_500_mw_that_the_requirement_cannot_do_without(tmp_path, firm, free, pivotal):
    result = month(
        tmp_path,
        resources=AUCTION["resources"] + " SISTER,D,generator,N,J,,b",
        ratings=f"FIRM,2013-07,{firm} PEAKER,2013-07,300 SISTER,2013-07,{free - 300:.1f}",
        certified=f"2013-07,FIRM,,{firm}",
    )
    assert [result.suppliers[name].offer_cap is not None for name in ("PEAKER", "SISTER")] == [pivotal, pivotal]


def test_new_capacity_that_ends_a_groups_pivotal_status_lifts_its_cap_and_so_can_raise_the_price(tmp_path):
    offers = "PEAKER,2013-07,2000,30"
    before = month(tmp_path, capacity_offers=offers)
    after = month(
        tmp_path,
        resources=AUCTION["resources"] + " NEW,D,generator,N,J",
        ratings=AUCTION["ratings"] + " NEW,2013-07,500",
        capacity_offers=offers + " NEW,2013-07,500,0",
    )
    # At exactly the requirement, the price is 19.85 / 0.95.
    assert (before.clearings["nyc"].price, after.clearings["nyc"].price) == (12, Fraction("20.89"))


@pytest.mark.parametrize(
    ("rating", "icap", "ucap"),
    [
        ("100,0.07", 100, 93),
        ("100,0.0705,90", 90, 83.6),
        ("100,0.1,,200", 50, 45),
        ("100,0.1,,,,,33.39", 100, 33.3),
        # The host load is 24. 100 * 0.8 - 24 * 0.9 is 58.4.
        ("100,0.2,,,20", 76, 58.4),
        ("100,0,,,20,30", 30, 30),
        ("100,0.5,10,,20,30", 10, 0),
        ("20,0,,,20", 0, 0),
    ],
)
def test_unforced_capacity_is_the_least_limit_derated_and_rounded_down(tmp_path, rating, icap, ucap):
    result = settled(tmp_path, ratings=f"G,2024-04,{rating}", parameters="installed_reserve_margin = 0.2")
    supplier = result.months[0].suppliers["G"]
    assert (float(supplier.icap_mw), float(supplier.ucap_mw)) == (icap, ucap)


def test_posted_results_award_the_cheapest_unsold_mw_at_or_under_the_price(tmp_path):
    offers = "G,2024-04,5,10.01 G,2024-04,30,10 G,2024-04,20,1"
    assert dollars(settled(tmp_path, capacity_offers=offers), "capacity_sale") == {"G": "500000.00"}
    cut = settled(tmp_path, capacity_offers=offers, certified="2024-04,G,,40")
    assert dollars(cut, "capacity_sale") == {"G": "400000.00"}
