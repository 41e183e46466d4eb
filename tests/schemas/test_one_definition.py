"""Each test edits a copy of schemas/, and runs the rest of the project, unchanged, on that copy."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support.system import ROOT

ANCHOR = '''    """A resource's day-ahead schedules for one hour."""\n'''
NEW_FIELD = """
    heat_mw: Annotated[Capacity, Field(le=50)] = Field(7, description="Heat for the district, in MW")
    checks = (RowCheck("heat_mw", lambda row: row["heat_mw"] < row["regulation_mw"], "{heat_mw:g} MW is too cold"),)
"""
PROBE = """
import json
from pathlib import Path

import numpy as np
from aiokafka import ConsumerRecord

from basepoint.cli.asyncapi import json_schema
from basepoint.io.case.write import write_case
from basepoint.io.case.folder import read_case
from basepoint.io.network.file_schemas import FILE_SCHEMAS
from ops.docs.inputs import page
from schemas.errors import InputError
from schemas.tables import DAY_AHEAD
from schemas.topics import TOPICS
from streams.settlement import columnar
from streams.settlement.decode import Decoded, Decoder

START, END = "2024-04-13T10:00:00-04:00", "2024-04-13T10:05:00-04:00"
TOPIC = TOPICS["day-ahead"]


def tables(topic, **fields):
    return TOPICS[topic].to_tables([TOPICS[topic].model.model_validate(fields)], np.zeros(1, np.int64))


write_case(
    Path("case"),
    tables("resources", resource="G", participant="P", kind="generator", price_node="WEST")
    + tables("prices", market="real_time", node="WEST", ptid="61752", start=START, end=END, lbmp=30.0),
)


def from_file(cells):
    row = {"resource": "G", "hour_start": START} | cells
    Path("case/day_ahead.csv").write_text(",".join(row) + "\\n" + ",".join(map(str, row.values())) + "\\n")
    try:
        with read_case(Path("case")) as case:
            return [t["heat_mw"].tolist() for _, batch in case.hours() for t in batch if t.schema is DAY_AHEAD][0]
    except InputError as error:
        return str(error)


def from_kafka(cells):
    value = json.dumps({"resource": "G", "hour_start": START} | cells).encode()
    record = ConsumerRecord("day-ahead", 0, 0, 1, 1, b"G", value, None, 0, 0, ())
    Decoder(0, 1).decode(TOPIC, [record], decoded := Decoded())
    by_column = TOPIC in columnar.TOPICS and columnar.read(TOPIC, [value], np.zeros(1, np.int64)) is not None
    return [by_column, decoded.rejects[0].detail if decoded.rejects else decoded.tables[0]["heat_mw"].tolist()]


ROWS = [{"heat_mw": 12.5}, {}, {"heat_mw": 51}, {"heat_mw": 2, "regulation_mw": 3}]
print(json.dumps({
    "file": list(map(from_file, ROWS)),
    "kafka": list(map(from_kafka, ROWS)),
    "schema": json_schema("day-ahead")["properties"]["heat_mw"],
    "docs": page(),
    "dispatch": list(FILE_SCHEMAS["day_ahead"].fields),
}))
"""


def copy_of_schemas(folder):
    return shutil.copytree(ROOT / "schemas", folder / "schemas", ignore=shutil.ignore_patterns("__pycache__"))


def run(folder, code):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
    return subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edited")
    messages = copy_of_schemas(folder) / "messages.py"
    messages.write_text(messages.read_text().replace(ANCHOR, ANCHOR + NEW_FIELD))
    result = run(folder, PROBE)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_the_file_reader_follows_a_new_field_with_its_default_bound_and_check(followed):
    given, absent, too_high, crossed = followed["file"]
    assert (given, absent) == ([12.5], [7])
    assert "day_ahead.csv, row 2: heat_mw '51' is not from 0 to 50" in too_high
    assert "day_ahead.csv, row 2: 2 MW is too cold" in crossed
    assert "heat_mw" in followed["dispatch"]


def test_the_kafka_decoder_follows_it_and_still_reads_by_column(followed):
    assert followed["kafka"] == [
        [True, [12.5]],
        [True, [7]],
        [False, "heat_mw: Input should be less than or equal to 50, not 51"],
        [False, "2 MW is too cold"],
    ]


def test_the_json_schema_and_the_docs_follow_it(followed):
    description = "Heat for the district, in MW"
    assert followed["schema"] == {
        "type": "number",
        "minimum": 0,
        "maximum": 50,
        "default": 7,
        "description": description,
    }
    assert f"| `heat_mw` | {description} | 0 to 50 | `7` |" in followed["docs"]
    assert "It is refused if `heat_mw` MW is too cold." in followed["docs"]


@pytest.mark.parametrize(("name", "expected"), [("price_cap", "9"), ("half_cent", "and so does another file")])
def test_a_new_file_of_parameters_is_loaded_and_may_not_reuse_a_name(tmp_path, name, expected):
    entry = f'[{name}]\nabout = "A cap"\nsection = "1"\nrange = [0, 10]\nvalues = {{ 1999-01-01 = 9 }}\n'
    (copy_of_schemas(tmp_path) / "parameters" / "auction.toml").write_text(entry)
    result = run(tmp_path, f"from schemas.parameters import parameters_at; print(parameters_at(10**12)['{name}'])")
    assert (result.stdout + result.stderr).strip().endswith(expected)
