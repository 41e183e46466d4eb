"""Worked by hand from 4.2.6, 4.5 and 15.3.6.1. At $48 a MW is worth $4 an interval; 3% of the 200 MW limit is 6 MW."""

import pytest

from tests.support.market import Market, amounts, at
from tests.support.waiting import waiting


def unit(kind="generator", lbmp=48, **fields):
    return Market().resource(kind=kind, **fields).hour_of_prices(lbmp=lbmp)


def imbalance(market):
    return amounts(market.settle()).get("energy_imbalance")


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        *((kind, "300.00") for kind in ("generator", "storage", "demand_aggregation", "demand_reduction")),
        *((kind, "300.00") for kind in ("import", "virtual_supply", "hub_sink")),
        *((kind, "-300.00") for kind in ("load", "export", "virtual_load", "hub_source")),
        *((kind, None) for kind in ("lesr", "demand_side")),
    ],
)
def test_ten_day_ahead_mw_at_thirty_dollars_are_paid_to_sellers_and_charged_to_buyers(kind, expected):
    assert amounts(unit(kind).day_ahead(energy_mw=10).settle()).get("da_energy") == expected


@pytest.mark.parametrize(
    ("actual_mw", "expected"), [(90, "-40.00"), (115.99, "63.96"), (116, "64.00"), (116.01, "64.00"), (130, "64.00")]
)
def test_a_generator_is_paid_up_to_its_base_point_plus_the_tolerance(actual_mw, expected):
    assert imbalance(unit().day_ahead(energy_mw=100).base_point(110).telemetry(actual_mw)) == expected


ALL, TOLERATED, BASE_POINT = "520.00", "464.00", "440.00"


@pytest.mark.parametrize(
    ("trait", "status", "bid_mode", "expected"),
    [
        *(("", status, "flexible", ALL) for status in ("startup", "shutdown", "testing", "out_of_merit")),
        *((trait, "normal", "fixed", ALL) for trait in ("purpa", "steam", "run_of_river", "landfill_gas")),
        *((trait, "normal", "flexible", TOLERATED) for trait in ("purpa", "steam", "run_of_river", "landfill_gas")),
        *((trait, "normal", "flexible", ALL) for trait in ("wind", "solar", "limited;solar")),
        *((trait, "output_limit", "flexible", TOLERATED) for trait in ("wind", "solar")),
        ("", "normal", "fixed", TOLERATED),
        ("", "derated", "flexible", BASE_POINT),
        ("wind", "derated", "flexible", BASE_POINT),
        ("purpa", "derated", "fixed", ALL),
    ],
)
def test_traits_and_status_decide_how_much_of_130_mw_on_a_base_point_of_110_is_paid(trait, status, bid_mode, expected):
    assert imbalance(unit(traits=trait).base_point(110, status=status, bid_mode=bid_mode).telemetry(130)) == expected


@pytest.mark.parametrize(("lbmp", "mwh"), [(-0.01, 10.833333), (0, 9.666667), (0.01, 9.666667)])
def test_all_output_counts_only_below_a_price_of_zero(lbmp, mwh):
    assert unit(lbmp=lbmp).base_point(110).telemetry(130).settle()["G", "energy_imbalance", 0].quantity == mwh


@pytest.mark.parametrize(
    ("lbmp", "actual_mw", "expected"), [(48, 130, "472.00"), (-48, 130, "-472.00"), (48, 112, "448.00")]
)
def test_a_regulating_unit_is_settled_on_the_lower_of_output_and_agc_at_any_price(lbmp, actual_mw, expected):
    assert imbalance(unit(lbmp=lbmp).base_point(110, regulation_mw=10).agc(118).telemetry(actual_mw)) == expected


@pytest.mark.parametrize(
    ("actual_mw", "status", "expected"),
    [
        (-25, "normal", "-100.00"),
        (-18.5, "normal", "-74.00"),
        (-10, "normal", "-74.00"),
        (-10, "testing", "-74.00"),
        (-10, "out_of_merit", "-40.00"),
    ],
)
def test_charging_storage_buys_at_least_its_base_point_less_three_percent_of_its_lower_limit(
    actual_mw, status, expected
):
    assert imbalance(unit("storage", lol_mw=-50).base_point(-20, status=status).telemetry(actual_mw)) == expected


