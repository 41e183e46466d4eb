import gzip
import shutil
import zipfile
from collections import Counter
from datetime import date

import pyarrow.csv
import pyarrow.parquet
import pytest
import xlsxwriter

from basepoint.io.mitigation.folder import read_screen_folder
from basepoint.mitigation.screening import checked_levels, failing_bids, screen_folder
from processors.mitigation.levels import Method
from schemas.errors import BasepointError, InputError
from schemas.mitigation_screens import ConductVerdict
from tests.support.mitigation import at, invoke, rows_of
from tests.support.system import data, run


def assert_gives_expected(case, tmp_path):
    out, lines = tmp_path / "out.csv", tmp_path / "lines.csv"
    assert invoke("screen", case, "--out", out, "--lines", lines).exit_code == 1
    for name, rows in (
        ("screen", rows_of(out.read_text())),
        ("screen.lines", [row for row in rows_of(lines.read_text()) if row["amount"] != "0.00"]),
        ("screen.references", rows_of(invoke("references", case).stdout)),
    ):
        expected = rows_of(data(f"cases/{name}.expected.csv").read_text())
        assert [{column: row[column] for column in expected[0]} for row in rows] == expected


def test_the_acceptance_case(tmp_path):
    assert_gives_expected(data("cases/screen"), tmp_path)


def as_european(path):
    path.write_text(path.read_text().replace(",", ";").replace(".", ",").replace("N,Y,C,", "N.Y.C."), "utf-16")


def as_parquet(path):
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(path), path.with_suffix(".parquet"))
    path.unlink()


def as_workbook(path):
    with xlsxwriter.Workbook(path.with_suffix(".xlsx"), {"strings_to_numbers": True}) as book:
        sheet = book.add_worksheet()
        for number, line in enumerate(path.read_text().splitlines()):
            sheet.write_row(number, 0, line.split(","))
    path.unlink()


def also_gzipped_and_reversed(path):
    header, *rows = path.read_text().splitlines()
    path.with_suffix(".csv.gz").write_bytes(gzip.compress("\n".join([header, *rows[::-1], ""]).encode()))


@pytest.mark.parametrize("change", [as_european, as_parquet, as_workbook, also_gzipped_and_reversed])
def test_every_file_is_read_in_every_form(tmp_path, change):
    case = shutil.copytree(data("cases/screen"), tmp_path / "case", copy_function=shutil.copyfile)
    case.chmod(0o755)
    for path in list(case.glob("*.csv")):
        change(path)
    assert_gives_expected(case, tmp_path)


def test_a_day_of_nyisos_masked_bids():
    folder, day = read_screen_folder(data("data/nyiso/bids")), [date(2019, 12, 27)]
    (levels,) = checked_levels(folder, day)
    assert Counter(levels.columns["method"].tolist()) == {Method.OFFERED: 2741, Method.NONE: 1003}
    assert len(set(levels.columns["resource"].tolist())) == 330
    result = screen_folder(folder, day)
    assert [result.total(verdict) for verdict in ConductVerdict] == [33811, 525, 10682]
    assert {found.test.name for found in result.findings} == {"energy"}
    assert len({unit for found in result.findings for unit in found["resource"].tolist()}) == 12
    assert any("proxy" in warning for warning in result.warnings)


def test_a_bid_stands_until_the_next_in_its_market_and_yields_to_one_that_names_it(folder):
    folder.unit().unit("L", "load").bid((100, 5), name="L")
    folder.bid((100, 30), market="real_time").bid((100, 20)).bid((100, 40), time=at(1), market="day_ahead")
    rows = folder.bid((100, 50), time=at(2)).findings("energy")
    assert [row["value"] for row in rows[:3] + rows[24:27]] == ["20.00", "40.00", "50.00", "30.00", "30.00", "50.00"]
    assert {(row["resource"], row["verdict"], row["limit"]) for row in rows} == {("G", "no_reference", "")}


def test_the_default_day_is_that_of_the_newest_bid_and_the_status_says_whether_any_fails(folder):
    earlier = invoke("screen", folder.unit().bid((100, 140, 40), time=at(-1)).write())
    later = invoke("screen", folder.bid((100, 141, 40), time=at(23)).write())
    assert later.exit_code == 1
    assert "Conduct on 2024-07-15\n" in earlier.stdout
    assert "Conduct on 2024-07-16\n" in later.stdout
    assert "Conduct on 2024-07-14 to 2024-07-16\n" in invoke("screen", folder.path, "--start=2024-07-14").stdout
    del folder.rows["bids"][1]
    assert folder.run("screen").exit_code == 0


