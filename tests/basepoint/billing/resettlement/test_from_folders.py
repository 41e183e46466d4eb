import pytest

from basepoint import Ledger, settle
from basepoint.billing.resettlement.from_folders import post_differences
from basepoint.billing.resettlement.input_update import Instructions
from basepoint.io.case.run_input import RunInput
from basepoint.io.case.write import write_case
from schemas.market_time import instant_of
from schemas.tables import by_hour
from tests.support.cases import read_rows
from tests.support.ledger import command
from tests.support.market import START, Market
from tests.support.system import data

TEN = instant_of(START)


def market(*, mw=22, hours=(0,), names="G", participant="P", ahead=True):
    """10 MW day-ahead at $30 is $300 an hour, and 12 MW more at $40 is $40 an interval. Prices cover two hours."""
    made = Market().hour_of_prices().hour_of_prices(3600)
    for name in "GH":
        made.resource(name, "load" if name == "H" else "generator", participant=participant)
    for name in names:
        for start in hours:
            if ahead:
                made.day_ahead(name, start, energy_mw=10)
            made.telemetry(*[mw] * 12, name=name, start=start)
            for end in range(start + 300, start + 3601, 300):
                made.base_point(mw, name, end)
    return made


def without(made, topic, **fields):
    made.sent = [each for each in made.sent if not (each[0] == topic and fields.items() <= each[1].items())]
    return made


def given(made):
    hours = by_hour(made.take())
    return RunInput(lambda: hours)


def post(ledger, made, run=None, **instructions):
    """The changes that it posts, in cents."""
    before = len(ledger.postings())
    _, changes = post_differences(ledger.database, given(made), Instructions(**instructions), run=run)
    posted = [each.change_cents for each in ledger.postings(after=before)]
    assert changes.change_cents == sum(posted)
    return posted


@pytest.fixture
def on_file(tmp_path):
    with Ledger(tmp_path / "ledger.db") as opened:
        yield opened


def test_only_differences_are_posted_as_next_revisions_under_the_runs_name(ledger):
    assert sorted(post(ledger, market())) == [4000] * 12 + [30000]
    assert post(ledger, market(), run="again") == []
    assert post(ledger, market().price(600, 900, lbmp=55), run="May true-up") == [1500]
    revised = ledger.postings(after=13)[0].line
    assert (revised.revision, revised.run, revised.determinants["lbmp"]) == (2, "May true-up", 55)


def test_a_line_that_no_longer_applies_goes_to_zero_once_and_can_come_back(ledger):
    post(ledger, market())
    assert post(ledger, market(mw=10)) == [-4000] * 12
    assert post(ledger, market(mw=10)) == []
    assert post(ledger, market()) == [4000] * 12
    assert {each.revision for each in ledger.latest(charge="energy_imbalance")} == {3}


def test_a_day_ahead_row_that_is_removed_withdraws_its_line_only_on_purpose(on_file):
    post(on_file, market())
    assert post(on_file, market(ahead=False)) == []
    post(on_file, market(ahead=False), replace=True)
    assert [each.amount_cents for each in on_file.latest(charge="da_energy")] == [0]


def test_a_corrected_participant_moves_every_line(on_file):
    post(on_file, market())
    post(on_file, market(participant="Q"))
    totals = [sum(each.change_cents for each in on_file.postings(participant=name)) for name in "PQ"]
    assert totals == [0, 78000]


def test_two_intervals_that_become_one_are_not_counted_twice(on_file):
    post(on_file, market())
    merged = market()
    for end in ("10:05", "10:10"):
        without(merged, "prices", end=f"2024-04-13T{end}:00-04:00")
    assert post(on_file, merged.price(0, 600)) == [4000, -4000]


@pytest.mark.parametrize("lacking", [{"market": "day_ahead"}, {"end": "2024-04-13T10:15:00-04:00"}])
def test_a_price_that_a_later_run_lacks_is_taken_from_the_earlier_one(on_file, lacking):
    post(on_file, market())
    settlement, changes = post_differences(on_file.database, given(without(market(), "prices", **lacking)))
    assert (len(settlement.waiting), changes.unchanged, len(on_file.postings())) == (0, 13, 13)


def test_a_line_whose_next_revision_waits_for_a_price_is_left_alone(on_file):
    post(on_file, market())
    settlement, changes = post_differences(on_file.database, given(market().resource(price_node="WEST")))
    assert (len(settlement.waiting), len(on_file.postings())) == (13, 13)
    assert [(each.resource, each.lacks) for each in changes.held_back] == [("G", ("prices",))]


def test_a_penalty_is_not_withdrawn_because_its_interval_lacks_a_price(on_file):
    def short():
        return without(market(mw=100), "telemetry").telemetry(*[20] * 12)

    post(on_file, short())
    last = "2024-04-13T11:00:00-04:00"
    assert list(on_file.latest(charge="undergeneration"))[-1].end.isoformat() == last
    assert post(on_file, without(short(), "prices", market="real_time", end=last)) == []


def test_hours_and_resources_that_the_case_has_no_rows_for_are_left_alone(on_file):
    assert len(post(on_file, market(hours=(0, 3600), names="GH"))) == 4 * 13
    assert post(on_file, market(hours=(3600,), names="GH")) == []
    assert post(on_file, market(hours=(0, 3600), names="H")) == []


def test_one_last_sample_on_the_hour_does_not_withdraw_that_hour(on_file):
    post(on_file, market(hours=(0, 3600)))
    post(on_file, market().telemetry(22, start=3600, step=6))
    assert all(each.amount_cents for each in on_file.latest() if each.start.minute or each.charge == "da_energy")


def test_a_run_that_fails_part_way_posts_nothing(ledger):
    readings = []

    def hours():
        readings.append(1)
        yield from by_hour(market(hours=(0, 3600)).take())
        if len(readings) > 1:
            raise KeyError

    with pytest.raises(KeyError):
        post_differences(ledger.database, RunInput(hours))
    assert ledger.postings() == []


def test_the_command_posts_a_corrected_folder_and_writes_the_ledgers_revisions(tmp_path):
    write_case(tmp_path / "first", market().take())
    write_case(tmp_path / "second", market().price(600, 900, lbmp=55).take())
    flags = ("--ledger", tmp_path / "l.db", "--out", tmp_path / "lines.csv")
    assert "13 new" in command("settle", tmp_path / "first", *flags).err
    result = command("settle", tmp_path / "second", *flags, "--run=fix")
    assert (result.status, "1 revised, 0 revised to zero, 12 unchanged. Net change: 15.00" in result.err) == (0, True)
    assert [row["amount"] for row in read_rows(tmp_path / "lines.csv").values() if row["revision"] == "2"] == ["55.00"]
    assert command("settle", tmp_path, "--ledger", tmp_path / "unmade.db").status == 2
    assert not (tmp_path / "unmade.db").exists()


def test_the_ledger_holds_exactly_what_settle_gives_for_the_full_case(on_file):
    assert command("settle", data("cases/full"), "--ledger", on_file.name).status == 0
    assert {each.id: each for each in on_file.latest()} == {
        each.id: each for each in settle(data("cases/full")).lines()
    }
