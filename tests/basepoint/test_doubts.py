"""Mistakes to doubt, through the command. The totals are those that the table of faults gives."""

import csv
import gzip
import shutil
from decimal import Decimal

import pytest

from basepoint import BasepointError, Ledger
from tests.support.cases import read_rows
from tests.support.ledger import command, total
from tests.support.system import data

WHOLE, WHOLE_CENTS = "cases/faults/partial-ledger/whole", 1_389_997


def copy(relative, tmp_path):
    return shutil.copytree(data(relative), tmp_path / "case", copy_function=shutil.copyfile)


def rewrite(path, change, to=None):
    """Gives `change` the file's rows, and writes those that it returns."""
    opened = gzip.open if path.suffix == ".gz" else open
    with opened(path, "rt", newline="") as file:
        reader = csv.DictReader(file)
        header, rows = reader.fieldnames, list(change(list(reader)))
    with opened(to or path, "wt", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys([*header, *(rows[-1] if rows else ())])))
        writer.writeheader()
        writer.writerows(rows)


def settled(case, tmp_path, *options):
    result = command("settle", case, "--out", tmp_path / "lines.csv", *options)
    assert result.status in (0, 1), result.err
    return result, str(sum(Decimal(row["amount"]) for row in read_rows(tmp_path / "lines.csv").values()))


def headings(result):
    return [line for line in result.err.splitlines() if line.startswith("doubt: ")]


def assert_doubted(result, name, *files):
    assert result.status == 1
    named = [line for line in headings(result) if line.startswith(f"doubt: {name} in ")]
    assert any(all(file in line for file in files) for line in named), result.err


@pytest.mark.parametrize(
    ("folder", "name", "files", "as_it_stands"),
    [
        ("on-change-telemetry/case", "stored-on-change", ["telemetry.csv"], "2966.16"),
        ("sentinel-values/minus-999", "no-data-marker", ["telemetry.csv"], "-5980.95"),
        ("meter-hour-ending/case", "hour-ending", ["meter.csv"], "-8507.49"),
        ("advisory-at-midnight/case", "advisory-price", ["realtime_zone.csv"], None),
        ("meter-shifted/case", "meter-shifted", ["meter.csv", "telemetry.csv"], "11347.43"),
        ("battery-sign/case", "sign-reversed", ["telemetry.csv", "base_points.csv"], "10776.77"),
        ("reserve-kw/case", "beyond-limits", ["day_ahead.csv"], "5321736.82"),
        ("blank-base-point/case", "empty-cell", ["base_points.csv"], "12984.88"),
        ("file-ending/case", "file-passed-over", ["day_ahead.cvs"], "5765.29"),
        ("hourly-as-dam/case", "real-time-as-day-ahead", ["damlbmp_zone.csv"], "11263.24"),
        ("dead-battery/case", "regulation-rate", ["resources.csv"], None),
    ],
)
def test_a_faulty_folder_is_doubted_and_its_lines_are_written_as_it_stands(folder, name, files, as_it_stands, tmp_path):
    result, dollars = settled(data(f"cases/faults/{folder}"), tmp_path)
    assert_doubted(result, name, *files)
    assert as_it_stands in (None, dollars)


def with_seconds(rows):
    return [row | {"seconds": seconds} for row, seconds in zip(rows, [*[6] * 10, 7134, 6], strict=True)]


def without_markers(rows):
    return [row for row in rows if row["mw"] != "-999"]


def by_hour_start(rows):
    return [row | {"hour_start": f"04/13/2024 {hour:02d}:00"} for hour, row in enumerate(rows)]


@pytest.mark.parametrize(
    ("folder", "file", "mend", "dollars"),
    [
        ("cases/faults/on-change-telemetry/case", "telemetry.csv", with_seconds, "15.24"),
        ("cases/faults/sentinel-values/minus-999", "telemetry.csv", without_markers, "3163.66"),
        ("cases/faults/meter-hour-ending/case", "meter.csv", by_hour_start, "-9085.08"),
        (WHOLE, "meter.csv", list, "13899.97"),
    ],
)
def test_mended_input_raises_no_doubt_and_has_the_right_total(folder, file, mend, dollars, tmp_path):
    rewrite((case := copy(folder, tmp_path)) / file, mend)
    result, settled_dollars = settled(case, tmp_path)
    assert (result.status, headings(result), settled_dollars) == (0, [], dollars)


def test_a_file_with_only_its_header_is_doubted(tmp_path):
    rewrite((case := copy(WHOLE, tmp_path)) / "day_ahead.csv", lambda rows: [])
    result, dollars = settled(case, tmp_path)
    assert_doubted(result, "header-only", "day_ahead.csv")
    assert dollars == "5765.29"


def test_a_new_owners_row_that_leaves_the_limits_empty_is_doubted(tmp_path):
    sold = {"resource": "CC_1", "participant": "NEWCO", "kind": "generator", "price_node": "N.Y.C."}
    sold |= {"valid_from": "2019-05-29T12:00:00-04:00"}
    rewrite((case := copy("cases/core", tmp_path)) / "resources.csv", lambda rows: [*rows, sold])
    assert_doubted(settled(case, tmp_path)[0], "no-limits", "resources.csv", "CC_1", "2019-05-29 13:00")
    rewrite(case / "resources.csv", lambda rows: [*rows[:-1], sold | {"uol_mw": 520, "lol_mw": 200}])
    result, dollars = settled(case, tmp_path)
    assert (result.status, dollars) == (0, "406189.06")


