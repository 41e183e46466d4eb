import pytest

from schemas.commitment import StartUp
from schemas.dispatch import Action, Schedule
from tests.support.dispatch import START, at, dispatcher, instant, load, target, unit


def turbine(**fields):
    return unit("turbine", 80, 50, **{"status": "offline", "start_minutes": 10} | fields)


def stopped(minutes):
    return [
        Schedule(resource="turbine", time=at(-60), status="online"),
        Schedule(resource="turbine", time=at(minutes), status="offline"),
    ]


def short_of_steam(*groups):
    return dispatcher(unit("steam", 20, 100), *groups, load(120))


ROWS = [StartUp(resource="turbine", hours_off=hours, cost=cost) for hours, cost in ((0, 500), (0.5, 1500), (8, 4000))]


@pytest.mark.parametrize(
    ("fields", "start_cost"),
    [
        ({"start_up_cost": 1000}, 1000),
        ({}, 500),
        ({"min_run_hours": 1}, 500),
        ({"min_run_hours": 2, "start_up_cost": 1000}, 1500),
    ],
)
def test_a_fast_start_has_one_cost_and_another_start_costs_by_the_hours_off(fields, start_cost):
    run = short_of_steam(turbine(**fields), ROWS, stopped(-45)).dispatch(START).run
    assert run.prices.lbmp[0] == pytest.approx(80 + start_cost / 50)


@pytest.mark.parametrize(("rival_price", "turbine_mw"), [(99, 0), (101, 20)])
def test_the_start_up_cost_decides_between_a_start_and_a_running_unit(rival_price, turbine_mw):
    run = short_of_steam(turbine(start_up_cost=1000), unit("rival", rival_price)).dispatch(START).run
    assert run.schedules.energy[0, 1] == pytest.approx(turbine_mw)


def test_a_unit_neither_starts_nor_gives_reserve_until_its_down_time_has_passed():
    runs = short_of_steam(turbine(min_down_hours=1), stopped(-45), target("10min", 10))
    schedules = runs.dispatch(START).run.schedules
    assert schedules.energy[:, 1] == pytest.approx([0, 0, 20, 20, 20])
    assert schedules.nonsync[:, 1] == pytest.approx([0, 0, 10, 10, 10])


def test_a_pickup_cannot_start_a_unit_within_its_down_time():
    pickup = [Action(start=at(0), mode="large_reserve_pickup")]
    run = short_of_steam(turbine(min_down_hours=1), stopped(-45), pickup).dispatch(START).run
    assert (run.started.any(), run.shortage_mw[0]) == (False, pytest.approx(20))


@pytest.mark.parametrize(("initial_hours", "turbine_mw"), [(None, 20), (2, 20), (1.9, 0)])
def test_a_unit_that_is_off_from_the_start_has_been_so_for_its_initial_hours(initial_hours, turbine_mw):
    run = short_of_steam(turbine(min_down_hours=2, initial_hours=initial_hours)).dispatch(START).run
    assert run.schedules.energy[0, 1] == pytest.approx(turbine_mw)


def test_the_down_time_begins_again_when_a_pickups_run_time_ends():
    runs = short_of_steam(turbine(min_down_hours=0.5), [Action(start=at(0), mode="small_reserve_pickup")])
    output = [runs.dispatch(instant(minute)).run.schedules.energy[0, 1] for minute in (0, 55, 60, 85, 90)]
    assert output == pytest.approx([20, 20, 0, 0, 20])


def test_a_stop_is_remembered_after_old_schedules_are_dropped():
    later = [Schedule(resource="turbine", time=at(-5), status="offline")]
    runs = short_of_steam(turbine(min_down_hours=1), stopped(-45), later)
    runs.market.forget(START)
    assert runs.dispatch(START).run.schedules.energy[:, 1] == pytest.approx([0, 0, 20, 20, 20])
