"""Each limit, worked out by hand. A value on the line passes, and one a cent beyond it fails."""

from decimal import Decimal

import pytest

from processors.mitigation.conduct import limits
from tests.support.mitigation import at, days_before

BOTH = ("day_ahead", "real_time")
UP, DOWN = Decimal("0.01"), Decimal("-0.01")


def on_and_beyond(limit, cent=UP):
    """An hour for each value."""
    return enumerate((Decimal(limit), Decimal(limit) + cent))


def assert_line(folder, test, limit, markets=BOTH, section=None, cent=UP, starts=(0, 1), **span):
    rows = folder.findings(test, **span)
    times = [start if isinstance(start, str) else at(start) for start in starts]
    expected = {
        (market, times[hour]): (f"{value:.2f}", limit, ("pass", "fail")[hour])
        for market in markets
        for hour, value in on_and_beyond(limit, cent)
    }
    found = {(row["market"], row["start"]): (row["value"], row["limit"], row["verdict"]) for row in rows}
    assert {key: found.get(key) for key in expected} == expected
    if section:
        assert {row["section"] for row in rows if (row["market"], row["start"]) in expected} == {section}
    return rows


PRICES = [
    # The level, the market that is constrained, the limit, and the section.
    (20, None, "80.00", "1.1"),  # 300 percent
    (40, None, "140.00", "1.1"),  # $100
    (5, None, "24.99", "1.1"),  # under $25
    (-30, None, "60.00", "1.1"),  # 300 percent of 30
    (40, "real_time", "60.00", "2.1"),
    (2, "real_time", "22.00", "2.1"),  # no floor of 24.99
    (6, "real_time", "24.99", "2.1"),  # the usual limit is the lesser
    (40, "day_ahead", "50.00", "2.3"),
]


def constrained(folder, market, **unit):
    folder.unit(area="CITY", **unit)
    if market:
        folder.constrain(market)
    return [market] if market else BOTH


@pytest.mark.parametrize(
    ("to_mw", "level", "market", "limit", "section"),
    [
        *((100, *case) for case in PRICES),
        (0, 25, None, "100.00", "1.1.1"),
        (-10, -25, None, "50.00", "1.1.1"),
        (-10, 10, None, "85.00", "1.1.1"),
        (-10, 25.01, None, "100.04", "1.1.1"),
        (-10, -50, None, "50.00", "1.1.1"),
        (-10, 10, "real_time", "30.00", "2.1"),
        (-10, 30, "real_time", "50.00", "2.1"),
        (-10, 10, "day_ahead", "20.00", "2.3"),
    ],
)
def test_an_energy_step(folder, to_mw, level, market, limit, section):
    markets = constrained(folder.level("energy", level, to_mw), market)
    for hour, price in on_and_beyond(limit):
        folder.bid((to_mw, price), time=at(hour))
    assert_line(folder, "energy", limit, markets, f"23.3.1.2.{section}")


def test_a_day_ahead_threshold_holds_alone_even_where_it_is_the_higher(folder):
    folder.rows["areas"][0][3] = 43.7  # 0.02 * 50 * 8760 / 43.7 = 200.4577, which is rounded down
    markets = constrained(folder.level("energy", 40, 100), "day_ahead")
    for hour, price in on_and_beyond("240.45"):
        folder.bid((100, price), time=at(hour))
    assert_line(folder, "energy", "240.45", markets)


