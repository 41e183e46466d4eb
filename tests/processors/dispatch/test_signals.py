import numpy as np
import pytest

from schemas.dispatch import Action, Schedule
from tests.support.dispatch import START, at, dispatcher, instant, load, metered, target, unit

FIXED = {"bid_mode": "fixed", "response_rate": 1}


def test_a_fixed_units_signal_stays_on_its_schedule_while_its_meter_lags():
    runs = dispatcher(unit("fixed", 0, 100, mw=100, **FIXED), unit("other", 40), load(200))
    for minute in (0, 5, 10):
        run = runs.dispatch(instant(minute), metered(40, 160)).run
        assert run.base_points_mw[0] == pytest.approx([100, 155])
        assert run.schedules.energy[0] == pytest.approx([45, 155])


@pytest.mark.parametrize(("commit", "signals_mw"), [("self", [40, 52, 52, 52]), ("iso", [40, 45, 50, 52])])
def test_only_the_isos_own_schedule_is_reached_at_the_response_rate(commit, signals_mw):
    rise = [Schedule(resource="fixed", time=at(5), mw=52)]
    runs = dispatcher(unit("fixed", 0, 100, mw=40, commit=commit, **FIXED), rise, unit("other", 40), load(200))
    sent = [runs.dispatch(instant(minute), metered(10, 190)).run.base_points_mw[0, 0] for minute in (0, 5, 10, 15)]
    assert sent == pytest.approx(signals_mw)


@pytest.mark.parametrize(("meter_mw", "signal_mw"), [(60, 65), (20, 60)])
def test_a_maximum_generation_pickup_raises_a_fixed_units_signal_and_never_lowers_it(meter_mw, signal_mw):
    pickup = [Action(start=at(0), mode="max_gen_pickup")]
    runs = dispatcher(unit("fixed", 0, 100, mw=60, **FIXED), pickup, load(200))
    assert runs.dispatch(START, metered(meter_mw)).run.base_points_mw[0, 0] == pytest.approx(signal_mw)


def battery(price, **fields):
    return unit("battery", price, 60, lol_mw=-60, kind="storage", max_mwh=100, **fields)


@pytest.mark.parametrize("mode", ["large_reserve_pickup", "small_reserve_pickup"])
def test_in_a_reserve_pickup_storage_can_sustain_its_energy_and_reserve_together(mode):
    units = battery(0, initial_mwh=30, min_mwh=5), unit("steam", 50, reserves=False)
    run = dispatcher(*units, load(100), target("spin", 10), [Action(start=at(0), mode=mode)]).dispatch(START).run
    assert (run.schedules.energy[0, 0], run.schedules.spin[0, 0]) == pytest.approx((15, 10))


@pytest.mark.parametrize("mode", [{}, {"bid_mode": "fixed", "mw": -10}])
@pytest.mark.parametrize(("level_mwh", "zones", "ordered_mw"), [(50, "", 60), (2, "", 24), (0, "", 0), (50, "J", None)])
def test_a_maximum_generation_pickup_orders_storage_up_as_far_as_it_holds(mode, level_mwh, zones, ordered_mw):
    pickup = [Action(start=at(0), mode="max_gen_pickup", zones=zones)]
    units = battery([(-10, 0), (60, 9000)], initial_mwh=level_mwh, **mode), unit("steam", 50, 100)
    run = dispatcher(*units, load(80), pickup).dispatch(START, metered(np.nan, 80)).run
    assert run.base_points_mw[0, 0] == pytest.approx(-10 if ordered_mw is None else ordered_mw)