def test_a_finding_shows_its_level_and_its_arithmetic(folder):
    folder.unit(area="CITY").unit("H", participant="Q").bid((100, 999, 1), name="H")
    folder.add("costs", "G", 100, "", "", "", 40).bid((100, 152), time=at(23), market="real_time")
    text = folder.constrain("real_time").run("screen", "--explain=g").stdout
    assert "H, energy" not in text
    assert " ".join(text.partition("G, energy to 100 MW, real-time, 2024-07-16 23:00 EDT")[2].split()) == (
        "152.00 fails: 60.00 is the highest that passes. The default bid is 40.00. "
        "The value is the step's price, in $/MWh. Section 23.3.1.2.2.1: the hour is constrained. "
        "reference = 40. It is its marginal cost, from costs.csv (23.3.1.4.1.3), for output to 100 MW. "
        "area_threshold = constrained_price_share * average_price * constrained_year_hours / constrained_hours "
        "= 0.02 * 50 * 8760 / 438 = 20 "
        "limit = min(max(reference + min(energy_conduct_rise * abs(reference), energy_conduct_cap), "
        "energy_conduct_exempt_below - 0.01), reference + area_threshold) "
        "= min(max(40 + min(3 * abs(40), 100), 25 - 0.01), 40 + 20) = 60"
    )


def test_every_finding_of_the_acceptance_case_can_be_explained():
    owners = {row["participant"] for row in rows_of(data("cases/screen.expected.csv").read_text())}
    text = invoke("screen", data("cases/screen"), *(f"--explain={owner}" for owner in owners)).stdout
    assert (text.count(" fails: "), text.count("\n  limit = "), "nan" in text) == (433, 433, False)


def test_the_failing_bids_of_a_folder_come_with_the_highest_price_that_passes(folder):
    folder.unit(area="CITY").bid((300, 40, 40), (400, 50, 40)).bid((300, 40, 40), (400, 152, 40), time=at(23))
    first, second, third = failing_bids(
        folder.constrain("day_ahead", 0, 1, 9).bid((1, 51, 40), market="day_ahead").write()
    )[-3:]
    assert [(each.market, each.hour_start.isoformat()) for each in (first, second, third)] == [
        ("day_ahead", at(0)),
        ("day_ahead", at(23)),
        ("real_time", at(23)),
    ]
    assert first.tests[0].limit == 50
    assert [test.sentence() for test in third.tests] == [
        "Step to 300 MW at $40.00 passes conduct; $140.00 is the highest that passes",
        "Step to 400 MW at $152.00 would fail conduct; $140.00 is the highest that passes",
    ]


def test_a_name_stays_text_in_a_spreadsheet(folder):
    folder.unit('=A,"1"', participant="+P").bid((100, 999, 1), name='=A,"1"')
    assert {(row["resource"], row["participant"]) for row in folder.findings("energy")} == {('\'=A,"1"', "'+P")}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (("bids", "GG", at(), "", 10, 5), r"bids.csv, row 3: unknown resource 'GG'; the nearest is G"),
        (("bids", "G", at(), "", 100, 21), r"bids.csv, row 3: disagrees with bids.csv, row 2 .* 21 here and 20 there"),
        (("bids", "G", at(), "", 200, 19), r"row 3: the price in the bid of G .* falls from 20 to 19 above 100 MW"),
        (("bids", "G", at(0.5), "", 100, 19), "is not the start of an hour"),
        (("bids", "G", at(), "both", 100, 19), "unknown market 'both'"),
        (("components", "G", at(), "", "mingen", 1), "components.csv, row 2: .* the nearest is min_gen"),
        (("components", "G", at(), "", "energy", 1), "its steps go in bids.csv"),
        (("components", "G", at(), "", "max_stops", -1), "max_stops is -1; it cannot be negative"),
        (("components", "G", at(), "", "start_up", ""), "value is empty"),
        (("day_ahead", "G", at(), 5, "", "maybe"), "day_ahead.csv, row 2: exclude 'maybe' is not true or false"),
        (("fuel_prices", "gas", "2024-07-01", 0), "fuel_prices.csv, row 2: price is 0; it must be above that"),
        (("fuel_prices", "gas", "2024-07-01 09:00", 3), "day has a time"),
        (("references", "G", "2024-07-01", "energy", "", 3), "references.csv, row 2: to_mw is empty"),
        (("references", "G", "2024-07-01", "min_gen", 5, 3), "to_mw is 5, but only energy has steps"),
        (("references", "G", "2024-07-01", "min_gen"), "value is empty"),
        (("areas", "UP", "real_time", 50, 0), "areas.csv, row 4: constrained_hours is 0"),
        (
            ("resources", "H", "P", "generator", "WEST", "", 9, "", "", "UP"),
            "no day_ahead row for the area UP, which H",
        ),
        (("shadow_prices", "CTY", "real_time", at(), at(1), 3), "unknown area 'CTY'; the nearest is CITY"),
        (("outages", "G", at(2), at(1), 3), "outages.csv, row 2: end is not after start"),
        (("reliability", "G", at(), ""), "reliability.csv, row 2: market is empty"),
        (("penalties", "G", at(), "day_ahead", "withholding", -3), "penalties.csv, row 2: mw '-3' is not from 0"),
    ],
)
def test_bad_input_is_refused_with_its_cause_and_nothing_is_written(folder, tmp_path, row, cause):
    outputs = [f"--{option}={tmp_path / option}" for option in ("out", "lines", "ledger")]
    with pytest.raises(InputError, match=cause):
        folder.unit().bid((100, 20)).add(*row).run("screen", *outputs)
    assert [path.name for path in tmp_path.iterdir()] == ["case"]


