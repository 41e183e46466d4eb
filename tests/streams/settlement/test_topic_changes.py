"""What other producers and administrators do to the topics."""

import asyncio
import signal
import subprocess

import yaml

from streams.kafka.writer import OutgoingMessage, owner
from tests.support.kafka import make_topic, send_with_header_name
from tests.support.market import Market
from tests.support.system import ROOT, eventually, require, run
from tests.support.worker import (
    PARTITIONS,
    Feed,
    WorkerProcess,
    command_with,
    flags,
    plant_hours,
    rejects,
    send,
    settled,
)

HOME = owner(b"G", PARTITIONS)


async def lag_behind_an_open_transaction(broker, worker):
    async with broker.producer(transactional_id=broker.prefix + "plant") as producer:
        await producer.begin_transaction()
        await producer.send_and_wait(broker.topic("agc"), b"{}", partition=0)
        lag = await asyncio.to_thread(eventually, lambda: worker.metric('lag_messages{partition="0",topic="agc"}'))
        await producer.abort_transaction()
    return lag


def test_odd_headers_and_tombstones_stop_nothing_and_lag_counts_an_open_transaction(broker):
    feed = Feed(broker)
    messages = feed.messages(plant_hours(1))
    send(broker, [message for message in messages if message.topic != "telemetry"])
    samples = [message.value for message in messages if message.topic == "telemetry"]
    asyncio.run(send_with_header_name(broker, "telemetry", HOME, samples, b"\xff\xfe"))
    send(broker, [OutgoingMessage(topic, b"G", None) for topic in ("meter", "state")])
    with WorkerProcess(broker) as worker:
        feed.assert_equal_to_settle()
        assert asyncio.run(lag_behind_an_open_transaction(broker, worker)) == 1
    assert [(reject.topic, reject.reason) for reject in rejects(broker)] == [(broker.topic("meter"), "not_json")]


def test_a_compacted_state_topic_is_refused_and_billing_starts_once_it_is_mended(broker):
    asyncio.run(make_topic(broker, "state", PARTITIONS, cleanup_policy="compact"))
    (feed := Feed(broker)).send(plant_hours(1))
    refusal = run("worker", *flags(broker), "--metrics-port=0")
    assert (refusal.returncode, f"{broker.prefix}state has cleanup.policy=compact" in refusal.stderr) == (2, True)
    asyncio.run(make_topic(broker, "state", PARTITIONS))
    with WorkerProcess(broker):
        feed.assert_equal_to_settle()


def test_no_message_of_an_input_topic_made_anew_is_skipped_but_lost_state_is_refused(broker, tmp_path):
    (feed := Feed(broker)).send(plant_hours(1))
    with WorkerProcess(broker, log=tmp_path / "log") as worker:
        settled(broker)
        # By the time that the worker looks again, the new topic is longer than the old one was.
        worker.process.send_signal(signal.SIGSTOP)
        try:
            asyncio.run(make_topic(broker, "telemetry", PARTITIONS))
            feed.send(plant_hours(2, start=3600))
        finally:
            worker.process.send_signal(signal.SIGCONT)
        eventually(lambda: worker.metric('topic_resets_total{topic="telemetry"}') == PARTITIONS)
        feed.send(Market().resource())
        feed.assert_equal_to_settle()
        asyncio.run(make_topic(broker, "state", PARTITIONS))
        assert worker.process.wait(90) == 2
    log = (tmp_path / "log").read_text()
    assert f"{broker.prefix}telemetry partition {HOME} was made anew" in log
    assert "basepoint rebuild" in log.splitlines()[-1]


def test_short_retention_draws_a_warning_at_the_start_and_when_it_is_set_later(broker, tmp_path):
    seven_years = 7 * 366 * 86_400_000
    asyncio.run(make_topic(broker, "meter", PARTITIONS, retention_ms=7 * 86_400_000))
    asyncio.run(make_topic(broker, "agc", PARTITIONS, retention_ms=seven_years))
    command = command_with(streams__runtime__topic_watch__CHECK_EVERY_SECONDS=0.3)
    with WorkerProcess(broker, command=command, log=tmp_path / "log") as worker:

        def short():
            names = ("meter", "agc", "telemetry", "settlements", "screens")
            return {name for name in names if worker.metric(f'topic_retention_short{{topic="{name}"}}') != 0}

        eventually(lambda: worker.get("/readyz"))
        assert short() == {"meter"}
        asyncio.run(make_topic(broker, "screens", 1, cleanup_policy="compact"))
        send(broker, Market().send("parameters", name="retention_years", value=10).messages())
        eventually(lambda: short() == {"meter", "screens", "agc"})
    warning = f"The topic {broker.prefix}meter keeps messages for 7 days. Its records must be kept for 6 years"
    assert (tmp_path / "log").read_text().count(warning) == 1


def test_late_rows_that_are_counted_before_the_first_scrape_set_off_the_alert(broker, tmp_path):
    require("promtool")
    (feed := Feed(broker)).send(plant_hours(4))
    with WorkerProcess(broker, "--horizon-hours=2"):
        feed.assert_equal_to_settle()
    send(broker, Market().telemetry(50).messages())
    with WorkerProcess(broker, "--horizon-hours=2") as worker:
        feed.assert_equal_to_settle()
        first_scrape = eventually(lambda: worker.metric('late_rows_total{table="telemetry"}'))
    summary = "Rows of telemetry arrived too late to be settled, and need a resettlement"
    fired = {"exp_labels": {"severity": "warning", "table": "telemetry"}, "exp_annotations": {"summary": summary}}
    case = {
        "input_series": [{"series": 'basepoint_late_rows_total{table="telemetry"}', "values": f"_x9 {first_scrape}x9"}],
        "alert_rule_test": [{"alertname": "BasepointLateInput", "eval_time": "12m", "exp_alerts": [fired]}],
    }
    rules = {"rule_files": [str(ROOT / "ops/prometheus/alerts.yml")], "tests": [case | {"interval": "1m"}]}
    (tmp_path / "test.yml").write_text(yaml.safe_dump(rules))
    subprocess.run(["promtool", "test", "rules", tmp_path / "test.yml"], check=True)
