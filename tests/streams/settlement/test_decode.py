import numpy as np
import orjson
import pytest
from aiokafka import ConsumerRecord
from hypothesis import given, settings
from hypothesis import strategies as st

from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.line_json import line_json
from schemas.market_time import FOREVER
from schemas.tables import concatenate
from schemas.topics import TOPICS
from streams.kafka.writer import encode
from streams.settlement.decode import Decoded, Decoder
from tests.support.market import Market, at
from tests.support.random_market import random_market

SAMPLE = {"resource": "G", "start": at(0), "step_seconds": 6, "mw": [1.5, 2]}


def decode(topic, *values, decoder=None, stamp=1000, headers=()):
    values = [value if value is None or isinstance(value, bytes) else orjson.dumps(value) for value in values]
    records = [
        ConsumerRecord(topic, 0, n, stamp, 1, None, value, None, 0, 0, headers) for n, value in enumerate(values)
    ]
    (decoder or Decoder(0, 1)).decode(TOPICS[topic], records, decoded := Decoded())
    return decoded


def rows(tables):
    table = concatenate(tables)
    columns = table.schema.columns
    cells = (table.texts(n) if column.text else table[n].tolist() for n, column in columns.items() if n != "sent")
    return sorted(map(repr, zip(*cells, strict=True)))


def test_a_frame_becomes_evenly_spaced_samples():
    (table,) = decode("telemetry", SAMPLE).tables
    assert (np.diff(table["time"]).tolist(), table["hold_ms"].tolist(), table["mw"].tolist()) == (
        [6000],
        [6000] * 2,
        [1.5, 2],
    )


def test_a_row_of_a_file_is_a_message_too():
    row = {"resource": "G", "time": "2024-04-13T10:00:00", "mw": 1.5, "seconds": 4}
    assert rows(decode("agc", row).tables) == rows(decode("agc", SAMPLE | {"mw": [1.5], "step_seconds": 4}).tables)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"mw": [True]}, "mw.0"),
        ({"mw": [None]}, "mw.0"),
        ({"mw": ["12"]}, "mw.0"),
        ({"mw": []}, "at least 1"),
        ({"mw": [2e6]}, "1000000"),
        ({"mw": [1] * 20_001}, "20000"),
        ({"mw": [1] * 40, "step_seconds": 86_400}, "span more than"),
        ({"step_seconds": 0}, "step_seconds"),
        ({"resource": ""}, "resource"),
        ({"resource": 7}, "resource"),
        ({"start": "2024-11-03T01:30:00"}, "comes twice"),
        ({"start": "2024-03-10T02:30:00"}, "does not exist"),
        ({"start": 45_395.4}, "ISO 8601"),
        ({"schema_version": 2}, "schema_version"),
        ({"mv": 3}, "mv: there is no such field"),
    ],
)
def test_one_bad_sample_message_is_rejected_with_its_cause_and_its_neighbours_are_kept(change, words):
    decoded = decode("telemetry", *[SAMPLE] * 100, SAMPLE | change, *[SAMPLE] * 100)
    (reject,) = decoded.rejects
    assert (reject.offset, reject.reason, words in reject.detail) == (100, "invalid", True)
    assert sum(map(len, decoded.tables)) == 400


def test_a_message_on_another_partition_is_passed_on_with_its_first_stamp():
    # Java's producer puts the key "G" on one of two partitions, and exactly one decoder keeps it.
    results = [decode("telemetry", SAMPLE, decoder=Decoder(number, 2)) for number in range(2)]
    (home,) = (number for number, decoded in enumerate(results) if decoded.tables)
    ((topic, partition, (key, value, headers)),) = results[1 - home].forwards
    assert (topic, partition, key) == ("telemetry", home, b"G")
    (table,) = decode("telemetry", value, decoder=Decoder(home, 2), stamp=5000, headers=headers).tables
    assert table["sent"].tolist() == [1000, 1000]


def test_every_table_comes_back_from_its_messages_unchanged():
    market = random_market(1).send("parameters", name="half_cent", valid_from="2024-04-01", value="to_even")
    for table in market.resource("W", traits="wind;limited", zone="K", lse="X").send("clock", through=at(0)).take():
        decoded = [decode(message.topic, message.value) for message in encode(table)]
        assert rows([part for each in decoded for part in each.tables]) == rows([table])


EXTREMES = st.sampled_from(
    [0, -1, 1e6, -1e6, 1e-320, 1e308, 2**63, "", " ", ";", "G", "0001-01-01T00:00:00+23:59", at(1)]
)
JSON = st.recursive(
    st.none() | st.booleans() | st.floats(allow_nan=False) | st.text(max_size=8) | EXTREMES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=4,
)
GOOD = list(dict(random_market(2).send("parameters", name="half_cent", value="to_even").sent).items())


@settings(max_examples=400)
@given(st.sampled_from(GOOD), st.data())
def test_any_message_is_either_rejected_or_settled(good, data):
    topic, fields = good
    names = st.sampled_from([*TOPICS[topic].model.model_fields])
    mutated = st.dictionaries(names, JSON, min_size=1, max_size=2).map(lambda changes: fields | changes)
    decoded = decode(topic, data.draw(st.one_of(mutated, mutated, mutated, JSON, st.binary(max_size=20))))
    assert len(decoded.rejects) + len(decoded.tables) == 1
    if decoded.tables:
        engine = SettlementEngine()
        engine.clock.close(FOREVER)
        market = Market().resource().price().base_point(110, regulation_mw=5).telemetry(108).agc(120)
        engine.add([*market.ancillary(regulation_capacity=9, regulation_movement=1).take(), *decoded.tables])
        for lines in engine.settle():
            assert b"null" not in orjson.dumps([orjson.loads(text) | {"participant": ""} for text in line_json(lines)])


@given(
    st.lists(st.floats(-1e6, 1e6) | st.integers(-100, 100), min_size=1, max_size=5), st.sampled_from([0.25, 4, 6, 300])
)
def test_the_fast_path_reads_what_the_model_reads(mw, step):
    plain = SAMPLE | {"mw": mw, "step_seconds": step}
    aliased = {"resource": "G", "time": at(0), "seconds": step, "mw": mw}
    assert rows(decode("telemetry", plain).tables) == rows(decode("telemetry", aliased).tables)


@given(
    st.sampled_from([entry for entry in GOOD if entry[0] in ("base-points", "day-ahead", "meter")]),
    st.data(),
)
def test_columns_are_judged_as_single_messages_are(good, data):
    topic, fields = good
    names = st.sampled_from([*TOPICS[topic].model.model_fields, "misspelt"])
    changed = fields | data.draw(st.dictionaries(names, JSON | st.sampled_from([" G ", "fixed", 1, 0.5]), max_size=1))
    # A message that is not JSON leaves its neighbours to the model.
    by_column, singly = decode(topic, fields, changed), decode(topic, fields, changed, b"?")
    assert (rows(by_column.tables), by_column.times) == (rows(singly.tables), singly.times)
    assert [each.detail for each in by_column.rejects] == [each.detail for each in singly.rejects[:-1]]
