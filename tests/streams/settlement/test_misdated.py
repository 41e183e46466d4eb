"""Time that bad stamps cannot move."""

import asyncio
import time

import orjson
import pytest
from aiokafka import ConsumerRecord

from schemas.market_time import DAY, HOUR, MINUTE, iso, parse_instant
from schemas.tables import by_hour
from schemas.topics import TOPICS
from streams.kafka.stamps import AHEAD_HEADER
from streams.kafka.writer import publisher
from streams.replay.load_profile import LoadProfile
from streams.replay.producer import ReplayProducer
from streams.settlement.decode import Decoded, Decoder
from tests.streams.settlement.test_decode import decode
from tests.support.market import START, Market, at
from tests.support.worker import PARTITIONS, Feed, WorkerProcess, plant_hours, rejects, send, settled

ARRIVAL = parse_instant(at(0))
MEASURED = {
    "telemetry": lambda t: {"resource": "G", "start": iso(t), "mw": [1]},
    "agc": lambda t: {
        "resource": "G",
        "start": iso(ARRIVAL),
        "step_seconds": 3600,
        "mw": [1] * ((t - ARRIVAL) // HOUR + 1),
    },
    "meter": lambda t: {"resource": "G", "hour_start": iso(t), "mwh": 1},
    "base-points": lambda t: {"resource": "G", "interval_end": iso(t), "base_point_mw": 1},
    "prices": lambda t: {"market": "real_time", "node": "N", "start": iso(t - 5 * MINUTE), "end": iso(t), "lbmp": 1},
    "clock": lambda t: {"through": iso(t)},
}


def hours_from_now(hours):
    """In seconds after the usual start."""
    return (int(time.time() - START.timestamp()) // 3600 + hours) * 3600


@pytest.mark.parametrize("topic", MEASURED)
def test_a_measurement_may_lead_its_arrival_by_two_hours_or_say_that_it_is_ahead(topic):
    def reasons(hours, **options):
        decoded = decode(topic, MEASURED[topic](ARRIVAL + hours * HOUR), stamp=ARRIVAL, **options)
        assert len(decoded.rejects) + len(decoded.tables) == 1
        return [reject.reason for reject in decoded.rejects]

    assert (reasons(2), reasons(3), reasons(3, headers=[(AHEAD_HEADER, b"")])) == ([], ["far_future"], [])


@pytest.mark.parametrize(("days", "rejected"), [(365, 0), (367, 1)])
def test_a_schedule_may_lead_its_arrival_by_a_year(days, rejected):
    start = ARRIVAL + days * DAY
    price = {"market": "day_ahead", "node": "N", "start": iso(start), "end": iso(start + HOUR), "lbmp": 1}
    for topic, message in {"prices": price, "day-ahead": {"resource": "G", "hour_start": iso(start)}}.items():
        assert len(decode(topic, message, stamp=ARRIVAL).rejects) == rejected


def test_a_forwarded_message_still_says_that_it_is_ahead():
    message, marked = MEASURED["telemetry"](ARRIVAL + DAY), {"stamp": ARRIVAL, "headers": [(AHEAD_HEADER, b"")]}
    (forward,) = (f for n in range(2) for f in decode("telemetry", message, decoder=Decoder(n, 2), **marked).forwards)
    assert AHEAD_HEADER in dict(forward.record[2])


def test_input_dated_200_days_ahead_is_rejected_and_billing_goes_on(broker):
    feed, ahead = Feed(broker), hours_from_now(200 * 24)
    feed.send(plant_hours(1))
    with WorkerProcess(broker, "--horizon-hours=2"):
        wrong = Market().price(ahead, ahead + 300).price(ahead + 300, ahead + 600).telemetry(1, start=ahead)
        send(broker, wrong.messages())
        assert {last.clock.now for last in settled(broker).checkpoints} == {ARRIVAL + HOUR}
        feed.send(plant_hours(1, start=3600))
        feed.assert_equal_to_settle()
    assert [reject.reason for reject in rejects(broker)] == ["far_future"] * 3


def test_a_replay_that_runs_ahead_is_settled_but_for_its_misdated_row(broker):
    feed, market = Feed(broker), plant_hours(5, start=hours_from_now(0))
    good = list(market.sent)
    hours = by_hour(market.telemetry(1, start=hours_from_now(200 * 24)).take())
    market.sent = good
    feed.messages(market)

    async def replay():
        async with publisher(broker, PARTITIONS) as out:
            async for _ in ReplayProducer(lambda: hours, LoadProfile()).play(out):
                pass

    asyncio.run(replay())
    with WorkerProcess(broker):
        feed.assert_equal_to_settle()
    assert {reject.topic.removeprefix(broker.prefix) for reject in rejects(broker)} == {"telemetry", "clock"}


def test_in_a_long_backlog_each_message_is_judged_by_its_own_arrival():
    values = [orjson.dumps(MEASURED["telemetry"](ARRIVAL + hour * HOUR)) for hour in (0, 9, 2, 9)]
    records = [
        ConsumerRecord("telemetry", 0, offset, ARRIVAL + hour * HOUR, 1, None, values[offset], None, 0, 0, ())
        for offset, hour in enumerate((0, 1, 2, 9))
    ]
    Decoder(0, 1).decode(TOPICS["telemetry"], records, decoded := Decoded())
    assert [reject.offset for reject in decoded.rejects] == [1]
