import gzip
import json
import signal
import subprocess

import pytest

from basepoint.io.commitment.pglib_uc import single_bus_problem
from ops.bench.commitment_checker import problems
from processors.commitment.pglib.solve import commit
from processors.commitment.search import Search, SearchOptions
from schemas.errors import BasepointError, InputError
from schemas.pglib_uc import PglibInstance
from tests.support.commitment import pglib, thermal, two_units
from tests.support.dispatch import command, csv_rows
from tests.support.system import BASEPOINT, data, run


def saved(tmp_path, instance):
    (file := tmp_path / "instance.json").write_text(instance if isinstance(instance, str) else json.dumps(instance))
    return file


def test_a_gzipped_instance_gives_its_schedule_prices_and_summary(tmp_path):
    (file := tmp_path / "instance.json.gz").write_bytes(gzip.compress(json.dumps(two_units()).encode()))
    command("commit", file, "--out", tmp_path / "out")
    rows = csv_rows(tmp_path / "out/commitment.csv")
    assert [float(row["mw"]) for row in rows] == [80, 200, 140, 0, 60, 40]
    assert list(rows[4].values()) == ["B", "2", "1", "60.000000", "0.000000"]
    assert [float(row["energy"]) for row in csv_rows(tmp_path / "out/prices.csv")] == [20, 30, 20]
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["status"], summary["total_cost"]) == ("optimal", 12_700)
    assert 12_573 <= summary["bound"] <= 12_700


@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        (two_units([80, 301, 80]), "hour 2 needs 301.000 MW of demand and 0.000 MW of reserve, but"),
        (two_units([80, 80, 20], a={"must_run": 1}), "hour 3 has 20.000 MW of demand, but the units that must run"),
        (two_units(b={"must_run": 1, "time_down_minimum": 12}), "B must run, but cannot start in hour 1"),
        (two_units([80, 80, 290, 80], a={"ramp_up_limit": 30}), "hour 3, with 290.000 MW of demand"),
        (two_units([80, 20, 80]), "hour 2, with 20.000 MW of demand"),
    ],
)
def test_an_infeasible_instance_names_the_hour_or_unit_at_fault(instance, cause, tmp_path, capsys):
    command("commit", saved(tmp_path, instance), "--out", tmp_path / "out")
    assert f"error: infeasible: {cause}" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_time_out_is_not_called_infeasible(tmp_path):
    done = run("commit", saved(tmp_path, two_units()), "--out", tmp_path / "out", "--time-limit", "0")
    assert (done.returncode, (tmp_path / "out").exists()) == (1, False)
    assert "the time limit of 0 s came before any schedule was found" in done.stderr


def test_a_deadline_after_the_first_schedule_keeps_it_and_claims_only_the_relaxations_bound():
    now = [0.0]

    def report(name, progress):
        if progress.cost < float("inf"):
            now[0] = 100.0

    # The relaxation runs a part of BIG. The cheapest whole answer is SPARE alone, at $800 an hour.
    instance = pglib([10, 10], BIG=thermal(0, 100, 1000, 10), SMALL=thermal(0, 9, 0, 50), SPARE=thermal(0, 20, 700, 10))
    problem = single_bus_problem(PglibInstance.model_validate(instance))
    schedule = commit(problem, Search(SearchOptions(0, 50, lambda: now[0], report)))
    assert schedule.timed_out
    assert schedule.bound <= 1600 <= schedule.total_cost


CURVE = [{"mw": 40, "cost": 0}, {"mw": 70, "cost": 900}, {"mw": 100, "cost": 1000}]


@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        ("{", "is not a pglib-uc instance in JSON"),
        ("[]", "is not a pglib-uc instance"),
        ('{"demand": 1, "demand": 2}', "'demand' is given twice"),
        (two_units() | {"reserves": [0]}, "reserves has 1 values, but time_periods is 3"),
        (two_units([80, float("nan"), 80]), "demand, hour 2 is nan"),
        (two_units(b={"ramp_up_limit": "fast"}), "B, ramp_up_limit is 'fast'; it should be a valid number"),
        (two_units(b={"power_output_minimum": 140}), "B: power_output_minimum 140 is above"),
        (two_units(b={"power_output_maximum": 140}), "B: piecewise_production covers 40 to 100 MW"),
        (two_units(b={"piecewise_production": CURVE}), "B: piecewise_production gets cheaper by the MW above 70 MW"),
        (two_units(b={"startup": [{"lag": 1, "cost": 9}, {"lag": 3, "cost": 2}]}), "B: startup falls to 2"),
        (two_units(b={"startup": [{"lag": 1}]}), "B, startup, entry 1, cost is missing"),
        (two_units(a={"power_output_t0": 10}), "A: power_output_t0 is 10"),
    ],
)
def test_a_malformed_instance_is_refused_with_its_unit_and_field(instance, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        command("commit", saved(tmp_path, instance), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_instance_is_never_replaced_by_a_result(tmp_path):
    file = saved(tmp_path, two_units()).rename(tmp_path / "summary.json")
    with pytest.raises(BasepointError, match="it is one of the inputs"):
        command("commit", file, "--out", tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("B,3,1,40.0", "B,3,0,0.0", "B, hour 3: stops too soon"),
        ("A,2,1,200.0", "A,2,1,201.0", "A, hour 2: above its maximum"),
        ("A,1,1,80.0", "A,1,1,81.0", "hour 1: output is not the demand"),
        ("B,2,1,60.0", "B,2,1,61.0", "the schedule costs 12730.00, not 12700.00"),
    ],
)
def test_the_checker_finds_a_spoilt_schedule(old, new, found, tmp_path):
    command("commit", file := saved(tmp_path, two_units()), "--out", out := tmp_path / "out")
    assert problems(file, out) == []
    (out / "commitment.csv").write_text((out / "commitment.csv").read_text().replace(old, new))
    assert found in problems(file, out)


def test_a_day_of_rts_gmlc_passes_the_checker_within_one_percent(tmp_path):
    instance = data("data/unit_commitment/rts_gmlc/2020-07-06.json")
    command("commit", instance, "--out", tmp_path)
    assert problems(instance, tmp_path, 0.01) == []


def test_a_long_search_shows_its_progress_and_ctrl_c_stops_it(tmp_path):
    instance = data("data/unit_commitment/rts_gmlc/2020-01-27.json")
    arguments = [*BASEPOINT, "commit", instance, "--out", tmp_path / "out", "--gap", "0"]

    def heed_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, preexec_fn=heed_interrupts) as process:
        try:
            assert " s  " in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(10) == 130
        finally:
            process.kill()
        assert "Interrupted" in process.stderr.read()
    assert not (tmp_path / "out").exists()
