import asyncio
import json
from datetime import date

import orjson
import pytest

from basepoint.io.mitigation.folder import read_screen_folder
from schemas.mitigation_screens import SCREENS
from streams.kafka.writer import OutgoingMessage
from streams.mitigation.screener import Screener
from tests.support.kafka import make_topic
from tests.support.mitigation import Folder, at
from tests.support.system import eventually
from tests.support.worker import PARTITIONS, ScreenProcess, records, send


@pytest.fixture
def case(tmp_path):
    folder = Folder(tmp_path).unit(uol=400, area="CITY").level("energy", 40, 400).unit("L", "load")
    folder.unit("B", "storage").add("costs", "B", 0, "", "", "", 10).add("costs", "B", 20, "", "", "", 40)
    return folder.unit("OIL", fuel="oil").add("costs", "OIL", 100, 10).constrain("real_time").write()


def bid(name, *steps, **fields):
    steps = [dict(zip(("to_mw", "price", "reference_price"), step, strict=False)) for step in steps]
    value = {"resource": name, "hour_start": at(9), "steps": steps} | fields
    return OutgoingMessage("bids", name.encode(), orjson.dumps(value))


def answers(broker, count):
    found = eventually(lambda: len(read := records(broker, SCREENS, 1)) >= count and read)
    assert [record.key.decode() for record in found] == [json.loads(record.value)["resource"] for record in found]
    return [json.loads(record.value) for record in found]


def test_each_bid_is_answered_once_across_a_restart_and_a_new_topic(broker, case):
    with ScreenProcess(broker, str(case), "--follow") as screen:
        eventually(lambda: screen.get("/readyz"))
        assert screen.metric('screen_failures_total{test="energy"}') == 0
        sent = [OutgoingMessage("bids", b"G", b"{"), bid("G", (300, 140), (400, 152), market="real_time")]
        send(broker, sent)
        step = {"test": "energy", "reference": 40, "limit": 140, "limit_if_constrained": 60, "section": "23.3.1.2.1.1"}
        assert answers(broker, 1) == [
            {
                "schema_version": 1,
                "resource": "G",
                "participant": "P",
                "market": "real_time",
                "hour_start": "2024-07-16T09:00:00-04:00",
                "tests": [
                    step | {"to_mw": 300, "value": 140, "default": None, "verdict": "pass"},
                    step | {"to_mw": 400, "value": 152, "default": 140, "verdict": "fail"},
                ],
            }
        ]
        eventually(lambda: screen.metric('screen_failures_total{test="energy"}') == 1)
        assert screen.metric("screen_unreadable_total") == 1
        screen.process.kill()
    assert [record.value for record in records(broker, "bids")] == [message.value for message in sent]

    send(broker, [bid("B", (0, 5), (20, 125.01))])
    with ScreenProcess(broker, str(case), "--follow") as screen:
        assert [answer["resource"] for answer in answers(broker, 2)] == ["G", "B"]
        eventually(lambda: screen.metric('screen_failures_total{test="spread"}') == 1)
        assert screen.stop() == 0

    asyncio.run(make_topic(broker, "bids", PARTITIONS))
    send(broker, [bid("G", (400, price)) for price in (1, 2, 3)])
    with ScreenProcess(broker, str(case), "--follow"):
        assert [answer["tests"][0]["value"] for answer in answers(broker, 5)[2:]] == [1, 2, 3]


class Record:
    topic, partition, offset, headers = "bids", 0, 0, ()

    def __init__(self, message):
        self.value = message.value


@pytest.mark.parametrize("prepared", [[], [date(2024, 7, 16)]])
def test_every_kind_of_bid_gets_an_answer_in_order(case, prepared):
    bids = [
        bid("G", (400, 55)),
        bid("G", (400, 55), market="real_time", hour_start=at(30)),
        bid("L", (10, 999)),
        bid("NEW", (10, 999), (20, 999, 30)),
        bid("OIL", (100, 999)),
        bid("B", (0, 5), (20, 125)),
    ]
    screener = Screener(read_screen_folder(case).inputs)
    screener.prepare(prepared)
    assert screener.answer([]) == []
    assert screener.answer([Record(bid("NEW", (10, 999)))])[0].tests[0].verdict == "no_reference"
    screens = screener.answer(list(map(Record, bids)))
    assert [
        (each.participant, each.market, [(test.verdict, test.limit, test.limit_if_constrained) for test in each.tests])
        for each in screens
    ] == [
        ("P", None, [("pass", 140, 50)]),
        ("P", "real_time", [("pass", 140, 60)]),
        ("P", None, []),
        ("", None, [("no_reference", None, None), ("fail", 120, None)]),
        ("P", None, [("no_reference", None, None)]),  # its fuel has no price
        ("P", None, [("pass", 85, None), ("pass", 140, None), ("pass", 120, None)]),
    ]
