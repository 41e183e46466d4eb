import csv
import json
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from basepoint import Ledger, LedgerError
from tests.support.ledger import command, line
from tests.support.market import START
from tests.support.system import BASEPOINT


def changes(ledger, **options):
    return [(each.cursor, each.participant, each.change_cents) for each in ledger.postings(**options)]


def test_each_posting_is_the_difference_from_the_last_revision_and_carries_the_whole_line(ledger):
    history = [line(1000), line(1250, 2), line(1250, 3, status="estimated"), line(0, 4), line(-40, 5)]
    assert ledger.post(history[:2]) + ledger.post(history[2:]) == 5
    assert [each.change_cents for each in ledger.postings()] == [1000, 250, 0, -1250, -40]
    assert [each.line for each in ledger.postings()] == ledger.revisions(history[0].id) == history
    assert list(ledger.latest()) == history[-1:]


def test_the_same_revision_twice_changes_nothing_however_its_times_are_written(ledger):
    assert ledger.post([line(1000), line(1000), line(700, 2)]) == 2
    assert ledger.post([line(1000, since=START.astimezone(UTC)), line(700, 2)]) == 0
    assert changes(ledger) == [(1, "P", 1000), (2, "P", -300)]


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (line(999), r"revision 1 of G:energy_imbalance:20240413T140000Z .* \(1000 cents there, 999 here\)"),
        (line(1000, determinants={"lbmp": 1}), "already in the ledger with another determinants$"),
        (line(5, 3), "revision 2 has not come"),
        (line(5, 2, resource="H"), "revision 1 has not come"),
        (line(5, id="other"), "'other' has the resource, charge and start of 'G:energy"),
        (line(1 << 63, 2), "too large"),
        (line(5, 2, price=float("nan")), "not a line: price"),
    ],
)
def test_a_line_that_cannot_be_posted_is_refused_with_all_that_came_with_it(ledger, wrong, cause):
    ledger.post([line(1000)])
    with pytest.raises(LedgerError, match=cause):
        ledger.post([line(1, minutes=5), wrong])
    assert changes(ledger) == [(1, "P", 1000)]


def test_a_line_that_moves_is_reversed_for_its_old_participant(ledger):
    ledger.post([line(1000), line(1200, 2, participant="Q"), line(1100, 3, participant="Q")])
    assert changes(ledger) == [(1, "P", 1000), (2, "P", -1000), (3, "Q", 1200), (4, "Q", -100)]
    assert [each.reversal for each in ledger.postings(participant="P")] == [False, True]
    assert list(ledger.latest(participant="P")) == []
    assert [each.revision for each in ledger.revisions(line(0).id)] == [1, 2, 3]
    assert ledger.post([line(1200, 2, participant="Q")]) == 0


def test_amounts_beyond_32_bits_and_the_precision_of_floats_are_exact(ledger):
    ledger.post([line(2**53 + 1), line(-(2**53) - 2, 2)])
    assert [each.change_cents for each in ledger.postings()] == [2**53 + 1, -(2**54) - 3]


def test_latest_picks_by_resource_participant_charge_and_a_half_open_span(ledger):
    odd = "a:b'; %s \\ é"
    others = [line(4, resource=odd, participant="Q", minutes=5), line(5, charge="undergeneration", minutes=5)]
    ledger.post([line(3, minutes=10), line(1), line(9, minutes=5), *others, line(2, 2, minutes=5)])

    def cents(**filters):
        return [each.amount_cents for each in ledger.latest(**filters)]

    assert cents() == [1, 2, 5, 4, 3]
    assert cents(start=START + timedelta(minutes=5), end=START + timedelta(minutes=10)) == [2, 5, 4]
    assert cents(start=datetime(2024, 4, 13, 10, 10)) == [3]
    assert cents(resource=odd) == cents(participant="Q") == cents(participant="Q", start=START) == [4]
    assert cents(resource="G", charge="undergeneration") == [5]
    assert ledger.revisions(others[0].id) == others[:1]
    assert ledger.revisions("nonsense") == []


def test_a_batch_wider_than_one_lookup_finds_every_earlier_revision(ledger):
    places = [{"resource": f"R{n}"} for n in range(2100)] + [{"minutes": 5 * n} for n in range(110)]
    ledger.post(line(10, **place) for place in places)
    ledger.post(line(13, 2, **place) for place in places)
    assert [each.change_cents for each in ledger.postings(after=2210, limit=9999)] == [3] * 2210


def test_the_command_pages_by_cursor_as_json_or_csv(ledger, address):
    ledger.post([line(1000), line(-250, 2), line(7, resource="=H", participant="Q")])
    result = command("postings", "--ledger", address, "--after=1", "--limit=1")
    (posting,) = map(json.loads, result.out.splitlines())
    assert (posting["cursor"], posting["change_cents"], posting["line"]["determinants"]) == (2, -1250, {"lbmp": -2.5})
    assert "--after 2" in result.err

    rows = csv.DictReader(command("postings", "--ledger", address, "--format=csv").out.splitlines())
    assert [(row["resource"], row["change"]) for row in rows] == [("G", "10.00"), ("G", "-12.50"), ("'=H", "0.07")]
    misspelt = command("postings", "--ledger", address, "--participant=q")
    assert (misspelt.status, misspelt.out) == (2, "")
    assert "the nearest is Q" in misspelt.err


def test_the_command_follows_postings_that_come_later(tmp_path):
    with Ledger(tmp_path / "l.db") as ledger:
        ledger.post([line(5)])
        arguments = [*BASEPOINT, "postings", "--ledger", ledger.name, "--follow", "--limit=2"]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
            first = process.stdout.readline()
            ledger.post([line(8, 2)])
            rows = [first, *process.stdout]
    assert ([json.loads(row)["change_cents"] for row in rows], process.returncode) == ([5, 3], 0)
