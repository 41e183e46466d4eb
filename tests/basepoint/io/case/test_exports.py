"""The small case, as other systems export it, is read as the same rows as the clean one."""

import io
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import pytest
import xlwt

from basepoint import InputError
from basepoint.io.case.folder import read_case
from basepoint.io.tabular.problems import ProblemReport
from schemas import tables as schemas
from tests.basepoint.io.case import small_case
from tests.basepoint.io.case.small_case import BATTERY, LONG_DAY, PLAIN_DAY, REAL_TIME, SHORT_DAY, STEAM, tables, write

SCHEMAS = {"agc": schemas.AGC, "meter": schemas.METER, "day_ahead": schemas.DAY_AHEAD, "bids": schemas.BIDS}
DAYS = [PLAIN_DAY, LONG_DAY, SHORT_DAY]


def folder_with(folder, files, day=PLAIN_DAY):
    return write(folder, {name: tables(day)[name] for name in ("resources.csv", REAL_TIME)} | files)


def read(folder, table, files, day=PLAIN_DAY):
    rows, _ = small_case.stored(folder_with(folder, files, day), SCHEMAS[table])
    return [
        {name: pytest.approx(cell) if isinstance(cell, float) else cell for name, cell in row.items()} for row in rows
    ]


@cache
def clean(table, day=PLAIN_DAY):
    with TemporaryDirectory() as folder:
        files = {f"{table}.csv": tables(day)[f"{table}.csv"]}
        return small_case.stored(folder_with(Path(folder), files, day), SCHEMAS[table])[0]


def body(table, day=PLAIN_DAY):
    return tables(day)[f"{table}.csv"][1:]


def later(time, minutes):
    return (time.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(time.tzinfo)


def utc(time):
    return f"{time.astimezone(UTC):%F %T}"


SAMPLES = {
    "epoch seconds": ([["resource", "time", "mw"]], lambda r, t, mw: [r, int(t.timestamp()), mw]),
    "epoch milliseconds": ([["tag", "t_stamp", "mw"]], lambda r, t, mw: [r, int(t.timestamp()) * 1000, mw]),
    "epoch nanoseconds": ([["resource", "_time", "mw"]], lambda r, t, mw: [r, int(t.timestamp()) * 10**9, mw]),
    "epoch with a fraction": ([["resource", "time (s)", "mw"]], lambda r, t, mw: [r, t.timestamp(), mw]),
    "a zone in the header": ([["resource", "Timestamp (UTC)", "mw"]], lambda r, t, mw: [r, utc(t), mw]),
    "a zone as a suffix": ([["time_utc", STEAM]], lambda r, t, mw: [utc(t), mw]),
    "a zone above": ([["# All times are in UTC"], ["resource", "time", "mw"]], lambda r, t, mw: [r, utc(t), mw]),
    "the zone of the export's own time": (
        [["Exported 2024-05-01 10:00 (UTC)"], ["resource", "time", "mw"]],
        lambda r, t, mw: [r, f"{t:%F %T}", mw],
    ),
    "a zone and unit of something else": (
        [["Plant 7 (CT)"], ["Export time (UTC)", "2024-05-01 10:00"], ["Capacity (kW)", 500], ["time", STEAM]],
        lambda r, t, mw: [f"{t:%F %T}", mw],
    ),
    "another zone": (
        [["Time zone: America/Phoenix"], ["resource", "time", "mw"]],
        lambda r, t, mw: [r, f"{t.astimezone(ZoneInfo('America/Phoenix')):%F %T}", mw],
    ),
    "kW in the header": ([["resource", "time", "Value (kW)"]], lambda r, t, mw: [r, t, mw * 1000]),
    "kW in a resource's header": ([["time", f"{STEAM} [kW]"]], lambda r, t, mw: [t, mw * 1000]),
    "kW above": ([["Units", "kW"], ["resource", "time", "value"]], lambda r, t, mw: [r, t, mw * 1000]),
    "a row of units": ([["time", STEAM], ["UTC", "kW"]], lambda r, t, mw: [utc(t), mw * 1000]),
    "a row of dashes": ([["resource", "time", "mw"], ["", "", "-"]], lambda r, t, mw: [r, t, mw]),
    "a column of units": ([["resource", "time", "value", "uom"]], lambda r, t, mw: [r, t, mw * 1000, "kW"]),
    "date and time apart": ([["Date", "Time", STEAM]], lambda r, t, mw: [f"{t:%m/%d/%Y}", f"{t:%T}", mw]),
    "a tag over its times": ([[STEAM, ""]], lambda r, t, mw: [f"{t:%F %T}", mw]),
}


@pytest.mark.parametrize("form", SAMPLES)
def test_samples_in_another_form(tmp_path, form):
    top, spell = SAMPLES[form]
    rows = top + [spell(*row) for row in body("agc", LONG_DAY)]
    assert read(tmp_path, "agc", {"agc.csv": rows}, LONG_DAY) == clean("agc", LONG_DAY)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Quality", 192, 0),
        ("OPC Quality", 216, 64),
        ("quality_code", 192, 516),
        ("StatusCode", 0, 0x80000000),
        ("quality", "0xC0", "0x18"),
        ("quality", "Good_Provisional", "Uncertain_LastKnownValue"),
        ("Status", "OK", "Comm Fail"),
        ("IsGood", "True", "False"),
        ("Questionable", 0, 1),
    ],
)
@pytest.mark.parametrize("layout", ["long", "wide", "named"])
def test_a_flagged_sample_is_a_gap(tmp_path, layout, header, good, bad):
    flagged = [[STEAM, f"2024-04-16 00:00:0{n}", n, bad if n == 2 else good] for n in range(4)]
    rows = {
        "long": [["resource", "time", "mw", header], *flagged],
        "wide": [["time", STEAM, header, BATTERY, header], *([*row[1:], 9, good] for row in flagged)],
        "named": [["time", STEAM, BATTERY, f"{STEAM}.{header}"], *([*row[1:3], 9, row[3]] for row in flagged)],
    }[layout]
    found = [row["mw"] for row in read(tmp_path, "agc", {"agc.csv": rows})]
    assert found == [0, 1, 3] + [9] * 4 * (layout != "long")


