import gzip
import io
import zipfile
from datetime import datetime

import pytest
import xlsxwriter

from basepoint import InputError
from basepoint.io.case.folder import read_case
from tests.basepoint.io.case.small_case import (
    DAY_AHEAD,
    LONG_DAY,
    PLAIN_DAY,
    REAL_TIME,
    SHORT_DAY,
    as_text,
    plainly,
    problems,
    tables,
    write,
)


def with_cell(file, row, column, value, day=PLAIN_DAY):
    files = tables(day)
    files[file][row - 1][files[file][0].index(column)] = value
    return files


def with_times(file, pattern, day=PLAIN_DAY, change=lambda rows: rows, **dialect):
    files = tables(day)
    files[file] = as_text(
        change(files[file]),
        lambda cell: f"{cell:{pattern}}" if isinstance(cell, datetime) else plainly(cell),
        **dialect,
    )
    return files


@pytest.mark.parametrize(
    ("file", "row", "column", "value", "cause"),
    [
        ("resources.csv", 2, "kind", "generater", "unknown kind 'generater'; the nearest is generator"),
        ("resources.csv", 2, "zone", "CAPITAL", "unknown zone 'CAPITAL'; the nearest is CAPITL"),
        ("resources.csv", 3, "price_node", "WESTT", "unknown price node 'WESTT'; the nearest is WEST"),
        ("resources.csv", 2, "traits", "steam;wnd", "unknown trait 'wnd'; the nearest is wind"),
        ("resources.csv", 2, "lol_mw", 1500, "lol_mw 1500 is above uol_mw 1400"),
        ("resources.csv", 2, "participant", "", "participant is empty"),
        ("resources.csv", 2, "participant", "x" * 201, "over 200 characters"),
        ("resources.csv", 2, "regulation_rate", 0, "regulation_rate is 0"),
        ("telemetry.csv", 9, "resource", "STEAM_2", "unknown resource 'STEAM_2'; the nearest is STEAM_1"),
        ("telemetry.csv", 9, "mw", "12O.5", "mw '12O.5' is not a number"),
        ("telemetry.csv", 9, "mw", "1200,5", "is not a number in a file whose decimal mark is '.'"),
        ("telemetry.csv", 9, "mw", 2e6, "mw '2000000' is not from -1,000,000 to 1,000,000"),
        ("telemetry.csv", 9, "time", "", "time is empty"),
        ("telemetry.csv", 9, "time", "noon", "time 'noon' is not a time such as"),
        ("telemetry.csv", 9, "time", "2024-02-30 10:00", "is not a date of the calendar"),
        ("telemetry.csv", 9, "time", "1970-01-01T00:00:00Z", "is outside the years 1999 to 2099"),
        ("telemetry.csv", 9, "time", "2024-04-16 10:00 PST", "has an unknown time zone"),
        ("telemetry.csv", 9, "time", "04.05.2024 10:00", "could be day-first or month-first"),
        ("telemetry.csv", 9, "time", "2024-03-10 02:30", "does not exist in Eastern time"),
        ("telemetry.csv", 9, "time", "2024-11-03 01:30", "comes twice in Eastern time"),
        ("base_points.csv", 4, "base_point_mw", "Bad", "base_point_mw 'Bad' is not a number"),
        ("base_points.csv", 4, "base_point_mw", "nan", "base_point_mw 'nan' is not a number"),
        ("base_points.csv", 4, "regulation_mw", -1, "is not from 0 to 1,000,000"),
        ("base_points.csv", 4, "status", "startp", "the nearest is startup"),
        ("base_points.csv", 4, "interval_end", "2024-04-16 00:05:00.5", "is not a whole second"),
        ("day_ahead.csv", 3, "hour_start", "2024-04-16 00:30", "is not the start of an hour"),
        ("bids.csv", 2, "hour_start", "1999-01-01T00:00Z", "is before 1999 in Eastern time"),
        ("bids.csv", 3, "price", -6, "falls from -5.25 to -6 above 1190 MW"),
        ("events.csv", 2, "end", "2024-04-15 10:00", "the event ends before it starts"),
        (REAL_TIME, 5, "LBMP ($/MWHr)", "1.2.3", "is not a number"),
    ],
)
def test_a_bad_cell_is_the_only_problem_and_is_named_with_its_file_and_row(tmp_path, file, row, column, value, cause):
    [problem] = problems(tmp_path, with_cell(file, row, column, value))
    assert problem.startswith(f"{file}, row {row}: ")
    assert cause in problem