@pytest.mark.parametrize("case", ["core", "full", "faults/midnight/both-days", "faults/load-day/closing-sample"])
def test_a_clean_case_raises_no_doubt(case):
    result = command("settle", data(f"cases/{case}"))
    assert (result.status, headings(result)) == (0, [])


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("doubts") / "demo"
    assert command("demo", "--write", folder).status == 0
    return folder


def test_the_demo_raises_no_doubt(demo, tmp_path):
    result, dollars = settled(demo, tmp_path)
    assert (result.status, dollars) == (0, "-50647.27")


def empty_energy(rows):
    at = ("HYDRO_1", "2025-07-15T14:00:00-04:00")
    return [row | {"energy_mw": ""} if (row["resource"], row["hour_start"]) == at else row for row in rows]


def ends_next_day(rows):
    return [row | {"end": row["end"].replace("07-15", "07-16")} for row in rows]


def one_step_in_2052(rows):
    return [rows[0], rows[1] | {"hour_start": rows[1]["hour_start"].replace("2025", "2052")}, *rows[2:]]


def without_limits(rows):
    return [row | {"uol_mw": "", "lol_mw": ""} if row["resource"] in ("STEAM_2", "CC_2") else row for row in rows]


@pytest.mark.parametrize(
    ("file", "mistake", "name", "resources"),
    [
        ("day_ahead.csv", empty_energy, "empty-cell", ["HYDRO_1"]),
        ("events.csv", ends_next_day, "long-pickup", [""]),
        ("bids.csv", one_step_in_2052, "stray-date", ["HYDRO_1"]),
        ("resources.csv", without_limits, "no-limits", ["CC_2", "STEAM_2"]),
    ],
)
def test_a_slip_in_the_demos_files_is_doubted(demo, file, mistake, name, resources, tmp_path):
    rewrite((case := shutil.copytree(demo, tmp_path / "case")) / file, mistake)
    result = command("settle", case)
    assert len(headings(result)) == len(resources)
    for resource in resources:
        assert_doubted(result, name, file, resource)


def test_a_parameter_dated_2052_is_doubted(demo, tmp_path):
    case = shutil.copytree(demo, tmp_path / "case")
    (case / "parameters.toml").write_text("[payment_scaling_factor]\n2052-07-15 = 0.5\n")
    assert_doubted(command("settle", case), "stray-date", "parameters.toml")


def test_a_doubt_holds_back_posting_until_it_is_accepted_and_is_not_raised_again(tmp_path):
    case, ledger = data("cases/faults/meter-shifted/case"), tmp_path / "ledger.db"
    result, dollars = settled(case, tmp_path, "--ledger", ledger, "--accept", "meter-shifted:albany bess")
    assert (result.status, dollars, len(headings(result)), ledger.exists()) == (1, "11347.43", 2, False)
    assert "Nothing was posted" in result.err
    preview = command("settle", case, "--ledger", ledger, "--dry-run")
    assert (preview.status, len(headings(preview)), ledger.exists()) == (1, 3, False)

    # The meter's last row is in an hour with no price, so the status stays 1.
    for posting in ((case, "--accept", "meter-shifted"), (case / "meter.csv",)):
        result = command("settle", *posting, "--ledger", ledger)
        assert (headings(result), "Lines posted to" in result.err) == ([], True)
    assert total(ledger) == 1_134_743

    changed = tmp_path / "meter.csv"
    rewrite(case / "meter.csv", lambda rows: [row | {"mwh": float(row["mwh"]) * 1.01} for row in rows], changed)
    assert_doubted(command("settle", changed, "--ledger", ledger), "meter-shifted", "the ledger's telemetry")
    assert command("settle", data(WHOLE) / "meter.csv", "--ledger", ledger).status == 0
    assert total(ledger) == WHOLE_CENTS


def test_a_late_meter_file_is_checked_against_the_input_that_the_ledger_keeps(tmp_path):
    late = tmp_path / "meter.csv"
    rewrite(data(WHOLE) / "meter.csv", lambda rows: [row | {"mwh": float(row["mwh"]) * 1000} for row in rows], late)
    with Ledger(tmp_path / "ledger.db") as ledger:
        ledger.settle(data(WHOLE))
        for part, name in (
            (late, "beyond-limits"),
            (data("cases/faults/meter-shifted/case/meter.csv"), "meter-shifted"),
        ):
            with pytest.raises(BasepointError) as raised:
                ledger.settle(part)
            assert {doubt.name for doubt in raised.value.doubts} == {name}
    assert total(tmp_path / "ledger.db") == WHOLE_CENTS


def test_a_doubt_of_the_reader_that_was_accepted_is_not_raised_again(tmp_path):
    posting = ("settle", data("cases/faults/blank-base-point/case"), "--ledger", tmp_path / "ledger.db")
    assert command(*posting, "--accept", "empty-cell").status == 0
    assert command(*posting).status == 0


def test_without_a_ledger_an_accepted_doubt_gives_status_0():
    assert command("settle", data("cases/faults/sentinel-values/minus-999"), "--accept", "no-data-marker").status == 0


def test_a_misspelt_doubt_or_one_accepted_by_the_environment_is_refused(monkeypatch):
    result = command("settle", data(WHOLE), "--accept", "meter-shift")
    assert result.status == 2
    assert "meter-shifted" in result.err
    monkeypatch.setenv("BASEPOINT_ACCEPT", "meter-shifted")
    assert command("settle", data(WHOLE)).status == 2