def test_flags_of_0_and_1_need_a_mapping(tmp_path):
    rows = [["resource", "time", "mw", "quality"], *([STEAM, f"2024-04-16 00:00:0{n}", n, n % 2] for n in range(4))]
    with pytest.raises(InputError, match="could mean good or bad"):
        read(tmp_path, "agc", {"agc.csv": rows})
    found = read(tmp_path, "agc", {"mapping.toml": '[files."agc.csv"]\ngood = [1]'})
    assert [row["mw"] for row in found] == [1, 3]


def parts(minutes, spell):
    return lambda r, t, mwh: [[r, *spell(t, n * minutes, mwh * minutes / 60)] for n in range(60 // minutes)]


METERS = {
    "hour_ending,mwh": lambda r, t, mwh: [[r, f"{later(t, 60):%F %T}", mwh]],
    "Date,HE,kWh": lambda r, t, mwh: [[r, f"{t:%m/%d/%Y}", t.hour + 1, mwh * 1000]],
    "Operating Date,Hour Ending,mwh": lambda r, t, mwh: [[r, f"{t:%F}", f"{t.hour + 1:02}:00", mwh]],
    "hour_start,kwh": parts(15, lambda t, m, mwh: [f"{later(t, m):%F %T}", mwh * 1000]),
    "Interval End,Energy (kWh)": parts(5, lambda t, m, mwh: [f"{later(t, m + 5):%F %T}", mwh * 1000]),
    "interval_start_utc,kW": parts(30, lambda t, m, mwh: [utc(later(t, m)), mwh * 2000]),
    "hour_start,interval,mwh": parts(15, lambda t, m, mwh: [f"{t:%F %T}", m // 15 + 1, mwh]),
}


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("header", METERS)
def test_a_meter_in_another_form(tmp_path, header, day):
    rows = [["resource", *header.split(",")], *(part for row in body("meter", day) for part in METERS[header](*row))]
    assert read(tmp_path, "meter", {"meter.csv": rows}, day) == clean("meter", day)


@pytest.mark.parametrize(("day", "hours"), [(LONG_DAY, 25), (SHORT_DAY, 23)])
def test_hours_that_are_counted_through_a_clock_change(tmp_path, day, hours):
    rows = [["resource", "date", "hour_ending", "energy_mw"], *([STEAM, day, n + 1, n] for n in range(hours))]
    midnight = datetime(day.year, day.month, day.day, tzinfo=small_case.NEW_YORK).timestamp()
    found = read(tmp_path, "day_ahead", {"day_ahead.csv": rows}, day)
    assert [(row["time"] / 1000 - midnight, row["energy_mw"]) for row in found] == [(n * 3600, n) for n in range(hours)]


def test_an_hour_that_lacks_a_quarter_is_a_gap_and_not_a_smaller_sum(tmp_path):
    rows = [
        ["resource", "hour_start", "kwh"],
        *(part for row in body("meter") for part in METERS["hour_start,kwh"](*row)),
    ]
    del rows[2]
    found, [warning] = small_case.stored(folder_with(tmp_path, {"meter.csv": rows}), schemas.METER)
    assert [row["time"] for row in found] == [row["time"] for row in clean("meter")[1:]]
    assert "only 45 minutes" in warning


def old_workbook(rows):
    book, content = xlwt.Workbook(), io.BytesIO()
    page, dates = book.add_sheet("Sheet1"), xlwt.easyxf(num_format_str="m/d/yy h:mm")
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            if cell == "#DIV/0!":
                page.row(number).set_cell_error(column, cell)
            else:
                page.write(
                    number, column, *([cell.replace(tzinfo=None), dates] if isinstance(cell, datetime) else [cell])
                )
    book.save(content)
    return content.getvalue()


def test_an_old_workbook_is_read_and_its_errors_are_not_zeros(tmp_path):
    rows = tables()["day_ahead.csv"]
    assert read(tmp_path, "day_ahead", {"day_ahead.xls": old_workbook(rows)}) == clean("day_ahead")
    rows[1][2] = "#DIV/0!"
    with pytest.raises(InputError, match="row 2: energy_mw '#DIV/0!' is not a number"):
        read(tmp_path, "day_ahead", {"day_ahead.xls": old_workbook(rows)})


def test_totals_and_a_row_of_units_are_passed_over_with_a_note(tmp_path):
    header, *rows = tables()["meter.csv"]
    totals = [["Total", rows[0][1], 5], [f"{STEAM} Total", "", 7], ["", "Grand total", 7]]
    files = {"meter.csv": [header, ["name", "local time", "MWh"], *rows, *totals]}
    assert small_case.stored(folder_with(tmp_path, files), schemas.METER) == (
        clean("meter"),
        [
            "meter.csv, row 2: a row of units, which holds no data",
            "meter.csv, row 9: a total is passed over, and so are 2 more",
        ],
    )


def test_a_name_that_looks_like_a_unit_or_zone_does_not_make_a_row_of_units(tmp_path):
    files = {"resources.csv": "resource,participant,kind,price_node\nGW,Central,load,WEST\n"}
    [row], _ = small_case.stored(folder_with(tmp_path, files), schemas.RESOURCES)
    assert row["resource"] == "GW"


def test_real_time_means_are_doubted_as_day_ahead_ancillary_prices(tmp_path):
    header, *rows = tables()["rtasp.csv"]
    rows = [row for row in rows if not row[0].second]
    hours = [rows[start : start + 24 : 2] for start in range(0, len(rows), 24)]
    means = [[later(hour[0][0], -5), *hour[0][1:7], round(sum(row[7] for row in hour) / 12, 2)] for hour in hours]
    files = {"rtasp.csv": [header, *rows], "damasp.csv": [header[:8], *means]}
    assert doubts(tmp_path, files) == [("real-time-as-day-ahead", "damasp.csv")]


def test_the_day_in_a_price_files_name_decides_the_order_of_its_dates(tmp_path):
    header = ",".join(tables()[REAL_TIME][0])
    stamps = {"20250103": ["01/03/2025 00:05"], "20250203": ["02/03/2025 00:05"]}
    stamps["20250301"] = ["03/01/2025 23:55", "03/02/2025 00:00"]
    files = {
        f"{day}realtime_zone.csv": "\n".join([header, *(f"{stamp},WEST,61752,1,0,0" for stamp in stamps[day])])
        for day in stamps
    }
    files["resources.csv"] = "resource,participant,kind,price_node\nA,B,load,WEST\n"
    rows, _ = small_case.stored(write(tmp_path, files), schemas.REAL_TIME_PRICES)
    assert rows[-1]["time"] == small_case.instant("2025-03-02T00:00-05:00")


def test_an_error_quotes_the_files_own_header_and_time(tmp_path):
    files = {"day_ahead.csv": "Resource,Hour Start,Energy MW\nSTEAM_1,2024-04-16T00:30:00-04:00,1\n"}
    with pytest.raises(InputError, match="row 2: Hour Start '2024-04-16T00:30:00-04:00' is not the start of an hour"):
        read(tmp_path, "day_ahead", files)


def test_the_real_time_bid_wins_and_other_systems_files_bring_no_warning(tmp_path):
    bids = [
        [STEAM, "2024-04-16 00:00", market, 100, price]
        for market, price in (("", 1), ("real_time", 2), ("day_ahead", 3))
    ]
    files = {
        "bids.csv": [["resource", "hour_start", "market", "to_mw", "price"], *bids],
        "outages.csv": "resource,start,end,mw\n",
        "x_biddata_genbids.csv": "Masked Gen ID,Date Time\n",
    }
    [bid], warnings = small_case.stored(folder_with(tmp_path, files), schemas.BIDS)
    assert (bid["price"][0], warnings) == (2, [])


MAPPING = """
[tags]
"U1.MW" = "STEAM_1"
"U1.MVAR" = ""

[files."pi/*.dat"]
table = "agc"
columns = { resource = "Point", time = "When", mw = "Val" }
unit = "kW"
sign = { STEAM_1 = -1 }
time_zone = "UTC"
stamp = "end"
minutes = 1
dates = "day-first"
no_data = [-999]
"""


def test_a_mapping_gives_columns_tags_unit_sign_zone_and_stamp(tmp_path):
    def when(time):
        return f"{later(time, 1).astimezone(UTC):%d.%m.%Y %T}"

    rows = [[tag, when(t), -mw * 1000] for _, t, mw in body("agc", LONG_DAY) for tag in ("u1.mw", "U1.MVAR")]
    rows.append(["U1.MW", when(later(body("agc", LONG_DAY)[-1][1], 1)), -999])
    files = {"pi/a.dat": [["Point", "When", "Val"], *rows], "mapping.toml": MAPPING}
    assert read(tmp_path, "agc", files, LONG_DAY) == clean("agc", LONG_DAY)


def test_a_mapping_names_the_resource_of_a_file_that_has_none(tmp_path):
    files = {
        "site.csv": [["Read at", "Delivered"], *([later(t, 60), mwh] for _, t, mwh in body("meter")), ["", ""]],
        "mapping.toml": '[files."site.csv"]\ntable = "meter"\nresource = "STEAM_1"\nstamp = "end"\n'
        'columns = { hour_start = "Read at", mwh = "Delivered" }',
    }
    assert read(tmp_path, "meter", files) == clean("meter")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('units = "kW"', "there is no such field"),
        ('unit = "kVA"', "the unit 'kVA' is not"),
        ('unit = "kWh"', "must hold MW or kW"),
        ('time_zone = "Mars"', "the time zone 'Mars' is not known"),
        ('table = "telemtry"', "the nearest is telemetry"),
        ('columns.mw = "Output"', "names the column 'Output'"),
        ("sign = { STEM_1 = -1 }", "the nearest is STEAM_1"),
    ],
)
def test_a_wrong_mapping_is_refused(tmp_path, line, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, "agc", {"agc.csv": tables()["agc.csv"][:3], "mapping.toml": f'[files."agc.csv"]\n{line}'})


def test_the_suggested_mappings_read_the_file(tmp_path):
    rows = [["Signal", "Logged", "Val"], *(["PLANT.STEAM_1.SP", *row[1:]] for row in body("agc"))]
    folder_with(tmp_path, {"agc.csv": rows})
    for _ in ("columns", "tags"):
        with pytest.raises(InputError):
            read_case(tmp_path, report := ProblemReport())
        with (tmp_path / "mapping.toml").open("a") as file:
            print(*report.suggestions, file=file)
    assert read(tmp_path, "agc", {}) == clean("agc")


def doubts(folder, files):
    with read_case(folder_with(folder, files)) as case:
        return [(doubt.name, *doubt.files) for doubt in case.doubts]


@pytest.mark.parametrize(
    ("cells", "doubted"),
    [
        ("5 5 _ 5 5 5", True),
        ("_ 0 5 5 5 5", True),
        ("5 _ _ _ _ 5", True),
        ("_ _ 5 5 _ _", False),
        ("_ _ _ _ _ _", False),
    ],
)
def test_an_empty_cell_of_energy_is_doubted_unless_that_is_how_zero_is_written(tmp_path, cells, doubted):
    rows = [[STEAM, f"2024-04-16 0{n}:00", cell.strip("_"), ""] for n, cell in enumerate(cells.split())]
    files = {"day_ahead.csv": [["resource", "hour_start", "energy_mw", "regulation_mw"], *rows]}
    assert doubts(tmp_path, files) == [("empty-cell", "day_ahead.csv")] * doubted


@pytest.mark.parametrize(
    ("name", "doubted"),
    [
        *(
            (name, True)
            for name in ("meter", "telemetry.json", "agc_2.cvs", "bids.csv.bz2", "parameters.tml", "damasp.cs")
        ),
        *((name, False) for name in ("agc.csv.bak", "meter.pdf", "readme", "pyproject.toml")),
    ],
)
def test_a_file_that_is_named_like_ours_and_not_read_is_doubted(tmp_path, name, doubted):
    files = {"agc.csv": tables()["agc.csv"][:3], name: "x"}
    assert doubts(tmp_path, files) == [("file-passed-over", name)] * doubted


def test_24_00_is_doubted_as_an_hours_start_and_a_header_alone_unless_it_is_of_events(tmp_path):
    files = {
        "day_ahead.csv": "resource,hour_start,energy_mw\nSTEAM_1,2024-04-15 24:00,5\n",
        "base_points.csv": "resource,interval_end,base_point_mw\nSTEAM_1,2024-04-15 24:00,5\n",
        "agc.csv": "resource,time,mw\n",
        "events.csv": "start,end,kind\n",
    }
    assert doubts(tmp_path, files) == [("hour-ending", "day_ahead.csv"), ("header-only", "agc.csv")]


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_a_gridstatus_table_with_one_column_of_times(tmp_path, stamp):
    midnight = datetime(2024, 4, 16, tzinfo=small_case.NEW_YORK)
    times = [later(midnight, 5 * (n + (stamp == "end"))) for n in range(288)]
    rows = [[time, "REAL_TIME_5_MIN", "WEST", 30 + n, 20 + n, -9, 1] for n, time in enumerate(times)]
    files = {
        "resources.csv": "resource,participant,kind,price_node\nA,B,load,WEST\n",
        "lmp.csv": [["Time", "Market", "Location", "LMP", "Energy", "Congestion", "Loss"], *rows],
    }
    first, *rest = small_case.stored(write(tmp_path, files), schemas.REAL_TIME_PRICES)[0]
    assert (first["start"], first["lbmp"], first["congestion"], len(rest)) == (midnight.timestamp() * 1000, 30, 9, 287)
