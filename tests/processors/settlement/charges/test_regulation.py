"""Worked by hand from 15.3 and 15.4. Regulation is $12 day-ahead and $9 in real time, and movement is $0.20."""

import pytest

from tests.support.market import Market, amounts, at


def unit(kind="generator", **fields):
    return Market().resource(kind=kind, **fields).hour_of_prices(lbmp=48)


@pytest.mark.parametrize(("regulation_mw", "expected"), [(14, "3.00"), (10, None), (6, "-3.00"), (0, "-7.50")])
def test_regulation_is_paid_day_ahead_and_the_difference_balanced_in_real_time(regulation_mw, expected):
    paid = amounts(unit().day_ahead(regulation_mw=10).base_point(0, regulation_mw=regulation_mw).settle())
    assert (paid["da_regulation"], paid.get("rt_regulation")) == ("120.00", expected)


@pytest.mark.parametrize(
    ("day_ahead_mw", "real_time_price", "expected"),
    [(0, 9, "-4.95"), (8, 9, "-6.05"), (12, 9, "-6.60"), (20, 9, "-6.60"), (8, 30, "-16.50")],
)
def test_half_of_12_mw_unperformed_costs_the_higher_price_on_what_was_sold_day_ahead(
    day_ahead_mw, real_time_price, expected
):
    market = unit().ancillary(regulation_capacity=real_time_price).day_ahead(regulation_mw=day_ahead_mw)
    market.base_point(0, regulation_mw=12, performance_index=0.5)
    assert amounts(market.settle())["regulation_performance"] == expected


def test_movement_sums_each_change_of_the_signal_and_reaches_back_into_the_hour_before():
    """From 90 before the hour: 10 up, 4 up, 7 down."""
    signal = [100] * 10 + [104] * 10 + [97] * 30
    market = unit().base_point(100, regulation_mw=10).agc(90, start=-6, step=6)
    line = market.agc(*signal, step=6).telemetry(*signal, step=6).settle()["G", "regulation_movement", 0]
    assert (line.quantity, str(line.amount), line.status) == (21, "4.20", "complete")


def test_movement_is_not_scaled_by_the_length_of_the_interval():
    market = Market().resource().price(0, 60).ancillary(0, 60, regulation_movement=0.2)
    market.base_point(0, end=60, regulation_mw=10, movement_mw=50, performance_index=1)
    assert amounts(market.settle())["regulation_movement"] == "10.00"


def missing_by(error_mw, tick=4, **fields):
    output = [100.0] * 50
    output[tick] += error_mw
    market = unit(**fields).base_point(100, regulation_mw=12, movement_mw=100)
    return market.agc(100).telemetry(*output, step=6).settle()


@pytest.mark.parametrize(
    ("error_mw", "movement", "charge"),
    [
        (1.2, "20.00", None),
        (1.32, "19.80", "-0.10"),
        (-4.8, "14.00", "-2.97"),
        (13.2, None, "-9.90"),
        (50, None, "-9.90"),
    ],
)
def test_errors_cost_performance_once_they_pass_a_tenth_of_the_12_mw_margin(error_mw, movement, charge):
    paid = amounts(missing_by(error_mw))
    assert (paid.get("regulation_movement"), paid.get("regulation_performance")) == (movement, charge)


def test_a_registered_regulation_rate_sets_the_margin():
    """6 MW a minute make it 30 MW: 1.1 - 6 / 30 = 0.9."""
    assert amounts(missing_by(6, regulation_rate=6))["regulation_movement"] == "18.00"


def test_only_the_last_tick_of_a_half_minute_is_checked():
    assert [tick for tick in range(10) if ("G", "regulation_performance", 0) in missing_by(50, tick)] == [4, 9]


@pytest.mark.parametrize(("actual_mw", "errors"), [(95, []), (110, []), (94, [1]), (112.5, [2.5])])
def test_output_on_the_edge_of_the_half_minutes_band_is_no_error(actual_mw, errors):
    market = unit().base_point(100, regulation_mw=12).agc(95, 110, *[100] * 48, step=6)
    line = market.telemetry(*[actual_mw] * 5, *[100] * 45, step=6).settle()["G", "regulation_movement", 0]
    checks = [(check.time.isoformat(), check.low_mw, check.high_mw, check.error_mw) for check in line.missed_checks]
    assert checks == [(at(24), 95, 110, error) for error in errors]


def adjustment(bid, agc_mw, actual_mw, kind="generator"):
    market = unit(kind).bid(*bid).base_point(100, regulation_mw=20).agc(agc_mw).telemetry(actual_mw)
    return market.send("parameters", name="net_benefits_threshold", valid_from="2024-04-01", value=0).settle()


