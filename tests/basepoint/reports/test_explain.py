import json

import pytest

import basepoint
from basepoint.billing.ledger.store import Ledger
from basepoint.reports.lookup import LineQuery, look_up
from processors.settlement.engine.settlement_engine import SettlementEngine
from schemas.market_time import FOREVER, instant_of
from tests.support.market import Market, keyed
from tests.support.system import data

AT = ("--resource", "G", "--at", "2024-04-13 10:02")


def priced():
    return Market().resource().hour_of_prices(-3600).hour_of_prices()


def regulating():
    market = priced().day_ahead(energy_mw=100, regulation_mw=10).bid((112, 30), (200, 190, 50))
    return market.base_point(110, regulation_mw=15).agc(118).telemetry(116)


def test_each_formula_is_shown_with_its_numbers_section_and_branch(command, saved):
    result = command("explain", saved(regulating()), *AT)
    assert result.status == 0
    for words in (
        "da_energy 3,000.00 hour, day-ahead, complete energy_imbalance 53.33 interval, complete",
        "G, energy_imbalance, 2024-04-13 10:00 to 10:05 EDT $53.33 paid to P (complete)",
        "Section 15.3.6.1 A: A regulating unit is paid for output up to its AGC signal.",
        "settled_mw = min(actual_mw, agc_mw) = min(116, 118) = 116",
        "= (116 - 100) * 300 / 3600 = 1.333333",
        "Energy $ Losses $ Congestion $ 53.33 0.00 0.00",
        "Line G:energy_imbalance:20240413T140000Z",
    ):
        assert words in result.words


def test_a_regulating_unit_is_shown_its_missed_half_minutes_and_the_bid_steps_crossed(command, saved):
    words = command("explain", saved(regulating()), *AT).words
    assert "Error MW 10:00:24 116 118 118 2 10:00:54 116 118 118 2" in words
    assert "Counted at 110 112 30 30 112 116 190 150" in words


def test_a_negative_number_is_bracketed_after_a_sign(command, saved):
    market = priced().price(lbmp=-40).day_ahead(energy_mw=-5).base_point(0).telemetry(-2)
    words = command("explain", saved(market), *AT, "--charge", "energy_imbalance").words
    assert "= (-2 - (-5)) * 300 / 3600 = 0.25" in words
    assert "= 0.25 * (-40) = -10" in words
    assert "da_energy" not in words


def test_an_estimate_says_what_was_missing(command, saved):
    words = command("explain", saved(priced().base_point(110)), *AT).words
    assert "(estimated)" in words
    assert "Estimated: Telemetry is missing." in words


def test_a_charge_that_did_not_apply_says_when_it_does(command, saved):
    result = command("explain", saved(regulating()), *AT, "--charge", "overgeneration")
    assert result.status == 0
    assert "overgeneration has no line: it did not apply" in result.words
    assert "wind unit with status output_limit" in result.words


@pytest.mark.parametrize(("time", "waits"), [("10:00", True), ("10:04:59", True), ("10:05", False), ("09:59", False)])
def test_a_line_that_waits_is_reported_in_its_own_interval_only(command, saved, time, waits):
    case = saved(priced().base_point(0, reserve_spin_mw=5))
    result = command("explain", case, "--resource", "G", "--at", f"2024-04-13 {time}")
    told = "rt_reserve_spin waits for the real-time reserve price of its zone, from 10:00:00" in result.words
    assert (result.status, told) == (int(waits), waits)


def test_a_line_is_found_by_its_id_even_if_the_name_has_colons(command, saved):
    case = saved(priced().resource("A:B", "load").telemetry(3, name="A:B"))
    document = json.loads(command("explain", case, "--line", "A:B:energy_imbalance:20240413T140000Z", "--json").out)
    ((line,), waiting) = document["lines"], document["waiting"]
    assert (line["explanation"]["outcome"], line["revisions"][0]["amount_cents"], waiting) == (
        "$10.00 charged to P",
        -1000,
        [],
    )


