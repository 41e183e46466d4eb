"""Whatever is packed for the ledger comes back exactly."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from basepoint import LedgerError, settle
from basepoint.billing.ledger.entries import Entry
from basepoint.billing.ledger.input_packing import pack_input, unpack_input
from basepoint.billing.ledger.line_packing import NO_SHAPE, pack_line, unpack_line
from schemas import tables
from schemas.tables import StringDictionary, Table
from tests.support.ledger import line
from tests.support.system import data

seeded = settings(derandomize=True, max_examples=150, deadline=None, database=None)


def packed_and_back(text):
    entry = Entry.from_json(text.encode())
    shape, own = pack_line(*entry)
    assert unpack_line(*entry[:6], shape, own) == text
    return shape, own


@seeded
@given(
    cents=st.integers(-(10**15), 10**15),
    numbers=st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.0, 10.0, -1.0]), min_size=2),
    words=st.text('ab%s":-0.,\\é\n', max_size=12),
    minutes=st.integers(0, 600_000),
)
def test_any_numbers_and_words_in_a_line_come_back(cents, numbers, words, minutes):
    determinants = {f"{words}{place}": number for place, number in enumerate(numbers)}
    fields = {"quantity": numbers[0], "price": numbers[1], "determinants": determinants, "branch": words}
    made = line(cents, resource=f"G{words}", participant=f"P{words}", minutes=minutes, **fields)
    packed_and_back(made.model_dump_json(exclude_none=True))


@pytest.mark.parametrize("time", ["2024-04-13T09:59:30-04:00", "2024-04-13T15:00:30+01:00", "2024-04-13T14:00:30Z"])
def test_the_time_of_a_missed_check_keeps_its_spelling(time):
    check = {"time": time, "actual_mw": 1, "low_mw": 2, "high_mw": 3, "error_mw": 1}
    assert packed_and_back(line(5, missed_checks=[check]).model_dump_json())[0] != NO_SHAPE


def test_a_line_that_another_program_laid_out_comes_back():
    fields = line(5).model_dump(mode="json")
    for text in (json.dumps(fields), json.dumps(fields, indent=1, sort_keys=True)):
        assert packed_and_back(text)[0] == NO_SHAPE


def test_the_stored_form_of_a_line_is_the_one_that_ledgers_hold():
    text = line(-250, determinants={"a": 1, "b": -2.5, "c": 30}).model_dump_json(exclude_none=True)
    # 300 seconds, the quantity 1.0, the price -2.5; then the quantity again, the price again, and 30.0.
    assert packed_and_back(text)[1].hex() == "300c" + "1d" + "b2a5c" + "e" + "f" + "30d"


def test_the_engines_lines_share_few_shapes_and_keep_few_bytes():
    texts = [each.model_dump_json(exclude_none=True) for each in settle(data("cases/core")).lines()]
    shapes, own = zip(*map(packed_and_back, texts), strict=True)
    assert NO_SHAPE not in shapes
    assert len(set(shapes)) < len(texts) / 20
    assert sum(map(len, own)) < 150 * len(texts)


def assert_comes_back(table):
    back = unpack_input(table.schema, pack_input(table), StringDictionary())
    for name, column in table.schema.columns.items():
        if column.text:
            assert back.texts(name) == table.texts(name)
        else:
            assert (back[name].shape, back[name].tobytes()) == (table[name].shape, table[name].tobytes())


@seeded
@given(
    st.lists(
        st.tuples(
            st.sampled_from("ABC"),
            st.integers(-(2**63), 2**63 - 1),
            st.floats() | st.integers(-(10**6), 10**6).map(lambda n: n / 1000),
        ),
        min_size=1,
    )
)
def test_every_bit_of_any_samples_comes_back_in_order(rows):
    resources, times, mw = map(list, zip(*rows, strict=True))
    assert_comes_back(Table.of(tables.TELEMETRY, resource=resources, time=times, hold_ms=6000, mw=mw))


def test_columns_with_several_values_a_row_come_back():
    wide = {name: column.width for name, column in tables.BIDS.columns.items() if column.width}
    steps = {name: np.arange(2.0 * width).reshape(2, width) / 4 for name, width in wide.items()}
    for values in steps.values():
        values[1, 2:] = np.nan
    assert wide
    assert_comes_back(Table.of(tables.BIDS, resource=["A", "B"], time=[0, 3_600_000], **steps))


def test_a_noisy_sample_takes_under_two_bytes():
    mw = np.random.default_rng(1).normal(300, 1, 6000).round(3)
    table = Table.of(tables.TELEMETRY, resource=["G"] * 6000, time=6000 * np.arange(6000), hold_ms=6000, mw=mw)
    assert len(pack_input(table)) < 2 * 6000


def test_input_that_a_ledger_already_holds_comes_back():
    stored = bytes.fromhex(
        "696e70757420310a9700000028b52ffd6020006d0400e2c7191b708973a0fd4f3846d691d2ca7af8fdcf834880aa088af2acfa3f84dd"
        "9d0446caf34a5629ba30cf223458c4b25ae2d8e831e56327c2aa776c8325ab3922e8c83f768a393ea00acf6ba378aa38a7b1ba2ff2cc"
        "d6594d39223f1c6ff89167dd841d01797e9afb220d005d39ded8bac3582c2a6eab968518370d7b90312d021e0635832a3b23b083af05"
        "0a0c00000028b52ffd20031900000002010c00000028b52ffd200319000000e0e00c00000028b52ffd2003190000002e2e0a00000028"
        "b52ffd2001090000201100000028b52ffd2008410000555555555555d53f0b00000028b52ffd200211000000ed0b00000028b52ffd20"
        "021100000002"
    )
    table = unpack_input(tables.TELEMETRY, stored, StringDictionary())
    assert table.texts("resource") == ["A", "B", "A"]
    assert [table[name].tolist() for name in ("time", "mw")] == [[0, 6000, 12_000], [1.5, -2.25, 1 / 3]]


def test_input_in_an_unknown_format_is_refused():
    with pytest.raises(LedgerError, match="format that this release does not read"):
        unpack_input(tables.TELEMETRY, b"input 2\n", StringDictionary())
