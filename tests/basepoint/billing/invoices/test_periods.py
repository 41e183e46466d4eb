import csv

import pytest

from basepoint import LedgerError
from basepoint.billing.invoices import periods
from schemas.market_time import parse_instant
from tests.support.ledger import command, line

MAY, JUNE = 18 * 24 * 60 - 600, 49 * 24 * 60 - 600
"""Minutes from the tests' start to the first instant of each month."""


def items(address, *arguments):
    result = command("invoice", *arguments, "--ledger", address, "--out=-")
    assert result.status == 0, result.err
    rows = csv.DictReader(result.out.splitlines())
    return [(row["participant"], row["kind"], row["for_period"], row["amount"]) for row in rows]


def test_a_closed_period_never_changes_and_later_changes_are_adjustments_on_the_next(ledger, address):
    ledger.post([line(1000), line(1100, 2), line(30, minutes=MAY - 5), line(500, minutes=MAY)])
    april = items(address, "close", "--until=2024-05-01")
    assert april == [("P", "current", "1", "11.30")]

    ledger.post([line(900, 3), line(7, minutes=-30 * 24 * 60), line(40, minutes=JUNE)])
    assert items(address, "close", "--until=2024-06-01") == [
        ("P", "adjustment", "0", "0.07"),
        ("P", "adjustment", "1", "-2.00"),
        ("P", "current", "2", "5.00"),
    ]
    ledger.post([line(900, 4, participant="Q"), line(0, 2, minutes=MAY)])
    assert items(address, "close", "--until=2024-07-01") == [
        ("P", "adjustment", "1", "-9.00"),
        ("P", "adjustment", "2", "-5.00"),
        ("P", "current", "3", "0.40"),
        ("Q", "adjustment", "1", "9.00"),
    ]
    assert items(address, "show", 1) == april
    assert items(address, "show", "--participant=Q") == [("Q", "adjustment", "1", "9.00")]

    text = command("invoice", "show", 2, "--ledger", address).out
    assert "Invoice for P: period 2, 2024-05-01 00:00 to 2024-06-01 00:00 Eastern" in text
    assert "Prior-period adjustments: period 1, 2024-04-13 00:00 to 2024-05-01 00:00" in text
    assert "Prior-period adjustments: lines of 2024-03-14, before period 1" in text
    assert ["Total", "3.07"] in [row.split() for row in text.splitlines()]
    assert len(command("invoice", "list", "--ledger", address).out.splitlines()) == 4


def test_a_preview_closes_nothing(ledger, address):
    ledger.post([line(1000)])
    assert items(address, "preview", "--until=2024-05-01") == [("P", "current", "1", "10.00")]
    assert periods.closed_periods(ledger) == []


def test_a_period_cannot_be_closed_twice_backwards_or_ahead_of_time(ledger, address):
    ledger.post([line(1000)])
    assert "no line before" in command("invoice", "close", "--until=2023-05-01", "--ledger", address).err
    items(address, "close", "--until=2024-05-01")
    refusals = {
        "2024-05-01": "is closed until",
        "2024-04-20": "is closed until",
        "2099-01-01": "not come",
        "May": "ISO",
    }
    for until, cause in refusals.items():
        result = command("invoice", "close", "--until", until, "--ledger", address)
        assert (result.status, cause in result.err) == (2, True)
    assert "no period 2" in command("invoice", "show", 2, "--ledger", address).err


def meanwhile(monkeypatch, action):
    """Acts once, between the adding up of a period and its closing."""
    preview = periods.preview

    def then(*arguments):
        monkeypatch.undo()
        draft = preview(*arguments)
        action()
        return draft

    monkeypatch.setattr(periods, "preview", then)


def test_a_posting_that_comes_while_a_period_closes_is_on_the_next(ledger, address, monkeypatch):
    ledger.post([line(1000)])
    meanwhile(monkeypatch, lambda: ledger.post([line(1001, 2)]))
    assert items(address, "close", "--until=2024-05-01") == [("P", "current", "1", "10.00")]
    assert items(address, "close", "--until=2024-06-01", "--force") == [("P", "adjustment", "1", "0.01")]


def test_of_two_runs_that_close_at_once_one_is_refused(ledger, monkeypatch):
    ledger.post([line(1000)])
    meanwhile(monkeypatch, lambda: periods.close_period(ledger, parse_instant("2024-05-01")))
    with pytest.raises(LedgerError, match="just been closed"):
        periods.close_period(ledger, parse_instant("2024-06-01"))
    assert len(periods.closed_periods(ledger)) == 1
