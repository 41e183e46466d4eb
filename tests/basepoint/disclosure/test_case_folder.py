import csv
import hashlib
import stat

import pytest

from basepoint import Ledger, settle
from tests.support.capacity import read_rows
from tests.support.disclosure import (
    DAY,
    HOUR,
    MIDNIGHT,
    THEIRS,
    assert_settles_to_the_ledger,
    cents,
    disclose,
    found_in,
    hours,
    two_participants,
)
from tests.support.ledger import command
from tests.support.market import Market, at
from tests.support.system import data


def test_the_folder_settles_to_the_newest_lines_and_has_nothing_of_another(posted, out, ledger):
    case = posted(two_participants())
    result = disclose(case, out=out, ledger=ledger)
    assert result.status == 0, result.err
    assert_settles_to_the_ledger(out, ledger)
    assert (found_in(out), settle(out).warnings) == ([], ())

    assert disclose(case, out=(theirs := out.with_name("theirs")), ledger=ledger, participant="rival").status == 0
    assert found_in(theirs) == list(THEIRS)


def test_only_as_much_from_before_the_span_is_given_as_its_amounts_need(posted, out, ledger):
    """The limit is 104 MW until 23:55, and then moves a quarter of the way to 144 MW in each of two intervals.

    So 125 MW is free at midnight, where a folder with no earlier hour would charge it.
    """
    result = disclose(posted(two_participants(short_mw=125)), out=out, ledger=ledger)
    assert "The input begins at 2024-04-13T23:00:00-04:00" in result.err
    assert read_rows(out / "telemetry.csv")[0]["time"] == at(MIDNIGHT - HOUR)
    assert read_rows(out / "revisions.csv")[0]["start"] == at(MIDNIGHT)
    assert [row["hour_start"] for row in read_rows(out / "bids.csv")] == [at(0)]
    assert_settles_to_the_ledger(out, ledger)
    assert "undergeneration" not in {
        line.charge for line in settle(out).lines() if line.start.isoformat() == at(MIDNIGHT)
    }


def test_nothing_from_before_or_after_the_span_is_given_if_its_amounts_need_none(posted, out, ledger):
    market = Market().resource(kind="load").hour_of_prices(MIDNIGHT - 2 * HOUR).hour_of_prices(MIDNIGHT - HOUR)
    market.hour_of_prices(MIDNIGHT).telemetry(*[7] * 36, start=MIDNIGHT - 2 * HOUR)
    case = posted(market)
    assert disclose(case, out=out, ledger=ledger).status == 0
    assert disclose(case, out=out / "../before", ledger=ledger, start="2024-04-13", end="2024-04-13").status == 0
    assert {row["time"][:10] for row in read_rows(out / "telemetry.csv")} == {DAY}
    assert {row["time"][:10] for row in read_rows(out / "../before/telemetry.csv")} == {"2024-04-13"}


@pytest.mark.parametrize("day", ["2024-04-13", DAY])
def test_a_sample_that_holds_over_midnight_counts_on_both_days(posted, out, ledger, day):
    market = Market().resource(kind="load").telemetry(9, start=MIDNIGHT - 3 * HOUR, step=4 * HOUR)
    for hour in range(-3, 1):
        market.hour_of_prices(MIDNIGHT + hour * HOUR).day_ahead(start=MIDNIGHT + hour * HOUR, energy_mw=5)
    assert disclose(posted(market), out=out, ledger=ledger, start=day, end=day).status == 0
    assert_settles_to_the_ledger(out, ledger, day=day)
    assert settle(out).waiting == ()


def test_every_revision_is_given_and_input_that_lacks_a_correction_is_named(posted, out, ledger, tmp_path):
    case, meter = posted(two_participants(0, 1)), tmp_path / "meter.csv"
    meter.write_text(f"resource,hour_start,mwh\nG,{at(MIDNIGHT)},88\n")
    assert command("settle", meter, "--ledger", ledger, "--run=late meter").status == 0

    stale = disclose(case, out=tmp_path / "stale", ledger=ledger)
    assert (stale.status, f"newest lines for G on {DAY}" in stale.err) == (1, True)
    assert disclose(case, meter, out=out, ledger=ledger).status == 0
    assert_settles_to_the_ledger(out, ledger)
    rows = [row for row in read_rows(out / "revisions.csv") if row["charge"] == "energy_imbalance"]
    # 100 MW and then 88 MW, against 50 MW day-ahead, for five minutes at $40.
    assert [(row["revision"], row["amount"], row["change"], row["run"]) for row in rows[:2]] == [
        ("1", "166.67", "166.67", ""),
        ("2", "126.67", "-40.00", "late meter"),
    ]
    assert len(rows) == 24


