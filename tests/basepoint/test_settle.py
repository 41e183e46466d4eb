import csv
import io
import shutil

import pytest

import basepoint
from basepoint.io.case.write import write_case
from schemas.tables import concatenate
from tests.support.cases import assert_as_expected
from tests.support.market import Market
from tests.support.system import data, run


def case_of(market, folder):
    by_layout = {}
    for table in market.take():
        by_layout.setdefault(table.schema, []).append(table)
    write_case(folder, [concatenate(tables) for tables in by_layout.values()])
    return folder


@pytest.fixture
def case(tmp_path):
    market = Market().resource().hour_of_prices(-36_000).base_point(110, end=-35_700).telemetry(108, start=-36_000)
    return case_of(market, tmp_path / "case")


@pytest.mark.parametrize("name", ["core", "full"])
def test_an_acceptance_case_settles_to_the_cent(name, tmp_path):
    result = run("settle", data(f"cases/{name}"), "--out", tmp_path / "lines.csv")
    assert result.returncode == 0, result.stderr
    assert_as_expected(tmp_path / "lines.csv", name)


def test_lines_go_to_standard_output_and_the_statement_beside_them(case):
    result = run("settle", case, env={"BASEPOINT_OUT": "-"})
    assert result.stdout.splitlines() == [
        "resource,participant,charge,start,end,quantity,unit,price,amount,status,revision,section",
        "G,P,energy_imbalance,2024-04-13T00:00:00-04:00,2024-04-13T00:05:00-04:00,9,MWh,40,360.00,complete,1,4.5.2.1",
    ]
    assert "360.00" in result.stderr


def test_the_python_api_gives_totals_and_lines_with_their_working(case):
    settlement = basepoint.settle(str(case))
    assert (settlement.total_cents, settlement.totals()) == (36_000, {("G", "energy_imbalance"): 36_000})
    (line,) = settlement.lines()
    assert (str(line.amount), line.determinants["actual_mw"], line.determinants["lbmp"]) == ("360.00", 108, 40)


def test_bad_input_is_refused_with_its_file_row_and_cause_and_nothing_is_written(case, tmp_path):
    with (case / "telemetry.csv").open("a") as file:
        file.write("G,2024-04-13T00:05:00-04:00,1x2,300\n")
    result = run("settle", case, "--out", tmp_path / "lines.csv")
    assert result.returncode == 2
    assert all(word in result.stderr for word in ("telemetry.csv", "row 3", "1x2"))
    assert "Traceback" not in result.stderr
    assert (result.stdout, sorted(path.name for path in tmp_path.iterdir())) == ("", ["case"])


def test_an_output_folder_that_does_not_exist_is_refused(case, tmp_path):
    result = run("settle", case, "--out", tmp_path / "absent" / "lines.csv")
    assert (result.returncode, "there is no folder" in result.stderr) == (2, True)


def test_lines_that_lack_a_price_wait_and_the_rest_settle(tmp_path):
    ignored = shutil.ignore_patterns("*asp.csv")
    result = run("settle", shutil.copytree(data("cases/core"), tmp_path / "case", ignore=ignored), "--out", "-")
    assert result.returncode == 1
    assert "for the day-ahead regulation price" in result.stderr
    charges = {row["charge"] for row in csv.DictReader(io.StringIO(result.stdout))}
    assert charges == {"da_energy", "energy_imbalance", "regulation_revenue_adjustment"}


def test_a_name_stays_text_in_the_csv(tmp_path):
    name = '=SUM(A1), "x"'
    market = Market().resource(name, "load").hour_of_prices(-36_000).telemetry(3, name=name, start=-36_000)
    basepoint.settle(case_of(market, tmp_path / "case")).write_csv(tmp_path / "lines.csv")
    (row,) = csv.DictReader(io.StringIO((tmp_path / "lines.csv").read_text()))
    assert (row["resource"], row["amount"]) == ("'" + name, "-10.00")
