"""Messages in the forms that other producers write, and bids that name a market."""

from itertools import permutations

import pytest

from processors.settlement.engine.settlement_engine import SettlementEngine
from schemas import tables
from streams.kafka.writer import OutgoingMessage
from streams.settlement.decode import Decoder
from streams.settlement.rejects import mendable, read_mended
from tests.streams.settlement.test_decode import SAMPLE, decode, rows
from tests.support.market import Market, at
from tests.support.system import data
from tests.support.worker import WorkerProcess, rejects, revisions, send, settled

EPOCH = 1_713_016_800
TELEGRAF = {"fields": {"mw": 1.5}, "name": "plant", "tags": {"resource": "G", "host": "h"}, "timestamp": EPOCH}


def test_a_load_at_36_dollars_owes_300_in_each_envelope(broker):
    files = sorted(data("cases/faults/kafka-envelopes").iterdir())
    market = Market().price(lbmp=36).price(300, 600, lbmp=36)
    for file in files:
        market.resource(file.stem, "load")
    samples = [OutgoingMessage("telemetry", None, f.read_bytes().replace(b"L1", f.stem.encode())) for f in files]
    send(broker, [*market.messages(), *samples, *Market().send("clock", through=at(300)).messages()])
    with WorkerProcess(broker):
        settled(broker)
    owed = {line.resource: line.amount_cents for line in revisions(broker) if line.start.isoformat() == at(0)}
    assert (owed, rejects(broker)) == ({file.stem: -30_000 for file in files}, [])
    assert len(files) == 6


@pytest.mark.parametrize(
    "message",
    [
        *(SAMPLE | {"mw": [1.5], "start": EPOCH * unit} for unit in (1, 1.0, 10**3, 10**6, 10**9)),
        *(SAMPLE | {"mw": [1.5], "quality": good} for good in ("Good", "GOOD_LocalOverride", 192, "216", True, None)),
        TELEGRAF,
        TELEGRAF | {"fields": {"mw": 1.5, "Quality": "OK (0x0)"}, "tags": {"resource": "G", "unit": "MW"}},
        {"schema": None, "payload": {"resource": "G", "time": EPOCH * 1000, "mw": 1.5, "seconds": None}},
    ],
)
def test_each_form_gives_the_row_of_the_plain_message(message):
    assert rows(decode("telemetry", message).tables) == rows(decode("telemetry", SAMPLE | {"mw": [1.5]}).tables)


def test_any_topic_takes_an_envelope_and_epoch_times():
    price = {"market": "real_time", "node": "N", "start": at(0), "end": at(300), "lbmp": 4}
    wrapped = {"schema": {}, "payload": price | {"start": EPOCH, "end": (EPOCH + 300) * 1000}}
    assert rows(decode("prices", wrapped).tables) == rows(decode("prices", price).tables)


@pytest.mark.parametrize(
    ("message", "reason", "words"),
    [
        *((SAMPLE | {"quality": bad}, "bad_quality", "quality") for bad in ("Bad", 0, 24, False, ["Good", "Bad"])),
        (TELEGRAF | {"tags": {"resource": "G", "quality": "Bad"}}, "bad_quality", "'Bad'"),
        (TELEGRAF | {"tags": {"resource": "G", "unit": "kW"}}, "invalid", "'kW'"),
        (TELEGRAF | {"fields": {"kw": 1500}}, "invalid", "kw: there is no such field"),
        (SAMPLE | {"start": 20240413100000}, "invalid", "20240413100000 is not a time"),
        (SAMPLE | {"start": True}, "invalid", "ISO 8601"),
        ({"schema": {}, "payload": None}, "invalid", "Kafka Connect"),
        (b"\0\0\0\0\x07\x02G\x80\x01", "not_json", "Avro"),
    ],
)
def test_what_cannot_be_trusted_is_rejected_with_its_cause(message, reason, words):
    decoded = decode("telemetry", message)
    assert (decoded.tables, [(each.reason, words in each.detail) for each in decoded.rejects]) == ([], [(reason, True)])


def test_a_reject_from_a_schema_registry_can_be_mended():
    (reject,) = decode("telemetry", b'\0\0\0\0\x07{"resource": "G", "start": %d, "mv": 1}' % EPOCH).rejects
    (message,) = read_mended(mendable(1, reject).replace(b'"mv"', b'"mw"'), "rejects.jsonl")
    assert (message.key, decode("telemetry", message.value).tables[0]["mw"].tolist()) == (b"G", [1])


def standing_price(*bids):
    engine, decoder = SettlementEngine(), Decoder(0, 1)
    for stamp, (market, price) in enumerate(bids, 1):
        bid = {"resource": "G", "hour_start": at(0), "market": market, "steps": [{"to_mw": 100, "price": price}]}
        decoded = decode("bids", bid, decoder=decoder, stamp=stamp)
        assert not decoded.rejects
        engine.add(decoded.tables)
    return engine.reference_data[tables.BIDS].rows().table["price"][:, 0].tolist()


@pytest.mark.parametrize("bids", list(permutations([("real_time", 10), (None, 20), ("day_ahead", 30)])))
def test_a_real_time_bid_wins_in_any_order(bids):
    assert standing_price(*bids) == [10]


def test_a_day_ahead_bid_is_passed_over_and_a_real_time_bid_can_be_corrected():
    assert (standing_price(("day_ahead", 30)), standing_price((None, 20), ("day_ahead", 30))) == ([], [20])
    assert standing_price(("real_time", 10), ("real_time", 11)) == [11]