def test_storage_at_a_base_point_of_zero_has_the_tolerance_of_a_generator():
    assert imbalance(unit("storage", lol_mw=-50).base_point(0).telemetry(10)) == "24.00"


@pytest.mark.parametrize(("kind", "expected"), [("load", "-120.00"), ("import", "-40.00"), ("export", "40.00")])
def test_a_load_balances_what_it_withdrew_and_a_transaction_its_schedule(kind, expected):
    assert imbalance(unit(kind).day_ahead(energy_mw=100).base_point(90).telemetry(130)) == expected


def test_a_demand_side_resource_is_paid_for_regulation_and_never_for_energy():
    market = unit("demand_side").bid((20, 100)).base_point(5, regulation_mw=4).agc(8).telemetry(8)
    assert amounts(market.settle()) == {"rt_regulation": "3.00"}


@pytest.mark.parametrize(
    ("kind", "congestion", "base_point_mw", "status", "expected"),
    [
        ("import", 18, 60, "failed", "-60.00"),
        ("import", -18, 60, "failed", "0.00"),
        ("export", -18, 60, "failed", "-60.00"),
        ("export", 18, 60, "failed", "0.00"),
        ("import", 18, 100, "failed", None),
        ("import", 18, 120, "failed", None),
        ("import", 18, 60, "normal", None),
        ("generator", 18, 60, "failed", None),
    ],
)
def test_a_failed_transaction_pays_the_congestion_on_what_it_left_of_100_mw(
    kind, congestion, base_point_mw, status, expected
):
    market = Market().resource(kind=kind).price(congestion=congestion)
    assert amounts(market.base_point(base_point_mw, rtc_mw=100, status=status).settle()).get("financial_impact") == (
        expected
    )


def aggregation(lbmp, threshold_from="2024-04-01"):
    market = unit("demand_aggregation", lbmp).day_ahead(energy_mw=4)
    return market.send("parameters", name="net_benefits_threshold", valid_from=threshold_from, value=24)


@pytest.mark.parametrize(("lbmp", "expected"), [(48, "24.00"), (24, "12.00"), (23.99, "-8.00"), (-12, "4.00")])
def test_a_regulating_aggregation_sells_10_mw_once_the_price_meets_the_net_benefits_threshold(lbmp, expected):
    assert imbalance(aggregation(lbmp).base_point(8, regulation_mw=3).agc(10).telemetry(11)) == expected


def test_an_aggregation_that_is_not_regulating_is_settled_as_a_generator_under_the_threshold_too():
    assert imbalance(aggregation(12).base_point(8).telemetry(20)) == "10.00"


def test_a_regulating_aggregation_waits_for_the_threshold_of_its_own_month():
    market = aggregation(48, "2024-03-01").base_point(8, regulation_mw=3).agc(10).telemetry(11)
    assert [(line.charge, line.needs) for line in waiting(market)] == [
        ("energy_imbalance", "the parameter net_benefits_threshold")
    ]


def uneven_hour(kind, **fields):
    """Half the hour at $20, in two long intervals, and half at $60 in six: H is 40, and a plain mean would be 50."""
    market = Market().resource(kind=kind, **fields).price(0, 3600, 30, market="day_ahead")
    market.price(0, 900, 20).price(900, 1800, 20)
    for start in range(1800, 3600, 300):
        market.price(start, start + 300, 60)
    return market


def test_limited_storage_nets_its_energy_over_the_hour_at_the_time_weighted_price():
    assert amounts(uneven_hour("lesr").telemetry(-10, 4, step=1800).settle()) == {"lesr_energy": "-120.00"}


@pytest.mark.parametrize(("kind", "expected"), [("virtual_supply", "-400.00"), ("virtual_load", "400.00")])
def test_a_virtual_position_is_closed_at_the_hourly_price(kind, expected):
    line = uneven_hour(kind).day_ahead(energy_mw=10).settle()["G", "virtual_energy", 0]
    assert (str(line.amount), line.status) == (expected, "complete")


@pytest.mark.parametrize(("kind", "expected"), [("hub_source", "-200.00"), ("hub_sink", "200.00")])
def test_a_hub_settles_the_hourly_mean_of_its_schedule_with_none_counted_as_zero(kind, expected):
    line = uneven_hour(kind).day_ahead(energy_mw=7).base_point(20, end=900).settle()["G", "hub_energy", 0]
    assert (str(line.amount), line.status) == (expected, "complete")


