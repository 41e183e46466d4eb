"""RTC in front of dispatch. Minute 0 is 10:00, and the first run posts then."""

from dataclasses import replace

import pytest

from processors.commitment.real_time.sequence import LATE, RtcSequence, solve_rtc
from processors.dispatch import results
from processors.dispatch.commitments import ProxyPrice
from processors.dispatch.proxy_prices import proxy_lbmp
from schemas import tables
from schemas.commitment import ProxyRule, StartUp
from schemas.dispatch import Action, Schedule, Trip
from schemas.market_time import MINUTE
from schemas.messages import Bid
from tests.support.commitment import EXACT, border, iso_unit, parameter, steps_of_load
from tests.support.dispatch import START, at, dispatcher, instant, load, unit

NO_TIME = replace(EXACT, time_limit_seconds=0)


class Loop:
    """RTC and dispatch, with what they post by the minute at which each interval starts."""

    def __init__(self, *groups, network=None):
        self.dispatcher = dispatcher(*groups, network=network)
        self.market, self.rtc, self.now = self.dispatcher.market, RtcSequence(self.dispatcher), START
        self.intervals, self.posted, self.outcomes = {}, {}, []

    def until(self, minute, options=EXACT):
        while self.now < instant(minute):
            self.outcomes += self.rtc.catch_up(self.now, options)
            binding = self.dispatcher.dispatch(self.now)
            closed = results.closed_tables(
                self.market, results.posted_tables(self.market, binding), binding.start, binding.end
            )
            key = (self.now - START) // MINUTE
            self.intervals[key], self.posted[key], self.now = binding, {t.schema: t for t in closed}, binding.end
        return self

    def add(self, *groups):
        for message in (message for group in groups for message in group):
            self.market.add(message)
        return self

    def on_line(self, name):
        place = self.market.resources.index(name)
        return [minute for minute, each in self.intervals.items() if each.run.case.fleet.online[0, place]]

    def mw(self, name, *minutes, column="base_point_mw"):
        rows = [self.posted[minute][tables.BASE_POINTS] for minute in minutes]
        return [table[column][table.texts("resource").index(name)] for table in rows]

    def price(self, minute, column="lbmp"):
        table = self.posted[minute][tables.REAL_TIME_PRICES]
        return table[column][table.texts("node").index("P")]


def minutes(first, end):
    return list(range(first, end, 5))


def base():
    return unit("BASE", 20, 200)


def turbine(start_minutes=10, **fields):
    return iso_unit("GT", 50, 100, **{"lol_mw": 40, "start_minutes": start_minutes, "start_up_cost": 100} | fields)


def offer(name, price, to_mw=1000):
    return [Bid(resource=name, hour_start=at(0), steps=[{"to_mw": to_mw, "price": price}])]


@pytest.mark.parametrize(("start_minutes", "first"), [(10, 15), (30, 30)])
def test_a_start_binds_as_soon_as_the_unit_can_be_on(start_minutes, first):
    assert Loop(base(), turbine(start_minutes), load(260)).until(45).on_line("GT") == minutes(first, 45)


@pytest.mark.parametrize("start_minutes", [31, None])
def test_a_slower_unit_follows_its_schedules_and_leaves_nothing_to_decide(start_minutes):
    loop = Loop(base(), turbine(start_minutes), load(260), [Schedule(resource="GT", time=at(40))]).until(60)
    assert (loop.on_line("GT"), loop.outcomes) == (minutes(40, 60), [])


@pytest.mark.parametrize("start_minutes", [10, 30])
def test_a_stop_binds_a_quarter_hour_after_the_posting(start_minutes):
    assert Loop(base(), turbine(start_minutes, status="online"), load(150)).until(45).on_line("GT") == minutes(0, 15)


@pytest.mark.parametrize(
    ("fields", "end"),
    [({}, 45), ({"min_run_hours": 0.5}, 60), ({"min_run_hours": 6}, 90), ({"traits": "two_hour_run"}, 150)],
)
def test_a_minimum_run_is_from_a_quarter_hour_to_an_hour_or_else_two(fields, end):
    # The turbine cannot start before the peak, since until then nothing else could make room for it.
    peak = steps_of_load((0, 20), (30, 260), (45, 150))
    assert Loop(base(), turbine(**fields), peak).until(165).on_line("GT") == minutes(30, end)


def test_a_down_time_counts_from_a_stop_of_an_earlier_run():
    loop = Loop(base(), turbine(status="online", min_down_hours=1), load(150)).until(20)
    assert loop.add(load(260, minutes=20)).until(90).on_line("GT") == minutes(0, 15) + minutes(75, 90)


@pytest.mark.parametrize(("start_minutes", "on_line"), [(10, []), (30, minutes(60, 75))])
def test_a_run_keeps_a_bound_start_but_not_mere_advice(start_minutes, on_line):
    """The run that posts at minute 30 was made at minute 15. The next learns that the peak will not come."""
    loop = Loop(base(), turbine(start_minutes), steps_of_load((0, 150), (60, 260))).until(20)
    assert loop.add(load(150, minutes=60 + 1 / 60)).until(90).on_line("GT") == on_line


