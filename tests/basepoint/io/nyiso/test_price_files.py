import csv
import shutil
from collections import defaultdict
from datetime import UTC, datetime, timedelta

import pytest

from basepoint.io.case.folder import read_prices
from schemas.tables import DAY_AHEAD_PRICES, REAL_TIME_ANCILLARY, REAL_TIME_PRICES
from tests.basepoint.io.case.small_case import (
    DA_ANCILLARY,
    DAY_AHEAD,
    PRICE_FILES,
    REAL_TIME,
    RT_ANCILLARY,
    amounts,
    as_text,
    clean,
    instant,
    plainly,
    problems,
    settled,
    stored,
    tables,
    write,
)
from tests.support.system import data

RESOURCES = "resource,participant,kind,price_node\nA,B,load,WEST\n"


def posted_day(folder, day):
    shutil.copytree(data(f"data/nyiso/days/{day}"), folder / "prices")
    rows, warnings = stored(write(folder, {"resources.csv": RESOURCES}), REAL_TIME_PRICES)
    return [row for row in rows if row["node"] == "WEST"], warnings


@pytest.mark.parametrize(
    ("day", "hours", "length"),
    [("20240310", 23, 300), ("20241103", 25, 300), ("20240530", 24, 1), ("20240820", 24, 600)],
)
def test_the_intervals_of_a_real_day_fill_it(tmp_path, day, hours, length):
    rows, warnings = posted_day(tmp_path, day)
    lengths = [(row["time"] - row["start"]) / 1000 for row in rows]
    assert (sum(lengths), warnings) == (hours * 3600, [])
    assert length in lengths
    assert [row["start"] for row in rows[1:]] == [row["time"] for row in rows[:-1]]


def test_advisory_rows_and_the_quarter_hour_before_them_are_never_settled(tmp_path):
    rows, [warning] = posted_day(tmp_path, "20250305")
    assert rows[-1]["time"] == instant("2025-03-05T10:25-05:00")
    assert "2025-03-05T10:30:00-05:00 to 2025-03-05T12:45:00-05:00 are advisory" in warning


def test_a_monthly_zip_time_weights_to_the_hourly_means_that_nyiso_posts(tmp_path):
    for name in ("realtime", "rtlbmp", "damlbmp"):
        shutil.copy(data(f"data/nyiso/months/20241101{name}_zone_csv.zip"), tmp_path)
    means = defaultdict(float)
    with read_prices(tmp_path) as case:
        for hour, batch in case.hours():
            [table] = [table for table in batch if table.schema is REAL_TIME_PRICES]
            for node, weighted in zip(
                table.texts("node"), table["lbmp"] * (table["time"] - table["start"]), strict=True
            ):
                means[node, hour] += weighted / 3_600_000
    assert len(means) == (30 * 24 + 1) * 15
    with data("data/nyiso/days/20241103/20241103rtlbmp_zone.csv").open() as file:
        posted = [float(row["LBMP ($/MWHr)"]) for row in csv.DictReader(file) if row["Name"] == "N.Y.C."]
    hours = range(instant("2024-11-03T00:00-04:00"), instant("2024-11-04T00:00-05:00"), 3_600_000)
    assert [means["N.Y.C.", hour] for hour in hours] == pytest.approx(posted, abs=0.0051)


def test_congestion_takes_the_tariffs_sign(tmp_path):
    files = tables()
    files[REAL_TIME][1][5] = -14.39
    rows, _ = stored(write(tmp_path, files), REAL_TIME_PRICES)
    assert next(row for row in rows if row["node"] == "CAPITL")["congestion"] == 14.39


def test_renamed_price_files_give_the_same_amounts(tmp_path):
    files = tables()
    for number, name in enumerate(PRICE_FILES):
        files[f"download ({number}).csv"] = files.pop(name)
    assert amounts(settled(tmp_path, files)) == clean()


def test_renamed_hourly_means_are_not_taken_for_day_ahead_prices(tmp_path):
    day = data("data/nyiso/days/20240409")
    files = {
        f"{n}.csv": (day / f"20240409{name}_zone.csv").read_bytes() for n, name in enumerate(["realtime", "rtlbmp"])
    }
    rows, [warning] = stored(write(tmp_path, files | {"resources.csv": RESOURCES}), DAY_AHEAD_PRICES)
    assert rows == []
    assert warning.startswith("1.csv was not read: it holds hourly means")


def test_hourly_prices_that_nothing_identifies_are_refused(tmp_path):
    files = tables() | {"prices.csv": as_text(tables()[DAY_AHEAD]).replace("04/1", "04/2")}
    [problem] = problems(tmp_path, files)
    assert problem.startswith("prices.csv: hourly LBMPs could be day-ahead prices or means")


