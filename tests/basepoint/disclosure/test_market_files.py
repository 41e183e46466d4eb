import pytest

from basepoint import Ledger
from basepoint.capacity.settlement import settle_capacity
from tests.support import capacity
from tests.support.capacity import read_rows
from tests.support.disclosure import disclose, found_in
from tests.support.ledger import command
from tests.support.mitigation import DAY, Folder, at, invoke, rows_of

JULY = {"start": "2013-07-01", "end": "2013-07-31"}
MARKET = capacity.AUCTION | {
    "resources": f"{capacity.AUCTION['resources']} CITY,METRO,load,N,J TOWN,RIVER,load,N,A",
    "peaks": "CITY,2013-06,10000 TOWN,2013-07,18000",
    "certified": "2013-07,FIRM,CITY,9000 2013-07,UPSTATE,TOWN,22000",
    "shortfalls": "FIRM,2013-07,100 UPSTATE,2013-07,200",
    "late_reports": "FIRM,information,2013-06-28,2013-07-09 FIRM,information,2013-05-01,2013-05-20",
}


def test_mitigations_files_have_the_participants_rows_and_give_the_same_findings(tmp_path, out, ledger):
    folder = Folder(tmp_path).unit(fuel="gas", area="CITY").unit("SECRET_UNIT", participant="Rival", fuel="oil")
    for name, fuel, price in (("G", "gas", 150), ("SECRET_UNIT", "oil", 61.23)):
        folder.bid((100, 1), name=name, time=at(-50)).bid((100, 2), name=name, time=at(-30))
        folder.bid((100, price), name=name, time=at(3), market="day_ahead").bid((100, 3), name=name, time=at(24))
        folder.component("start_up", price, name, at(-30)).level("energy", price / 10, 100, name)
        folder.add("costs", name, 100, 10).add("fuel_prices", fuel, "2024-01-01", price)
        folder.add("outages", name, at(-5), at(2), price).add("outages", name, at(-9), at(0), 1)
        folder.add("day_ahead", name, at(3), 50, "", "true").add("reliability", name, at(3), "day_ahead")
    case = folder.constrain("day_ahead").lbmp(at(3), 30).write()
    Ledger(ledger).close()

    result = disclose(case, out=out, ledger=ledger, start=DAY, end=DAY)
    assert (result.status, found_in(out), found_in(out, ["oil"])) == (0, [], []), result.err
    assert [(row["market"], row["price"]) for row in read_rows(out / "bids.csv")] == [
        ("", "2.0"),
        ("day_ahead", "150.0"),
    ]
    assert [len(read_rows(out / f"{name}.csv")) for name in ("outages", "costs", "fuel_prices")] == [1, 1, 1]
    assert read_rows(out / "day_ahead.csv")[0]["exclude"] == "true"
    options = ("--start", DAY, "--end", DAY, "--all", "--out=-")
    whole, own = (rows_of(invoke("screen", each, *options).stdout) for each in (case, out))
    assert own == [row for row in whole if row["participant"] == "P"]
    assert "fail" in {row["verdict"] for row in own}


def test_costs_have_no_date_so_those_of_a_resource_that_was_sold_are_withheld(tmp_path, out, ledger):
    folder = Folder(tmp_path).unit().unit(participant="Rival", valid_from=at(100)).bid((100, 2))
    Ledger(ledger).close()
    result = disclose(folder.add("costs", "G", 100, 61.23).write(), out=out, ledger=ledger, start=DAY, end=DAY)
    assert (result.status, found_in(out), "any costs, are withheld" in result.err) == (0, [], True)


@pytest.fixture
def july(tmp_path, ledger):
    folder = capacity.write_folder(tmp_path, MARKET)
    assert command("capacity", folder, "--ledger", ledger).status == 0
    return folder


@pytest.mark.parametrize(("participant", "resource"), [("A", "FIRM"), ("METRO", "CITY")])
def test_a_capacity_folder_gives_the_same_lines_without_the_other_side(july, out, ledger, participant, resource):
    result = disclose(july, out=out, ledger=ledger, participant=participant, **JULY)
    assert result.status == 0, result.err
    assert found_in(out, {"FIRM", "PEAKER", "UPSTATE", "CITY,", "TOWN", "RIVER"} - {resource, f"{resource},"}) == []
    with Ledger(ledger) as opened:
        newest = {line.charge: line.amount_cents for line in opened.latest(participant=participant)}
    assert {line.charge: line.amount_cents for line in settle_capacity(out).lines()} == newest != {}


def test_an_award_that_rests_on_the_others_offers_is_named(july, out, ledger):
    result = disclose(july, out=out, ledger=ledger, participant="B", **JULY)
    assert (result.status, "newest lines for PEAKER on 2013-07-01" in result.err) == (1, True)


def test_some_days_of_a_month_come_with_its_lines(july, out, ledger):
    result = disclose(july, out=out, ledger=ledger, participant="A", start="2013-07-10", end="2013-07-11")
    assert (result.status, "whole months" in result.err) == (0, True)
    assert {row["charge"] for row in read_rows(out / "revisions.csv")} >= {"capacity_deficiency"}
    assert [row["due"] for row in read_rows(out / "late_reports.csv")] == ["2013-06-28"]