@pytest.mark.parametrize(
    ("component", "level", "market", "limit", "section"),
    [
        *(("min_gen", *case) for case in PRICES),
        ("regulation_capacity", 10, None, "40.00", "1.2.1"),
        ("regulation_capacity", 20, None, "70.00", "1.2.1"),
        ("regulation_capacity", 1, None, "4.99", "1.2.1"),
        ("regulation_capacity", 10, "real_time", "40.00", "1.2.1"),
        ("regulation_movement", 0.15, None, "0.60", "1.2.2"),
        ("start_up", 1000, None, "3000.00", "1.3"),
        ("start_up", 1000.01, "day_ahead", "1500.01", "2.4"),
        ("start_up", 1000, "real_time", "1500.00", "2.4"),
        ("start_hours", 4, None, "7.00", "1.4"),
        ("min_run_hours", 8, None, "11.00", "1.4"),
        ("min_down_hours", 0.5, None, "3.50", "1.4"),
        ("min_gen_mw", 30, None, "60.00", "1.5"),
        ("response_rate", 6.25, None, "3.13", "1.5"),
        ("max_stops", 4, None, "2.00", "1.5"),
    ],
)
def test_a_component(folder, component, level, market, limit, section):
    markets = constrained(folder.level(component, level), market)
    cent = DOWN if component in ("response_rate", "max_stops") else UP
    for hour, value in on_and_beyond(limit, cent):
        folder.component(component, value, time=at(hour))
    rows = assert_line(folder, component, limit, markets, f"23.3.1.2.{section}", cent)
    assert {(row["verdict"], row["default"]) for row in rows if row["market"] in markets} == {
        ("pass", ""),
        ("fail", f"{level:.2f}"),
    }


@pytest.mark.parametrize("reserve", ["reserve_spin", "reserve_nonsync", "reserve_30min"])
@pytest.mark.parametrize(("level", "limit"), [(10, "40.00"), (20, "70.00"), (0, "4.99")])
def test_a_reserve_day_ahead_only(folder, reserve, level, limit):
    folder.unit().level(reserve, level)
    for hour, value in on_and_beyond(limit):
        folder.component(reserve, value, time=at(hour))
    assert {row["market"] for row in assert_line(folder, reserve, limit, ["day_ahead"])} == {"day_ahead"}


def test_the_total_of_the_times_counts_no_fall_and_needs_two_of_them(folder):
    folder.unit().unit("ONE").level("start_hours", 1, name="ONE").component("start_hours", 9, name="ONE")
    folder.level("start_hours", 4).level("min_run_hours", 8).level("min_down_hours", 6)
    folder.component("start_hours", 7).component("min_down_hours", 1)
    folder.component("min_run_hours", 11).component("min_run_hours", 11.01, time=at(1))
    assert {row["resource"] for row in assert_line(folder, "total_hours", "6.00")} == {"G"}


SPREADS = [
    (24.99, None, "99.99"),
    (10, None, "85.00"),
    (30, None, "120.00"),
    (50, None, "150.00"),
    (30, "day_ahead", "40.00"),
    (10, "real_time", "30.00"),
]


@pytest.mark.parametrize(("level", "market", "limit"), SPREADS)
def test_the_spread_of_storage(folder, level, market, limit):
    markets = constrained(folder.level("energy", 5, 0).level("energy", 5 + level, 20), market, kind="storage")
    for hour, spread in on_and_beyond(limit):
        folder.bid((0, -3), (20, spread - 3), time=at(hour))
    rows = assert_line(folder, "spread", limit, markets, "23.3.1.2.2.6" if market else "23.3.1.2.1.1.2")
    assert {(row["reference"], row["default"]) for row in rows} == {(f"{level:.2f}", "")}


@pytest.mark.parametrize(
    ("constrained_hour", "limit"), [(None, "120.00"), (3, "40.00"), (18, "40.00"), (4, "120.00"), (19, "120.00")]
)
def test_the_daily_spread_takes_the_earliest_of_equal_hours(folder, constrained_hour, limit):
    folder.unit(kind="storage", area="CITY")
    days = [str(days_before(1)), str(days_before(0))]
    for number, spread in on_and_beyond(limit):
        day = days[number]
        folder.bid((20, 20, 20), time=at(0, day)).bid((-20, 2, 5), time=at(3, day)).bid((20, 20, 20), time=at(5, day))
        folder.bid((20, spread + 2, 35), time=at(18, day))
        if constrained_hour:
            folder.constrain("day_ahead", constrained_hour, constrained_hour + 1, day=day)
    starts = [at(0, day) for day in days]
    rows = assert_line(folder, "daily_spread", limit, ["day_ahead"], starts=starts, start=days[0], end=days[1])
    assert len(rows) == 2