def test_the_manifest_lists_every_file_and_only_the_owner_can_read_them(posted, out, ledger):
    out.mkdir(0o755)
    result = disclose(posted(two_participants(0, 1)), out=out, ledger=ledger)
    files = sorted(file for file in out.iterdir() if file.name != "manifest.csv")
    assert [list(row.values()) for row in read_rows(out / "manifest.csv")] == [
        [file.name, str(len(read_rows(file))), hashlib.sha256(file.read_bytes()).hexdigest()] for file in files
    ]
    assert (out / "manifest.csv").read_text().startswith("file,rows,sha256\n")
    assert hashlib.sha256((out / "manifest.csv").read_bytes()).hexdigest() in result.out
    assert stat.S_IMODE(out.stat().st_mode) == 0o700
    assert {stat.S_IMODE(file.stat().st_mode) for file in out.iterdir()} == {0o600}


def test_days_without_data_are_named_across_a_clock_change(posted, out, ledger):
    result = disclose(posted(two_participants(0, 1)), out=out, ledger=ledger, start="2024-03-09", end="2024-04-15")
    assert result.status == 1
    assert [line for line in result.err.splitlines() if line.startswith("warning")] == [
        "warning: no input for 2024-03-09 to 2024-04-12",  # the 13th has a bid
        "warning: no input for 2024-04-15",
    ]
    assert_settles_to_the_ledger(out, ledger)


def test_a_resource_narrows_it(posted, out, ledger):
    case = posted(hours(two_participants(0, 1).resource("SECOND"), "SECOND", 0, 1))
    assert disclose(case, "--resource=g", out=out, ledger=ledger).status == 0
    assert (found_in(out, ["SECOND,", "'SECOND'"]), {row["resource"] for row in read_rows(out / "revisions.csv")}) == (
        [],
        {"G"},
    )


def sold(seconds):
    """G passes from P to Buyer. Its output and its bid under Buyer are found nowhere else."""
    market = Market().resource().bid((200, 21)).resource(participant="Buyer", uol_mw=333, valid_from=at(seconds))
    market.bid((200, 55.55), start=MIDNIGHT + 2 * HOUR)
    for start in range(MIDNIGHT, MIDNIGHT + 3 * HOUR, 300):
        market.base_point(123.45 if start >= seconds else 98.76, end=start + 300)
        market.telemetry(123.45 if start >= seconds else 98.76, start=start, step=400)
    for hour in range(MIDNIGHT, MIDNIGHT + 3 * HOUR, HOUR):
        market.hour_of_prices(hour).day_ahead(start=hour, energy_mw=50)
    return market


@pytest.mark.parametrize(("minutes", "buyers_status"), [(60, 0), (90, 1)])
def test_each_owner_of_a_resource_gets_only_its_own_time(posted, out, ledger, minutes, buyers_status):
    case = posted(sold(MIDNIGHT + 60 * minutes))
    result = disclose(case, out=out, ledger=ledger)
    assert (result.status, "Other owners have had G" in result.err) == (0, True)
    assert found_in(out, ["Buyer", "123.45", "55.55", ",333,", "98.76"]) == ["98.76"]
    assert_settles_to_the_ledger(out, ledger)

    # The schedule of an hour in which the resource is sold is the seller's, so the buyer's lines need more.
    result = disclose(case, out=(buyers := out.with_name("buyers")), ledger=ledger, participant="Buyer")
    assert (result.status, "does not give the ledger's newest lines" in result.err) == (buyers_status, buyers_status)
    assert found_in(buyers, [",P,", "98.76", ",21.0,", "123.45"]) == ["123.45"]


def test_a_line_that_moved_shows_nothing_of_its_new_owner_and_stale_input_is_refused(posted, out, ledger, tmp_path):
    case = posted(hours(two_participants(0, 1).resource("MOVED"), "MOVED", 0, 1))
    moved = posted(
        hours(Market().resource("MOVED", participant="Rival", uol_mw=900), "MOVED", 0, 1, short_mw=777.7), "moved"
    )

    stale = disclose(case, out=out, ledger=ledger)
    assert (stale.status, "ledger bills it to another" in stale.err, out.exists()) == (2, True, False)
    assert disclose(case, moved, out=out, ledger=ledger).status == 0
    assert found_in(out, [*THEIRS, "MOVED,", "'resource': 'MOVED'"]) == []
    rows = [row for row in read_rows(out / "revisions.csv") if row["resource"] == "(withheld 1)"]
    assert [(row["status"], row["amount"], row["change"], row["detail"]) for row in rows[:2]] == [
        ("complete", "1500.00", "1500.00", ""),
        ("moved", "0.00", "-1500.00", ""),
    ]


