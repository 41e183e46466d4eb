"""The dispatcher as a real process on real Kafka, with the test playing the units."""

import asyncio
import json
import time
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import pytest

from schemas.dispatch_topics import RunReport
from schemas.market_time import DAY, hour_of, parse_instant
from streams.kafka.writer import OutgoingMessage
from tests.support.cases import standing_rows
from tests.support.dispatch import at, command, instant
from tests.support.kafka import make_topic
from tests.support.release import release_environment
from tests.support.system import eventually, run
from tests.support.worker import (
    PARTITIONS,
    RELEASE,
    DispatcherProcess,
    WorkerProcess,
    flags,
    records,
    rejects,
    revisions,
    send,
    settled,
)


@contextmanager
def dispatching(broker, folder, *options, **launch):
    with DispatcherProcess(broker, folder, *options, **launch) as process:
        eventually(lambda: process.get("/readyz"))
        yield process


@pytest.fixture
def network(tmp_path):
    (tmp_path / "buses.csv").write_text("bus,zone\nwest,A\ncity,J\n")
    (tmp_path / "branches.csv").write_text("branch,from_bus,to_bus,x,limit_mw\ntie,west,city,0.1,100\n")
    return tmp_path


def message(topic, **fields):
    return OutgoingMessage(
        topic, fields["resource"].encode() if topic == "telemetry" else None, json.dumps(fields).encode()
    )


def market():
    for name, bus, price, rate in (("HYDRO", "west", 20, 4), ("STEAM", "city", 50, 20)):
        yield message("dispatch-units", resource=name, participant="P", bus=bus, uol_mw=300, response_rate=rate)
        yield message("dispatch-offers", resource=name, hour_start=at(0), steps=[{"to_mw": 300, "price": price}])
    yield from (message("dispatch-load", node="J", time=at(minute), mw=180) for minute in (0, 60))


def telemetry(minute, hydro_mw):
    """Five minutes of it, from `minute` on."""
    outputs = {"HYDRO": hydro_mw, "STEAM": 180 - hydro_mw}
    return [message("telemetry", resource=name, start=at(minute), mw=[mw] * 50) for name, mw in outputs.items()]


def reports(broker, count):
    found = eventually(lambda: (found := records(broker, "dispatch-runs", 1))[count - 1 :] and found)
    return [RunReport.model_validate_json(record.value) for record in found]


def values(broker, topic, partitions=1):
    return [json.loads(record.value) for record in records(broker, topic, partitions)]


