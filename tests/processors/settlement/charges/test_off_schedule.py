"""Worked by hand from 15.3A. At the higher regulation price a MW costs $1 an interval. The tolerance is 6 MW."""

import pytest

from tests.support.market import Market, amounts, at

CHARGES = ("undergeneration", "over_withdrawal", "overgeneration")


def unit(kind="generator", **fields):
    return Market().resource(kind=kind, **fields).hour_of_prices()


def charged(market, start=0):
    return {charge: amount for charge, amount in amounts(market.settle(), start=start).items() if charge in CHARGES}


def under(amount):
    return {"undergeneration": amount} if amount else {}


@pytest.mark.parametrize("kind", ["generator", "storage", "demand_aggregation"])
@pytest.mark.parametrize(("actual_mw", "expected"), [(104, None), (103.99, "-6.01"), (0, "-110.00")])
def test_output_on_the_limit_is_free_and_under_it_the_whole_shortfall_is_charged(kind, actual_mw, expected):
    assert charged(unit(kind).base_point(110).telemetry(actual_mw)) == under(expected)


def test_a_limit_that_floats_cannot_hold_is_still_exact():
    """In floats, 10.3 - 0.03 * 70 is a hair above 8.2."""
    assert 10.3 - 0.03 * 70 > 8.2
    assert charged(unit(uol_mw=70).base_point(10.3).telemetry(8.2)) == {}


@pytest.mark.parametrize("kind", ["lesr", "demand_side", "demand_reduction", "load", "import"])
def test_other_kinds_are_never_charged(kind):
    assert charged(unit(kind).base_point(110).telemetry(50)) == {}


def test_the_real_time_price_counts_when_it_is_the_higher():
    assert charged(unit().ancillary(regulation_capacity=30).base_point(110).telemetry(100)) == under("-25.00")


def test_a_regulating_unit_is_charged_only_once_a_pickup_stops_its_regulation():
    def short():
        return unit().base_point(110, regulation_mw=5).telemetry(100)

    assert charged(short()) == {}
    assert charged(short().send("events", kind="small_reserve_pickup", start=at(0), end=at(300))) == under("-10.00")


@pytest.mark.parametrize(
    ("before_mw", "now_mw", "actual_mw", "expected"),
    [(106, 146, 110, None), (106, 146, 109.99, "-36.01"), (146, 106, 100, None), (146, 106, 99.99, "-6.01")],
)
def test_the_limit_rises_a_quarter_of_the_way_in_an_interval_and_falls_at_once(before_mw, now_mw, actual_mw, expected):
    market = unit().base_point(before_mw).base_point(now_mw, end=600).telemetry(before_mw, actual_mw)
    assert charged(market, 300) == under(expected)


def test_the_limit_moves_while_the_unit_regulates_and_carries_into_the_next_hour():
    market = unit().hour_of_prices(3600).base_point(106, end=3600, regulation_mw=5).base_point(146, end=3900)
    line = market.telemetry(106, 50, start=3300).settle()["G", "undergeneration", 3600]
    assert line.determinants["limit_mw"] == 110


def test_after_a_gap_the_limit_starts_afresh():
    market = unit().base_point(106).telemetry(106).base_point(146, end=900).telemetry(139, start=600)
    assert charged(market, 600) == under("-7.00")


@pytest.mark.parametrize(("base_point_mw", "expected"), [(6, None), (6.01, "-8.01")])
def test_a_generator_whose_limit_is_zero_is_not_charged_for_drawing_power(base_point_mw, expected):
    assert charged(unit().base_point(base_point_mw).telemetry(-2)) == under(expected)


@pytest.mark.parametrize(("actual_mw", "expected"), [(10, None), (9.99, "-36.01")])
def test_a_generators_limit_rises_from_zero_and_not_from_below_it(actual_mw, expected):
    assert charged(unit().base_point(0).base_point(46, end=600).telemetry(0, actual_mw), 300) == under(expected)


@pytest.mark.parametrize(
    ("trait", "status", "bid_mode", "actual_mw", "expected"),
    [
        *(("", status, "flexible", 200, None) for status in ("startup", "shutdown", "testing")),
        *(("", status, "flexible", 200, "-20.00") for status in ("out_of_merit", "derated")),
        *((trait, "normal", "fixed", 200, None) for trait in ("purpa", "steam", "run_of_river", "landfill_gas")),
        *((trait, "normal", "flexible", 200, "-20.00") for trait in ("purpa", "steam", "run_of_river", "landfill_gas")),
        *((trait, "normal", "flexible", 200, None) for trait in ("wind", "solar")),
        ("", "normal", "fixed", 200, "-20.00"),
        ("fixed_block", "normal", "flexible", 140, None),
        ("fixed_block", "normal", "flexible", 139.99, "-80.01"),
        ("limited", "normal", "flexible", 200, None),
        ("limited", "normal", "flexible", 199.99, "-20.01"),
    ],
)
def test_exemptions_from_a_base_point_of_220(trait, status, bid_mode, actual_mw, expected):
    market = unit(traits=trait).base_point(220, status=status, bid_mode=bid_mode).telemetry(actual_mw)
    assert charged(market) == under(expected)


@pytest.mark.parametrize(
    ("base_point_mw", "actual_mw", "status", "expected"),
    [
        (-20, -21.5, "normal", {}),
        (-20, -21.51, "normal", {"over_withdrawal": "-1.51"}),
        (-20, -30, "testing", {"over_withdrawal": "-10.00"}),
        (0, -1.5, "normal", {}),
        (0, -2, "normal", {"over_withdrawal": "-2.00"}),
        (20, -1, "normal", {"over_withdrawal": "-21.00"}),
        (20, 0, "normal", {"undergeneration": "-20.00"}),
    ],
)
def test_storage_may_withdraw_three_percent_of_its_lower_limit_too_much_and_has_no_exemption(
    base_point_mw, actual_mw, status, expected
):
    assert (
        charged(unit("storage", lol_mw=-50).base_point(base_point_mw, status=status).telemetry(actual_mw)) == expected
    )


@pytest.mark.parametrize(
    ("trait", "fields", "actual_mw", "expected"),
    [
        ("wind", {"status": "output_limit"}, 56, {}),
        ("wind", {"status": "output_limit"}, 56.01, {"overgeneration": "-6.01"}),
        ("wind", {"status": "output_limit", "regulation_mw": 5}, 80, {}),
        ("wind", {}, 80, {}),
        ("solar", {"status": "output_limit"}, 80, {}),
    ],
)
def test_only_wind_under_an_output_limit_pays_for_running_above_the_tolerance(trait, fields, actual_mw, expected):
    assert charged(unit(traits=trait).base_point(50, **fields).telemetry(actual_mw)) == expected