def test_a_provider_and_the_entity_that_serves_its_load_get_no_name_of_each_other(posted, out, ledger):
    market = Market().resource("CUT", "demand_reduction", lse="Serving", group="serving").hour_of_prices(MIDNIGHT)
    case = posted(market.day_ahead("CUT", MIDNIGHT, energy_mw=10).telemetry(*[6] * 12, name="CUT", start=MIDNIGHT))
    assert disclose(case, out=out, ledger=ledger).status == 0
    assert found_in(out, ["Serving"]) == []
    assert_settles_to_the_ledger(out, ledger)

    disclose(case, out=(serving := out.with_name("serving")), ledger=ledger, participant="Serving")
    # 6 MWh were reduced at $40, and 4 MWh were not at $30.
    assert [(row["resource"], row["amount"]) for row in read_rows(serving / "revisions.csv")] == [
        ("(withheld 1)", "-240.00"),
        ("(withheld 1)", "-120.00"),
    ]
    assert found_in(serving, ["CUT"]) == []


def test_no_name_becomes_a_formula_in_a_spreadsheet(posted, out, ledger):
    name, participant = '=HYPERLINK("x","y")', "@Acme, Inc"
    case = posted(two_participants(0, 1, name, participant))
    assert disclose(case, out=out, ledger=ledger, participant=participant).status == 0
    cells = {cell for file in out.glob("*.csv") for row in csv.reader(file.read_text().splitlines()) for cell in row}
    assert ({f"'{name}", f"'{participant}"} <= cells, [cell for cell in cells if cell.startswith(("=", "@"))]) == (
        True,
        [],
    )
    with Ledger(ledger) as opened:
        newest = cents(opened.latest(), participant)
    assert cents(settle(out).lines(), f"'{participant}") == {(f"'{n}", *rest): c for (n, *rest), c in newest.items()}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--participant=Q"], "unknown participant 'Q'"),
        (["--resource=SECRET_UNIT"], "does not have SECRET_UNIT as P's"),
        (["--end=2024-04-13"], "--end 2024-04-13 is before --start"),
        (["--start=2024-04-14T10:00"], "is not a day"),
        (["--out=case"], "is not empty"),
        (["--out=case/handed"], "that name is for one of the inputs"),
        (["--out=ledger.db"], "it is a ledger"),
        (["--out=ledger.db-journal"], "part of the ledger"),
        (["--out=case/manifest.txt"], "it is a file"),
        (["--out=no/such"], "there is no folder"),
        (["--out=-"], "cannot go to standard output"),
        (["--ledger=other.db"], "there is no ledger"),
        (["--reason=two\nlines"], "--reason must be one line"),
        (["--broker=127.0.0.1:1"], "only one of them"),
        (["--list"], "--list only prints"),
        (["absent"], "absent is not a folder"),
    ],
)
def test_a_refusal_leaves_no_file_and_no_record(posted, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    (posted(Market().resource().resource("SECRET_UNIT", participant="Rival").hour_of_prices()) / "manifest.txt").touch()
    before = sorted(tmp_path.rglob("*"))
    result = command("disclose", "case", "--participant=P", f"--start={DAY}", f"--end={DAY}", "--out=out", *options)
    assert (result.status, cause in result.err) == (2, True), result.err
    assert (sorted(tmp_path.rglob("*")), command("disclose", "--list").out) == (before, "")


def test_each_participant_of_the_acceptance_case_gets_a_folder_that_settles_to_its_lines(tmp_path, ledger):
    case = data("cases/full")
    command("settle", case, "--ledger", ledger)
    with Ledger(ledger) as opened:
        lines = list(opened.latest())
    owners = {row["resource"]: row["participant"] for row in read_rows(case / "resources.csv")}
    day = lines[-1].start.date().isoformat()
    for number, participant in enumerate(sorted(set(owners.values()))):
        out = tmp_path / str(number)
        assert disclose(case, out=out, ledger=ledger, participant=participant, start=day, end=day).status == 0
        own = [line for line in lines if owners[line.resource] == participant]
        assert cents(settle(out).lines(), participant, day) == cents(own, participant, day) != {}
        cells = {cell for file in out.glob("*.csv") for row in read_rows(file) for cell in row.values()}
        assert cells & {each for pair in owners.items() if pair[1] != participant for each in pair} == set()
