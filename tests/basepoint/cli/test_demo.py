import re
import shlex
from collections import Counter
from decimal import Decimal
from types import SimpleNamespace

import pytest

from tests.support.cases import standing_rows
from tests.support.ledger import command
from tests.support.system import run


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    result = run("demo", "--write", "my day", "--out", "agents.csv", cwd=folder)
    assert result.returncode == 0, result.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["agents.csv", "my day"]
    lines = standing_rows(folder / "agents.csv")
    return SimpleNamespace(folder=folder, out=result.stdout, err=result.stderr, lines=lines)


def test_the_demo_says_that_it_is_simulated_and_its_folder_settles_to_the_same_lines(demo, tmp_path):
    assert demo.out.startswith("Statement (simulated)")
    assert command("settle", demo.folder / "my day", "--out", tmp_path / "files.csv").status == 0
    assert len(demo.lines) > 3000
    assert demo.lines == standing_rows(tmp_path / "files.csv")


def test_it_fits_one_screen_of_80_columns(demo):
    assert sum(max(-(-len(row) // 80), 1) for row in (demo.err + demo.out).splitlines()) <= 45


def test_each_participants_row_is_the_sum_of_its_lines(demo):
    day_ahead, real_time = Counter(), Counter()
    for line in demo.lines.values():
        (day_ahead if line["charge"].startswith("da_") else real_time)[line["participant"]] += Decimal(line["amount"])
    rows = [" ".join(row.split()) for row in demo.out.splitlines()]
    assert len(day_ahead) == 6
    for name, ahead in day_ahead.items():
        assert f"{name} {ahead:,} {real_time[name]:,} {ahead + real_time[name]:,}" in rows
    sides = [row.split()[-1] for row in rows if row.startswith("Those who")]
    assert sides == ["1,018,454.40", "-1,069,101.67"]


def test_the_trip_is_the_first_of_three_events_and_costs_what_its_lines_charge(demo):
    events = re.findall(r"^ +\$([\d,]+)  (\S+) (\w+)", demo.out, re.MULTILINE)
    assert (len(events), events[0][1:]) == (3, ("CC_2", "tripped"))
    assert "from 14:20 to 16:30" in " ".join(demo.out.split())
    charged = [
        (start[11:16], -Decimal(line["amount"]))
        for (resource, charge, start), line in demo.lines.items()
        if resource == "CC_2" and not charge.startswith("da_")
    ]
    assert round(sum(amount for _, amount in charged)) == 57_978
    # Had it kept to its day-ahead schedules, it would have had no real-time line in those intervals.
    during = sum(amount for start, amount in charged if "14:20" <= start < "16:30")
    assert events[0][0] == f"{during:,.0f}"


def test_what_it_says_to_try_next_works(demo, monkeypatch):
    monkeypatch.chdir(demo.folder)
    steps = [shlex.split(row, comments=True) for row in demo.out.partition("Try next")[2].splitlines() if row]
    finite = [step[1:] for step in steps if "--serve" not in step and "console" not in step]
    assert [step[0] for step in finite] == ["settle", "statement", "explain"]
    for step in finite:
        result = command(*step)
        assert (result.status, "CC_2" in result.out) == (0, True), result.err
