"""Files in the shape of public bug reports give the amounts that were worked out for them, or their doubt."""

import re
import shutil

import pytest

from basepoint import settle
from basepoint.io.case.folder import read_case, read_prices
from tests.support.system import data, run


def fault(name):
    return data(f"cases/faults/{name}")


def doubts(folder):
    with read_case(folder) as case:
        return [(doubt.name, *doubt.files, doubt.resource) for doubt in case.doubts]


@pytest.mark.parametrize(
    ("folder", "cents", "estimated"),
    [
        ("quality-codes/opc-0", 316_366, 6),
        ("quality-codes/error-word", 316_366, 6),
        ("quality-column-ignored/wide", 316_366, 6),
        ("quality-column-ignored/meter", 313_098, None),
        ("utc-read-as-eastern/parquet-int96", 316_366, 0),
        ("utc-read-as-eastern/preamble", 316_366, 0),
        ("millisecond-jitter/case", 316_366, 0),
        ("datalink-time-pairs/case", 477_258, None),
        ("meter-quarter-hours/case", 306_980, 0),
        ("nyiso-custom-report/real-time", -4_128_407, 0),
    ],
)
def test_a_form_of_export_settles_to_its_amount(folder, cents, estimated):
    result = settle(fault(folder))
    assert result.total_cents == cents
    assert estimated in (None, sum(line.status == "estimated" for line in result.lines()))
    assert doubts(fault(folder)) == []


def test_the_day_ahead_custom_report_prices_the_schedule():
    folder = fault("nyiso-custom-report/day-ahead")
    prices, schedule = (
        [line.split(",") for line in (folder / name).read_text().splitlines()[1:]]
        for name in ("OASIS_Day_Ahead_Market_Zonal_LBMP.csv", "day_ahead.csv")
    )
    owed = sum(round(float(price[3]) * float(hour[2]) * 100) for price, hour in zip(prices, schedule, strict=True))
    assert -owed in settle(folder).totals().values()


def test_an_older_gridstatus_table_gives_congestion_the_tariffs_sign():
    [line] = [line for line in settle(fault("gridstatus-old-congestion-sign/case")).lines() if line.price == 287.94]
    assert line.parts.congestion_cents == -219_867


@pytest.mark.parametrize(
    ("folder", "expected"),
    [
        ("meter-hour-ending", ("hour-ending", "meter.csv", "")),
        ("advisory-at-midnight", ("advisory-price", "20240413realtime_zone.csv", "")),
        ("blank-base-point", ("empty-cell", "base_points.csv.gz", "Astoria GT1")),
        ("file-ending", ("file-passed-over", "day_ahead.cvs", "")),
        ("hourly-as-dam", ("real-time-as-day-ahead", "20240413damlbmp_zone.csv", "")),
    ],
)
def test_a_mistake_raises_its_doubt_and_names_its_file(folder, expected):
    assert doubts(fault(f"{folder}/case")) == [expected]


def test_a_failed_export_is_doubted(tmp_path):
    shutil.copytree(fault("partial-ledger/whole"), tmp_path / "case", copy_function=shutil.copyfile)
    path = tmp_path / "case/day_ahead.csv"
    path.write_text(path.read_text().splitlines()[0])
    assert doubts(tmp_path / "case") == [("header-only", "day_ahead.csv", "")]


def test_an_empty_cell_of_the_demo_is_doubted(tmp_path):
    assert run("demo", "--write", tmp_path / "demo").returncode == 0
    assert doubts(tmp_path / "demo") == []
    path = tmp_path / "demo/day_ahead.csv"
    path.write_text(re.sub(r"(?m)^(HYDRO_1,[^,]*T14:00[^,]*,)[^,]*", r"\1", path.read_text()))
    assert doubts(tmp_path / "demo") == [("empty-cell", "day_ahead.csv", "HYDRO_1")]


def test_a_meter_stamped_by_hour_ending_is_mended_by_a_mapping(tmp_path):
    for path in fault("meter-hour-ending/case").iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    (tmp_path / "mapping.toml").write_text('[files."meter.csv"]\nstamp = "end"')
    assert (settle(tmp_path).total_cents, doubts(tmp_path)) == (-908_508, [])


@pytest.mark.parametrize("folder", ["core", "full", "faults/partial-ledger/whole"])
def test_an_acceptance_case_raises_no_doubt(folder):
    assert doubts(data(f"cases/{folder}")) == []


def test_nyisos_own_files_raise_no_doubt():
    with read_prices(data("data/nyiso/days")) as case:
        assert case.doubts == []