@pytest.mark.parametrize(
    ("file", "column", "misspelt"),
    [
        ("base_points.csv", "regulation_mw", "regulaton_mw"),
        ("base_points.csv", "regulation_mw", "reg_mw"),
        ("base_points.csv", "base_point_mw", "base_point_kv"),
        ("base_points.csv", "base_point_mw", "setpoint MW"),
        ("base_points.csv", "status", "stauts"),
        ("day_ahead.csv", "energy_mw", "mw"),
        ("day_ahead.csv", "reserve_spin_mw", "spin"),
        ("resources.csv", "lol_mw", "lol"),
        ("meter.csv", "hour_start", "hour_strat"),
    ],
)
def test_a_misspelt_column_is_refused_instead_of_counting_as_zero(tmp_path, file, column, misspelt):
    [problem] = problems(tmp_path, with_cell(file, 1, column, misspelt))
    assert problem.startswith(f"{file}, row 1: unknown column {misspelt!r}; the nearest is {column}")


def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    files = with_cell("meter.csv", 3, "mwh", "1x")
    header, *rows = files["meter.csv"]
    files["meter.csv"] = [["Title"], [], header, [], *rows]
    assert problems(tmp_path, files) == ["meter.csv, row 6: mwh '1x' is not a number"]


def test_all_problems_come_at_once_and_repeated_ones_are_counted(tmp_path):
    files = with_cell("resources.csv", 2, "kind", "plant")
    for row in files["agc.csv"][1:]:
        row[2] = "1-2"
    found = problems(tmp_path, files | {"parameters.toml": "no_such = 1"})
    assert [problem.split(":")[0] for problem in found] == [
        "parameters.toml",
        "resources.csv, row 2",
        *(f"agc.csv, row {row}" for row in range(2, 7)),
        "agc.csv",
    ]
    assert "355 more rows" in found[-1]


def test_two_rows_that_disagree_are_both_named(tmp_path):
    files = tables()
    header, first = files["meter.csv"][:2]
    [problem] = problems(tmp_path, files | {"meter_2.csv": [header, [*first[:2], 7]]})
    assert problem == (
        "meter_2.csv, row 2: disagrees with meter.csv, row 2 on STEAM_1 at 2024-04-15T22:00:00-04:00: "
        f"mwh is 7 here and {first[2]} there"
    )


@pytest.mark.parametrize("file", [REAL_TIME, DAY_AHEAD, "rtasp.csv", "bids.csv", "agc.csv", "resources.csv"])
def test_a_second_row_with_another_value_is_refused_in_every_file(tmp_path, file):
    files = tables()
    row = files[file][1].copy()
    row[max(place for place, cell in enumerate(row) if isinstance(cell, int | float))] += 1
    files[file].append(row)
    [problem] = problems(tmp_path, files)
    assert problem.startswith(f"{file}, row {len(files[file])}: disagrees with row 2 ")


def test_stamps_that_lost_their_seconds_and_collide_are_refused(tmp_path):
    rows = [["resource", "time", "mw"], *(["STEAM_1", "4/16/2024 0:10", mw] for mw in (1200, 1201))]
    [problem] = problems(tmp_path, tables() | {"agc.csv": rows})
    assert problem.startswith("agc.csv, row 3: disagrees with row 2")
    assert "lost their seconds" in problem


