import numpy as np
import pytest

from processors.commitment.day_ahead.passes import clear_day, posted_at
from processors.commitment.schedules import merged_schedules
from processors.optimization.network import Network
from schemas.commitment import Proxy, StartUp
from schemas.dispatch import Bus, Schedule
from schemas.errors import InputError
from schemas.market_time import iso
from schemas.messages import Bid, ParameterValue, Samples
from tests.support.commitment import EXACT, block, cleared, hourly_load, iso_unit
from tests.support.dispatch import START, at, branch, instant, market, target, unit

A = unit("A", 20, 200, lol_mw=50, min_gen_cost=1000)
C = iso_unit("C", 50, 50, traits=["fixed_block"], start_up_cost=100)


def b_unit(**fields):
    return iso_unit("B", 30, 100, **{"lol_mw": 40, "min_gen_cost": 1600, "start_up_cost": 500} | fields)


def energy(day):
    return np.round(day.run.schedules.energy.T, 3).tolist()


def lbmp(day, bus=0):
    return np.round(day.run.prices.lbmp[:, bus], 2).tolist()


def offer(name, hour, mw, price):
    return [Bid(resource=name, hour_start=at(60 * hour), steps=[{"to_mw": mw, "price": price}])]


def border(**limits):
    return Network(
        [Bus(bus="a", zone="A"), Bus(bus="x", zone="A")], [branch("a", "x")], proxies=[Proxy(bus="x", **limits)]
    )


def test_a_minimum_run_keeps_a_unit_on_and_sets_no_price():
    day = cleared(3, A, b_unit(min_run_hours=2), hourly_load(80, 260, 180))
    assert energy(day) == [[80, 200, 140], [0, 60, 40]]
    assert lbmp(day) == [20, 30, 20]
    assert day.first_pass.cost == pytest.approx(12_700)
    assert day.start_up_cost[:, 1].tolist() == [0, 500, 0]


def test_without_a_minimum_run_the_unit_stops_after_the_peak():
    day = cleared(3, A, b_unit(), hourly_load(80, 260, 180))
    assert energy(day) == [[80, 200, 180], [0, 60, 0]]
    assert day.first_pass.cost == pytest.approx(11_900)


def test_a_fixed_block_sets_the_price_and_is_scheduled_at_its_limit():
    day = cleared(1, A, C, hourly_load(230))
    assert (energy(day), lbmp(day)) == ([[200], [50]], [50])
    assert (day.first_pass.cost, day.fixed_block_excess_mwh) == pytest.approx((6_200, 20))


def test_a_fixed_block_that_only_the_forecast_needs_has_no_schedule_and_sets_no_price():
    day = cleared(1, A, C, hourly_load(230), block("virtual_supply", 40, 35))
    assert (energy(day), lbmp(day)) == ([[200], [0]], [35])
    assert (day.first_pass.cost, *day.cleared_mw) == pytest.approx((5_050, 30))
    assert day.committed_in.tolist() == [[1, 2]]


def test_a_unit_added_for_the_forecast_gives_its_minimum_and_the_cheaper_to_add_is_chosen():
    # At pass 1's $20, B leaves 500 + 1,600 - 800 uncovered, and D 1,500 - 200, plus 100.
    dearer = iso_unit("D", 21, 100, lol_mw=10, min_gen_cost=1500, start_up_cost=100)
    day = cleared(1, A, b_unit(), dearer, hourly_load(260, node="WEST"), block("load", 150))
    assert (energy(day), lbmp(day)) == ([[110], [40], [0]], [20])
    assert day.committed_in.tolist() == [[1, 2, 0]]


def test_a_purchase_clears_where_the_price_is_below_its_bid():
    bids = [*block("load", 150), *block("load", 30, 25), *block("load", 30, 15), *block("virtual_load", 50, 22)]
    day = cleared(2, A, hourly_load(100, 120, node="WEST"), bids)
    assert day.cleared_mw == pytest.approx([150, 30, 0, 20])
    assert (energy(day), lbmp(day)) == ([[200, 120]], [22, 20])
    assert day.unbid_load_mw.tolist() == [[0], [120]]
    assert day.first_pass.cost == pytest.approx(4000 - 30 * 25 - 20 * 22 + 2400)


