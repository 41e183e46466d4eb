"""Monthly capacity lines and hourly penalties share the ledger with the engine's lines."""

import json
from datetime import datetime

import pytest

from basepoint.billing.ledger.entries import Entry
from basepoint.billing.ledger.open_items import OpenItem, OpenKind, read_open_items, replace_open_items
from basepoint.billing.resettlement.from_folders import post_differences
from basepoint.billing.resettlement.input_update import Instructions
from basepoint.billing.sink.topic_lines import post_from_topic
from tests.basepoint.billing.resettlement.test_from_folders import TEN, given, market, post
from tests.support.ledger import command, line

APRIL = datetime.fromisoformat("2024-04-01T00:00:00-04:00")
SALE = line(500_000, charge="capacity_sale", since=APRIL, length=30 * 24 * 60)
PENALTY = line(-700, charge="rt_withholding_penalty", length=60)


def others(ledger):
    return [each for each in ledger.latest() if each.charge in (SALE.charge, PENALTY.charge)]


@pytest.mark.parametrize("instructions", [{}, {"replace": True}, {"withdraw": ["G"]}, {"rename": {"G": "K"}}])
def test_a_folder_neither_changes_nor_counts_them(ledger, instructions):
    ledger.post([SALE, PENALTY])
    held = OpenItem(TEN, "G", "held", "bids (mitigation)", "P", 1)
    with ledger.database.writing() as connection:
        replace_open_items(connection, TEN, ["G"], [held])
    assert sum(post(ledger, market())) == 30_000 + 12 * 4_000
    second = market(mw=23, names="H" if instructions.keys() - {"replace"} else "G")
    _, changes = post_differences(ledger.database, given(second), Instructions(**instructions))
    assert (others(ledger), changes.held_back) == ([SALE, PENALTY], [])
    assert changes.unchanged <= 1
    with ledger.database.reading() as connection:
        assert [item for item in read_open_items(connection) if item.is_of(OpenKind.HELD)] == [held]


def test_the_topics_lines_leave_them_alone_in_an_hour_that_a_folder_revised(ledger):
    post(ledger, market())
    ledger.post([SALE, PENALTY])
    arrived = [line(9, charge="lesr_energy", length=60), line(-800, 2, charge="rt_withholding_penalty", length=60)]
    for each, expected in zip(arrived, ([SALE, PENALTY], [SALE, arrived[1]]), strict=True):
        with ledger.database.writing() as connection:
            post_from_topic(connection, [Entry.from_json(each.model_dump_json().encode())])
        assert others(ledger) == expected


def test_statement_and_explain_show_them(ledger, address):
    ledger.post([SALE, PENALTY, line(40)])
    statement = json.loads(command("statement", "--ledger", address, "--by=charge", "--format=json").out)
    assert [row["amount_cents"] for row in statement["rows"]] == [40, -700, 500_000]
    assert (statement["start"], statement["end"]) == ("2024-04-01T00:00:00-04:00", "2024-05-01T00:00:00-04:00")

    def explained(at):
        found = json.loads(command("explain", "--ledger", address, "--resource=G", f"--at={at}", "--json").out)
        return [each["explanation"]["title"] for each in found["lines"]]

    monthly = "G, capacity_sale, 2024-04-01 00:00 to 2024-05-01 00:00 EDT"
    assert explained("2024-04-01T00:00") == explained("2024-04-30T23:59") == [monthly]
    assert explained("2024-04-13T10:30") == ["G, rt_withholding_penalty, 2024-04-13 10:00 to 11:00 EDT", monthly]
    assert explained("2024-05-01T00:00") == []
    assert "5,000.00" in command("explain", "--ledger", address, "--line", SALE.id).out