MASKED = (
    "Masked Gen ID,Date Time,Market,Upper Oper Limit,Fixed Min Gen MW,Fixed Min Gen Cost,"
    "Dispatch MW1,Dispatch MW2,Dispatch $/MW1,Dispatch $/MW2\n 7, 01DEC2019:05:00:00, DAM, 50, , , 20, 50, 5, 6\n"
)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("7, 01DEC2019:05:00:00, DAM, 50, , , 20, 50, 5, 7", "row 3: disagrees with .* row 2 on the steps of 7"),
        ("7, 32DEC2019:05:00:00, DAM, 50, , , 20, 50, 5, 6", "is not a time such as 01DEC2019:05:00:00"),
        ("7, 01DEC2019:05:30:00, DAM, 50, , , 20, 50, 5, 6", "is not the start of an hour"),
        ("7, 01DEC2019:06:00:00, RTD, 50, , , 20, 50, 5, 6", "unknown market 'RTD'"),
        ("7, 01DEC2019:06:00:00, DAM, 50, , , 20, 50, 5, ", r"row 3: Dispatch MW2 and Dispatch \$/MW2 must both"),
        ("7, 01DEC2019:06:00:00, DAM, 50, , , 20, 20, 5, 6", "Dispatch MW2 is not above"),
        ("7, 01DEC2019:06:00:00, DAM, 50, , , 20, 50, 5, 4", r"Dispatch \$/MW2 is below"),
        ("7, 01DEC2019:06:00:00, DAM, 50, , , 20, 50, 5, x", "row 3: .* 'x' is not a number"),
        ("7, 01DEC2019:06:00:00, DAM, , , , 20, 50, 5, 6", "Upper Oper Limit is empty"),
    ],
)
def test_a_bad_masked_row_is_refused(tmp_path, row, cause):
    (tmp_path / "biddata_genbids.csv").write_text(f"{MASKED} {row}\n")
    with pytest.raises(InputError, match=cause):
        invoke("screen", tmp_path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--out={case}/bids.csv"], "one of the inputs"),
        (["--lines={case}/areas.csv"], "one of the inputs"),
        (["--out=-", "--lines=-"], "a file each"),
        (["--start=tomorrow"], "is not a day"),
        (["--start=2024-07-02", "--end=2024-07-01"], "must not be before"),
        (["--explain=GG"], "the nearest is G"),
        (["--follow", "--all"], "--all does not go with --follow"),
        (["--prefix=a."], "add --follow"),
    ],
)
def test_bad_options_are_refused(folder, options, cause):
    case = folder.unit().bid((100, 20)).write()
    with pytest.raises(BasepointError, match=cause):
        invoke("screen", case, *(option.format(case=case) for option in options))


def test_the_installed_command_refuses_an_empty_folder_with_status_2(tmp_path):
    result = run("references", tmp_path)
    assert (result.returncode, "has neither resources.csv nor" in result.stderr) == (2, True)


@pytest.mark.parametrize("name", ["shadow_prices.csv", "penalties.csv", "20191201biddata_genbids.csv"])
def test_a_file_with_no_header_is_refused(folder, name):
    (folder.unit().bid((100, 20)).write() / name).touch()
    with pytest.raises(InputError, match=f"{name}: the file is empty"):
        folder.run("screen")


def test_masked_headers_are_read_in_any_letter_case_and_a_zip_needs_no_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "month.zip", "w") as archive:
        archive.writestr("biddata_genbids.csv", MASKED.lower())
    rows = rows_of(invoke("screen", tmp_path / "month.zip", "--all", "--out=-").stdout)
    assert [(row["to_mw"], row["value"]) for row in rows] == [("20.00", "5.00"), ("50.00", "6.00")]