def test_a_zones_bid_spreads_as_its_load_does_and_clears_at_the_zones_price():
    network = Network(
        [Bus(bus="a", zone="A", load_mw=3), Bus(bus="b", zone="A", load_mw=1)], [branch("a", "b", limit_mw=30)]
    )
    units = [*unit("CHEAP", 10), *unit("DEAR", 50, bus="b")]
    # The first 20 MW fill the line. After that the zone's price is 0.75 * 10 + 0.25 * 50 = 20.
    low, high = (
        cleared(1, units, hourly_load(100, node="A"), block("virtual_load", 60, price), network=network)
        for price in (15, 25)
    )
    assert (*low.cleared_mw, *high.cleared_mw) == pytest.approx((20, 60))
    assert energy(high) == [[150], [10]]
    assert low.run.prices.energy[0] + low.run.prices.zone_congestion[0, 0] == pytest.approx(15)


def test_losses_are_bought_and_priced():
    network = Network([Bus(bus="a", zone="A"), Bus(bus="b", zone="B")], [branch("a", "b", r=0.01)])
    day = cleared(1, A, hourly_load(100, node="b"), network=network, losses=True)
    assert (energy(day), lbmp(day, 1)) == ([[101]], [20.4])


def test_a_start_costs_the_row_for_its_time_off():
    rows = [StartUp(resource="B", hours_off=hours, cost=cost) for hours, cost in [(2, 100), (4, 300)]]
    day = cleared(4, A, b_unit(initial_hours=3), rows, hourly_load(80, 260, 60, 260))
    assert day.start_up_cost[:, 1].tolist() == [0, 300, 0, 100]


def test_a_start_up_cost_that_falls_is_refused():
    with pytest.raises(InputError, match="falls from 300 to 100 at 4 hours off"):
        market([StartUp(resource="B", hours_off=hours, cost=cost) for hours, cost in [(4, 100), (2, 300)]])


def test_a_derate_outranks_the_response_rate():
    slow = [*unit("SLOW", 10, 200, response_rate=0.5), Samples(resource="SLOW", start=at(0), mw=150)]
    derate = [Schedule(resource="SLOW", time=at(120), mw=60)]
    day = cleared(3, slow, derate, unit("FAST", 50), hourly_load(300, 300, 300))
    assert energy(day)[0] == [180, 200, 60]


def test_reserve_bids_set_the_price_and_an_idle_turbine_gives_none_within_its_down_time():
    turbine = iso_unit("GT", 90, 40, lol_mw=20, start_minutes=10, min_down_hours=2, initial_hours=1, reserve_bid=2)
    day = cleared(2, unit("A", 20, 200, reserve_bid=7), turbine, hourly_load(100, 100), target("10min", 30))
    assert day.run.schedules.spin[:, 0] == pytest.approx([30, 0])
    assert day.run.schedules.nonsync[:, 1] == pytest.approx([0, 30])
    assert day.run.prices.reserves[:, 0, 1] == pytest.approx([7, 2])


def test_a_unit_is_started_for_regulation_and_runs_above_its_minimum_by_as_much():
    regulating = b_unit(regulation_mw=20, regulation_rate=5, regulation_capacity_bid=4)
    day = cleared(1, A, regulating, hourly_load(150), target("regulation", 100))
    assert energy(day) == [[90], [60]]
    assert day.run.schedules.regulation[0] == pytest.approx([0, 20])


def battery(**fields):
    return unit("S", [(0, 0), (50, 1)], 50, kind="storage", lol_mw=-50, max_mwh=60, initial_mwh=20, **fields)


def test_storage_keeps_its_level_and_ends_the_day_no_emptier():
    day = cleared(2, unit("G", 10), offer("G", 1, 1000, 80), battery(efficiency=0.8), hourly_load(100, 100))
    assert energy(day)[1] == [-50, 40]


