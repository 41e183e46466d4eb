"""Whatever the files hold, the reader gives rows that are valid messages, or a refusal."""

import gzip
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from basepoint import InputError
from basepoint.io.case.coverage import measure
from basepoint.io.case.folder import read_case
from basepoint.io.tabular.numbers import parse_numbers
from basepoint.io.tabular.times import TimeFormatClues, parse_times
from schemas.topics import TOPIC_OF
from tests.basepoint.io.case.small_case import LONG_DAY, REAL_TIME, as_text, tables, write
from tests.basepoint.io.case.test_spellings import parquet, workbook

FILES = {name: rows[:8] for name, rows in tables(LONG_DAY).items()}
CLOCK_TIMES = [f"2024-11-03 {clock}" for clock in ("00:30", "01:00", "01:30", "01:00", "01:30", "02:00")]
FILES |= {
    "wide telemetry.csv": [["time", "STEAM_1", "IMPORT_1"], *([time, 1.5, 2] for time in CLOCK_TIMES)],
    "old ancillary.csv": [["Time Stamp", "East Regulation", "West Regulation"], *([t, 1, 2] for t in CLOCK_TIMES)],
    "advisory.csv": [FILES[REAL_TIME][0], *([f"2024-11-04 10:{m}", "WEST", "61752", 1, 0, 0] for m in (15, 30, 45))],
    "hourly.csv": FILES["damlbmp_zone.csv"],
    "gridstatus.csv": [
        ["Interval Start", "Interval End", "Market", "Location", "LMP", "Congestion"],
        ["2024-11-04 10:00:00-05:00", "2024-11-04 10:05:00-05:00", "REAL_TIME_5_MIN", "BUS", 1, 0],
        ["2024-11-04 10:00:00-05:00", "2024-11-04 11:00:00-05:00", "DAY_AHEAD_HOURLY", "BUS", 1, 0],
    ],
}
NAMES = st.sampled_from(sorted(FILES))
AWKWARD = [
    *(
        "",
        " ",
        "nan",
        "inf",
        "1e999",
        "-0",
        "1,5",
        "(1)",
        "$",
        '"',
        "\0",
        "\ufeff",
        "\n",
        "Bad",
        "٣",
        "0",
        "1e-9",
        "61757",
    ),
    *("2024-11-03 01:00", "2024-03-10 02:00", "1999-01-01T00:00Z", "2099-12-31 23:00", "9999-12-31 24:00", "45599.04"),
    *(
        "2099-12-31 23:55:00",
        "1999-01-01T02:05:00Z",
        "03/11/2024",
        "EST",
        "time",
        "row",
        "resource",
        "mw",
        "LMP",
        "Name",
    ),
]
CELLS = st.sampled_from(AWKWARD) | st.text(max_size=8) | st.floats()
PLACES = st.integers(0, 10_000)


def survives(name, content):
    with TemporaryDirectory() as folder:
        files = {other: FILES[other] for other in ("resources.csv", REAL_TIME)} | {name: content}
        try:
            with read_case(write(Path(folder), files)) as case:
                hours = list(case.hours())
        except InputError as error:
            assert error.problems  # noqa: PT017
            return
    list(measure(hours).shortfalls())
    for table in (table for _, batch in hours for table in batch):
        for fields in TOPIC_OF[table.schema].to_fields(table):
            TOPIC_OF[table.schema].model(**fields)


@settings(max_examples=200)
@given(NAMES, st.lists(st.tuples(PLACES, PLACES, CELLS), min_size=1, max_size=3), st.sampled_from(",;\t"))
def test_no_cell_crashes_the_reader(name, changes, delimiter):
    rows = [row.copy() for row in FILES[name]]
    for row, column, cell in changes:
        rows[row % len(rows)][column % len(rows[0])] = cell
    survives(name, as_text(rows, delimiter=delimiter))


PACKED = {
    name: [
        as_text(rows).encode(),
        as_text(rows).encode("utf-16"),
        gzip.compress(as_text(rows).encode(), mtime=0),
        parquet(rows),
        workbook({"Sheet1": rows}),
    ]
    for name, rows in FILES.items()
}


@settings(max_examples=200)
@given(NAMES, st.integers(0, 4), st.lists(st.tuples(PLACES, st.integers(0, 9), st.binary(max_size=4)), max_size=3))
def test_no_damage_to_the_bytes_crashes_the_reader(name, packing, changes):
    content = bytearray(PACKED[name][packing])
    for place, length, new in changes:
        content[place % len(content) : place % len(content) + length] = new
    survives(name, bytes(content))


@given(st.text("ab_=[]\"'.-0123456789\n ", max_size=30).map("undergeneration_from".__add__) | st.binary(max_size=30))
def test_no_parameters_file_crashes_the_reader(content):
    survives("parameters.toml", content)


@given(
    st.integers(-(10**9), 10**9), st.sampled_from([",.", ".,", " ,", "'."]), st.sampled_from(["-{}", "({})", "-${}"])
)
def test_a_number_reads_back_however_it_is_grouped(thousandths, marks, negative):
    digits = f"{abs(thousandths) // 1000:,}.{abs(thousandths) % 1000:03}".translate(str.maketrans(",.", marks))
    values, _ = parse_numbers(pa.array([negative.format(digits) if thousandths < 0 else digits]), marks[1])
    assert values.tolist() == [thousandths / 1000]


@given(
    st.datetimes(datetime(2000, 1, 1), datetime(2068, 1, 1)),
    st.sampled_from(["%F %T", "%Y%m%dT%H%M%S", "%m/%d/%y %I:%M:%S %p", "%d-%b-%Y %T", "%B %d, %Y %T", "%Y/%m/%d %T"]),
)
def test_a_clock_time_reads_back_however_it_is_spelt(time, pattern):
    values, local = parse_times(pa.array([f"{time:{pattern}}"]), TimeFormatClues(), np.array([2]))
    assert (values.tolist(), local.tolist()) == ([(time - datetime(1970, 1, 1)) // timedelta(seconds=1) * 1000], [True])
