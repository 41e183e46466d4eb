import json
import shutil

import pytest

from basepoint import Ledger
from basepoint.billing.invoices import periods
from basepoint.billing.ledger.open_items import OpenItem, OpenKind, replace_open_items
from schemas.market_time import HOUR, instant_of
from tests.support.ledger import command, line
from tests.support.market import START
from tests.support.release import run_release
from tests.support.system import data

TEN = instant_of(START)
PRICE = "the day-ahead LBMP"


def leave_open(ledger, kind, hour=TEN, resource="G", cause=PRICE, participant="P"):
    with ledger.database.writing() as connection:
        replace_open_items(
            connection, hour, [resource], [OpenItem(hour, resource, kind, cause, participant, 3)], [kind]
        )


def invoice(ledger, *arguments):
    return command("invoice", *arguments, "--ledger", ledger)


@pytest.mark.parametrize(
    ("kind", "words"), [(OpenKind.WAITING, "wait, and are not billed: 3."), (OpenKind.HELD, "held back: 3.")]
)
@pytest.mark.parametrize("hour", [TEN, TEN - 48 * HOUR])
def test_a_period_with_unbilled_lines_closes_only_with_the_typed_option(
    ledger, address, monkeypatch, kind, words, hour
):
    ledger.post([line(1000)])
    leave_open(ledger, kind, hour)
    shown = invoice(address, "preview", "--until=2024-05-01").out
    assert (words in shown, "needs --force" in shown) == (True, True)
    monkeypatch.setenv("BASEPOINT_FORCE", "1")
    refused = invoice(address, "close", "--until=2024-05-01")
    assert (refused.status, words in refused.err, "is ignored" in refused.err) == (2, True, True)
    assert periods.closed_periods(ledger) == []
    closed = invoice(address, "close", "--until=2024-05-01", "--force")
    assert (closed.status, words in closed.err, closed.out) == (0, True, invoice(address, "show").out)
    monkeypatch.delenv("BASEPOINT_FORCE")
    following = invoice(address, "close", "--until=2024-05-02")
    assert (following.status, "Still open from closed periods" in following.err) == (0, True)


def test_estimates_substitutes_and_empty_days_are_shown_and_later_waits_are_not(ledger, address):
    ledger.post([line(5, status="estimated"), line(6, minutes=2 * 24 * 60)])
    ledger.post([line(7, minutes=5, status="estimated"), line(8, 2, minutes=5)])
    leave_open(ledger, OpenKind.SUBSTITUTED, resource="LOAD", cause="telemetry")
    leave_open(ledger, OpenKind.WAITING, TEN + 30 * 24 * HOUR)
    closed = invoice(address, "close", "--until=2024-05-01")
    assert closed.status == 0
    assert closed.err.splitlines()[1:] == [
        "Resource-hours that rest on a substitute: 1.",
        "  1 for telemetry: LOAD; 2024-04-13 10:00 to 2024-04-13 11:00",
        "Estimated lines: 1. G (1)",
        "Days with nothing billed: 16. 2024-04-14, 2024-04-16 to 2024-04-30",
    ]


def test_the_wrong_year_closes_nothing(ledger, address):
    ledger.post([line(1000)])
    refused = invoice(address, "close", "--until=2025-05-01")
    assert (refused.status, "over a month after the last line, of 2024-04-13" in refused.err) == (2, True)
    assert invoice(address, "close", "--until=2025-05-01", "--force").status == 0


def test_history_keeps_its_dates_on_a_closed_invoice(ledger, address):
    ledger.post([line(1000)])
    invoice(address, "close", "--until=2024-04-14")
    ledger.post([line(5, minutes=-3 * 24 * 60), line(5, minutes=-2 * 24 * 60)])
    closed = invoice(address, "close", "--until=2024-04-15").out
    assert "lines of 2024-04-10 to 2024-04-11, before period 1" in closed
    ledger.post([line(5, minutes=-9 * 24 * 60)])
    assert invoice(address, "show").out == closed


def test_invoices_that_the_first_release_closed_print_as_it_printed_them(tmp_path):
    path = tmp_path / "old.db"
    for case, until in (("midnight/day-2", "2024-08-01"), ("partial-ledger/whole", "2026-01-01")):
        run_release("settle", data(f"cases/faults/{case}"), "--ledger", path)
        run_release("invoice", "close", f"--until={until}", "--ledger", path)
    for options in ([1], [], ["--out=-"]):
        before = run_release("invoice", "show", *options, "--ledger", path)
        assert (before.returncode, before.stdout) == invoice(path, "show", *options)[:2] == (0, before.stdout)
    assert invoice(path, "preview", "--until=2026-02-01").status == 0


def test_statement_and_explain_on_a_ledger_report_what_waits(ledger, address):
    ledger.post([line(1000)])
    leave_open(ledger, OpenKind.WAITING, resource="NEW", participant="Q")
    result = command("statement", "--ledger", address)
    assert (result.status, f"3 lines wait for {PRICE}" in result.err) == (1, True)
    for option in ("--resource=G", "--participant=P", "--start=2024-04-13T11:00", "--end=2024-04-13T10:00"):
        assert command("statement", "--ledger", address, option).status == 0
    explain = ("explain", "--ledger", address, "--resource=NEW")
    result = command(*explain, "--at=2024-04-13T10:30")
    assert (result.status, f"3 lines wait for {PRICE}, in this hour" in result.out) == (1, True)
    assert len(json.loads(command(*explain, "--at=2024-04-13T10:30", "--json").out)["waiting"]) == 3
    assert command(*explain, "--at=2024-04-13T11:00").status == 0


def test_a_day_posted_without_day_ahead_prices_closes_once_they_are_posted(tmp_path):
    whole, path = data("cases/faults/partial-ledger/whole"), tmp_path / "ledger.db"
    shutil.copytree(whole, tmp_path / "case", ignore=shutil.ignore_patterns("*damlbmp*"))
    assert command("settle", tmp_path / "case", "--ledger", path).status == 1
    refused = invoice(path, "close", "--until=2024-05-01")
    assert (refused.status, "are not billed: 21." in refused.err) == (2, True)
    assert command("statement", "--ledger", path).status == 1
    command("settle", whole, "--ledger", path)
    assert invoice(path, "close", "--until=2024-05-01").status == 0
    with Ledger(path) as ledger:
        assert len(periods.closed_periods(ledger)) == 1