def test_runs_follow_market_time_survive_a_kill_and_are_settled(broker, network):
    with dispatching(broker, network) as first:
        send(broker, [*market(), message("dispatch-load", node="nowhere", time=at(0), mw=5)])
        send(broker, [*telemetry(-5, 40), message("telemetry", resource="STEAM", start="2098-01-01T00:00", mw=1)])
        send(broker, telemetry(0, 60))
        reports(broker, 2)
        eventually(lambda: 'runs_total{mode="normal",outcome="solved"} 2.0' in first.get("/metrics"))
        first.process.kill()
    send(broker, [message("dispatch-actions", start=at(12), end=at(14), mode="small_reserve_pickup")])
    send(broker, [*telemetry(5, 80), *telemetry(10, 100)])
    with dispatching(broker, network) as second, WorkerProcess(broker):
        runs = reports(broker, 6)
        settled(broker)
        assert second.stop() == 0

    assert [(run.start, run.mode) for run in runs] == [
        *((at(minute), "normal") for minute in (0, 5, 10)),
        (at(12), "small_reserve_pickup"),
        (at(14), "resequencing"),
        (at(15), "normal"),
    ]
    hydro = {
        p["interval_end"]: p["base_point_mw"]
        for p in values(broker, "base-points", PARTITIONS)
        if p["resource"] == "HYDRO"
    }
    assert [hydro[at(minute)] for minute in (5, 10, 12, 14, 15)] == [60, 80, 100, 100, 100]
    west = [price for price in values(broker, "prices") if price["node"] == "WEST"]
    assert [(p["start"], p["end"]) for p in west] == list(pairwise(map(at, (0, 5, 10, 12, 14, 15))))
    assert (west[0]["lbmp"], west[-1]["lbmp"]) == (50, 20)
    assert values(broker, "events") == [{"kind": "small_reserve_pickup", "start": at(12), "end": at(14)}]
    assert Counter(p["resource"] for p in values(broker, "resources", PARTITIONS)) == {"HYDRO": 1, "STEAM": 1}
    assert [r.detail[:29] for r in rejects(broker) if "dispatch" in r.topic] == ["unknown zone or bus 'nowhere'"]
    paid = {
        (line.resource, line.start.isoformat()): line.amount_cents
        for line in revisions(broker)
        if line.charge == "energy_imbalance"
    }
    assert (paid["HYDRO", at(0)], paid["STEAM", at(12)]) == (60 * 50 * 100 // 12, round(80 * 50 * 100 / 30))


def test_a_dispatcher_takes_over_from_a_running_one_of_the_first_release(broker, network):
    """It publishes what the release would have, had it gone on alone."""
    release = {"command": RELEASE, "env": release_environment()}
    unbroken = replace(broker, prefix=broker.prefix + "unbroken.")
    before = (
        [*market(), message("dispatch-load", node="nowhere", time=at(0), mw=5)],
        telemetry(-5, 40),
        telemetry(0, 60),
    )
    after = [*telemetry(5, 80), *telemetry(10, 100)]
    with dispatching(broker, network, **release) as old, dispatching(unbroken, network, **release):
        for messages in before:
            send(broker, messages)
            send(unbroken, messages)
        reports(broker, 2)
        old_series = old.series()
        with dispatching(broker, network) as new:
            send(broker, after)
            send(unbroken, after)
            assert reports(broker, 4) == reports(unbroken, 4)
            assert old.process.wait(60) == 2
            assert (new.get("/healthz"), new.get("/readyz")) == ("ok\n", "ready\n")
            send(broker, [message("dispatch-load", node="J", time=at(120), mw=180)])
            eventually(lambda: "basepoint_dispatch_messages_total{" in new.get("/metrics"))
            inputs_not_sent_again = {
                name for name in old_series if "dispatch-units" in name or "dispatch-offers" in name
            }
            assert old_series - new.series() == inputs_not_sent_again
    for topic, partitions in {"base-points": PARTITIONS, "resources": PARTITIONS, "prices": 1}.items():
        assert values(broker, topic, partitions) == values(unbroken, topic, partitions) != []
    assert len(rejects(broker)) == 1


def test_a_failed_solve_is_counted_and_a_second_dispatcher_fences_the_first(broker, network):
    with dispatching(broker, network) as first, dispatching(broker, network, "--solve-seconds=0") as second:
        send(broker, market())
        send(broker, telemetry(-5, 40))
        eventually(lambda: 'runs_total{mode="normal",outcome="failed"} 1.0' in second.get("/metrics"))
        assert first.process.wait(60) == 2
    assert values(broker, "dispatch-runs") == []


def test_a_simulation_on_kafka_settles_as_it_does_without_a_broker(broker, tmp_path):
    hours = "--start=2025-07-15T14:00", "--end=2025-07-15T15:00"
    command("simulate", *hours, "--out", tmp_path / "local.csv")
    with WorkerProcess(broker):
        assert run("simulate", *hours, *flags(broker), f"--partitions={PARTITIONS}").returncode == 0
        assert run("export", *flags(broker), "--wait=60", "--out", tmp_path / "kafka.csv").returncode == 0
    assert standing_rows(tmp_path / "kafka.csv") == standing_rows(tmp_path / "local.csv") != {}


def test_a_dispatcher_that_runs_ahead_goes_on_over_topics_made_anew(broker, network, monkeypatch):
    monkeypatch.setattr("tests.support.dispatch.START", hour_of(int(time.time() * 1000)) + DAY)
    with dispatching(broker, network) as process:
        send(broker, [*market(), *telemetry(-5, 40), *telemetry(0, 60)], ahead=True)
        reports(broker, 2)
        asyncio.run(make_topic(broker, "telemetry", PARTITIONS))
        asyncio.run(make_topic(broker, "dispatch-load", 1))
        send(broker, [message("dispatch-load", node="nowhere", time=at(0), mw=5), *telemetry(5, 80)], ahead=True)
        assert [run.start for run in reports(broker, 3)] == [at(0), at(5), at(10)]
        eventually(lambda: process.metric('topic_resets_total{topic="dispatch-load"}') == 1 and rejects(broker))
    with WorkerProcess(broker):
        settled(broker)
    assert {reject.detail[:29] for reject in rejects(broker)} == {"unknown zone or bus 'nowhere'"}
    assert {line.start.isoformat() for line in revisions(broker)} >= {at(5)}


def test_rtc_starts_a_peaker_and_schedules_an_import_and_agc_is_sent_once_through_a_kill(broker, network):
    (network / "buses.csv").write_text("bus,zone\nwest,A\ncity,J\nborder,\n")
    with (network / "branches.csv").open("a") as branches:
        branches.write("link,border,city,0.1,\n")
    (network / "proxies.csv").write_text("bus,import_mw,scheduling\nborder,20,variable\n")
    units = {
        "BASE": (20, {"bus": "city", "uol_mw": 150, "regulation_mw": 10, "regulation_rate": 10}),
        "PEAKER": (40, {"bus": "city", "uol_mw": 90, "lol_mw": 5, "commit": "iso", "start_minutes": 30}),
        "IMPORT": (10, {"bus": "border", "uol_mw": 50, "kind": "import"}),
    }
    inputs = [
        message("dispatch-load", node="J", time=at(minute), mw=mw)
        for minute, mw in {0: 130, 30: 130, 31: 180, 180: 180}.items()
    ]
    inputs += [message("dispatch-requirements", hour_start=at(0), product="regulation", mw=10)]
    inputs += [message("dispatch-schedules", resource="PEAKER", time=at(-60), status="offline")]
    for name, (price, fields) in units.items():
        steps = [{"to_mw": fields["uol_mw"], "price": price}]
        inputs += [message("dispatch-units", resource=name, participant="P", **fields)]
        inputs += [message("dispatch-offers", resource=name, hour_start=at(0), steps=steps)]

    def output(*minutes):
        return [message("telemetry", resource="BASE", start=at(minute), mw=[140] * 50) for minute in minutes]

    with dispatching(broker, network, "--no-losses") as first:
        send(broker, inputs)
        send(broker, output(-5, 0, 5))
        reports(broker, 3)
        first.process.kill()
    with dispatching(broker, network, "--no-losses") as second:
        send(broker, output(10, 15, 20, 25, 30))
        reports(broker, 8)
        eventually(lambda: values(broker, "agc", PARTITIONS)[-1]["start"] == at(35))
        eventually(lambda: second.metric('dispatch_rtc_runs_total{outcome="solved"}') == 2)
        assert second.stop() == 0

    assert [(run["posted_at"], run["failure"]) for run in values(broker, "dispatch-rtc-runs")] == [
        (at(minute), "") for minute in (0, 15, 30)
    ]
    points = values(broker, "base-points", PARTITIONS)
    mw = {(p["resource"], p["interval_end"]): p.get("base_point_mw", 0) for p in points}
    assert [mw["IMPORT", at(minute)] for minute in (15, 20, 35)] == [0, 20, 20]
    assert [mw["PEAKER", at(minute)] for minute in (25, 35)] == [0, 20]
    ticks = [
        parse_instant(frame["start"]) + 6000 * place
        for frame in values(broker, "agc", PARTITIONS)
        for place in range(len(frame["mw"]))
    ]
    assert ticks == list(range(instant(0), instant(35) + 1, 6000))
