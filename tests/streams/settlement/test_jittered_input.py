"""Telemetry stamped up to 40 ms late, in a file and as messages."""

import random

import basepoint
from basepoint.io.case.coverage import measure
from basepoint.io.case.folder import read_case
from schemas.market_time import HOUR
from schemas.tables import TELEMETRY
from streams.kafka.writer import OutgoingMessage
from tests.support.market import Market
from tests.support.system import data
from tests.support.worker import WorkerProcess, revisions, send, settled

FOLDER = "cases/faults/millisecond-jitter"


def test_a_jittered_file_settles_in_complete_lines():
    lines = list(basepoint.settle(data(f"{FOLDER}/case")).lines())
    assert [line.status for line in lines] == ["complete"] * 24
    assert sum(line.amount_cents for line in lines) == 316_366


def test_a_jittered_file_is_counted_as_covering_its_hours():
    with read_case(data(f"{FOLDER}/case")) as case:
        # The last sample is stamped 15 ms late.
        assert measure(case.hours()).covered_ms[TELEMETRY]["G1"] == 2 * HOUR + 15


def test_jittered_messages_in_any_order_end_in_one_complete_line(broker):
    samples = data(f"{FOLDER}/kafka-telemetry.jsonl").read_bytes().splitlines()
    random.Random(0).shuffle(samples)
    market = Market().resource("L1", "load").hour_of_prices(lbmp=36)
    send(broker, [*market.messages(), *(OutgoingMessage("telemetry", b"L1", sample) for sample in samples)])
    with WorkerProcess(broker):
        settled(broker)
    final = {(line.charge, line.start): line for line in revisions(broker)}
    assert [(line.amount_cents, line.status) for line in final.values()] == [(-30_000, "complete")]
