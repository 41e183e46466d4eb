import numpy as np
import pytest

from processors.dispatch.results import statuses
from processors.optimization.modes import time_points
from processors.optimization.program import SolveError
from schemas.dispatch import Action, Level, Mode, Schedule, Trip
from schemas.market_time import MINUTE
from schemas.messages import Samples
from tests.support.dispatch import START, at, dispatcher, instant, load, metered, one_point, target, unit

PEAKER = {"uol_mw": 50, "traits": "fixed_block", "start_minutes": 10, "start_up_cost": 1000}
BATTERY = {"uol_mw": 60, "lol_mw": -60, "kind": "storage", "max_mwh": 100}


@pytest.mark.parametrize(
    ("minute", "gaps"), [(0, [5, 10, 15, 15, 15]), (20, [5, 5, 15, 15, 15]), (55, [5, 15, 15, 15, 15])]
)
def test_a_runs_points_depend_on_its_place_in_the_quarter_hour(minute, gaps):
    assert (np.diff([instant(minute), *time_points(instant(minute), Mode.NORMAL)]) / MINUTE).tolist() == gaps


def test_a_unit_ramps_from_its_meter_through_all_five_points():
    run = (
        dispatcher(unit("slow", 10, response_rate=2), unit("fast", 50), load(900))
        .dispatch(START, metered(100, 800))
        .run
    )
    assert run.schedules.energy[:, 0] == pytest.approx([110, 130, 160, 190, 220])


@pytest.mark.parametrize(("meter_mw", "base_point_mw"), [(100, 120), (109, 120), (90, 110)])
def test_a_unit_starts_from_its_last_base_point_only_if_it_could_have_reached_it(meter_mw, base_point_mw):
    runs = dispatcher(unit("slow", 10, response_rate=2), unit("fast", 50), load(900))
    runs.dispatch(START, metered(100, 800))
    run = runs.dispatch(instant(5), metered(meter_mw, 800, age_minutes=5)).run
    assert run.schedules.energy[0, 0] == pytest.approx(base_point_mw)


def test_a_normal_run_reads_the_telemetry_of_five_minutes_before():
    samples = [Samples(resource="slow", start=at(-10), step_seconds=300, mw=[50.0, 100.0, 400.0])]
    run = dispatcher(unit("slow", 10, response_rate=2), unit("fast", 50), load(900), samples).dispatch(START).run
    assert run.schedules.energy[0, 0] == pytest.approx(110)


def test_a_slow_unit_is_raised_early_for_a_peak_that_it_could_not_otherwise_meet():
    units = unit("cheap", 10, 500), unit("slow", 30, response_rate=2)
    run = dispatcher(*units, load(400, minutes=5), load(560, minutes=15)).dispatch(START).run
    assert run.schedules.energy[:2].tolist() == [pytest.approx([360, 40]), pytest.approx([500, 60])]


def test_wind_is_held_to_its_forecast_and_curtailed_only_when_it_must_be():
    wind, steam = unit("wind", -5, 100, traits="wind", mw=70, response_rate=1), unit("steam", 20, lol_mw=50)
    assert dispatcher(wind, steam, load(200)).dispatch(START, metered(0, 200)).run.schedules.energy[
        0, 0
    ] == pytest.approx(70)
    curtailed = one_point(wind, steam, load(90))
    assert (curtailed.schedules.energy[0, 0], statuses(curtailed, 0)[0]) == (pytest.approx(40), "output_limit")


def test_a_fixed_unit_follows_its_schedule_as_far_as_it_can_ramp_and_holds_no_reserve():
    fixed = unit("fixed", 999, bid_mode="fixed", mw=140, response_rate=2)
    run = (
        dispatcher(fixed, unit("other", 20, 500), load(300), target("spin", 900)).dispatch(START, metered(100, 200)).run
    )
    assert run.schedules.energy[:, 0] == pytest.approx([110, 130, 140, 140, 140])
    assert run.schedules.spin[:, 0] == pytest.approx(0)


def test_units_ramp_into_and_out_of_their_range_when_their_commitment_changes():
    steam = {"lol_mw": 50, "response_rate": 3}
    units = unit("starts", 10, **steam), unit("stops", 10, status="offline", **steam), unit("other", 20)
    run = dispatcher(*units, load(300)).dispatch(START, metered(0, 50, 250)).run
    assert run.schedules.energy[:3, :2].T.tolist() == [pytest.approx([15, 45, 90]), pytest.approx([35, 5, 0])]
    assert statuses(run, 0) == ["startup", "shutdown", "normal"]