@pytest.mark.parametrize(
    ("test", "uol", "market", "limit"),
    [
        ("withholding", 455, None, "45.50"),
        ("withholding", 1200, None, "100.00"),
        ("withholding", 1200, "day_ahead", "50.00"),
        ("group_withholding", 455, None, "27.75"),  # 5 percent of 455 + 100
        ("group_withholding", 5000, None, "200.00"),
        ("group_withholding", 5000, "day_ahead", "100.00"),
    ],
)
def test_withholding(folder, test, uol, market, limit):
    constrained(folder, market, uol=uol)
    folder.unit("SISTER", participant="Q", group="p").bid((100, 20), name="SISTER")
    folder.unit("WIND", traits="wind").bid((1, 20), name="WIND").unit("NO_BID")
    folder.add("outages", "G", at(0.9), at(1.1), 7)
    for hour, withheld in on_and_beyond(limit):
        # The last step fails, so it is withheld, but for the 7 MW that are out.
        folder.bid((uol - withheld - 7, 20, 20), (uol + 50, 999, 20), time=at(hour))
    rows = folder.findings(test)
    own = [row for row in rows if row["resource"] != "SISTER"][:2]
    assert [(row["value"], row["limit"], row["verdict"]) for row in own] == [
        (limit, limit, "pass"),
        (str(Decimal(limit) + UP), limit, "fail"),
    ]
    assert {(row["resource"], row["market"]) for row in rows} == {
        (name, "day_ahead") for name in (("G", "SISTER") if test == "withholding" else ("",))
    }


@pytest.mark.parametrize(("level", "limit"), [(30, "5.00"), (100.01, "20.01"), (200, "25.01"), (-10, "-35.00")])
def test_uneconomic_production_in_both_markets(folder, level, limit):
    folder.unit().bid((50, 0, 999), (100, 0, level))
    for hour, lbmp in on_and_beyond(limit, DOWN):
        folder.add("day_ahead", "G", at(hour), 50.1).lbmp(at(hour), lbmp)
        folder.real_time_hour(hour, [lbmp - 6] * 6 + [lbmp + 6] * 6)
        for interval in range(1, 13):
            folder.add("base_points", "G", at(hour + interval / 12), 40 if interval % 2 else 62)
    assert len(assert_line(folder, "production", limit, section="23.3.1.3.1.1", cent=DOWN)) == 4


@pytest.mark.parametrize(
    ("test", "rate", "market", "limit"),
    [
        ("under_dispatch", 2.5, None, "37.50"),
        ("under_dispatch", 10, None, "100.00"),
        ("under_dispatch", None, None, "100.00"),
        ("under_dispatch", 2.5, "real_time", "37.50"),
        ("under_dispatch", 10, "real_time", "50.00"),
        ("under_dispatch", None, "real_time", "50.00"),
        ("over_dispatch", 2.5, None, "37.50"),
        ("over_dispatch", 10, "real_time", "100.00"),
        ("over_dispatch", None, None, "100.00"),
    ],
)
def test_output_against_the_base_point_or_agc_without_any_prices(folder, test, rate, market, limit):
    constrained(folder, market, uol=500)
    if rate:
        folder.component("response_rate", rate, market="real_time").component("response_rate", 1, market="day_ahead")
    folder.add("base_points", "G", at(5 / 60), 300).add("base_points", "G", at(10 / 60), 280, 25)
    folder.add("base_points", "G", at(15 / 60), 300).add("agc", "G", at(5 / 60), 300, 300)
    for interval, error in on_and_beyond(limit):
        folder.add("telemetry", "G", at(interval / 12), 300 + (error if test == "over_dispatch" else -error), 300)
    assert len(assert_line(folder, test, limit, ["real_time"], starts=(0, 5 / 60))) == 2


def commit(folder, market, **unit):
    folder.unit(**unit).add("reliability", "G", at(0), market).add("reliability", "G", at(1), market)


