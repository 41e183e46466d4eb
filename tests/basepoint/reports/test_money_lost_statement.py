import json
import sqlite3
from contextlib import closing

import pytest
from python_calamine import CalamineWorkbook

import basepoint
from basepoint.billing.ledger.store import Ledger
from tests.support.market import Market

FORMULA = "=1+1"


@pytest.fixture
def case(saved):
    """G is 30 MW short for one interval: $120 of energy, and a penalty of $30. H follows."""
    market = Market().resource(participant=FORMULA).resource("H").hour_of_prices(lbmp=48)
    for name, second_mw in (("G", 70), ("H", 100)):
        market.day_ahead(name, energy_mw=100).telemetry(100, second_mw, *[100] * 10, name=name)
        for end in range(300, 3601, 300):
            market.base_point(100, name, end)
    return saved(market)


def test_the_table_says_that_it_is_a_what_if_and_leaves_out_a_unit_that_followed(command, case):
    result = command("statement", case, "--money-lost")
    rows = [" ".join(row.split()) for row in result.out.splitlines() if row.strip("-")]
    assert (result.status, result.err) == (0, "")
    assert rows[:6] == [
        "Money lost (a what-if), 2024-04-13 10:00 EDT to 2024-04-13 11:00 EDT",
        "Participant Resource Day Earned Lost Off schedule Regulation Penalty Buy back",
        "=1+1 G 2024-04-13 2,850.00 150.00 120.00 0.00 30.00 0.00",
        "Total 5,850.00 150.00 120.00 0.00 30.00 0.00",
        "The costliest events",
        "$150 On 2024-04-13, G ran 30 MW under its base point from 10:05 to 10:10. Of the cost, $30 is penalties.",
    ]
    assert "P H 2024-04-13 3,000.00 0.00" in command("statement", case, "--money-lost", "--empty-rows").words


def test_csv_ties_the_loss_to_its_interval_and_marks_every_row(command, case):
    span = ("--start=2024-04-13T10:05", "--end=2024-04-13T10:10")
    assert command("statement", case, "--money-lost", "--by=participant,interval", *span, "--out=-").out.split() == [
        "participant,interval,earned,would_have_earned,lost,off_schedule,regulation,penalty,buy_back,"
        "estimated_intervals,waiting_intervals,basis",
        "'=1+1,2024-04-13T10:05:00-04:00,-150.00,0.00,150.00,120.00,0.00,30.00,0.00,0,0,what-if",
        "P,2024-04-13T10:05:00-04:00,0.00,0.00,0.00,0.00,0.00,0.00,0.00,0,0,what-if",
    ]


def test_json_and_a_workbook_have_the_same_figures_and_the_mark(command, case):
    only = ("statement", case, "--money-lost", "--by=resource", "--participant", FORMULA)
    document = json.loads(command(*only, "--format=json").out)
    (row,), (event,) = document["rows"], document["costliest_events"]
    assert (document["basis"], row["lost_cents"], row["would_have_earned_cents"]) == ("what-if", 15_000, 300_000)
    assert (event["kind"], event["start"], event["cost_cents"]) == ("off_schedule", "2024-04-13T10:05:00-04:00", 15_000)
    assert command(*only, "--out=lost.xlsx").status == 0
    sheet = CalamineWorkbook.from_path("lost.xlsx").get_sheet_by_name("Money lost").to_python()
    assert sheet[1:] == [["G", 2850, 3000, 150, 120, 0, 30, 0, 0, 0, "what-if"]]


def test_from_a_ledger_it_is_the_same_and_nothing_is_posted(command, case, monkeypatch):
    def content():
        with closing(sqlite3.connect("ledger.db")) as connection:
            return list(connection.iterdump())

    assert command("settle", case, "--ledger=ledger.db").status == 0
    before = content()
    monkeypatch.setenv("BASEPOINT_LEDGER", "ledger.db")
    from_folder, from_ledger = (command("statement", *source, "--money-lost") for source in ([case], []))
    assert (from_ledger.status, from_ledger.out) == (0, from_folder.out)
    assert "150.00" in from_ledger.out
    assert content() == before


def test_events_and_rows_end_at_midnight(command, saved):
    market = Market().resource().hour_of_prices(13 * 3600, lbmp=48).hour_of_prices(14 * 3600, lbmp=48)
    market.base_point(100, end=14 * 3600).base_point(100, end=14 * 3600 + 300).telemetry(70, 80, start=14 * 3600 - 300)
    document = json.loads(command("statement", saved(market), "--money-lost", "--format=json").out)
    days = [(row["day"], row["lost_cents"]) for row in document["rows"]]
    assert days == [("2024-04-13", 15_000), ("2024-04-14", 10_000)]
    assert [event["cost_cents"] for event in document["costliest_events"]] == [15_000, 10_000]


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_lines_whose_input_the_ledger_lacks_are_reported_with_status_1(command, case, form):
    with Ledger("ledger.db") as ledger:
        ledger.post(basepoint.settle(case).lines())
    result = command("statement", "--money-lost", "--format", form)
    assert result.status == 1
    assert (result.out + result.err).count("Not covered: 2 hours of resources, from 2024-04-13 10:00: G, H.") == 1


@pytest.mark.parametrize("form", ["table", "csv", "json", "xlsx"])
def test_a_misspelt_name_gives_the_nearest_name(command, case, form):
    result = command("statement", case, "--money-lost", "--resource=g", "--format", form, "--out=empty")
    assert (result.status, "the nearest is G" in result.err, "no supplier's interval" in result.err) == (0, True, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("case", "--charge=undergeneration"), "leave out --charge"),
        (("case", "--by=charge"), "unknown key 'charge'"),
        (("case/resources.csv",), "name the case folder or a ledger"),
        (("absent",), "there is no case folder"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(command, case, arguments, cause):
    result = command("statement", *arguments, "--money-lost")
    assert (result.status, result.out) == (2, "")
    assert cause in result.err
