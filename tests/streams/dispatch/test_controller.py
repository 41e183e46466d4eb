import json
from dataclasses import replace

import pytest
from aiokafka import ConsumerRecord

from streams.dispatch.checkpoint import DispatchCheckpoint
from streams.dispatch.controller import DispatchController
from streams.dispatch.metrics import DispatchMetrics
from tests.support.dispatch import at, dispatcher, instant, load, target, unit


def record(topic, offset, value):
    return ConsumerRecord(topic, 0, offset, 0, 1, None, value, None, 0, 0, ())


def until(controller, minute):
    """What the controller publishes once telemetry has come as far as `minute`."""
    sample = {"resource": "one", "start": at(minute - 5), "step_seconds": 300, "mw": 100}
    controller.take_telemetry([record("telemetry", minute, json.dumps(sample).encode())])
    while controller.due:
        controller.advance()
    return [(topic, json.loads(value)) for topic, _, value in controller.flush()[0]]


def base_points(output):
    return [(fields["interval_end"], fields["base_point_mw"]) for topic, fields in output if topic == "base-points"]


def test_an_advisory_schedule_that_binds_is_published_and_counted():
    runs, metrics = dispatcher(unit("one", 20), load(100), load(700, minutes=60)), DispatchMetrics()
    controller = DispatchController(runs, DispatchCheckpoint(), metrics)
    until(controller, 0)
    runs.time_limit_seconds = 0
    output = until(controller, 5)
    assert base_points(output) == [(at(10), 250)]
    assert "time limit" in dict(output)["dispatch-runs"]["failure"]
    labels = {"mode": "normal", "outcome": "advisory"}
    assert metrics.registry.get_sample_value("basepoint_dispatch_runs_total", labels) == 1


def test_dispatch_waits_where_the_load_forecast_ends_and_catches_up_when_more_comes():
    controller = DispatchController(
        dispatcher(unit("one", 20), load(100), load(100, minutes=5)), DispatchCheckpoint(), DispatchMetrics()
    )
    assert base_points(until(controller, 0) + until(controller, 5) + until(controller, 10)) == [(at(5), 100)]
    controller.take_inputs(
        {"dispatch-load": [record("dispatch-load", 0, load(100, minutes=60)[0].model_dump_json().encode())]}
    )
    assert base_points(until(controller, 10)) == [(at(10), 100), (at(15), 100)]


def test_a_message_that_is_not_json_is_rejected_once_even_across_a_restart():
    bad = {"dispatch-units": [record("dispatch-units", 0, b"\xff")]}
    saved, reasons = DispatchCheckpoint(), []
    for _ in range(2):
        controller = DispatchController(dispatcher(), saved, DispatchMetrics())
        controller.take_inputs(bad)
        output, saved = controller.flush()
        reasons += [json.loads(message.value)["reason"] for message in output]
    assert reasons == ["not_json"]


def test_misdated_load_and_telemetry_do_not_move_dispatch():
    metrics = DispatchMetrics()
    controller = DispatchController(
        dispatcher(unit("one", 20), load(100), load(100, minutes=600)), DispatchCheckpoint(), metrics
    )
    until(controller, 0)
    forecast = load(100, minutes=200 * 24 * 60)[0].model_dump_json().encode()
    sample = json.dumps({"resource": "one", "start": at(240), "mw": 100}).encode()
    controller.take_inputs({"dispatch-load": [replace(record("dispatch-load", 0, forecast), timestamp=instant(1))]})
    assert controller.take_telemetry([replace(record("telemetry", 1, sample), timestamp=instant(1))]) == {}
    output = until(controller, 5)
    assert (base_points(output), dict(output)["rejects"]["reason"]) == ([(at(10), 100)], "far_future")
    assert metrics.registry.get_sample_value("basepoint_dispatch_unusable_telemetry_total") == 1


def restarted(controller, runs, **options):
    """A new controller, from the checkpoint as it is stored."""
    saved = DispatchCheckpoint.parse(controller.flush()[1].model_dump_json().encode())
    return DispatchController(runs, saved, DispatchMetrics(), **options)


def rising_load():
    return dispatcher(unit("one", 20), load(100), load(700, minutes=60))


def test_the_advisory_schedule_binds_after_a_restart_as_it_would_have_without_one():
    runs, again = rising_load(), rising_load()
    unbroken = DispatchController(runs, DispatchCheckpoint(), DispatchMetrics())
    until(unbroken, 0)
    second = restarted(unbroken, again)
    runs.time_limit_seconds = again.time_limit_seconds = 0
    output = until(second, 5)
    assert base_points(output) == [(at(10), 250)]
    assert output + until(second, 10) == until(unbroken, 5) + until(unbroken, 10)


def test_an_advisory_schedule_for_other_units_is_not_used():
    first = DispatchController(rising_load(), DispatchCheckpoint(), DispatchMetrics())
    until(first, 0)
    changed = dispatcher(unit("new", 10), unit("one", 20), load(100), load(700, minutes=60))
    changed.time_limit_seconds = 0
    assert base_points(until(restarted(first, changed), 5)) == []


def regulating():
    one = unit("one", 20, response_rate=30, regulation_mw=30, regulation_rate=30)
    return dispatcher(one, load(100), load(100, minutes=60), target("regulation", 30))


def signals(controller, tick, **mw):
    """The AGC signals that follow the readings of one tick. Tick 0 begins the first interval."""
    samples = [{"resource": name, "start": at(tick / 10), "mw": value} for name, value in mw.items()]
    controller.take_telemetry([record("telemetry", tick + 1, json.dumps(sample).encode()) for sample in samples])
    while controller.due:
        controller.advance()
    controller.regulate()
    sent = [json.loads(value) for topic, _, value in controller.flush()[0] if topic == "agc"]
    return [mw for frame in sent for mw in frame["mw"]]


def test_agc_corrects_a_share_of_the_gap_between_metered_output_and_load():
    controller = DispatchController(regulating(), DispatchCheckpoint(), DispatchMetrics())
    assert signals(controller, -1, one=100) == [100]
    assert signals(controller, 0, one=90) == [101.5]
    assert signals(controller, 1, one=100, LOAD_a=110) == [103]
    # No signal moves faster than 30 MW a minute.
    assert signals(controller, 2, one=160, LOAD_a=100) == [100]


def test_agc_stays_within_the_scheduled_capacity_and_closes_the_loop():
    for load_mw, settles_at in ((112, 112), (200, 130)):
        controller, mw = DispatchController(regulating(), DispatchCheckpoint(), DispatchMetrics()), 100
        for tick in range(-1, 48):
            (mw,) = signals(controller, tick, one=mw, LOAD_a=load_mw)
        assert mw == pytest.approx(settles_at, abs=0.01)


def test_after_a_restart_agc_goes_on_from_its_last_signal_and_repeats_none():
    first = DispatchController(regulating(), DispatchCheckpoint(), DispatchMetrics())
    signals(first, -1, one=100)
    assert signals(first, 0, one=90) == [101.5]
    second = restarted(first, regulating())
    assert (signals(second, 0, one=90), signals(second, 1, one=90)) == ([], [103])


def test_agc_can_be_left_to_another_system():
    assert (
        signals(DispatchController(regulating(), DispatchCheckpoint(), DispatchMetrics(), agc=False), -1, one=1) == []
    )
