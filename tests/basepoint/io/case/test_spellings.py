"""Each way of writing the small case settles to the amounts of the clean one."""

import gzip
import io
import random
import zipfile
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter

from basepoint.io.tabular import delimited, spill_buffer
from tests.basepoint.io.case.small_case import (
    BATTERY,
    LONG_DAY,
    PLAIN_DAY,
    PRICE_FILES,
    SHORT_DAY,
    STEAM,
    Stamp,
    amounts,
    as_text,
    clean,
    plainly,
    settled,
    tables,
)


def numbers(spell):
    return lambda cell: spell(cell) if isinstance(cell, int | float) else plainly(cell)


def times(spell):
    return lambda cell: spell(cell) if isinstance(cell, datetime) else plainly(cell)


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def clock(time):
    return datetime(*time.timetuple()[:6])


def with_24_00(time):
    return f"{time - timedelta(hours=12):%m/%d/%Y} 24:00" if f"{time:%H%M%S}" == "000000" else f"{time:%m/%d/%Y %T}"


def excel_days(time):
    return (clock(time) - datetime(1899, 12, 30)) / timedelta(days=1)


def shuffled(rows):
    return [rows[0], *random.Random(1).sample(rows[1:], len(rows) - 1)]


def with_zone_column(rows):
    if "Time Zone" in rows[0] or not any(isinstance(cell, datetime) for cell in rows[1]):
        return rows
    zoned = [[*row, next(cell for cell in row if isinstance(cell, datetime)).tzname()] for row in rows[1:]]
    return as_text(shuffled([[*rows[0], "Time Zone"], *zoned]), times(lambda time: f"{time:%F %T}"))


def workbook(sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "m/d/yy h:mm"}) as book:
        for name, rows in sheets.items():
            page = book.add_worksheet(name)
            for number, row in enumerate(rows):
                page.write_row(number + 2, 1, [clock(cell) if isinstance(cell, datetime) else cell for cell in row])
    return content.getvalue()


def parquet(rows, convert=lambda cells: cells):
    columns = {
        name: convert(pa.array([None if cell == "" else cell for cell in cells]))
        for name, *cells in zip(*rows, strict=True)
    }
    content = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(columns), content)
    return content.getvalue()


def compact(cells):
    if pa.types.is_timestamp(cells.type):
        return pa.compute.local_timestamp(cells).cast(pa.timestamp("ns"))
    return cells.cast(pa.float32()) if cells.type == pa.float64() else cells.dictionary_encode()