def test_self_managed_storage_has_no_level():
    assert energy(cleared(2, unit("G", 10), battery(managed_by="self"), hourly_load(100, 100)))[1] == [50, 50]


def test_storage_does_not_burn_energy_by_charging_and_discharging_at_once():
    day = cleared(
        1,
        unit("G", -100),
        unit("S", 0, 100, kind="storage", lol_mw=-100, max_mwh=30, initial_mwh=20, efficiency=0.5),
        hourly_load(100),
    )
    assert energy(day)[1] == [-20]


def test_limited_energy_storage_only_regulates():
    flywheel = unit("F", 0, 20, kind="lesr", lol_mw=-20, max_mwh=5, regulation_mw=30, regulation_rate=60)
    day = cleared(1, A, flywheel, hourly_load(100), target("regulation", 25))
    assert (energy(day)[1], day.run.schedules.regulation[0, 1]) == ([0], pytest.approx(20))


@pytest.mark.parametrize(
    ("kind", "steps", "mw", "price"),
    [("import", [(150, 22)], 100, 22), ("import", [(150, -5)], 100, -5), ("export", [(0, 50)], -100, 50)],
)
def test_a_proxys_limit_puts_the_marginal_bid_into_its_price(kind, steps, mw, price):
    network = border(import_mw=100, export_mw=100)
    day = cleared(1, unit("G", 30), unit("T", steps, 150, "x", kind=kind), hourly_load(300), network=network)
    assert (energy(day)[1], lbmp(day, 0), lbmp(day, 1)) == ([mw], [30], [price])
    assert day.run.prices.zone_congestion[0, 0] == 0
    assert day.run.binding == [[("x transfer", "", pytest.approx(mw), mw, pytest.approx(30 - price))]]


@pytest.mark.parametrize(("limits", "nyca_mw"), [({"ramp_mw": 40}, 1000), ({}, 40)])
def test_a_ramp_at_the_border_is_priced_in_both_of_its_hours(limits, nyca_mw):
    # The import saves $8 in the second hour, and would lose $20 in the first.
    importer = [*unit("T", 50, 150, "x", kind="import"), *offer("T", 1, 150, 22)]
    ramp = [ParameterValue(name="nyca_ramp_mw", value=nyca_mw)]
    day = cleared(2, unit("G", 30), importer, ramp, hourly_load(300, 300), network=border(**limits))
    assert (energy(day)[1], lbmp(day, 1)) == ([0, 40], [38, 22])


def test_an_import_that_can_meet_the_forecast_saves_a_start_and_gets_no_schedule():
    units = [*A, *b_unit(), *unit("T", 25, 150, "x", kind="import")]
    day = cleared(1, units, hourly_load(260, node="WEST"), block("load", 150), network=border())
    assert (energy(day), day.committed_in[0, 1]) == ([[150], [0], [0]], 0)


def test_schedules_carry_the_decisions_and_keep_derates_and_outages():
    own = [
        Schedule(resource="B", time=at(70), status="offline", mw=90),
        Schedule(resource="B", time=at(180), status="out"),
    ]
    importer = unit("T", 10, 5, "x", kind="import")
    known = market(A, b_unit(response_rate=2), own, importer, hourly_load(80, 260, 80, 80), network=border())
    day = clear_day(known, START, instant(240), EXACT)
    rows = [
        (row.resource, iso(row.time), row.status, row.mw) for row in merged_schedules(known, day.run, posted_at(START))
    ]
    assert rows == [
        ("A", at(-60), "online", None),
        ("B", at(-60), "offline", None),
        ("B", at(40), "online", None),  # 40 MW at 2 MW a minute
        ("B", at(70), "online", 90),
        ("B", at(120), "offline", 90),
        ("B", at(180), "out", None),
        ("T", at(-60), "online", None),
        ("T", at(0), "online", 5),
    ]
