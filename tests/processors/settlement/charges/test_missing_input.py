"""Substitutes and the revenue meter, worked by hand. At $48 a MW is worth $4 an interval."""

import pytest

from tests.support.market import Market, at
from tests.support.waiting import waiting


def unit(kind="generator", **fields):
    return Market().resource(kind=kind, **fields).hour_of_prices(lbmp=48)


def outcome(lines, charge="energy_imbalance", start=0):
    line = lines["G", charge, start]
    assert line.status == ("estimated" if line.missing else "complete")
    return str(line.amount), *line.missing


def test_a_gap_in_telemetry_takes_the_mean_of_the_seconds_that_are_covered():
    """60 s at 100 and 120 s at 106 make 104."""
    market = unit().base_point(110).telemetry(100, step=60).telemetry(106, start=180, step=120)
    assert outcome(market.settle()) == ("416.00", "telemetry")


def test_a_sample_counts_in_each_interval_by_its_seconds_and_ends_at_the_next():
    market = unit("load").telemetry(10, step=3600).telemetry(40, start=200, step=400)
    lines = market.settle()
    assert (outcome(lines), outcome(lines, start=300)) == (("-80.00",), ("-160.00",))


def test_without_telemetry_a_unit_is_taken_to_be_on_its_base_point():
    assert outcome(unit().base_point(110).settle()) == ("440.00", "telemetry")


def test_without_telemetry_a_regulating_unit_is_taken_to_follow_agc_perfectly():
    lines = unit().bid((200, 60)).base_point(110, regulation_mw=10).agc(110, 122, step=150).settle()
    assert outcome(lines) == ("464.00", "telemetry")
    assert outcome(lines, "regulation_movement") == ("2.40", "telemetry")
    assert outcome(lines, "rt_regulation") == ("7.50",)
    assert ("G", "regulation_performance", 0) not in lines


def test_without_agc_the_signal_is_the_base_point_and_nothing_moves_or_is_missed():
    lines = unit().bid((200, 60)).base_point(110, regulation_mw=10).telemetry(130).settle()
    assert outcome(lines) == ("440.00", "agc")
    assert {charge for _, charge, _ in lines} == {"energy_imbalance", "rt_regulation"}


def test_the_isos_movement_and_performance_need_no_signals():
    lines = unit().base_point(110, regulation_mw=12, movement_mw=50, performance_index=0.5).settle()
    assert outcome(lines, "regulation_movement") == ("5.00",)
    assert outcome(lines, "regulation_performance") == ("-4.95",)


def test_without_a_base_point_the_day_ahead_schedules_stand_in():
    lines = unit().day_ahead(energy_mw=100).telemetry(130).settle()
    assert (outcome(lines), outcome(lines, "da_energy")) == (("24.00", "base_point"), ("3000.00",))


def test_a_unit_scheduled_to_regulate_is_taken_to_regulate_when_its_base_point_is_missing():
    lines = unit().day_ahead(energy_mw=100, regulation_mw=10).agc(120).telemetry(130).settle()
    assert outcome(lines) == ("80.00", "base_point")
    assert ("G", "rt_regulation", 0) not in lines


@pytest.mark.parametrize(("stamp", "expected"), [(599, ("400.00",)), (600, ("24.00", "base_point"))])
def test_an_interval_takes_a_base_point_stamped_less_than_five_minutes_after_its_end(stamp, expected):
    assert outcome(unit().base_point(110, end=stamp).telemetry(100).settle()) == expected


@pytest.mark.parametrize("agc_mw", [90, 110])
def test_without_a_bid_the_adjustment_is_zero_and_says_so(agc_mw):
    lines = unit().base_point(100, regulation_mw=10).agc(agc_mw).telemetry(agc_mw).settle()
    assert outcome(lines, "regulation_revenue_adjustment") == ("0.00", "bid")


def test_a_reduction_without_telemetry_is_taken_as_delivered_and_marked():
    lines = unit("demand_reduction").day_ahead(energy_mw=10).settle()
    assert outcome(lines, "lse_reduction_energy") == ("-480.00", "telemetry")


def test_a_missing_price_has_no_substitute():
    def market():
        return Market().resource().price(lbmp=48).base_point(10, regulation_mw=5, reserve_spin_mw=2).telemetry(10)

    assert list(market().settle()) == [("G", "energy_imbalance", 0)]
    assert {line.charge: line.needs for line in waiting(market())} == {
        "rt_regulation": "the real-time regulation price",
        "rt_reserve_spin": "the real-time reserve price of its zone",
    }


def metered(market, mwh):
    return market.send("meter", resource="G", hour_start=at(0), mwh=mwh)


@pytest.mark.parametrize(
    ("kind", "halves_mw", "mwh", "expected_mw"),
    [("load", (10, 30), 22, (11, 33)), ("storage", (-10, 30), 14, (-8, 36)), ("load", (0, 0), 5, (5, 5))],
)
def test_the_gap_to_the_meter_is_spread_by_the_size_of_output(kind, halves_mw, mwh, expected_mw):
    lines = metered(unit(kind).telemetry(*halves_mw, step=1800), mwh).settle()
    assert tuple(lines["G", "energy_imbalance", at].determinants["actual_mw"] for at in (0, 1800)) == expected_mw


def test_a_load_with_only_a_meter_is_complete_and_a_generator_is_not():
    assert outcome(metered(unit("load").day_ahead(energy_mw=20), 23).settle()) == ("-12.00",)
    lines = metered(unit().day_ahead(energy_mw=20).base_point(20), 23).settle()
    assert outcome(lines) == ("12.00", "telemetry")


def test_the_meter_moves_every_rule_but_not_the_performance_index():
    market = unit().base_point(100, regulation_mw=10).base_point(100, end=600).agc(100).telemetry(100, step=3600)
    lines = metered(market, 90).settle()
    assert (outcome(lines), outcome(lines, "undergeneration", 300)) == (("360.00",), ("-10.00",))
    assert ("G", "regulation_performance", 0) not in lines


def test_a_meter_is_not_used_until_the_hour_has_all_its_intervals():
    market = Market().resource(kind="load").price(lbmp=48).telemetry(10, step=3600)
    assert outcome(metered(market, 20).settle()) == ("-40.00",)