SPELLINGS = {
    "a byte-order mark": lambda rows: as_text(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: as_text(rows, delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: as_text(rows).encode("utf-16-be"),
    "a Windows code page": lambda rows: as_text(rows).encode("cp1252"),
    "accents as separate characters": lambda rows: as_text(rows).replace(
        "É", "E\u0301", 0 if "kind" in rows[0] else -1
    ),
    "CRLF": lambda rows: as_text(rows, lineterminator="\r\n"),
    "CR": lambda rows: as_text(rows, lineterminator="\r"),
    "no last line end": lambda rows: as_text(rows).rstrip(),
    "every cell quoted": lambda rows: as_text(rows, quoting=1),
    "spaces around cells": lambda rows: as_text(rows, lambda cell: f" {plainly(cell)} "),
    "semicolons and decimal commas": lambda rows: as_text(
        rows, numbers(lambda n: str(n).replace(".", ",")), delimiter=";"
    ),
    "points between thousands": lambda rows: as_text(rows, numbers(european), delimiter=";"),
    "commas between thousands": lambda rows: as_text(rows, numbers("{:,}".format)),
    "spaces between thousands": lambda rows: as_text(rows, numbers(lambda n: f"{n:,}".replace(",", "\u202f"))),
    "dollar signs": lambda rows: as_text(rows, numbers(lambda n: f"{'-' * (n < 0)}${abs(n):,}")),
    "negatives in parentheses": lambda rows: as_text(rows, numbers(lambda n: f"(${-n:,})" if n < 0 else f"{n} ")),
    "a Unicode minus": lambda rows: as_text(rows, numbers(lambda n: str(n).replace("-", "\u2212"))),
    "a title": lambda rows: [["Export of April, by resource"], [], ["Time", "08:00"], *rows],
    "empty rows": lambda rows: [rows[0], [], rows[1], [""] * len(rows[0]), ["  "], *rows[2:], [], []],
    "an extra column": lambda rows: [["note", *rows[0]], *(['a "b",\nc', *row] for row in rows[1:])],
    "reordered columns": lambda rows: [row[::-1] for row in rows],
    "headers in capitals with spaces": lambda rows: [[name.upper().replace("_", " ") for name in rows[0]], *rows[1:]],
    "a PTID with decimals": lambda rows: (
        as_text(rows).replace("61757", "61757.0").replace("generator,CAPITL", "generator,61757.0")
    ),
    "a zone's letter": lambda rows: as_text(rows).replace("CAPITL,CAPITL", "CAPITL,f"),
    "UTC with fractions": lambda rows: as_text(rows, times(lambda t: f"{t.astimezone(UTC):%FT%T.%f}0Z")),
    "ISO with no offset": lambda rows: as_text(rows, times(lambda t: f"{t:%F %T}")),
    "US times": lambda rows: as_text(rows, times(lambda t: f"{t.month}/{t.day}/{t:%y} {t.hour}:{t:%M:%S}")),
    "AM and PM": lambda rows: as_text(rows, times(lambda t: f"{t:%m/%d/%Y %I:%M:%S %p}")),
    "a historian's times": lambda rows: as_text(rows, times(lambda t: f"{t:%d-%b-%y %T}")),
    "day-first dates that cannot be month-first": lambda rows: as_text(rows, times(lambda t: f"{t:%d/%m/%Y %T}")),
    "24:00": lambda rows: as_text(rows, times(with_24_00)),
    "EDT after the time": lambda rows: as_text(rows, times(lambda t: f"{t:%F %T %Z}")),
    "a time zone column": with_zone_column,
    "Excel's day numbers": lambda rows: as_text(rows, times(lambda t: f"{excel_days(t):.6f}")),
    "rows in any order": shuffled,
    "repeated rows": lambda rows: rows + rows[1:] + rows[1:2],
    "two files joined, each with its header": lambda rows: rows[:2] + rows[:1] + rows[2:],
    "gzip": lambda rows: gzip.compress(as_text(rows).encode()),
    "a workbook": lambda rows: workbook({"Sheet1": [["Title"], *rows], "Notes": [["Checked in May"]]}),
    "Parquet": parquet,
    "Parquet with narrow types and clock times": lambda rows: parquet(rows, compact),
}
SUFFIXES = {"gzip": ".csv.gz", "a workbook": ".xlsx", "Parquet": ".parquet"}


def respelt(spelling, day=PLAIN_DAY):
    suffix = SUFFIXES.get(spelling, ".csv")
    return {name.replace(".csv", suffix): SPELLINGS[spelling](rows) for name, rows in tables(day).items()}


def test_the_clean_case_has_lines_that_every_file_changes(tmp_path):
    assert not clean()[1]
    for name in tables().keys() - {"resources.csv", PRICE_FILES[0]}:
        files = {other: rows for other, rows in tables().items() if other != name}
        assert amounts(settled(tmp_path / name, files)) != clean(), name


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_another_spelling_gives_the_same_amounts(tmp_path, spelling):
    assert amounts(settled(tmp_path, respelt(spelling))) == clean()


@pytest.mark.parametrize(
    "spelling",
    ["CRLF", "CR", "UTF-16 with tabs", "an extra column", "rows in any order", "repeated rows", "a Windows code page"],
)
def test_a_file_read_in_pieces_and_put_aside_on_disk_gives_the_same_amounts(tmp_path, monkeypatch, spelling):
    expected = clean()
    monkeypatch.setattr(delimited, "PIECE_BYTES", 1001)
    monkeypatch.setattr(spill_buffer, "MEMORY_BYTES", 3000)
    assert amounts(settled(tmp_path, respelt(spelling))) == expected


@pytest.mark.parametrize("day", [LONG_DAY, SHORT_DAY])
@pytest.mark.parametrize("spelling", ["ISO with no offset", "AM and PM", "a time zone column", "a workbook"])
def test_clock_times_across_a_clock_change_give_the_same_amounts(tmp_path, spelling, day):
    with_offsets = {name: as_text(rows, times(datetime.isoformat)) for name, rows in tables(day).items()}
    assert amounts(settled(tmp_path / "a", respelt(spelling, day))) == amounts(settled(tmp_path / "b", with_offsets))


def test_newest_first_rows_also_settle_the_repeated_hour(tmp_path):
    files = {
        name: as_text([rows[0], *rows[:0:-1]], times(lambda t: f"{t:%F %T}")) for name, rows in tables(LONG_DAY).items()
    }
    assert amounts(settled(tmp_path, files)) == clean(LONG_DAY)


def test_values_may_be_in_any_letter_case_and_have_spaces_for_underscores(tmp_path):
    def loosely(cell):
        return cell.swapcase().replace("_", " ") if isinstance(cell, str) else plainly(cell)

    files = {name: as_text(rows, loosely) for name, rows in tables().items()}
    files["resources.csv"] = files["resources.csv"].replace(loosely(STEAM), STEAM).replace(loosely(BATTERY), BATTERY)
    files["resources.csv"] = files["resources.csv"].replace("import 1", "IMPORT_1")
    assert amounts(settled(tmp_path, files)) == clean()


def test_a_series_may_be_split_over_files_folders_and_zips(tmp_path):
    files, archive = {}, io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, (header, *rows) in tables().items():
            stem = name.removesuffix(".csv")
            files[f"April {stem.title()} (1).csv"] = [header, *rows[::3]]
            files[f"{stem}/part2.csv"] = [header, *rows[1::3], *rows[:1]]
            zipped.writestr(f"x/{stem}_3.csv", as_text([header, *rows[2::3]]))
            zipped.writestr(f"__MACOSX/x/._{stem}_3.csv", b"\0\5")
    assert amounts(settled(tmp_path, files | {"more/rest.zip": archive.getvalue()})) == clean()


def test_one_workbook_may_hold_the_whole_case(tmp_path):
    sheets = {name.removesuffix(".csv").replace("_", " "): rows for name, rows in tables().items()}
    assert amounts(settled(tmp_path, {"case.xlsx": workbook(sheets), "~$case.xlsx": b"lock"})) == clean()


@pytest.mark.parametrize("day", [PLAIN_DAY, LONG_DAY])
def test_telemetry_may_have_a_column_for_each_resource_at_its_own_rate(tmp_path, day):
    files, by_time = tables(day), {}
    for resource, time, mw in files["telemetry.csv"][1:]:
        by_time.setdefault(time.timestamp(), [Stamp.fromtimestamp(time.timestamp(), time.tzinfo), "", ""])
        by_time[time.timestamp()][1 + (resource == BATTERY)] = mw
    files["telemetry.csv"] = [["Timestamp", "steam 1", BATTERY, "Remark"], *([*row, "ok"] for row in by_time.values())]
    assert amounts(settled(tmp_path, files)) == clean(day)


def test_irregular_and_sub_second_samples_of_the_same_signal_give_the_same_amounts(tmp_path):
    files = tables()
    extra = [
        [resource, time + timedelta(seconds=after), mw, hold - after]
        for number, (resource, time, mw) in enumerate(files["telemetry.csv"][1:])
        for hold in [60 if resource == STEAM else 120]
        for after in (0, 0.25, 7.5 + number % 40)
    ]
    files["telemetry.csv"] = [["resource", "time", "mw", "seconds"], *extra]
    assert amounts(settled(tmp_path, files)) == clean()


@pytest.mark.parametrize("word", ["Bad", "I/O Timeout", "", "NaN", "#N/A"])
def test_a_historians_word_is_a_reported_gap_and_never_zero(tmp_path, word):
    worded, without = tables(), tables()
    for row in worded["telemetry.csv"][11:14]:
        row[2] = word
    del without["telemetry.csv"][11:14]
    result = settled(tmp_path / "worded", worded)
    assert amounts(result) == amounts(settled(tmp_path / "without", without)) != clean()
    [warning] = result.warnings
    assert warning.startswith("telemetry.csv, row 12: the first of 3 gaps")
    assert word.lower() in warning.lower()
