"""Statements with monthly rows, against a ledger with a sale of $800,000 in April 2024 and two days of energy."""

import pytest

from basepoint import Ledger
from tests.support.capacity import write_folder
from tests.support.ledger import command, line

COLUMNS = '[columns]\nresource = "Unit"\ntime = "Time"\ncode = "Code"\namount = "Amount"\n'
CHARGES = '[charges]\nCAP = "capacity_sale"\nEN = "energy_imbalance"\n'
BY_HOUR = 'period = "hour"\nstamp = "start"\n' + COLUMNS


@pytest.fixture
def reconcile(tmp_path):
    path = tmp_path / "ledger.db"
    assert command("capacity", write_folder(tmp_path), "--ledger", path).status == 0
    with Ledger(path) as ledger:
        ledger.post([line(500), line(700, minutes=24 * 60)])

    def run(mapping, *rows, header="Unit,Time,Code,Amount"):
        (tmp_path / "iso.toml").write_text(mapping + CHARGES)
        (tmp_path / "iso.csv").write_text("\n".join([header, *rows]))
        return command("reconcile", tmp_path / "iso.csv", "--mapping", tmp_path / "iso.toml", "--ledger", path)

    return run


def test_a_statement_by_month_adds_up_the_months_energy(reconcile):
    result = reconcile('period = "month"\n' + COLUMNS, "G,2024-04,CAP,800000", "G,2024-04,EN,12")
    assert (result.status, "Ours total 800,012.00" in result.out) == (0, True)


@pytest.mark.parametrize("time", ["2024-04-01 00:00", "2024-04-30 00:00"])
def test_a_monthly_row_does_not_stretch_an_hours_statement_over_the_month(reconcile, time):
    result = reconcile(BY_HOUR, f"G,{time},CAP,800000", "G,2024-04-13 10:00,EN,5")
    assert (result.status, "Ours total 800,005.00" in result.out) == (0, True)


def test_a_monthly_line_is_missed_only_on_a_statement_that_spans_its_month(reconcile):
    days = ["G,2024-04-01,EN,0", "G,2024-04-13,EN,5", "G,2024-04-14,EN,7"]
    assert reconcile('period = "day"\n' + COLUMNS, *days).status == 0
    whole = reconcile('period = "day"\n' + COLUMNS, *days, "G,2024-04-30,EN,0")
    assert (whole.status, "not on the statement" in whole.out) == (1, True)


def test_a_monthly_row_needs_no_numbered_hour(reconcile):
    mapping = f'period = "hour"\nstamp = "end"\n{COLUMNS}hour = "HE"\n'
    rows = ("G,2024-04-01,CAP,800000,", "G,2024-04-13,EN,5,11")
    assert reconcile(mapping, *rows, header="Unit,Time,Code,Amount,HE").status == 0


def test_a_monthly_difference_comes_with_a_command_that_explains_it(reconcile):
    result = reconcile(BY_HOUR, "G,2024-04-30 00:00,CAP,799000", "G,2024-04-13 10:00,EN,5")
    assert (result.status, "month 2024-04  800,000.00  799,000.00" in result.out) == (1, True)
    (advice,) = (row.split() for row in result.out.splitlines() if "basepoint explain" in row)
    assert "80000 * 10 = 800000" in command(*advice[1:]).out
