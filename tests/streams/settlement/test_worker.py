import base64
import socket

import pytest

from streams.kafka.writer import OutgoingMessage
from tests.support.cases import assert_as_expected
from tests.support.market import Market
from tests.support.system import data, eventually, free_port, run
from tests.support.worker import WorkerProcess, flags, rejects, revisions, send, settled


@pytest.mark.parametrize(("case", "form"), [("core", "--samples"), ("full", "--frames")])
def test_an_acceptance_case_settles_to_the_cent_through_kafka(case, form, broker, tmp_path):
    folder = data(f"cases/{case}")
    with WorkerProcess(broker) as worker:
        eventually(lambda: worker.get("/readyz"))
        assert run("replay", folder, form, *flags(broker)).returncode == 0
        export = run("export", *flags(broker), "--wait=60", "--out", tmp_path / "lines.csv")
        assert export.returncode == 0, export.stderr
        assert 'basepoint_lines_total{charge="energy_imbalance",status="complete"}' in worker.get("/metrics")
        assert worker.stop() == 0
    assert_as_expected(tmp_path / "lines.csv", case)


def test_a_backlog_is_merged_by_event_time_so_no_line_is_estimated_or_revised(broker, tmp_path):
    assert run("replay", data("cases/core"), "--samples", "--partitions=2", *flags(broker)).returncode == 0
    with WorkerProcess(broker, "--horizon-hours=2"):
        progress = settled(broker)
    assert {(line.status, line.revision) for line in revisions(broker)} == {("complete", 1)}
    assert [engine.late_rows for engine in progress.checkpoints] == [0, 0]
    run("export", *flags(broker), "--out", tmp_path / "lines.csv")
    assert_as_expected(tmp_path / "lines.csv", "core")


def test_a_message_that_cannot_be_used_is_rejected_with_its_reason_and_the_worker_goes_on(broker):
    good = Market().resource().price().base_point(110).telemetry(108).messages()
    send(
        broker,
        [OutgoingMessage("telemetry", b"G", b"\xff not json"), OutgoingMessage("prices", None, b'{"lbmp": 4}'), *good],
    )
    with WorkerProcess(broker):
        settled(broker)
    assert [line.amount_cents for line in revisions(broker)] == [36_000]
    found = {reject.topic.removeprefix(broker.prefix): reject for reject in rejects(broker)}
    assert len(rejects(broker)) == 2
    assert (found["telemetry"].reason, found["telemetry"].offset) == ("not_json", 0)
    assert base64.b64decode(found["telemetry"].value_base64) == b"\xff not json"
    assert (found["prices"].reason, "market: Field required" in found["prices"].detail) == ("invalid", True)


def test_export_says_when_input_is_not_settled(broker):
    send(broker, Market().resource().price().messages())
    assert "2 input messages are not settled" in run("export", *flags(broker), "--wait=0").stderr


def test_export_refuses_a_prefix_that_has_no_topics(broker):
    result = run("export", *flags(broker))
    assert (result.returncode, "has no topics with the prefix" in result.stderr) == (2, True)


def test_a_metrics_port_that_is_taken_is_refused(broker):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("worker", *flags(broker), f"--metrics-port={taken.getsockname()[1]}")
    assert (result.returncode, "choose another port" in result.stderr) == (2, True)


@pytest.mark.parametrize("command", ["worker", "export"])
def test_a_broker_that_is_not_there_is_reported(command):
    result = run(command, f"--broker=127.0.0.1:{free_port()}")
    assert (result.returncode, result.stderr.startswith("error: cannot connect to Kafka")) == (2, True)


def test_a_broker_that_never_answers_is_reported():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        result = run("worker", f"--broker=127.0.0.1:{silent.getsockname()[1]}")
    assert (result.returncode, "(no answer)" in result.stderr) == (2, True)