@pytest.mark.parametrize(
    ("bid", "agc_mw", "actual_mw", "expected"),
    [
        pytest.param([(200, 60)], 112, 120, "12.00", id="up at a bid above the price is paid"),
        pytest.param([(200, 36)], 112, 120, "-12.00", id="up at a bid below the price is charged"),
        pytest.param([(200, 36)], 88, 80, "12.00", id="down at a bid below the price is paid"),
        pytest.param([(200, 60)], 88, 80, "-12.00", id="down at a bid above the price is charged"),
        pytest.param([(200, 60)], 112, 106, "6.00", id="up only as far as output went"),
        pytest.param([(200, 36)], 88, 94, "6.00", id="down only as far as output went"),
        pytest.param([(200, 60)], 112, 95, None, id="output went the other way"),
        pytest.param([(200, 60)], 100, 110, None, id="AGC on the base point"),
        pytest.param([(200, 300, 20)], 112, 112, "72.00", id="capped at the reference plus 100"),
        pytest.param([(200, 120, 20)], 112, 112, "72.00", id="exactly on the cap"),
        pytest.param([(200, 300)], 112, 112, "252.00", id="no reference price, no cap"),
        pytest.param([(200, 48, -90)], 112, 112, "0.00", id="a bid equal to the price is not capped"),
        pytest.param([(200, 49, -90)], 112, 112, "-38.00", id="a bid just above the price is"),
        pytest.param([(200, -200, 40)], 88, 88, "108.00", id="floored at the reference less 100"),
        pytest.param([(200, 48, 190)], 88, 88, "0.00", id="a bid equal to the price is not floored"),
        pytest.param([(200, 300, 20)], 88, 88, "-252.00", id="the cap does not bound a move down"),
        pytest.param([(50, 12), (60, 72)], 112, 112, "24.00", id="the last step has no end"),
        pytest.param([(150, 24), (200, 72)], 88, 88, "24.00", id="the first step has no start"),
    ],
)
def test_the_revenue_adjustment_is_the_bid_against_48_dollars_from_a_base_point_of_100(
    bid, agc_mw, actual_mw, expected
):
    assert amounts(adjustment(bid, agc_mw, actual_mw)).get("regulation_revenue_adjustment") == expected


def test_an_adjustment_lists_the_steps_that_it_crossed():
    """(3 * (36 - 48) + 5 * (60 - 48) + 4 * (150 - 48)) / 12 = 36."""
    bid = [(100, 10), (103, 36), (108, 60, 50), (112, 400, 50), (200, 500)]
    line = adjustment(bid, 112, 112)["G", "regulation_revenue_adjustment", 0]
    steps = [(step.from_mw, step.to_mw, step.bid_price, step.counted_price) for step in line.bid_steps]
    assert (str(line.amount), steps) == ("36.00", [(100, 103, 36, 36), (103, 108, 60, 60), (108, 112, 400, 150)])


@pytest.mark.parametrize(
    ("kind", "expected"), [("storage", "12.00"), ("demand_aggregation", "12.00"), ("lesr", None), ("demand_side", None)]
)
def test_only_kinds_that_settle_energy_by_interval_have_an_adjustment(kind, expected):
    assert amounts(adjustment([(200, 60)], 112, 112, kind)).get("regulation_revenue_adjustment") == expected


def picked_up(kind, start=100, end=200, **fields):
    market = unit().day_ahead(regulation_mw=10).bid((200, 48)).agc(112).telemetry(130)
    market.base_point(110, regulation_mw=14, movement_mw=50, performance_index=1)
    paid = amounts(market.send("events", kind=kind, start=at(start), end=at(end), **fields).settle())
    return paid["energy_imbalance"], paid["rt_regulation"], paid.get("regulation_movement")


UNTOUCHED = ("448.00", "3.00", "10.00")


@pytest.mark.parametrize(
    ("kind", "zones", "expected"),
    [
        ("large_reserve_pickup", "", ("520.00", "0.00", None)),
        ("max_gen_pickup", "J;F", ("520.00", "0.00", None)),
        ("large_reserve_pickup", "J", ("464.00", "0.00", None)),
        ("small_reserve_pickup", "", ("464.00", "0.00", None)),
        ("to_reserve_pickup", "F", UNTOUCHED),
    ],
)
def test_the_isos_pickups_stop_regulation_everywhere_and_big_ones_pay_all_output_in_their_zones(kind, zones, expected):
    assert picked_up(kind, zones=zones) == expected


@pytest.mark.parametrize(("start", "end"), [(-100, 0), (300, 400), (100, 100)])
def test_a_pickup_that_only_touches_an_interval_or_has_no_length_leaves_it_alone(start, end):
    assert picked_up("large_reserve_pickup", start, end) == UNTOUCHED


@pytest.mark.parametrize(("zones", "expected"), [("F", "520.00"), ("J", "464.00")])
def test_a_transmission_owners_pickup_pays_all_output_of_a_unit_in_its_zone(zones, expected):
    market = unit().base_point(110).telemetry(130)
    market.send("events", kind="to_reserve_pickup", start=at(0), end=at(300), zones=zones)
    assert amounts(market.settle())["energy_imbalance"] == expected


def test_each_reserve_is_paid_day_ahead_and_balanced_at_the_prices_of_the_resources_zone():
    market = Market().resource(zone="K").price()
    for zone, scale in (("LONGIL", 1), ("CAPITL", 10)):
        prices = {"reserve_spin": 7 * scale, "reserve_nonsync": 5 * scale, "reserve_30min": 2 * scale}
        market.ancillary(0, 3600, zone, "day_ahead", **prices)
        market.ancillary(0, 300, zone, reserve_spin=24 * scale, reserve_nonsync=12 * scale, reserve_30min=6 * scale)
    market.day_ahead(reserve_spin_mw=10, reserve_nonsync_mw=20, reserve_30min_mw=30)
    assert amounts(market.base_point(0, reserve_spin_mw=15, reserve_nonsync_mw=8).settle()) == {
        "da_reserve_spin": "70.00",
        "da_reserve_nonsync": "100.00",
        "da_reserve_30min": "60.00",
        "rt_reserve_spin": "10.00",
        "rt_reserve_nonsync": "-12.00",
        "rt_reserve_30min": "-15.00",
    }
