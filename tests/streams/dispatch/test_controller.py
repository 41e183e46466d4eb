import json
from dataclasses import replace

from aiokafka import ConsumerRecord

from streams.dispatch.checkpoint import DispatchCheckpoint
from streams.dispatch.controller import DispatchController
from streams.dispatch.metrics import DispatchMetrics
from tests.support.dispatch import at, dispatcher, instant, load, unit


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
