"""Each parameter's alternative, worked by hand. A MW is worth $4 an interval at $48, and $1 at the regulation price."""

import pytest

import basepoint
from basepoint.io.case.write import write_case
from tests.support.market import Market, amounts, at
from tests.support.parameters import settlement_parameters


def unit(kind="generator", lbmp=48, **fields):
    return Market().resource(kind=kind, **fields).hour_of_prices(lbmp=lbmp)


def scored(index):
    return unit().base_point(0, regulation_mw=12, movement_mw=100, performance_index=index)


def erring():
    """Ten checks 0.48 MW off, on a margin of 12 MW."""
    return unit().base_point(100, regulation_mw=12, movement_mw=100).agc(100).telemetry(100.48)


def raised(kind="generator"):
    return unit(kind).bid((200, 300, 20)).base_point(100, regulation_mw=20).agc(112).telemetry(112)


def ramping():
    return unit().hour_of_prices(-3600).base_point(106, end=0).base_point(146).telemetry(106, 115, start=-300)


def virtual():
    """H is 48 + 0.05 / 12."""
    return unit("virtual_load").price(lbmp=48.05).day_ahead(energy_mw=120)


ALTERNATIVES = {
    "payment_scaling_factor": (0.5, lambda: scored(0.8), "regulation_movement", "16.00", "12.00"),
    "performance_charge_multiplier": (2, lambda: scored(0.5), "regulation_performance", "-4.95", "-9.00"),
    "performance_allowance": (0, erring, "regulation_movement", "14.00", "12.00"),
    "regulation_response_minutes": (10, erring, "regulation_movement", "14.00", "6.00"),
    "reference_price_margin": (50, raised, "regulation_revenue_adjustment", "72.00", "22.00"),
    "demand_side_revenue_adjustment": (
        True,
        lambda: raised("demand_side"),
        "regulation_revenue_adjustment",
        None,
        "72.00",
    ),
    "net_benefits_threshold": (48, lambda: raised("demand_aggregation"), "energy_imbalance", None, "448.00"),
    "compensable_overgeneration": (
        0.05,
        lambda: unit().base_point(110).telemetry(130),
        "energy_imbalance",
        "464.00",
        "480.00",
    ),
    "withdrawal_tolerance": (
        0.1,
        lambda: unit("storage", lol_mw=-50).base_point(-20).telemetry(-10),
        "energy_imbalance",
        "-74.00",
        "-60.00",
    ),
    "derate_before_negative_price": (
        True,
        lambda: unit(lbmp=-48).base_point(110, status="derated").telemetry(130),
        "energy_imbalance",
        "-520.00",
        "-440.00",
    ),
    "pay_day_ahead_demand_reduction": (
        False,
        lambda: unit("demand_reduction").day_ahead(energy_mw=10),
        "da_energy",
        "300.00",
        None,
    ),
    "round_hourly_price": (False, virtual, "virtual_energy", "5760.00", "5760.50"),
    "half_cent": ("to_even", lambda: unit("load", 1.5).telemetry(1), "energy_imbalance", "-0.13", "-0.12"),
    "meter_spread": (
        "evenly",
        lambda: unit("load").telemetry(10, 30, step=1800).send("meter", resource="G", hour_start=at(0), mwh=22),
        "energy_imbalance",
        "-44.00",
        "-48.00",
    ),
    "pickup_covers": (
        "starting",
        lambda: scored(1).send("events", kind="small_reserve_pickup", start=at(1), end=at(400)),
        "regulation_movement",
        None,
        "20.00",
    ),
    "undergeneration_tolerance": (
        0.02,
        lambda: unit().base_point(110).telemetry(105),
        "undergeneration",
        None,
        "-5.00",
    ),
    "undergeneration_time_constant_seconds": (300, ramping, "undergeneration", None, "-31.00"),
    "undergeneration_from": (
        "limit",
        lambda: unit().base_point(110).telemetry(100),
        "undergeneration",
        "-10.00",
        "-4.00",
    ),
    "overgeneration_tolerance": (
        0.01,
        lambda: unit(traits="wind").base_point(50, status="output_limit").telemetry(55),
        "overgeneration",
        None,
        "-5.00",
    ),
    "fixed_block_share": (
        0.9,
        lambda: unit(traits="fixed_block").base_point(200).telemetry(150),
        "undergeneration",
        None,
        "-50.00",
    ),
    "wind_and_solar_exempt": (
        "when_fixed",
        lambda: unit(traits="solar").base_point(110).telemetry(100),
        "undergeneration",
        None,
        "-10.00",
    ),
}
"""The other value, a market, a charge, and its amount by default and with that value."""


def overridden(market, name, value):
    return amounts(market.send("parameters", name=name, value=value, valid_from="2024-04-13").settle())


@pytest.mark.parametrize("name", settlement_parameters())
def test_every_parameter_changes_the_amount_that_it_governs(name):
    value, market, charge, by_default, changed = ALTERNATIVES[name]
    assert amounts(market().settle()).get(charge) == by_default
    assert overridden(market(), name, value).get(charge) == changed


def test_an_index_under_the_payment_scaling_factor_earns_nothing_and_is_charged_in_full():
    paid = overridden(scored(0.2), "payment_scaling_factor", 0.5)
    assert (paid.get("regulation_movement"), paid["regulation_performance"]) == (None, "-9.90")


def test_over_withdrawal_too_can_be_measured_from_the_limit():
    market = unit("storage", lol_mw=-50).base_point(-20).telemetry(-30)
    assert overridden(market, "undergeneration_from", "limit")["over_withdrawal"] == "-8.50"


def test_by_the_letter_of_the_tariff_wind_that_bids_fixed_is_still_exempt():
    market = unit(traits="wind").base_point(110, bid_mode="fixed").telemetry(100)
    assert "undergeneration" not in overridden(market, "wind_and_solar_exempt", "when_fixed")


def test_a_dated_value_in_a_cases_parameters_file_holds_from_eastern_midnight(tmp_path):
    midnight = 14 * 3600
    market = Market().resource().hour_of_prices(midnight - 3600, 48).hour_of_prices(midnight, 48)
    market.base_point(110, end=midnight).base_point(110, end=midnight + 300).telemetry(130, 130, start=midnight - 300)
    write_case(tmp_path, market.take())
    (tmp_path / "parameters.toml").write_text("[compensable_overgeneration]\n2024-04-14 = 0.05\n")
    assert [(line.start.isoformat(), str(line.amount)) for line in basepoint.settle(tmp_path).lines()] == [
        ("2024-04-13T23:55:00-04:00", "464.00"),
        ("2024-04-14T00:00:00-04:00", "480.00"),
    ]
