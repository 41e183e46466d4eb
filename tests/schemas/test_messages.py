import json

import numpy as np
import pytest
from pydantic import ValidationError

from schemas.messages import describe
from schemas.topics import TOPICS

HOUR, LATER = "2024-04-13T10:00:00-04:00", "2024-04-13T10:05:00-04:00"
STEPS = [{"to_mw": 10, "price": 5}, {"to_mw": 20, "price": 9, "reference_price": 7}]
SPAN = {"market": "real_time", "start": HOUR, "end": LATER}
EXAMPLES = {
    "resources": {"resource": "G", "participant": "P", "kind": "storage", "price_node": "BUS", "uol_mw": 5},
    "parameters": {"name": "half_cent", "value": "to_even", "valid_from": "2024-04-01"},
    "day-ahead": {"resource": "G", "hour_start": HOUR, "energy_mw": -3.5},
    "bids": {"resource": "G", "hour_start": HOUR, "steps": STEPS},
    "events": {"kind": "max_gen_pickup", "start": HOUR, "end": LATER, "zones": "LONGIL;N.Y.C."},
    "base-points": {"resource": "G", "interval_end": LATER, "status": "derated", "performance_index": 0},
    "agc": {"resource": "G", "start": HOUR, "step_seconds": 0.5, "mw": [1.25]},
    "telemetry": {"resource": "G", "start": HOUR, "step_seconds": 6, "mw": [0]},
    "meter": {"resource": "G", "hour_start": HOUR, "mwh": 0},
    "ancillary-prices": SPAN | {"zone": "WEST", "reserve_spin": 0},
    "prices": SPAN | {"node": "BUS", "ptid": "23512", "lbmp": -1.5, "congestion": 2},
    "clock": {"source": "replay", "through": LATER},
}


@pytest.mark.parametrize("name", TOPICS)
def test_a_message_comes_back_from_its_table_as_it_was_sent(name):
    topic = TOPICS[name]
    (table,) = topic.to_tables([topic.model.model_validate(EXAMPLES[name])], np.zeros(1, np.int64))
    assert list(topic.to_fields(table)) == [EXAMPLES[name]]


def test_a_frame_becomes_a_sample_for_each_step():
    topic = TOPICS["telemetry"]
    frame = topic.model.model_validate(EXAMPLES["telemetry"] | {"mw": [1, 2, 3]})
    (table,) = topic.to_tables([frame], np.zeros(1, np.int64))
    assert ((table["time"] - frame.start).tolist(), table["mw"].tolist()) == ([0, 6000, 12000], [1, 2, 3])


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("day-ahead", {"energy_mv": 5}, "energy_mv: there is no such field"),
        ("day-ahead", {"energy_mw": "5"}, "energy_mw: Input should be a valid number, not '5'"),
        ("day-ahead", {"energy_mw": float("nan")}, "energy_mw: "),
        ("day-ahead", {"regulation_mw": -1}, "regulation_mw: Input should be greater than or equal to 0"),
        ("day-ahead", {"hour_start": LATER}, "is not the start of an hour"),
        ("meter", {"schema_version": 2}, "schema_version: "),
        ("resources", {"lol_mw": 6}, "lol_mw 6 is above uol_mw 5"),
        ("resources", {"zone": "LONGISLAND"}, "the nearest is LONGIL"),
        ("resources", {"resource": "G\n1"}, "resource: "),
        ("bids", {"steps": [*STEPS, {"to_mw": 30, "price": 8}]}, "the price falls from 9 to 8 above 20 MW"),
        ("bids", {"steps": STEPS * 2}, "two steps end at 10 MW"),
        ("base-points", {"performance_index": 1.01}, "performance_index: "),
        ("prices", {"end": HOUR}, "a real-time price ends 1 to"),
        ("prices", {"market": "day_ahead"}, "spans one clock hour"),
        ("events", {"start": LATER, "end": HOUR}, "ends before it starts"),
        ("telemetry", {"start": 1713016800}, "a time is ISO 8601 text"),
        ("parameters", {"value": "up"}, "one of away_from_zero, to_even"),
    ],
)
def test_a_message_that_could_be_misread_is_refused_with_its_field_and_cause(name, change, cause):
    with pytest.raises(ValidationError) as refused:
        TOPICS[name].model.model_validate_json(json.dumps(EXAMPLES[name] | change))
    assert cause in describe(refused.value)