def test_a_unit_ramps_toward_a_coming_derate_which_then_outranks_its_rate():
    derate = [Schedule(resource="slow", time=at(5), mw=100)]
    runs = dispatcher(unit("slow", 10, response_rate=1), derate, unit("other", 20), load(500))
    assert runs.dispatch(START, metered(400, 100)).run.schedules.energy[:, 0] == pytest.approx(
        [395, 100, 100, 100, 100]
    )


def test_a_fixed_block_unit_runs_at_its_limit_and_still_sets_the_price():
    run = one_point(unit("steam", 20, 100), unit("peaker", 80, **PEAKER), load(120))
    assert run.schedules.energy[0] == pytest.approx([70, 50])
    assert run.prices.lbmp[0] == pytest.approx(80)


def test_an_uncommitted_ten_minute_unit_is_flexible_and_is_priced_with_its_start_up_cost():
    run = one_point(unit("steam", 20, 100), unit("peaker", 80, status="offline", **PEAKER), load(120))
    assert run.schedules.energy[0] == pytest.approx([100, 20])
    assert run.prices.lbmp[0] == pytest.approx(80 + 1000 / 50)


def test_for_pricing_a_unit_that_the_run_starts_cannot_ramp_down():
    units = unit("steam", 20, 100), unit("peaker", 80, status="offline", **PEAKER)
    run = dispatcher(*units, load(120, minutes=5), load(90, minutes=15)).dispatch(START).run
    assert run.schedules.energy[:, 1] == pytest.approx([20, 0, 0, 0, 0])
    assert run.pricing_points_mw[:, 1] == pytest.approx(20)


def test_the_pricing_pass_ramps_from_its_own_last_base_point():
    units = unit("steam", 20, 200, response_rate=2), unit("peaker", 80, **PEAKER)
    runs = dispatcher(*units, load(150))
    points = [runs.dispatch(instant(minute), metered(100, 50)).run.pricing_points_mw[0, 0] for minute in (0, 5, 10)]
    assert points == pytest.approx([110, 120, 130])


def test_regulation_is_priced_at_the_marginal_offer_less_its_movement_part():
    def regulating(name, capacity_bid, movement_bid):
        bids = {"regulation_capacity_bid": capacity_bid, "regulation_movement_bid": movement_bid}
        return unit(name, 20, regulation_mw=100, regulation_rate=4, **bids)

    run = one_point(
        regulating("low", 2, 0.5),
        regulating("mid", 6, 0.2),
        regulating("high", 9, 0.1),
        load(500),
        target("regulation", 30),
    )
    assert run.schedules.regulation[0] == pytest.approx([20, 10, 0])
    assert (run.prices.regulation_capacity, run.prices.regulation_movement) == (
        pytest.approx([6]),
        pytest.approx([0.2]),
    )


def test_reserve_earns_the_energy_margin_that_it_gives_up():
    run = one_point(unit("cheap", 20, 100), unit("dear", 35, reserves=False), load(150), target("spin", 30))
    assert run.schedules.energy[0] == pytest.approx([70, 80])
    assert run.prices.reserves[0, 0] == pytest.approx([15, 0, 0])


def test_each_reserve_product_comes_from_the_units_that_can_give_it_in_time():
    online = unit("online", 20, response_rate=1, emergency_rate=3)
    quick, slow, cold = (unit(f"{m} minutes", 900, 40, status="offline", start_minutes=m) for m in (10, 30, 31))
    schedules = one_point(online, quick, slow, cold, load(100), target("30min", 500)).schedules
    assert schedules.spin[0] == pytest.approx([30, 0, 0, 0])
    assert schedules.nonsync[0] == pytest.approx([0, 40, 0, 0])
    assert schedules.thirty_minute[0] == pytest.approx([60, 0, 40, 0])


def test_storage_sells_no_more_than_it_holds_and_buys_no_more_than_fits():
    selling = one_point(unit("battery", 0, initial_mwh=12, min_mwh=10, **BATTERY), unit("steam", 50), load(100))
    buying = one_point(unit("battery", 90, initial_mwh=98, efficiency=0.8, **BATTERY), unit("steam", 50), load(100))
    assert (selling.schedules.energy[0, 0], buying.schedules.energy[0, 0]) == pytest.approx((2 * 12, -2 * 12 / 0.8))


def test_storage_can_sustain_its_reserve_for_an_hour():
    battery = unit("battery", [(0, -9000), (60, 9000)], initial_mwh=25, **BATTERY)
    run = one_point(battery, unit("steam", 50, reserves=False), load(100), target("spin", 50))
    assert run.schedules.spin[0, 0] == pytest.approx(25)