def test_day_first_dates_that_could_be_month_first_are_refused(tmp_path):
    [problem] = problems(tmp_path, with_times("meter.csv", "%d/%m/%Y %H:%M", PLAIN_DAY.replace(day=9)))
    assert problem.startswith("meter.csv, row 2: '08/04/2024 22:00' could be day-first or month-first")


def test_one_date_that_must_be_day_first_puts_the_others_in_doubt(tmp_path):
    [problem] = problems(tmp_path, with_times("meter.csv", "%d/%m/%Y %H:%M", PLAIN_DAY.replace(day=13)))
    assert problem.startswith("meter.csv, row 2: '12/04/2024 22:00' could be day-first")


def test_day_first_dates_in_a_price_file_are_refused(tmp_path):
    found = problems(tmp_path, with_times(REAL_TIME, "%d/%m/%Y %T", PLAIN_DAY.replace(day=9)))
    assert found[0].startswith(f"{REAL_TIME}, row 2: '08/04/2024 22:05:00' could be day-first")


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(
            lambda rows: [rows[0], *sorted(rows[1:], key=lambda row: f"{row[1]:%F %T}")], id="sorted by clock"
        ),
        pytest.param(lambda rows: [rows[0], *rows[1::2], *rows[2::2]], id="out of order"),
        pytest.param(lambda rows: rows[:241] + rows[301:], id="one pass only"),
    ],
)
def test_a_repeated_hour_that_order_cannot_settle_is_refused(tmp_path, change):
    found = problems(tmp_path, with_times("agc.csv", "%F %T", LONG_DAY, change))
    assert "time 2024-11-03T01:00:00 comes twice in Eastern time" in found[0]


def test_a_price_stamp_in_the_lost_hour_is_refused(tmp_path):
    [problem] = problems(tmp_path, with_cell(REAL_TIME, 5, "Time Stamp", "03/10/2024 02:05:00", SHORT_DAY))
    assert problem.startswith(f"{REAL_TIME}, row 5: Time Stamp '03/10/2024 02:05:00' does not exist")


def test_a_number_whose_mark_nothing_explains_is_refused(tmp_path):
    files = tables() | {"meter.csv": "resource;hour_start;mwh\nSTEAM_1;2024-04-16 00:00;1.210\n"}
    [problem] = problems(tmp_path, files)
    assert problem.startswith("meter.csv, row 2: mwh '1.210' is ambiguous")


@pytest.mark.parametrize(
    ("change", "start"),
    [
        (lambda text: text.replace("1200", "1,200", 1), "row 2: 4 cells under a header of 3"),
        (lambda text: text.rpartition(",")[0], "row 3: 2 cells under a header of 3"),
        (lambda text: text.replace("1200", '"1200', 1), "row 2: a quote is not closed"),
    ],
)
def test_a_row_with_a_cell_too_many_or_cut_short_is_refused(tmp_path, change, start):
    text = "resource,time,mw\nSTEAM_1,2024-04-16 00:00,1200\nSTEAM_1,2024-04-16 00:01,1201\n"
    assert problems(tmp_path, tables() | {"agc.csv": change(text)})[0].startswith(f"agc.csv, {start}")


def test_a_twelfth_bid_step_is_refused(tmp_path):
    rows = [["resource", "hour_start", "to_mw", "price"], *(["STEAM_1", "2024-04-16", n, n] for n in range(12))]
    [problem] = problems(tmp_path, tables() | {"bids.csv": rows})
    assert problem.startswith("bids.csv, row 13: ")
    assert "more than 11 steps" in problem


def test_a_file_with_a_misspelt_name_is_not_passed_over(tmp_path):
    files = tables()
    files["telemtry.csv"] = files.pop("telemetry.csv")
    [problem] = problems(tmp_path, files)
    assert problem.startswith("telemtry.csv: has the columns of telemetry.csv")