@pytest.mark.parametrize(
    ("component", "level", "limit"),
    [
        ("energy", 40, "50.00"),
        ("energy", 200, "220.00"),
        ("min_gen", 40, "50.00"),
        ("min_gen", -200, "-180.00"),
        ("start_up", 1000, "1100.00"),
        ("min_gen_mw", 30, "33.00"),
        ("max_stops", 5, "4.00"),
        ("max_stops", 2, "2.00"),
        ("max_stops", 1, "1.00"),
    ],
)
def test_a_reliability_commitment_outside_any_area(folder, component, level, limit):
    commit(folder, "real_time", node="N.Y.C.")
    cent = DOWN if component == "max_stops" else UP
    folder.level(component, level, 100 if component == "energy" else "")
    for hour, value in on_and_beyond(limit, cent):
        if component == "energy":
            folder.bid((100, value), time=at(hour))
        else:
            folder.component(component, value, time=at(hour))
    rows = assert_line(folder, f"reliability_{component}", limit, ["real_time"], "23.3.1.2.3.3", cent)
    assert [row["default"] for row in rows] == ["", f"{level:.2f}"]


def test_the_total_of_the_times_under_a_reliability_commitment_needs_only_one(folder):
    commit(folder, "day_ahead")
    folder.level("min_run_hours", 8).component("min_run_hours", 9).component("min_run_hours", 9.01, time=at(1))
    assert len(assert_line(folder, "reliability_total_hours", "1.00", ["day_ahead"])) == 2


@pytest.mark.parametrize(("component", "hours"), [("min_gen", 2), ("start_up", 24)])
def test_a_day_ahead_commitment_in_new_york_city_is_held_to_its_level(folder, component, hours):
    commit(folder, "day_ahead", node="N.Y.C.", area="CITY")
    folder.level(component, 40).component(component, 40).component(component, 40.01, time=at(1)).bid((100, 99, 1))
    assert len(assert_line(folder, f"reliability_{component}", "40.00", ["day_ahead"], "23.5.2.1")) == hours
    assert folder.findings("reliability_energy") == []


def test_a_commitment_in_another_area_gains_no_test(folder):
    commit(folder, "day_ahead", area="CITY")
    folder.level("min_gen", 40).component("min_gen", 99)
    assert {row["test"] for row in folder.findings()} == {"min_gen"}


def test_the_cap_on_spinning_reserve_in_new_york_city_holds_only_once_it_has_a_value(folder):
    folder.unit(node="N.Y.C.").component("reserve_spin", 10).component("reserve_spin", 10.01, time=at(1))
    folder.unit("WESTERN").component("reserve_spin", 11, name="WESTERN")
    assert folder.findings("nyc_spin") == []
    folder.parameters = "nyc_spin_bid_cap = 10"
    assert {row["resource"] for row in assert_line(folder, "nyc_spin", "10.00", ["day_ahead"], "23.5.3.3")} == {"G"}


def test_a_shadow_price_constrains_above_four_cents_and_a_storm_watch_always(folder):
    folder.unit(area="city").bid((100, 70, 40))
    folder.constrain("real_time", 0, 1, 0.04).constrain("real_time", 1.95, 2, 0.05).constrain("real_time", 2.5, 3.1, "")
    limits_by_hour = [row["limit"] for row in folder.findings("energy") if row["market"] == "real_time"]
    assert limits_by_hour[:5] == ["140.00", "60.00", "60.00", "60.00", "140.00"]


def test_a_threshold_changes_on_its_date(folder):
    folder.unit().bid((100, 100, 40), time=at(0, days_before(1)))
    folder.parameters = "[energy_conduct_cap]\n2024-07-16 = 50"
    rows = folder.findings("energy", start=str(days_before(1)), end="2024-07-16")
    assert {(row["start"][:10], row["limit"]) for row in rows} == {("2024-07-15", "140.00"), ("2024-07-16", "90.00")}


def test_a_default_bid_is_raised_so_that_the_curve_never_falls(folder):
    folder.unit().bid((25, 100, 40), (50, 150, 30), (75, 160, 20), (100, 900, 120))
    assert [row["default"] for row in folder.findings("energy")[:4]] == ["", "100.00", "100.00", "120.00"]


def test_every_number_in_a_limit_is_a_parameter_or_a_cent():
    tests = [each for each in vars(limits).values() if isinstance(each, limits.ConductTest)]
    tests += [*limits.COMPONENT_TESTS.values(), *limits.RELIABILITY_TESTS.values()]
    terms = (term for test in tests for case in test.cases for term in case.limit.walk())
    assert {term.value for term in terms if hasattr(term, "value")} == {0.01}