def test_if_runs_fail_the_last_advice_binds_to_the_end_of_its_horizon():
    loop = Loop(base(), turbine(30), steps_of_load((0, 150), (60, 260))).until(5).until(195, NO_TIME)
    assert [bool(outcome.failure) for outcome in loop.outcomes] == [False, False] + [True] * 11
    assert loop.on_line("GT") == minutes(60, 15 + 15 + 150)


def test_a_run_that_ends_after_its_first_quarter_hour_has_begun_binds_nothing():
    loop = Loop(base(), turbine(), load(260))
    problem = loop.rtc.begin(START)
    assert loop.rtc.begin(instant(5)) is None
    loop.rtc.solved = solve_rtc(problem, EXACT)
    assert (loop.rtc.post(instant(20)).failure, loop.market.commitments.decisions) == (LATE, {})
    assert loop.rtc.begin(instant(20)).posted_at == instant(15)


def test_a_trip_is_known_to_the_run_that_begins_after_it():
    trip = [Trip(resource="OTHER", start=at(16), mode="normal")]
    loop = Loop(base(), unit("OTHER", 25, 100), turbine(), load(260), trip).until(75)
    assert loop.on_line("GT") == minutes(60, 75)


def test_a_unit_that_a_pickup_started_stays_on_and_spares_another_start():
    """The pickup starts the turbine for an hour. It covers the peak, for which RTC had planned the slower unit."""
    slower = iso_unit("SLOW", 45, 100, lol_mw=40, start_minutes=30, start_up_cost=90)
    pickup = [Action(start=at(5), mode="small_reserve_pickup")]
    demand = steps_of_load((0, 260), (20, 150), (45, 260), (60, 150))
    assert Loop(base(), turbine(), slower, demand).until(90).on_line("SLOW") == minutes(45, 60)
    loop = Loop(base(), turbine(), slower, demand, pickup)
    # The run of minute 15 began before the pickup, so it is made to fail, and binds no start.
    loop.rtc.solved = solve_rtc(loop.rtc.begin(START), NO_TIME)
    loop.until(5, NO_TIME).until(90)
    assert (loop.on_line("GT"), loop.on_line("SLOW")) == ([5, *minutes(15, 75)], [])


@pytest.mark.parametrize(("start_minutes", "rate", "first"), [(10, 4, 50), (10, 1, 45), (30, 1, 30)])
def test_a_start_is_early_by_its_ramp_but_not_before_it_is_decided(start_minutes, rate, first):
    loop = Loop(base(), turbine(start_minutes, response_rate=rate), steps_of_load((0, 150), (60, 240))).until(75)
    assert loop.on_line("GT") == minutes(first, 75)


def test_a_slow_unit_on_its_way_up_counts_for_no_more_than_it_can_give():
    """STEAM comes on line at minute 15, and reaches its 60 MW an hour later."""
    steam = [*iso_unit("STEAM", 25, 100, lol_mw=60, response_rate=1), Schedule(resource="STEAM", time=at(15))]
    assert Loop(base(), steam, turbine(), load(240)).until(30).on_line("GT") == minutes(15, 30)


@pytest.mark.parametrize(("first_row", "on_line"), [(100, minutes(15, 30)), (50_000, [])])
def test_a_fast_start_costs_its_first_row_however_long_it_has_been_off(first_row, on_line):
    rows = [StartUp(resource="GT", hours_off=0, cost=first_row), StartUp(resource="GT", hours_off=1, cost=99_000)]
    loop = Loop(base(), unit("DEAR", 90), turbine(start_up_cost=0), rows, load(260))
    assert loop.until(30).on_line("GT") == on_line


def test_a_decision_keeps_the_units_own_derates_and_outages():
    own = [
        Schedule(resource="GT", time=at(25), status="offline", mw=45),
        Schedule(resource="GT", time=at(35), status="out"),
    ]
    assert Loop(base(), turbine(), load(260), own).until(40).mw("GT", 20, 25, 35) == [60, 45, 0]


def test_a_fixed_unit_of_the_iso_holds_each_quarter_hours_output():
    """The load rises by 2 MW a minute, and is taken in the middle of the quarter hour."""
    fixed = iso_unit("FIXED", 50, 300, status="online", mw=10, bid_mode="fixed")
    loop = Loop(base(), fixed, load(200), load(440, minutes=120)).until(45)
    assert loop.mw("FIXED", *minutes(10, 45)) == [10, 45, 45, 45, 75, 75, 75]


def trade(price=22, mw=None):
    return unit("T", price, 150, "P", kind="import", mw=mw)


@pytest.mark.parametrize(("scheduling", "first"), [("variable", 15), ("hourly", 60)])
def test_a_transaction_holds_its_own_schedule_until_rtc_first_sets_it(scheduling, first):
    network = border(import_mw=100, scheduling=scheduling)
    loop = Loop(unit("A", 30), trade(mw=10), load(300), network=network).until(75)
    expected = [10 if minute < first else 100 for minute in minutes(0, 75)]
    assert loop.mw("T", *minutes(0, 75)) == loop.mw("T", *minutes(0, 75), column="rtc_mw") == expected
    assert (loop.price(first - 5), loop.price(first)) == (30, 22)