def test_an_unknown_resource_column_of_wide_telemetry_is_refused(tmp_path):
    [problem] = problems(tmp_path, tables() | {"telemetry.csv": "time,STEAM_1,STEAM_9\n2024-04-16,1,2\n"})
    assert problem == "telemetry.csv, row 1: unknown resource 'STEAM_9'; the nearest is STEAM_1"


@pytest.mark.parametrize(
    ("absent", "words"), [("resources.csv", "no resources.csv"), (REAL_TIME, "no real-time LBMPs")]
)
def test_a_case_needs_resources_and_real_time_prices(tmp_path, absent, words):
    [problem] = problems(tmp_path, {name: rows for name, rows in tables().items() if name != absent})
    assert words in problem


def test_a_path_that_is_no_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="is not a folder"):
        read_case(tmp_path / "nowhere")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("meter.csv", b""),
        ("meter.xlsx", b"PK\x03\x04 cut short"),
        ("meter.xls", b"\xd0\xcf\x11\xe0 cut short"),
        ("meter.parquet", b"PAR1 cut short"),
        ("meter.csv.gz", gzip.compress(b"resource,hour_start,mwh\n" * 99)[:-9]),
        ("prices.zip", b"<html>Not found</html>"),
        ("20240416realtime_zone.csv", b"<html>Not found</html>"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, name, content):
    [problem] = problems(tmp_path, tables() | {name: content})
    assert problem.startswith(f"{name}: ")


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("agc.csv", content)
    return archive.getvalue()


@pytest.mark.parametrize(("name", "pack"), [("agc.zip", zipped), ("agc.csv.gz", gzip.compress), ("agc.xlsx", zipped)])
def test_a_file_that_unzips_past_the_limit_is_refused(tmp_path, name, pack):
    content = b"resource,time,mw\n" + (b"," * 2 + b" " * 2000 + b"\n") * 10_000
    [problem] = problems(tmp_path, tables() | {name: pack(content)})
    assert "unzips to more than the limit of 500 times its size" in problem


def test_a_row_past_the_limit_is_refused(tmp_path):
    [problem] = problems(tmp_path, tables() | {"agc.csv": "x" * 2_000_000})
    assert problem == "agc.csv: a row is longer than the limit of 1 MiB"


def test_a_span_past_the_limit_names_the_rows_at_its_ends(tmp_path):
    [problem] = problems(tmp_path, with_cell("agc.csv", 9, "time", "2042-04-16 00:00"))
    assert "more than the limit of 3,660 days" in problem
    assert "agc.csv, row 9 (2042-04-16)" in problem


def test_other_files_in_the_folder_are_named_but_do_no_harm(tmp_path):
    others = {"notes on telemetry.txt": "Sent in May", "lines.csv": "resource,charge,start,end,amount\n", "a.pdf": b"%"}
    with read_case(write(tmp_path, tables() | others)) as case:
        assert [warning.split(":")[0] for warning in case.warnings] == ["notes on telemetry.txt was not read"]


@pytest.mark.parametrize(
    ("fill", "cause"),
    [
        (lambda page: page.write_formula("C2", "=1/0", None, "#DIV/0!"), "row 2: energy_mw '#DIV/0!' is not a number"),
        (lambda page: page.write_formula("C2", "=A9", None, ""), "row 2: energy_mw '#UNCALCULATED' is not a number"),
        (lambda page: page.write("XFD1048576", 1), "past the limit of 50,000,000 cells"),
    ],
)
def test_a_workbook_with_an_error_or_a_far_stray_cell_is_refused(tmp_path, fill, cause):
    with xlsxwriter.Workbook(tmp_path / "day_ahead.xlsx") as engine:
        page = engine.add_worksheet()
        page.write_row("A1", ["resource", "hour_start", "energy_mw"])
        page.write_row("A2", ["STEAM_1", "2024-04-16 09:00"])
        fill(page)
    [problem] = problems(tmp_path, tables())
    assert cause in problem