def test_the_level_follows_the_base_points_until_a_reading_corrects_it():
    runs = dispatcher(unit("battery", 0, **BATTERY), unit("steam", 50), load(100))
    runs.dispatch(START)
    sold_mwh = runs.memory.base_point_mw[0] / 12
    assert runs.dispatch(instant(5)).run.case.state.level_mwh[0] == pytest.approx(50 - sold_mwh)
    runs.market.add(Level(resource="battery", time=at(10), mwh=7))
    assert runs.dispatch(instant(10)).run.case.state.level_mwh[0] == pytest.approx(7)


def test_limited_energy_storage_regulates_around_a_base_point_that_refills_it():
    flywheel = unit(
        "fly", 0, 20, lol_mw=-20, kind="lesr", max_mwh=5, initial_mwh=1.5, regulation_mw=20, regulation_rate=60
    )
    schedules = one_point(flywheel, unit("steam", 50), load(100), target("regulation", 50)).schedules
    assert (schedules.energy[0, 0], schedules.regulation[0, 0]) == pytest.approx((-4, 16))


def corrective(mode, load_mw=330, **fields):
    steam = {"response_rate": 1, "emergency_rate": 2, "emergency_uol_mw": 208, "regulation_mw": 5, "regulation_rate": 1}
    units = [*unit("west", 20, 200, **steam), *unit("city", 30, 200, bus="j", **steam)]
    units += unit("peaker", 80, status="offline", **PEAKER)
    return dispatcher(units, load(load_mw), target("regulation", 5), [Action(start=at(2), mode=mode, **fields)])


def test_a_reserve_pickup_commits_ramps_at_the_emergency_rate_and_suspends_regulation():
    runs = corrective("small_reserve_pickup", load_mw=350)
    run = runs.dispatch(instant(2), metered(150, 150, 0)).run
    assert run.case.points == [instant(12)]
    assert run.schedules.energy[0] == pytest.approx([170, 130, 50])
    assert (run.schedules.regulation.sum(), run.prices.regulation_capacity[0], run.prices.regulation_movement[0]) == (
        0,
        0,
        0,
    )
    assert [runs.dispatch(instant(m)).run.case.fleet.online[0, 2] for m in (12, 60, 65)] == [True, True, False]


def test_a_large_pickup_turns_no_generator_down():
    run = corrective("large_reserve_pickup", load_mw=310).dispatch(instant(2), metered(150, 150, 0)).run
    assert run.schedules.energy[0] == pytest.approx([160, 150, 0])


def test_a_maximum_generation_pickup_sends_its_region_toward_the_emergency_limit():
    run = corrective("max_gen_pickup", zones="J").dispatch(instant(2), metered(130, 199, 0)).run
    assert run.schedules.energy[0] == pytest.approx([122, 208, 0])


@pytest.mark.parametrize(("mode", "peaker_mw", "short_mw"), [("base_points_asap", 0, 30), ("commit_as_needed", 50, 0)])
def test_base_points_at_once_start_units_only_if_told_to(mode, peaker_mw, short_mw):
    run = corrective(mode, load_mw=340).dispatch(instant(2), metered(150, 150, 0)).run
    assert (run.schedules.energy[0, 2], run.shortage_mw[0]) == pytest.approx((peaker_mw, short_mw))


def test_an_action_cuts_the_interval_short_and_resequencing_returns_to_the_five_minute_marks():
    runs, now, seen = corrective("large_reserve_pickup"), START, []
    while now < instant(20):
        posting = runs.dispatch(now)
        seen.append((posting.mode, (posting.end - START) / MINUTE, len(posting.run.case.points)))
        now = posting.end
    assert seen == [("normal", 2, 5), ("large_reserve_pickup", 12, 1), ("resequencing", 15, 2), ("normal", 20, 5)]


def test_no_run_foresees_a_trip():
    runs = dispatcher(unit("lost", 10), unit("other", 50), load(100), [Trip(resource="lost", start=at(1))])
    before = runs.dispatch(START)
    assert (before.run.schedules.energy[:, 0], before.end) == (pytest.approx(100), instant(1.4))
    assert runs.dispatch(before.end).run.schedules.energy[0] == pytest.approx([0, 100])


def test_when_the_solver_fails_the_last_advisory_schedule_binds_while_it_lasts():
    runs = dispatcher(unit("one", 10), unit("two", 20), load(100, minutes=0), load(700, minutes=60))
    runs.dispatch(START)
    runs.time_limit_seconds = 0
    postings = [runs.dispatch(instant(minute)) for minute in (5, 10, 15, 55)]
    assert [p.run.schedules.energy[p.point, 0] for p in postings] == pytest.approx([250, 250, 400, 700])
    assert all("time limit" in posting.failure for posting in postings)
    with pytest.raises(SolveError):
        runs.dispatch(instant(60))