def test_an_hourly_transaction_is_level_and_only_the_run_at_minute_15_sets_it():
    """Only its last quarter hour pays for the first hour's import, and then by too little. The second hour's all do."""
    loop = Loop(unit("A", [(200, 20), (999, 24)]), trade(), steps_of_load((0, 200), (105, 400)), network=border())
    assert loop.until(65).add(offer("T", 900)).until(180).mw("T", *minutes(60, 180)) == [0] * 12 + [150] * 12


def test_if_the_run_at_minute_15_fails_the_one_before_sets_the_hour_and_its_price():
    loop = Loop(unit("A", 30), trade(), load(300), network=border(import_mw=100))
    loop.rtc.solved = solve_rtc(loop.rtc.begin(START), EXACT)
    loop.until(5, NO_TIME).add(offer("T", 900)).until(125)
    assert (loop.mw("T", 60, 115, 120), loop.price(60), loop.price(120)) == ([100, 100, 0], 22, 30)


def test_an_outage_takes_an_imports_base_point_but_not_its_rtc_schedule():
    trip = [Trip(resource="T", start=at(20), mode="normal")]
    loop = Loop(unit("A", 30), trade(), load(300), trip, network=border(scheduling="variable")).until(25)
    assert (loop.mw("T", 20), loop.mw("T", 20, column="rtc_mw")) == ([0], [150])


@pytest.mark.parametrize("scheduling", ["variable", "hourly"])
@pytest.mark.parametrize("rule", list(ProxyRule))
@pytest.mark.parametrize(
    ("kind", "price", "general", "special"), [("import", 22, 34, 34), ("import", -5, 7, 0), ("export", 50, 62, 42)]
)
def test_a_proxys_price_follows_its_rule(kind, price, general, special, rule, scheduling):
    """A 150 MW bid meets a limit of 100 MW. The price inside is $30 in RTC, and $42 in dispatch."""
    bid = unit("T", [(150 if kind == "import" else 0, price)], 150, "P", kind=kind)
    network = border(import_mw=100, export_mw=100, rule=rule, scheduling=scheduling)
    loop = Loop(unit("A", 30), bid, load(300), network=network).until(60).add(offer("A", 42)).until(65)
    lbmp = general if rule == "general" else special
    assert (loop.mw("T", 60), loop.price(60), loop.price(60, "congestion")) == ([100], lbmp, lbmp - 42)


def test_only_a_share_of_the_congestion_may_count():
    network, factor = border(import_mw=100, scheduling="variable"), parameter("external_congestion_factor", 0.25)
    assert Loop(unit("A", 30), trade(), load(300), factor, network=network).until(20).price(15) == 28


@pytest.mark.parametrize(
    ("limits", "nyca_mw", "rule", "at_zero"),
    [
        ({"ramp_mw": 100}, 1000, "non_competitive", True),
        ({"ramp_mw": 100}, 1000, "scheduled_line", False),
        ({}, 100, "non_competitive", False),
    ],
)
def test_a_ramp_starts_from_the_schedule_before_and_counts_only_for_some_rules(limits, nyca_mw, rule, at_zero):
    network = border(scheduling="variable", rule=rule, **limits)
    loop = Loop(unit("A", 30), trade(-5, mw=10), load(300), parameter("nyca_ramp_mw", nyca_mw), network=network)
    assert (loop.until(35).mw("T", 15, 30), loop.price(15), loop.price(30)) == ([110, 150], 0 if at_zero else -5, 30)


def test_a_fixed_block_is_free_in_rtcs_prices():
    """With the block at its limit, A is marginal at $20. Free, the block is, at $50, in RTC as in dispatch."""
    block = unit("BLOCK", 50, 50, traits="fixed_block")
    loop = Loop(base(), block, trade(5), load(330), network=border(import_mw=100, scheduling="variable")).until(20)
    assert loop.price(15) == 50 + (5 - 50)


@pytest.mark.parametrize(("end", "lbmp"), [(14, 30), (20, 22)])
def test_an_interval_takes_the_congestion_of_the_quarter_hour_in_which_it_ends(end, lbmp):
    pickup = [Action(start=at(10), end=at(end), mode="small_reserve_pickup")]
    loop = Loop(unit("A", 30), trade(), load(300), pickup, network=border(import_mw=100, scheduling="variable"))
    assert loop.until(14).price(10) == lbmp


@pytest.mark.parametrize(
    ("dispatch_lbmp", "rtc_lbmp", "transfer", "lbmp"),
    [(-9, 0, -30, -9), (9, 0, -30, 0), (-9, -4, 6, -3), (-9, 0, 6, -9)],
)
def test_the_special_rules_at_prices_of_zero_and_below(dispatch_lbmp, rtc_lbmp, transfer, lbmp):
    rtc = ProxyPrice("P", START, rtc_lbmp, transfer, 0, 0)
    assert proxy_lbmp(ProxyRule.SCHEDULED_LINE, dispatch_lbmp, rtc, 1) == lbmp
