"""What the commands say about their input, and how they meet their limits."""

import subprocess
from pathlib import Path

import pytest

from basepoint import InputError, settle
from basepoint.cli import terminal
from basepoint.io.network.folder import read_folder
from tests.basepoint.io.case.small_case import DAY_AHEAD, REAL_TIME, problems, tables, write
from tests.support.system import BASEPOINT, run

DISPATCH = {
    "buses.csv": "bus,zone\nA,WEST\n",
    "units.csv": "resource,participant,kind,bus,uol_mw\nG1,ACME,generator,A,200\n",
    "offers.csv": "resource,hour_start,to_mw,price\nG1,2024-04-16 00:00,200,20\n",
    "load.csv": "node,time,mw\nWEST,2024-04-16 00:00,100\nWEST,2024-04-16 00:30,100\nWEST,2024-04-16 01:00,100\n",
}


def test_check_says_how_it_read_each_file_and_warns_as_settle_does(tmp_path):
    files = tables()
    del files[DAY_AHEAD]
    files["agc.csv"] = [["Time (UTC)", "STEAM_1 (kW)"], ["2024-04-16 03:00", 1_200_000]]
    checked = run("check", write(tmp_path, files))
    [reading] = [line for line in checked.stdout.splitlines() if line.startswith("agc.csv: 1 row of agc")]
    assert "in UTC, as its header says" in reading
    assert "in kW, as its header says" in reading
    warnings = [line.removeprefix("warning: ") for line in checked.stderr.splitlines() if line.startswith("warning")]
    assert (
        warnings == list(settle(tmp_path).warnings) == ["Day-ahead LBMPs are missing; lines that need them will wait"]
    )


def test_check_prints_a_doubt_and_exits_with_1(tmp_path):
    checked = run("check", write(tmp_path, tables() | {"agc.csv": "resource,time,mw\n"}))
    assert checked.returncode == 1
    assert "doubt: header-only" in checked.stderr


def test_two_prices_that_disagree_are_named_by_nyisos_header(tmp_path):
    files = tables()
    files[REAL_TIME].append([*files[REAL_TIME][1][:3], 1, *files[REAL_TIME][1][4:]])
    files[REAL_TIME][2][1] = ""
    empty, disagreeing = problems(tmp_path, files)
    assert empty == f"{REAL_TIME}, row 3: Name is empty"
    assert "LBMP ($/MWHr) is 1 here" in disagreeing


@pytest.mark.parametrize("file", ["parameters.toml", "mapping.toml"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param("a = " + "[" * 5000, "nested deeper than the limit of 20", id="brackets"),
        pytest.param("a." * 50_000 + "a = 1", "nested deeper than the limit of 20", id="dots"),
        pytest.param(f"a = '{'x' * 3_000_000}'", "longer than the limit of 250,000", id="huge"),
        pytest.param(f"{'x' * 100_000} = 1", "there is no", id="a long name"),
    ],
)
def test_deep_or_huge_toml_gets_a_short_refusal(tmp_path, file, text, cause):
    problem = problems(tmp_path, {file: text})[0]
    assert problem.startswith(f"{file}: ")
    assert cause in problem
    assert len(problem) < 500


@pytest.mark.parametrize("year", ["2023", "2025"])
def test_a_wrong_year_in_the_load_is_refused_by_its_row(tmp_path, year):
    load = DISPATCH["load.csv"].replace("2024-04-16 00:30", f"{year}-04-16 00:30")
    with pytest.raises(InputError, match=f"load.csv, row 3: {year}-04-16T00:30:00-04:00 is 36. days from"):
        read_folder(write(tmp_path, DISPATCH | {"load.csv": load}))


def test_simulate_prints_its_span_and_writes_a_case_though_a_broker_is_exported(tmp_path):
    folder = write(tmp_path / "system", DISPATCH)
    result = run("simulate", folder, "--no-day-ahead", "--write", tmp_path / "case", env={"BASEPOINT_BROKER": "unused"})
    assert "Simulating 2024-04-16T00:00:00-04:00 to 2024-04-16T01:00:00-04:00: 12 intervals." in result.stderr
    assert "BASEPOINT_BROKER is set, but with --write nothing is published." in result.stderr
    assert (tmp_path / "case/resources.csv").exists()


def test_a_long_run_tells_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "PROGRESS_SECONDS", 0)
    assert list(terminal.with_progress([1, 2], "Reached {}".format)) == [1, 2]
    assert capsys.readouterr().err == "Reached 1\nReached 2\n"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("command", ["--version", "check"])
def test_a_full_disk_on_standard_output_gives_a_message(tmp_path, command):
    arguments = [command, str(write(tmp_path, tables()))] if command == "check" else [command]
    with Path("/dev/full").open("w") as full:
        result = subprocess.run([*BASEPOINT, *arguments], stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (result.returncode, result.stderr) == (2, "error: cannot write the output: No space left on device\n")