def test_an_hourly_line_waits_until_the_hour_has_all_its_intervals():
    market = Market().resource(kind="virtual_load").price(0, 3600, 30, market="day_ahead").price()
    assert [line.charge for line in waiting(market.day_ahead(energy_mw=10))] == ["virtual_energy"]


def reduction(lbmp, reduced_mw, **fields):
    """10 MW are scheduled at $30."""
    market = unit("demand_reduction", lbmp, **fields).day_ahead(energy_mw=10).telemetry(reduced_mw, step=3600)
    return {line.charge.value: (line.participant, str(line.amount)) for line in market.settle().values()}


@pytest.mark.parametrize("lse", [{}, {"lse": "P"}])
@pytest.mark.parametrize(("lbmp", "shortfall", "energy"), [(48, "-192.00", "-288.00"), (20, "-120.00", "-120.00")])
def test_a_provider_that_serves_the_load_pays_its_4_mwh_shortfall_at_the_higher_price(lse, lbmp, shortfall, energy):
    assert reduction(lbmp, 6, **lse) == {
        "da_energy": ("P", "300.00"),
        "demand_reduction_imbalance": ("P", shortfall),
        "lse_reduction_energy": ("P", energy),
    }


@pytest.mark.parametrize(("lbmp", "rest", "energy"), [(48, "-72.00", "-288.00"), (20, "0.00", "-120.00")])
def test_another_lse_pays_the_shortfall_at_the_day_ahead_price_and_the_provider_the_rest(lbmp, rest, energy):
    assert reduction(lbmp, 6, lse="UTILITY") == {
        "da_energy": ("P", "300.00"),
        "demand_reduction_imbalance": ("P", rest),
        "lse_reduction_imbalance": ("UTILITY", "-120.00"),
        "lse_reduction_energy": ("UTILITY", energy),
    }


@pytest.mark.parametrize(("reduced_mw", "energy"), [(10, "-480.00"), (12, "-576.00")])
def test_a_reduction_that_meets_its_schedule_has_no_imbalance(reduced_mw, energy):
    expected = {"da_energy": ("P", "300.00"), "lse_reduction_energy": ("UTILITY", energy)}
    assert reduction(48, reduced_mw, lse="UTILITY") == expected


def test_an_energy_line_is_split_by_the_components_of_the_price_and_energy_takes_the_odd_cent():
    """1 MW for a twelfth of an hour: 40 / 12 = 3.33, 1 / 12 = 0.08 and 7 / 12 = 0.58 leave 2.67."""
    market = Market().resource().price(lbmp=40, losses=1, congestion=7).base_point(1).telemetry(1)
    parts = market.settle()["G", "energy_imbalance", 0].parts
    assert (parts.energy_cents, parts.losses_cents, parts.congestion_cents) == (267, 8, 58)


def test_a_price_node_may_be_named_by_its_ptid():
    market = Market().resource(price_node=23512).price(node="ARTHUR_KILL_2", ptid=23512, lbmp=60).price(lbmp=48)
    assert imbalance(market.base_point(10).telemetry(10)) == "50.00"


def test_a_registration_holds_for_the_intervals_that_start_from_its_valid_from():
    market = unit().resource(uol_mw=100, participant="BUYER", valid_from=at(301)).telemetry(130, step=900)
    lines = market.base_point(110).base_point(110, end=600).base_point(110, end=900).settle().values()
    expected = [("P", "464.00"), ("P", "464.00"), ("BUYER", "452.00")]
    assert [(line.participant, str(line.amount)) for line in lines] == expected


def test_an_interval_that_crosses_the_hour_is_cut_there_and_each_part_has_its_own_schedule():
    """36 MW at $50: (36 - 18) for 200 s, then (36 - 0) for 100 s."""
    market = Market().resource().price(3400, 3700, 50).day_ahead(energy_mw=18)
    lines = market.base_point(36, end=3700).telemetry(36, start=3400).settle()
    assert {start: (line.end.isoformat(), str(line.amount)) for (_, _, start), line in lines.items()} == {
        3400: (at(3600), "50.00"),
        3600: (at(3700), "50.00"),
    }
