import pytest

from schemas.tables import AGC, METER, TELEMETRY
from tests.basepoint.io.case.small_case import instant, stored, tables, write


def holds(folder, text, header="resource,time,mw"):
    lines = [f"STEAM_1,2024-04-16 {line}" for line in text.split()]
    rows, _ = stored(write(folder, tables() | {"agc.csv": "\n".join([header, *lines])}), AGC)
    return [(row["mw"], row["hold_ms"]) for row in rows]


def test_a_sample_holds_for_the_most_common_spacing_of_its_resource_over_all_hours(tmp_path):
    found = holds(tmp_path, "00:59:40,1 00:59:41,2 00:59:51,3 01:00:01,4 01:30:00,5")
    assert found == [(mw, 10_000) for mw in range(1, 6)]


def test_a_lone_sample_holds_for_six_seconds(tmp_path):
    assert holds(tmp_path, "00:00:00,1") == [(1, 6000)]


def test_given_seconds_win_and_an_empty_cell_takes_the_spacing(tmp_path):
    found = holds(tmp_path, "00:00:00,1,0.5 00:00:04,2, 00:00:08,3,300", "resource,time,mw,seconds")
    assert found == [(1, 500), (2, 4000), (3, 300_000)]


@pytest.mark.parametrize("hour", ["00:29", "00:59"])
def test_the_sample_before_a_gap_does_not_hold_across_it(tmp_path, hour):
    after = {"00:29": "00:30", "00:59": "01:00"}[hour]
    found = holds(tmp_path, f"{hour}:37,1 {hour}:47,2 {hour}:57,3 {after}:01,Bad {after}:11,4")
    assert found == [(1, 10_000), (2, 10_000), (3, 4000), (4, 10_000)]


def test_a_value_of_bad_quality_is_a_gap(tmp_path):
    found = holds(tmp_path, "00:00:00,1,Good 00:00:06,0,Bad 00:00:12,3,", "resource,time,mw,quality")
    assert found == [(1, 6000), (3, 6000)]


def test_sub_second_times_are_kept_to_the_millisecond(tmp_path):
    text = "resource,time,mw\nSTEAM_1,2024-04-16T04:00:00.1004Z,1\nSTEAM_1,2024-04-16T04:00:00.3499999Z,2"
    rows, _ = stored(write(tmp_path, tables() | {"agc.csv": text}), AGC)
    midnight = instant("2024-04-16T04:00Z")
    assert [(row["time"] - midnight, row["hold_ms"]) for row in rows] == [(100, 250), (350, 250)]


def test_an_empty_meter_value_is_a_reported_gap(tmp_path):
    files = tables()
    files["meter.csv"][2][2] = ""
    rows, [warning] = stored(write(tmp_path, files), METER)
    assert len(rows) == 5
    assert warning.startswith("meter.csv, row 3: a gap, ")


@pytest.mark.parametrize("file", ["telemetry.csv", "base_points.csv", "day_ahead.csv", "meter.csv"])
def test_values_that_suggest_kilowatts_get_a_warning(tmp_path, file):
    files = tables()
    for row in files[file][1:7]:
        row[2] = 900_000
    _, [warning] = stored(write(tmp_path, files), TELEMETRY)
    assert warning.startswith(f"{file}, row 2: ")
    assert warning.endswith("is 900,000 for STEAM_1, whose limit is 1,400 MW; is the file in kW instead of MW?")


def test_limits_that_suggest_kilowatts_get_a_warning(tmp_path):
    files = tables()
    files["resources.csv"][2][5] = 40_000
    _, [warning] = stored(write(tmp_path, files), TELEMETRY)
    assert warning.startswith("resources.csv, row 3: uol_mw is 40,000")


@pytest.mark.parametrize(
    ("seconds", "hold_ms"),
    [
        ([0, 6.02, 12.03, 18.038, 24.001, 36.001, 48.001], 6000),
        ([0, 6.6, 12, 18.6, 24, 30.6], 6000),
        ([0, 5.98, 11.97, 17.965, 23.964], 6000),
        ([0, 2.5, 5, 7.5, 10.2], 2500),
    ],
)
def test_the_most_common_spacing_survives_jitter(tmp_path, seconds, hold_ms):
    found = holds(tmp_path, " ".join(f"00:00:{second:06.3f},1" for second in seconds))
    assert [hold for _, hold in found] == pytest.approx([hold_ms] * len(seconds), abs=20)