def test_novembers_two_one_oclocks_are_told_apart(command, saved):
    first = 203 * 86_400 + 15 * 3600
    market = Market().resource(kind="load").hour_of_prices(first - 3600).hour_of_prices(first)
    case = saved(market.hour_of_prices(first + 3600).telemetry(3, 6, start=first, step=3600))
    asked = ("explain", case, "--resource", "G", "--at")
    assert "01:55 EDT to 01:00 EST $10.00 charged" in command(*asked, "2024-11-03T01:57-04:00").words
    assert "01:55 to 02:00 EST $20.00 charged" in command(*asked, "2024-11-03T01:57-05:00").words
    assert "comes twice in Eastern time" in command(*asked, "2024-11-03T01:57").err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--resource", "g", *AT[2:]), "unknown resource 'g'; the nearest is G"),
        ((*AT[:3], "10:02"), "--at: '10:02' is not an ISO 8601 time"),
        ((*AT[:3], "2024-04-12 10:02"), "prices run from 2024-04-13T09:00:00-04:00"),
        ((*AT[:3], "2024-04-14 10:02"), "to 2024-04-13T11:00:00-04:00"),
        ((*AT, "--charge", "undergen"), "the nearest is undergeneration"),
        (AT[:2], "give --resource and --at"),
        (("--line", "G"), "is not a line's id"),
        (("--line", "G:da_energy:20240413T140500Z"), "there is no line G:da_energy:20240413T140500Z"),
        ((*AT, "--revision", "1"), "give --charge or --line too"),
        ((*AT, "--charge", "da_energy", "--revision", "2"), "has no revision 2"),
        ((*AT, "--ledger", "x.db"), "or --ledger, not both"),
    ],
)
def test_a_question_that_has_no_answer_is_refused_with_the_cause(command, saved, arguments, cause):
    result = command("explain", saved(regulating()), *arguments)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


@pytest.fixture
def revised(tmp_path):
    """Estimated at the base point, then short of it, then corrected to within the tolerance."""
    market, engine = priced().base_point(110), SettlementEngine()
    engine.clock.close(FOREVER)
    with Ledger(tmp_path / "ledger.db") as ledger:
        for actual_mw in (98, 107, None):
            engine.add(market.take())
            ledger.post(keyed(engine.settle()).values())
            market.telemetry(actual_mw)


@pytest.mark.usefixtures("revised")
def test_from_a_ledger_every_revision_is_listed_with_what_changed(command):
    words = command("explain", *AT).words
    assert "$356.67 paid to P (complete, revision 3 of 3)" in words
    assert (
        "1 366.67 366.67 estimated 2 326.67 -40.00 complete actual_mw 110 to 98; telemetry arrived "
        "3 356.67 30.00 complete actual_mw 98 to 107"
    ) in words
    assert "1 -12.00 -12.00 complete 2 0.00 12.00 complete It no longer applies" in words


@pytest.mark.usefixtures("revised")
def test_an_earlier_revision_can_be_explained(command):
    words = command("explain", "--ledger", "ledger.db", *AT, "--charge", "undergeneration", "--revision", 1).words
    assert "difference_mw = base_point_mw - actual_mw = 110 - 98 = 12" in words


@pytest.mark.usefixtures("revised")
def test_a_ledger_does_not_claim_to_know_why_a_line_is_absent(command):
    assert "or it is not in the ledger yet" in command("explain", *AT, "--charge", "da_energy").words
    assert "has no line of a resource named 'H'" in command("explain", "--resource", "H", *AT[2:]).err


def test_a_ledger_that_does_not_exist_is_refused_and_not_created(command, tmp_path):
    assert [command("explain", *AT, *ledger).status for ledger in ((), ("--ledger", "typo.db"))] == [2, 2]
    assert not list(tmp_path.iterdir())


def test_a_case_comes_before_a_ledger_that_only_the_environment_names(command, saved, monkeypatch):
    monkeypatch.setenv("BASEPOINT_LEDGER", "absent.db")
    assert "$53.33 paid" in command("explain", saved(regulating()), *AT).words


def test_settling_one_resource_alone_gives_the_lines_of_the_whole_case():
    lines = list(basepoint.settle(data("cases/full")).lines())
    for charge in ("undergeneration", "regulation_performance", "lesr_energy"):
        *_, last = (line for line in lines if line.charge == charge)
        answer = look_up(data("cases/full"), LineQuery(last.resource, instant_of(last.start)))
        expected = [line for line in lines if line.resource == last.resource and line.start <= last.start < line.end]
        assert {line.id: line for (line,) in answer.histories} == {line.id: line for line in expected}