def test_files_saved_again_by_excel_give_the_same_amounts(tmp_path):
    def as_excel(cell):
        return f"{cell.month}/{cell.day}/{cell.year} {cell.hour}:{cell:%M}" if isinstance(cell, datetime) else str(cell)

    regular = {name: [row for row in rows if not plainly(row[0]).endswith(":14")] for name, rows in tables().items()}
    saved = {name: as_text(regular[name], as_excel, lineterminator="\r\n") for name in PRICE_FILES}
    result = settled(tmp_path / "saved", regular | saved)
    assert (amounts(result), result.warnings) == (amounts(settled(tmp_path / "posted", regular)), ())
    irregular = settled(tmp_path / "irregular", tables() | {REAL_TIME: as_text(tables()[REAL_TIME], as_excel)})
    assert "the stamps have no seconds" in irregular.warnings[0]


def test_an_early_download_beside_the_finished_one_gives_the_same_amounts(tmp_path):
    header, *rows = tables()[REAL_TIME]
    binding = [row for row in rows if f"{row[0]:%d %T}" <= "16 01:10:00"]
    advisory = [[*row[:3], 999, 0, 0] for row in rows[len(binding) :] if row[0].minute % 15 == 0]
    result = settled(tmp_path, tables() | {"early.csv": [header, *binding, *advisory], "copy.csv": [header, *rows]})
    assert amounts(result) == clean()
    assert "2024-04-16T01:15:00-04:00" in result.warnings[0]


def test_advisory_rows_that_run_to_midnight_are_not_settled(tmp_path):
    files = tables()
    header, *rows = files[REAL_TIME]
    rows = [row for row in rows if f"{row[0]:%d %T}" <= "16 00:00:00" and f"{row[0]:%H:%M}" not in ("23:50", "23:55")]
    found, _ = stored(write(tmp_path, files | {REAL_TIME: [header, *rows]}), REAL_TIME_PRICES)
    assert max(row["time"] for row in found) == instant("2024-04-15T23:40-04:00")


def test_the_older_layouts_give_the_same_amounts(tmp_path):
    files = tables()
    for name in (REAL_TIME, DAY_AHEAD):
        files[name][0][-1] = "Marginal Cost Congestion ($/MWH"
    products = ["10 Min Spinning Reserve ($/MWHr)", "10 Min Non-Synchronous Reserve", "30 Min Operating Reserve ($/MWH"]
    header = [f"{region} {name}" for region in ("East", "West") for name in [*products, "Regulation ($/MWHr)"]]
    for name, more in ((RT_ANCILLARY, [" NYCA Regulation Movement ($/MW)"]), (DA_ANCILLARY, [])):
        pairs = zip(files[name][1::2], files[name][2::2], strict=True)
        files[name] = [["Time Stamp", *header, *more], *([east[0], *east[4:8], *west[4:]] for east, west in pairs)]
    assert amounts(settled(tmp_path, files)) == clean()


def test_a_long_hole_is_reported_and_its_lines_wait(tmp_path):
    files = tables()
    files[REAL_TIME] = [row for row in files[REAL_TIME] if not plainly(row[0]).startswith("04/16/2024 01:")]
    result = settled(tmp_path, files)
    assert result.warnings == (
        "no real-time LBMPs from 2024-04-16T00:55:00-04:00 to 2024-04-16T01:55:00-04:00; lines that need them wait",
    )
    hole = datetime(2024, 4, 16, 4, 55, tzinfo=UTC)
    in_hole = [line for line in result.lines() if line.end > hole and line.start < hole + timedelta(hours=1)]
    assert "energy_imbalance" not in {line.charge for line in in_hole}
    assert result.waiting


@pytest.mark.parametrize("blank", [False, True])
def test_a_node_that_lacks_one_price_does_not_take_the_next_one(tmp_path, blank):
    files = tables()
    files[REAL_TIME][4:5] = [[*files[REAL_TIME][4][:3], "", "", ""]] * blank
    rows, warnings = stored(write(tmp_path, files), REAL_TIME_PRICES)
    first, second = [row for row in rows if row["node"] == "CAPITL"][:2]
    assert (second["start"] - first["time"], len(warnings)) == (300_000, blank)


def test_an_ancillary_price_that_one_download_lacks_comes_from_the_other(tmp_path):
    files = tables()
    rows, _ = stored(write(tmp_path, files | {"a.csv": [row[:-1] for row in files[RT_ANCILLARY]]}), REAL_TIME_ANCILLARY)
    assert {row["regulation_movement"] for row in rows} == {0.25}
